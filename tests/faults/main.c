// SPDX-License-Identifier: GPL-2.0
/* The fault sweep. It needs a kernel with fault injection, and security=selinux for a label. */
#include "faults.h"
#include "machine.h"

#define SWEEP(name, play, variant) { name, sweep, &(struct scenario){ play, variant, true } }
#define SWEEP_ALONE(name, play, variant) { name, sweep, &(struct scenario){ play, variant, false } }
#define CODE(code) (&(uint32_t){ code })
#define DELIVERIES(name, kind) \
	SWEEP("sending " name, deliver, (&(struct delivery){ kind, SENDING, false })), \
	SWEEP("reading " name, deliver, (&(struct delivery){ kind, READING, false })), \
	SWEEP("sending " name " with one of every object", deliver, (&(struct delivery){ kind, SENDING, true })), \
	SWEEP("reading " name " with one of every object", deliver, (&(struct delivery){ kind, READING, true }))

static void configure(const char *injector, const char *setting, const char *value)
{
	char path[128];

	snprintf(path, sizeof path, "/sys/kernel/debug/%s/%s", injector, setting);
	write_text(path, value);
}

/* Any allocation can be the n-th, and all fail for a task that asks for that. */
static void configure_injectors(void)
{
	static const char *const allocators[] = { "failslab", "fail_page_alloc" };

	configure("fail_usercopy", "verbose", "0");
	configure("fail_page_alloc", "ignore-gfp-highmem", "N");
	configure("fail_page_alloc", "min-order", "0");
	for (size_t i = 0; i < COUNT_OF(allocators); i++) {
		configure(allocators[i], "verbose", "0");
		configure(allocators[i], "ignore-gfp-wait", "N");
		configure(allocators[i], "task-filter", "Y");
		configure(allocators[i], "times", "-1");
		configure(allocators[i], "probability", "100");
	}
}

int main(int, char **argv)
{
	const struct test_case cases[] = {
		SWEEP_ALONE("open", open_and_map, "open"),
		SWEEP_ALONE("mmap", open_and_map, "mmap"),
		SWEEP_ALONE("a thread's first ioctl", first_use, NULL),
		SWEEP_ALONE("a thread's first poll", first_use, "by poll"),
		SWEEP_ALONE("becoming the context manager", become_manager, NULL),
		SWEEP("taking a handle to the context manager", acquire_manager, NULL),
		DELIVERIES("a call", CALL),
		DELIVERIES("a one-way call", ONEWAY),
		DELIVERIES("a nested call", NESTED_CALL),
		DELIVERIES("a reply", REPLY),
		SWEEP("sending an urgent call", deliver_urgently, (&(struct delivery){ CALL, SENDING, false })),
		SWEEP("requesting a death notice", request_notice, CODE(BC_REQUEST_DEATH_NOTIFICATION)),
		SWEEP("requesting a freeze notice", request_notice, CODE(BC_REQUEST_FREEZE_NOTIFICATION)),
		SWEEP("reading references, a completion and a notice", read_bookkeeping, NULL),
		SWEEP("freezing", freeze, NULL),
		SWEEP("BINDER_GET_EXTENDED_ERROR", query, CODE(BINDER_GET_EXTENDED_ERROR)),
		SWEEP("BINDER_GET_NODE_DEBUG_INFO", query, CODE(BINDER_GET_NODE_DEBUG_INFO)),
		SWEEP("BINDER_GET_FROZEN_INFO", query, CODE(BINDER_GET_FROZEN_INFO)),
		SWEEP_ALONE("binderfs: mounting", use_binderfs, "mount"),
		SWEEP_ALONE("binderfs: adding a device", use_binderfs, "add"),
		SWEEP_ALONE("binderfs: opening a device", use_binderfs, "open"),
		SWEEP("reading the log of the state", read_log, "/sys/kernel/debug/binder/state"),
		{ "release needs no memory", release_needs_no_memory, NULL },
		{ "a thread's exit needs no memory", thread_exit_needs_no_memory, NULL },
		{ "freeing buffers, clearing notices and releasing handles need no memory", letting_go_needs_no_memory, NULL },
	};

	configure_injectors();
	return run_cases(cases, COUNT_OF(cases), argv[1]);
}
