// SPDX-License-Identifier: GPL-2.0
/* Allocations that fail, at the limit of a memory cgroup. The C driver charges none to it. */
#include "harness/stage.h"
#include <sys/klog.h>

#define GROUP "/sys/fs/cgroup/binder-test"

enum { BATCH = 32, BATCHES = 192 };

static struct wire receiver;

/* Gives the service handles 1 to BATCH * BATCHES, to objects of the client's. */
static void collect_handles(void)
{
	for (int batch = 0; batch < BATCHES; batch++) {
		struct parcel p = { 0 };

		for (int i = 1; i <= BATCH; i++)
			add_node(&p, BINDER_TYPE_BINDER, batch * BATCH + i + MIB, 0);
		struct ret call = DELIVER(TF_ONE_WAY, &p);

		for (int i = 0; i < BATCH; i++)
			put(&service, BC_ACQUIRE, &(uint32_t){ handle_in(&call, i) });
		free_buffer(&service, &call);
	}
}

/* The receiver keeps the handles and frees the call, so that its table is all that grows. */
static bool pass_on(uint32_t to_receiver, int batch)
{
	struct parcel p = { 0 };

	for (int i = 1; i <= BATCH; i++)
		add_handle(&p, BINDER_TYPE_HANDLE, batch * BATCH + i);
	send_call(&service, to_receiver, TF_ONE_WAY, &p);
	if (next(&service).code != BR_TRANSACTION_COMPLETE)
		return false;
	struct ret call = EXPECT(&receiver, BR_TRANSACTION);

	for (int i = 1; i <= BATCH; i++)
		put(&receiver, BC_ACQUIRE, &(uint32_t){ handle_in(&call, i - 1) });
	free_buffer(&receiver, &call);
	return true;
}

/* The receiver's handle must be the one to the object that was sent in that place. */
static void check_handle(uint32_t number)
{
	send_call(&receiver, number, TF_ONE_WAY, NULL);
	EXPECT(&receiver, BR_TRANSACTION_COMPLETE);
	CHECK_EQ(EXPECT(&client, BR_TRANSACTION).txn.target.ptr, number + MIB);
}

static void grow_a_table_until_it_fails(bool recover)
{
	int batch = 0;

	stage(0);
	collect_handles();
	/* An open stays with its cgroup. With no process there to kill, the limit gives an error. */
	write_file(GROUP "/cgroup.procs", "0");
	open_wire(&receiver);
	write_file("/sys/fs/cgroup/cgroup.procs", "0");
	uint32_t to_receiver = introduce(&receiver, OTHER_NODE, 0, &service);

	write_file(GROUP "/memory.max", format("%zu", 64 * KIB + 8 * PAGE_BYTES));
	while (pass_on(to_receiver, batch))
		CHECK(++batch < BATCHES);
	struct binder_extended_error error = extended_error(&service);

	CHECK_EQ(error.command, BR_FAILED_REPLY);
	CHECK_EQ(error.param, -ENOMEM);
	CHECK(batch > 1);
	if (!recover)
		return;
	write_file(GROUP "/memory.max", "max");
	EXPECT_NOTHING(&receiver);
	send_call(&receiver, batch * BATCH + 1, TF_ONE_WAY, NULL);
	EXPECT_ERROR(&receiver, BR_FAILED_REPLY, EINVAL);
	CHECK(pass_on(to_receiver, batch));
	check_handle(1);
	check_handle(batch * BATCH);
	check_handle((batch + 1) * BATCH);
}

enum { SET_CONSOLE_LEVEL = 8, ERRORS_ONLY = 4 };

/*
 * The cgroup reports reaching its limit with a stack trace, which on the console would pass for a
 * fault. So this keeps warnings off the console meanwhile, and looks for faults in the log itself.
 */
static void at_the_limit(bool recover)
{
	int level = atoi(read_file("/proc/sys/kernel/printk")), log = MUST(open("/dev/kmsg", O_RDONLY | O_NONBLOCK));
	char record[2 * KIB];

	write_file("/sys/fs/cgroup/cgroup.subtree_control", "+memory");
	rmdir(GROUP);
	MUST(mkdir(GROUP, 0755));
	MUST(lseek(log, 0, SEEK_END));
	MUST(klogctl(SET_CONSOLE_LEVEL, NULL, ERRORS_ONLY));
	CHILD(pid)
		grow_a_table_until_it_fails(recover);
	join_child(pid);
	MUST(klogctl(SET_CONSOLE_LEVEL, NULL, level));
	MUST(rmdir(GROUP));
	for (ssize_t size; (size = read(log, record, sizeof record - 1)) > 0;) {
		record[size] = 0;
		if (strstr(record, "WARNING:") || strstr(record, "BUG:"))
			FAIL("the kernel said: %s", record);
	}
	CHECK_EQ(errno, EAGAIN);
}

TEST_IF(OURS, scenario_15_the_handle_table_cannot_grow_and_the_process_exits_still_at_the_limit)
{
	at_the_limit(false);
}

TEST_IF(OURS, scenario_15_the_handle_table_cannot_grow_and_is_intact_once_it_can)
{
	at_the_limit(true);
}
