// SPDX-License-Identifier: GPL-2.0
/* Opening a device, the simple ioctls, and flush. */
#include "harness/stage.h"

TEST(version_is_8)
{
	struct binder_version version = { 0 };

	wire_open(&client, device, 0);
	MUST(ioctl(client.fd, BINDER_VERSION, &version));
	CHECK_EQ(version.protocol_version, 8);
}

TEST(unknown_and_retired_ioctls_are_invalid)
{
	int64_t argument[8] = { 0 };

	wire_open(&client, device, 0);
	CHECK_ERRNO(ioctl(client.fd, _IO('b', 99), argument), EINVAL);
	CHECK_ERRNO(ioctl(client.fd, _IOWR('b', 9, int64_t), argument), EINVAL);
	CHECK_ERRNO(ioctl(client.fd, BINDER_SET_IDLE_TIMEOUT, argument), EINVAL);
	CHECK_ERRNO(ioctl(client.fd, BINDER_SET_IDLE_PRIORITY, argument), EINVAL);
}

TEST(each_ioctl_refuses_a_bad_pointer)
{
	wire_open(&client, device, 0);
	CHECK_ERRNO(ioctl(client.fd, BINDER_VERSION, BAD_ADDRESS), EINVAL);
	CHECK_ERRNO(ioctl(client.fd, BINDER_SET_MAX_THREADS, BAD_ADDRESS), EINVAL);
	CHECK_ERRNO(ioctl(client.fd, BINDER_SET_CONTEXT_MGR_EXT, BAD_ADDRESS), EINVAL);
	CHECK_ERRNO(ioctl(client.fd, BINDER_WRITE_READ, BAD_ADDRESS), EFAULT);
	CHECK_ERRNO(ioctl(client.fd, BINDER_GET_NODE_DEBUG_INFO, BAD_ADDRESS), EFAULT);
	CHECK_ERRNO(ioctl(client.fd, BINDER_GET_NODE_INFO_FOR_REF, BAD_ADDRESS), EFAULT);
	CHECK_ERRNO(ioctl(client.fd, BINDER_FREEZE, BAD_ADDRESS), EFAULT);
	CHECK_ERRNO(ioctl(client.fd, BINDER_GET_FROZEN_INFO, BAD_ADDRESS), EFAULT);
	CHECK_ERRNO(ioctl(client.fd, BINDER_ENABLE_ONEWAY_SPAM_DETECTION, BAD_ADDRESS), EFAULT);
	CHECK_ERRNO(ioctl(client.fd, BINDER_GET_EXTENDED_ERROR, BAD_ADDRESS), EFAULT);
}

TEST(read_and_write_are_invalid)
{
	char byte = 0;

	wire_open(&client, device, 0);
	CHECK_ERRNO(read(client.fd, &byte, 1), EINVAL);
	CHECK_ERRNO(write(client.fd, &byte, 1), EINVAL);
}

TEST(the_default_devices_are_separate_contexts)
{
	static const char *const others[] = { "/dev/hwbinder", "/dev/vndbinder" };
	struct wire managers[COUNT(others)];

	start_registry();
	for (size_t i = 0; i < COUNT(others); i++) {
		wire_open(&managers[i], others[i], MAP_BYTES);
		send_call(&managers[i], 0, 0, NULL);
		EXPECT(&managers[i], BR_DEAD_REPLY);
		MUST(ioctl(managers[i].fd, BINDER_SET_CONTEXT_MGR, 0));
	}
	open_wire(&client);
	CALL_ECHO(&client, 0);
}

TEST(a_descriptor_opened_read_only_can_call)
{
	start_registry();
	client.fd = MUST(open(device, O_RDONLY));
	wire_map(&client, MAP_BYTES);
	CALL_ECHO(&client, 0);
}

TEST(a_nonblocking_read_without_work_is_eagain)
{
	open_wire(&client);
	MUST(fcntl(client.fd, F_SETFL, O_NONBLOCK));
	CHECK_EQ(exchange(&client, sizeof client.in), EAGAIN);
	CHECK_EQ(client.in_len, 0);
}

static void read_only_a_noop(struct wire *w)
{
	CHECK_EQ(exchange(w, sizeof w->in), 0);
	CHECK_EQ(w->in_len, sizeof(uint32_t));
	CHECK_EQ(*(uint32_t *)w->in, BR_NOOP);
}

TEST(a_read_that_is_a_threads_first_ioctl_returns_at_once)
{
	wire_open(&client, device, MAP_BYTES);
	read_only_a_noop(&client);
}

static void read_until_flushed(void)
{
	struct wire w = join_pool(&service);

	read_only_a_noop(&w);
}

TEST(closing_any_copy_of_the_descriptor_wakes_every_reader)
{
	stage(0);
	struct thread first = start_thread(read_until_flushed), second = start_thread(read_until_flushed);

	wait_until_asleep(first.tid);
	wait_until_asleep(second.tid);
	close(MUST(dup(service.fd)));
	AT(join_thread(first));
	AT(join_thread(second));
	ROUND_TRIP();
}

TEST(scenario_10_a_forked_child_speaks_for_the_opener_and_cannot_map)
{
	struct wire unmapped;

	stage(0);
	wire_open(&unmapped, device, 0);
	pid_t child = MUST(fork());
	if (child == 0) {
		CHECK_ERRNO(mmap(NULL, MAP_BYTES, PROT_READ, MAP_PRIVATE, unmapped.fd, 0), EINVAL);
		send_call(&client, handle, 0, NULL);
		AWAIT(&client, BR_REPLY);
		_exit(0);
	}
	CHECK_EQ(EXPECT(&service, BR_TRANSACTION).txn.sender_pid, getpid());
	send_reply(&service, 0, NULL);
	EXPECT(&service, BR_TRANSACTION_COMPLETE);
	join_child(child);
	wire_map(&unmapped, MAP_BYTES);
	CALL_ECHO(&unmapped, 0);
	ROUND_TRIP();
}

enum { KEPT_WIRE = 100, KEPT_EVENT };

TEST_IF(AFTER_EXEC, use_the_kept_descriptor)
{
	struct wire w = { .fd = KEPT_WIRE };

	CHECK(mmap(NULL, MAP_BYTES, PROT_READ, MAP_PRIVATE, w.fd, 0) == MAP_FAILED);
	send_call(&w, 0, TF_ONE_WAY, NULL);
	EXPECT(&w, BR_TRANSACTION_COMPLETE);
	/* The reply has nowhere to go. */
	send_call(&w, 0, 0, NULL);
	AWAIT(&w, BR_DEAD_REPLY);
	post(KEPT_EVENT);
	pause();
}

TEST(scenario_10_after_exec_the_buffer_is_gone_and_the_process_lives)
{
	int used = new_event();

	REMOTE_SERVICE(pid, 0) {
		MUST(dup2(service.fd, KEPT_WIRE));
		MUST(dup2(used, KEPT_EVENT));
		exec_into("use_the_kept_descriptor");
	}
	on_listener(&client, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
	AT(wait_for(used));
	send_call(&client, handle, 0, NULL);
	EXPECT_ERROR(&client, BR_DEAD_REPLY, ESRCH);
	EXPECT_NOTHING(&client);
	kill_child(pid);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
}
