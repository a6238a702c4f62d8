/* SPDX-License-Identifier: GPL-2.0 */
/* Several non-blocking opens of the device, all driven by one thread, that can call each other. */
#pragma once
#include <signal.h>
#include <sys/wait.h>

#include "census.h"
#include "parcel.h"

#define DEVICE "/dev/binder"
#define LARGEST_MAP (4 << 20)

/* The object by which a peer is introduced. */
#define FRONT_DOOR 0x1000

#define EXPECT(actual, expected) ({ \
	struct ret got_ = (actual); \
	if (got_.code != (expected)) \
		FAIL("%s gave %s, not %s", #actual, return_name(got_.code), return_name(expected)); \
	got_; \
})

static inline void set_blocking(struct wire *w, bool blocking)
{
	MUST(fcntl(w->fd, F_SETFL, blocking ? 0 : O_NONBLOCK));
}

static inline void peer_open(struct wire *w, size_t map_bytes)
{
	wire_open(w, DEVICE, map_bytes);
	set_blocking(w, false);
	put(w, BC_ENTER_LOOPER, NULL);
	flush(w);
}

static inline uint32_t handle_in(const struct ret *r, size_t index)
{
	return ((const struct flat_binder_object *)object_in(r, index))->handle;
}

/* Writes what is queued and deals with bookkeeping. Nothing else may be waiting. */
static inline void settle(struct wire *w)
{
	EXPECT(next(w), NOTHING);
}

static inline int last_error(struct wire *w)
{
	struct binder_extended_error error;

	MUST(ioctl(w->fd, BINDER_GET_EXTENDED_ERROR, &error));
	return -error.param;
}

/* No process may call a context manager of its own, so this is a child. It passes one handle on. */
static inline void act_as_go_between(int ready_fd)
{
	struct parcel answer = { 0 };
	struct wire w;

	wire_open(&w, DEVICE, PAGE_BYTES);
	MUST(ioctl(w.fd, BINDER_SET_CONTEXT_MGR, 0));
	MUST(close(ready_fd));
	put(&w, BC_ENTER_LOOPER, NULL);
	struct ret offer = EXPECT(await(&w), BR_TRANSACTION);

	put_reply(&w, message(0, 0, 0, NULL));
	EXPECT(await(&w), BR_TRANSACTION);
	add_handle(&answer, BINDER_TYPE_HANDLE, handle_in(&offer, 0));
	put_reply(&w, message(0, 0, 0, &answer));
	EXPECT(next(&w), BR_TRANSACTION_COMPLETE);
	_exit(0);
}

static inline struct ret call_go_between(struct wire *w, const struct parcel *p)
{
	set_blocking(w, true);
	put_call(w, message(0, 0, 0, p));
	struct ret reply = EXPECT(await(w), BR_REPLY);

	set_blocking(w, false);
	return reply;
}

/* Returns a handle of the client's to the server's FRONT_DOOR, which has the given flags. */
static inline uint32_t introduce_with(struct wire *client, struct wire *server, uint32_t flags)
{
	int ready[2], status, stats = census_open();
	long procs = census_take(stats).procs;
	struct parcel offer = { 0 };

	MUST(pipe(ready));
	pid_t pid = MUST(fork());

	if (!pid)
		act_as_go_between(ready[1]);
	MUST(close(ready[1]));
	MUST(read(ready[0], &status, 1));
	MUST(close(ready[0]));
	add_node(&offer, BINDER_TYPE_BINDER, FRONT_DOOR, flags);
	struct ret reply = call_go_between(server, &offer);

	give_back(server, &reply);
	reply = call_go_between(client, NULL);
	uint32_t handle = handle_in(&reply, 0);

	put(client, BC_ACQUIRE, &handle);
	give_back(client, &reply);
	MUST(waitpid(pid, &status, 0));
	CHECK_EQ(status, 0);
	census_await_procs(stats, procs);
	MUST(close(stats));
	settle(client);
	settle(server);
	return handle;
}

static inline uint32_t introduce(struct wire *client, struct wire *server)
{
	return introduce_with(client, server, FLAT_BINDER_FLAG_ACCEPTS_FDS);
}

struct pair {
	struct wire client, server;
	uint32_t handle;
};

static inline void pair_open(struct pair *p, size_t map_bytes)
{
	peer_open(&p->client, map_bytes);
	peer_open(&p->server, map_bytes);
	p->handle = introduce(&p->client, &p->server);
}

/* Returns the driver's answer to the sender. */
static inline struct ret send_oneway(struct wire *w, struct binder_transaction_data_sg m)
{
	m.transaction_data.flags |= TF_ONE_WAY;
	put_call(w, m);
	return next(w);
}

/* A whole call with an empty reply, to show that the two still work. */
static inline void ping(struct pair *p)
{
	put_call(&p->client, message(p->handle, 0, 0, NULL));
	flush(&p->client);
	struct ret r = EXPECT(next(&p->server), BR_TRANSACTION);

	give_back(&p->server, &r);
	put_reply(&p->server, message(0, 0, 0, NULL));
	EXPECT(next(&p->server), BR_TRANSACTION_COMPLETE);
	r = EXPECT(await(&p->client), BR_REPLY);
	give_back(&p->client, &r);
	settle(&p->client);
}
