// SPDX-License-Identifier: GPL-2.0
/* Callers of every priority, and servers that must get it and give it back. */
#include <sched.h>
#include <sys/resource.h>

#include "ledger.h"

static void set_policy(int policy, int level)
{
	MUST(sched_setscheduler(0, policy, &(struct sched_param){ level }));
}

void take_some_priority(uint64_t *dice)
{
	if (random_below(dice, 2))
		MUST(setpriority(PRIO_PROCESS, 0, (int)random_below(dice, 11) - 5));
	if (!random_below(dice, 4))
		set_policy(random_below(dice, 2) ? SCHED_FIFO : SCHED_RR, 1 + random_below(dice, 30));
}

void drop_priority(void)
{
	set_policy(SCHED_OTHER, 0);
	MUST(setpriority(PRIO_PROCESS, 0, 0));
}

uint32_t real_time_level(pid_t tid)
{
	struct sched_param parameter;

	MUST(sched_getparam(tid, &parameter));
	return parameter.sched_priority;
}
