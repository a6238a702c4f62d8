// SPDX-License-Identifier: GPL-2.0
/*
 * Writes down what reads returned, without what is each driver's own choice: addresses, pids, and
 * the order of bookkeeping that concerns different objects.
 */
#include "differential.h"

static unsigned long seen[256];
static struct ret bookkeeping[256];
static size_t bookkeeping_count;

static char sender_name(pid_t pid)
{
	for (int i = 0; i < PROCESSES; i++)
		if (processes[i].pid == pid)
			return 'A' + i;
	return pid ? '?' : '-';
}

/* A pointer into the mapping counts by its distance from the start of its message. */
static uint32_t digest(const char *bytes, size_t size, const struct ret *r)
{
	uint64_t hash = size;

	for (size_t at = 0; at < size;) {
		uint64_t word = 0;

		memcpy(&word, bytes + at, size - at < 8 ? size - at : 8);
		if (word - ADDRESS(me->process->map) <= MAP_BYTES)
			hash = mix(hash, word - r->txn.data.ptr.buffer), at += 8;
		else if (word)
			hash = mix(hash, word & 0xff), at++;
		else
			hash = mix(hash, 0), at += 4;
	}
	return hash;
}

static void take_fd_array(const struct ret *r, const struct binder_fd_array_object *array)
{
	const struct binder_buffer_object *parent = object_in(r, array->parent);
	const int *fds = POINTER(parent->buffer + array->parent_offset);

	note("      array of %llu fds, parent %llu at %llu", array->num_fds, array->parent, array->parent_offset);
	for (size_t i = 0; i < array->num_fds; i++)
		note("        fd %d is file %ld", fds[i], (long)lseek(fds[i], 0, SEEK_CUR));
}

static void take_object(const struct ret *r, const void *object)
{
	const struct flat_binder_object *flat = object;
	const struct binder_buffer_object *buffer = object;
	const struct binder_fd_object *file = object;

	switch (flat->hdr.type) {
	case BINDER_TYPE_BINDER:
	case BINDER_TYPE_WEAK_BINDER:
		note("      %snode %#llx cookie %#llx flags %#x", flat->hdr.type == BINDER_TYPE_BINDER ? "" : "weak ", flat->binder,
		     flat->cookie, flat->flags);
		break;
	case BINDER_TYPE_HANDLE:
	case BINDER_TYPE_WEAK_HANDLE:
		note("      %shandle %llu cookie %#llx flags %#x", flat->hdr.type == BINDER_TYPE_HANDLE ? "" : "weak ", flat->binder,
		     flat->cookie, flat->flags);
		learn(&me->process->handles, (struct fact){ .first = flat->handle });
		if (!sometimes(REFERENCE_COUNTS, 2))
			learn(&me->process->owed, (struct fact){ BC_ACQUIRE, flat->handle, 0 });
		break;
	case BINDER_TYPE_FD:
		note("      fd %u is file %ld, flags %d", file->fd, (long)lseek(file->fd, 0, SEEK_CUR), fcntl(file->fd, F_GETFD));
		MUST(close(file->fd));
		break;
	case BINDER_TYPE_PTR:
		note("      buffer of %llu at %llu, digest %08x", buffer->length, buffer->buffer - r->txn.data.ptr.buffer,
		     digest(POINTER(buffer->buffer), buffer->length, r));
		break;
	case BINDER_TYPE_FDA:
		take_fd_array(r, object);
		break;
	default:
		note("      object of type %#x", flat->hdr.type);
	}
}

static void take_message(const struct ret *r)
{
	const struct binder_transaction_data *t = &r->txn;
	struct process *p = me->process;

	note("    %s #%u to %#llx cookie %#llx from %c uid %u code %u flags %#x, %llu bytes, digest %08x, offsets at %llu",
	     return_name(r->code), ++p->buffers_seen, t->target.ptr, t->cookie, sender_name(t->sender_pid), t->sender_euid,
	     t->code, t->flags, t->data_size, digest(payload(r), t->data_size < 1024 ? t->data_size : 64, r),
	     t->data.ptr.offsets - t->data.ptr.buffer);
	if (r->code == BR_TRANSACTION_SEC_CTX)
		note("      label %.64s", (const char *)POINTER(r->labelled.secctx));
	for (size_t i = 0; i < t->offsets_size / sizeof(binder_size_t); i++)
		take_object(r, object_in(r, i));
	learn(&p->buffers, (struct fact){ 0, t->data.ptr.buffer, p->buffers_seen });
	me->waits = false;
	me->calls_to_answer += r->code != BR_REPLY && !(t->flags & TF_ONE_WAY);
}

static void take_return(const struct ret *r)
{
	struct facts *owed = &me->process->owed;

	seen[_IOC_NR(r->code)]++;
	me->waits &= r->code != BR_FAILED_REPLY && r->code != BR_DEAD_REPLY && r->code != BR_FROZEN_REPLY;
	switch (r->code) {
	case BR_TRANSACTION: case BR_TRANSACTION_SEC_CTX: case BR_REPLY:
		take_message(r);
		break;
	case BR_INCREFS: case BR_ACQUIRE:
		learn(owed, (struct fact){ r->code == BR_INCREFS ? BC_INCREFS_DONE : BC_ACQUIRE_DONE, r->node.ptr, r->node.cookie });
		/* fall through */
	case BR_RELEASE: case BR_DECREFS:
		note("    %s %#llx cookie %#llx", return_name(r->code), r->node.ptr, r->node.cookie);
		break;
	case BR_DEAD_BINDER:
		learn(owed, (struct fact){ BC_DEAD_BINDER_DONE, r->cookie, 0 });
		/* fall through */
	case BR_CLEAR_DEATH_NOTIFICATION_DONE: case BR_CLEAR_FREEZE_NOTIFICATION_DONE:
		note("    %s %#llx", return_name(r->code), r->cookie);
		break;
	case BR_FROZEN_BINDER:
		learn(owed, (struct fact){ BC_FREEZE_NOTIFICATION_DONE, r->frozen.cookie, 0 });
		note("    BR_FROZEN_BINDER %#llx frozen %u reserved %u", r->frozen.cookie, r->frozen.is_frozen, r->frozen.reserved);
		break;
	case BR_ONEWAY_SPAM_SUSPECT:
		/* The C driver leaves the call itself out of its sender's share, so it may warn one call later. */
		note("    BR_TRANSACTION_COMPLETE");
		break;
	case BR_SPAWN_LOOPER:
		learn(owed, (struct fact){ .code = BC_REGISTER_LOOPER });
		/* fall through */
	default:
		note("    %s", return_name(r->code));
	}
}

/* Keeps them sorted by their first word: an object's address, or a notice's cookie. */
static void put_aside(const struct ret *r)
{
	size_t at = bookkeeping_count++;

	CHECK(at < COUNT_OF(bookkeeping));
	for (; at && bookkeeping[at - 1].cookie > r->cookie; at--)
		bookkeeping[at] = bookkeeping[at - 1];
	bookkeeping[at] = *r;
}

void take_bookkeeping(void)
{
	for (size_t i = 0; i < bookkeeping_count; i++)
		take_return(&bookkeeping[i]);
	bookkeeping_count = 0;
}

/* Returns whether there was a call among them that wants an answer. */
bool take_returns(const struct wire *w)
{
	bool called = false;

	for (size_t at = 0; at < w->in_len;) {
		struct ret r = { 0 };

		memcpy(&r.code, w->in + at, sizeof r.code);
		at += sizeof r.code;
		CHECK(_IOC_SIZE(r.code) <= sizeof r.labelled && at + _IOC_SIZE(r.code) <= w->in_len);
		memcpy(&r.labelled, w->in + at, _IOC_SIZE(r.code));
		at += _IOC_SIZE(r.code);

		bool is_call = r.code == BR_TRANSACTION || r.code == BR_TRANSACTION_SEC_CTX, is_message = is_call || r.code == BR_REPLY;

		/* Userspace may make calls to deal with these, so they must end a read. */
		if (is_message || r.code == BR_DEAD_BINDER || r.code == BR_FROZEN_BINDER)
			CHECK_EQ(at, w->in_len);
		if (r.code == BR_SPAWN_LOOPER || (_IOC_SIZE(r.code) && !is_message))
			put_aside(&r);
		else if (r.code != BR_NOOP)
			take_return(&r);
		called |= is_call && !(r.txn.flags & TF_ONE_WAY);
	}
	return called;
}

/* Returns whether every kind occurred: a generator that reaches nothing would agree with anything. */
bool report_returns_seen(void)
{
	static const uint32_t kinds[] = {
		BR_TRANSACTION, BR_REPLY, BR_DEAD_REPLY, BR_TRANSACTION_COMPLETE, BR_INCREFS, BR_ACQUIRE, BR_RELEASE,
		BR_DECREFS, BR_SPAWN_LOOPER, BR_DEAD_BINDER, BR_CLEAR_DEATH_NOTIFICATION_DONE, BR_FAILED_REPLY,
		BR_FROZEN_REPLY, BR_ONEWAY_SPAM_SUSPECT, BR_TRANSACTION_PENDING_FROZEN, BR_FROZEN_BINDER,
		BR_CLEAR_FREEZE_NOTIFICATION_DONE,
	};
	bool all = true;

	for (size_t i = 0; i < COUNT_OF(kinds); i++) {
		printf("# %9lu %s\n", seen[_IOC_NR(kinds[i])], return_name(kinds[i]));
		all &= seen[_IOC_NR(kinds[i])] > 0;
	}
	return all;
}
