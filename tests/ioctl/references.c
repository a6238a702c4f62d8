// SPDX-License-Identifier: GPL-2.0
/* The counts on handles, and what the owner of the object is told. */
#include "harness/stage.h"

static void acknowledge(struct wire *w, uint32_t code, binder_uintptr_t node, binder_uintptr_t cookie)
{
	put(w, code, &(struct binder_ptr_cookie){ node, cookie });
	flush(w);
}

/* The client sends OTHER_NODE one-way and reads nothing yet. Returns what the service read. */
static struct ret send_node(uint32_t type)
{
	struct parcel p = { 0 };

	add_node(&p, type, OTHER_NODE, 0);
	send_call(&client, handle, TF_ONE_WAY, &p);
	return EXPECT(&service, BR_TRANSACTION);
}

static void expect_both_requests(void)
{
	EXPECT_NODE(&client, BR_INCREFS, OTHER_NODE);
	EXPECT_NODE(&client, BR_ACQUIRE, OTHER_NODE);
	EXPECT_RAW(&client, BR_TRANSACTION_COMPLETE);
}

TEST(the_sending_thread_is_asked_to_hold_a_new_object_before_its_call_completes)
{
	stage(0);
	struct ret call = send_node(BINDER_TYPE_BINDER);

	expect_both_requests();
	acknowledge(&client, BC_INCREFS_DONE, OTHER_NODE, cookie_of(OTHER_NODE));
	acknowledge(&client, BC_ACQUIRE_DONE, OTHER_NODE, cookie_of(OTHER_NODE));
	EXPECT_NOTHING_RAW(&client);
	free_buffer(&service, &call);
	EXPECT_NODE_GONE(&client, OTHER_NODE);
	EXPECT_NOTHING_RAW(&client);
}

TEST(a_weak_object_is_held_only_weakly)
{
	stage(0);
	struct ret call = send_node(BINDER_TYPE_WEAK_BINDER);

	EXPECT_NODE(&client, BR_INCREFS, OTHER_NODE);
	EXPECT_RAW(&client, BR_TRANSACTION_COMPLETE);
	acknowledge(&client, BC_INCREFS_DONE, OTHER_NODE, cookie_of(OTHER_NODE));
	free_buffer(&service, &call);
	EXPECT_NODE(&client, BR_DECREFS, OTHER_NODE);
	EXPECT_NOTHING_RAW(&client);
}

TEST(a_release_waits_for_the_owners_acknowledgement)
{
	stage(0);
	struct ret call = send_node(BINDER_TYPE_BINDER);

	expect_both_requests();
	free_buffer(&service, &call);
	acknowledge(&client, BC_ACQUIRE_DONE, OTHER_NODE, COOKIE);
	acknowledge(&client, BC_ACQUIRE_DONE, THIRD_NODE, cookie_of(THIRD_NODE));
	EXPECT_NOTHING_RAW(&client);
	acknowledge(&client, BC_ACQUIRE_DONE, OTHER_NODE, cookie_of(OTHER_NODE));
	EXPECT_NODE(&client, BR_RELEASE, OTHER_NODE);
	EXPECT_NOTHING_RAW(&client);
	acknowledge(&client, BC_INCREFS_DONE, OTHER_NODE, cookie_of(OTHER_NODE));
	EXPECT_NODE(&client, BR_DECREFS, OTHER_NODE);
}

TEST(an_acknowledgement_that_was_not_asked_for_is_ignored)
{
	stage(0);
	acknowledge(&service, BC_ACQUIRE_DONE, NODE, cookie_of(NODE));
	acknowledge(&service, BC_INCREFS_DONE, NODE, cookie_of(NODE));
	EXPECT_NOTHING_RAW(&service);
	on_handle(&client, BC_RELEASE, handle);
	EXPECT_NODE_GONE(&service, NODE);
}

TEST(an_object_dropped_before_its_owner_reads_is_never_mentioned)
{
	stage(0);
	struct ret call = send_node(BINDER_TYPE_BINDER);

	free_buffer(&service, &call);
	EXPECT_RAW(&client, BR_TRANSACTION_COMPLETE);
	EXPECT_NOTHING_RAW(&client);
}

TEST(only_the_last_strong_and_the_last_weak_count_reach_the_owner)
{
	stage(0);
	for (int i = 0; i < 2; i++) {
		on_handle(&client, BC_ACQUIRE, handle);
		on_handle(&client, BC_INCREFS, handle);
	}
	on_handle(&client, BC_RELEASE, handle);
	on_handle(&client, BC_RELEASE, handle);
	EXPECT_NOTHING_RAW(&service);
	on_handle(&client, BC_RELEASE, handle);
	EXPECT_NODE(&service, BR_RELEASE, NODE);
	on_handle(&client, BC_DECREFS, handle);
	EXPECT_NOTHING_RAW(&service);
	on_handle(&client, BC_DECREFS, handle);
	EXPECT_NODE(&service, BR_DECREFS, NODE);
	send_call(&client, handle, 0, NULL);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, EINVAL);
}

TEST(a_holder_cannot_make_its_weak_handle_strong_but_the_owner_can)
{
	stage(0);
	uint32_t weak = introduce(&client, OTHER_NODE, 0, &service);

	on_handle(&service, BC_INCREFS, weak);
	on_handle(&service, BC_RELEASE, weak);
	EXPECT_NODE(&client, BR_RELEASE, OTHER_NODE);
	on_handle(&service, BC_ACQUIRE, weak);
	EXPECT_NOTHING_RAW(&client);
	send_call(&service, weak, 0, NULL);
	EXPECT_ERROR(&service, BR_FAILED_REPLY, EINVAL);

	struct ret call = send_node(BINDER_TYPE_BINDER);

	CHECK_EQ(handle_in(&call, 0), weak);
	EXPECT_NODE(&client, BR_ACQUIRE, OTHER_NODE);
	EXPECT_RAW(&client, BR_TRANSACTION_COMPLETE);
}

TEST(counts_on_an_unknown_handle_or_below_zero_are_ignored)
{
	static const uint32_t commands[] = { BC_INCREFS, BC_ACQUIRE, BC_RELEASE, BC_DECREFS };

	stage(0);
	for (size_t i = 0; i < COUNT(commands); i++)
		on_handle(&client, commands[i], NO_SUCH_HANDLE);
	on_handle(&client, BC_DECREFS, handle);
	CHECK_EQ(client.out_len, 0);
	EXPECT_NOTHING_RAW(&service);
	CHECK_IDLE();
	on_handle(&client, BC_RELEASE, handle);
	on_handle(&client, BC_RELEASE, handle);
	EXPECT_NODE_GONE(&service, NODE);
	EXPECT_NOTHING_RAW(&service);
}

TEST(an_unread_call_holds_what_it_carries_until_its_receiver_dies)
{
	struct wire second;
	struct parcel p = { 0 };

	stage(0);
	open_wire(&second);
	uint32_t to_second = introduce(&second, OTHER_NODE, 0, &client);

	add_handle(&p, BINDER_TYPE_HANDLE, handle);
	send_call(&client, to_second, TF_ONE_WAY, &p);
	on_handle(&client, BC_RELEASE, handle);
	EXPECT_NOTHING_RAW(&service);
	wire_close(&second);
	EXPECT_NODE_GONE(&service, NODE);
}

TEST(a_call_holds_its_target_until_it_is_freed)
{
	stage(0);
	struct ret call = DELIVER(0, NULL);

	ANSWER(NULL);
	on_handle(&client, BC_RELEASE, handle);
	EXPECT_NOTHING_RAW(&service);
	free_buffer(&service, &call);
	EXPECT_NODE_GONE(&service, NODE);
}

TEST(an_object_that_came_home_is_held_by_the_buffer)
{
	struct parcel p = { 0 };

	stage(0);
	uint32_t other = introduce(&service, OTHER_NODE, 0, &client);

	add_handle(&p, BINDER_TYPE_HANDLE, other);
	struct ret call = DELIVER(TF_ONE_WAY, &p);

	on_handle(&client, BC_RELEASE, other);
	EXPECT_NOTHING_RAW(&service);
	free_buffer(&service, &call);
	EXPECT_NODE_GONE(&service, OTHER_NODE);
}

TEST(an_object_sent_again_before_its_release_is_read_stays_held)
{
	stage(0);
	on_handle(&service, BC_RELEASE, introduce(&client, OTHER_NODE, 0, &service));
	struct ret call = send_node(BINDER_TYPE_BINDER);

	EXPECT_RAW(&client, BR_TRANSACTION_COMPLETE);
	EXPECT_NOTHING_RAW(&client);
	free_buffer(&service, &call);
	EXPECT_NODE_GONE(&client, OTHER_NODE);
}

TEST(a_released_address_may_name_a_new_object)
{
	struct flat_binder_object reborn = { { BINDER_TYPE_BINDER }, 0, { OTHER_NODE }, COOKIE };
	struct parcel p = { 0 };

	stage(0);
	on_handle(&service, BC_RELEASE, introduce(&client, OTHER_NODE, 0, &service));
	EXPECT_NODE_GONE(&client, OTHER_NODE);
	add_object(&p, &reborn, sizeof reborn);
	send_call(&client, handle, TF_ONE_WAY, &p);
	CHECK_EQ(EXPECT_RAW(&client, BR_INCREFS).node.cookie, COOKIE);
}
