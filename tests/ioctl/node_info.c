// SPDX-License-Identifier: GPL-2.0
/* BINDER_GET_NODE_DEBUG_INFO and BINDER_GET_NODE_INFO_FOR_REF. */
#include "harness/stage.h"

static void check_node_after(binder_uintptr_t previous, binder_uintptr_t node, bool strong)
{
	struct binder_node_debug_info info = { .ptr = previous, .cookie = 1, .has_strong_ref = 7 };

	MUST(ioctl(service.fd, BINDER_GET_NODE_DEBUG_INFO, &info));
	CHECK_EQ(info.ptr, node);
	CHECK_EQ(info.cookie, node ? cookie_of(node) : 0);
	CHECK_EQ(info.has_strong_ref, strong);
	CHECK_EQ(info.has_weak_ref, node != 0);
}

TEST(debug_info_walks_the_objects_by_address)
{
	stage(0);
	introduce(&service, THIRD_NODE, 0, &client);
	uint32_t weak = introduce(&service, OTHER_NODE, 0, &client);

	on_handle(&client, BC_INCREFS, weak);
	on_handle(&client, BC_RELEASE, weak);
	EXPECT_NODE(&service, BR_RELEASE, OTHER_NODE);
	check_node_after(0, NODE, true);
	check_node_after(NODE, OTHER_NODE, false);
	check_node_after(OTHER_NODE + 1, THIRD_NODE, true);
	check_node_after(THIRD_NODE, 0, false);
}

static struct wire manager;

static int info_for_ref(struct wire *w, uint32_t target)
{
	return ioctl(w->fd, BINDER_GET_NODE_INFO_FOR_REF, &(struct binder_node_info_for_ref){ .handle = target });
}

static uint32_t strong_count(uint32_t target)
{
	struct binder_node_info_for_ref info = { .handle = target };

	MUST(ioctl(manager.fd, BINDER_GET_NODE_INFO_FOR_REF, &info));
	CHECK_EQ(info.handle, target);
	CHECK_EQ(info.weak_count, 0);
	return info.strong_count;
}

/* This process becomes the manager, with handle 1 to a child's object. */
static void stage_manager(void)
{
	int acknowledged = new_event();

	open_wire(&manager);
	become_manager(&manager, 0);
	CHILD(owner) {
		open_wire(&service);
		publish(&service, NODE, 0);
		post(acknowledged);
		pause();
	}
	struct ret call = EXPECT(&manager, BR_TRANSACTION);

	on_handle(&manager, BC_ACQUIRE, handle_in(&call, 0));
	give_back(&manager, &call);
	send_reply(&manager, 0, NULL);
	wait_for(acknowledged);
}

TEST(the_manager_learns_how_many_processes_hold_an_object)
{
	struct parcel p = { 0 };

	stage_manager();
	on_handle(&manager, BC_ACQUIRE, 1);
	CHECK_EQ(strong_count(1), 1);
	CHILD(holder) {
		connect_client(&client);
		pause();
	}
	AWAIT(&manager, BR_TRANSACTION);
	add_handle(&p, BINDER_TYPE_HANDLE, 1);
	send_reply(&manager, 0, &p);
	CHECK_EQ(strong_count(1), 2);
	kill_child(holder);
	WAIT_UNTIL(strong_count(1) == 1);
}

TEST(info_for_ref_needs_the_manager_a_strong_handle_and_zeroed_fields)
{
	stage_manager();
	open_wire(&client);
	CHECK_ERRNO(info_for_ref(&client, 1), EPERM);
	CHECK_ERRNO(info_for_ref(&manager, NO_SUCH_HANDLE), EINVAL);
	for (size_t field = 1; field < 6; field++) {
		uint32_t info[6] = { 1 };

		info[field] = 1;
		CHECK_ERRNO(ioctl(manager.fd, BINDER_GET_NODE_INFO_FOR_REF, info), EINVAL);
	}
	on_handle(&manager, BC_INCREFS, 1);
	on_handle(&manager, BC_RELEASE, 1);
	CHECK_ERRNO(info_for_ref(&manager, 1), EINVAL);
}
