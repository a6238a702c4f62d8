// SPDX-License-Identifier: GPL-2.0
#include "priority.h"

static bool is_real_time(int policy)
{
	return policy == SCHED_FIFO || policy == SCHED_RR;
}

uint32_t at_least(struct priority p)
{
	return p.policy << FLAT_BINDER_FLAG_SCHED_POLICY_SHIFT | (uint8_t)p.level;
}

void set_priority(struct priority p)
{
	MUST(sched_setscheduler(0, p.policy, &(struct sched_param){ is_real_time(p.policy) ? p.level : 0 }));
	if (!is_real_time(p.policy))
		MUST(setpriority(PRIO_PROCESS, 0, p.level));
}

struct priority priority_of(pid_t tid)
{
	int policy = MUST(sched_getscheduler(tid)) & ~SCHED_RESET_ON_FORK;
	struct sched_param parameter;

	MUST(sched_getparam(tid, &parameter));
	return (struct priority){ policy, is_real_time(policy) ? parameter.sched_priority : getpriority(PRIO_PROCESS, tid) };
}

void check_priority_of(pid_t tid, struct priority expected)
{
	struct priority found = priority_of(tid);

	if (found.policy != expected.policy || found.level != expected.level)
		FAIL_AT_PLACE("the thread has policy %d at %d, not %d at %d", found.policy, found.level,
			      expected.policy, expected.level);
}

void stay_on_cpu(int cpu)
{
	cpu_set_t set = { 0 };

	CPU_SET(cpu, &set);
	MUST(sched_setaffinity(0, sizeof set, &set));
}

pid_t call_at(struct priority p, uint32_t flags, const struct parcel *parcel, enum arrival arrival)
{
	int sent = new_event();

	CHILD(pid) {
		MUST(setresuid(0, 0, 0));
		handle = connect_client(&client);
		set_priority(p);
		if (arrival == WHILE_ASLEEP)
			wait_until_asleep(getppid());
		send_call(&client, handle, flags, parcel);
		post(sent);
		pause();
	}
	if (arrival == BEFORE_THE_READ)
		wait_for(sent);
	return pid;
}

void stage_unprivileged(uint32_t node_flags, int lowest_nice, int highest_real_time)
{
	stage_service(node_flags);
	MUST(setrlimit(RLIMIT_NICE, &(struct rlimit){ 20 - lowest_nice, 20 - lowest_nice }));
	MUST(setrlimit(RLIMIT_RTPRIO, &(struct rlimit){ highest_real_time, highest_real_time }));
	MUST(setresuid(SOME_USER, SOME_USER, 0));
}
