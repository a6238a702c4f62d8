// SPDX-License-Identifier: GPL-2.0
/* Each bound is reached, refuses what lies past it, and gives way again when room is made. */
#include <time.h>

#include "bulk.h"
#include "cases.h"
#include "machine.h"

/* As docs/safety.md gives them, for each open of a device. */
enum {
	MAX_OBJECTS = 262144, MAX_HANDLES = 262144, MAX_NOTICES = 524288, MAX_BUFFERS = 65536,
	MAX_THREADS = 16384, MAX_UNREAD_RETURNS = 65536, MAX_NESTING = 1024,
};

static struct pair p;

static void release_handle(struct wire *holder, uint32_t handle, struct wire *owner)
{
	put(holder, BC_RELEASE, &handle);
	settle(holder);
	settle(owner);
}

static void objects(const void *)
{
	struct wire third;

	pair_open(&p, LARGEST_MAP);
	peer_open(&third, LARGEST_MAP);
	uint32_t to_third = introduce(&p.client, &third);

	CHECK_EQ(give_objects(&p.client, p.handle, &p.server, 1000), 1000);
	CHECK_EQ(give_objects(&p.client, to_third, &third, MAX_OBJECTS), MAX_OBJECTS - 1000);
	CHECK_EQ(last_error(&p.client), ENOSPC);
	ping(&p);
	release_handle(&p.server, 1, &p.client);
	CHECK_EQ(give_objects(&p.client, to_third, &third, 2), 1);
}

static void handles(const void *)
{
	struct wire third;

	pair_open(&p, LARGEST_MAP);
	peer_open(&third, LARGEST_MAP);
	uint32_t from_third = introduce(&third, &p.server);

	CHECK_EQ(give_objects(&p.client, p.handle, &p.server, 1000), 1000);
	CHECK_EQ(give_objects(&third, from_third, &p.server, MAX_HANDLES), MAX_HANDLES - 1000);
	CHECK_EQ(last_error(&third), ENOSPC);
	ping(&p);
	release_handle(&p.server, 1, &p.client);
	CHECK_EQ(give_objects(&third, from_third, &p.server, 2), 1);
}

static void oneway_calls(const void *)
{
	pair_open(&p, LARGEST_MAP);
	for (int round = 0; round < 2; round++) {
		size_t queued = queue_calls(&p, MAX_BUFFERS);

		CHECK_EQ(queued, MAX_BUFFERS / 2);
		CHECK_EQ(last_error(&p.client), ENOSPC);
		for (size_t i = 0; i < queued; i++) {
			struct ret r = EXPECT(next(&p.server), BR_TRANSACTION);

			CHECK_EQ(r.txn.code, i);
			give_back(&p.server, &r);
		}
		settle(&p.server);
	}
}

static void buffers(const void *)
{
	struct ret kept = { 0 }, r;
	size_t count = 0;

	pair_open(&p, LARGEST_MAP);
	for (;; count++, kept = r) {
		CHECK(count <= MAX_BUFFERS);
		put_call(&p.client, message(p.handle, 0, 0, NULL));
		flush(&p.client);
		r = EXPECT(next(&p.server), BR_TRANSACTION);
		give_back(&p.server, &r);
		put_reply(&p.server, message(0, 0, 0, NULL));
		EXPECT(next(&p.server), BR_TRANSACTION_COMPLETE);
		if ((r = await(&p.client)).code != BR_REPLY)
			break;
	}
	EXPECT(r, BR_FAILED_REPLY);
	CHECK_EQ(last_error(&p.client), ENOSPC);
	CHECK_EQ(count, MAX_BUFFERS);
	give_back(&p.client, &kept);
	ping(&p);
}

static void nesting(const void *)
{
	pair_open(&p, LARGEST_MAP);
	size_t depth = nest_calls(&p, introduce(&p.server, &p.client), 4 * MAX_NESTING);

	CHECK_EQ(depth, MAX_NESTING);
	CHECK_EQ(last_error(&p.client), ELOOP);
	while (depth--) {
		struct wire *caller = depth % 2 ? &p.server : &p.client, *callee = depth % 2 ? &p.client : &p.server;

		put_reply(callee, message(0, depth, 0, NULL));
		EXPECT(next(callee), BR_TRANSACTION_COMPLETE);
		struct ret r = EXPECT(await(caller), BR_REPLY);

		CHECK_EQ(r.txn.code, depth);
		give_back(caller, &r);
	}
	ping(&p);
}

static void threads(const void *)
{
	pair_open(&p, LARGEST_MAP);
	size_t made = abandon_threads(&p.server, MAX_THREADS);

	CHECK_EQ(errno, ENOSPC);
	CHECK_EQ(1 + made, MAX_THREADS);
	ping(&p);
	MUST(ioctl(p.server.fd, BINDER_THREAD_EXIT, 0));
	CHECK_EQ(abandon_threads(&p.server, 2), 1);
}

static size_t count_returns(struct wire *w, uint32_t code)
{
	size_t count = 0;
	struct ret r;

	while ((r = next(w)).code == code)
		count++;
	EXPECT(r, NOTHING);
	return count;
}

/* Writes what is queued, without reading. Returns whether the driver took all of it. */
static bool accepted(struct wire *w)
{
	int error = exchange(w, 0);

	CHECK(!error || error == ENOSPC);
	w->out_len = 0;
	return !error;
}

static void unread_returns(const void *)
{
	size_t sent = 0;

	pair_open(&p, LARGEST_MAP);
	for (;; sent++) {
		CHECK(sent <= MAX_UNREAD_RETURNS);
		put_call(&p.client, message(p.handle, 0, TF_ONE_WAY, NULL));
		if (!accepted(&p.client))
			break;
		struct ret r = EXPECT(next(&p.server), BR_TRANSACTION);

		give_back(&p.server, &r);
	}
	settle(&p.server);
	CHECK_EQ(sent, MAX_UNREAD_RETURNS);
	CHECK_EQ(count_returns(&p.client, BR_TRANSACTION_COMPLETE), sent);
	ping(&p);
}

/* A cleared notice lives on until its confirmation is read. */
static void notices(const void *)
{
	size_t cleared = 0;

	pair_open(&p, LARGEST_MAP);
	MUST(ioctl(p.client.fd, BINDER_THREAD_EXIT, 0));
	for (;; cleared++) {
		CHECK(cleared <= MAX_NOTICES);
		put(&p.client, BC_REQUEST_DEATH_NOTIFICATION, &(struct binder_handle_cookie){ p.handle, cleared });
		put(&p.client, BC_CLEAR_DEATH_NOTIFICATION, &(struct binder_handle_cookie){ p.handle, cleared });
		if (!accepted(&p.client))
			break;
	}
	CHECK_EQ(cleared, MAX_NOTICES);
	CHECK_EQ(count_returns(&p.client, BR_CLEAR_DEATH_NOTIFICATION_DONE), cleared);
	watch_handles(&p.client, BC_REQUEST_DEATH_NOTIFICATION, 1);
	wire_close(&p.server);
	set_blocking(&p.client, true);
	EXPECT(next(&p.client), BR_DEAD_BINDER);
}

static void misbehave(void)
{
	static const uint32_t commands[] = {
		BC_FREE_BUFFER, BC_INCREFS, BC_ACQUIRE, BC_RELEASE, BC_DECREFS, BC_INCREFS_DONE, BC_ACQUIRE_DONE,
		BC_ATTEMPT_ACQUIRE, BC_REGISTER_LOOPER, BC_REQUEST_DEATH_NOTIFICATION, BC_CLEAR_DEATH_NOTIFICATION,
		BC_DEAD_BINDER_DONE, BC_REQUEST_FREEZE_NOTIFICATION, BC_CLEAR_FREEZE_NOTIFICATION,
		BC_FREEZE_NOTIFICATION_DONE, BC_TRANSACTION, BC_REPLY, _IO('c', 99),
	};
	struct binder_transaction_data_sg too_large = message(p.handle, 0, 0, NULL);
	struct parcel closed_fd = { 0 };
	char nonsense[sizeof too_large];

	memset(nonsense, 0x55, sizeof nonsense);
	for (size_t i = 0; i < COUNT_OF(commands); i++) {
		put(&p.client, commands[i], nonsense);
		exchange(&p.client, sizeof p.client.in);
		p.client.out_len = p.client.in_len = 0;
	}
	too_large.transaction_data.data_size = 2 * LARGEST_MAP;
	add_fd(&closed_fd, 999);
	EXPECT(send_oneway(&p.client, too_large), BR_FAILED_REPLY);
	EXPECT(send_oneway(&p.client, message(p.handle, 0, 0, &closed_fd)), BR_FAILED_REPLY);
	EXPECT(send_oneway(&p.client, message(0, 0, 0, NULL)), BR_DEAD_REPLY);
	CHECK_ERRNO(ioctl(p.client.fd, _IO('b', 99), 0), EINVAL);
	CHECK_ERRNO(ioctl(p.client.fd, BINDER_SET_CONTEXT_MGR, 0), EPERM);
	CHECK_ERRNO(mmap(NULL, PAGE_BYTES, PROT_READ, MAP_PRIVATE, p.client.fd, 0), EBUSY);
}

static void log_flood(const void *)
{
	enum { NOBODY = 65534, ROUNDS = 1000, WINDOW_SECONDS = 5, LINES_PER_WINDOW = 30 };
	int log = follow_kernel_log(), lines = 0;
	char record[8192];

	pair_open(&p, LARGEST_MAP);
	MUST(setuid(NOBODY));
	time_t start = time(NULL);

	for (int round = 0; round < ROUNDS; round++)
		misbehave();
	long windows = (time(NULL) - start) / WINDOW_SECONDS + 2;

	while (read(log, record, sizeof record) > 0)
		lines++;
	CHECK_EQ(errno, EAGAIN);
	REMARK("%d lines", lines);
	CHECK(lines <= windows * LINES_PER_WINDOW);
	ping(&p);
}

int main(int, char **argv)
{
	static const struct test_case cases[] = {
		{ "objects are bounded", objects, NULL },
		{ "handles are bounded", handles, NULL },
		{ "notices are bounded", notices, NULL },
		{ "queued one-way calls are bounded, and all of their space comes back", oneway_calls, NULL },
		{ "buffers that are not freed are bounded", buffers, NULL },
		{ "unread returns are bounded", unread_returns, NULL },
		{ "nesting is bounded, and the deepest chain unwinds", nesting, NULL },
		{ "threads are bounded", threads, NULL },
		{ "a user cannot flood the log", log_flood, NULL },
	};

	return run_cases(cases, COUNT_OF(cases), argv[1]);
}
