/* SPDX-License-Identifier: GPL-2.0 */
/* Makes a driver hold very many of one thing. Each returns how many it got before a refusal. */
#pragma once
#include <sched.h>

#include "peers.h"

enum { OBJECTS_PER_CALL = 1024 };

/* The receiver keeps a handle to each, numbered upwards if it has dropped none. */
static inline bool give_object_batch(struct wire *owner, uint32_t handle, struct wire *receiver, size_t count)
{
	static struct flat_binder_object objects[OBJECTS_PER_CALL];
	static binder_size_t offsets[OBJECTS_PER_CALL];
	static binder_uintptr_t node = FRONT_DOOR;
	struct binder_transaction_data_sg m = message(handle, 0, 0, NULL);

	for (size_t i = 0; i < count; i++) {
		node += 16;
		objects[i] = (struct flat_binder_object){ { BINDER_TYPE_BINDER }, 0, { node }, cookie_of(node) };
		offsets[i] = i * sizeof *objects;
	}
	m.transaction_data.data.ptr.buffer = ADDRESS(objects), m.transaction_data.data_size = count * sizeof *objects;
	m.transaction_data.data.ptr.offsets = ADDRESS(offsets), m.transaction_data.offsets_size = count * sizeof *offsets;
	uint32_t code = send_oneway(owner, m).code;

	if (code == BR_FAILED_REPLY)
		return false;
	CHECK_EQ(code, BR_TRANSACTION_COMPLETE);
	struct ret r = EXPECT(next(receiver), BR_TRANSACTION);

	for (size_t i = 0; i < count; i++)
		put(receiver, BC_ACQUIRE, &(uint32_t){ handle_in(&r, i) });
	give_back(receiver, &r);
	flush(receiver);
	return true;
}

static inline size_t give_objects(struct wire *owner, uint32_t handle, struct wire *receiver, size_t wanted)
{
	size_t given = 0;

	for (size_t batch = OBJECTS_PER_CALL; batch; batch /= 2)
		while (given + batch <= wanted && give_object_batch(owner, handle, receiver, batch))
			given += batch;
	settle(owner);
	return given;
}

static inline void watch_handles(struct wire *w, uint32_t command, uint32_t count)
{
	for (uint32_t handle = 1; handle <= count; handle++)
		put(w, command, &(struct binder_handle_cookie){ handle, handle });
	flush(w);
}

/* The two call each other back without ever replying. */
static inline size_t nest_calls(struct pair *p, uint32_t handle_back, size_t wanted)
{
	for (size_t depth = 0; depth < wanted; depth++) {
		struct wire *caller = depth % 2 ? &p->server : &p->client, *callee = depth % 2 ? &p->client : &p->server;

		put_call(caller, message(depth % 2 ? handle_back : p->handle, depth, 0, NULL));
		flush(caller);
		struct ret r = await(callee);

		if (r.code == NOTHING) {
			EXPECT(await(caller), BR_FAILED_REPLY);
			return depth;
		}
		CHECK_EQ(EXPECT(r, BR_TRANSACTION).txn.code, depth);
		give_back(callee, &r);
	}
	return wanted;
}

/* One-way calls without data that the receiver does not read. */
static inline size_t queue_calls(struct pair *p, size_t wanted)
{
	for (size_t queued = 0; queued < wanted; queued++) {
		uint32_t code = send_oneway(&p->client, message(p->handle, queued, 0, NULL)).code;

		if (code == BR_FAILED_REPLY)
			return queued;
		CHECK_EQ(code, BR_TRANSACTION_COMPLETE);
	}
	return wanted;
}

struct visit { int fd, error; };

static inline int visit_device(void *argument)
{
	struct visit *visit = argument;
	struct wire w = { .fd = visit->fd };

	put(&w, BC_ENTER_LOOPER, NULL);
	visit->error = exchange(&w, 0);
	return 0;
}

/* Threads that use the device and end without BINDER_THREAD_EXIT. Leaves the refusal in errno. */
static inline size_t abandon_threads(struct wire *w, size_t wanted)
{
	static _Alignas(16) char stack[65536];
	struct visit visit = { .fd = w->fd };

	for (size_t made = 0; made < wanted; made++) {
		MUST(clone(visit_device, stack + sizeof stack,
			   CLONE_VM | CLONE_FS | CLONE_FILES | CLONE_SIGHAND | CLONE_THREAD | CLONE_VFORK, &visit));
		if ((errno = visit.error))
			return made;
	}
	return wanted;
}
