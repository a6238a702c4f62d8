// SPDX-License-Identifier: GPL-2.0
/* Space in the receive buffer, and BC_FREE_BUFFER. */
#include "harness/stage.h"

static struct ret keep_a_call(size_t size, uint32_t flags, unsigned seed)
{
	struct ret call = DELIVER_MESSAGE(plain_message(handle, flags, pattern(size, seed), size));
	struct ret reply = ANSWER(NULL);

	free_buffer(&client, &reply);
	return call;
}

TEST(a_call_larger_than_the_buffer_is_refused)
{
	stage(0);
	EXPECT_REFUSAL(plain_message(handle, 0, pattern(MAP_BYTES + 1, 0), MAP_BYTES + 1), ENOSPC);
}

TEST(a_full_buffer_refuses_even_an_empty_call_until_it_is_freed)
{
	stage(0);
	struct ret call = keep_a_call(MAP_BYTES, 0, 0);

	send_call(&client, handle, 0, NULL);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, ENOSPC);
	CHECK(has_pattern(payload(&call), MAP_BYTES, 0));
	free_buffer(&service, &call);
	CHECK_IDLE();
}

TEST(freed_neighbours_join_and_the_rest_stay_intact)
{
	enum { PARTS = 8, PART = MAP_BYTES / PARTS };
	struct ret calls[PARTS], at[PARTS];

	stage(0);
	for (int i = 0; i < PARTS; i++) {
		calls[i] = keep_a_call(PART, 0, i);
		at[(calls[i].txn.data.ptr.buffer - ADDRESS(service.map)) / PART] = calls[i];
	}
	for (int i = 0; i < PARTS; i++)
		CHECK(has_pattern(payload(&calls[i]), PART, i));
	free_buffer(&service, &at[1]);
	free_buffer(&service, &at[3]);
	send_message(&client, plain_message(handle, 0, pattern(PART + 1, 0), PART + 1));
	EXPECT_ERROR(&client, BR_FAILED_REPLY, ENOSPC);
	free_buffer(&service, &at[2]);
	CHECK_EQ(keep_a_call(3 * PART, 0, 0).txn.data.ptr.buffer, at[1].txn.data.ptr.buffer);
}

TEST(empty_calls_have_addresses_of_their_own)
{
	stage(0);
	struct ret first = keep_a_call(0, 0, 0), second = keep_a_call(0, 0, 0);

	CHECK(payload(&first) != payload(&second));
	free_buffer(&service, &first);
	free_buffer(&service, &second);
	CHECK_IDLE();
}

TEST(freeing_what_is_no_buffer_is_ignored)
{
	stage(0);
	struct ret call = keep_a_call(MAP_BYTES, 0, 0);
	binder_uintptr_t start = call.txn.data.ptr.buffer;
	const binder_uintptr_t wrong[] = { 0, start - 8, start + 1, start + 8, start + MAP_BYTES, start + (1ULL << 32), ~0ULL };

	for (size_t i = 0; i < COUNT(wrong); i++)
		on_cookie(&service, BC_FREE_BUFFER, wrong[i]);
	free_buffer(&client, &call);
	send_call(&client, handle, 0, NULL);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, ENOSPC);
	free_buffer(&service, &call);
	free_buffer(&service, &call);
	CHECK_IDLE();
}

TEST(a_buffer_cannot_be_freed_before_it_is_read)
{
	stage(0);
	send_message(&client, plain_message(handle, 0, pattern(MAP_BYTES, 1), MAP_BYTES));
	on_cookie(&service, BC_FREE_BUFFER, ADDRESS(service.map));
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	CHECK(payload(&call) == service.map);
	ANSWER(NULL);
	send_call(&client, handle, 0, NULL);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, ENOSPC);
	CHECK(has_pattern(payload(&call), MAP_BYTES, 1));
}

static struct ret kept;

static void free_the_kept_call(void)
{
	struct wire w = wire_share(&service);

	free_buffer(&w, &kept);
}

TEST(any_thread_may_free_a_buffer)
{
	stage(0);
	kept = keep_a_call(100, 0, 0);
	join_thread(start_thread(free_the_kept_call));
	CHECK_IDLE();
}

TEST(clear_buf_zeroes_a_call_when_it_is_freed_and_not_its_neighbours)
{
	size_t size = 2 * PAGE_BYTES + 100;

	stage(0);
	struct ret before = keep_a_call(100, 0, 1);
	struct ret secret = keep_a_call(size, TF_CLEAR_BUF, 2);
	struct ret after = keep_a_call(100, 0, 3);

	CHECK(has_pattern(payload(&secret), size, 2));
	free_buffer(&service, &secret);
	CHECK(is_zero(payload(&secret), size));
	CHECK(has_pattern(payload(&before), 100, 1));
	CHECK(has_pattern(payload(&after), 100, 3));
}

TEST(clear_buf_zeroes_a_reply_and_its_scatter_gather_buffers)
{
	struct parcel p = number_parcel(7);

	add_buffer(&p, pattern(500, 1), 500, NO_PARENT, 0);
	stage(0);
	DELIVER(0, NULL);
	send_reply(&service, TF_CLEAR_BUF, &p);
	struct ret reply = AWAIT(&client, BR_REPLY);
	void *extra = buffer_in(&reply, 0);

	CHECK(has_pattern(extra, 500, 1));
	free_buffer(&client, &reply);
	CHECK(is_zero(payload(&reply), p.size));
	CHECK(is_zero(extra, 500));
}

TEST(clear_buf_zeroes_what_a_failed_call_had_copied)
{
	static const char secret[] = "a password, say";
	struct parcel p = { 0 };

	add_bytes(&p, secret, sizeof secret);
	add_handle(&p, BINDER_TYPE_HANDLE, NO_SUCH_HANDLE);
	stage(0);
	/* This makes every page readable. */
	CHECK_IDLE();
	send_call(&client, handle, TF_CLEAR_BUF, &p);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, EINVAL);
	CHECK(!memmem(service.map, MAP_BYTES, secret, sizeof secret));
}
