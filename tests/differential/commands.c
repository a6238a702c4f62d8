// SPDX-License-Identifier: GPL-2.0
/* Random BC_ commands: mostly ones that make sense after what the process has read. */
#include "differential.h"

#define PUT(w, command, argument, format, ...) do { \
	note("  " #command format, ##__VA_ARGS__); \
	put(w, command, argument); \
} while (0)

uint32_t some_handle(void)
{
	const struct facts *handles = &me->process->handles;

	if (sometimes(BAD_COMMANDS, 15))
		return one_in(3) ? ~0U : below(8);
	return handles->count && (me->process->manages || !one_in(4)) ? handles->list[below(handles->count)].first : 0;
}

/* A reply to a caller that is gone fails the thread's outer call. The C driver drops that if a failure is unread. */
static bool may_reply(void)
{
	return !(features & (THREAD_EXITS | PROCESS_EXITS) && me->may_have_mail && me->calls_made > 1);
}

static void put_transaction(struct wire *w, bool reply)
{
	uint32_t handle = reply ? 0 : some_handle(), flags = one_in(4) ? 0 : TF_ACCEPT_FDS;

	flags |= (reply ? one_in(20) : one_in(3) || (me->waits && !one_in(6))) ? TF_ONE_WAY : 0;
	flags |= sometimes(FREEZING, 2) ? TF_UPDATE_TXN : 0;
	flags |= one_in(10) ? TF_CLEAR_BUF : 0;
	flags |= one_in(20) ? TF_STATUS_CODE : 0;
	/* The C driver refuses a call from a thread whose last reply is unread. */
	flags |= !reply && me->may_have_mail ? TF_ONE_WAY : 0;
	if (!reply && !(flags & TF_ONE_WAY))
		me->waits = true, me->calls_made++;
	if (reply)
		note("  BC_REPLY flags %#x", flags);
	else
		note("  BC_TRANSACTION to %u flags %#x", handle, flags);
	(reply ? put_reply : put_call)(w, some_message(handle, flags, reply));
}

static void put_buffer_return(struct wire *w)
{
	struct fact buffer = take_fact(&me->process->buffers);
	binder_uintptr_t inside = buffer.first + 1;

	if (sometimes(BAD_COMMANDS, 15))
		PUT(w, BC_FREE_BUFFER, &inside, " inside #%llu", buffer.second);
	PUT(w, BC_FREE_BUFFER, &buffer.first, " #%llu", buffer.second);
	/* Only at once: where a later buffer lies is each driver's own choice. */
	if (sometimes(BAD_COMMANDS, 15))
		PUT(w, BC_FREE_BUFFER, &buffer.first, " #%llu again", buffer.second);
}

static void put_reference_change(struct wire *w)
{
	uint32_t handle = some_handle();

	switch (below(6)) {
	case 0: PUT(w, BC_INCREFS, &handle, " %u", handle); break;
	case 1: PUT(w, BC_DECREFS, &handle, " %u", handle); break;
	case 2: case 3: PUT(w, BC_RELEASE, &handle, " %u", handle); break;
	default: PUT(w, BC_ACQUIRE, &handle, " %u", handle);
	}
}

static void put_acknowledgement(struct wire *w, struct fact owed)
{
	struct binder_ptr_cookie node = { owed.first, owed.second };

	switch (owed.code) {
	case BC_INCREFS_DONE: PUT(w, BC_INCREFS_DONE, &node, " %#llx cookie %#llx", node.ptr, node.cookie); break;
	case BC_ACQUIRE_DONE: PUT(w, BC_ACQUIRE_DONE, &node, " %#llx cookie %#llx", node.ptr, node.cookie); break;
	case BC_DEAD_BINDER_DONE: PUT(w, BC_DEAD_BINDER_DONE, &owed.first, " %#llx", owed.first); break;
	case BC_FREEZE_NOTIFICATION_DONE: PUT(w, BC_FREEZE_NOTIFICATION_DONE, &owed.first, " %#llx", owed.first); break;
	case BC_ACQUIRE: PUT(w, BC_ACQUIRE, &(uint32_t){ owed.first }, " %llu", owed.first); break;
	case BC_REGISTER_LOOPER: PUT(w, BC_REGISTER_LOOPER, NULL, ""); break;
	}
}

/* No two handles share one, because a confirmation would then depend on the order of the notices. */
static binder_uintptr_t some_cookie(bool death, uint32_t handle)
{
	return (death ? 0xd000 : 0xf000) + 0x10 * (binder_uintptr_t)handle + below(2);
}

static void put_watch(struct wire *w, bool death)
{
	struct binder_handle_cookie watch = { .handle = some_handle() };

	watch.cookie = some_cookie(death, watch.handle);
	if (one_in(2))
		PUT(w, BC_INCREFS, &(uint32_t){ watch.handle }, " %u", watch.handle);
	if (death)
		PUT(w, BC_REQUEST_DEATH_NOTIFICATION, &watch, " %u cookie %#llx", watch.handle, watch.cookie);
	else
		PUT(w, BC_REQUEST_FREEZE_NOTIFICATION, &watch, " %u cookie %#llx", watch.handle, watch.cookie);
	learn(&me->process->watches,
	      (struct fact){ death ? BC_CLEAR_DEATH_NOTIFICATION : BC_CLEAR_FREEZE_NOTIFICATION, watch.handle, watch.cookie });
}

static void put_unwatch(struct wire *w, struct fact fact)
{
	struct binder_handle_cookie watch = { fact.first, fact.second };

	if (fact.code == BC_CLEAR_DEATH_NOTIFICATION)
		PUT(w, BC_CLEAR_DEATH_NOTIFICATION, &watch, " %u cookie %#llx", watch.handle, watch.cookie);
	else
		PUT(w, BC_CLEAR_FREEZE_NOTIFICATION, &watch, " %u cookie %#llx", watch.handle, watch.cookie);
}

static void put_looper_change(struct wire *w)
{
	switch (below(3)) {
	case 0: PUT(w, BC_ENTER_LOOPER, NULL, ""); break;
	case 1: PUT(w, BC_REGISTER_LOOPER, NULL, ""); break;
	default: PUT(w, BC_EXIT_LOOPER, NULL, "");
	}
}

static bool put_unprovoked(struct wire *w)
{
	static const uint32_t unknown[] = { 0, BC_ATTEMPT_ACQUIRE, BC_ACQUIRE_RESULT, BR_NOOP, _IO('c', 3), _IO('c', 22) };
	static const uint64_t zeroes[2];
	struct flat_binder_object node = some_node();
	bool death = one_in(2);
	uint32_t handle = some_handle();
	binder_uintptr_t cookie = some_cookie(death, handle);
	uint32_t command = unknown[below(COUNT_OF(unknown))];

	switch (below(7)) {
	case 0:
		note("  command %#x", command);
		put(w, command, zeroes);
		break;
	case 1:
		if (may_reply())
			put_transaction(w, true);
		return true;
	case 2: PUT(w, BC_FREE_BUFFER, zeroes, " 0"); break;
	case 3: case 4:
		put_acknowledgement(w, (struct fact){ one_in(2) ? BC_INCREFS_DONE : BC_ACQUIRE_DONE, node.binder, node.cookie });
		break;
	case 5:
		put_acknowledgement(w, (struct fact){ death ? BC_DEAD_BINDER_DONE : BC_FREEZE_NOTIFICATION_DONE, cookie, 0 });
		break;
	default:
		put_unwatch(w, (struct fact){ death ? BC_CLEAR_DEATH_NOTIFICATION : BC_CLEAR_FREEZE_NOTIFICATION, handle, cookie });
	}
	return false;
}

/* Returns whether it was a reply. */
bool put_command(struct wire *w)
{
	struct process *p = me->process;

	if (sometimes(BAD_COMMANDS, 12)) {
		return put_unprovoked(w);
	} else if (me->calls_to_answer && may_reply() && one_in(me->waits ? 20 : 3)) {
		me->calls_to_answer--;
		put_transaction(w, true);
		return true;
	} else if (p->owed.count && !one_in(3)) {
		put_acknowledgement(w, take_fact(&p->owed));
	} else if (p->buffers.count && one_in(2)) {
		put_buffer_return(w);
	} else if (p->watches.count && one_in(10)) {
		put_unwatch(w, take_fact(&p->watches));
	} else if (sometimes(DEATH_NOTICES, 6)) {
		put_watch(w, true);
	} else if (sometimes(FREEZING, 8)) {
		put_watch(w, false);
	} else if (sometimes(REFERENCE_COUNTS, 3)) {
		put_reference_change(w);
	} else if (sometimes(POOL, 15)) {
		put_looper_change(w);
	} else if (one_in(p->manages && !p->handles.count ? 30 : me->waits ? 10 : me->calls_to_answer ? 1 : 3)) {
		put_transaction(w, false);
	}
	return false;
}
