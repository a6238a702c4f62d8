/* SPDX-License-Identifier: GPL-2.0 */
/* The least client that a Binder driver can be spoken to with: raw ioctls, no library. */
#pragma once
#include <fcntl.h>
#include <linux/android/binder.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/ioctl.h>
#include <sys/mman.h>

#include "check.h"

/* What Linux 7.3's header lacks. */
enum {
	TF_DEFER_COMPLETE = 0x80,
	FLAT_BINDER_FLAG_SCHED_POLICY_SHIFT = 9,
	FLAT_BINDER_FLAG_INHERIT_RT = 0x800,
};

#define PAGE_BYTES ((size_t)sysconf(_SC_PAGESIZE))
#define LIBBINDER_MAP_BYTES (1024 * 1024 - 2 * PAGE_BYTES)
#define ADDRESS(pointer) ((binder_uintptr_t)(uintptr_t)(pointer))
#define POINTER(address) ((void *)(uintptr_t)(address))

/* One thread's view of an open device: commands not yet written, returns not yet taken. */
struct wire {
	int fd;
	void *map;
	size_t map_bytes, out_len, in_len, in_pos;
	char out[4096], in[256];
};

/* A return code with its payload. The code is NOTHING if a read would block and may not. */
struct ret {
	uint32_t code;
	union {
		struct binder_transaction_data txn;
		struct binder_transaction_data_secctx labelled;
		struct binder_ptr_cookie node;
		struct binder_frozen_state_info frozen;
		binder_uintptr_t cookie;
	};
};

enum { NOTHING = 0 };

static inline void wire_map(struct wire *w, size_t bytes)
{
	w->map = (void *)MUST(mmap(NULL, bytes, PROT_READ, MAP_PRIVATE | MAP_NORESERVE, w->fd, 0));
	w->map_bytes = bytes;
}

/* Opens a device and, unless map_bytes is 0, maps its buffer. */
static inline void wire_open(struct wire *w, const char *device, size_t map_bytes)
{
	*w = (struct wire){ .fd = MUST(open(device, O_RDWR | O_CLOEXEC)) };
	if (map_bytes)
		wire_map(w, map_bytes);
}

/* The same open device, for another thread. */
static inline struct wire wire_share(const struct wire *w)
{
	return (struct wire){ .fd = w->fd, .map = w->map, .map_bytes = w->map_bytes };
}

static inline void wire_close(struct wire *w)
{
	if (w->map)
		MUST(munmap(w->map, w->map_bytes));
	MUST(close(w->fd));
}

/*
 * One BINDER_WRITE_READ: writes what is queued and reads at most read_bytes, in place of any
 * returns not yet taken. Returns 0 or the errno.
 */
static inline int exchange(struct wire *w, size_t read_bytes)
{
	struct binder_write_read io = {
		.write_size = w->out_len, .write_buffer = ADDRESS(w->out),
		.read_size = read_bytes, .read_buffer = ADDRESS(w->in),
	};
	int error = ioctl(w->fd, BINDER_WRITE_READ, &io) < 0 ? errno : 0;

	w->out_len -= io.write_consumed;
	memmove(w->out, w->out + io.write_consumed, w->out_len);
	if (read_bytes)
		w->in_len = io.read_consumed, w->in_pos = 0;
	return error;
}

/* Writes what is queued. The driver stops early after a call that failed, until that is read. */
static inline void flush(struct wire *w)
{
	CHECK_EQ(exchange(w, 0), 0);
}

/* Queues a command; the size of its argument is part of its code. */
static inline void put(struct wire *w, uint32_t command, const void *argument)
{
	size_t bytes = _IOC_SIZE(command);

	if (w->out_len + sizeof command + bytes > sizeof w->out)
		flush(w);
	CHECK(w->out_len + sizeof command + bytes <= sizeof w->out);
	memcpy(w->out + w->out_len, &command, sizeof command);
	if (argument)
		memcpy(w->out + w->out_len + sizeof command, argument, bytes);
	w->out_len += sizeof command + bytes;
}

/* The next return other than BR_NOOP. If none is left over, writes what is queued and reads. */
static inline struct ret next_raw(struct wire *w)
{
	struct ret r;

	do {
		while (w->in_pos == w->in_len) {
			int error = exchange(w, sizeof w->in);

			if (error == EAGAIN)
				return (struct ret){ .code = NOTHING };
			if (error && error != EINTR)
				FAIL("BINDER_WRITE_READ: %s", strerror(error));
		}
		memset(&r, 0, sizeof r);
		memcpy(&r.code, w->in + w->in_pos, sizeof r.code);
		w->in_pos += sizeof r.code;
		CHECK(_IOC_SIZE(r.code) <= sizeof r.labelled && w->in_pos + _IOC_SIZE(r.code) <= w->in_len);
		memcpy(&r.labelled, w->in + w->in_pos, _IOC_SIZE(r.code));
		w->in_pos += _IOC_SIZE(r.code);
	} while (r.code == BR_NOOP);
	return r;
}

/* The next return that is not bookkeeping. References are acknowledged on the way. */
static inline struct ret next(struct wire *w)
{
	for (;;) {
		struct ret r = next_raw(w);

		if (r.code == BR_INCREFS || r.code == BR_ACQUIRE)
			put(w, r.code == BR_INCREFS ? BC_INCREFS_DONE : BC_ACQUIRE_DONE, &r.node);
		else if (r.code != BR_RELEASE && r.code != BR_DECREFS && r.code != BR_SPAWN_LOOPER)
			return r;
	}
}

/* Like next(), but also passes over BR_TRANSACTION_COMPLETE. */
static inline struct ret await(struct wire *w)
{
	struct ret r;

	do r = next(w); while (r.code == BR_TRANSACTION_COMPLETE);
	return r;
}

static inline void *payload(const struct ret *r)
{
	return POINTER(r->txn.data.ptr.buffer);
}

/* Queues the freeing of a call's or a reply's buffer. */
static inline void give_back(struct wire *w, const struct ret *r)
{
	put(w, BC_FREE_BUFFER, &r->txn.data.ptr.buffer);
}

static inline const char *return_name(uint32_t code)
{
#define NAME(code) case code: return #code;
	switch (code) {
	NAME(NOTHING) NAME(BR_ERROR) NAME(BR_OK) NAME(BR_TRANSACTION_SEC_CTX) NAME(BR_TRANSACTION)
	NAME(BR_REPLY) NAME(BR_DEAD_REPLY) NAME(BR_TRANSACTION_COMPLETE) NAME(BR_INCREFS)
	NAME(BR_ACQUIRE) NAME(BR_RELEASE) NAME(BR_DECREFS) NAME(BR_NOOP) NAME(BR_SPAWN_LOOPER)
	NAME(BR_DEAD_BINDER) NAME(BR_CLEAR_DEATH_NOTIFICATION_DONE) NAME(BR_FAILED_REPLY)
	NAME(BR_FROZEN_REPLY) NAME(BR_ONEWAY_SPAM_SUSPECT) NAME(BR_TRANSACTION_PENDING_FROZEN)
	NAME(BR_FROZEN_BINDER) NAME(BR_CLEAR_FREEZE_NOTIFICATION_DONE)
	default: return "an unknown return";
	}
#undef NAME
}
