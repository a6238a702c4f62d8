// SPDX-License-Identifier: GPL-2.0
/* Single commands that have to look at, or move, tens of thousands of entries. */
#include "costs.h"

enum { PROBE_PERIOD = 30000, MAX_WAIT = 60000, CALLS = 32000 };

static struct pair p;

static void check_waits(long longest)
{
	REMARK("others waited at most %ld", longest);
	CHECK(longest <= MAX_WAIT);
}

static uint32_t send_update(uint32_t number)
{
	struct binder_transaction_data_sg m = message(p.handle, CALLS, TF_UPDATE_TXN, NULL);

	m.transaction_data.data.ptr.buffer = ADDRESS(&number), m.transaction_data.data_size = sizeof number;
	return send_oneway(&p.client, m).code;
}

static void set_frozen(bool is_frozen)
{
	MUST(ioctl(p.client.fd, BINDER_FREEZE, &(struct binder_freeze_info){ getpid(), is_frozen, 0 }));
}

void update_behind_many_calls(const void *)
{
	struct ret r;

	pair_open(&p, LARGEST_MAP);
	set_frozen(true);
	for (uint32_t code = 0; code < CALLS; code++)
		EXPECT(send_oneway(&p.client, message(p.handle, code, 0, NULL)), BR_TRANSACTION_PENDING_FROZEN);
	CHECK_EQ(send_update(1), BR_TRANSACTION_PENDING_FROZEN);
	start_probing(&p.server, PROBE_PERIOD);
	CHECK_EQ(send_update(2), BR_TRANSACTION_PENDING_FROZEN);
	check_waits(end_probing());
	set_frozen(false);
	for (uint32_t code = 0; code <= CALLS; code++) {
		r = EXPECT(next(&p.server), BR_TRANSACTION);
		CHECK_EQ(r.txn.code, code);
		CHECK(code < CALLS || *(uint32_t *)payload(&r) == 2);
		give_back(&p.server, &r);
	}
	settle(&p.server);
}

static uint32_t post_bytes(uint32_t handle, size_t size)
{
	static char bytes[32];
	struct binder_transaction_data_sg m = message(handle, 0, 0, NULL);

	m.transaction_data.data.ptr.buffer = ADDRESS(bytes), m.transaction_data.data_size = size;
	return send_oneway(&p.client, m).code;
}

/* Leaves a full buffer with very many gaps of 16 bytes, and as the oldest one of 24. */
static void fragment(void)
{
	enum { GAPS = CALLS / 2, USED = GAPS * (16 + 8) + 8 };
	uint32_t back = introduce(&p.server, &p.client), other = p.handle + 1;
	struct binder_transaction_data_sg rest = message(p.handle, 0, 0, NULL);

	CHECK_EQ(give_objects(&p.server, back, &p.client, 1), 1);
	for (int i = 0; i < GAPS; i++) {
		CHECK_EQ(post_bytes(other, i ? 16 : 24), BR_TRANSACTION_COMPLETE);
		CHECK_EQ(post_bytes(p.handle, 8), BR_TRANSACTION_COMPLETE);
	}
	struct ret r = EXPECT(next(&p.server), BR_TRANSACTION);

	EXPECT(next(&p.server), BR_TRANSACTION);
	rest.transaction_data.data_size = LARGEST_MAP - USED;
	rest.transaction_data.data.ptr.buffer = MUST(mmap(NULL, LARGEST_MAP, PROT_READ, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
	put_call(&p.client, rest);
	flush(&p.client);
	EXPECT(next(&p.server), BR_TRANSACTION);
	put_reply(&p.server, message(0, 0, 0, NULL));
	EXPECT(next(&p.server), BR_TRANSACTION_COMPLETE);
	EXPECT(await(&p.client), BR_REPLY);
	for (; r.code == BR_TRANSACTION; r = next(&p.server))
		give_back(&p.server, &r);
}

void call_among_many_gaps(const void *)
{
	pair_open(&p, LARGEST_MAP);
	fragment();
	/* The first refusal is printed, which keeps everybody waiting for the console. */
	CHECK_EQ(post_bytes(p.handle, 32), BR_FAILED_REPLY);
	start_probing(&p.server, PROBE_PERIOD);
	CHECK_EQ(post_bytes(p.handle, 24), BR_TRANSACTION_COMPLETE);
	CHECK_EQ(post_bytes(p.handle, 24), BR_FAILED_REPLY);
	check_waits(end_probing());
}

static void post_without_reading(size_t count)
{
	while (count--) {
		put_call(&p.client, message(p.handle, 0, TF_ONE_WAY, NULL));
		flush(&p.client);
		struct ret r = EXPECT(next(&p.server), BR_TRANSACTION);

		give_back(&p.server, &r);
	}
}

void returns_outgrow_their_ring(const void *)
{
	enum { PLACES = 32768, AROUND = 8 };

	pair_open(&p, LARGEST_MAP);
	post_without_reading(PLACES - AROUND);
	start_probing(&p.client, PROBE_PERIOD);
	post_without_reading(2 * AROUND);
	check_waits(end_probing());
	for (int i = 0; i < PLACES + AROUND; i++)
		EXPECT(next(&p.client), BR_TRANSACTION_COMPLETE);
	settle(&p.client);
}
