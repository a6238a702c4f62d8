// SPDX-License-Identifier: GPL-2.0
/* Priority inheritance. The C driver has it for nice alone. */
#include "harness/priority.h"

static void reply(void)
{
	send_reply(&service, 0, NULL);
}

/* The service runs at `expected` during the call, and exactly as before once it has replied. */
static void check_inheritance(struct priority caller, struct priority expected)
{
	struct priority before = own_priority();
	int policy_and_flags = sched_getscheduler(0);

	for (enum arrival arrival = BEFORE_THE_READ; arrival <= WHILE_ASLEEP; arrival++) {
		call_at(caller, 0, NULL, arrival);
		expect(next(&service), BR_TRANSACTION);
		check_priority(expected);
		reply();
		check_priority(before);
		CHECK_EQ(sched_getscheduler(0), policy_and_flags);
		expect(next(&service), BR_TRANSACTION_COMPLETE);
	}
}

#define CHECK_INHERITANCE(caller, expected) AT(check_inheritance(caller, expected))

TEST(the_service_runs_at_the_callers_nice_higher_or_lower)
{
	stage_service(NO_MINIMUM);
	CHECK_INHERITANCE(NICE(-7), NICE(-7));
	CHECK_INHERITANCE(NICE(12), NICE(12));
}

TEST(an_objects_minimum_nice_is_a_floor)
{
	stage_service(at_least(NICE(5)));
	CHECK_INHERITANCE(NICE(12), NICE(5));
	CHECK_INHERITANCE(NICE(2), NICE(2));
}

TEST(the_minimum_0x7f_of_older_libraries_is_no_floor)
{
	stage_service(0x7f);
	CHECK_INHERITANCE(NICE(19), NICE(19));
}

TEST(a_thread_returns_to_its_own_nice)
{
	set_priority(NICE(3));
	stage_service(NO_MINIMUM);
	CHECK_INHERITANCE(NICE(-20), NICE(-20));
}

TEST_IF(OURS, an_objects_minimum_may_be_a_negative_nice)
{
	stage_service(at_least(NICE(-9)));
	CHECK_INHERITANCE(NICE(0), NICE(-9));
	CHECK_INHERITANCE(NICE(-15), NICE(-15));
}

TEST(real_time_is_not_inherited_unless_the_object_asks)
{
	stage_service(NO_MINIMUM);
	CHECK_INHERITANCE(FIFO(10), NICE(0));
}

TEST_IF(OURS, inherit_rt_takes_the_callers_policy_and_priority)
{
	stage_service(INHERIT_RT);
	CHECK_INHERITANCE(FIFO(10), FIFO(10));
	CHECK_INHERITANCE(ROUND_ROBIN(99), ROUND_ROBIN(99));
	CHECK_INHERITANCE(NICE(-4), NICE(-4));
}

TEST_IF(OURS, an_objects_minimum_may_be_real_time)
{
	stage_service(at_least(ROUND_ROBIN(20)));
	CHECK_INHERITANCE(NICE(-20), ROUND_ROBIN(20));
	CHECK_INHERITANCE(FIFO(30), ROUND_ROBIN(20));
}

TEST_IF(OURS, the_higher_of_a_real_time_minimum_and_a_real_time_caller_wins)
{
	stage_service(at_least(FIFO(20)) | FLAT_BINDER_FLAG_INHERIT_RT);
	CHECK_INHERITANCE(ROUND_ROBIN(10), FIFO(20));
	CHECK_INHERITANCE(ROUND_ROBIN(20), FIFO(20));
	CHECK_INHERITANCE(ROUND_ROBIN(30), ROUND_ROBIN(30));
}

TEST_IF(OURS, a_real_time_or_batch_thread_returns_to_its_own_policy)
{
	stage_service(INHERIT_RT);
	set_priority(ROUND_ROBIN(5));
	CHECK_INHERITANCE(FIFO(40), FIFO(40));
	set_priority((struct priority){ SCHED_BATCH, 0 });
	CHECK_INHERITANCE(FIFO(40), FIFO(40));
}

TEST_IF(OURS | SLICES, a_thread_keeps_its_own_time_slice)
{
	struct sched_attr own = { .size = sizeof own, .sched_runtime = 7000000 }, after;

	stage_service(INHERIT_RT);
	MUST(sched_setattr(0, &own, 0));
	CHECK_INHERITANCE(FIFO(10), FIFO(10));
	MUST(sched_getattr(0, &after, sizeof after, 0));
	CHECK_EQ(after.sched_runtime, own.sched_runtime);
}

TEST_IF(OURS, a_child_forked_during_a_call_is_not_real_time)
{
	stage_service(INHERIT_RT);
	call_at(FIFO(10), 0, NULL, BEFORE_THE_READ);
	EXPECT(&service, BR_TRANSACTION);
	CHILD(pid)
		CHECK_PRIORITY(NICE(0));
	join_child(pid);
}

static void check_one_way(uint32_t node_flags, struct priority caller, struct priority expected)
{
	struct priority before = own_priority();

	stage_service(node_flags);
	call_at(caller, TF_ONE_WAY, NULL, BEFORE_THE_READ);
	struct ret call = expect(next(&service), BR_TRANSACTION);

	check_priority(expected);
	give_back(&service, &call);
	expect(peek(&service, next), NOTHING);
	check_priority(before);
}

TEST(a_one_way_call_does_not_lend_its_senders_priority)
{
	AT(check_one_way(INHERIT_RT, NICE(-10), NICE(0)));
	AT(check_one_way(INHERIT_RT, FIFO(10), NICE(0)));
}

TEST(a_one_way_call_runs_at_the_objects_minimum_until_the_thread_looks_for_more)
{
	set_priority(NICE(10));
	AT(check_one_way(at_least(NICE(2)), NICE(15), NICE(2)));
	if (!options.c_driver)
		AT(check_one_way(at_least(FIFO(7)), NICE(15), FIFO(7)));
}

TEST(rlimit_nice_caps_what_an_unprivileged_thread_inherits)
{
	stage_unprivileged(NO_MINIMUM, -5, 0);
	CHECK_INHERITANCE(NICE(-10), NICE(-5));
	CHECK_INHERITANCE(NICE(-3), NICE(-3));
}

TEST(without_rlimits_an_unprivileged_thread_gains_nothing)
{
	stage_unprivileged(INHERIT_RT, NO_NICE_LIMIT, 0);
	CHECK_INHERITANCE(NICE(-10), NICE(0));
	CHECK_INHERITANCE(FIFO(10), NICE(0));
}

TEST_IF(OURS, an_objects_own_minimum_gains_an_unprivileged_thread_nothing)
{
	stage_unprivileged(at_least(FIFO(99)), NO_NICE_LIMIT, 0);
	CHECK_INHERITANCE(NICE(0), NICE(0));
}

TEST_IF(OURS, rlimit_rtprio_caps_real_time)
{
	stage_unprivileged(INHERIT_RT, NO_NICE_LIMIT, 10);
	CHECK_INHERITANCE(FIFO(50), FIFO(10));
	CHECK_INHERITANCE(ROUND_ROBIN(4), ROUND_ROBIN(4));
}

TEST_IF(OURS, without_rlimit_rtprio_real_time_becomes_the_best_nice_allowed)
{
	stage_unprivileged(INHERIT_RT, -5, 0);
	CHECK_INHERITANCE(FIFO(50), NICE(-5));
}

/* The C driver leaves such a thread at the low priority for good. */
TEST_IF(OURS, an_unprivileged_thread_that_served_a_low_priority_caller_gets_its_own_back)
{
	stage_unprivileged(NO_MINIMUM, NO_NICE_LIMIT, 0);
	call_at(NICE(10), 0, NULL, BEFORE_THE_READ);
	EXPECT(&service, BR_TRANSACTION);
	reply();
	CHECK_PRIORITY(NICE(0));
}

TEST(a_thread_whose_rlimit_rtprio_is_0_is_not_moved_to_another_policy)
{
	set_priority(ROUND_ROBIN(10));
	stage_unprivileged(at_least(FIFO(10)), NO_NICE_LIMIT, 0);
	CHECK_INHERITANCE(NICE(0), ROUND_ROBIN(10));
}

/* The kernel keeps no trace of a choice of just what was lent. */
TEST(a_thread_keeps_a_real_time_policy_that_it_chose_while_serving)
{
	stage_service(INHERIT_RT);
	struct priority callers[] = { NICE(0), NICE(-5), ROUND_ROBIN(5), FIFO(30) };

	for (size_t i = 0; i < COUNT(callers); i++) {
		call_at(callers[i], 0, NULL, BEFORE_THE_READ);
		AWAIT(&service, BR_TRANSACTION);
		set_priority(FIFO(5));
		reply();
		CHECK_PRIORITY(FIFO(5));
		set_priority(NICE(0));
	}
}

/* What the tests of the ways out lend: the most that the driver can. */
static struct priority boost(void)
{
	return options.c_driver ? NICE(-10) : FIFO(10);
}

static pid_t stage_boosted(void)
{
	stage_service(INHERIT_RT);
	pid_t caller = call_at(boost(), 0, NULL, BEFORE_THE_READ);

	EXPECT(&service, BR_TRANSACTION);
	CHECK_PRIORITY(boost());
	return caller;
}

TEST(a_reply_that_fails_restores_it)
{
	stage_boosted();
	put_reply(&service, plain_message(0, 0, BAD_ADDRESS, 8));
	flush(&service);
	CHECK_PRIORITY(NICE(0));
}

TEST(a_reply_to_a_dead_caller_restores_it)
{
	kill_child(stage_boosted());
	reply();
	CHECK_PRIORITY(NICE(0));
}

TEST(a_reply_with_a_deferred_completion_restores_it)
{
	stage_boosted();
	send_reply(&service, TF_DEFER_COMPLETE, NULL);
	CHECK_PRIORITY(NICE(0));
}

TEST_IF(OURS, thread_exit_restores_it)
{
	stage_boosted();
	thread_exit(&service);
	CHECK_PRIORITY(NICE(0));
}

TEST_IF(OURS, closing_the_device_restores_it)
{
	stage_boosted();
	wire_close(&service);
	CHECK_PRIORITY(NICE(0));
}

static void close_the_service(void)
{
	wire_close(&service);
}

TEST_IF(OURS, closing_the_device_from_another_thread_restores_it)
{
	stage_boosted();
	join_thread(start_thread(close_the_service));
	CHECK_PRIORITY(NICE(0));
}

TEST_IF(OURS, closing_the_device_from_another_thread_does_not_undo_a_demotion)
{
	set_priority(NICE(-10));
	stage_service(NO_MINIMUM);
	REMOTE_CLIENT(pid) {
		publish(&client, OTHER_NODE, NO_MINIMUM);
		send_call(&client, handle, 0, NULL);
		AWAIT(&client, BR_TRANSACTION);
		set_priority(NICE(0));
		send_call(&client, handle, 0, NULL);
		pause();
	}
	/* The outer call remembers nice -10, and the nested one is borrowed from nice 10. */
	EXPECT(&service, BR_TRANSACTION);
	uint32_t back = look_up(&service, OTHER_NODE);

	MUST(setrlimit(RLIMIT_NICE, &(struct rlimit){ 0, 0 }));
	MUST(setresuid(SOME_USER, SOME_USER, 0));
	set_priority(NICE(10));
	send_call(&service, back, 0, NULL);
	AWAIT(&service, BR_TRANSACTION);
	join_thread(start_thread(close_the_service));
	CHECK_PRIORITY(NICE(10));
}

TEST(a_call_that_cannot_be_delivered_leaves_it_as_it_was)
{
	struct parcel file = { 0 };

	add_fd(&file, STDOUT_FILENO);
	stage_service(INHERIT_RT | FLAT_BINDER_FLAG_ACCEPTS_FDS);
	call_at(boost(), 0, &file, BEFORE_THE_READ);
	limit_new_fds(0);
	EXPECT_NOTHING(&service);
	CHECK_PRIORITY(NICE(0));
}

TEST(it_passes_down_a_chain_and_each_reply_restores_its_own_step)
{
	stage_service(INHERIT_RT);
	REMOTE_CLIENT(pid) {
		publish(&client, OTHER_NODE, INHERIT_RT);
		set_priority(NICE(-5));
		send_call(&client, handle, 0, NULL);
		/* The service raised itself before it called back. */
		AWAIT(&client, BR_TRANSACTION);
		CHECK_PRIORITY(NICE(-8));
		set_priority(boost());
		send_call(&client, handle, 0, NULL);
		AWAIT(&client, BR_REPLY);
		/* A real-time policy that it chose itself would stay. */
		set_priority(NICE(-9));
		send_reply(&client, 0, NULL);
		CHECK_PRIORITY(NICE(-5));
		AWAIT(&client, BR_REPLY);
	}
	EXPECT(&service, BR_TRANSACTION);
	CHECK_PRIORITY(NICE(-5));
	set_priority(NICE(-8));
	send_call(&service, look_up(&service, OTHER_NODE), 0, NULL);
	AWAIT(&service, BR_TRANSACTION);
	CHECK_PRIORITY(boost());
	reply();
	CHECK_PRIORITY(NICE(-8));
	AWAIT(&service, BR_REPLY);
	reply();
	CHECK_PRIORITY(NICE(0));
	join_child(pid);
}
