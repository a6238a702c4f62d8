// SPDX-License-Identifier: GPL-2.0
/* The clock, and how long a process's lock keeps others waiting. */
#include <pthread.h>
#include <stdatomic.h>
#include <time.h>

#include "costs.h"

static pthread_t prober;
static atomic_bool probing, has_probed;
static long probe_period, longest_wait;

long instructions(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * 1000000000L + now.tv_nsec;
}

static void *probe(void *wire)
{
	CHECK_EQ(pthread_setschedparam(pthread_self(), SCHED_FIFO, &(struct sched_param){ 1 }), 0);
	while (probing) {
		long due = instructions() + probe_period;

		clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &(struct timespec){ due / 1000000000, due % 1000000000 }, NULL);
		MUST(ioctl(((struct wire *)wire)->fd, BINDER_SET_MAX_THREADS, &(uint32_t){ 0 }));
		if (has_probed && instructions() - due > longest_wait)
			longest_wait = instructions() - due;
		has_probed = true;
	}
	return NULL;
}

void start_probing(const struct wire *w, long period)
{
	probe_period = period, longest_wait = 0;
	has_probed = false;
	probing = true;
	CHECK_EQ(pthread_create(&prober, NULL, probe, (void *)w), 0);
	while (!has_probed)
		sched_yield();
}

long end_probing(void)
{
	probing = false;
	pthread_join(prober, NULL);
	return longest_wait;
}
