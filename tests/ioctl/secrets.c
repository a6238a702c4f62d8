// SPDX-License-Identifier: GPL-2.0
/* TF_CLEAR_BUF payloads that nobody frees. A pipe keeps the pages, to be looked at afterwards. */
#include "harness/stage.h"

#include <sys/uio.h>

enum { KEPT = MAP_BYTES / 2 };

static const char secret[16] = "a password, say";
static struct witness keeper;

static struct witness large_pipe(void)
{
	struct witness pipe = new_witness();

	MUST(fcntl(pipe.fd, F_SETPIPE_SZ, KEPT));
	return pipe;
}

/* The service takes a call, so that its buffer has pages. */
static void keep_the_pages(void)
{
	struct ret call = EXPECT(&service, BR_TRANSACTION);

	CHECK_EQ(vmsplice(keeper.fd, &(struct iovec){ payload(&call), KEPT }, 1, 0), KEPT);
	free_buffer(&service, &call);
}

static void send_one_way(uint32_t flags, const void *bytes, size_t size)
{
	send_message(&client, plain_message(handle, TF_ONE_WAY | flags, bytes, size));
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
}

static void stage_with_pages_kept(void)
{
	keeper = large_pipe();
	stage(0);
	send_one_way(0, pattern(KEPT, 0), KEPT);
	keep_the_pages();
}

static bool pages_hold_the_secret(void)
{
	static char bytes[KEPT];
	struct witness copy = large_pipe();

	CHECK_EQ(tee(keeper.watched, copy.fd, KEPT, 0), KEPT);
	CHECK_EQ(read(copy.watched, bytes, KEPT), KEPT);
	close(copy.fd);
	close(copy.watched);
	return memmem(bytes, KEPT, secret, sizeof secret);
}

TEST(a_secret_is_wiped_when_its_receiver_closes_without_freeing_it)
{
	stage_with_pages_kept();
	send_one_way(TF_CLEAR_BUF, secret, sizeof secret);
	EXPECT(&service, BR_TRANSACTION);
	CHECK(pages_hold_the_secret());
	wire_close(&service);
	WAIT_UNTIL(!pages_hold_the_secret());
}

TEST(a_secret_is_wiped_when_its_receiver_dies_without_reading_it)
{
	int kept = new_event();

	keeper = large_pipe();
	REMOTE_SERVICE(pid, 0) {
		keep_the_pages();
		post(kept);
		pause();
	}
	send_one_way(0, pattern(KEPT, 0), KEPT);
	AT(wait_for(kept));
	send_one_way(TF_CLEAR_BUF, secret, sizeof secret);
	CHECK(pages_hold_the_secret());
	kill_child(pid);
	WAIT_UNTIL(!pages_hold_the_secret());
}

/* It gets ahead of the sender, on the same processor, as soon as that has written anything. */
static void close_at_the_first_byte(void)
{
	volatile char *first = service.map;

	while (*first == *(char *)pattern(1, 0))
		usleep(50);
	wire_close(&service);
}

/* Scatter-gather buffers need nothing of the receiver, so their sender copies on after its death. */
static uint32_t send_while_the_receiver_closes(void)
{
	static struct binder_buffer_object objects[KEPT / 64];
	static binder_size_t offsets[COUNT(objects)];
	struct binder_transaction_data_sg m = plain_message(handle, TF_ONE_WAY | TF_CLEAR_BUF, objects, sizeof objects);

	for (size_t i = 0; i < COUNT(objects); i++) {
		objects[i] = (struct binder_buffer_object){ { BINDER_TYPE_PTR }, 0, ADDRESS(secret), sizeof secret, 0, 0 };
		offsets[i] = i * sizeof *objects;
	}
	m.transaction_data.data.ptr.offsets = ADDRESS(offsets), m.transaction_data.offsets_size = sizeof offsets;
	m.buffers_size = COUNT(objects) * sizeof secret;
	struct thread closer = start_thread(close_at_the_first_byte);

	CHECK_EQ(pthread_setschedparam(closer.id, SCHED_FIFO, &(struct sched_param){ 1 }), 0);
	send_message(&client, m);
	join_thread(closer);
	return next(&client).code;
}

/* The C driver releases a process later, when the call has long been accepted. */
TEST_IF(OURS, a_secret_is_wiped_when_its_receiver_closes_while_it_is_copied)
{
	stay_on_this_cpu();
	for (uint32_t code = 0; code != BR_DEAD_REPLY; wire_close(&client)) {
		stage_with_pages_kept();
		code = AT(send_while_the_receiver_closes());
		CHECK(!pages_hold_the_secret());
		close(keeper.fd);
		close(keeper.watched);
	}
}
