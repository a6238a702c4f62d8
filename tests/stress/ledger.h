/* SPDX-License-Identifier: GPL-2.0 */
/* What every process of the stress test knows without asking the driver, in shared memory. */
#pragma once
#include <stdatomic.h>
#include <time.h>

#include "parcel.h"
#include "random.h"

enum {
	SEATS = 32, /* workers at any time */
	LIVES = 512, /* workers in one round; a new one takes the seat of each that dies */
	CALLS = 1 << 24, /* in one round */
	PATIENCE_SECONDS = 180,
};

/* One worker, from fork to death. Life 0 is nobody. */
struct life {
	pid_t pid;
	atomic_int tids[8];
	/* Set before the worker is killed or unmaps: from then on it is owed nothing. */
	atomic_bool doomed;
	/* Odd from just before a freeze until just after the thaw. */
	atomic_uint freezes;
	/* It is stopped now and then, and put in a cgroup that is too small for its buffer. */
	bool is_cramped;
	/* Its calling thread sleeps for a moment; or until the audit is over. */
	atomic_bool napping, resting;
	/* BR_INCREFS less BR_DECREFS, and BR_ACQUIRE less BR_RELEASE, of its short-lived objects. */
	atomic_int weak_balance, strong_balance;
	/* Of the one-way calls from each other life. */
	struct { atomic_uint accepted, received; } streams[LIVES];
};

#define TALLIES(X) \
	X(replies) X(nested_calls) X(oneway_calls) X(objects) X(descriptors) X(dead_replies) X(frozen_replies) \
	X(full_buffers) X(death_notices) X(freeze_notices) X(interruptions) X(thread_exits) X(kills) X(unmaps) \
	X(freezes) X(reclaims) X(unmounts) X(full_cgroups) X(floods) X(urgent_calls)

struct ledger {
	atomic_bool failed;
#define FIELD(name) atomic_ulong name;
	struct { TALLIES(FIELD) } tally;
#undef FIELD
	struct round {
		atomic_bool pause;
		atomic_uint calls;
		struct life lives[LIVES];
		atomic_uchar deliveries[CALLS];
	} *round;
};

extern struct ledger *ledger;

static inline struct life *life_of(unsigned life)
{
	CHECK(life > 0 && life < LIVES);
	return &ledger->round->lives[life];
}

static inline double seconds_now(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec + now.tv_nsec / 1e9;
}

/* Sleeps until the condition holds; fails, saying why, if the driver never makes it hold. */
#define AWAIT(condition, ...) do { \
	for (double deadline = seconds_now() + PATIENCE_SECONDS; !(condition); usleep(50000)) \
		if (seconds_now() > deadline || ledger->failed) \
			FAIL(__VA_ARGS__); \
} while (0)

/* manager.c: a directory of the seats. */
enum { SIT_DOWN = 1, LOOK_UP };
struct seating { uint32_t seat, life; };
void run_manager(const char *device, int ready_fd);

/* cgroups.c */
void make_cgroup(unsigned life);
/* Stops the worker there: what it allocated itself would call the OOM killer. */
void confine(unsigned life);
void set_free(unsigned life);
/* Fails if the OOM killer has been called there. Does nothing if there is none. */
void remove_cgroup(unsigned life);

/* priorities.c, for the calling thread */
void take_some_priority(uint64_t *dice);
void drop_priority(void);
/* 0 for a thread that is not real-time. */
uint32_t real_time_level(pid_t tid);

/* worker.c */
void run_worker(const char *device, struct seating seating, uint64_t seed);
