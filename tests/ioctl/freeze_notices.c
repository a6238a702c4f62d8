// SPDX-License-Identifier: GPL-2.0
/* Listeners that are told when the owner of an object freezes or thaws. */
#include "harness/stage.h"

static void set_frozen(bool frozen)
{
	MUST(freeze(&client, getpid(), frozen, 0));
}

static void listen_to(uint32_t target, binder_uintptr_t cookie)
{
	on_listener(&client, BC_REQUEST_FREEZE_NOTIFICATION, target, cookie);
}

static void stop_listening(void)
{
	on_listener(&client, BC_CLEAR_FREEZE_NOTIFICATION, handle, COOKIE);
}

static void acknowledge(void)
{
	on_cookie(&client, BC_FREEZE_NOTIFICATION_DONE, COOKIE);
}

static void expect_state(struct wire *w, binder_uintptr_t cookie, bool frozen)
{
	struct binder_frozen_state_info info = expect(next(w), BR_FROZEN_BINDER).frozen;

	if (info.cookie != cookie || info.is_frozen != frozen || info.reserved)
		FAIL_AT_PLACE("the notice has cookie %#llx and state %u", info.cookie, info.is_frozen);
}

#define EXPECT_STATE(frozen) AT(expect_state(&client, COOKIE, frozen))

/* The client listens, and has read but not acknowledged the first notice. */
static void stage_listener(void)
{
	stage(0);
	listen_to(handle, COOKIE);
	EXPECT_STATE(false);
}

TEST(a_listener_hears_the_state_at_once_and_then_each_change)
{
	stage(0);
	set_frozen(true);
	listen_to(handle, COOKIE);
	for (int i = 0; i < 4; i++) {
		EXPECT_STATE(i % 2 == 0);
		acknowledge();
		EXPECT_NOTHING(&client);
		set_frozen(i % 2);
	}
}

TEST(the_next_notice_waits_for_the_acknowledgement_and_has_the_latest_state)
{
	stage_listener();
	set_frozen(true);
	set_frozen(false);
	set_frozen(true);
	EXPECT_NOTHING(&client);
	acknowledge();
	EXPECT_STATE(true);
	acknowledge();
	EXPECT_NOTHING(&client);
}

TEST(an_unread_notice_is_brought_up_to_date)
{
	stage(0);
	listen_to(handle, COOKIE);
	set_frozen(true);
	EXPECT_STATE(true);
	acknowledge();
	EXPECT_NOTHING(&client);
}

TEST(every_listener_of_every_object_is_told)
{
	struct wire second;

	stage_listener();
	acknowledge();
	open_wire(&second);
	on_listener(&second, BC_REQUEST_FREEZE_NOTIFICATION, introduce(&service, OTHER_NODE, 0, &second), COOKIE + 1);
	AT(expect_state(&second, COOKIE + 1, false));
	on_cookie(&second, BC_FREEZE_NOTIFICATION_DONE, COOKIE + 1);
	set_frozen(true);
	EXPECT_STATE(true);
	AT(expect_state(&second, COOKIE + 1, true));
}

TEST(a_cleared_listener_is_confirmed_and_hears_no_more)
{
	stage_listener();
	acknowledge();
	stop_listening();
	EXPECT_COOKIE(&client, BR_CLEAR_FREEZE_NOTIFICATION_DONE, COOKIE);
	set_frozen(true);
	EXPECT_NOTHING(&client);
	listen_to(handle, COOKIE);
	EXPECT_STATE(true);
}

TEST(a_clear_takes_the_place_of_an_unread_notice)
{
	stage(0);
	listen_to(handle, COOKIE);
	stop_listening();
	EXPECT_COOKIE(&client, BR_CLEAR_FREEZE_NOTIFICATION_DONE, COOKIE);
	EXPECT_NOTHING(&client);
}

TEST(a_clear_is_confirmed_only_after_the_acknowledgement)
{
	stage_listener();
	stop_listening();
	EXPECT_NOTHING(&client);
	acknowledge();
	EXPECT_COOKIE(&client, BR_CLEAR_FREEZE_NOTIFICATION_DONE, COOKIE);
}

TEST(mistaken_commands_are_invalid)
{
	struct binder_handle_cookie unknown = { NO_SUCH_HANDLE, COOKIE };

	stage(0);
	struct binder_handle_cookie right = { handle, COOKIE }, other = { handle, COOKIE + 1 };

	CHECK_EQ(error_of(&client, BC_REQUEST_FREEZE_NOTIFICATION, &unknown), EINVAL);
	CHECK_EQ(error_of(&client, BC_CLEAR_FREEZE_NOTIFICATION, &unknown), EINVAL);
	CHECK_EQ(error_of(&client, BC_CLEAR_FREEZE_NOTIFICATION, &right), EINVAL);
	listen_to(handle, COOKIE);
	CHECK_EQ(error_of(&client, BC_REQUEST_FREEZE_NOTIFICATION, &other), EINVAL);
	CHECK_EQ(error_of(&client, BC_CLEAR_FREEZE_NOTIFICATION, &other), EINVAL);
	CHECK_EQ(error_of(&client, BC_FREEZE_NOTIFICATION_DONE, &(binder_uintptr_t){ COOKIE }), EINVAL);
	EXPECT_STATE(false);
	acknowledge();
	CHECK_EQ(error_of(&client, BC_FREEZE_NOTIFICATION_DONE, &(binder_uintptr_t){ COOKIE }), EINVAL);
}

TEST(a_listener_on_a_dead_object_hears_nothing_and_can_be_cleared)
{
	stage(0);
	close_service();
	listen_to(handle, COOKIE);
	EXPECT_NOTHING(&client);
	stop_listening();
	EXPECT_COOKIE(&client, BR_CLEAR_FREEZE_NOTIFICATION_DONE, COOKIE);
}

TEST(scenario_24_the_last_handle_is_dropped_with_its_listener_in_any_state)
{
	enum { UNREAD, READ, ACKNOWLEDGED };

	stage(0);
	for (int state = UNREAD; state <= ACKNOWLEDGED; state++) {
		uint32_t target = introduce(&service, OTHER_NODE, 0, &client);

		listen_to(target, COOKIE);
		if (state >= READ)
			EXPECT_STATE(false);
		if (state >= ACKNOWLEDGED)
			acknowledge();
		on_handle(&client, BC_RELEASE, target);
		set_frozen(true);
		set_frozen(false);
		EXPECT_NODE_GONE(&service, OTHER_NODE);
		CHECK_IDLE();
	}
}
