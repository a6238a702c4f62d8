// SPDX-License-Identifier: GPL-2.0
/* Commands, buffers and payloads that make no sense. */
#include "harness/stage.h"

static int write_read(struct binder_write_read *io)
{
	return ioctl(client.fd, BINDER_WRITE_READ, io);
}

TEST(unknown_and_unsupported_commands_are_invalid)
{
	static const uint32_t codes[] = {
		0, _IO('c', 99), BR_NOOP, _IOW('c', 4, uint64_t), BC_ATTEMPT_ACQUIRE, BC_ACQUIRE_RESULT,
	};

	stage(0);
	for (size_t i = 0; i < COUNT(codes); i++)
		CHECK_EQ(error_of(&client, codes[i], &(uint64_t){ 0 }), EINVAL);
	CHECK_IDLE();
}

TEST(a_bad_command_stops_the_write_after_those_before_it_and_nothing_is_read)
{
	stage(0);
	put_call(&client, message(handle, 1, TF_ONE_WAY, NULL));
	size_t good = client.out_len;

	put(&client, _IO('c', 99), NULL);
	put_call(&client, message(handle, 2, TF_ONE_WAY, NULL));
	size_t all = client.out_len;

	CHECK_EQ(exchange(&client, sizeof client.in), EINVAL);
	CHECK_EQ(client.out_len, all - good);
	CHECK_EQ(client.in_len, 0);
	client.out_len = 0;
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	free_buffer(&service, &call);
	CHECK_IDLE();
}

TEST(a_failed_call_stops_the_write_until_the_failure_is_read)
{
	stage(0);
	put_call(&client, message(NO_SUCH_HANDLE, 1, TF_ONE_WAY, NULL));
	size_t one_call = client.out_len;

	put_call(&client, message(handle, 2, TF_ONE_WAY, NULL));
	flush(&client);
	flush(&client);
	CHECK_EQ(client.out_len, one_call);
	EXPECT_NOTHING(&service);
	EXPECT(&client, BR_FAILED_REPLY);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	CHECK_EQ(EXPECT(&service, BR_TRANSACTION).txn.code, 2);
}

TEST(an_empty_exchange_does_nothing)
{
	struct binder_write_read io = { .write_buffer = ADDRESS(BAD_ADDRESS), .read_buffer = ADDRESS(BAD_ADDRESS) };

	open_wire(&client);
	MUST(write_read(&io));
	CHECK_EQ(io.write_consumed, 0);
	CHECK_EQ(io.read_consumed, 0);
}

TEST(an_exchange_goes_on_from_what_is_consumed)
{
	uint32_t in[64] = { 1, 2 };

	stage(0);
	put(&client, _IO('c', 99), NULL);
	put_call(&client, message(handle, CODE, TF_ONE_WAY, NULL));
	struct binder_write_read io = { client.out_len, 4, ADDRESS(client.out), sizeof in, 8, ADDRESS(in) };

	MUST(write_read(&io));
	CHECK_EQ(io.write_consumed, client.out_len);
	CHECK_EQ(io.read_consumed, 12);
	CHECK(in[0] == 1 && in[1] == 2 && in[2] == BR_TRANSACTION_COMPLETE);
}

TEST(a_write_buffer_that_ends_in_a_hole_is_consumed_up_to_the_cut_command)
{
	uint32_t commands[] = { BC_ENTER_LOOPER, BC_INCREFS, NO_SUCH_HANDLE, BC_TRANSACTION, 0 };
	struct binder_write_read io = { .write_size = 200, .write_buffer = ADDRESS(BAD_ADDRESS) };

	stage(0);
	CHECK_ERRNO(write_read(&io), EFAULT);
	CHECK_EQ(io.write_consumed, 0);
	io.write_buffer = ADDRESS(memcpy(before_a_hole(sizeof commands), commands, sizeof commands));
	CHECK_ERRNO(write_read(&io), EFAULT);
	CHECK_EQ(io.write_consumed, 3 * sizeof *commands);
	CHECK_IDLE();
}

TEST(a_read_into_a_bad_buffer_loses_nothing)
{
	struct binder_write_read io = { .read_size = 256, .read_buffer = ADDRESS(BAD_ADDRESS) };

	stage(0);
	send_call(&client, handle, 0, NULL);
	CHECK_ERRNO(ioctl(service.fd, BINDER_WRITE_READ, &io), EFAULT);
	EXPECT(&service, BR_TRANSACTION);
	ANSWER(NULL);
}

TEST(a_call_read_into_a_buffer_that_ends_in_a_hole_is_still_answered)
{
	struct binder_write_read io = { .read_size = 256, .read_buffer = ADDRESS(before_a_hole(16)) };

	stage(0);
	send_call(&client, handle, 0, NULL);
	CHECK_ERRNO(ioctl(service.fd, BINDER_WRITE_READ, &io), EFAULT);
	if (options.c_driver) {
		AWAIT(&client, BR_FAILED_REPLY);
	} else {
		EXPECT(&service, BR_TRANSACTION);
		ANSWER(NULL);
	}
}

TEST(a_read_buffer_too_small_for_a_call_leaves_it_queued)
{
	stage(0);
	send_call(&client, handle, 0, NULL);
	for (size_t size = 4; size <= 64; size += 4) {
		memset(service.in, 0, sizeof service.in);
		CHECK_EQ(exchange(&service, size), 0);
		CHECK_EQ(service.in_len, 4);
		CHECK(is_zero(service.in + 4, sizeof service.in - 4));
	}
	EXPECT(&service, BR_TRANSACTION);
}

TEST_IF(OURS, nothing_is_written_past_the_read_size)
{
	char in[256] = { 0 };
	struct binder_write_read tiny = { .read_size = 3, .read_buffer = ADDRESS(in) };
	struct binder_write_read overshot = { .read_size = 8, .read_consumed = 12, .read_buffer = ADDRESS(in) };

	stage(0);
	send_call(&client, handle, TF_ONE_WAY, NULL);
	MUST(write_read(&tiny));
	MUST(write_read(&overshot));
	CHECK(is_zero(in, sizeof in));
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
}

static struct parcel two_objects(void)
{
	struct parcel p = number_parcel(0);

	add_node(&p, BINDER_TYPE_BINDER, OTHER_NODE, 0);
	add_node(&p, BINDER_TYPE_BINDER, THIRD_NODE, 0);
	return p;
}

TEST(unreadable_data_or_offsets_are_a_fault)
{
	struct parcel p = two_objects();

	stage(0);
	struct binder_transaction_data_sg m = message(handle, CODE, 0, &p);

	m.transaction_data.data.ptr.offsets = ADDRESS(BAD_ADDRESS);
	EXPECT_REFUSAL(m, EFAULT);
	EXPECT_REFUSAL(plain_message(handle, 0, BAD_ADDRESS, 8), EFAULT);
	EXPECT_REFUSAL(plain_message(handle, TF_ONE_WAY, before_a_hole(100), 101), EFAULT);
	EXPECT_REFUSAL(plain_message(handle, 0, POINTER(~0xfffULL), 8), EFAULT);
}

TEST(sizes_that_overflow_are_invalid_and_huge_ones_find_no_space)
{
	stage(0);
	struct binder_transaction_data_sg m = message(handle, CODE, 0, NULL);

	m.transaction_data.data_size = ~0ULL;
	EXPECT_REFUSAL(m, EINVAL);
	m.transaction_data.data_size = m.transaction_data.offsets_size = 1ULL << 63;
	EXPECT_REFUSAL(m, EINVAL);
	m.transaction_data.data_size = 0;
	EXPECT_REFUSAL(m, ENOSPC);
	m.transaction_data.offsets_size = 0;
	m.transaction_data.data_size = (1ULL << 32) + 8;
	EXPECT_REFUSAL(m, ENOSPC);
}

TEST(the_size_of_the_offsets_must_be_a_multiple_of_8)
{
	struct parcel p = two_objects();

	stage(0);
	struct binder_transaction_data_sg m = message(handle, CODE, 0, &p);

	m.transaction_data.offsets_size = 12;
	EXPECT_REFUSAL(m, EINVAL);
}

TEST(an_offset_must_be_aligned_and_in_order_and_its_object_inside_the_data)
{
	struct parcel p = two_objects();
	const struct { binder_size_t offset; int error; } seconds[] = {
		{ p.offsets[1] + 2, EINVAL }, { p.size - 2, EINVAL }, { p.size, EINVAL },
		{ p.size + 4, EFAULT }, { ~3ULL, EFAULT },
		{ p.offsets[0], EFAULT }, { p.offsets[1] - 4, EFAULT }, { 0, EFAULT },
	};

	stage(0);
	for (size_t i = 0; i < COUNT(seconds); i++) {
		p.offsets[1] = seconds[i].offset;
		EXPECT_PARCEL_REFUSED(&p, seconds[i].error);
	}
}

TEST(an_object_of_any_type_that_the_data_cuts_short_is_invalid)
{
	struct parcel parcels[5] = { 0 };

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	add_node(&parcels[0], BINDER_TYPE_BINDER, OTHER_NODE, 0);
	add_handle(&parcels[1], BINDER_TYPE_HANDLE, handle);
	add_fd(&parcels[2], STDOUT_FILENO);
	add_buffer(&parcels[3], "", 1, NO_PARENT, 0);
	parcels[4] = number_parcel(0);
	add_fd_array(&parcels[4], 0, add_buffer(&parcels[4], "", 1, NO_PARENT, 0), 0);
	for (size_t i = 0; i < COUNT(parcels); i++) {
		parcels[i].size--;
		EXPECT_PARCEL_REFUSED(&parcels[i], EINVAL);
	}
}

TEST(an_object_of_unknown_type_is_invalid)
{
	struct parcel p = two_objects();

	add_node(&p, BINDER_TYPE_BINDER + 1, NODE, 0);
	stage(0);
	EXPECT_PARCEL_REFUSED(&p, EINVAL);
}
