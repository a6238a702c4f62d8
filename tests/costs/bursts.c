// SPDX-License-Identifier: GPL-2.0
/* What another process has queued, or once had, makes no command dearer. */
#include <sched.h>

#include "costs.h"

/* The larger fills the one-way half of a buffer of libbinder's size, and the way into the reserve is longer. */
enum { FEW = 10, MANY = 4100, MAX_PERCENT = 200, TRIES = 4 };

static struct pair p;

static struct binder_transaction_data_sg letter(uint32_t handle, uint32_t flags)
{
	static struct parcel bytes = { .size = 128 };

	return message(handle, 0, flags, &bytes);
}

/* From another process, to which the server is the context manager. */
static void send_burst(int count)
{
	int status;

	MUST(ioctl(p.server.fd, BINDER_SET_CONTEXT_MGR, 0));
	if (!MUST(fork())) {
		struct wire own;

		wire_open(&own, DEVICE, PAGE_BYTES);
		while (count--)
			send_oneway(&own, letter(0, 0));
		_exit(0);
	}
	MUST(wait(&status));
	CHECK_EQ(status, 0);
}

static long cost_of_sending(struct wire *w, struct binder_transaction_data_sg m)
{
	put_call(w, m);
	long start = instructions();

	flush(w);
	return instructions() - start;
}

/* The least of a few tries, since any may meet a tick or need a page. */
static long least(long (*measure)(void))
{
	long best = measure();

	for (int i = 1; i < TRIES; i++) {
		long cost = measure();

		best = cost < best ? cost : best;
	}
	return best;
}

static void compare(long (*cost_with)(int burst))
{
	long few = cost_with(FEW), many = cost_with(MANY);

	REMARK("%ld instructions with %d, %ld with %d", few, FEW, many, MANY);
	CHECK(many * 100 <= few * MAX_PERCENT);
}

static long one_way_call(void)
{
	long cost = cost_of_sending(&p.client, letter(p.handle, TF_ONE_WAY));

	EXPECT(next(&p.client), BR_TRANSACTION_COMPLETE);
	return cost;
}

static long cost_of_bystander(int burst)
{
	pair_open(&p, LIBBINDER_MAP_BYTES);
	send_burst(burst);
	long cost = least(one_way_call);

	wire_close(&p.client), wire_close(&p.server);
	return cost;
}

void bystander_of_a_burst(const void *)
{
	compare(cost_of_bystander);
}

static struct wire urgent;
static uint32_t to_middle;

static void set_policy(int policy, int level)
{
	MUST(sched_setscheduler(0, policy, &(struct sched_param){ level }));
}

static void answer(struct wire *server, struct wire *caller)
{
	struct ret r = EXPECT(await(server), BR_TRANSACTION);

	give_back(server, &r);
	put_reply(server, message(0, 0, 0, NULL));
	EXPECT(next(server), BR_TRANSACTION_COMPLETE);
	r = EXPECT(await(caller), BR_REPLY);
	give_back(caller, &r);
}

/* The loan follows the client's call, which is in the server's queue. */
static long urgent_call(void)
{
	cost_of_sending(&p.client, letter(p.handle, 0));
	set_policy(SCHED_FIFO, 50);
	long cost = cost_of_sending(&urgent, letter(to_middle, 0));

	answer(&p.server, &p.client);
	answer(&p.client, &urgent);
	set_policy(SCHED_OTHER, 0);
	return cost;
}

static long cost_of_loan(int burst)
{
	peer_open(&p.client, PAGE_BYTES), peer_open(&p.server, LIBBINDER_MAP_BYTES), peer_open(&urgent, PAGE_BYTES);
	p.handle = introduce_with(&p.client, &p.server, FLAT_BINDER_FLAG_INHERIT_RT);
	to_middle = introduce_with(&urgent, &p.client, FLAT_BINDER_FLAG_INHERIT_RT);
	send_burst(burst);
	for (struct ret r; (r = next(&p.server)).code != NOTHING;)
		give_back(&p.server, &r);
	long cost = least(urgent_call);

	wire_close(&p.client), wire_close(&p.server), wire_close(&urgent);
	return cost;
}

void loan_after_a_burst(const void *)
{
	compare(cost_of_loan);
}
