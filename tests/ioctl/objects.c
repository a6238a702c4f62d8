// SPDX-License-Identifier: GPL-2.0
/* Objects and handles, as they pass between processes. */
#include "harness/stage.h"

static struct parcel with_node(uint32_t type, binder_uintptr_t node)
{
	struct parcel p = { 0 };

	add_node(&p, type, node, 0);
	return p;
}

static struct parcel with_handle(uint32_t type, uint32_t target)
{
	struct parcel p = { 0 };

	add_handle(&p, type, target);
	return p;
}

static void check_object(const struct ret *r, uint32_t type, binder_uintptr_t value, binder_uintptr_t cookie)
{
	const struct flat_binder_object *object = object_in(r, 0);

	CHECK_EQ(object->hdr.type, type);
	CHECK_EQ(object->binder, value);
	CHECK_EQ(object->cookie, cookie);
}

TEST(an_object_arrives_as_a_handle_that_calls_it)
{
	binder_uintptr_t node = 0xfedcba9876543210;
	struct parcel p = with_node(BINDER_TYPE_BINDER, node);

	stage(0);
	struct ret call = DELIVER(TF_ONE_WAY, &p);

	/* Nothing of the owner's addresses shows. */
	check_object(&call, BINDER_TYPE_HANDLE, 1, 0);
	send_call(&service, 1, 0, NULL);
	struct ret back = EXPECT(&client, BR_TRANSACTION);

	CHECK_EQ(back.txn.target.ptr, node);
	CHECK_EQ(back.txn.cookie, cookie_of(node));
}

TEST(a_weak_object_arrives_as_a_weak_handle_that_cannot_call)
{
	struct parcel p = with_node(BINDER_TYPE_WEAK_BINDER, OTHER_NODE);

	stage(0);
	struct ret call = DELIVER(TF_ONE_WAY, &p);

	check_object(&call, BINDER_TYPE_WEAK_HANDLE, 1, 0);
	send_call(&service, 1, 0, NULL);
	EXPECT_ERROR(&service, BR_FAILED_REPLY, EINVAL);
}

TEST(a_handle_comes_home_as_the_object)
{
	stage(0);
	struct parcel strong = with_handle(BINDER_TYPE_HANDLE, handle), weak = with_handle(BINDER_TYPE_WEAK_HANDLE, handle);
	struct ret call = DELIVER(TF_ONE_WAY, &strong);

	check_object(&call, BINDER_TYPE_BINDER, NODE, cookie_of(NODE));
	call = DELIVER(0, &weak);
	check_object(&call, BINDER_TYPE_WEAK_BINDER, NODE, cookie_of(NODE));
}

TEST(a_handle_passes_to_a_third_process_under_that_ones_number)
{
	struct wire third;

	stage(0);
	open_wire(&third);
	uint32_t to_third = introduce(&third, THIRD_NODE, 0, &client);
	struct parcel weak = with_handle(BINDER_TYPE_WEAK_HANDLE, to_third), strong = with_handle(BINDER_TYPE_HANDLE, to_third);
	struct ret call = DELIVER(0, &weak);

	CHECK_EQ(to_third, 2);
	check_object(&call, BINDER_TYPE_WEAK_HANDLE, 1, 0);
	ANSWER(NULL);
	call = DELIVER(0, &strong);
	check_object(&call, BINDER_TYPE_HANDLE, 1, 0);
	send_call(&service, 1, 0, NULL);
	CHECK_EQ(EXPECT(&third, BR_TRANSACTION).txn.target.ptr, THIRD_NODE);
}

TEST(a_reply_carries_objects_too)
{
	struct parcel p = with_node(BINDER_TYPE_BINDER, OTHER_NODE);

	stage(0);
	DELIVER(0, NULL);
	struct ret reply = ANSWER(&p);

	check_object(&reply, BINDER_TYPE_HANDLE, 2, 0);
	CHECK_EQ(DELIVER_MESSAGE(message(2, CODE, 0, NULL)).txn.target.ptr, OTHER_NODE);
}

TEST(an_object_has_one_handle_in_a_process_and_the_lowest_free_number)
{
	static const uint32_t nodes[] = { 10, 20, 10, 30, 20 }, numbers[] = { 1, 2, 1, 3, 2 };
	struct parcel p = { 0 }, later = with_node(BINDER_TYPE_BINDER, 50);

	for (size_t i = 0; i < COUNT(nodes); i++)
		add_node(&p, BINDER_TYPE_BINDER, nodes[i], 0);
	stage(0);
	struct ret call = DELIVER(TF_ONE_WAY, &p);

	for (size_t i = 0; i < COUNT(nodes); i++)
		CHECK_EQ(handle_in(&call, i), numbers[i]);
	on_handle(&service, BC_ACQUIRE, 1);
	on_handle(&service, BC_ACQUIRE, 3);
	free_buffer(&service, &call);
	call = DELIVER(TF_ONE_WAY, &later);
	CHECK_EQ(handle_in(&call, 0), 2);
}

TEST(bytes_between_objects_and_the_offsets_arrive_as_sent)
{
	struct parcel p = number_parcel(1);

	add_node(&p, BINDER_TYPE_BINDER, OTHER_NODE, FLAT_BINDER_FLAG_ACCEPTS_FDS | 19);
	add_bytes(&p, "between", 8);
	/* Not listed in the offsets, so mere bytes. */
	add_fd(&p, -1);
	p.objects--;
	add_node(&p, BINDER_TYPE_BINDER, THIRD_NODE, 0);
	add_bytes(&p, "end", 4);
	stage(0);
	struct ret call = DELIVER(0, &p);
	const char *data = payload(&call);
	size_t gap = p.offsets[0] + sizeof(struct flat_binder_object);

	CHECK_EQ(call.txn.data_size, p.size);
	CHECK_EQ(call.txn.offsets_size, 2 * sizeof *p.offsets);
	CHECK(memcmp(POINTER(call.txn.data.ptr.offsets), p.offsets, 2 * sizeof *p.offsets) == 0);
	CHECK_EQ(number_in(&call), 1);
	CHECK(memcmp(data + gap, p.data + gap, p.offsets[1] - gap) == 0);
	CHECK(strcmp(data + p.size - 4, "end") == 0);
	CHECK_EQ(((struct flat_binder_object *)object_in(&call, 0))->flags, FLAT_BINDER_FLAG_ACCEPTS_FDS | 19);
	CHECK_EQ(handle_in(&call, 1), 2);
}

TEST(one_call_may_carry_thousands_of_objects_across_page_boundaries)
{
	enum { OBJECTS = 3000 };
	static struct flat_binder_object objects[OBJECTS];
	static binder_size_t offsets[OBJECTS];
	size_t released = 0;

	for (size_t i = 0; i < OBJECTS; i++) {
		objects[i] = (struct flat_binder_object){ { BINDER_TYPE_BINDER }, 0, { i + 1 }, cookie_of(i + 1) };
		offsets[i] = i * sizeof *objects;
	}
	stage(0);
	struct binder_transaction_data_sg m = plain_message(handle, TF_ONE_WAY, objects, sizeof objects);

	m.transaction_data.data.ptr.offsets = ADDRESS(offsets);
	m.transaction_data.offsets_size = sizeof offsets;
	struct ret call = DELIVER_MESSAGE(m);

	for (size_t i = 0; i < OBJECTS; i++)
		CHECK_EQ(handle_in(&call, i), i + 1);
	send_call(&service, OBJECTS, TF_ONE_WAY, NULL);
	struct ret back = EXPECT(&client, BR_TRANSACTION);

	CHECK_EQ(back.txn.target.ptr, OBJECTS);
	free_buffer(&client, &back);
	free_buffer(&service, &call);
	while (released < OBJECTS)
		released += AT(next_raw(&client)).code == BR_DECREFS;
	EXPECT_NOTHING_RAW(&client);
}

TEST(a_known_object_with_another_cookie_is_refused)
{
	struct parcel p = with_node(BINDER_TYPE_BINDER, OTHER_NODE);

	stage(0);
	introduce(&client, OTHER_NODE, 0, &service);
	p.data[offsetof(struct flat_binder_object, cookie)]++;
	EXPECT_PARCEL_REFUSED(&p, EINVAL);
}

TEST(an_unknown_handle_can_be_neither_called_nor_sent)
{
	struct parcel strong = with_handle(BINDER_TYPE_HANDLE, NO_SUCH_HANDLE);
	struct parcel weak = with_handle(BINDER_TYPE_WEAK_HANDLE, UINT32_MAX);

	stage(0);
	EXPECT_REFUSAL(message(NO_SUCH_HANDLE, CODE, 0, NULL), EINVAL);
	EXPECT_REFUSAL(message(UINT32_MAX, CODE, TF_ONE_WAY, NULL), EINVAL);
	EXPECT_PARCEL_REFUSED(&strong, EINVAL);
	EXPECT_PARCEL_REFUSED(&weak, EINVAL);
}

TEST(a_weak_handle_cannot_be_sent_as_a_strong_one)
{
	stage(0);
	uint32_t weak = introduce(&service, OTHER_NODE, 0, &client);
	struct parcel p = with_handle(BINDER_TYPE_HANDLE, weak);

	on_handle(&client, BC_INCREFS, weak);
	on_handle(&client, BC_RELEASE, weak);
	EXPECT_PARCEL_REFUSED(&p, EINVAL);
}

/* The call has three objects that the service holds already, each with one count, and three files. */
static void fail_at_object(size_t bad_index)
{
	enum { GOOD = 6 };
	struct witness files[GOOD / 2];
	uint32_t held[GOOD / 2];
	struct parcel p = { 0 };

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	for (size_t i = 0; i < GOOD / 2; i++) {
		held[i] = introduce(&client, OTHER_NODE + i * NODE, 0, &service);
		files[i] = new_witness();
	}
	for (size_t i = 0; i <= GOOD; i++) {
		if (i == bad_index)
			add_handle(&p, BINDER_TYPE_HANDLE, NO_SUCH_HANDLE);
		if (i < GOOD && i % 2)
			add_fd(&p, files[i / 2].fd);
		else if (i < GOOD)
			add_node(&p, BINDER_TYPE_BINDER, OTHER_NODE + i / 2 * NODE, 0);
	}
	send_call(&client, handle, 0, &p);
	EXPECT_RAW(&client, BR_FAILED_REPLY);
	for (size_t i = 0; i < GOOD / 2; i++) {
		/* One release too many would show here, and one too few below. */
		EXPECT_NOTHING_RAW(&client);
		on_handle(&service, BC_RELEASE, held[i]);
		EXPECT_NODE_GONE(&client, OTHER_NODE + i * NODE);
		MUST(close(files[i].fd));
		CHECK(is_released(files[i]));
	}
	CHECK_IDLE();
}

TEST(scenario_16_a_call_fails_at_its_first_object)
{
	fail_at_object(0);
}

TEST(scenario_16_a_call_fails_at_a_middle_object)
{
	fail_at_object(3);
}

TEST(scenario_16_a_call_fails_at_its_last_object)
{
	fail_at_object(6);
}

TEST(scenario_16_objects_that_a_failed_call_made_are_gone)
{
	struct parcel p = with_node(BINDER_TYPE_BINDER, OTHER_NODE);
	struct binder_node_debug_info first = { 0 };

	add_node(&p, BINDER_TYPE_WEAK_BINDER, THIRD_NODE, 0);
	add_handle(&p, BINDER_TYPE_HANDLE, NO_SUCH_HANDLE);
	stage(0);
	EXPECT_PARCEL_REFUSED(&p, EINVAL);
	MUST(ioctl(client.fd, BINDER_GET_NODE_DEBUG_INFO, &first));
	CHECK_EQ(first.ptr, 0);
	send_call(&service, 1, 0, NULL);
	EXPECT_ERROR(&service, BR_FAILED_REPLY, EINVAL);
}
