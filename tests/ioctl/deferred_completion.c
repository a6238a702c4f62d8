// SPDX-License-Identifier: GPL-2.0
/* TF_DEFER_COMPLETE, which the C driver of Linux 7.3 ignores. */
#include "harness/stage.h"

static void serve_with_a_deferred_completion(void)
{
	struct ret call = DELIVER(0, NULL);

	give_back(&service, &call);
	send_reply(&service, TF_DEFER_COMPLETE, NULL);
	AWAIT(&client, BR_REPLY);
}

TEST(the_completion_waits_for_the_next_call_and_comes_before_it)
{
	stage(0);
	serve_with_a_deferred_completion();
	CHECK_EQ(is_readable(service.fd), options.c_driver);
	if (!options.c_driver)
		EXPECT_NOTHING(&service);
	send_call(&client, handle, 0, NULL);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	CHECK_EQ(service.in_pos == service.in_len, options.c_driver);
	EXPECT(&service, BR_TRANSACTION);
}

TEST(the_completion_comes_before_what_the_thread_does_next)
{
	stage(0);
	serve_with_a_deferred_completion();
	send_call(&service, 0, 0, NULL);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	EXPECT(&service, BR_REPLY);
	EXPECT_NOTHING(&service);
}

TEST(the_flag_does_nothing_on_a_one_way_call)
{
	stage(0);
	send_call(&client, handle, TF_ONE_WAY | TF_DEFER_COMPLETE, NULL);
	CHECK(is_readable(client.fd));
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
}

TEST(a_reply_that_fails_still_completes)
{
	stage(0);
	DELIVER(0, NULL);
	put_reply(&service, plain_message(0, TF_DEFER_COMPLETE, BAD_ADDRESS, 8));
	flush(&service);
	AWAIT(&client, BR_FAILED_REPLY);
	send_call(&client, handle, 0, NULL);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	EXPECT(&service, BR_TRANSACTION);
}

TEST_IF(OURS, a_server_replies_and_waits_in_one_ioctl)
{
	enum { CALLS = 50 };

	stage_service(0);
	REMOTE_CLIENT(pid)
		for (int i = 0; i < CALLS; i++)
			CALL_ECHO(&client, handle);
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	for (int i = 1; i < CALLS; i++) {
		struct parcel p = number_parcel(number_in(&call));

		give_back(&service, &call);
		put_reply(&service, message(0, 0, TF_DEFER_COMPLETE, &p));
		EXPECT(&service, BR_TRANSACTION_COMPLETE);
		CHECK(service.in_pos < service.in_len);
		call = EXPECT(&service, BR_TRANSACTION);
	}
	echo(&service, &call);
	join_child(pid);
}

static pid_t server;

static void call_the_sleeping_server(void)
{
	struct wire w = wire_share(&client);

	wait_until_asleep(server);
	CALL_ECHO(&w, handle);
}

TEST_IF(OURS, scenario_20_a_read_too_small_for_the_incoming_call_does_not_spoil_an_outgoing_one)
{
	server = gettid();
	stage(0);
	for (size_t size = 64; size <= 88; size += 4) {
		serve_with_a_deferred_completion();
		struct thread caller = start_thread(call_the_sleeping_server);
		struct ret call = { NOTHING };
		int completions = 0;

		CHECK_EQ(AT(exchange(&service, size)), 0);
		while (service.in_pos < service.in_len && service.in_len > sizeof(uint32_t)) {
			struct ret r = next(&service);

			if (r.code == BR_TRANSACTION_COMPLETE)
				completions++;
			else
				call = expect(r, BR_TRANSACTION);
		}
		send_call(&service, 0, 0, NULL);
		while (completions++ < 2)
			EXPECT(&service, BR_TRANSACTION_COMPLETE);
		EXPECT(&service, BR_REPLY);
		if (call.code == NOTHING)
			call = EXPECT(&service, BR_TRANSACTION);
		echo(&service, &call);
		EXPECT(&service, BR_TRANSACTION_COMPLETE);
		join_thread(caller);
	}
}
