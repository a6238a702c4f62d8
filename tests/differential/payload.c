// SPDX-License-Identifier: GPL-2.0
/* Random payloads: well-formed ones, and such with one thing wrong. */
#include "differential.h"

enum { UNMAPPED = 0x1000, CLOSED_FD = 999, LARGE_BYTES = MAP_BYTES / 7 };

/* What a message refers to. Several may be waiting in one write. */
static struct draft {
	struct parcel parcel;
	uint32_t buffers[8][16];
	size_t buffers_used;
} drafts[4], *draft;

static bool wrong(void)
{
	return sometimes(BAD_PAYLOADS, 25);
}

/* Each thread has its own: of two that send a new object, the drivers may tell either to hold it. */
struct flat_binder_object some_node(void)
{
	binder_uintptr_t node = 0xa000 + 0x1000 * (me->process - processes) + 0x100 * ((me - actors) % THREADS) + 0x10 * below(NODES);
	struct flat_binder_object object = { .hdr.type = BINDER_TYPE_BINDER, .binder = node };

	object.cookie = node + 1 + wrong();
	object.flags = one_in(5) ? 0 : FLAT_BINDER_FLAG_ACCEPTS_FDS;
	object.flags |= one_in(5) ? FLAT_BINDER_FLAG_TXN_SECURITY_CTX : 0;
	return object;
}

static int some_fd(void)
{
	return wrong() ? CLOSED_FD : files[below(FILES)];
}

static void add_some_reference(void)
{
	bool weak = one_in(4);

	if (me->process->handles.count && one_in(2)) {
		uint32_t handle = some_handle();

		note("    %shandle %u", weak ? "weak " : "", handle);
		add_handle(&draft->parcel, weak ? BINDER_TYPE_WEAK_HANDLE : BINDER_TYPE_HANDLE, handle);
		return;
	}
	struct flat_binder_object node = some_node();

	node.hdr.type = wrong() ? 0x12345678 : weak ? BINDER_TYPE_WEAK_BINDER : BINDER_TYPE_BINDER;
	note("    %s %#llx cookie %#llx flags %#x", node.hdr.type == 0x12345678 ? "unknown type" : weak ? "weak node" : "node",
	     node.binder, node.cookie, node.flags);
	add_object(&draft->parcel, &node, sizeof node);
}

/* Every word of a buffer is a descriptor, so that an array may lie anywhere in it. */
static size_t add_some_buffer(size_t parent, size_t parent_offset, size_t bytes)
{
	uint32_t *words = draft->buffers[draft->buffers_used++];
	bool closed = wrong(), unmapped = wrong();

	for (size_t i = 0; i < COUNT_OF(*draft->buffers); i++)
		words[i] = closed && i % 2 ? CLOSED_FD : files[i % FILES];
	note("    buffer of %zu, parent %zd at %zu%s%s", bytes, parent, parent_offset, closed ? ", closed fds" : "",
	     unmapped ? ", unmapped" : "");
	return add_buffer(&draft->parcel, unmapped ? POINTER(UNMAPPED) : words, bytes, parent, parent_offset);
}

static void add_some_children(size_t parent, size_t parent_bytes)
{
	for (size_t offset = 8 * below(2); offset + 8 <= parent_bytes && !one_in(3); offset += 8 + 8 * below(2)) {
		size_t named = wrong() ? below(6) : parent, at = wrong() ? 2 * below(40) : offset;

		if (sometimes(DESCRIPTORS, 2)) {
			size_t count = wrong() ? (size_t)1 << 2 * below(32) : below(3);

			note("    array of %zu fds, parent %zu at %zu", count, named, at);
			add_fd_array(&draft->parcel, count, named, at);
		} else if (draft->buffers_used < COUNT_OF(draft->buffers)) {
			size_t bytes = below(33);

			add_some_children(add_some_buffer(named, at, bytes), bytes);
		}
	}
}

static void add_some_object(void)
{
	if (sometimes(SCATTER_GATHER, 3) && draft->buffers_used < COUNT_OF(draft->buffers)) {
		size_t bytes = below(65);

		add_some_children(add_some_buffer(NO_PARENT, 0, bytes), bytes);
	} else if (sometimes(DESCRIPTORS, 4)) {
		int fd = some_fd();

		note("    fd %d", fd);
		add_fd(&draft->parcel, fd);
	} else if (features & OBJECTS) {
		add_some_reference();
	}
}

static void damage(struct binder_transaction_data_sg *m)
{
	static const binder_size_t huge[] = { MAP_BYTES + 8, 1ULL << 32, 1ULL << 63, -8ULL, -1ULL };
	struct binder_transaction_data *t = &m->transaction_data;
	struct parcel *p = &draft->parcel;
	binder_size_t *offset = &p->offsets[below(p->objects)], size = huge[below(COUNT_OF(huge))];

	switch (below(11)) {
	case 0: t->data.ptr.buffer = UNMAPPED, note("    but the data is unmapped"); break;
	case 1: t->data.ptr.offsets = UNMAPPED, note("    but the offsets are unmapped"); break;
	case 2: t->data_size = size, note("    but data_size is %#llx", size); break;
	case 3: t->offsets_size = size, note("    but offsets_size is %#llx", size); break;
	case 4: m->buffers_size = size, note("    but buffers_size is %#llx", size); break;
	case 5: t->data_size = below(t->data_size), note("    but data_size is %llu", t->data_size); break;
	case 6: t->offsets_size = below(t->offsets_size), note("    but offsets_size is %llu", t->offsets_size); break;
	case 7: m->buffers_size = 4 * below(m->buffers_size / 4), note("    but buffers_size is %llu", m->buffers_size); break;
	case 8: *offset = size, note("    but offset %td is %#llx", offset - p->offsets, size); break;
	case 9: *offset += 1 + below(4), note("    but offset %td is %llu", offset - p->offsets, *offset); break;
	default: *offset = p->offsets[below(p->objects)], note("    but offset %td is %llu", offset - p->offsets, *offset);
	}
}

struct binder_transaction_data_sg some_message(uint32_t handle, uint32_t flags, bool reply)
{
	static char large[MAP_BYTES];
	uint32_t code = below(3);
	struct binder_transaction_data_sg m = message(handle, code, flags, NULL);

	/* Three of these leave more of the half than a sequence's small calls take, so our reserve is never used. */
	if (flags & TF_ONE_WAY && sometimes(LARGE_CALLS, 2)) {
		m.transaction_data.data.ptr.buffer = ADDRESS(large);
		/* A call of over half is always refused. Whether such a reply fits depends on where the others lie. */
		m.transaction_data.data_size = one_in(10) && !reply ? MAP_BYTES / 2 + 8 : LARGE_BYTES;
		note("    code %u, %llu bytes", code, m.transaction_data.data_size);
		return m;
	}
	/* A damaged payload may show a draft's address, so that must not depend on earlier sequences. */
	draft = &drafts[me->process->messages_drafted++ % COUNT_OF(drafts)];
	memset(draft, 0, sizeof *draft);
	/* The C driver refuses a parent buffer at offset 0. */
	if (features & SCATTER_GATHER)
		add_bytes(&draft->parcel, "head", 4);
	for (int pieces = below(5); pieces > 0; pieces--) {
		uint64_t bytes = next_random(&dice) | 0x8080808080808080;

		if (one_in(3))
			add_bytes(&draft->parcel, &bytes, 1 + below(8));
		else
			add_some_object();
	}
	m = message(handle, code, flags, &draft->parcel);
	note("    code %u, %zu bytes", code, draft->parcel.size);
	if (sometimes(BAD_PAYLOADS, 8))
		damage(&m);
	return m;
}
