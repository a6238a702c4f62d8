/* SPDX-License-Identifier: GPL-2.0 */
/* Threads' priorities, and callers that have one. */
#pragma once
#include "stage.h"

/* The level is the nice value or the real-time priority, as the policy says. */
struct priority {
	int policy, level;
};

#define NICE(level) ((struct priority){ SCHED_OTHER, level })
#define FIFO(level) ((struct priority){ SCHED_FIFO, level })
#define ROUND_ROBIN(level) ((struct priority){ SCHED_RR, level })

enum { NO_MINIMUM = 19, INHERIT_RT = FLAT_BINDER_FLAG_INHERIT_RT | NO_MINIMUM, NO_NICE_LIMIT = 20 };

/* An object's flags for this minimum. */
uint32_t at_least(struct priority p);
void set_priority(struct priority p);
/* Of the calling thread, for 0. */
struct priority priority_of(pid_t tid);
void check_priority_of(pid_t tid, struct priority expected);
/* For the calling thread, and those that it starts. */
void stay_on_cpu(int cpu);

#define own_priority() priority_of(0)
#define check_priority(expected) check_priority_of(0, expected)
#define CHECK_PRIORITY(expected) AT(check_priority(expected))
#define CHECK_PRIORITY_OF(tid, expected) AT(check_priority_of(tid, expected))

enum arrival { BEFORE_THE_READ, WHILE_ASLEEP };

/* After stage_service(): a child of that priority makes a call, and then does nothing. */
pid_t call_at(struct priority p, uint32_t flags, const struct parcel *parcel, enum arrival arrival);
/* Like stage_service(), with these limits and no privilege. Root stays as the saved user, for the callers. */
void stage_unprivileged(uint32_t node_flags, int lowest_nice, int highest_real_time);
