// SPDX-License-Identifier: GPL-2.0
/* One process has filled the one-way half. The others have a reserve, which the C driver lacks. */
#include "harness/stage.h"

enum {
	HALF = MAP_BYTES / 2, RESERVE = MAP_BYTES / 16, SHARE = RESERVE / 3, SHARE_CALLS = 64, SMALL = KIB,
	FLOOD_BYTES = 4 * KIB, FLOOD_CALLS = HALF / FLOOD_BYTES,
};

static bool is_accepted(struct wire *w, uint32_t target, uint32_t number, size_t size)
{
	static uint32_t words[FLOOD_BYTES / 4];

	words[0] = number;
	send_message(w, plain_message(target, TF_ONE_WAY, words, size));
	if (next(w).code == BR_TRANSACTION_COMPLETE)
		return true;
	CHECK_EQ(extended_error(w).param, -ENOSPC);
	return false;
}

/* Numbers the calls from `first` on, and returns how many were accepted. */
static uint32_t send_until_refused(uint32_t first, size_t size)
{
	uint32_t count = 0;

	while (is_accepted(&client, handle, first + count, size))
		count++;
	return count;
}

/* This process is the flooder. */
static void stage_flood(void)
{
	stage_service(0);
	handle = connect_client(&client);
	CHECK_EQ(send_until_refused(0, FLOOD_BYTES), FLOOD_CALLS);
}

static void expect_bystander_to_get_in(uint32_t calls, size_t size)
{
	REMOTE_CLIENT(bystander)
		CHECK_EQ(send_until_refused(FLOOD_CALLS, size), calls);
	join_child(bystander);
}

static void serve_in_order(uint32_t first, uint32_t end)
{
	for (uint32_t number = first; number < end; number++) {
		struct ret call = EXPECT(&service, BR_TRANSACTION);

		CHECK_EQ(number_in(&call), number);
		free_buffer(&service, &call);
	}
}

TEST_IF(OURS, a_bystanders_small_calls_get_in_and_wait_their_turn)
{
	stage_flood();
	for (int round = 0; round < 2; round++) {
		expect_bystander_to_get_in(SHARE / 256, 256);
		serve_in_order(0, FLOOD_CALLS + SHARE / 256);
		CHECK_IDLE();
		CHECK_EQ(send_until_refused(0, FLOOD_BYTES), FLOOD_CALLS);
	}
}

TEST_IF(OURS, the_flooder_gains_nothing_by_opening_the_device_again)
{
	struct wire again;

	stage_flood();
	CHECK(!is_accepted(&client, handle, 0, 8));
	CHECK(!is_accepted(&again, connect_client(&again), 0, 8));
	expect_bystander_to_get_in(SHARE_CALLS, 8);
}

TEST_IF(OURS, the_reserve_takes_nothing_from_the_half)
{
	stage_flood();
	expect_bystander_to_get_in(SHARE / SMALL, SMALL);
	serve_in_order(0, 2);
	CHECK_EQ(send_until_refused(0, FLOOD_BYTES), 2);
}

TEST_IF(OURS, the_reserve_is_bounded_and_synchronous_calls_keep_the_rest)
{
	stage_flood();
	expect_bystander_to_get_in(0, SMALL + 1);
	for (int left = RESERVE / SMALL; left > 0; left -= SHARE / SMALL)
		expect_bystander_to_get_in(left < SHARE / SMALL ? left : SHARE / SMALL, SMALL);
	expect_bystander_to_get_in(0, 8);
	EXPECT(&service, BR_TRANSACTION);
	DELIVER_MESSAGE(plain_message(handle, 0, pattern(HALF - RESERVE, 0), HALF - RESERVE));
}
