/* SPDX-License-Identifier: GPL-2.0 */
/* Declares tests. Each runs in a process of its own, so its globals start fresh. */
#pragma once
#include "check.h"
#include <stdbool.h>

/* What a run must offer for a test to be in its plan. */
enum condition {
	OURS = 1 << 0,       /* the C driver differs, on purpose or by a fault of its own */
	BINDERFS = 1 << 1,   /* ours always has it; Debian's C module does not */
	LABELS = 1 << 2,     /* a security module gives the driver the sender's label */
	NO_LABELS = 1 << 3,
	POLICY = 1 << 4,     /* --policy */
	COMPAT = 1 << 5,     /* --compat-client */
	RELOAD = 1 << 6,     /* --module */
	SLICES = 1 << 7,     /* a thread can choose its time slice, as from Linux 6.12 on */
	AFTER_EXEC = 1 << 8, /* never planned: the second half of a test that calls exec_into() */
};

struct test {
	const char *file, *name;
	unsigned conditions;
	void (*body)(void);
};

#define TEST_IF(conditions, name) \
	static void name(void); \
	__attribute__((constructor)) static void register_##name(void) \
	{ \
		register_test((struct test){ __FILE__, #name, conditions, name }); \
	} \
	static void name(void)

#define TEST(name) TEST_IF(0, name)

#define COUNT(array) (sizeof(array) / sizeof *(array))

extern struct options {
	bool c_driver;
	const char *policy, *compat_client, *module;
} options;

void register_test(struct test test);
__attribute__((noreturn)) void exec_into(const char *name);

/* Where the calling thread is in its test: shown when a shared helper fails, or time runs out. */
struct place {
	const char *file;
	int line;
};

struct place *own_place(void);
void reach(const char *file, int line);

#define AT(expression) (reach(__FILE__, __LINE__), expression)
#define FAIL_AT_PLACE(...) fail_at(own_place()->file, own_place()->line, __VA_ARGS__)
