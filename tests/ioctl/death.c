// SPDX-License-Identifier: GPL-2.0
/* Death notices. */
#include "harness/stage.h"

static void watch(struct wire *w, uint32_t target, binder_uintptr_t cookie)
{
	on_listener(w, BC_REQUEST_DEATH_NOTIFICATION, target, cookie);
}

static void unwatch(struct wire *w, uint32_t target, binder_uintptr_t cookie)
{
	on_listener(w, BC_CLEAR_DEATH_NOTIFICATION, target, cookie);
}

static void stage_watched(void)
{
	stage(0);
	watch(&client, handle, COOKIE);
}

TEST(a_killed_process_is_announced_once_and_calls_to_it_fail)
{
	binder_uintptr_t cookie = 0xfedcba9876543210;

	REMOTE_SERVICE(pid, 0)
		pause();
	watch(&client, handle, cookie);
	EXPECT_NOTHING(&client);
	kill_child(pid);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, cookie);
	on_cookie(&client, BC_DEAD_BINDER_DONE, cookie);
	EXPECT_NOTHING(&client);
	send_call(&client, handle, 0, NULL);
	EXPECT_ERROR(&client, BR_DEAD_REPLY, EINVAL);
	send_call(&client, handle, TF_ONE_WAY, NULL);
	EXPECT_ERROR(&client, BR_DEAD_REPLY, EINVAL);
}

TEST(a_request_after_the_death_is_answered_at_once)
{
	stage(0);
	close_service();
	EXPECT_NOTHING(&client);
	watch(&client, handle, COOKIE);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
}

TEST(a_weak_handle_can_be_watched)
{
	stage(0);
	on_handle(&client, BC_INCREFS, handle);
	on_handle(&client, BC_RELEASE, handle);
	watch(&client, handle, COOKIE);
	wire_close(&service);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
}

TEST(a_cleared_request_is_confirmed_and_never_fires)
{
	stage_watched();
	unwatch(&client, handle, COOKIE);
	EXPECT_COOKIE(&client, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
	close_service();
	EXPECT_NOTHING(&client);
}

TEST(a_new_request_may_follow_a_clear_at_once)
{
	stage_watched();
	unwatch(&client, handle, COOKIE);
	watch(&client, handle, COOKIE + 1);
	wire_close(&service);
	EXPECT_COOKIE(&client, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE + 1);
}

TEST(a_clear_that_crosses_the_notice_is_confirmed_after_its_acknowledgement)
{
	stage_watched();
	close_service();
	unwatch(&client, handle, COOKIE);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
	EXPECT_NOTHING(&client);
	on_cookie(&client, BC_DEAD_BINDER_DONE, COOKIE);
	EXPECT_COOKIE(&client, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
}

/* This is libbinder's order, and it drops the handle before the acknowledgement too. */
TEST(a_clear_between_notice_and_acknowledgement_is_confirmed_though_the_handle_is_gone)
{
	stage_watched();
	wire_close(&service);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
	unwatch(&client, handle, COOKIE);
	on_handle(&client, BC_RELEASE, handle);
	EXPECT_NOTHING(&client);
	on_cookie(&client, BC_DEAD_BINDER_DONE, COOKIE);
	EXPECT_COOKIE(&client, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
}

TEST(a_clear_after_the_acknowledgement_is_confirmed_at_once)
{
	stage_watched();
	wire_close(&service);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
	on_cookie(&client, BC_DEAD_BINDER_DONE, COOKIE);
	unwatch(&client, handle, COOKIE);
	EXPECT_COOKIE(&client, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
}

TEST(mistaken_commands_are_ignored)
{
	stage(0);
	unwatch(&client, handle, COOKIE);
	watch(&client, NO_SUCH_HANDLE, COOKIE + 1);
	unwatch(&client, NO_SUCH_HANDLE, COOKIE + 1);
	watch(&client, handle, COOKIE);
	watch(&client, handle, COOKIE + 2);
	unwatch(&client, handle, COOKIE + 2);
	on_cookie(&client, BC_DEAD_BINDER_DONE, COOKIE);
	EXPECT_NOTHING(&client);
	close_service();
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
	EXPECT_NOTHING(&client);
}

TEST(dropping_the_handle_withdraws_even_a_queued_notice)
{
	stage_watched();
	close_service();
	on_handle(&client, BC_RELEASE, handle);
	EXPECT_NOTHING(&client);
}

TEST(a_read_ends_at_a_notice_because_its_handler_may_call)
{
	stage_watched();
	watch(&client, introduce(&service, OTHER_NODE, 0, &client), COOKIE + 1);
	close_service();
	binder_uintptr_t first = EXPECT(&client, BR_DEAD_BINDER).cookie;

	CHECK_EQ(client.in_pos, client.in_len);
	CHECK_EQ(first + EXPECT(&client, BR_DEAD_BINDER).cookie, 2 * COOKIE + 1);
}

TEST(a_dead_objects_handle_can_still_be_sent)
{
	struct parcel p = { 0 };
	struct wire third;

	stage(0);
	open_wire(&third);
	uint32_t to_third = introduce(&third, THIRD_NODE, 0, &client);

	close_service();
	add_handle(&p, BINDER_TYPE_HANDLE, handle);
	send_call(&client, to_third, TF_ONE_WAY, &p);
	struct ret call = EXPECT(&third, BR_TRANSACTION);

	watch(&third, handle_in(&call, 0), COOKIE);
	EXPECT_COOKIE(&third, BR_DEAD_BINDER, COOKIE);
}

static int go;

static void clear_as_the_service_dies(void)
{
	struct wire w;
	uint32_t target = connect_client(&w);

	watch(&w, target, COOKIE);
	post(go);
	for (;;) {
		unwatch(&w, target, COOKIE);
		struct ret r = AT(next(&w));

		if (r.code == BR_DEAD_BINDER) {
			on_cookie(&w, BC_DEAD_BINDER_DONE, COOKIE);
			EXPECT_COOKIE(&w, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
			break;
		}
		CHECK_EQ(r.code, BR_CLEAR_DEATH_NOTIFICATION_DONE);
		watch(&w, target, COOKIE);
	}
	EXPECT_NOTHING(&w);
	wire_close(&w);
}

TEST(scenario_03_a_service_dies_while_its_clients_clear_their_notices_or_exit)
{
	go = new_event();
	for (int round = 0; round < 10; round++) {
		stage_service(0);
		REMOTE_CLIENT(leaver) {
			watch(&client, handle, COOKIE);
			post(go);
			pause();
		}
		struct thread first = start_thread(clear_as_the_service_dies), second = start_thread(clear_as_the_service_dies);

		for (int i = 0; i < 3; i++)
			wait_for(go);
		MUST(kill(leaver, SIGKILL));
		wire_close(&service);
		join_thread(first);
		join_thread(second);
		kill_child(leaver);
	}
}

static void watch_and_clear_from_outside_the_pool(void)
{
	struct wire w = wire_share(&client);

	watch(&w, handle, COOKIE);
	unwatch(&w, handle, COOKIE);
}

static void acknowledge_from_outside_the_pool(void)
{
	struct wire w = wire_share(&client);

	on_cookie(&w, BC_DEAD_BINDER_DONE, COOKIE);
}

TEST(scenario_04_the_pool_gets_the_answers_to_a_thread_that_is_no_looper)
{
	stage(0);
	join_thread(start_thread(watch_and_clear_from_outside_the_pool));
	EXPECT_COOKIE(&client, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
	close_service();
	join_thread(start_thread(watch_and_clear_from_outside_the_pool));
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
	join_thread(start_thread(acknowledge_from_outside_the_pool));
	EXPECT_COOKIE(&client, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
}

TEST(scenario_05_every_holder_that_asked_is_told_and_no_other)
{
	static const bool asks[] = { false, true, false, false, true, true, false };
	struct wire holders[COUNT(asks)];

	stage_service(0);
	for (size_t i = 0; i < COUNT(asks); i++) {
		uint32_t target = connect_client(&holders[i]);

		if (asks[i])
			watch(&holders[i], target, COOKIE + i);
	}
	close_service();
	for (size_t i = 0; i < COUNT(asks); i++) {
		if (asks[i])
			EXPECT_COOKIE(&holders[i], BR_DEAD_BINDER, COOKIE + i);
		EXPECT_NOTHING(&holders[i]);
	}
}
