// SPDX-License-Identifier: GPL-2.0
#include "stage.h"

enum registry_code { PUBLISH = 1, LOOK_UP, WITHDRAW };

/* Objects that tests publish are named by their addresses, which are multiples of NODE. */
enum { REGISTRY_SLOTS = 8, FAREWELL_NODE = (REGISTRY_SLOTS - 1) * NODE };

struct wire service, client;
uint32_t handle;
pid_t registry;

void echo(struct wire *w, const struct ret *call)
{
	if (!(call->txn.flags & TF_ONE_WAY))
		put_reply(w, plain_message(0, 0, payload(call), call->txn.data_size));
	free_buffer(w, call);
}

void echo_for_ever(struct wire *w)
{
	for (;;) {
		struct ret call = expect(await(w), BR_TRANSACTION);

		echo(w, &call);
	}
}

void call_echo(struct wire *w, uint32_t target)
{
	static __thread uint32_t serial;
	struct parcel p = number_parcel(++serial);

	put_call(w, message(target, CODE, 0, &p));
	struct ret reply = expect(await(w), BR_REPLY);

	if (number_in(&reply) != serial)
		FAIL_AT_PLACE("the reply to call %u says %u", serial, number_in(&reply));
	free_buffer(w, &reply);
}

static void serve_registry(struct wire *w)
{
	uint32_t handles[REGISTRY_SLOTS] = { 0 };

	for (;;) {
		struct ret call = expect(await(w), BR_TRANSACTION);
		struct parcel reply = { 0 };

		if (call.txn.code == CODE) {
			echo(w, &call);
			continue;
		}
		uint32_t slot = number_in(&call) / NODE;

		CHECK(slot < REGISTRY_SLOTS);
		if (call.txn.code == PUBLISH) {
			handles[slot] = handle_in(&call, 0);
			put(w, BC_ACQUIRE, &handles[slot]);
		} else if (call.txn.code == LOOK_UP) {
			add_handle(&reply, BINDER_TYPE_HANDLE, handles[slot]);
		} else {
			put(w, BC_RELEASE, &handles[slot]);
		}
		give_back(w, &call);
		send_reply(w, 0, &reply);
	}
}

void start_registry(void)
{
	int ready = new_event();

	CHILD(pid) {
		struct wire w;

		open_wire(&w);
		become_manager(&w, FLAT_BINDER_FLAG_ACCEPTS_FDS);
		post(ready);
		serve_registry(&w);
	}
	registry = pid;
	wait_for(ready);
	close(ready);
}

/* Returns the handle in the reply, if it has one. */
static uint32_t ask_registry(struct wire *w, enum registry_code code, const struct parcel *p)
{
	put_call(w, message(0, code, 0, p));
	struct ret reply = expect(await(w), BR_REPLY);
	uint32_t found = reply.txn.offsets_size ? handle_in(&reply, 0) : 0;

	if (found)
		put(w, BC_ACQUIRE, &found);
	free_buffer(w, &reply);
	return found;
}

static struct parcel publication(binder_uintptr_t node, uint32_t flags)
{
	struct parcel p = number_parcel(node);

	add_node(&p, BINDER_TYPE_BINDER, node, flags);
	return p;
}

void publish(struct wire *owner, binder_uintptr_t node, uint32_t flags)
{
	struct parcel p = publication(node, flags);

	ask_registry(owner, PUBLISH, &p);
}

uint32_t look_up(struct wire *holder, binder_uintptr_t node)
{
	struct parcel p = number_parcel(node);
	uint32_t found = ask_registry(holder, LOOK_UP, &p);

	CHECK(found);
	return found;
}

static uint32_t take_from_registry(struct wire *holder, binder_uintptr_t node)
{
	struct parcel p = number_parcel(node);
	uint32_t found = look_up(holder, node);

	ask_registry(holder, WITHDRAW, &p);
	return found;
}

uint32_t introduce(struct wire *owner, binder_uintptr_t node, uint32_t flags, struct wire *holder)
{
	publish(owner, node, flags);
	return take_from_registry(holder, node);
}

void stage_service(uint32_t node_flags)
{
	if (!registry)
		start_registry();
	open_wire(&service);
	publish(&service, NODE, node_flags);
}

static void stage_only_client(void)
{
	open_wire(&client);
	handle = take_from_registry(&client, NODE);
}

void stage(uint32_t node_flags)
{
	stage_service(node_flags);
	stage_only_client();
}

void stage_unmapped(void)
{
	struct parcel p = publication(NODE, 0);

	if (!registry)
		start_registry();
	wire_open(&service, device, 0);
	put_call(&service, message(0, PUBLISH, 0, &p));
	/* Without a buffer it can take no reply. */
	expect(await(&service), BR_DEAD_REPLY);
	command(&service, BC_ENTER_LOOPER);
	stage_only_client();
}

uint32_t connect_client(struct wire *w)
{
	open_wire(w);
	return look_up(w, NODE);
}

pid_t start_service(uint32_t node_flags)
{
	if (!registry)
		start_registry();
	int published = new_event();
	pid_t pid = start_child();

	if (pid == 0) {
		stage_service(node_flags);
		post(published);
	} else {
		wait_for(published);
		stage_only_client();
	}
	close(published);
	return pid;
}

pid_t start_client(void)
{
	int connected = new_event();
	pid_t pid = start_child();

	if (pid == 0) {
		handle = connect_client(&client);
		post(connected);
	} else {
		wait_for(connected);
	}
	close(connected);
	return pid;
}

static struct wire watcher;

static void watch_the_service(void)
{
	struct wire w = wire_share(&service);

	open_wire(&watcher);
	on_listener(&watcher, BC_REQUEST_DEATH_NOTIFICATION, introduce(&w, FAREWELL_NODE, 0, &watcher), COOKIE);
	thread_exit(&watcher);
}

void close_service(void)
{
	/* From another thread, because the service's own may be in the middle of a call. */
	join_thread(start_thread(watch_the_service));
	wire_close(&service);
	command(&watcher, BC_ENTER_LOOPER);
	/* The C driver releases objects by rising address, and so this one last. */
	expect(next(&watcher), BR_DEAD_BINDER);
	wire_close(&watcher);
}

struct ret deliver(struct binder_transaction_data_sg m)
{
	send_message(&client, m);
	struct ret call = peek(&service, next);

	/* Why the call was refused says more than that it did not come. */
	if (call.code == NOTHING)
		FAIL_AT_PLACE("the call did not arrive; the client read %s with error %d",
			      return_name(peek(&client, await).code), extended_error(&client).param);
	if (m.transaction_data.flags & TF_ONE_WAY)
		expect(next(&client), BR_TRANSACTION_COMPLETE);
	return expect(call, BR_TRANSACTION);
}

struct ret answer(const struct parcel *p)
{
	send_reply(&service, 0, p);
	expect(next(&service), BR_TRANSACTION_COMPLETE);
	expect(next(&client), BR_TRANSACTION_COMPLETE);
	return expect(next(&client), BR_REPLY);
}

static void exchange_bytes(size_t size)
{
	void *bytes = pattern(size, 0);
	struct ret call = deliver(plain_message(handle, 0, bytes, size));

	if (call.txn.data_size != size || memcmp(payload(&call), bytes, size))
		FAIL_AT_PLACE("a call of %zu bytes arrived changed", size);
	free_buffer(&service, &call);
	struct ret reply = answer(NULL);

	free_buffer(&client, &reply);
	free(bytes);
}

void round_trip(void)
{
	exchange_bytes(100);
}

void check_idle(void)
{
	expect(peek(&service, next), NOTHING);
	expect(peek(&client, next), NOTHING);
	exchange_bytes(service.map_bytes);
}

void expect_refusal(struct binder_transaction_data_sg m, int error)
{
	send_message(&client, m);
	expect(peek(&service, next), NOTHING);
	expect_error(&client, BR_FAILED_REPLY, error);
	check_idle();
}
