// SPDX-License-Identifier: GPL-2.0
/* The looper commands, and when the driver asks for another thread. */
#include "harness/priority.h"
#include <time.h>

static void set_max_threads(uint32_t count)
{
	MUST(ioctl(service.fd, BINDER_SET_MAX_THREADS, &count));
}

/* Has the service take a call, and tells whether that read asked for a thread. */
static bool asks_for_a_thread(struct wire *w)
{
	send_call(&client, handle, TF_ONE_WAY, NULL);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	CHECK_EQ(exchange(w, sizeof w->in), 0);
	uint32_t first = *(uint32_t *)w->in;
	struct ret call = EXPECT(w, BR_TRANSACTION);

	CHECK(first == BR_NOOP || first == BR_SPAWN_LOOPER);
	free_buffer(w, &call);
	return first == BR_SPAWN_LOOPER;
}

static void register_a_thread(void)
{
	struct wire w = wire_share(&service);

	command(&w, BC_REGISTER_LOOPER);
}

static void enter_a_thread(void)
{
	join_pool(&service);
}

TEST(by_default_no_thread_is_asked_for)
{
	stage(0);
	CHECK(!asks_for_a_thread(&service));
}

TEST(threads_are_asked_for_one_at_a_time_up_to_the_maximum)
{
	stage(0);
	set_max_threads(3);
	for (int i = 0; i < 3; i++) {
		CHECK(asks_for_a_thread(&service));
		CHECK(!asks_for_a_thread(&service));
		join_thread(start_thread(register_a_thread));
	}
	CHECK(!asks_for_a_thread(&service));
	set_max_threads(4);
	CHECK(asks_for_a_thread(&service));
}

TEST(threads_that_came_unasked_count_neither_as_an_answer_nor_towards_the_maximum)
{
	stage(0);
	set_max_threads(1);
	join_thread(start_thread(register_a_thread));
	join_thread(start_thread(enter_a_thread));
	CHECK(asks_for_a_thread(&service));
	set_max_threads(5);
	join_thread(start_thread(enter_a_thread));
	/* This thread has entered, so it cannot also register. */
	command(&service, BC_REGISTER_LOOPER);
	CHECK(!asks_for_a_thread(&service));
}

TEST(a_thread_outside_the_pool_may_serve_but_is_never_asked)
{
	stage(0);
	thread_exit(&service);
	set_max_threads(1);
	CHECK(!asks_for_a_thread(&service));
	command(&service, BC_ENTER_LOOPER);
	CHECK(asks_for_a_thread(&service));
}

static int served, asked;

static void serve_one_and_report(void)
{
	struct wire w = join_pool(&service);

	CHECK_EQ(exchange(&w, sizeof w.in), 0);
	asked += *(uint32_t *)w.in == BR_SPAWN_LOOPER;
	struct ret call = EXPECT(&w, BR_TRANSACTION);

	free_buffer(&w, &call);
	post(served);
}

TEST(only_the_last_idle_thread_is_asked)
{
	stage(0);
	served = new_event();
	set_max_threads(5);
	for (int i = 0; i < 3; i++)
		wait_until_asleep(start_thread(serve_one_and_report).tid);
	for (int idle = 3; idle > 0; idle--) {
		send_call(&client, handle, TF_ONE_WAY, NULL);
		AT(wait_for(served));
		CHECK_EQ(asked, idle == 1);
	}
}

static void hold_a_call(void)
{
	struct wire w = join_pool(&service);

	EXPECT(&w, BR_TRANSACTION);
	post(served);
}

TEST(each_call_of_a_burst_wakes_a_thread_of_its_own)
{
	struct wire clients[4];
	uint32_t handles[COUNT(clients)];

	stage_service(0);
	served = new_event();
	for (size_t i = 0; i < COUNT(clients); i++) {
		handles[i] = connect_client(&clients[i]);
		wait_until_asleep(start_thread(hold_a_call).tid);
	}
	for (size_t i = 0; i < COUNT(clients); i++)
		send_call(&clients[i], handles[i], 0, NULL);
	for (size_t i = 0; i < COUNT(clients); i++)
		AT(wait_for(served));
}

static bool sleeps(pid_t pid)
{
	return strrchr(read_file(format("/proc/%d/stat", pid)), ')')[2] == 'S';
}

/*
 * Each turn preempts the other sender somewhere else, and keeps it off its processor until the reply.
 * A thread of the C driver looks asleep even while it only checks for work.
 */
TEST_IF(OURS, a_preempted_sender_strands_no_thread)
{
	volatile unsigned *calls = mmap(NULL, sizeof *calls, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	int published = new_event();

	start_registry();
	CHILD(server) {
		stay_on_cpu(1);
		stage_service(0);
		for (post(published);; ++*calls) {
			struct ret call = AWAIT(&service, BR_TRANSACTION);

			echo(&service, &call);
		}
	}
	wait_for(published);
	stay_on_cpu(0);
	REMOTE_CLIENT(sender) {
		for (;;) {
			unsigned before = *calls;

			send_call(&client, handle, TF_ONE_WAY, NULL);
			EXPECT(&client, BR_TRANSACTION_COMPLETE);
			while (*calls == before);
			for (volatile int i = 0; i < 5000; i++);
		}
	}
	handle = connect_client(&client);
	set_priority(FIFO(20));
	for (time_t end = time(NULL) + 4, turn = 0; time(NULL) < end; turn++) {
		struct ret reply;

		usleep(300 + turn * 37 % 400);
		send_call(&client, handle, 0, NULL);
		for (int looks = 1;; looks++) {
			bool slept = looks % 16 == 0 && sleeps(server);

			if ((reply = peek(&client, await)).code != NOTHING)
				break;
			CHECK(!slept);
		}
		free_buffer(&client, &reply);
	}
}

TEST(a_thread_that_left_the_pool_can_still_call_and_enter_again)
{
	stage(0);
	command(&service, BC_EXIT_LOOPER);
	CALL_ECHO(&service, 0);
	command(&service, BC_ENTER_LOOPER);
	CHECK_IDLE();
}
