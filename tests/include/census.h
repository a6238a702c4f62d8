/* SPDX-License-Identifier: GPL-2.0 */
/* How many objects of each kind the driver says are alive. */
#pragma once
#include <stdlib.h>

#include "wire.h"

struct census {
	long procs, threads, nodes, refs, deaths, transactions, freezes;
};

static inline int census_open(void)
{
	return MUST(open("/sys/kernel/debug/binder/stats", O_RDONLY | O_CLOEXEC));
}

/* A kind of which none was ever made has no line. */
static inline long census_line(const char *stats, const char *start)
{
	const char *line = strstr(stats, start);

	return line ? atol(line + strlen(start)) : 0;
}

static inline struct census census_take(int fd)
{
	char stats[4096];

	stats[MUST(pread(fd, stats, sizeof stats - 1, 0))] = 0;
	return (struct census){
		.procs = census_line(stats, "\nproc: active "),
		.threads = census_line(stats, "\nthread: active "),
		.nodes = census_line(stats, "\nnode: active "),
		.refs = census_line(stats, "\nref: active "),
		.deaths = census_line(stats, "\ndeath: active "),
		.transactions = census_line(stats, "\ntransaction: active "),
		.freezes = census_line(stats, "\nfreeze: active "),
	};
}

/* A driver may finish a release after close() has returned. */
static inline struct census census_await_procs(int fd, long procs)
{
	for (long waited = 0, pause = 100;; waited += pause, pause += pause < 100000 ? pause : 0) {
		struct census now = census_take(fd);

		if (now.procs == procs)
			return now;
		if (waited > 120000000)
			FAIL("the driver counts %ld processes, not %ld", now.procs, procs);
		usleep(pause);
	}
}

#define CHECK_CENSUS(actual, expected) do { \
	struct census now = (actual), wanted = (expected); \
	CHECK_EQ(now.procs, wanted.procs); \
	CHECK_EQ(now.threads, wanted.threads); \
	CHECK_EQ(now.nodes, wanted.nodes); \
	CHECK_EQ(now.refs, wanted.refs); \
	CHECK_EQ(now.deaths, wanted.deaths); \
	CHECK_EQ(now.transactions, wanted.transactions); \
	CHECK_EQ(now.freezes, wanted.freezes); \
} while (0)
