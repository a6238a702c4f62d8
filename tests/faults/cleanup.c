// SPDX-License-Identifier: GPL-2.0
/* Cleaning up does all of its work while every allocation fails. */
#include "bulk.h"
#include "faults.h"
#include "machine.h"

enum { OBJECTS = 10 };

static struct pair p;
static int starvation_switch;

static void prepare(void)
{
	pair_open(&p, LIBBINDER_MAP_BYTES);
	CHECK_EQ(give_objects(&p.client, p.handle, &p.server, OBJECTS), OBJECTS);
	watch_handles(&p.server, BC_REQUEST_DEATH_NOTIFICATION, OBJECTS);
	watch_handles(&p.client, BC_REQUEST_DEATH_NOTIFICATION, 1);
	starvation_switch = MUST(open("/proc/thread-self/make-it-fail", O_WRONLY));
}

static void starve(void)
{
	MUST(pwrite(starvation_switch, "1", 1, 0));
	CHECK_ERRNO(open(DEVICE, O_RDWR), ENOMEM);
}

static void feed(void)
{
	MUST(pwrite(starvation_switch, "0", 1, 0));
}

static int count_until_nothing(struct wire *w, uint32_t code)
{
	int count = 0;

	for (struct ret r; (r = next_raw(w)).code != NOTHING;)
		count += r.code == code;
	return count;
}

static void call_and_leave_unanswered(void)
{
	put_call(&p.client, message(p.handle, 0, 0, NULL));
	flush(&p.client);
	EXPECT(next(&p.server), BR_TRANSACTION);
}

void release_needs_no_memory(const void *)
{
	struct parcel file = { 0 };

	prepare();
	call_and_leave_unanswered();
	add_fd(&file, STDIN_FILENO);
	EXPECT(send_oneway(&p.client, message(p.handle, 0, 0, &file)), BR_TRANSACTION_COMPLETE);
	MUST(munmap(p.server.map, p.server.map_bytes));
	starve();
	MUST(close(p.server.fd));
	feed();
	EXPECT(await(&p.client), BR_DEAD_REPLY);
	EXPECT(next_raw(&p.client), BR_DEAD_BINDER);
	CHECK_EQ(count_until_nothing(&p.client, BR_DECREFS), OBJECTS);
}

void thread_exit_needs_no_memory(const void *)
{
	prepare();
	call_and_leave_unanswered();
	starve();
	MUST(ioctl(p.server.fd, BINDER_THREAD_EXIT, 0));
	feed();
	EXPECT(await(&p.client), BR_DEAD_REPLY);
}

/* From a thread that has sent nothing yet, and so has no spare room of its own. */
void letting_go_needs_no_memory(const void *)
{
	struct parcel parcel = { 0 };

	prepare();
	add_node(&parcel, BINDER_TYPE_BINDER, 0x20, 0);
	EXPECT(send_oneway(&p.client, message(p.handle, 0, TF_CLEAR_BUF, &parcel)), BR_TRANSACTION_COMPLETE);
	flush(&p.client);
	struct ret r = EXPECT(next(&p.server), BR_TRANSACTION);

	MUST(ioctl(p.server.fd, BINDER_THREAD_EXIT, 0));
	put(&p.server, BC_ENTER_LOOPER, NULL);
	flush(&p.server);
	starve();
	give_back(&p.server, &r);
	watch_handles(&p.server, BC_CLEAR_DEATH_NOTIFICATION, OBJECTS);
	for (uint32_t handle = 1; handle <= OBJECTS; handle++)
		put(&p.server, BC_RELEASE, &handle);
	flush(&p.server);
	feed();
	CHECK_EQ(count_until_nothing(&p.server, BR_CLEAR_DEATH_NOTIFICATION_DONE), OBJECTS);
	CHECK_EQ(count_until_nothing(&p.client, BR_DECREFS), OBJECTS + 1);
}
