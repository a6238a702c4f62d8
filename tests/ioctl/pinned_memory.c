// SPDX-License-Identifier: GPL-2.0
/* A process whose address space, and so its mapping, is kept alive by a descriptor that waits for it. */
#include "harness/stage.h"

#include <linux/vhost.h>
#include <sys/ioctl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>

/* It holds the address space of whoever becomes its owner. */
static int open_vhost(void)
{
	static const char *const modules[] = { "tun", "tap", "vhost_iotlb", "vhost", "vhost_net" };

	for (size_t i = 0; i < COUNT(modules) && access("/dev/vhost-net", F_OK); i++)
		CHECK_EQ(load_module(format("/guest/all-modules/%s.ko", modules[i]), ""), 0);
	int vhost = open("/dev/vhost-net", O_RDWR);

	CHECK(vhost >= 0);
	return vhost;
}

static void check_that_the_pinned_service_dies(bool keeps_its_descriptor)
{
	/* First, or it would inherit the descriptor. */
	start_registry();
	int vhost = open_vhost(), is_owner = new_event();
	struct parcel p = { 0 };

	REMOTE_SERVICE(pid, FLAT_BINDER_FLAG_ACCEPTS_FDS) {
		CHECK_EQ(ioctl(vhost, VHOST_SET_OWNER), 0);
		if (!keeps_its_descriptor)
			close(service.fd);
		post(is_owner);
		pause();
	}
	wait_for(is_owner);
	on_listener(&client, BC_REQUEST_DEATH_NOTIFICATION, handle, COOKIE);
	add_fd(&p, vhost);
	send_call(&client, handle, TF_ONE_WAY, &p);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
	close(vhost);
	kill_child(pid);
	EXPECT_COOKIE(&client, BR_DEAD_BINDER, COOKIE);
}

/* The C driver never releases such a process. */
TEST_IF(OURS, a_process_dies_with_a_descriptor_unread_that_pins_its_memory)
{
	check_that_the_pinned_service_dies(true);
}

TEST_IF(OURS, a_process_that_only_has_its_mapping_left_dies_with_such_a_descriptor_unread)
{
	check_that_the_pinned_service_dies(false);
}

static void serve(void)
{
	struct wire own = join_pool(&service);

	echo_for_ever(&own);
}

/* Under a debugger, the end of the main thread is announced like that of the whole process. */
TEST(a_process_goes_on_serving_after_its_traced_main_thread_has_ended)
{
	int is_traced = new_event();

	REMOTE_SERVICE(pid, 0) {
		start_thread(serve);
		wait_for(is_traced);
		syscall(SYS_exit, 0);
	}
	CHECK_EQ(ptrace(PTRACE_SEIZE, pid, 0, 0), 0);
	post(is_traced);
	WAIT_UNTIL(strstr(read_file(format("/proc/%d/status", pid)), "zombie"));
	for (int i = 0; i < 20; i++)
		CALL_ECHO(&client, handle);
	kill_child(pid);
}
