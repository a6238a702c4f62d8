// SPDX-License-Identifier: GPL-2.0
/* Loading and unloading, and the `devices=` parameter. Each test leaves the module as it found it. */
#include "harness/stage.h"
#include "harness/mounts.h"

#include <stdatomic.h>
#include <sys/syscall.h>

static int try_to_unload(void)
{
	return syscall(SYS_delete_module, getenv("MODULE"), O_NONBLOCK);
}

static int load(const char *parameters)
{
	return load_module(options.module, parameters);
}

static void reload(const char *parameters)
{
	MUST(try_to_unload());
	MUST(load(parameters));
}

/* Each name is a node in /dev and one in a new mount, and each of those a context of its own. */
static void check_devices(const char *const *names, size_t count)
{
	CHILD(pid) {
		enter_private_tmp();
		MUST(mount_binderfs(MOUNT, format("max=%zu", count)));
		for (size_t i = 0; i < 2 * count; i++) {
			wire_open(&service, format("%s/%s", i % 2 ? MOUNT : "/dev", names[i / 2]), 0);
			MUST(ioctl(service.fd, BINDER_SET_CONTEXT_MGR, 0));
		}
		CHECK_ERRNO(add_device(MOUNT, "one-more"), ENOSPC);
	}
	join_child(pid);
	CHECK(!is_device("/dev/binder"));
	MUST(try_to_unload());
	for (size_t i = 0; i < count; i++)
		CHECK(!is_device(format("/dev/%s", names[i])));
	MUST(load(""));
}

static void check_anbox_devices(const char *parameters)
{
	static const char *const names[] = { "anbox-binder", "anbox-vndbinder", "anbox-hwbinder" };

	reload(parameters);
	check_devices(names, COUNT(names));
}

TEST_IF(RELOAD, devices_names_the_nodes)
{
	check_anbox_devices("devices=anbox-binder,anbox-vndbinder,anbox-hwbinder");
}

TEST_IF(RELOAD, waydroids_quotes_are_tolerated)
{
	check_anbox_devices("devices=\"anbox-binder,anbox-vndbinder,anbox-hwbinder\"");
}

TEST_IF(RELOAD, quotes_that_the_kernel_leaves_in_are_tolerated)
{
	check_anbox_devices("devices=\"\"anbox-binder,anbox-vndbinder,anbox-hwbinder\"\"");
	check_anbox_devices("devices='anbox-binder,anbox-vndbinder,anbox-hwbinder'");
}

TEST_IF(RELOAD, spaces_are_tolerated)
{
	check_anbox_devices("devices=\" anbox-binder, anbox-vndbinder , anbox-hwbinder \"");
}

TEST_IF(RELOAD, with_no_names_there_is_only_binderfs)
{
	reload("devices=");
	check_devices(NULL, 0);
}

TEST_IF(RELOAD, links_leaves_androids_names_in_dev_free)
{
	reload("links=1 devices=binder,vndbinder,other");
	CHECK(!is_device("/dev/binder") && !is_device("/dev/vndbinder") && !is_device("/dev/rust_binder/other"));
	CHECK(is_device("/dev/rust_binder/vndbinder") && is_device("/dev/other"));
	wire_open(&service, "/dev/rust_binder/binder", PAGE_BYTES);
	MUST(ioctl(service.fd, BINDER_SET_CONTEXT_MGR, 0));
	wire_close(&service);
	reload("");
	CHECK_ERRNO(access("/dev/rust_binder", F_OK), ENOENT);
}

/* How many of Android's three names a mount with these options has. */
static int androids_names_in_mount(const char *mount_options)
{
	MUST(mount_binderfs(MOUNT, mount_options));
	int count = is_device(MOUNT "/binder") + is_device(MOUNT "/hwbinder") + is_device(MOUNT "/vndbinder");

	CHECK(is_device(MOUNT "/anbox-binder"));
	MUST(umount(MOUNT));
	return count;
}

TEST_IF(RELOAD, after_waydroids_load_a_containers_mount_has_androids_names)
{
	reload("devices=anbox-binder,anbox-vndbinder,anbox-hwbinder");
	CHILD(host) {
		enter_private_tmp();
		CHECK_EQ(androids_names_in_mount(NULL), 0);
		MUST(unshare(CLONE_NEWPID));
		CHILD(container) {
			CHECK_EQ(androids_names_in_mount("stats=global"), 3);
			CHECK_EQ(androids_names_in_mount("max=4"), 1);
			CHECK_EQ(androids_names_in_mount("max=3"), 0);
		}
		join_child(container);
	}
	join_child(host);
	reload("");
}

static const char *numbered[65];

static const char *numbered_devices(size_t count)
{
	static char parameters[KIB];
	char *end = stpcpy(parameters, "devices");

	for (size_t i = 0; i < count; i++) {
		numbered[i] = strdup(format("binder%zu", i));
		end += sprintf(end, "%c%s", i ? ',' : '=', numbered[i]);
	}
	return parameters;
}

TEST_IF(RELOAD, there_may_be_64_names)
{
	reload(numbered_devices(64));
	check_devices(numbered, 64);
}

TEST_IF(RELOAD, a_bad_list_fails_the_load_and_leaves_nothing)
{
	const char *const bad[] = {
		numbered_devices(65), "devices=binder0,binder0", "devices=binder0,../x", "devices=binder0,binder-control",
		strdup(format("devices=binder0,%0*d", BINDERFS_MAX_NAME + 1, 0)),
	};

	MUST(try_to_unload());
	for (size_t i = 0; i < COUNT(bad); i++) {
		if (load(bad[i]) == 0) {
			reload("");
			FAIL("it loaded with %.60s", bad[i]);
		}
		CHECK(!is_device("/dev/binder0"));
		CHECK(!strstr(read_file("/proc/filesystems"), "\tbinder\n"));
	}
	MUST(load(""));
}

static atomic_bool load_is_over;
static bool was_opened;

static void open_during_the_load(void)
{
	struct binder_version version;
	int fd;

	while ((fd = open("/dev/binder0", O_RDWR | O_CLOEXEC)) < 0)
		if (load_is_over)
			return;
	was_opened = true;
	WAIT_UNTIL(!is_device("/dev/binder0"));
	/* Time for a load that does not wait to end. */
	usleep(500000);
	CHECK(!load_is_over);
	MUST(ioctl(fd, BINDER_VERSION, &version));
	MUST(close(fd));
}

TEST_IF(RELOAD, a_load_that_fails_waits_for_whoever_has_opened_a_device_meanwhile)
{
	char taken[64], parameters[KIB];

	MUST(try_to_unload());
	CHECK_EQ(sscanf(read_file("/proc/misc"), "%*d %63s", taken), 1);
	snprintf(parameters, sizeof parameters, "%s,%s", numbered_devices(63), taken);
	while (!was_opened) {
		load_is_over = false;
		struct thread opener = start_thread(open_during_the_load);

		CHECK(load(parameters) < 0);
		load_is_over = true;
		AT(join_thread(opener));
	}
	MUST(load(""));
}

TEST_IF(RELOAD, an_open_a_mapping_or_a_mount_keeps_it_loaded)
{
	open_wire(&service);
	CHECK_ERRNO(try_to_unload(), EAGAIN);
	MUST(close(service.fd));
	CHECK_ERRNO(try_to_unload(), EAGAIN);
	MUST(munmap(service.map, MAP_BYTES));
	enter_private_tmp();
	MUST(mount_binderfs(MOUNT, NULL));
	CHECK_ERRNO(try_to_unload(), EAGAIN);
	MUST(umount(MOUNT));
	reload("");
}

TEST_IF(RELOAD, scenario_19_it_unloads_straight_after_an_array_was_freed)
{
	struct parcel p = number_parcel(0);

	stage(FLAT_BINDER_FLAG_ACCEPTS_FDS);
	struct witness file = new_witness();
	int32_t fds[] = { file.fd, client.fd, service.fd };

	add_fd_array(&p, COUNT(fds), add_buffer(&p, fds, sizeof fds, NO_PARENT, 0), 0);
	struct ret call = DELIVER(TF_ONE_WAY, &p);
	struct wire last = { .fd = ((int32_t *)buffer_in(&call, 0))[2] };

	kill_child(registry);
	close(file.fd);
	wire_close(&client);
	wire_close(&service);
	free_buffer(&last, &call);
	reload("");
	CHECK(is_released(file));
}
