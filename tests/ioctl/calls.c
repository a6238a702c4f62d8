// SPDX-License-Identifier: GPL-2.0
/* Synchronous calls and their replies. */
#include "harness/stage.h"

TEST(a_call_carries_its_target_code_flags_and_bytes)
{
	uint32_t flags = TF_ACCEPT_FDS | TF_ROOT_OBJECT | TF_STATUS_CODE;

	stage(0);
	struct binder_transaction_data_sg m = plain_message(handle, flags, "hello", 5);

	m.transaction_data.code = 0xfedcba98;
	struct ret call = DELIVER_MESSAGE(m);

	CHECK_EQ(call.txn.target.ptr, NODE);
	CHECK_EQ(call.txn.cookie, cookie_of(NODE));
	CHECK_EQ(call.txn.code, 0xfedcba98);
	CHECK_EQ(call.txn.flags, flags);
	CHECK_EQ(call.txn.data_size, 5);
	CHECK_EQ(call.txn.offsets_size, 0);
	CHECK_EQ(call.txn.data.ptr.offsets, call.txn.data.ptr.buffer + 8);
	CHECK(call.txn.data.ptr.buffer - ADDRESS(service.map) < MAP_BYTES);
	CHECK(memcmp(payload(&call), "hello", 5) == 0);
}

TEST(a_reply_carries_its_code_flags_bytes_and_user)
{
	struct parcel p = number_parcel(-EBADMSG);

	stage(0);
	DELIVER(0, NULL);
	MUST(seteuid(SOME_USER));
	put_reply(&service, message(NO_SUCH_HANDLE, 42, TF_STATUS_CODE, &p));
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	struct ret reply = EXPECT(&client, BR_REPLY);

	CHECK_EQ(reply.txn.target.ptr, 0);
	CHECK_EQ(reply.txn.cookie, 0);
	CHECK_EQ(reply.txn.code, 42);
	CHECK_EQ(reply.txn.flags, TF_STATUS_CODE);
	CHECK_EQ(reply.txn.sender_pid, 0);
	CHECK_EQ(reply.txn.sender_euid, SOME_USER);
	CHECK_EQ((int)number_in(&reply), -EBADMSG);
}

static void call_with_a_false_name(void)
{
	struct wire w = wire_share(&client);
	struct binder_transaction_data_sg m = message(handle, CODE, 0, NULL);

	m.transaction_data.sender_pid = 1;
	m.transaction_data.sender_euid = 0;
	send_message(&w, m);
	AWAIT(&w, BR_REPLY);
}

TEST(the_driver_names_the_sending_process_and_its_effective_user)
{
	stage_service(0);
	REMOTE_CLIENT(pid) {
		MUST(setresuid(SOME_USER + 1, SOME_USER, SOME_USER + 2));
		join_thread(start_thread(call_with_a_false_name));
	}
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	CHECK_EQ(call.txn.sender_pid, pid);
	CHECK_EQ(call.txn.sender_euid, SOME_USER);
	echo(&service, &call);
	join_child(pid);
}

TEST(every_size_and_alignment_arrives_intact_both_ways)
{
	const size_t sizes[] = { 0, 1, 7, 8, 9, 255, PAGE_BYTES - 1, PAGE_BYTES, PAGE_BYTES + 1,
				 3 * PAGE_BYTES + 5, MAP_BYTES - 1, MAP_BYTES };

	stage(0);
	for (size_t i = 0; i < COUNT(sizes); i++) {
		char *bytes = pattern(sizes[i] + i, 0);
		struct ret call = DELIVER_MESSAGE(plain_message(handle, 0, bytes + i, sizes[i]));

		echo(&service, &call);
		EXPECT(&service, BR_TRANSACTION_COMPLETE);
		struct ret reply = AWAIT(&client, BR_REPLY);

		CHECK_EQ(reply.txn.data_size, sizes[i]);
		CHECK_EQ(reply.txn.data.ptr.buffer % 8, 0);
		CHECK(has_pattern(payload(&reply), sizes[i], i));
		free_buffer(&client, &reply);
	}
}

TEST(the_bytes_are_copied_when_the_call_is_written)
{
	struct parcel p = number_parcel(1);

	stage(0);
	send_call(&client, handle, 0, &p);
	*(volatile char *)p.data = 2;
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	CHECK_EQ(number_in(&call), 1);
}

TEST(a_calls_completion_waits_for_the_reply)
{
	stage(0);
	DELIVER(0, NULL);
	EXPECT_NOTHING_RAW(&client);
	send_reply(&service, 0, NULL);
	CHECK_EQ(exchange(&client, sizeof client.in), 0);
	CHECK_EQ(client.in_len, 3 * sizeof(uint32_t) + sizeof(struct binder_transaction_data));
	CHECK_EQ(*(uint32_t *)client.in, BR_NOOP);
	EXPECT_RAW(&client, BR_TRANSACTION_COMPLETE);
	EXPECT_RAW(&client, BR_REPLY);
}

TEST(calls_are_served_in_order_and_one_at_a_time)
{
	struct wire clients[3];

	stage_service(0);
	for (uint32_t i = 0; i < COUNT(clients); i++) {
		struct parcel p = number_parcel(i);

		send_call(&clients[i], connect_client(&clients[i]), 0, &p);
	}
	for (uint32_t i = 0; i < COUNT(clients); i++) {
		struct ret call = AWAIT(&service, BR_TRANSACTION);

		CHECK_EQ(number_in(&call), i);
		EXPECT_NOTHING(&service);
		echo(&service, &call);
		struct ret reply = AWAIT(&clients[i], BR_REPLY);

		CHECK_EQ(number_in(&reply), i);
	}
}

TEST(a_reply_without_a_call_is_a_protocol_error)
{
	stage(0);
	send_reply(&service, 0, NULL);
	EXPECT_ERROR(&service, BR_FAILED_REPLY, EPROTO);
	struct ret one_way = DELIVER(TF_ONE_WAY, NULL);

	send_reply(&service, 0, NULL);
	EXPECT_ERROR(&service, BR_FAILED_REPLY, EPROTO);
	free_buffer(&service, &one_way);
	CHECK_IDLE();
}

static void reply_from_the_wrong_thread(void)
{
	struct wire w = wire_share(&service);

	send_reply(&w, 0, NULL);
	EXPECT_ERROR(&w, BR_FAILED_REPLY, EPROTO);
}

TEST(only_the_thread_that_took_a_call_can_reply)
{
	stage(0);
	DELIVER(0, NULL);
	join_thread(start_thread(reply_from_the_wrong_thread));
	EXPECT_NOTHING(&client);
	ANSWER(NULL);
}

TEST(a_waiting_caller_can_neither_reply_nor_call_again)
{
	stage(0);
	DELIVER(0, NULL);
	send_call(&client, handle, 0, NULL);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, EPROTO);
	send_reply(&client, 0, NULL);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, EPROTO);
	send_reply(&service, 0, NULL);
	EXPECT(&client, BR_REPLY);
}

TEST(a_waiting_caller_may_send_one_way)
{
	stage(0);
	DELIVER(0, NULL);
	send_call(&client, handle, TF_ONE_WAY, NULL);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	send_reply(&service, 0, NULL);
	EXPECT(&client, BR_REPLY);
	CHECK_EQ(AWAIT(&service, BR_TRANSACTION).txn.flags, TF_ONE_WAY);
}

static void call_many_times(void)
{
	struct wire w = wire_share(&client);

	for (uint32_t i = 0; i < 100; i++) {
		struct parcel p = number_parcel(gettid() << 8 | i);

		put_call(&w, message(handle, CODE, 0, &p));
		struct ret reply = AWAIT(&w, BR_REPLY);

		CHECK_EQ(number_in(&reply), gettid() << 8 | i);
		give_back(&w, &reply);
	}
}

static void serve_in_the_pool(void)
{
	struct wire w = join_pool(&service);

	echo_for_ever(&w);
}

TEST(each_of_many_threads_gets_its_own_replies)
{
	struct thread callers[4];

	REMOTE_SERVICE(pid, 0) {
		start_thread(serve_in_the_pool);
		start_thread(serve_in_the_pool);
		serve_in_the_pool();
	}
	for (size_t i = 0; i < COUNT(callers); i++)
		callers[i] = start_thread(call_many_times);
	for (size_t i = 0; i < COUNT(callers); i++)
		join_thread(callers[i]);
}
