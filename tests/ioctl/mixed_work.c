// SPDX-License-Identifier: GPL-2.0
/* Urgent calls in a queue that also has notices and one-way calls. */
#include "harness/priority.h"
#include <stdatomic.h>

enum { LAST = 1 };

static atomic_bool has_read_the_last;
static int stepped;

/* Starts a client that the service watches. Once that has made a call, or at once, it is killed. */
static void watch_a_client_die(bool calls_first)
{
	int step = new_event();

	stepped = new_event();
	REMOTE_CLIENT(mortal) {
		publish(&client, OTHER_NODE, NO_MINIMUM);
		post(stepped);
		wait_for(step);
		if (calls_first)
			send_call(&client, handle, 0, NULL);
		post(stepped);
		pause();
	}
	wait_for(stepped);
	on_listener(&service, BC_REQUEST_DEATH_NOTIFICATION, look_up(&service, OTHER_NODE), COOKIE);
	post(step);
	wait_for(stepped);
	kill_child(mortal);
}

TEST_IF(OURS, a_death_notice_does_not_overtake_the_dead_clients_call)
{
	struct parcel urgent = number_parcel(LAST);

	stage_service(INHERIT_RT);
	watch_a_client_die(true);
	call_at(FIFO(50), 0, &urgent, BEFORE_THE_READ);
	CHECK_EQ(AWAIT(&service, BR_TRANSACTION).txn.data_size, 0);
	send_reply(&service, 0, NULL);
	AWAIT(&service, BR_DEAD_BINDER);
	CHECK_EQ(AWAIT(&service, BR_TRANSACTION).txn.data_size, urgent.size);
}

static void read_once_and_dwell(void)
{
	struct wire w = join_pool(&service);

	if (await(&w).code == BR_TRANSACTION)
		has_read_the_last = true;
	pause();
}

/* On one processor, it goes on only when all that is more urgent has been done. */
static void check_read_before_a_hog(void)
{
	set_priority(FIFO(10));
	CHECK(has_read_the_last);
}

static void start_two_idle_threads(void (*body)(void))
{
	wait_until_asleep(start_thread(body).tid);
	wait_until_asleep(start_thread(body).tid);
}

TEST_IF(OURS, the_loan_moves_on_from_a_thread_that_takes_a_notice)
{
	struct wire mortal;

	stay_on_cpu(0);
	stage(INHERIT_RT);
	open_wire(&mortal);
	on_listener(&service, BC_REQUEST_DEATH_NOTIFICATION, introduce(&mortal, OTHER_NODE, NO_MINIMUM, &service), COOKIE);
	thread_exit(&service);
	start_two_idle_threads(read_once_and_dwell);
	set_priority(FIFO(50));
	wire_close(&mortal);
	send_call(&client, handle, 0, NULL);
	AT(check_read_before_a_hog());
}

static void serve_one_way_calls(void)
{
	for (struct wire w = join_pool(&service);;) {
		struct ret call = AWAIT(&w, BR_TRANSACTION);

		if (number_in(&call) == LAST)
			has_read_the_last = true;
		give_back(&w, &call);
	}
}

/* An earlier call goes to `first_node`, unless that is 0. */
static void check_urgent_one_way_call(binder_uintptr_t first_node)
{
	struct parcel first = number_parcel(0), last = number_parcel(LAST);

	stay_on_cpu(0);
	stage(at_least(FIFO(20)));
	uint32_t ordinary = introduce(&service, OTHER_NODE, NO_MINIMUM, &client);

	thread_exit(&service);
	start_two_idle_threads(serve_one_way_calls);
	set_priority(FIFO(50));
	if (first_node)
		send_call(&client, first_node == NODE ? handle : ordinary, TF_ONE_WAY, &first);
	send_call(&client, handle, TF_ONE_WAY, &last);
	check_read_before_a_hog();
}

TEST_IF(OURS, an_urgent_one_way_call_waits_for_no_hog)
{
	AT(check_urgent_one_way_call(0));
}

TEST_IF(OURS, an_urgent_one_way_call_behind_another_to_its_object_waits_for_no_hog)
{
	AT(check_urgent_one_way_call(NODE));
}

TEST_IF(OURS, an_urgent_one_way_call_behind_an_ordinary_one_waits_for_no_hog)
{
	AT(check_urgent_one_way_call(OTHER_NODE));
}

TEST_IF(OURS, a_call_that_is_raised_stays_ahead_of_a_later_one_way_call)
{
	struct wire second;

	stage(INHERIT_RT);
	open_wire(&second);
	uint32_t onward = introduce(&second, OTHER_NODE, INHERIT_RT, &service);

	send_call(&service, onward, 0, NULL);
	send_call(&service, onward, TF_ONE_WAY, NULL);
	set_priority(FIFO(50));
	send_call(&client, handle, 0, NULL);
	CHECK(!(AWAIT(&second, BR_TRANSACTION).txn.flags & TF_ONE_WAY));
}
