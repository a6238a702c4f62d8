/* SPDX-License-Identifier: GPL-2.0 */
/* Builds what a call or a reply carries, and finds it again in the receiver's buffer. */
#pragma once
#include "wire.h"

/* Starts zeroed. Must stay in place until the command that refers to it has been written. */
struct parcel {
	size_t size, objects, buffers_size;
	binder_size_t offsets[64];
	_Alignas(8) char data[2560];
};

static inline void add_bytes(struct parcel *p, const void *bytes, size_t size)
{
	CHECK(p->size + size <= sizeof p->data);
	memcpy(p->data + p->size, bytes, size);
	p->size += (size + 3) & ~(size_t)3;
}

/* This and the functions after it return the object's index, by which a child names its parent. */
static inline size_t add_object(struct parcel *p, const void *object, size_t size)
{
	CHECK(p->objects < sizeof p->offsets / sizeof *p->offsets);
	p->offsets[p->objects] = p->size;
	add_bytes(p, object, size);
	return p->objects++;
}

static inline binder_uintptr_t cookie_of(binder_uintptr_t node)
{
	return ~node;
}

/* An object of the sender's own; type is BINDER_TYPE_BINDER or BINDER_TYPE_WEAK_BINDER. */
static inline size_t add_node(struct parcel *p, uint32_t type, binder_uintptr_t node, uint32_t flags)
{
	struct flat_binder_object object = { { type }, flags, { node }, cookie_of(node) };

	return add_object(p, &object, sizeof object);
}

/* type is BINDER_TYPE_HANDLE or BINDER_TYPE_WEAK_HANDLE. */
static inline size_t add_handle(struct parcel *p, uint32_t type, uint32_t handle)
{
	struct flat_binder_object object = { .hdr.type = type, .binder = handle };

	return add_object(p, &object, sizeof object);
}

static inline size_t add_fd(struct parcel *p, int fd)
{
	struct binder_fd_object object = { .hdr.type = BINDER_TYPE_FD, .pad_binder = (uint32_t)fd };

	return add_object(p, &object, sizeof object);
}

#define NO_PARENT ((size_t)-1)

/* A scatter-gather buffer. Its parent, if it has one, holds its address at parent_offset. */
static inline size_t add_buffer(struct parcel *p, const void *bytes, size_t size, size_t parent, size_t parent_offset)
{
	struct binder_buffer_object object = { .hdr.type = BINDER_TYPE_PTR, .buffer = ADDRESS(bytes), .length = size };

	if (parent != NO_PARENT) {
		object.flags = BINDER_BUFFER_FLAG_HAS_PARENT;
		object.parent = parent;
		object.parent_offset = parent_offset;
	}
	p->buffers_size += (size + 7) & ~(size_t)7;
	return add_object(p, &object, sizeof object);
}

static inline size_t add_fd_array(struct parcel *p, size_t count, size_t parent, size_t parent_offset)
{
	struct binder_fd_array_object object = { { BINDER_TYPE_FDA }, 0, count, parent, parent_offset };

	return add_object(p, &object, sizeof object);
}

/* The argument of BC_TRANSACTION, BC_REPLY and their _SG forms. Without a parcel it is empty. */
static inline struct binder_transaction_data_sg message(uint32_t handle, uint32_t code, uint32_t flags, const struct parcel *p)
{
	struct binder_transaction_data_sg m = { .transaction_data = { .target.ptr = handle, .code = code, .flags = flags } };

	if (p) {
		m.transaction_data.data_size = p->size;
		m.transaction_data.offsets_size = p->objects * sizeof *p->offsets;
		m.transaction_data.data.ptr.buffer = ADDRESS(p->data);
		m.transaction_data.data.ptr.offsets = ADDRESS(p->offsets);
		m.buffers_size = p->buffers_size;
	}
	return m;
}

static inline void put_call(struct wire *w, struct binder_transaction_data_sg m)
{
	put(w, m.buffers_size ? BC_TRANSACTION_SG : BC_TRANSACTION, &m);
}

static inline void put_reply(struct wire *w, struct binder_transaction_data_sg m)
{
	put(w, m.buffers_size ? BC_REPLY_SG : BC_REPLY, &m);
}

/* The index-th object of a call or a reply that has been received. */
static inline const void *object_in(const struct ret *r, size_t index)
{
	const binder_size_t *offsets = POINTER(r->txn.data.ptr.offsets);

	CHECK(index < r->txn.offsets_size / sizeof *offsets);
	return (const char *)payload(r) + offsets[index];
}
