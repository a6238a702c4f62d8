// SPDX-License-Identifier: GPL-2.0
/* A call or a reply arrives whole and once, or not at all and with an error. */
#include <sched.h>
#include <sys/stat.h>

#include "faults.h"
#include "machine.h"

enum { NEW_OBJECTS = 5, PAGES_BYTES = 3 * 4096, CODE = 77 };

static char pages[PAGES_BYTES];
static int fd_array[2];

/* One of everything. `home` is a handle to an object of the receiver's. */
static void load(struct parcel *parcel, uint32_t home)
{
	memset(pages, 'p', sizeof pages);
	for (int i = 0; i < NEW_OBJECTS; i++)
		add_node(parcel, i ? BINDER_TYPE_BINDER : BINDER_TYPE_WEAK_BINDER, 0x2000 + 16 * i, 0);
	add_handle(parcel, BINDER_TYPE_HANDLE, home);
	add_fd(parcel, STDIN_FILENO);
	add_fd_array(parcel, COUNT_OF(fd_array), add_buffer(parcel, fd_array, sizeof fd_array, NO_PARENT, 0), 0);
	add_buffer(parcel, pages, sizeof pages, NO_PARENT, 0);
}

static void check_is_stdin(int fd)
{
	struct stat got, wanted;

	MUST(fstat(fd, &got));
	MUST(fstat(STDIN_FILENO, &wanted));
	CHECK(fd != STDIN_FILENO && got.st_ino == wanted.st_ino);
}

static void unload(const struct ret *r)
{
	const struct flat_binder_object *home = object_in(r, NEW_OBJECTS);
	const struct binder_fd_object *file = object_in(r, NEW_OBJECTS + 1);
	const struct binder_buffer_object *array = object_in(r, NEW_OBJECTS + 2), *large = object_in(r, NEW_OBJECTS + 4);

	for (int i = 1; i < NEW_OBJECTS; i++)
		CHECK_EQ(handle_in(r, i), handle_in(r, 0) + i);
	CHECK_EQ(home->binder, FRONT_DOOR);
	check_is_stdin(file->fd);
	MUST(close(file->fd));
	for (size_t i = 0; i < COUNT_OF(fd_array); i++)
		check_is_stdin(((const int *)POINTER(array->buffer))[i]);
	CHECK(!memcmp(POINTER(large->buffer), pages, sizeof pages));
}

static bool is_call(struct ret r)
{
	return r.code == BR_TRANSACTION || r.code == BR_TRANSACTION_SEC_CTX;
}

static void answer(struct wire *callee, struct wire *caller)
{
	put_reply(callee, message(0, 0, 0, NULL));
	EXPECT(next(callee), BR_TRANSACTION_COMPLETE);
	struct ret r = EXPECT(await(caller), BR_REPLY);

	give_back(caller, &r);
}

/* The client calls the server, and gives it a handle to call back with. */
static struct ret begin_outer_call(struct pair *p)
{
	struct parcel door = { 0 };

	add_node(&door, BINDER_TYPE_BINDER, FRONT_DOOR, FLAT_BINDER_FLAG_ACCEPTS_FDS);
	put_call(&p->client, message(p->handle, 0, TF_ACCEPT_FDS, &door));
	flush(&p->client);
	struct ret r = next(&p->server);

	CHECK(is_call(r));
	return r;
}

bool deliver(struct pair *p, const void *variant)
{
	const struct delivery *d = variant;
	bool inner = d->kind == NESTED_CALL || d->kind == REPLY;
	struct wire *sender = inner ? &p->server : &p->client, *receiver = inner ? &p->client : &p->server;
	struct ret outer = inner ? begin_outer_call(p) : (struct ret){ 0 };
	uint32_t handle = inner ? handle_in(&outer, 0) : p->handle;
	struct parcel parcel = { 0 };

	add_bytes(&parcel, "faultless", 10);
	if (d->laden)
		load(&parcel, handle);
	(d->kind == REPLY ? put_reply : put_call)(sender, message(handle, CODE, d->kind == ONEWAY ? TF_ONE_WAY : 0, &parcel));
	int error = d->phase == SENDING ? WITH_FAULT(exchange(sender, 0)) : exchange(sender, 0);

	sender->out_len = 0;
	if (d->phase == READING)
		read_with_fault(receiver);
	struct ret r = await(receiver), verdict = await(sender);
	bool arrived = d->kind == REPLY ? r.code == BR_REPLY : is_call(r);
	bool refused = (d->kind == REPLY ? r : verdict).code == BR_FAILED_REPLY;
	/* The sender of a one-way call is long gone when its descriptors cannot be opened. */
	bool dropped = d->kind == ONEWAY && d->phase == READING && d->laden && !arrived;

	CHECK(arrived + refused + dropped <= 1);
	if (!refused && !dropped)
		judge(error, arrived);
	if (arrived) {
		CHECK(r.txn.code == CODE && !strcmp(payload(&r), "faultless"));
		if (d->laden)
			unload(&r);
		give_back(receiver, &r);
		if (d->kind == CALL || d->kind == NESTED_CALL)
			answer(receiver, sender);
	}
	if (inner)
		give_back(&p->server, &outer);
	if (d->kind == NESTED_CALL || (d->kind == REPLY && !arrived && !refused))
		answer(&p->server, &p->client);
	return arrived;
}

static void set_urgent(bool is_urgent)
{
	/* With this flag, the driver cannot take the priority for the thread's own, and opens a loan. */
	int policy = is_urgent ? SCHED_FIFO | SCHED_RESET_ON_FORK : SCHED_OTHER;

	write_text("/sys/module/rust_binder/parameters/always_inherit_rt", is_urgent ? "1" : "0");
	MUST(sched_setscheduler(0, policy, &(struct sched_param){ is_urgent }));
}

bool deliver_urgently(struct pair *p, const void *delivery)
{
	put(&p->server, BC_ENTER_LOOPER, NULL);
	flush(&p->server);
	set_urgent(true);
	bool arrived = deliver(p, delivery);

	set_urgent(false);
	return arrived;
}
