// SPDX-License-Identifier: GPL-2.0
/* The sender's security context, for objects that ask for it. */
#include "harness/stage.h"

/* The sender has the label of this process. */
static void check_label(const struct ret *call)
{
	const char *label = POINTER(call->labelled.secctx), *own = strtok(read_file("/proc/self/attr/current"), "\n");

	CHECK(call->labelled.secctx - ADDRESS(service.map) < MAP_BYTES);
	CHECK(strcmp(label, own) == 0);
}

static struct parcel with_buffers(void)
{
	struct parcel p = number_parcel(7);

	add_buffer(&p, pattern(13, 1), 13, NO_PARENT, 0);
	add_buffer(&p, pattern(PAGE_BYTES, 2), PAGE_BYTES, NO_PARENT, 0);
	return p;
}

static void check_buffers(const struct ret *call)
{
	CHECK_EQ(number_in(call), 7);
	CHECK(has_pattern(buffer_in(call, 0), 13, 1));
	CHECK(has_pattern(buffer_in(call, 1), PAGE_BYTES, 2));
}

TEST_IF(NO_LABELS, where_no_module_gives_a_label_the_call_comes_without_one)
{
	struct parcel p = with_buffers();

	stage(FLAT_BINDER_FLAG_TXN_SECURITY_CTX);
	if (options.c_driver) {
		send_call(&client, handle, 0, &p);
		EXPECT(&client, BR_FAILED_REPLY);
		return;
	}
	struct ret call = DELIVER(0, &p);

	check_buffers(&call);
	free_buffer(&service, &call);
	ANSWER(NULL);
	CHECK_IDLE();
}

TEST_IF(LABELS, calls_of_both_kinds_carry_the_label_and_replies_do_not)
{
	stage(FLAT_BINDER_FLAG_TXN_SECURITY_CTX);
	send_call(&client, handle, 0, NULL);
	struct ret call = EXPECT(&service, BR_TRANSACTION_SEC_CTX);

	check_label(&call);
	CHECK_EQ(call.txn.target.ptr, NODE);
	CHECK_EQ(call.txn.data_size, 0);
	ANSWER(NULL);
	send_call(&client, handle, TF_ONE_WAY, NULL);
	call = EXPECT(&service, BR_TRANSACTION_SEC_CTX);
	check_label(&call);
}

TEST_IF(LABELS, only_the_object_that_asked_gets_a_label)
{
	stage(FLAT_BINDER_FLAG_TXN_SECURITY_CTX);
	handle = introduce(&service, OTHER_NODE, 0, &client);
	CHECK_IDLE();
}

TEST_IF(LABELS, the_context_manager_may_ask_for_labels)
{
	open_wire(&service);
	become_manager(&service, FLAT_BINDER_FLAG_TXN_SECURITY_CTX);
	CHILD(pid) {
		open_wire(&client);
		send_call(&client, 0, TF_ONE_WAY, NULL);
	}
	struct ret call = EXPECT(&service, BR_TRANSACTION_SEC_CTX);

	check_label(&call);
}

TEST_IF(LABELS, the_label_needs_space_that_no_buffer_can_take)
{
	struct parcel p = with_buffers();

	stage(FLAT_BINDER_FLAG_TXN_SECURITY_CTX);
	send_message(&client, plain_message(handle, 0, pattern(MAP_BYTES, 0), MAP_BYTES));
	EXPECT_ERROR(&client, BR_FAILED_REPLY, ENOSPC);
	p.buffers_size -= 8;
	send_call(&client, handle, 0, &p);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, EINVAL);
	p.buffers_size = SIZE_MAX - 7;
	send_call(&client, handle, 0, &p);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, EINVAL);
}

TEST_IF(LABELS, scenario_18_buffers_and_a_label_arrive_together_and_intact)
{
	struct parcel p = with_buffers();

	stage(FLAT_BINDER_FLAG_TXN_SECURITY_CTX);
	send_call(&client, handle, 0, &p);
	struct ret call = EXPECT(&service, BR_TRANSACTION_SEC_CTX);

	check_buffers(&call);
	check_label(&call);
}
