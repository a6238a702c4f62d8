// SPDX-License-Identifier: GPL-2.0
/* One-way calls: their order, their half of the buffer, and spam detection. */
#include "harness/stage.h"

static void send_number(uint32_t target, uint32_t number)
{
	struct parcel p = number_parcel(number);

	send_call(&client, target, TF_ONE_WAY, &p);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
}

static struct ret expect_number(uint32_t number)
{
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	CHECK_EQ(number_in(&call), number);
	return call;
}

/* Returns what the sender reads. */
static uint32_t send_bytes(size_t size)
{
	static char bytes[MAP_BYTES];

	put_call(&client, plain_message(handle, TF_ONE_WAY, bytes, size));
	return AT(next(&client)).code;
}

static void drain(size_t calls)
{
	while (calls--) {
		struct ret call = EXPECT(&service, BR_TRANSACTION);

		give_back(&service, &call);
	}
	EXPECT_NOTHING(&service);
}

TEST(a_one_way_call_has_a_user_but_no_pid)
{
	stage(0);
	MUST(seteuid(SOME_USER));
	struct ret call = DELIVER(TF_ONE_WAY, NULL);

	CHECK_EQ(call.txn.flags, TF_ONE_WAY);
	CHECK_EQ(call.txn.sender_pid, 0);
	CHECK_EQ(call.txn.sender_euid, SOME_USER);
}

TEST(an_objects_next_call_comes_when_the_last_is_freed)
{
	stage(0);
	for (uint32_t i = 0; i < 20; i++)
		send_number(handle, i);
	for (uint32_t i = 0; i < 20; i++) {
		struct ret call = expect_number(i);

		EXPECT_NOTHING(&service);
		free_buffer(&service, &call);
	}
	CHECK_IDLE();
}

TEST(other_objects_and_synchronous_calls_do_not_wait)
{
	stage(0);
	uint32_t other = introduce(&service, OTHER_NODE, 0, &client);

	send_number(handle, 1);
	send_number(handle, 2);
	send_number(other, 3);
	struct ret first = expect_number(1);

	expect_number(3);
	ROUND_TRIP();
	free_buffer(&service, &first);
	expect_number(2);
}

TEST(one_write_may_hold_many_calls)
{
	struct parcel numbers[40];

	stage(0);
	for (uint32_t i = 0; i < COUNT(numbers); i++) {
		numbers[i] = number_parcel(i);
		put_call(&client, message(handle, CODE, TF_ONE_WAY, &numbers[i]));
	}
	flush(&client);
	CHECK_EQ(client.out_len, 0);
	for (uint32_t i = 0; i < COUNT(numbers); i++) {
		struct ret call = expect_number(i);

		free_buffer(&service, &call);
		EXPECT(&client, BR_TRANSACTION_COMPLETE);
	}
	CHECK_IDLE();
}

enum { ORDERED_CALLS = 300 };
static uint32_t served;
static int all_served;

static void serve_in_order(void)
{
	struct wire w = join_pool(&service);

	for (;;) {
		struct ret call = EXPECT(&w, BR_TRANSACTION);

		CHECK_EQ(number_in(&call), served);
		sched_yield();
		if (++served == ORDERED_CALLS)
			post(all_served);
		free_buffer(&w, &call);
	}
}

TEST(a_pool_of_threads_keeps_the_order)
{
	stage(0);
	all_served = new_event();
	for (int i = 0; i < 3; i++)
		start_thread(serve_in_order);
	for (uint32_t i = 0; i < ORDERED_CALLS; i++)
		send_number(handle, i);
	AT(wait_for(all_served));
}

TEST(calls_outlive_their_sender_and_keep_the_object_alive)
{
	stage(0);
	send_number(handle, 1);
	send_number(handle, 2);
	on_handle(&client, BC_RELEASE, handle);
	wire_close(&client);
	for (uint32_t i = 1; i <= 2; i++) {
		struct ret call = EXPECT_RAW(&service, BR_TRANSACTION);

		CHECK_EQ(number_in(&call), i);
		EXPECT_NOTHING_RAW(&service);
		free_buffer(&service, &call);
	}
	EXPECT_NODE_GONE(&service, NODE);
}

TEST(they_get_half_the_buffer_and_synchronous_calls_keep_the_rest)
{
	stage(0);
	EXPECT_REFUSAL(plain_message(handle, TF_ONE_WAY, pattern(MAP_BYTES, 0), MAP_BYTES / 2 + 1), ENOSPC);
	CHECK_EQ(send_bytes(MAP_BYTES / 2), BR_TRANSACTION_COMPLETE);
	send_call(&client, handle, TF_ONE_WAY, NULL);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, ENOSPC);
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	DELIVER_MESSAGE(plain_message(handle, 0, pattern(MAP_BYTES, 0), MAP_BYTES / 2));
	ANSWER(NULL);
	free_buffer(&service, &call);
	CHECK_EQ(send_bytes(MAP_BYTES / 2), BR_TRANSACTION_COMPLETE);
}

TEST(scenario_13_empty_calls_are_bounded_and_all_their_space_comes_back)
{
	size_t accepted[2] = { 0 };

	stage_unmapped();
	wire_map(&service, 4 * PAGE_BYTES);
	for (int round = 0; round < 2; round++) {
		while (send_bytes(0) == BR_TRANSACTION_COMPLETE)
			CHECK(++accepted[round] <= service.map_bytes / 2 / 8);
		CHECK_EQ(extended_error(&client).param, -ENOSPC);
		drain(accepted[round]);
	}
	CHECK(accepted[0] >= 100);
	CHECK_EQ(accepted[1], accepted[0]);
	CHECK_EQ(send_bytes(service.map_bytes / 2), BR_TRANSACTION_COMPLETE);
	drain(1);
	CHECK_IDLE();
}

static void detect_spam(uint32_t enable)
{
	MUST(ioctl(client.fd, BINDER_ENABLE_ONEWAY_SPAM_DETECTION, &enable));
}

/* Fills the one-way half and empties it. Returns the number of the one suspect call, or 0. */
static size_t flood(size_t size)
{
	size_t calls = MAP_BYTES / 2 / size, suspect = 0;

	for (size_t call = 1; call <= calls; call++) {
		uint32_t code = send_bytes(size);

		if (code != BR_TRANSACTION_COMPLETE) {
			CHECK_EQ(code, BR_ONEWAY_SPAM_SUSPECT);
			CHECK_EQ(suspect, 0);
			suspect = call;
		}
	}
	drain(calls);
	return suspect;
}

/* The call that leaves less than a tenth of the buffer to one-way calls. */
static size_t first_past_the_mark(size_t size)
{
	return (MAP_BYTES / 2 - MAP_BYTES / 10) / size + 1;
}

TEST(scenario_14_many_small_calls_are_spam_once_in_each_flood)
{
	stage(0);
	detect_spam(1);
	CHECK_EQ(flood(KIB), first_past_the_mark(KIB));
	CHECK_EQ(flood(KIB), first_past_the_mark(KIB));
}

TEST(scenario_14_a_few_large_calls_are_spam)
{
	stage(0);
	detect_spam(1);
	CHECK_EQ(flood(16 * KIB), first_past_the_mark(16 * KIB));
}

TEST(only_a_sender_that_asked_is_told_of_its_spam)
{
	stage(0);
	CHECK_EQ(flood(16 * KIB), 0);
	detect_spam(1);
	detect_spam(0);
	CHECK_EQ(flood(16 * KIB), 0);
}

TEST(a_modest_sender_is_not_blamed_for_anothers_flood_until_it_has_over_50_calls)
{
	stage_service(0);
	handle = connect_client(&client);
	detect_spam(1);
	/* This stops just short of the mark. */
	REMOTE_CLIENT(hog)
		CHECK_EQ(send_bytes((MAP_BYTES / 2 - MAP_BYTES / 10) / 8 * 8), BR_TRANSACTION_COMPLETE);
	join_child(hog);
	for (int call = 1; call <= 50; call++)
		CHECK_EQ(send_bytes(8), BR_TRANSACTION_COMPLETE);
	/* The C driver leaves the call in hand out of its count. */
	CHECK(send_bytes(8) == BR_ONEWAY_SPAM_SUSPECT || send_bytes(8) == BR_ONEWAY_SPAM_SUSPECT);
}
