// SPDX-License-Identifier: GPL-2.0
/* A worker: a pool that serves calls and passes them on, and one thread that starts them. */
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/epoll.h>

#include "letter.h"

enum { MAP_BYTES = 256 * 1024, NO_LIMIT = 1 << 30, FLOOD_WORDS = MAX_FILLER_WORDS / 2, MAX_FLOOD = 48 };

struct thread {
	struct wire w;
	uint64_t dice;
	/* The only thread of its pool, so it may not wait for others. */
	bool polls;
	uint32_t chosen_level;
	struct letter letter;
};

static struct wire device_wire;
static struct life *self;
static unsigned my_life;
static int my_file;
static uint64_t my_seed;
static atomic_uint threads_made, objects_made, death_notices[LIVES];
static atomic_bool in_oneway_call;

static void start_thread(void *(*body)(void *));
static void *registered_looper(void *);
static void serve(struct thread *t, const struct ret *r);

static bool one_in(struct thread *t, uint32_t n)
{
	return random_below(&t->dice, n) == 0;
}

/* Another thread may have dropped the handle, and its notice with it. */
static void acknowledge_freeze(binder_uintptr_t cookie)
{
	struct wire w = wire_share(&device_wire);

	put(&w, BC_FREEZE_NOTIFICATION_DONE, &cookie);
	int error = exchange(&w, 0);

	CHECK(!error || error == EINVAL);
}

static void count_reference(atomic_int *balance, const struct ret *r, int change)
{
	CHECK_EQ(r->node.cookie, cookie_of(r->node.ptr));
	if (r->node.ptr != MAIN_OBJECT)
		*balance += change;
}

/* Returns whether the return was bookkeeping, and is dealt with. */
static bool keep_books(struct thread *t, const struct ret *r)
{
	switch (r->code) {
	case BR_INCREFS:
		count_reference(&self->weak_balance, r, 1);
		put(&t->w, BC_INCREFS_DONE, &r->node);
		return true;
	case BR_ACQUIRE:
		count_reference(&self->strong_balance, r, 1);
		put(&t->w, BC_ACQUIRE_DONE, &r->node);
		return true;
	case BR_RELEASE:
		count_reference(&self->strong_balance, r, -1);
		return true;
	case BR_DECREFS:
		count_reference(&self->weak_balance, r, -1);
		ledger->tally.objects++;
		return true;
	case BR_DEAD_BINDER:
		CHECK(life_of(r->cookie)->doomed);
		death_notices[r->cookie]++;
		ledger->tally.death_notices++;
		put(&t->w, BC_DEAD_BINDER_DONE, &r->cookie);
		return true;
	case BR_FROZEN_BINDER:
		CHECK(!r->frozen.is_frozen || life_of(r->frozen.cookie)->freezes);
		ledger->tally.freeze_notices += r->frozen.is_frozen;
		acknowledge_freeze(r->frozen.cookie);
		return true;
	case BR_SPAWN_LOOPER:
		start_thread(registered_looper);
		return true;
	default:
		return r->code == BR_CLEAR_DEATH_NOTIFICATION_DONE || r->code == BR_CLEAR_FREEZE_NOTIFICATION_DONE;
	}
}

/* Reads once. Returns false if a signal came first. */
static bool refill(struct thread *t)
{
	int error = exchange(&t->w, sizeof t->w.in);

	if (error && error != EINTR)
		FAIL("life %u: BINDER_WRITE_READ: %s", my_life, strerror(error));
	ledger->tally.interruptions += error == EINTR;
	return !error;
}

static bool has_return(struct wire *w)
{
	while (w->in_pos < w->in_len && *(uint32_t *)(w->in + w->in_pos) == BR_NOOP)
		w->in_pos += 4;
	return w->in_pos < w->in_len;
}

/* The next answer to something that this thread has sent. Calls that arrive meanwhile are served. */
static struct ret next_answer(struct thread *t)
{
	for (;;) {
		while (!has_return(&t->w))
			refill(t);
		struct ret r = next_raw(&t->w);

		if (r.code == BR_TRANSACTION) {
			ledger->tally.nested_calls++;
			serve(t, &r);
		} else if (!keep_books(t, &r)) {
			return r;
		}
	}
}

/* Fails unless the ledger gives a reason for a refusal. */
static void excuse(struct thread *t, uint32_t code, unsigned peer, unsigned freezes_before)
{
	struct life *other = life_of(peer);
	struct binder_extended_error why;

	MUST(ioctl(t->w.fd, BINDER_GET_EXTENDED_ERROR, &why));
	if (code == BR_FROZEN_REPLY && (freezes_before % 2 || other->freezes != freezes_before))
		ledger->tally.frozen_replies++;
	else if (code == BR_FAILED_REPLY && why.param == -ENOSPC)
		ledger->tally.full_buffers++;
	else if (code == BR_FAILED_REPLY && why.param == -ENOMEM && (other->is_cramped || self->is_cramped))
		ledger->tally.full_cgroups++;
	else if ((code == BR_DEAD_REPLY || code == BR_FAILED_REPLY) && (other->doomed || self->doomed))
		ledger->tally.dead_replies++;
	else
		FAIL("life %u called life %u, which lives, and got %s (error %d)", my_life, peer, return_name(code), why.param);
}

static void add_new_object(struct route *route)
{
	if (route->count < MAX_STOPS)
		route->stops[route->count++] = (struct stop){ my_life, 0, MAIN_OBJECT + 16 * (binder_uintptr_t)++objects_made };
}

/* Returns the driver's last word: BR_REPLY, or a refusal that had a reason. */
static uint32_t call(struct thread *t, struct stop target, const struct route *route)
{
	unsigned freezes = life_of(target.life)->freezes, number = ledger->round->calls++;
	struct header h = { .from = my_life, .to = target.life, .number = number, .urgency = t->chosen_level };
	struct binder_transaction_data_sg m = compose(&t->letter, h, route, my_file, &t->dice);
	struct route returned;

	CHECK(number < CALLS);
	m.transaction_data.target.handle = target.handle;
	put_call(&t->w, m);
	struct ret r = next_answer(t);

	if (r.code == BR_TRANSACTION_COMPLETE)
		r = next_answer(t);
	if (r.code != BR_REPLY) {
		excuse(t, r.code, target.life, freezes);
		return r.code;
	}
	h = verify(&r, my_life, &returned);
	CHECK_EQ(h.from, target.life);
	CHECK_EQ(h.number, number);
	CHECK_EQ(ledger->round->deliveries[number], 1);
	give_back(&t->w, &r);
	ledger->tally.replies++;
	return BR_REPLY;
}

/* With 0 `words`, the dice choose the size. */
static uint32_t send_words(struct thread *t, struct stop target, const struct route *route, uint32_t words)
{
	atomic_uint *accepted = &life_of(target.life)->streams[my_life].accepted;
	struct header h = { .from = my_life, .to = target.life, .number = *accepted + 1, .filler_words = words };
	struct binder_transaction_data_sg m = compose(&t->letter, h, route, my_file, &t->dice);

	m.transaction_data.target.handle = target.handle;
	m.transaction_data.flags |= TF_ONE_WAY;
	put_call(&t->w, m);
	uint32_t code = next_answer(t).code;

	if (code == BR_TRANSACTION_COMPLETE || code == BR_TRANSACTION_PENDING_FROZEN || code == BR_ONEWAY_SPAM_SUSPECT) {
		++*accepted;
	} else {
		CHECK(code != BR_FROZEN_REPLY);
		excuse(t, code, target.life, 0);
	}
	return code;
}

static uint32_t send_oneway(struct thread *t, struct stop target, const struct route *route)
{
	return send_words(t, target, route, 0);
}

/* Fills the peer's one-way half with ever smaller calls, so that other senders need its reserve. */
static void flood(struct thread *t, struct stop peer, const struct route *route)
{
	uint32_t words = FLOOD_WORDS, code = 0;

	for (int calls = 0; words && calls < MAX_FLOOD && code != BR_DEAD_REPLY && !ledger->round->pause; calls++) {
		if ((code = send_words(t, peer, route, words)) != BR_FAILED_REPLY)
			continue;
		ledger->tally.floods += words == FLOOD_WORDS;
		words /= 8;
	}
}

/* Calls the first stop that is not the worker's own, and hands it the rest of the route. */
static void pass_on(struct thread *t, struct route route)
{
	while (route.count && !t->polls) {
		struct stop first = route.stops[0];

		memmove(route.stops, route.stops + 1, --route.count * sizeof first);
		if (first.life != my_life) {
			if (one_in(t, 3))
				add_new_object(&route);
			call(t, first, &route);
			return;
		}
	}
}

static void serve_oneway(struct thread *t, const struct ret *r, const struct header *h, const struct route *route)
{
	CHECK(!atomic_exchange(&in_oneway_call, true));
	CHECK_EQ(h->number, self->streams[h->from].received + 1);
	pass_on(t, *route);
	self->streams[h->from].received++;
	ledger->tally.oneway_calls++;
	in_oneway_call = false;
	give_back(&t->w, r);
}

static void serve(struct thread *t, const struct ret *r)
{
	struct route route, returned = { 0 };
	struct header h = verify(r, my_life, &route);

	CHECK_EQ(r->txn.cookie, cookie_of(r->txn.target.ptr));
	if (r->txn.flags & TF_ONE_WAY)
		return serve_oneway(t, r, &h, &route);
	CHECK(r->txn.sender_pid == life_of(h.from)->pid || life_of(h.from)->doomed);
	CHECK_EQ(ledger->round->deliveries[h.number]++, 0);
	if (h.urgency && r->txn.target.ptr == MAIN_OBJECT) {
		CHECK(real_time_level(0) >= h.urgency);
		ledger->tally.urgent_calls++;
	}
	pass_on(t, route);
	if (one_in(t, 4))
		add_new_object(&returned);
	give_back(&t->w, r);
	h = (struct header){ .from = my_life, .to = h.from, .number = h.number };
	put_reply(&t->w, compose(&t->letter, h, &returned, my_file, &t->dice));
	/* The caller's next call cannot come first: this was queued before the caller woke. */
	CHECK_EQ(next_answer(t).code, BR_TRANSACTION_COMPLETE);
}

static struct thread *new_thread(void)
{
	struct thread *t = calloc(1, sizeof *t);
	unsigned number = threads_made++;

	CHECK(t);
	t->w = wire_share(&device_wire), t->dice = mix(my_seed, number);
	self->tids[number % COUNT_OF(self->tids)] = gettid();
	return t;
}

static void serve_what_was_read(struct thread *t)
{
	while (has_return(&t->w)) {
		struct ret r = next_raw(&t->w);

		if (r.code == BR_TRANSACTION)
			serve(t, &r);
		else if (!keep_books(t, &r))
			FAIL("life %u: an idle thread read %s", my_life, return_name(r.code));
	}
}

static void *loop(uint32_t greeting)
{
	struct thread *t = new_thread();

	put(&t->w, greeting, NULL);
	for (;;) {
		bool interrupted = !refill(t);

		serve_what_was_read(t);
		if (one_in(t, interrupted ? 2 : 200)) {
			flush(&t->w);
			MUST(ioctl(t->w.fd, BINDER_THREAD_EXIT, 0));
			ledger->tally.thread_exits++;
			put(&t->w, BC_ENTER_LOOPER, NULL);
		}
	}
	return NULL;
}

static void *registered_looper(void *) { return loop(BC_REGISTER_LOOPER); }
static void *main_looper(void *) { return loop(BC_ENTER_LOOPER); }

static void *polling_looper(void *)
{
	struct thread *t = new_thread();
	struct epoll_event event = { .events = EPOLLIN };
	int set = MUST(epoll_create1(0));

	t->polls = true;
	put(&t->w, BC_ENTER_LOOPER, NULL);
	MUST(epoll_ctl(set, EPOLL_CTL_ADD, t->w.fd, &event));
	for (;;) {
		flush(&t->w);
		if (epoll_wait(set, &event, 1, -1) == 1 && refill(t))
			serve_what_was_read(t);
	}
	return NULL;
}

static void start_thread(void *(*body)(void *))
{
	pthread_attr_t attributes;
	pthread_t thread;

	pthread_attr_init(&attributes);
	pthread_attr_setstacksize(&attributes, 512 * 1024);
	CHECK_EQ(pthread_create(&thread, &attributes, body, NULL), 0);
}

/* Returns the manager's reply, which the caller gives back. */
static struct ret ask_manager(struct thread *t, uint32_t code, struct seating seating)
{
	struct parcel *p = &t->letter.parcel;

	for (;;) {
		p->size = p->objects = p->buffers_size = 0;
		add_bytes(p, &seating, sizeof seating);
		if (code == SIT_DOWN)
			add_node(p, BINDER_TYPE_BINDER, MAIN_OBJECT, FLAT_BINDER_FLAG_ACCEPTS_FDS | FLAT_BINDER_FLAG_INHERIT_RT);
		put_call(&t->w, message(0, code, 0, p));
		CHECK_EQ(next_answer(t).code, BR_TRANSACTION_COMPLETE);
		struct ret r = next_answer(t);

		if (r.code == BR_REPLY)
			return r;
		/* The manager lives, so only this worker's own buffer can be the reason. */
		excuse(t, r.code, my_life, 0);
		usleep(10000);
	}
}

/* Finds another worker than this one and `not`, and keeps a handle to it. */
static struct stop find_peer(struct thread *t, unsigned not)
{
	for (;; usleep(1000)) {
		struct ret r = ask_manager(t, LOOK_UP, (struct seating){ random_below(&t->dice, SEATS), 0 });
		struct stop peer = { .life = ((const struct seating *)payload(&r))->life };

		if (peer.life && peer.life != my_life && peer.life != not) {
			peer.handle = ((const struct flat_binder_object *)object_in(&r, 0))->handle;
			put(&t->w, BC_ACQUIRE, &peer.handle);
		}
		give_back(&t->w, &r);
		if (peer.handle)
			return peer;
	}
}

static struct route some_route(struct thread *t, struct stop first, struct stop second)
{
	struct route route = { 0 };

	for (int stops = one_in(t, 2) ? 0 : 1 + random_below(&t->dice, MAX_STOPS); stops > 0; stops--) {
		if (one_in(t, 3))
			add_new_object(&route);
		else
			route.stops[route.count++] = one_in(t, 2) ? first : second;
	}
	return route;
}

static void visit_peers(struct thread *t)
{
	struct stop peer = find_peer(t, 0), third = find_peer(t, peer.life);
	struct binder_handle_cookie watch = { peer.handle, peer.life };
	unsigned notices = death_notices[peer.life];
	bool watch_freezing = !one_in(t, 4), oneway = one_in(t, 3);

	put(&t->w, BC_REQUEST_DEATH_NOTIFICATION, &watch);
	if (watch_freezing)
		put(&t->w, BC_REQUEST_FREEZE_NOTIFICATION, &watch);
	if (one_in(t, 5))
		flood(t, peer, &(struct route){ 1, { third } });
	for (int calls = 1 + random_below(&t->dice, 30); calls > 0 && !ledger->round->pause; calls--) {
		struct route route = some_route(t, peer, third);

		if ((oneway ? send_oneway : call)(t, peer, &route) == BR_DEAD_REPLY) {
			flush(&t->w);
			AWAIT(death_notices[peer.life] != notices || self->doomed, "life %u got no notice of the death of life %u",
			      my_life, peer.life);
			break;
		}
	}
	if (watch_freezing)
		put(&t->w, BC_CLEAR_FREEZE_NOTIFICATION, &watch);
	put(&t->w, BC_CLEAR_DEATH_NOTIFICATION, &watch);
	put(&t->w, BC_RELEASE, &peer.handle);
	put(&t->w, BC_RELEASE, &third.handle);
	flush(&t->w);
}

static void on_interrupt(int) {}

static void on_unmap_order(int)
{
	/* In one step, so that nothing else is mapped there by chance. */
	mmap(device_wire.map, MAP_BYTES, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
}

static void on_fault(int signal)
{
	if (!self->doomed)
		FAIL("life %u: %s", my_life, strsignal(signal));
	for (;;)
		pause();
}

void run_worker(const char *device, struct seating seating, uint64_t seed)
{
	bool polls = seating.seat % 4 == 3;

	my_life = seating.life, self = life_of(my_life), my_seed = mix(seed, my_life);
	self->pid = getpid();
	my_file = MUST(memfd_create("passed", 0));
	wire_open(&device_wire, device, MAP_BYTES);
	sigaction(SIGUSR1, &(struct sigaction){ .sa_handler = on_interrupt }, NULL);
	sigaction(SIGUSR2, &(struct sigaction){ .sa_handler = on_unmap_order }, NULL);
	sigaction(SIGSEGV, &(struct sigaction){ .sa_handler = on_fault }, NULL);
	sigaction(SIGBUS, &(struct sigaction){ .sa_handler = on_fault }, NULL);
	MUST(ioctl(device_wire.fd, BINDER_SET_MAX_THREADS, &(uint32_t){ polls ? 0 : NO_LIMIT }));
	MUST(ioctl(device_wire.fd, BINDER_ENABLE_ONEWAY_SPAM_DETECTION, &(uint32_t){ 1 }));

	struct thread *t = new_thread();

	start_thread(polls ? polling_looper : main_looper);
	struct ret r = ask_manager(t, SIT_DOWN, seating);

	give_back(&t->w, &r);
	for (;;) {
		flush(&t->w);
		while ((self->resting = ledger->round->pause))
			usleep(100000);
		take_some_priority(&t->dice);
		t->chosen_level = real_time_level(0);
		visit_peers(t);
		CHECK_EQ(real_time_level(0), t->chosen_level);
		drop_priority();
		/* Only a worker that is in no call can be frozen. */
		if ((self->napping = one_in(t, 3)))
			usleep(random_below(&t->dice, 3000000));
		self->napping = false;
	}
}
