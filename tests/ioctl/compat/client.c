// SPDX-License-Identifier: GPL-2.0
/* A 32-bit client of the 64-bit context manager in ../compat.c. It exits with 0 if all went well. */
#include "exchange.h"

_Static_assert(sizeof(void *) == 4, "this must be built for 32 bits");

static struct wire w;

static void check_ioctls(void)
{
	struct binder_version version;
	struct binder_extended_error error;
	struct binder_node_debug_info node = { 0 };

	MUST(ioctl(w.fd, BINDER_VERSION, &version));
	CHECK_EQ(version.protocol_version, 8);
	MUST(ioctl(w.fd, BINDER_GET_NODE_DEBUG_INFO, &node));
	CHECK_EQ(node.ptr, COMPAT_NODE);
	put_call(&w, message(9999, 0, 0, NULL));
	CHECK_EQ(await(&w).code, BR_FAILED_REPLY);
	MUST(ioctl(w.fd, BINDER_GET_EXTENDED_ERROR, &error));
	CHECK_EQ(error.param, -EINVAL);
}

int main(void)
{
	struct parcel p = { 0 };

	wire_open(&w, "/dev/binder", LIBBINDER_MAP_BYTES);
	put(&w, BC_ENTER_LOOPER, NULL);
	add_one_of_each(&p);
	put_call(&w, message(0, 0, TF_ACCEPT_FDS, &p));

	struct ret callback = await(&w);
	CHECK_EQ(callback.code, BR_TRANSACTION);
	CHECK_EQ(callback.txn.target.ptr, COMPAT_NODE);
	CHECK_EQ(callback.txn.cookie, cookie_of(COMPAT_NODE));
	put_reply(&w, message(0, 0, 0, NULL));

	struct ret reply = await(&w);
	CHECK_EQ(reply.code, BR_REPLY);
	CHECK(reply.txn.data.ptr.buffer - ADDRESS(w.map) < w.map_bytes);
	uint32_t handle = check_one_of_each(&reply);

	put(&w, BC_ACQUIRE, &handle);
	give_back(&w, &reply);
	check_ioctls();

	/* This command's argument is packed, and so differs most between the two layouts. */
	put(&w, BC_REQUEST_FREEZE_NOTIFICATION, &(struct binder_handle_cookie){ handle, COMPAT_NODE });
	struct ret notice = await(&w);
	CHECK_EQ(notice.code, BR_FROZEN_BINDER);
	CHECK_EQ(notice.frozen.cookie, COMPAT_NODE);
	return 0;
}
