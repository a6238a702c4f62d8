/* SPDX-License-Identifier: GPL-2.0 */
/* Runs test cases, each in a process of its own, and prints TAP. */
#pragma once
#include <sys/wait.h>

#include "census.h"
#include "random.h"

enum { CASE_SECONDS = 900 };

struct test_case {
	const char *name;
	void (*run)(const void *argument);
	const void *argument;
};

#define REMARK(format, ...) dprintf(STDOUT_FILENO, "# " format "\n", ##__VA_ARGS__)

static inline bool passes(const struct test_case *test)
{
	int status, stats = census_open();
	pid_t pid = MUST(fork());

	if (!pid) {
		alarm(CASE_SECONDS);
		test->run(test->argument);
		_exit(0);
	}
	MUST(waitpid(pid, &status, 0));
	if (WIFSIGNALED(status))
		REMARK("%s", strsignal(WTERMSIG(status)));
	CHECK_CENSUS(census_await_procs(stats, 0), (struct census){ 0 });
	MUST(close(stats));
	return status == 0;
}

/* With a `wanted` text, only the cases that have it in their name. Returns the exit status. */
static inline int run_cases(const struct test_case *cases, size_t count, const char *wanted)
{
	int ran = 0, failed = 0;

	for (size_t i = 0; i < count; i++) {
		if (wanted && !strstr(cases[i].name, wanted))
			continue;
		bool passed = passes(&cases[i]);

		failed += !passed;
		dprintf(STDOUT_FILENO, "%sok %d %s\n", passed ? "" : "not ", ++ran, cases[i].name);
	}
	dprintf(STDOUT_FILENO, "1..%d\n", ran);
	return failed || !ran;
}
