/* SPDX-License-Identifier: GPL-2.0 */
/* What the parts of the differential test share. All actors live in one address space. */
#pragma once
#include "parcel.h"
#include "random.h"

enum {
	PROCESSES = 3,
	THREADS = 3, /* in each process; the last is its spare, and makes no moves of its own */
	FILES = 3, /* that every process can send */
	MAP_BYTES = 128 * 1024,
	NODES = 3, /* that each thread can send */
};

/* Something the driver has told a process, which a later command may name. */
struct fact {
	uint32_t code;
	binder_uintptr_t first, second;
};

struct facts {
	unsigned count;
	struct fact list[32];
};

struct process {
	pid_t pid;
	bool open, mapped, manages;
	int fd;
	char *map;
	unsigned buffers_seen, messages_drafted;
	struct facts handles; /* first: the handle */
	struct facts buffers; /* first: its address; second: its ordinal */
	struct facts owed; /* code: the command that acknowledges; the rest: its argument */
	struct facts watches; /* code: the command that clears; first: the handle; second: the cookie */
};

struct actor {
	struct process *process;
	char name[3];
	/* A guess, to make sensible commands likely. */
	unsigned calls_to_answer;
	bool waits;
	/* Since it last exited. */
	unsigned calls_made;
	/* It may have been sent something since it last read. */
	bool may_have_mail;
	/* The driver may not have seen it since it last exited. */
	bool is_new;
	uint32_t turn;
};

/* Each sequence leaves some of these out, so that the others meet more often. */
enum feature {
	OBJECTS = 1 << 0, DESCRIPTORS = 1 << 1, SCATTER_GATHER = 1 << 2, BAD_PAYLOADS = 1 << 3,
	BAD_COMMANDS = 1 << 4, DEATH_NOTICES = 1 << 5, FREEZING = 1 << 6, THREAD_EXITS = 1 << 7,
	PROCESS_EXITS = 1 << 8, POOL = 1 << 9, QUERIES = 1 << 10, LARGE_CALLS = 1 << 11,
	SHORT_READS = 1 << 12, REFERENCE_COUNTS = 1 << 13,
};

extern struct process processes[PROCESSES];
extern struct actor actors[PROCESSES * THREADS];
extern int files[FILES];
extern const char *device;
extern uint64_t dice;
extern unsigned features;

static inline uint32_t below(uint32_t bound) { return random_below(&dice, bound); }
static inline bool one_in(uint32_t n) { return below(n) == 0; }
static inline bool sometimes(enum feature feature, uint32_t n) { return features & feature && one_in(n); }

/* Beyond the table's size a process forgets, the same way on every driver. */
static inline void learn(struct facts *facts, struct fact fact)
{
	if (facts->count < COUNT_OF(facts->list))
		facts->list[facts->count++] = fact;
}

static inline struct fact take_fact(struct facts *facts)
{
	unsigned index = below(facts->count);
	struct fact fact = facts->list[index];

	facts->list[index] = facts->list[--facts->count];
	return fact;
}

/* actors.c */
void start_actors(void (*script)(void));
void become(struct actor *actor);
extern struct actor *me;

/* commands.c */
uint32_t some_handle(void);
bool put_command(struct wire *w);

/* payload.c */
struct binder_transaction_data_sg some_message(uint32_t handle, uint32_t flags, bool reply);
struct flat_binder_object some_node(void);

/* returns.c */
bool take_returns(const struct wire *w);
void take_bookkeeping(void);
bool report_returns_seen(void);

/* steps.c */
void run_sequence(uint64_t seed);

/* transcript.c */
void transcript_record(const char *path);
void transcript_expect(const char *path);
void transcript_begin(uint64_t seed);
__attribute__((format(printf, 1, 2))) void note(const char *format, ...);
bool transcript_diverged(void);
void transcript_end(void);
