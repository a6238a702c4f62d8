// SPDX-License-Identifier: GPL-2.0
/* A loan that comes while a payload is being copied. */
#include "harness/priority.h"
#include "harness/slow_page.h"

static struct slow_page page;

static void call_urgently_during_the_copy(void)
{
	wait_for_fault(page);
	call_at(FIFO(10), 0, NULL, BEFORE_THE_READ);
	let_fault_go(page);
}

TEST_IF(OURS, a_call_that_is_raised_while_it_is_copied_is_read_once)
{
	int step = new_event(), stepped = new_event();

	stage_service(INHERIT_RT);
	CHILD(second) {
		open_wire(&service);
		publish(&service, OTHER_NODE, INHERIT_RT);
		post(stepped);
		wait_for(step);
		AWAIT(&service, BR_TRANSACTION);
		CHECK_PRIORITY(FIFO(50));
		send_reply(&service, 0, NULL);
		CHECK_PRIORITY(NICE(0));
		post(stepped);
		wait_for(step);
		EXPECT(&service, BR_TRANSACTION_COMPLETE);
		CHECK(EXPECT(&service, BR_TRANSACTION).txn.flags & TF_ONE_WAY);
		EXPECT_NOTHING(&service);
	}
	wait_for(stepped);
	uint32_t onward = look_up(&service, OTHER_NODE);

	page = new_slow_page();
	struct thread caller = start_thread(call_urgently_during_the_copy);

	send_message(&service, plain_message(onward, 0, page.bytes, 64));
	join_thread(caller);
	call_at(FIFO(50), 0, NULL, BEFORE_THE_READ);
	post(step);
	wait_for(stepped);
	send_call(&service, onward, TF_ONE_WAY, NULL);
	post(step);
	join_child(second);
}

static void call_less_urgently_during_the_reply(void)
{
	wait_for_fault(page);
	call_at(FIFO(10), 0, NULL, BEFORE_THE_READ);
	CHECK_PRIORITY_OF(getpid(), FIFO(50));
	let_fault_go(page);
}

TEST_IF(OURS, a_thread_keeps_its_callers_priority_until_the_reply_is_queued)
{
	stage_service(INHERIT_RT);
	call_at(FIFO(50), 0, NULL, BEFORE_THE_READ);
	AWAIT(&service, BR_TRANSACTION);
	page = new_slow_page();
	struct thread caller = start_thread(call_less_urgently_during_the_reply);

	put_reply(&service, plain_message(0, 0, page.bytes, 64));
	flush(&service);
	join_thread(caller);
	CHECK_PRIORITY(FIFO(10));
}
