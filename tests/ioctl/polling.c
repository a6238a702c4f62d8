// SPDX-License-Identifier: GPL-2.0
/* poll and epoll on a Binder descriptor. */
#include "harness/priority.h"
#include <sys/epoll.h>

static int watch(struct wire *w, uint32_t flags)
{
	int set = MUST(epoll_create1(EPOLL_CLOEXEC));

	MUST(epoll_ctl(set, EPOLL_CTL_ADD, w->fd, &(struct epoll_event){ .events = EPOLLIN | flags }));
	return set;
}

static bool fires(int set, int timeout)
{
	struct epoll_event event = { 0 };
	int count = MUST(epoll_wait(set, &event, 1, timeout));

	CHECK_EQ(event.events, count ? EPOLLIN : 0);
	return count;
}

TEST(it_is_readable_exactly_while_there_is_work)
{
	stage(0);
	CHECK(!is_readable(service.fd) && !is_readable(client.fd));
	send_call(&client, handle, 0, NULL);
	CHECK(is_readable(service.fd) && !is_readable(client.fd));
	EXPECT(&service, BR_TRANSACTION);
	CHECK(!is_readable(service.fd));
	send_reply(&service, 0, NULL);
	CHECK(is_readable(service.fd) && is_readable(client.fd));
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	AWAIT(&client, BR_REPLY);
	CHECK(!is_readable(service.fd) && !is_readable(client.fd));
}

TEST(work_for_the_pool_is_not_readable_to_a_busy_thread)
{
	stage(0);
	DELIVER(0, NULL);
	send_call(&client, handle, TF_ONE_WAY, NULL);
	CHECK(!is_readable(service.fd));
	send_reply(&service, 0, NULL);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	CHECK(is_readable(service.fd));
}

static void take_a_call(void)
{
	struct wire w = join_pool(&service);

	EXPECT(&w, BR_TRANSACTION);
}

TEST(a_call_for_which_an_idle_thread_was_woken_is_not_readable)
{
	stay_on_cpu(0);
	stage(0);
	struct thread idle = start_thread(take_a_call);

	wait_until_asleep(idle.tid);
	/* The woken thread cannot run before this one has looked. */
	set_priority(FIFO(10));
	send_call(&client, handle, TF_ONE_WAY, NULL);
	CHECK(!is_readable(service.fd));
	join_thread(idle);
}

TEST(epoll_fires_for_each_call_release_and_death)
{
	stage(0);
	uint32_t to_client = introduce(&client, OTHER_NODE, 0, &service);
	int set = watch(&service, EPOLLET);

	on_listener(&service, BC_REQUEST_DEATH_NOTIFICATION, to_client, COOKIE);
	for (int i = 0; i < 2; i++) {
		CHECK(!fires(set, 0));
		send_call(&client, handle, TF_ONE_WAY, NULL);
		CHECK(fires(set, 0));
		struct ret call = EXPECT(&service, BR_TRANSACTION);

		free_buffer(&service, &call);
	}
	CHECK(!fires(set, 0));
	on_handle(&client, BC_RELEASE, handle);
	CHECK(fires(set, 0));
	EXPECT_NODE_GONE(&service, NODE);
	CHECK(!fires(set, 0));
	wire_close(&client);
	CHECK(AT(fires(set, -1)));
	EXPECT_COOKIE(&service, BR_DEAD_BINDER, COOKIE);
}

TEST(an_event_loop_serves_and_calls_another_process)
{
	REMOTE_SERVICE(pid, 0) {
		int set = watch(&service, 0);

		for (;;) {
			CHECK(AT(fires(set, -1)));
			struct ret call = peek(&service, await);

			if (call.code == BR_TRANSACTION)
				echo(&service, &call);
		}
	}
	int set = watch(&client, 0);

	for (int i = 0; i < 50; i++) {
		struct ret reply;

		send_call(&client, handle, 0, NULL);
		do CHECK(AT(fires(set, -1))); while ((reply = peek(&client, await)).code == NOTHING);
		CHECK_EQ(reply.code, BR_REPLY);
		free_buffer(&client, &reply);
	}
}

TEST(scenario_01_a_thread_in_an_epoll_set_exits_and_then_its_process)
{
	for (int close_set_first = 0; close_set_first < 2; close_set_first++) {
		REMOTE_SERVICE(pid, 0) {
			int set = watch(&service, 0);

			CHECK(!fires(set, 0));
			thread_exit(&service);
			if (close_set_first)
				MUST(close(set));
		}
		on_listener(&client, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
		EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
		join_child(pid);
	}
}

TEST_IF(OURS, scenario_01_the_epoll_registration_outlives_the_thread)
{
	stage(0);
	int set = watch(&service, 0);

	thread_exit(&service);
	command(&service, BC_ENTER_LOOPER);
	CHECK(!fires(set, 0));
	send_call(&client, handle, 0, NULL);
	CHECK(fires(set, 0));
	EXPECT(&service, BR_TRANSACTION);
}

TEST(scenario_02_what_a_write_without_a_read_queues_wakes_the_polling_writer)
{
	stage(0);
	int set = watch(&client, 0);

	CHECK(!fires(set, 0));
	send_call(&client, handle, TF_ONE_WAY, NULL);
	CHECK(fires(set, 0));
	EXPECT(&client, BR_TRANSACTION_COMPLETE);

	CHECK(!fires(set, 0));
	send_call(&client, NO_SUCH_HANDLE, 0, NULL);
	CHECK(fires(set, 0));
	EXPECT(&client, BR_FAILED_REPLY);

	CHECK(!fires(set, 0));
	on_listener(&client, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
	on_listener(&client, BC_CLEAR_DEATH_NOTIFICATION, handle, COOKIE);
	CHECK(fires(set, 0));
	EXPECT(&client, BR_CLEAR_DEATH_NOTIFICATION_DONE);

	CHECK(!fires(set, 0));
	on_listener(&client, BC_REQUEST_FREEZE_NOTIFICATION, handle, COOKIE);
	CHECK(fires(set, 0));
	EXPECT(&client, BR_FROZEN_BINDER);
}

TEST(scenario_02_a_reply_or_a_free_without_a_read_wakes_the_polling_service)
{
	stage(0);
	int set = watch(&service, 0);

	DELIVER(0, NULL);
	CHECK(!fires(set, 0));
	send_reply(&service, 0, NULL);
	CHECK(fires(set, 0));
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	AWAIT(&client, BR_REPLY);

	struct ret first = DELIVER(TF_ONE_WAY, NULL);

	send_call(&client, handle, TF_ONE_WAY, NULL);
	CHECK(!fires(set, 0));
	free_buffer(&service, &first);
	CHECK(fires(set, 0));
}
