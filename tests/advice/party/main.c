// SPDX-License-Identifier: GPL-2.0
/*
 * The manager of /dev/binder, or its client, with one of the bad habits that our library cannot have.
 *
 * usage: party NAME serve tidy|forgets|polls|hoards|sleeps|spawns
 *        party NAME call waits|posts|keeps|passes COUNT SIZE     prints how many failed, and stays
 */
#include "parcel.h"

#include <poll.h>
#include <pthread.h>
#include <stdlib.h>
#include <sys/prctl.h>

static struct wire first;
static const char *habit;
static char zeros[1 << 16];

static bool has(const char *name)
{
	return !strcmp(habit, name);
}

static struct binder_transaction_data_sg of_size(size_t size, uint32_t flags)
{
	struct binder_transaction_data_sg m = message(0, 1, flags, NULL);

	m.transaction_data.data_size = size;
	m.transaction_data.data.ptr.buffer = ADDRESS(zeros);
	return m;
}

/* A reply is as large as its call. */
static void answer(struct wire *w, const struct ret *call)
{
	if (has("sleeps") || has("spawns"))
		pause();
	if (call->txn.offsets_size && !has("hoards"))
		close(((const struct binder_fd_object *)object_in(call, 0))->fd);
	if (!has("forgets") && !has("polls"))
		give_back(w, call);
	if (!(call->txn.flags & TF_ONE_WAY))
		put_reply(w, of_size(call->txn.data_size, 0));
}

static void *serve(void *is_spawned)
{
	struct wire w = wire_share(&first);

	put(&w, is_spawned ? BC_REGISTER_LOOPER : BC_ENTER_LOOPER, NULL);
	for (;;) {
		if (has("polls") && w.in_pos == w.in_len) {
			flush(&w);
			MUST(poll(&(struct pollfd){ w.fd, POLLIN, 0 }, 1, -1));
		}
		struct ret r = next_raw(&w);

		/* Like libbinder, it goes on without a thread that does not start. */
		if (r.code == BR_SPAWN_LOOPER)
			pthread_create(&(pthread_t){ 0 }, NULL, serve, &first);
		if (r.code == BR_TRANSACTION)
			answer(&w, &r);
	}
}

static bool call(size_t size)
{
	struct parcel file = {};

	add_fd(&file, STDIN_FILENO);
	put_call(&first, has("passes") ? message(0, 1, 0, &file) : of_size(size, has("posts") ? TF_ONE_WAY : 0));
	struct ret r = has("posts") ? next(&first) : await(&first);

	if (r.code == BR_REPLY && !has("keeps"))
		give_back(&first, &r);
	return r.code == BR_REPLY || r.code == BR_TRANSACTION_COMPLETE;
}

int main(int count, char **words)
{
	struct flat_binder_object object = { .hdr.type = BINDER_TYPE_BINDER, .flags = FLAT_BINDER_FLAG_ACCEPTS_FDS };
	int failures = 0;

	CHECK(count == 4 || count == 6);
	MUST(prctl(PR_SET_NAME, words[1]));
	habit = words[3];
	wire_open(&first, "/dev/binder", sizeof zeros);
	if (!strcmp(words[2], "serve")) {
		MUST(ioctl(first.fd, BINDER_SET_MAX_THREADS, &(uint32_t){ has("spawns") ? 2 : 0 }));
		MUST(ioctl(first.fd, BINDER_SET_CONTEXT_MGR_EXT, &object));
		serve(NULL);
	}
	for (int i = atoi(words[4]); i > 0; i--) {
		failures += !call(atoi(words[5]));
		usleep(10000);
	}
	printf("%d failed\n", failures);
	fflush(stdout);
	return pause();
}
