/* SPDX-License-Identifier: GPL-2.0 */
/*
 * What workers send each other: a header, the objects of a route, perhaps a descriptor (alone, or
 * in an array in a scatter-gather buffer), and filler that follows from the header's checksum.
 */
#pragma once
#include <sys/stat.h>

#include "ledger.h"

enum { MAX_STOPS = 4, MAX_FILLER_WORDS = 8192, MAIN_OBJECT = 0x1000 };

/* An object that a call is to be passed on to: by handle, or if that is 0 one of the sender's own. */
struct stop {
	uint32_t life, handle;
	binder_uintptr_t node;
};

struct route {
	unsigned count;
	struct stop stops[MAX_STOPS];
};

struct header {
	uint32_t from, to;
	uint32_t number; /* of a call in the round, or of a one-way call in its stream */
	uint32_t stops, owners[MAX_STOPS];
	uint32_t filler_words, filler_apart;
	/* The real-time priority that its sender chose. */
	uint64_t urgency;
	uint64_t inode;
	uint64_t checksum;
};

struct letter {
	struct parcel parcel;
	int fd_array[2];
	uint64_t body[sizeof(struct parcel) / 8 + MAX_FILLER_WORDS];
};

static inline uint64_t checksum_of(const struct header *h)
{
	uint64_t words[sizeof *h / 8], sum = 1;

	memcpy(words, h, sizeof words);
	for (size_t i = 0; i < COUNT_OF(words) - 1; i++)
		sum = mix(sum, words[i]);
	return sum;
}

static inline uint64_t inode_of(int fd)
{
	struct stat status;

	MUST(fstat(fd, &status));
	return status.st_ino;
}

/* `h` needs from, to and number, and may choose filler_words. `fd` is -1, or a file that may go along. */
static inline struct binder_transaction_data_sg compose(struct letter *l, struct header h, const struct route *route,
							int fd, uint64_t *dice)
{
	struct parcel *p = &l->parcel;

	p->size = p->objects = p->buffers_size = 0;
	h.stops = route->count;
	for (unsigned i = 0; i < route->count; i++)
		h.owners[i] = route->stops[i].life;
	h.filler_words = h.filler_words ?: random_below(dice, random_below(dice, 16) ? 64 : MAX_FILLER_WORDS);
	h.filler_apart = !random_below(dice, 4);
	h.inode = fd >= 0 && !random_below(dice, 4) ? inode_of(fd) : 0;
	h.checksum = checksum_of(&h);
	add_bytes(p, &h, sizeof h);
	for (unsigned i = 0; i < route->count; i++) {
		if (route->stops[i].handle)
			add_handle(p, BINDER_TYPE_HANDLE, route->stops[i].handle);
		else
			add_node(p, BINDER_TYPE_BINDER, route->stops[i].node, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	}
	if (h.inode && h.filler_apart) {
		l->fd_array[0] = l->fd_array[1] = fd;
		add_fd_array(p, 2, add_buffer(p, l->fd_array, sizeof l->fd_array, NO_PARENT, 0), 0);
	} else if (h.inode) {
		add_fd(p, fd);
	}
	if (h.filler_apart)
		add_buffer(p, l->body, h.filler_words * 8, NO_PARENT, 0);

	struct binder_transaction_data_sg m = message(0, 0, TF_ACCEPT_FDS, p);
	uint64_t *filler = l->body;

	if (!h.filler_apart) {
		filler = mempcpy(l->body, p->data, p->size);
		m.transaction_data.data.ptr.buffer = ADDRESS(l->body);
		m.transaction_data.data_size += h.filler_words * 8;
	}
	for (size_t i = 0; i < h.filler_words; i++)
		filler[i] = h.checksum * (2 * i + 1);
	if (!random_below(dice, 8))
		m.transaction_data.flags |= TF_CLEAR_BUF;
	return m;
}

static inline void verify_descriptors(const struct ret *r, const struct header *h)
{
	if (h->filler_apart) {
		const int *fds = POINTER(((const struct binder_buffer_object *)object_in(r, h->stops))->buffer);

		CHECK_EQ(inode_of(fds[0]), h->inode);
		CHECK_EQ(inode_of(fds[1]), h->inode);
	} else {
		int fd = ((const struct binder_fd_object *)object_in(r, h->stops))->fd;

		CHECK_EQ(inode_of(fd), h->inode);
		MUST(close(fd));
	}
	ledger->tally.descriptors++;
}

/* Fails unless the letter is intact and for `life`. Its route is good until its buffer is freed. */
static inline struct header verify(const struct ret *r, unsigned life, struct route *route)
{
	CHECK(r->txn.data_size >= sizeof(struct header));
	struct header h = *(const struct header *)payload(r);
	const uint64_t *filler = POINTER(r->txn.data.ptr.buffer + r->txn.data_size - h.filler_words * 8);

	CHECK_EQ(h.checksum, checksum_of(&h));
	CHECK_EQ(h.to, life);
	route->count = h.stops;
	for (unsigned i = 0; i < h.stops; i++) {
		const struct flat_binder_object *object = object_in(r, i);
		bool mine = h.owners[i] == life;

		CHECK_EQ(object->hdr.type, mine ? BINDER_TYPE_BINDER : BINDER_TYPE_HANDLE);
		CHECK_EQ(object->cookie, mine ? cookie_of(object->binder) : 0);
		route->stops[i] = (struct stop){ h.owners[i], mine ? 0 : object->handle, mine ? object->binder : 0 };
	}
	if (h.inode)
		verify_descriptors(r, &h);
	if (h.filler_apart) {
		const struct binder_buffer_object *apart = object_in(r, r->txn.offsets_size / 8 - 1);

		CHECK_EQ(apart->length, h.filler_words * 8);
		filler = POINTER(apart->buffer);
	}
	for (size_t i = 0; i < h.filler_words; i++)
		CHECK_EQ(filler[i], h.checksum * (2 * i + 1));
	return h;
}
