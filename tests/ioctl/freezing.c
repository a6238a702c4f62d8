// SPDX-License-Identifier: GPL-2.0
/* BINDER_FREEZE, BINDER_GET_FROZEN_INFO, and calls to a frozen process. */
#include "harness/stage.h"

enum { REFUSED = 1, PENDING = 2 };

/* Freezes or thaws every open of this process, the service among them. */
static void set_frozen(bool frozen)
{
	MUST(freeze(&client, getpid(), frozen, 0));
}

static void check_info(pid_t pid, uint32_t synchronous, uint32_t one_way)
{
	struct binder_frozen_status_info info = { pid, 0xff, 0xff };

	MUST(ioctl(client.fd, BINDER_GET_FROZEN_INFO, &info));
	if (info.pid != (uint32_t)pid || info.sync_recv != synchronous || info.async_recv != one_way)
		FAIL_AT_PLACE("the frozen info is %u and %u", info.sync_recv, info.async_recv);
}

static void send_to_frozen(uint32_t target, uint32_t code, uint32_t flags, uint32_t number)
{
	struct parcel p = number_parcel(number);

	send_message(&client, message(target, code, TF_ONE_WAY | flags, &p));
	EXPECT(&client, BR_TRANSACTION_PENDING_FROZEN);
}

static void expect_numbers(const char *digits)
{
	for (; *digits; digits++) {
		struct ret call = EXPECT(&service, BR_TRANSACTION);

		CHECK_EQ(number_in(&call), *digits - '0');
		free_buffer(&service, &call);
	}
	CHECK_IDLE();
}

TEST(a_frozen_process_refuses_calls_queues_one_way_calls_and_remembers_both)
{
	stage(0);
	set_frozen(true);
	AT(check_info(getpid(), 0, 0));
	send_call(&client, handle, 0, NULL);
	EXPECT(&client, BR_FROZEN_REPLY);
	AT(check_info(getpid(), REFUSED, 0));
	send_to_frozen(handle, CODE, 0, 1);
	send_to_frozen(handle, CODE, 0, 2);
	AT(check_info(getpid(), REFUSED | PENDING, 1));
	set_frozen(false);
	AT(check_info(getpid(), PENDING, 0));
	expect_numbers("12");
	AT(check_info(getpid(), 0, 0));
}

TEST(a_refused_call_releases_what_it_carried)
{
	struct parcel p = { 0 };

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct witness file = new_witness();
	uint32_t held = introduce(&client, OTHER_NODE, 0, &service);

	add_fd(&p, file.fd);
	add_node(&p, BINDER_TYPE_BINDER, OTHER_NODE, 0);
	set_frozen(true);
	send_call(&client, handle, 0, &p);
	EXPECT(&client, BR_FROZEN_REPLY);
	close(file.fd);
	CHECK(is_released(file));
	set_frozen(false);
	on_handle(&service, BC_RELEASE, held);
	EXPECT_NODE_GONE(&client, OTHER_NODE);
	CHECK_IDLE();
}

TEST(freezing_acts_on_every_open_of_one_process_on_any_device)
{
	struct wire elsewhere, second;

	stage(0);
	open_wire(&second);
	uint32_t to_second = introduce(&second, OTHER_NODE, 0, &client);

	wire_open(&elsewhere, "/dev/hwbinder", 0);
	MUST(freeze(&elsewhere, getpid(), true, 0));
	send_call(&client, handle, 0, NULL);
	EXPECT(&client, BR_FROZEN_REPLY);
	send_call(&client, to_second, 0, NULL);
	EXPECT(&client, BR_FROZEN_REPLY);
	CALL_ECHO(&client, 0);
}

TEST(a_process_without_an_open_device_is_invalid)
{
	static const pid_t wrong[] = { 1, 0, -1, 0x7fffffff };

	open_wire(&client);
	for (size_t i = 0; i < COUNT(wrong); i++) {
		CHECK_ERRNO(freeze(&client, wrong[i], true, 0), EINVAL);
		CHECK_ERRNO(freeze(&client, wrong[i], false, 0), EINVAL);
		CHECK_ERRNO(ioctl(client.fd, BINDER_GET_FROZEN_INFO, &(struct binder_frozen_status_info){ .pid = wrong[i] }), EINVAL);
	}
}

static int may_reply;

/* Returns the pid of a service that holds the client's call until may_reply is posted. */
static pid_t stage_busy_service(void)
{
	int serving = new_event();

	may_reply = new_event();
	REMOTE_SERVICE(pid, 0) {
		struct ret call = EXPECT(&service, BR_TRANSACTION);

		post(serving);
		wait_for(may_reply);
		echo(&service, &call);
		echo_for_ever(&service);
	}
	send_call(&client, handle, 0, NULL);
	wait_for(serving);
	return pid;
}

static void check_still_thawed(void)
{
	post(may_reply);
	AWAIT(&client, BR_REPLY);
	CALL_ECHO(&client, handle);
}

TEST(a_process_that_serves_or_awaits_a_call_cannot_be_frozen)
{
	pid_t pid = stage_busy_service();

	CHECK_ERRNO(freeze(&client, pid, true, 0), EAGAIN);
	CHECK_ERRNO(freeze(&client, pid, true, 20), EAGAIN);
	CHECK_ERRNO(freeze(&client, getpid(), true, 0), EAGAIN);
	AT(check_info(pid, PENDING, 0));
	AT(check_info(getpid(), PENDING, 0));
	check_still_thawed();
}

static pid_t freezer;

static void release_the_service(void)
{
	wait_until_asleep(freezer);
	post(may_reply);
}

TEST(freezing_waits_for_the_call_in_hand)
{
	pid_t pid = stage_busy_service();

	freezer = gettid();
	start_thread(release_the_service);
	MUST(AT(freeze(&client, pid, true, 1000 * 1000)));
	AWAIT(&client, BR_REPLY);
	send_call(&client, handle, 0, NULL);
	EXPECT(&client, BR_FROZEN_REPLY);
}

static void interrupt_the_freezer(void)
{
	wait_until_asleep(freezer);
	MUST(tgkill(getpid(), freezer, SIGUSR1));
}

TEST(a_signal_ends_the_wait_and_leaves_the_process_thawed)
{
	pid_t pid = stage_busy_service();

	freezer = gettid();
	catch_signal(SIGUSR1, 0);
	start_thread(interrupt_the_freezer);
	CHECK_ERRNO(AT(freeze(&client, pid, true, 1000 * 1000)), EINTR);
	check_still_thawed();
}

TEST(update_txn_replaces_a_like_call_that_waits_behind_another)
{
	stage(0);
	set_frozen(true);
	send_to_frozen(handle, CODE, TF_UPDATE_TXN, 1);
	send_to_frozen(handle, CODE, TF_UPDATE_TXN, 2);
	send_to_frozen(handle, CODE + 1, TF_UPDATE_TXN, 3);
	send_to_frozen(handle, CODE, 0, 4);
	send_to_frozen(handle, CODE, TF_UPDATE_TXN | TF_ACCEPT_FDS, 5);
	send_to_frozen(handle, CODE, TF_UPDATE_TXN, 6);
	send_to_frozen(handle, CODE, TF_UPDATE_TXN, 7);
	set_frozen(false);
	expect_numbers("13457");
	AT(check_info(getpid(), 0, 0));
}

TEST(update_txn_replaces_nothing_in_a_thawed_process)
{
	stage(0);
	for (uint32_t i = 1; i <= 3; i++) {
		struct parcel p = number_parcel(i);

		send_call(&client, handle, TF_ONE_WAY | TF_UPDATE_TXN, &p);
		EXPECT(&client, BR_TRANSACTION_COMPLETE);
	}
	expect_numbers("123");
}

TEST(update_txn_replaces_nothing_of_another_senders)
{
	stage_service(0);
	handle = connect_client(&client);
	set_frozen(true);
	send_to_frozen(handle, CODE, TF_UPDATE_TXN, 1);
	send_to_frozen(handle, CODE, TF_UPDATE_TXN, 2);
	REMOTE_CLIENT(other)
		send_to_frozen(handle, CODE, TF_UPDATE_TXN, 3);
	join_child(other);
	set_frozen(false);
	expect_numbers("123");
}

TEST(a_replaced_call_releases_what_it_carried)
{
	struct parcel p = { 0 };

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct witness file = new_witness();

	add_fd(&p, file.fd);
	add_node(&p, BINDER_TYPE_BINDER, OTHER_NODE, 0);
	set_frozen(true);
	send_to_frozen(handle, CODE, TF_UPDATE_TXN, 1);
	send_call(&client, handle, TF_ONE_WAY | TF_UPDATE_TXN, &p);
	EXPECT(&client, BR_TRANSACTION_PENDING_FROZEN);
	close(file.fd);
	CHECK(!is_released(file));
	send_to_frozen(handle, CODE, TF_UPDATE_TXN, 3);
	CHECK(is_released(file));
	EXPECT_NODE_GONE(&client, OTHER_NODE);
	set_frozen(false);
	expect_numbers("13");
}

TEST(a_frozen_process_that_dies_is_dead)
{
	REMOTE_SERVICE(pid, 0)
		pause();
	on_listener(&client, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
	MUST(freeze(&client, pid, true, 0));
	send_to_frozen(handle, CODE, 0, 1);
	kill_child(pid);
	EXPECT(&client, BR_DEAD_BINDER);
	send_call(&client, handle, 0, NULL);
	EXPECT(&client, BR_DEAD_REPLY);
	CHECK_ERRNO(freeze(&client, pid, false, 0), EINVAL);
}

static pid_t toggled;
static int frozen_once;

static void toggle_until_gone(void)
{
	for (bool frozen = true;; frozen = !frozen) {
		if (freeze(&client, toggled, frozen, 0) < 0 && errno != EAGAIN) {
			CHECK_EQ(errno, EINVAL);
			return;
		}
		if (frozen)
			post(frozen_once);
		sched_yield();
	}
}

TEST(scenario_25_one_way_calls_to_a_process_that_thaws_at_once_all_arrive_in_order)
{
	enum { CALLS = 200 };

	REMOTE_SERVICE(pid, 0) {
		for (uint32_t i = 0; i < CALLS; i++) {
			struct ret call = EXPECT(&service, BR_TRANSACTION);

			CHECK_EQ(number_in(&call), i);
			free_buffer(&service, &call);
		}
	}
	/* At least the first finds it frozen. */
	MUST(freeze(&client, pid, true, 0));
	send_to_frozen(handle, CODE, 0, 0);
	toggled = pid;
	frozen_once = new_event();
	struct thread toggler = start_thread(toggle_until_gone);

	for (uint32_t i = 1; i < CALLS; i++) {
		struct parcel p = number_parcel(i);

		send_call(&client, handle, TF_ONE_WAY, &p);
		uint32_t code = AT(next(&client)).code;

		CHECK(code == BR_TRANSACTION_COMPLETE || code == BR_TRANSACTION_PENDING_FROZEN);
	}
	AT(join_child(pid));
	AT(join_thread(toggler));
}

TEST(scenario_23_a_process_is_frozen_and_thawed_while_its_objects_are_released_and_it_exits)
{
	enum { NODES = 40 };

	for (int round = 0; round < 6; round++) {
		REMOTE_SERVICE(pid, 0) {
			struct parcel p = { 0 };

			for (int i = 1; i <= NODES; i++)
				add_node(&p, BINDER_TYPE_BINDER, i, 0);
			EXPECT(&service, BR_TRANSACTION);
			send_reply(&service, 0, &p);
			echo_for_ever(&service);
		}
		send_call(&client, handle, 0, NULL);
		struct ret reply = AWAIT(&client, BR_REPLY);

		for (size_t i = 0; i < NODES; i++)
			on_listener(&client, BC_REQUEST_FREEZE_NOTIFICATION, handle_in(&reply, i), i);
		on_listener(&client, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
		toggled = pid;
		frozen_once = new_event();
		struct thread toggler = start_thread(toggle_until_gone);

		AT(wait_for(frozen_once));
		if (round % 2)
			MUST(kill(pid, SIGKILL));
		free_buffer(&client, &reply);
		kill_child(pid);
		/* The listeners went with their handles. */
		EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
		AT(join_thread(toggler));
		wire_close(&client);
	}
}
