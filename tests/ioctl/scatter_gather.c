// SPDX-License-Identifier: GPL-2.0
/* Scatter-gather buffers and descriptor arrays, as HIDL sends them. */
#include "harness/stage.h"

/* Like a HIDL structure: two pointers to children, and an array of descriptors. */
static struct parent {
	binder_uintptr_t first;
	uint64_t plain;
	binder_uintptr_t second;
	int32_t fds[4];
} parent = { 1, 0x1234, 2, { STDOUT_FILENO, STDOUT_FILENO, STDOUT_FILENO, STDOUT_FILENO } };

#define IN_PARENT(field) offsetof(struct parent, field)

/* The parent is object 0. The C driver refuses one at the very start of the data. */
static struct parcel with_parent(void)
{
	struct parcel p = number_parcel(0);

	add_buffer(&p, &parent, sizeof parent, NO_PARENT, 0);
	return p;
}

static bool is_in_map(const struct wire *w, const void *address)
{
	return ADDRESS(address) - ADDRESS(w->map) < w->map_bytes;
}

TEST(buffers_are_copied_and_aligned)
{
	const size_t sizes[] = { 1, 0, 13, 8, 2 * PAGE_BYTES + 3, 5 };
	struct parcel p = { 0 };

	for (size_t i = 0; i < COUNT(sizes); i++)
		add_buffer(&p, pattern(sizes[i], i), sizes[i], NO_PARENT, 0);
	stage(0);
	struct ret call = DELIVER(0, &p);

	CHECK_EQ(call.txn.data_size, p.size);
	for (size_t i = 0; i < COUNT(sizes); i++) {
		CHECK(is_in_map(&service, buffer_in(&call, i)));
		CHECK_EQ(ADDRESS(buffer_in(&call, i)) % 8, 0);
		CHECK_EQ(((struct binder_buffer_object *)object_in(&call, i))->length, sizes[i]);
		CHECK(has_pattern(buffer_in(&call, i), sizes[i], i));
	}
}

static void check_tree(const struct ret *r)
{
	const struct parent *root = buffer_in(r, 0), *branch = POINTER(root->first);

	CHECK(branch == buffer_in(r, 1));
	CHECK(POINTER(branch->second) == buffer_in(r, 2));
	CHECK(POINTER(root->second) == buffer_in(r, 3));
	CHECK(strcmp(POINTER(branch->second), "leaf") == 0);
	CHECK(strcmp(POINTER(root->second), "sibling") == 0);
	CHECK_EQ(root->plain, parent.plain);
	CHECK_EQ(branch->first, parent.first);
}

TEST(a_parent_points_to_its_children_in_calls_and_in_replies)
{
	struct parcel p = with_parent();
	size_t branch = add_buffer(&p, &parent, sizeof parent, 0, IN_PARENT(first));

	add_buffer(&p, "leaf", 5, branch, IN_PARENT(second));
	add_buffer(&p, "sibling", 8, 0, IN_PARENT(second));
	stage(0);
	struct ret call = DELIVER(0, &p), reply = ANSWER(&p);

	check_tree(&call);
	check_tree(&reply);
	CHECK(is_in_map(&client, buffer_in(&reply, 3)));
	CHECK_EQ(parent.first, 1);
}

TEST(the_sg_commands_also_carry_plain_calls)
{
	struct parcel p = number_parcel(5);

	stage(0);
	struct binder_transaction_data_sg m = message(handle, CODE, 0, &p);

	put(&client, BC_TRANSACTION_SG, &m);
	flush(&client);
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	put(&service, BC_REPLY_SG, &m);
	flush(&service);
	struct ret reply = AWAIT(&client, BR_REPLY);

	CHECK_EQ(number_in(&call), 5);
	CHECK_EQ(number_in(&reply), 5);
}

TEST(buffers_must_fit_the_declared_size_which_must_be_aligned_and_fit_the_receiver)
{
	struct parcel p = with_parent();

	stage(0);
	p.buffers_size = sizeof parent - 8;
	EXPECT_PARCEL_REFUSED(&p, EINVAL);
	p.buffers_size = 0;
	EXPECT_PARCEL_REFUSED(&p, EINVAL);
	p.buffers_size = sizeof parent + 4;
	EXPECT_PARCEL_REFUSED(&p, EINVAL);
	p.buffers_size = MAP_BYTES;
	EXPECT_PARCEL_REFUSED(&p, ENOSPC);
	p.buffers_size = SIZE_MAX - 7;
	EXPECT_PARCEL_REFUSED(&p, EINVAL);
}

TEST(an_unreadable_or_endless_buffer_is_invalid)
{
	struct parcel unreadable = { 0 }, endless = { 0 };

	add_buffer(&unreadable, before_a_hole(8), 16, NO_PARENT, 0);
	add_buffer(&endless, &parent, SIZE_MAX, NO_PARENT, 0);
	endless.buffers_size = 64;
	stage(0);
	EXPECT_PARCEL_REFUSED(&unreadable, EINVAL);
	EXPECT_PARCEL_REFUSED(&endless, EINVAL);
}

TEST(a_parent_must_be_an_earlier_buffer)
{
	static const size_t wrong[] = { 1 /* an object */, 2 /* itself */, 3 /* a later one */, 1000, SIZE_MAX / 8 + 1 };

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	for (size_t i = 0; i < COUNT(wrong); i++) {
		struct parcel child = with_parent();

		add_node(&child, BINDER_TYPE_BINDER, OTHER_NODE, 0);
		struct parcel array = child;

		add_buffer(&child, &parent, sizeof parent, wrong[i], 0);
		add_buffer(&child, &parent, sizeof parent, NO_PARENT, 0);
		add_fd_array(&array, 1, wrong[i], IN_PARENT(fds));
		add_buffer(&array, &parent, sizeof parent, NO_PARENT, 0);
		EXPECT_PARCEL_REFUSED(&child, EINVAL);
		EXPECT_PARCEL_REFUSED(&array, EINVAL);
	}
}

TEST(a_childs_address_must_lie_inside_its_parent)
{
	static const size_t wrong[] = { sizeof parent - 7, sizeof parent, SIZE_MAX - 3 };

	stage(0);
	for (size_t i = 0; i < COUNT(wrong); i++) {
		struct parcel p = with_parent();

		add_buffer(&p, "child", 6, 0, wrong[i]);
		EXPECT_PARCEL_REFUSED(&p, EINVAL);
	}
}

TEST(fix_ups_must_rise_within_a_parent_and_never_return_to_a_finished_one)
{
	struct parcel falling = with_parent(), twice = with_parent(), finished = with_parent(), overlapping = with_parent();

	add_buffer(&falling, "a", 2, 0, IN_PARENT(second));
	add_buffer(&falling, "b", 2, 0, IN_PARENT(first));
	add_buffer(&twice, "a", 2, 0, IN_PARENT(first));
	add_buffer(&twice, "b", 2, 0, IN_PARENT(first));
	add_buffer(&finished, "another root", 13, NO_PARENT, 0);
	add_buffer(&finished, "a", 2, 0, IN_PARENT(first));
	add_fd_array(&overlapping, 2, 0, IN_PARENT(fds));
	add_fd_array(&overlapping, 2, 0, IN_PARENT(fds[1]));
	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	EXPECT_PARCEL_REFUSED(&falling, EINVAL);
	EXPECT_PARCEL_REFUSED(&twice, EINVAL);
	EXPECT_PARCEL_REFUSED(&finished, EINVAL);
	EXPECT_PARCEL_REFUSED(&overlapping, EINVAL);
}

TEST_IF(OURS, a_parent_may_be_at_the_very_start_of_the_data)
{
	struct parcel p = { 0 };

	add_buffer(&p, "child", 6, add_buffer(&p, &parent, sizeof parent, NO_PARENT, 0), IN_PARENT(first));
	stage(0);
	struct ret call = DELIVER(0, &p);

	CHECK(strcmp(POINTER(((struct parent *)buffer_in(&call, 0))->first), "child") == 0);
}

TEST(scenario_19_an_arrays_descriptors_are_installed_and_closed_at_once_with_its_buffer)
{
	struct parcel p = with_parent();
	struct witness files[3];
	int received[COUNT(files)];

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	for (size_t i = 0; i < COUNT(files); i++)
		parent.fds[i] = (files[i] = new_witness()).fd;
	add_buffer(&p, "child", 6, 0, IN_PARENT(second));
	add_fd_array(&p, COUNT(files), 0, IN_PARENT(fds));
	struct ret call = DELIVER(0, &p);
	const struct parent *copy = buffer_in(&call, 0);

	CHECK_EQ(copy->fds[3], parent.fds[3]);
	CHECK(strcmp(POINTER(copy->second), "child") == 0);
	for (size_t i = 0; i < COUNT(files); i++) {
		received[i] = copy->fds[i];
		CHECK(received[i] != files[i].fd && same_file(received[i], files[i].fd));
		CHECK_EQ(fcntl(received[i], F_GETFD), FD_CLOEXEC);
		close(files[i].fd);
	}
	free_buffer(&service, &call);
	for (size_t i = 0; i < COUNT(files); i++)
		CHECK(!is_open(received[i]) && is_released(files[i]));
	CHECK(is_open(parent.fds[3]));
}

TEST(a_read_in_the_ioctl_that_frees_an_array_does_not_hold_up_the_closing)
{
	struct parcel p = with_parent();

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct witness file = new_witness();

	parent.fds[0] = file.fd;
	add_fd_array(&p, 1, 0, IN_PARENT(fds));
	struct ret call = DELIVER(TF_ONE_WAY, &p);

	close(file.fd);
	give_back(&service, &call);
	CHECK_EQ(AT(exchange(&service, sizeof service.in)), 0);
	CHECK(is_released(file));
}

TEST(scenario_17_an_empty_array_may_end_a_buffer)
{
	struct parcel p = with_parent();

	add_fd_array(&p, 0, 0, sizeof parent);
	add_buffer(&p, "after", 6, NO_PARENT, 0);
	add_fd_array(&p, 0, 2, 6);
	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct ret call = DELIVER(0, &p);

	CHECK(memcmp(buffer_in(&call, 0), &parent, sizeof parent) == 0);
	CHECK(strcmp(buffer_in(&call, 2), "after") == 0);
	free_buffer(&service, &call);
	ANSWER(NULL);
}

TEST(an_array_must_be_aligned_and_lie_inside_its_parent)
{
	static const struct { size_t count, offset; } wrong[] = {
		{ 5, IN_PARENT(fds) }, { 1, sizeof parent }, { 1, IN_PARENT(fds) + 2 },
		{ 1, SIZE_MAX - 3 }, { SIZE_MAX / 4 + 2, IN_PARENT(fds) }, { SIZE_MAX, 0 },
	};

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	for (size_t i = 0; i < COUNT(wrong); i++) {
		struct parcel p = with_parent();

		add_fd_array(&p, wrong[i].count, 0, wrong[i].offset);
		EXPECT_PARCEL_REFUSED(&p, EINVAL);
	}
}

TEST(an_object_that_takes_no_descriptors_refuses_an_array)
{
	struct parcel p = with_parent();

	add_fd_array(&p, 1, 0, IN_PARENT(fds));
	stage(0);
	EXPECT_PARCEL_REFUSED(&p, EPERM);
}

TEST(a_bad_descriptor_in_an_array_releases_those_before_it_and_closes_nothing)
{
	struct parcel p = with_parent();

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct witness file = new_witness();

	parent.fds[1] = file.fd;
	parent.fds[2] = -1;
	add_fd_array(&p, 4, 0, IN_PARENT(fds));
	EXPECT_PARCEL_REFUSED(&p, EBADF);
	CHECK(is_open(STDIN_FILENO) && is_open(STDOUT_FILENO));
	MUST(close(file.fd));
	CHECK(is_released(file));
}
