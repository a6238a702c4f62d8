// SPDX-License-Identifier: GPL-2.0
/* The filesystem, and its devices. */
#include "harness/stage.h"
#include "harness/mounts.h"

#include <linux/magic.h>
#include <sys/socket.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#define SECOND_MOUNT "/tmp/second"

/* Those of the default `devices=`. */
enum { DEFAULT_DEVICES = 3 };

static void stage_mount(const char *mount_options)
{
	enter_private_tmp();
	MUST(mount_binderfs(MOUNT, mount_options));
}

static struct stat stat_of(const char *path)
{
	struct stat node;

	MUST(stat(path, &node));
	return node;
}

TEST_IF(BINDERFS, a_mount_has_the_control_node_the_features_and_the_default_devices)
{
	static const char *const nodes[] = { "binder-control", "binder", "hwbinder", "vndbinder" };
	static const char *const features[] = {
		"oneway_spam_detection", "extended_error", "freeze_notification", "transaction_report",
	};
	struct statfs filesystem;

	stage_mount(NULL);
	MUST(statfs(MOUNT, &filesystem));
	CHECK_EQ(filesystem.f_type, BINDERFS_SUPER_MAGIC);
	for (size_t i = 0; i < COUNT(nodes); i++)
		CHECK_EQ(stat_of(format(MOUNT "/%s", nodes[i])).st_mode, S_IFCHR | 0600);
	for (size_t i = 0; i < COUNT(features); i++) {
		bool is_offered = has_netlink_family() || strcmp(features[i], "transaction_report") != 0;

		CHECK_EQ(stat_of(format(MOUNT "/features/%s", features[i])).st_mode, S_IFREG | 0444);
		CHECK(strcmp(read_file(format(MOUNT "/features/%s", features[i])), is_offered ? "1\n" : "0\n") == 0);
	}
	CHECK_ERRNO(access(MOUNT "/binder_logs", F_OK), ENOENT);
}

TEST_IF(BINDERFS, an_added_device_has_the_number_returned_and_carries_calls)
{
	struct binderfs_device request = { .name = "added" };

	stage_mount(NULL);
	MUST(ioctl(MUST(open(MOUNT "/binder-control", O_RDONLY)), BINDER_CTL_ADD, &request));
	device = MOUNT "/added";
	CHECK_EQ(stat_of(device).st_rdev, makedev(request.major, request.minor));
	CHECK(stat_of(device).st_rdev != stat_of(MOUNT "/binder").st_rdev);
	stage(0);
	CHECK_IDLE();
}

TEST_IF(BINDERFS, a_name_must_be_new_and_one_a_file_can_have)
{
	static const char *const taken[] = { "binder", "binder-control", "features" }, *const bad[] = { "", ".", "..", "a/b" };
	struct binderfs_device unterminated;

	stage_mount(NULL);
	for (size_t i = 0; i < COUNT(taken); i++)
		CHECK_ERRNO(add_device(MOUNT, taken[i]), EEXIST);
	for (size_t i = 0; i < COUNT(bad); i++)
		CHECK_ERRNO(add_device(MOUNT, bad[i]), EACCES);
	memset(&unterminated, 'x', sizeof unterminated);
	MUST(ioctl(MUST(open(MOUNT "/binder-control", O_RDONLY)), BINDER_CTL_ADD, &unterminated));
	CHECK(is_device(format(MOUNT "/%.*s", BINDERFS_MAX_NAME, unterminated.name)));
}

TEST_IF(BINDERFS, the_control_node_refuses_other_ioctls_and_bad_pointers)
{
	struct binderfs_device *read_only = before_a_hole(getpagesize());

	stage_mount(NULL);
	int control = MUST(open(MOUNT "/binder-control", O_RDONLY));

	CHECK_ERRNO(ioctl(control, BINDER_VERSION, read_only), EINVAL);
	CHECK_ERRNO(ioctl(control, BINDER_CTL_ADD, BAD_ADDRESS), EFAULT);
	strcpy(read_only->name, "unreported");
	MUST(mprotect(read_only, getpagesize(), PROT_READ));
	CHECK_ERRNO(ioctl(control, BINDER_CTL_ADD, read_only), EFAULT);
	CHECK(!is_device(MOUNT "/unreported"));
}

TEST_IF(BINDERFS, devices_can_be_renamed_and_unlinked_and_nothing_else_can)
{
	stage_mount(NULL);
	MUST(rename(MOUNT "/binder", MOUNT "/renamed"));
	MUST(unlink(MOUNT "/renamed"));
	CHECK(!is_device(MOUNT "/binder") && !is_device(MOUNT "/renamed"));
	MUST(add_device(MOUNT, "binder"));
	CHECK_ERRNO(unlink(MOUNT "/binder-control"), EPERM);
	CHECK_ERRNO(rename(MOUNT "/binder-control", MOUNT "/other"), EPERM);
	CHECK_ERRNO(rename(MOUNT "/binder", MOUNT "/binder-control"), EPERM);
	CHECK_ERRNO(unlink(MOUNT "/features/extended_error"), EPERM);
	CHECK_ERRNO(mkdir(MOUNT "/folder", 0755), EPERM);
	CHECK_ERRNO(creat(MOUNT "/file", 0644), EACCES);
}

static int open_as_some_user(const char *path)
{
	MUST(seteuid(SOME_USER));
	int fd = open(path, O_RDWR), error = errno;

	MUST(seteuid(0));
	errno = error;
	return fd;
}

TEST_IF(BINDERFS, chmod_and_chown_decide_who_may_open)
{
	stage_mount(NULL);
	CHECK_ERRNO(open_as_some_user(MOUNT "/binder"), EACCES);
	CHECK_ERRNO(open_as_some_user(MOUNT "/binder-control"), EACCES);
	MUST(chmod(MOUNT "/binder", 0666));
	MUST(chown(MOUNT "/hwbinder", SOME_USER, SOME_USER));
	/* They must outlast the caches. */
	run_shrinkers();
	MUST(open_as_some_user(MOUNT "/binder"));
	MUST(open_as_some_user(MOUNT "/hwbinder"));
	CHECK_ERRNO(open_as_some_user(MOUNT "/vndbinder"), EACCES);
}

TEST_IF(BINDERFS, each_device_of_each_mount_and_the_static_one_is_a_context_of_its_own)
{
	static const char *const paths[] = { "/dev/binder", MOUNT "/binder", MOUNT "/hwbinder", SECOND_MOUNT "/binder" };

	stage_mount(NULL);
	MUST(mount_binderfs(SECOND_MOUNT, NULL));
	MUST(add_device(MOUNT, "added"));
	CHECK(!is_device(SECOND_MOUNT "/added"));
	for (size_t i = 0; i < COUNT(paths); i++) {
		device = paths[i];
		open_wire(&client);
		send_call(&client, 0, 0, NULL);
		EXPECT(&client, BR_DEAD_REPLY);
		start_registry();
		CALL_ECHO(&client, 0);
	}
}

TEST_IF(BINDERFS, a_new_device_takes_its_first_managers_user_whoever_that_is)
{
	stage_mount(NULL);
	device = MOUNT "/binder";
	open_wire(&service);
	open_wire(&client);
	MUST(seteuid(SOME_USER));
	become_manager(&service, 0);
	MUST(seteuid(0));
	wire_close(&service);
	WAIT_UNTIL(ioctl(client.fd, BINDER_SET_CONTEXT_MGR, 0) == 0 || errno != EBUSY);
	CHECK_ERRNO(ioctl(client.fd, BINDER_SET_CONTEXT_MGR, 0), EPERM);
}

TEST_IF(BINDERFS, options_are_checked_and_shown)
{
	char line[128];

	stage_mount("max=7,stats=global");
	snprintf(line, sizeof(line), MOUNT " %s rw,relatime,max=7,stats=global ", driver_name());
	CHECK(strstr(read_file("/proc/self/mounts"), line));
	MUST(access(MOUNT "/binder_logs/stats", R_OK));
	MUST(access(MOUNT "/binder_logs/proc", X_OK));
	CHECK_ERRNO(mount_binderfs(SECOND_MOUNT, "stats=local"), EINVAL);
	CHECK_ERRNO(mount_binderfs(SECOND_MOUNT, "max=many"), EINVAL);
	CHECK_ERRNO(mount_binderfs(SECOND_MOUNT, "max=1048577"), EINVAL);
	CHECK_ERRNO(mount_binderfs(SECOND_MOUNT, "unknown"), EINVAL);
	CHECK_ERRNO(mount_binderfs(SECOND_MOUNT, format("max=%d", DEFAULT_DEVICES - 1)), ENOSPC);
}

TEST_IF(BINDERFS, a_remount_may_change_max_but_not_stats)
{
	stage_mount(format("max=%d", DEFAULT_DEVICES));
	CHECK_ERRNO(add_device(MOUNT, "added"), ENOSPC);
	MUST(mount(NULL, MOUNT, NULL, MS_REMOUNT, format("max=%d", DEFAULT_DEVICES + 1)));
	MUST(add_device(MOUNT, "added"));
	CHECK_ERRNO(mount(NULL, MOUNT, NULL, MS_REMOUNT, "stats=global"), EINVAL);
}

TEST_IF(BINDERFS, a_user_namespace_mounts_its_own_and_owns_the_nodes)
{
	enter_private_tmp();
	enter_user_namespace(SOME_USER);
	enter_mount_namespace();
	MUST(mount_binderfs(MOUNT, NULL));
	MUST(add_device(MOUNT, "added"));
	device = MOUNT "/added";
	CHECK(stat_of(device).st_uid == 0 && stat_of(device).st_gid == 0);
	stage(0);
	CHECK_IDLE();
	if (options.c_driver)
		CHECK_ERRNO(mount_binderfs(SECOND_MOUNT, "stats=global"), EPERM);
	else
		MUST(mount_binderfs(SECOND_MOUNT, "stats=global"));
}

#define KPTR_RESTRICT "/proc/sys/kernel/kptr_restrict"

/* How the kernel prints the address of the namespace's one socket: hashed at level 0, and plain at 1. */
static char *socket_address(const char *level)
{
	char *before = strdup(read_file(KPTR_RESTRICT));

	write_file(KPTR_RESTRICT, level);
	char *table = strdup(read_file("/proc/self/net/unix"));

	write_file(KPTR_RESTRICT, before);
	return strndup(strchr(table, '\n') + 1, 16);
}

/* Otherwise a mount's owner could try addresses until one has the hash that the kernel shows him. */
TEST_IF(OURS, the_logs_do_not_hash_pointers_with_the_kernels_secret)
{
	MUST(unshare(CLONE_NEWNET));
	MUST(socket(AF_UNIX, SOCK_STREAM, 0));
	struct flat_binder_object node = { .binder = strtoull(socket_address("1"), NULL, 16) };

	CHECK(node.binder);
	stage_mount("stats=global");
	wire_open(&service, MOUNT "/binder", 0);
	MUST(ioctl(service.fd, BINDER_SET_CONTEXT_MGR_EXT, &node));
	const char *kernels = socket_address("0"), *text = read_file(MOUNT "/binder_logs/state_hashed");

	CHECK(strstr(text, "  node "));
	CHECK(!strstr(text, kernels));
}

/* The steps are to close, to unlink and to detach the mount. Calls must work until the close. */
static void end_a_device(const char *steps)
{
	MUST(mount_binderfs(MOUNT, "stats=global"));
	int folder = MUST(open(MOUNT, O_RDONLY | O_DIRECTORY));
	bool closed = false;

	registry = 0;
	stage(0);
	for (; *steps; steps++) {
		if (*steps == 'c') {
			wire_close(&service);
			wire_close(&client);
			kill_child(registry);
			closed = true;
		} else if (*steps == 'u') {
			MUST(unlinkat(folder, "binder", 0));
			MUST(close(folder));
		} else {
			MUST(umount2(MOUNT, MNT_DETACH));
		}
		if (!closed) {
			ROUND_TRIP();
			CALL_ECHO(&client, 0);
		}
	}
}

TEST_IF(BINDERFS, scenario_27_an_open_device_is_closed_unlinked_and_unmounted_in_every_order)
{
	static const char *const orders[] = { "cud", "cdu", "ucd", "udc", "dcu", "duc" };

	enter_private_tmp();
	device = MOUNT "/binder";
	for (size_t i = 0; i < COUNT(orders); i++)
		end_a_device(orders[i]);
}

TEST_IF(BINDERFS, scenario_27_an_open_device_keeps_its_mount_busy_and_its_context_from_a_namesake)
{
	stage_mount(NULL);
	device = MOUNT "/binder";
	stage(0);
	CHECK_ERRNO(umount(MOUNT), EBUSY);
	MUST(unlink(device));
	MUST(add_device(MOUNT, "binder"));
	struct wire newcomer;

	open_wire(&newcomer);
	send_call(&newcomer, 0, 0, NULL);
	EXPECT(&newcomer, BR_DEAD_REPLY);
	CALL_ECHO(&client, 0);
}

TEST_IF(BINDERFS, scenario_27_the_minors_run_out_and_come_back_when_a_device_is_gone)
{
	enum { ROOM = 100 };

	stage_mount(format("max=%d", DEFAULT_DEVICES + ROOM));
	for (int i = 0; i < ROOM; i++) {
		MUST(add_device(MOUNT, format("%d", i)));
		/* A refusal uses up nothing. */
		CHECK(add_device(MOUNT, "binder") < 0);
	}
	CHECK_ERRNO(add_device(MOUNT, "one-more"), ENOSPC);
	CHECK(!is_device(MOUNT "/one-more"));
	wire_open(&client, MOUNT "/0", 0);
	MUST(unlink(MOUNT "/0"));
	CHECK_ERRNO(add_device(MOUNT, "one-more"), ENOSPC);
	wire_close(&client);
	MUST(add_device(MOUNT, "one-more"));
	CHECK_ERRNO(add_device(MOUNT, "two-more"), ENOSPC);
}
