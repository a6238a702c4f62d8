// SPDX-License-Identifier: GPL-2.0
/* Calls made while serving a call. */
#include "harness/stage.h"

static uint32_t callback;

/* The client waits for the service, which has a handle to the client's OTHER_NODE. */
static void stage_waiting_client(void)
{
	stage(0);
	callback = introduce(&client, OTHER_NODE, 0, &service);
	DELIVER(0, NULL);
}

static void take_one_one_way_call(void)
{
	struct wire w = join_pool(&client);

	CHECK_EQ(EXPECT(&w, BR_TRANSACTION).txn.flags, TF_ONE_WAY);
}

TEST(a_callback_goes_to_the_waiting_thread_and_a_one_way_call_to_the_pool)
{
	stage_waiting_client();
	struct thread idle = start_thread(take_one_one_way_call);

	wait_until_asleep(idle.tid);
	send_call(&service, callback, 0, NULL);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	CHECK_EQ(EXPECT(&client, BR_TRANSACTION).txn.target.ptr, OTHER_NODE);
	send_reply(&client, 0, NULL);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	AWAIT(&service, BR_REPLY);

	send_call(&service, callback, TF_ONE_WAY, NULL);
	AT(join_thread(idle));
	EXPECT_NOTHING(&client);
	send_reply(&service, 0, NULL);
	EXPECT(&client, BR_REPLY);
}

TEST(a_callback_finds_the_waiting_thread_through_a_third_process)
{
	struct wire third;

	stage(0);
	open_wire(&third);
	uint32_t to_third = introduce(&third, THIRD_NODE, 0, &service);
	uint32_t to_client = introduce(&client, OTHER_NODE, 0, &third);

	DELIVER(0, NULL);
	send_call(&service, to_third, 0, NULL);
	EXPECT(&third, BR_TRANSACTION);
	send_call(&third, to_client, 0, NULL);
	AWAIT(&client, BR_TRANSACTION);
	send_reply(&client, 0, NULL);
	AWAIT(&third, BR_REPLY);
	send_reply(&third, 0, NULL);
	AWAIT(&service, BR_REPLY);
	send_reply(&service, 0, NULL);
	AWAIT(&client, BR_REPLY);
}

TEST(a_waiting_thread_is_given_no_unrelated_call)
{
	struct wire stranger;

	stage(0);
	open_wire(&stranger);
	uint32_t to_client = introduce(&client, OTHER_NODE, 0, &stranger);

	DELIVER(0, NULL);
	send_call(&stranger, to_client, 0, NULL);
	EXPECT_NOTHING(&client);
	ANSWER(NULL);
	EXPECT(&client, BR_TRANSACTION);
}

TEST(replies_unwind_a_deep_chain_in_order)
{
	enum { DEPTH = 100 };
	struct wire *sides[] = { &client, &service };

	stage(0);
	uint32_t targets[] = { handle, introduce(&client, OTHER_NODE, 0, &service) };

	for (uint32_t depth = 0; depth < DEPTH; depth++) {
		struct wire *caller = sides[depth % 2], *callee = sides[1 - depth % 2];
		struct parcel p = number_parcel(depth);

		send_call(caller, targets[depth % 2], 0, &p);
		struct ret call = AWAIT(callee, BR_TRANSACTION);

		CHECK_EQ(number_in(&call), depth);
		free_buffer(callee, &call);
	}
	for (uint32_t depth = DEPTH; depth-- > 0;) {
		struct wire *caller = sides[depth % 2], *callee = sides[1 - depth % 2];
		struct parcel p = number_parcel(depth);

		send_reply(callee, 0, &p);
		EXPECT(callee, BR_TRANSACTION_COMPLETE);
		struct ret reply = AWAIT(caller, BR_REPLY);

		CHECK_EQ(number_in(&reply), depth);
		free_buffer(caller, &reply);
	}
	CHECK_IDLE();
}

TEST(a_failed_callback_leaves_the_outer_call_standing)
{
	stage_waiting_client();
	send_message(&service, plain_message(callback, 0, BAD_ADDRESS, 8));
	EXPECT_ERROR(&service, BR_FAILED_REPLY, EFAULT);
	ANSWER(NULL);
}

TEST(a_thread_with_an_unread_callback_cannot_call)
{
	stage_waiting_client();
	send_call(&service, callback, 0, NULL);
	send_call(&client, handle, 0, NULL);
	AWAIT(&client, BR_TRANSACTION);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, EPROTO);
	send_reply(&client, 0, NULL);
	AWAIT(&service, BR_REPLY);
}

TEST(when_the_service_dies_during_a_callback_the_outer_call_fails_after_it)
{
	stage_waiting_client();
	send_call(&service, callback, 0, NULL);
	AWAIT(&client, BR_TRANSACTION);
	close_service();
	EXPECT_NOTHING(&client);
	send_reply(&client, 0, NULL);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	EXPECT(&client, BR_DEAD_REPLY);
	CALL_ECHO(&client, 0);
}

/* The C driver has room for one such failure, and the outer call then waits for ever. */
TEST_IF(OURS, two_calls_of_a_thread_that_fail_before_it_reads_are_both_answered)
{
	stage_waiting_client();
	send_call(&service, callback, 0, NULL);
	AWAIT(&client, BR_TRANSACTION);
	send_call(&client, handle, 0, NULL);
	AWAIT(&service, BR_TRANSACTION);
	thread_exit(&service);
	send_reply(&client, 0, NULL);
	AWAIT(&client, BR_DEAD_REPLY);
	AWAIT(&client, BR_DEAD_REPLY);
	EXPECT_NOTHING(&client);
	CALL_ECHO(&client, 0);
}

TEST(when_the_middle_of_a_chain_exits_the_first_caller_hears_by_the_time_the_last_replies)
{
	struct wire third;

	stage(0);
	open_wire(&third);
	uint32_t to_third = introduce(&third, THIRD_NODE, 0, &service);

	DELIVER(0, NULL);
	send_call(&service, to_third, 0, NULL);
	EXPECT(&third, BR_TRANSACTION);
	thread_exit(&service);
	send_reply(&third, 0, NULL);
	EXPECT(&third, BR_TRANSACTION_COMPLETE);
	AWAIT(&client, BR_DEAD_REPLY);
	EXPECT_NOTHING(&third);
	ROUND_TRIP();
}

TEST(when_the_client_dies_a_callback_fails_and_the_reply_is_dropped)
{
	stage_waiting_client();
	send_call(&service, callback, 0, NULL);
	wire_close(&client);
	AWAIT(&service, BR_DEAD_REPLY);
	send_reply(&service, 0, NULL);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	CALL_ECHO(&service, 0);
}
