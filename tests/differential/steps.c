// SPDX-License-Identifier: GPL-2.0
/* A sequence: which actor makes which system call. */
#include <poll.h>

#include "census.h"
#include "differential.h"

uint64_t dice;
unsigned features;

static const char *outcome(int error)
{
	return error ? strerrorname_np(error) : "ok";
}

static int control(unsigned long request, void *argument)
{
	return ioctl(me->process->fd, request, argument) < 0 ? errno : 0;
}

static void map_buffer(void)
{
	struct process *p = me->process;

	note("%s maps", me->name);
	p->map = (char *)MUST(mmap(NULL, MAP_BYTES, PROT_READ, MAP_PRIVATE, p->fd, 0));
	p->mapped = true;
}

static void unmap_buffer(void)
{
	note("%s unmaps", me->name);
	MUST(munmap(me->process->map, MAP_BYTES));
	me->process->mapped = false;
}

static void forget_calls(struct actor *actor)
{
	actor->calls_to_answer = actor->calls_made = 0;
	actor->waits = false;
	actor->is_new = true;
}

static void open_device(void)
{
	struct process *p = me->process;

	note("%s opens", me->name);
	*p = (struct process){ .pid = p->pid, .open = true, .fd = MUST(open(device, O_RDWR | O_NONBLOCK)) };
	for (int i = 0; i < THREADS; i++)
		forget_calls(&actors[(p - processes) * THREADS + i]);
	if (!sometimes(PROCESS_EXITS, 12))
		map_buffer();
}

static void close_device(void)
{
	struct process *p = me->process;

	note("%s closes", me->name);
	if (p->mapped)
		MUST(munmap(p->map, MAP_BYTES));
	/* What the process has received and not closed lies above the device. */
	MUST(close_range(p->fd, ~0U, 0));
	p->open = false;
}

static void await_releases(void)
{
	int fd = census_open(), open_count = 0;

	for (int i = 0; i < PROCESSES; i++)
		open_count += processes[i].open;
	census_await_procs(fd, open_count);
	MUST(close(fd));
}

static void ask_extended_error(void)
{
	struct binder_extended_error e = { 0 };
	int error = control(BINDER_GET_EXTENDED_ERROR, &e);

	/* Only our driver sets it when the callee dies. */
	if (e.command == BR_DEAD_REPLY && e.param == -ESRCH)
		e = (struct binder_extended_error){ .command = BR_OK };
	note("%s GET_EXTENDED_ERROR: %s %s %d", me->name, outcome(error), return_name(e.command), e.param);
}

/* Reads until the thread would have to wait. Returns whether it has taken a call to answer. */
static bool drain(struct wire *w, size_t read_bytes, int error)
{
	bool called = false;

	for (; !error; error = exchange(w, read_bytes))
		called |= take_returns(w);
	CHECK_EQ(error, EAGAIN);
	return called;
}

/* Empties the process's queue, and answers the calls in it at once. */
static void let_spare_drain(void)
{
	struct actor *reader = me;
	struct wire w = { .fd = me->process->fd };

	become(&actors[(me->process - processes + 1) * THREADS - 1]);
	while (drain(&w, sizeof w.in, exchange(&w, sizeof w.in))) {
		note("    %s replies", me->name);
		put_reply(&w, message(0, 0, 0, NULL));
	}
	become(reader);
}

/*
 * The drivers may queue bookkeeping at different places among a process's calls. So whoever reads
 * from that queue sees to it that all of it is read.
 */
static void write_and_read(struct wire *w, size_t read_bytes)
{
	size_t written = w->out_len;
	int error = exchange(w, read_bytes);

	note("%s WRITE_READ, room for %zu: %s, wrote %zu of %zu", me->name, read_bytes, outcome(error == EAGAIN ? 0 : error),
	     written - w->out_len, written);
	w->out_len = 0;
	if (!read_bytes || (error && error != EAGAIN))
		return;
	if (drain(w, read_bytes, error))
		let_spare_drain();
	take_bookkeeping();
}

static size_t some_read_size(void)
{
	return sometimes(SHORT_READS, 2) ? 80 + 4 * below(16) : 256;
}

static void talk(void)
{
	static struct wire w;
	bool must_read = false;

	w.fd = me->process->fd, w.out_len = 0;
	/* A first read hands out as much deferred work as fits, which would show the order of the objects in it. */
	if (me->is_new && features & OBJECTS)
		write_and_read(&w, 0);
	me->is_new = false;
	me->may_have_mail = me->calls_made && one_in(2);
	if (me->calls_made && !me->may_have_mail)
		write_and_read(&w, some_read_size());
	/* After a nested reply whose caller is gone, only the C driver takes no command until that is read. */
	for (int commands = below(4); commands > 0 && !must_read; commands--)
		must_read = put_command(&w) && me->calls_made;
	write_and_read(&w, w.out_len && !must_read && one_in(3) ? 0 : some_read_size());
}

static void enter_looper(void)
{
	struct wire w = { .fd = me->process->fd };

	note("  BC_ENTER_LOOPER");
	put(&w, BC_ENTER_LOOPER, NULL);
	write_and_read(&w, 0);
}

static void become_manager(void)
{
	struct flat_binder_object node = some_node();
	bool plain = one_in(3);
	int error = control(plain ? BINDER_SET_CONTEXT_MGR : BINDER_SET_CONTEXT_MGR_EXT, &node);

	if (plain)
		note("%s SET_CONTEXT_MGR: %s", me->name, outcome(error));
	else
		note("%s SET_CONTEXT_MGR_EXT %#llx flags %#x: %s", me->name, node.binder, node.flags, outcome(error));
	me->process->manages |= !error;
}

static void freeze(void)
{
	unsigned target = below(PROCESSES);
	struct binder_freeze_info request = { .pid = processes[target].pid, .enable = below(2) };
	struct binder_frozen_status_info status = { .pid = request.pid };

	if (one_in(4)) {
		int error = control(BINDER_GET_FROZEN_INFO, &status);

		note("%s GET_FROZEN_INFO %c: %s sync %u async %u", me->name, 'A' + target, outcome(error),
		     status.sync_recv, status.async_recv);
	} else {
		note("%s FREEZE %c enable %u: %s", me->name, 'A' + target, request.enable, outcome(control(BINDER_FREEZE, &request)));
	}
}

static void list_nodes(void)
{
	struct binder_node_debug_info node = { 0 };

	do {
		int error = control(BINDER_GET_NODE_DEBUG_INFO, &node);

		note("%s GET_NODE_DEBUG_INFO: %s %#llx cookie %#llx strong %u weak %u", me->name, outcome(error), node.ptr,
		     node.cookie, node.has_strong_ref, node.has_weak_ref);
	} while (node.ptr && !transcript_diverged());
}

static void ask_about_handle(void)
{
	struct binder_node_info_for_ref info = { .handle = some_handle() };

	info.reserved1 = sometimes(BAD_COMMANDS, 10);
	int error = control(BINDER_GET_NODE_INFO_FOR_REF, &info);

	/* Our driver keeps no counts for the objects of a dead process. */
	if (features & PROCESS_EXITS)
		info.strong_count = !!info.strong_count;
	note("%s GET_NODE_INFO_FOR_REF %u: %s strong %u weak %u", me->name, info.handle, outcome(error), info.strong_count,
	     info.weak_count);
}

static void poll_once(void)
{
	struct pollfd wanted = { .fd = me->process->fd, .events = POLLIN };

	MUST(poll(&wanted, 1, 0));
	/* The C driver queues work about objects even where there is nothing to tell. */
	note("%s polls: %#x", me->name, features & OBJECTS ? 0 : wanted.revents);
}

static void set(unsigned long request, const char *name, uint32_t value)
{
	note("%s %s %u: %s", me->name, name, value, outcome(control(request, &value)));
}

static void ioctl_with_bad_pointer(void)
{
	static const unsigned long requests[] = {
		BINDER_WRITE_READ, BINDER_SET_IDLE_TIMEOUT, BINDER_SET_MAX_THREADS, BINDER_SET_IDLE_PRIORITY,
		BINDER_VERSION, BINDER_GET_NODE_DEBUG_INFO, BINDER_GET_NODE_INFO_FOR_REF, BINDER_SET_CONTEXT_MGR_EXT,
		BINDER_FREEZE, BINDER_GET_FROZEN_INFO, BINDER_ENABLE_ONEWAY_SPAM_DETECTION, _IO('b', 99),
	};
	unsigned long request = requests[below(COUNT_OF(requests))];

	note("%s ioctl %#lx with a bad pointer: %s", me->name, request, outcome(control(request, POINTER(8))));
}

/* The C driver loses what the thread has not read. A failed call brings out even what was deferred. */
static void exit_thread(void)
{
	struct wire w = { .fd = me->process->fd };

	note("  BC_TRANSACTION to no handle");
	put_call(&w, message(~0U, 0, TF_ONE_WAY, NULL));
	write_and_read(&w, sizeof w.in);
	note("%s THREAD_EXIT: %s", me->name, outcome(control(BINDER_THREAD_EXIT, NULL)));
	forget_calls(me);
}

static void step(void)
{
	static void (*const queries[])(void) = { ask_extended_error, ask_extended_error, list_nodes, ask_about_handle, poll_once };

	if (!me->process->open) {
		open_device();
		if (!one_in(4))
			become_manager();
		enter_looper();
	} else if (!me->process->map) {
		if (one_in(3))
			map_buffer();
	} else if (!me->process->mapped || sometimes(PROCESS_EXITS, 60)) {
		/* A process that has unmapped cannot read its messages, and only waits to be closed. */
		if (me->process->mapped && one_in(5)) {
			unmap_buffer();
		} else if (me->process->mapped || one_in(4)) {
			close_device();
			await_releases();
		}
	} else if (sometimes(THREAD_EXITS, 40)) {
		exit_thread();
	} else if (sometimes(FREEZING, 12)) {
		freeze();
	} else if (sometimes(QUERIES, 6)) {
		queries[below(COUNT_OF(queries))]();
	} else if (sometimes(POOL, 30)) {
		set(BINDER_SET_MAX_THREADS, "SET_MAX_THREADS", below(4));
	} else if (sometimes(LARGE_CALLS, 15)) {
		set(BINDER_ENABLE_ONEWAY_SPAM_DETECTION, "ENABLE_ONEWAY_SPAM_DETECTION", !one_in(5));
	} else if (sometimes(BAD_COMMANDS, 60)) {
		one_in(2) ? ioctl_with_bad_pointer() : become_manager();
	} else {
		talk();
	}
}

static void become_anybody(void)
{
	unsigned process = below(PROCESSES);

	become(&actors[process * THREADS + below(THREADS - 1)]);
}

void run_sequence(uint64_t seed)
{
	dice = seed;
	features = next_random(&dice);
	features |= one_in(2) ? next_random(&dice) : 0;
	features |= one_in(3) ? 0 : OBJECTS;
	for (size_t i = 0; i < COUNT_OF(actors); i++) {
		if (i % THREADS == THREADS - 1)
			continue;
		become(&actors[i]);
		if (!me->process->open)
			open_device();
		if (i == 0 && !one_in(20))
			become_manager();
		if (!one_in(4))
			enter_looper();
	}
	for (int steps = 20 + below(280); steps > 0 && !transcript_diverged(); steps--) {
		if (one_in(2))
			become_anybody();
		step();
	}
	for (int i = 0; i < PROCESSES; i++) {
		if (processes[i].open) {
			become(&actors[i * THREADS]);
			close_device();
		}
	}
	await_releases();
}
