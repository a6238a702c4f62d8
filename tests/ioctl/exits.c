// SPDX-License-Identifier: GPL-2.0
/* Threads and processes that end in the middle of things. */
#include "harness/stage.h"

TEST(a_serving_thread_that_exits_fails_its_caller_and_may_come_back)
{
	stage(0);
	struct ret call = DELIVER(0, NULL);

	thread_exit(&service);
	AWAIT(&client, BR_DEAD_REPLY);
	send_reply(&service, 0, NULL);
	EXPECT_ERROR(&service, BR_FAILED_REPLY, EPROTO);
	CHECK_EQ(error_of(&service, BC_ENTER_LOOPER, NULL), 0);
	free_buffer(&service, &call);
	CHECK_IDLE();
}

static void check_the_call_is_served_and_its_reply_dropped(void)
{
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	CHECK_EQ(call.txn.sender_pid, 0);
	echo(&service, &call);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	EXPECT_NOTHING(&service);
}

TEST(the_call_of_a_thread_that_exited_is_served_and_its_reply_dropped)
{
	stage(0);
	send_call(&client, handle, 0, NULL);
	thread_exit(&client);
	check_the_call_is_served_and_its_reply_dropped();
	CHECK_IDLE();
}

TEST(the_call_of_a_process_that_died_is_served_and_its_reply_dropped)
{
	stage_service(0);
	REMOTE_CLIENT(pid) {
		publish(&client, OTHER_NODE, 0);
		send_call(&client, handle, 0, NULL);
	}
	join_child(pid);
	open_wire(&client);
	on_listener(&client, BC_REQUEST_DEATH_NOTIFICATION, look_up(&client, OTHER_NODE), COOKIE);
	EXPECT(&client, BR_DEAD_BINDER);
	check_the_call_is_served_and_its_reply_dropped();
}

TEST(a_killed_service_fails_the_call_in_hand_and_those_queued)
{
	struct wire second;
	int serving = new_event();

	REMOTE_SERVICE(pid, 0) {
		publish(&service, OTHER_NODE, 0);
		EXPECT(&service, BR_TRANSACTION);
		post(serving);
		pause();
	}
	send_call(&client, handle, 0, NULL);
	wait_for(serving);
	open_wire(&second);
	uint32_t other = look_up(&second, OTHER_NODE);

	send_call(&second, other, TF_ONE_WAY, NULL);
	send_call(&second, other, TF_ONE_WAY, NULL);
	send_call(&second, other, 0, NULL);
	kill_child(pid);
	AWAIT(&client, BR_DEAD_REPLY);
	AWAIT(&second, BR_DEAD_REPLY);
}

TEST(a_reply_outlives_its_service)
{
	struct parcel p = number_parcel(7);

	stage(0);
	DELIVER(0, NULL);
	send_reply(&service, 0, &p);
	close_service();
	struct ret reply = AWAIT(&client, BR_REPLY);

	CHECK_EQ(number_in(&reply), 7);
}

TEST(a_thread_that_exits_with_a_callback_unread_fails_it)
{
	stage(0);
	uint32_t callback = introduce(&client, OTHER_NODE, 0, &service);

	DELIVER(0, NULL);
	send_call(&service, callback, 0, NULL);
	thread_exit(&client);
	AWAIT(&service, BR_DEAD_REPLY);
}

TEST_IF(OURS, a_thread_that_exits_with_a_reply_unread_frees_it)
{
	struct parcel p = { 0 };

	add_node(&p, BINDER_TYPE_BINDER, OTHER_NODE, 0);
	stage(0);
	DELIVER(0, NULL);
	send_reply(&service, 0, &p);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	flush(&service);
	thread_exit(&client);
	EXPECT_NODE_GONE(&service, OTHER_NODE);
}

TEST_IF(OURS, a_thread_that_exits_leaves_its_notices_to_the_pool)
{
	struct parcel p = { 0 };

	add_node(&p, BINDER_TYPE_BINDER, OTHER_NODE, 0);
	stage(0);
	send_call(&client, handle, TF_ONE_WAY, &p);
	on_listener(&client, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
	on_listener(&client, BC_CLEAR_DEATH_NOTIFICATION, handle, COOKIE);
	thread_exit(&client);
	EXPECT_NODE(&client, BR_INCREFS, OTHER_NODE);
	EXPECT_NODE(&client, BR_ACQUIRE, OTHER_NODE);
	EXPECT_COOKIE(&client, BR_CLEAR_DEATH_NOTIFICATION_DONE, COOKIE);
}

static int go;

static void close_the_service(void)
{
	wait_for(go);
	wire_close(&service);
}

static void close_the_client(void)
{
	wait_for(go);
	wire_close(&client);
}

/* At each depth of nesting, the thread exits before, during and after the other side's death. */
static void exit_as_the_peer_dies(struct wire *own, void (*close_peer)(void))
{
	go = new_event();
	for (int round = 0; round < 24; round++) {
		stage(0);
		uint32_t callback = introduce(&client, OTHER_NODE, 0, &service);

		send_call(&client, handle, 0, NULL);
		if (round % 4 >= 1)
			EXPECT(&service, BR_TRANSACTION);
		if (round % 4 >= 2)
			send_call(&service, callback, 0, NULL);
		if (round % 4 >= 3)
			AWAIT(&client, BR_TRANSACTION);
		struct thread closer = start_thread(close_peer);

		if (round / 4 == 0)
			thread_exit(own);
		post(go);
		if (round / 4 == 1)
			join_thread(closer);
		thread_exit(own);
		if (round / 4 != 1)
			join_thread(closer);
		CALL_ECHO(own, 0);
		wire_close(own);
	}
}

TEST(scenario_06_a_calling_thread_exits_while_the_service_dies)
{
	exit_as_the_peer_dies(&client, close_the_service);
}

TEST(scenario_06_a_serving_thread_exits_while_the_client_dies)
{
	exit_as_the_peer_dies(&service, close_the_client);
}

/* The C driver passes this but, in some runs, leaks one of the objects. */
TEST_IF(OURS, scenario_07_objects_and_handles_are_sent_to_a_process_that_is_exiting)
{
	struct binder_node_debug_info left;

	go = new_event();
	for (int round = 0; round < 10; round++) {
		struct parcel p = { 0 };
		struct wire third;

		stage(0);
		open_wire(&third);
		uint32_t to_third = introduce(&third, THIRD_NODE, 0, &client);
		struct thread closer = start_thread(close_the_service);

		add_handle(&p, BINDER_TYPE_HANDLE, to_third);
		for (int i = 1; i <= 30; i++)
			add_node(&p, BINDER_TYPE_BINDER, i, 0);
		for (int calls = 0;; calls++) {
			if (calls == round)
				post(go);
			send_call(&client, handle, TF_ONE_WAY, &p);
			if (AT(next(&client)).code == BR_DEAD_REPLY)
				break;
		}
		join_thread(closer);
		/* The dead process must hold on to none of them. */
		on_handle(&client, BC_RELEASE, to_third);
		EXPECT_NODE_GONE(&third, THIRD_NODE);
		do {
			EXPECT_NOTHING(&client);
			left.ptr = 0;
			MUST(ioctl(client.fd, BINDER_GET_NODE_DEBUG_INFO, &left));
		} while (left.ptr);
		wire_close(&third);
		wire_close(&client);
	}
}

static void exit_when_readable(void)
{
	struct wire w = join_pool(&service);

	post(go);
	MUST(poll(&(struct pollfd){ w.fd, POLLIN, 0 }, 1, -1));
	thread_exit(&w);
}

TEST(scenario_08_a_polling_thread_that_was_woken_exits_and_another_serves)
{
	go = new_event();
	stage(0);
	struct thread leaver = start_thread(exit_when_readable);

	wait_for(go);
	send_call(&client, handle, 0, NULL);
	join_thread(leaver);
	EXPECT(&service, BR_TRANSACTION);
	ANSWER(NULL);
}

static void serve_one_call(void)
{
	struct wire w = join_pool(&service);
	struct ret call = EXPECT(&w, BR_TRANSACTION);

	echo(&w, &call);
}

static void exit_when_interrupted(void)
{
	struct wire w = join_pool(&service);

	/* A driver may also prefer the call to the signal. */
	if (exchange(&w, sizeof w.in) != EINTR) {
		struct ret call = EXPECT(&w, BR_TRANSACTION);

		echo(&w, &call);
	}
	thread_exit(&w);
}

/* The C driver gives the call to the leaving thread, and then tells the caller of a death. */
TEST_IF(OURS, scenario_08_an_idle_thread_exits_just_as_a_call_arrives_and_another_serves)
{
	catch_signal(SIGUSR1, 0);
	stay_on_this_cpu();
	start_registry();
	/* A driver may wake the thread that has slept longest, or the other. */
	for (int leaver_first = 0; leaver_first < 2; leaver_first++) {
		struct thread threads[2];

		stage(0);
		for (int i = 0; i < 2; i++) {
			threads[i] = start_thread(i == leaver_first ? serve_one_call : exit_when_interrupted);
			wait_until_asleep(threads[i].tid);
		}
		/* On one CPU, the leaver cannot run between the signal and the call. */
		MUST(sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ 1 }));
		MUST(tgkill(getpid(), threads[!leaver_first].tid, SIGUSR1));
		send_call(&client, handle, 0, NULL);
		MUST(sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){ 0 }));
		AWAIT(&client, BR_REPLY);
	}
}
