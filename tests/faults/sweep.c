// SPDX-License-Identifier: GPL-2.0
/* Plays a scenario again and again, with the first, second, … allocation or user copy failing. */
#include <sys/stat.h>

#include "faults.h"

static int fail_nth_fd, make_it_fail_fd, nth, lost_results;
/* After a lasting fault every allocation fails. Only that gets past kvrealloc, which tries twice. */
static bool lasting, fired;

void arm(void)
{
	char text[16];

	if (!nth)
		return;
	MUST(pwrite(make_it_fail_fd, lasting ? "1" : "0", 1, 0));
	MUST(pwrite(fail_nth_fd, text, sprintf(text, "%d", nth), 0));
}

/* The fault may strike these two calls, if it is still to come. */
void disarm(void)
{
	char text[16];

	if (!nth)
		return;
	fired = pread(fail_nth_fd, text, sizeof text, 0) > 0 && text[0] == '0';
	while (pwrite(fail_nth_fd, "0", 1, 0) < 0)
		;
	MUST(pwrite(make_it_fail_fd, "0", 1, 0));
}

bool judge(int error, bool happened)
{
	/*
	 * No driver can undo its work when the last copy, that of the result, fails. A sweep may hit that
	 * a few times, because the kernel's own allocations before it vary in number.
	 */
	if (error && happened)
		CHECK(error == EFAULT && ++lost_results <= 4);
	CHECK(error || happened);
	return happened;
}

static long open_descriptors(void)
{
	struct stat folder;

	MUST(stat("/proc/self/fd", &folder));
	return folder.st_size;
}

/* Each takes turns with its news for the other. */
static void settle_pair(struct pair *p)
{
	settle(&p->client);
	settle(&p->server);
	settle(&p->client);
}

/* New ones each time, whose tables have still to grow. */
static void open_pair(struct pair *p)
{
	peer_open(&p->client, LIBBINDER_MAP_BYTES);
	peer_open(&p->server, LIBBINDER_MAP_BYTES);
	p->handle = introduce_with(&p->client, &p->server, FLAT_BINDER_FLAG_ACCEPTS_FDS | FLAT_BINDER_FLAG_TXN_SECURITY_CTX);
}

/* Returns whether the operation took place. If not, it must work at the next try. */
static bool play_with_fault(const struct scenario *scenario, int n, int stats)
{
	struct pair pair, *p = scenario->needs_pair ? &pair : NULL;

	if (p)
		open_pair(p);
	struct census before = census_take(stats);
	long descriptors = open_descriptors();

	nth = n;
	bool happened = scenario->play(p, scenario->variant);

	CHECK(happened || fired);
	if (p)
		settle_pair(p);
	CHECK_CENSUS(census_take(stats), before);
	CHECK_EQ(open_descriptors(), descriptors);
	nth = 0;
	if (!happened)
		CHECK(scenario->play(p, scenario->variant));
	if (p) {
		settle_pair(p);
		wire_close(&p->client);
		wire_close(&p->server);
	}
	return happened;
}

void sweep(const void *scenario)
{
	int stats = census_open();

	fail_nth_fd = MUST(open("/proc/thread-self/fail-nth", O_RDWR));
	make_it_fail_fd = MUST(open("/proc/thread-self/make-it-fail", O_WRONLY));
	/* A fault on a page of this program's own would be retried for ever. */
	MUST(mlockall(MCL_CURRENT));
	for (int pass = 0; pass < 2; pass++) {
		int n = 0, refused = 0;

		lasting = pass, lost_results = 0;
		do
			refused += !play_with_fault(scenario, ++n, stats);
		while (fired);
		REMARK("%d %s faults, of which %d made it fail", n - 1, lasting ? "lasting" : "single", refused);
		CHECK(n > 1);
	}
}

void check_failed(void)
{
	if (nth)
		REMARK("that was with %s fault %d", lasting ? "lasting" : "single", nth);
}
