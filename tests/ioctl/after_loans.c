// SPDX-License-Identifier: GPL-2.0
/* A loan harms nobody, and leaves nothing behind in a thread or in those that it starts. */
#include "harness/priority.h"
#include <sys/prctl.h>

#define CPU_GROUP "/sys/fs/cgroup/binder-cpu"

enum { BACKGROUND_SLACK = 40000000 };

static void take_a_call_at(struct priority caller)
{
	call_at(caller, 0, NULL, BEFORE_THE_READ);
	AWAIT(&service, BR_TRANSACTION);
}

TEST_IF(OURS, a_thread_keeps_its_timer_slack)
{
	stage_service(INHERIT_RT);
	MUST(prctl(PR_SET_TIMERSLACK, BACKGROUND_SLACK));
	take_a_call_at(FIFO(50));
	CHECK_PRIORITY(FIFO(50));
	send_reply(&service, 0, NULL);
	CHECK_EQ(prctl(PR_GET_TIMERSLACK), BACKGROUND_SLACK);
}

TEST_IF(OURS, a_thread_keeps_the_lent_priority_if_it_was_given_that_with_reset_on_fork)
{
	stage_service(INHERIT_RT);
	take_a_call_at(FIFO(50));
	MUST(sched_setscheduler(0, SCHED_FIFO | SCHED_RESET_ON_FORK, &(struct sched_param){ 50 }));
	send_reply(&service, 0, NULL);
	CHECK_PRIORITY(FIFO(50));
	CHECK_EQ(sched_getscheduler(0), SCHED_FIFO | SCHED_RESET_ON_FORK);
}

TEST_IF(OURS, an_unprivileged_handler_can_choose_a_policy_within_its_limit)
{
	stage_unprivileged(INHERIT_RT, NO_NICE_LIMIT, 95);
	take_a_call_at(FIFO(50));
	CHECK_PRIORITY(FIFO(50));
	set_priority(FIFO(60));
	send_reply(&service, 0, NULL);
	CHECK_PRIORITY(FIFO(60));
}

TEST_IF(OURS, a_thread_that_is_back_in_poll_has_given_up_a_one_way_calls_loan)
{
	stage_service(at_least(FIFO(20)));
	call_at(NICE(0), TF_ONE_WAY, NULL, BEFORE_THE_READ);
	struct ret call = AWAIT(&service, BR_TRANSACTION);

	free_buffer(&service, &call);
	CHECK_PRIORITY(FIFO(20));
	CHECK(!is_readable(service.fd));
	CHECK_PRIORITY(NICE(0));
}

static void check_the_pools_policy(void)
{
	CHECK_PRIORITY(FIFO(1));
}

TEST_IF(OURS, a_thread_that_is_started_during_a_loan_has_the_pools_own_policy)
{
	stage_service(INHERIT_RT);
	set_priority(FIFO(1));
	take_a_call_at(FIFO(2));
	join_thread(start_thread(check_the_pools_policy));
	CHECK_PRIORITY(FIFO(2));
}

TEST_IF(OURS, a_child_that_is_forked_during_a_loan_has_its_parents_own_nice_and_slack)
{
	stage_service(INHERIT_RT);
	MUST(prctl(PR_SET_TIMERSLACK, BACKGROUND_SLACK));
	call_at(NICE(3), 0, NULL, BEFORE_THE_READ);
	AWAIT(&service, BR_TRANSACTION);
	call_at(FIFO(50), 0, NULL, BEFORE_THE_READ);
	CHECK_PRIORITY(FIFO(50));
	CHILD(pid) {
		CHECK_PRIORITY(NICE(3));
		CHECK_EQ(sched_getscheduler(0), SCHED_OTHER);
		MUST(prctl(PR_SET_TIMERSLACK, 0));
		CHECK_EQ(prctl(PR_GET_TIMERSLACK), BACKGROUND_SLACK);
	}
	join_child(pid);
}

static double seconds_computed(void)
{
	struct timespec used;

	MUST(clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used));
	return used.tv_sec + used.tv_nsec / 1e9;
}

TEST_IF(OURS, a_service_with_rlimit_rttime_is_lent_a_nice_value_and_lives)
{
	stage_service(INHERIT_RT);
	MUST(setrlimit(RLIMIT_RTTIME, &(struct rlimit){ 200000, 200000 }));
	take_a_call_at(NICE(0));
	call_at(FIFO(50), 0, NULL, BEFORE_THE_READ);
	for (double end = seconds_computed() + 0.6; seconds_computed() < end;)
		;
	CHECK_PRIORITY(NICE(-20));
	send_reply(&service, 0, NULL);
	AWAIT(&service, BR_TRANSACTION);
	send_reply(&service, 0, NULL);
	CHECK_PRIORITY(NICE(0));
}

/* On a kernel with real-time budgets, a new cgroup has none. */
TEST_IF(OURS, a_loan_is_real_time_only_in_a_cgroup_where_the_thread_itself_could_be)
{
	bool has_controller = strstr(read_file("/sys/fs/cgroup/cgroup.controllers"), "cpu ");

	if (has_controller)
		write_file("/sys/fs/cgroup/cgroup.subtree_control", "+cpu");
	rmdir(CPU_GROUP);
	MUST(mkdir(CPU_GROUP, 0755));
	REMOTE_SERVICE(pid, INHERIT_RT) {
		AWAIT(&service, BR_TRANSACTION);
		write_file(CPU_GROUP "/cgroup.procs", "0");
		bool has_budget = !sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 });

		dprintf(STDOUT_FILENO, "# the cgroup has %s real-time budget\n", has_budget ? "a" : "no");
		set_priority(NICE(0));
		send_reply(&service, 0, NULL);
		AWAIT(&service, BR_TRANSACTION);
		CHECK_PRIORITY(has_budget ? FIFO(50) : NICE(-20));
	}
	send_call(&client, handle, 0, NULL);
	AWAIT(&client, BR_REPLY);
	set_priority(FIFO(50));
	send_call(&client, handle, 0, NULL);
	join_child(pid);
	WAIT_UNTIL(rmdir(CPU_GROUP) == 0);
	if (has_controller)
		write_file("/sys/fs/cgroup/cgroup.subtree_control", "-cpu");
}
