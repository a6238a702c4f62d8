// SPDX-License-Identifier: GPL-2.0
/* The context manager, and handle 0. */
#include "harness/stage.h"

/* Returns what the service, which is the manager, then has to read. */
static struct ret call_from_another_process(const struct parcel *p, uint32_t outcome)
{
	CHILD(caller) {
		open_wire(&client);
		send_call(&client, 0, TF_ONE_WAY, p);
		EXPECT(&client, outcome);
	}
	join_child(caller);
	return peek(&service, next);
}

TEST(without_a_manager_handle_0_is_dead)
{
	open_wire(&client);
	send_call(&client, 0, 0, NULL);
	EXPECT_ERROR(&client, BR_DEAD_REPLY, EINVAL);
	on_handle(&client, BC_ACQUIRE, 0);
	EXPECT_NOTHING_RAW(&client);
}

TEST(the_plain_ioctl_makes_a_null_object_that_takes_no_descriptors)
{
	struct parcel with_fd = { 0 };

	add_fd(&with_fd, STDOUT_FILENO);
	open_wire(&service);
	MUST(ioctl(service.fd, BINDER_SET_CONTEXT_MGR, 0));
	CHECK_EQ(call_from_another_process(&with_fd, BR_FAILED_REPLY).code, NOTHING);
	struct ret call = call_from_another_process(NULL, BR_TRANSACTION_COMPLETE);

	CHECK_EQ(call.code, BR_TRANSACTION);
	CHECK_EQ(call.txn.target.ptr, 0);
	CHECK_EQ(call.txn.cookie, 0);
}

TEST(the_extended_ioctl_sets_the_object_and_its_flags)
{
	struct parcel with_fd = { 0 };

	add_fd(&with_fd, STDOUT_FILENO);
	open_wire(&service);
	become_manager(&service, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct ret call = call_from_another_process(&with_fd, BR_TRANSACTION_COMPLETE);

	CHECK_EQ(call.code, BR_TRANSACTION);
	CHECK_EQ(call.txn.target.ptr, MANAGER_NODE);
	CHECK_EQ(call.txn.cookie, cookie_of(MANAGER_NODE));
	CHECK(same_file(fd_in(&call, 0), STDOUT_FILENO));
}

TEST(a_second_manager_is_refused)
{
	open_wire(&service);
	open_wire(&client);
	become_manager(&service, 0);
	CHECK_ERRNO(ioctl(service.fd, BINDER_SET_CONTEXT_MGR, 0), EBUSY);
	CHECK_ERRNO(ioctl(client.fd, BINDER_SET_CONTEXT_MGR, 0), EBUSY);
	CHECK_ERRNO(ioctl(client.fd, BINDER_SET_CONTEXT_MGR_EXT, &(struct flat_binder_object){ 0 }), EBUSY);
}

TEST(only_the_first_managers_user_may_follow_it)
{
	start_registry();
	open_wire(&service);
	kill_child(registry);
	MUST(seteuid(SOME_USER));
	WAIT_UNTIL(ioctl(service.fd, BINDER_SET_CONTEXT_MGR, 0) == 0 || errno != EBUSY);
	CHECK_ERRNO(ioctl(service.fd, BINDER_SET_CONTEXT_MGR, 0), EPERM);
	MUST(seteuid(0));
	MUST(ioctl(service.fd, BINDER_SET_CONTEXT_MGR, 0));
}

TEST(the_managers_object_needs_no_reference_counting)
{
	open_wire(&service);
	become_manager(&service, 0);
	open_wire(&client);
	on_handle(&client, BC_INCREFS, 0);
	on_handle(&client, BC_ACQUIRE, 0);
	EXPECT_NOTHING_RAW(&service);
	on_handle(&client, BC_RELEASE, 0);
	on_handle(&client, BC_DECREFS, 0);
	EXPECT_NOTHING_RAW(&service);
	CHECK_EQ(call_from_another_process(NULL, BR_TRANSACTION_COMPLETE).code, BR_TRANSACTION);
}

TEST(a_handle_to_the_manager_is_0_for_everyone)
{
	struct parcel p = { 0 };

	stage(0);
	add_handle(&p, BINDER_TYPE_HANDLE, 0);
	EXPECT_PARCEL_REFUSED(&p, EINVAL);
	on_handle(&client, BC_ACQUIRE, 0);
	struct ret call = DELIVER(0, &p);

	CHECK_EQ(handle_in(&call, 0), 0);
}

TEST(the_manager_cannot_take_a_reference_to_itself)
{
	open_wire(&service);
	become_manager(&service, 0);
	CHECK_EQ(error_of(&service, BC_ACQUIRE, &(uint32_t){ 0 }), EINVAL);
	CHECK_EQ(error_of(&service, BC_INCREFS, &(uint32_t){ 0 }), EINVAL);
}

TEST(scenario_21_the_manager_cannot_call_handle_0)
{
	open_wire(&service);
	become_manager(&service, 0);
	send_call(&service, 0, 0, NULL);
	EXPECT_ERROR(&service, BR_FAILED_REPLY, EINVAL);
	send_call(&service, 0, TF_ONE_WAY, NULL);
	EXPECT_ERROR(&service, BR_FAILED_REPLY, EINVAL);
	/* Nor through a second open of its process. */
	open_wire(&client);
	send_call(&client, 0, 0, NULL);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, EINVAL);
	EXPECT_NOTHING(&service);
}

TEST(scenario_10_a_new_manager_takes_the_place_of_a_dead_one)
{
	start_registry();
	open_wire(&client);
	on_handle(&client, BC_ACQUIRE, 0);
	on_listener(&client, BC_REQUEST_DEATH_NOTIFICATION, 0, COOKIE);
	kill_child(registry);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
	send_call(&client, 0, 0, NULL);
	EXPECT(&client, BR_DEAD_REPLY);

	start_registry();
	CALL_ECHO(&client, 0);
	on_cookie(&client, BC_DEAD_BINDER_DONE, COOKIE);
	on_handle(&client, BC_RELEASE, 0);
	on_handle(&client, BC_ACQUIRE, 0);
	on_listener(&client, BC_REQUEST_DEATH_NOTIFICATION, 0, COOKIE + 1);
	EXPECT_NOTHING(&client);
	kill_child(registry);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE + 1);
}
