// SPDX-License-Identifier: GPL-2.0
/* BINDER_GET_EXTENDED_ERROR. The other topics check it beside each failure of theirs. */
#include "harness/stage.h"

static void check_no_error(struct wire *w)
{
	struct binder_extended_error error = extended_error(w);

	CHECK_EQ(error.command, BR_OK);
	CHECK_EQ(error.param, 0);
}

static void fail_a_call(void)
{
	send_call(&client, NO_SUCH_HANDLE, 0, NULL);
	EXPECT(&client, BR_FAILED_REPLY);
}

TEST(reading_it_or_a_call_that_succeeds_clears_it)
{
	stage(0);
	fail_a_call();
	uint32_t first = extended_error(&client).id;

	CHECK_EQ(extended_error(&client).id, 0);
	check_no_error(&client);
	fail_a_call();
	CHECK(extended_error(&client).id != first);
	fail_a_call();
	ROUND_TRIP();
	check_no_error(&client);
}

static void check_own_error_is_clear(void)
{
	check_no_error(&client);
}

TEST(each_thread_has_its_own)
{
	stage(0);
	fail_a_call();
	join_thread(start_thread(check_own_error_is_clear));
	CHECK_EQ(extended_error(&client).param, -EINVAL);
}

TEST(scenario_22_it_is_set_for_each_way_that_a_call_is_refused)
{
	struct parcel file = { 0 };

	add_fd(&file, STDOUT_FILENO);
	stage(0);
	EXPECT_REFUSAL(message(NO_SUCH_HANDLE, CODE, 0, NULL), EINVAL);
	EXPECT_REFUSAL(plain_message(handle, 0, BAD_ADDRESS, 1), EFAULT);
	EXPECT_REFUSAL(plain_message(handle, 0, BAD_ADDRESS, MAP_BYTES + 1), ENOSPC);
	EXPECT_PARCEL_REFUSED(&file, EPERM);
	send_reply(&client, 0, NULL);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, EPROTO);
	MUST(freeze(&client, getpid(), true, 0));
	send_call(&client, handle, 0, NULL);
	EXPECT_ERROR(&client, BR_FROZEN_REPLY, 0);
	MUST(freeze(&client, getpid(), false, 0));
	close_service();
	send_call(&client, handle, 0, NULL);
	EXPECT_ERROR(&client, BR_DEAD_REPLY, EINVAL);
}

static void fail_a_reply(struct binder_transaction_data_sg reply, int error)
{
	struct ret call = DELIVER(0, NULL);

	give_back(&service, &call);
	put_reply(&service, reply);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	check_no_error(&service);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, error);
	CHECK_IDLE();
}

TEST(scenario_22_a_reply_that_fails_sets_the_callers_and_not_the_services)
{
	struct parcel bad_handle = { 0 };

	add_handle(&bad_handle, BINDER_TYPE_HANDLE, NO_SUCH_HANDLE);
	stage(0);
	fail_a_reply(plain_message(0, 0, BAD_ADDRESS, 1), EFAULT);
	fail_a_reply(plain_message(0, 0, pattern(MAP_BYTES + 1, 0), MAP_BYTES + 1), ENOSPC);
	fail_a_reply(message(0, 0, 0, &bad_handle), EINVAL);
}

TEST_IF(OURS, scenario_22_it_is_set_when_the_service_dies_with_the_call_read_or_unread)
{
	stage(0);
	DELIVER(0, NULL);
	thread_exit(&service);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	EXPECT_ERROR(&client, BR_DEAD_REPLY, ESRCH);
	send_call(&client, handle, 0, NULL);
	wire_close(&service);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	EXPECT_ERROR(&client, BR_DEAD_REPLY, ESRCH);
}

static void expect_failure_for_want_of_descriptors(void)
{
	AWAIT(&client, BR_FAILED_REPLY);
	struct binder_extended_error error = extended_error(&client);

	CHECK_EQ(error.command, BR_FAILED_REPLY);
	CHECK(error.param == -EMFILE || error.param == -ENOMEM);
}

TEST_IF(OURS, scenario_22_it_is_set_when_either_side_has_no_room_for_a_descriptor)
{
	struct parcel file = { 0 };

	add_fd(&file, STDOUT_FILENO);
	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	limit_new_fds(0);
	send_call(&client, handle, 0, &file);
	EXPECT_NOTHING(&service);
	expect_failure_for_want_of_descriptors();
	DELIVER(TF_ACCEPT_FDS, NULL);
	send_reply(&service, 0, &file);
	expect_failure_for_want_of_descriptors();
}
