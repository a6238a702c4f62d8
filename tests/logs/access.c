// SPDX-License-Identifier: GPL-2.0
/* Who may read the logs, and what each reader sees. */
#include <sched.h>
#include <sys/mount.h>
#include <sys/stat.h>

#include "logs.h"

#define OWN_MOUNT "/tmp/logs-own"

static const char *const files[] = {
	"state", "state_hashed", "transactions", "transactions_hashed", "stats",
	"transaction_log", "failed_transaction_log", "snapshot",
};

#define EACH_FILE(file) \
	for (const char *const *each_ = files, *file; each_ < files + sizeof files / sizeof *files && (file = *each_); each_++)

static void expect_no_access(pid_t pid)
{
	CHECK_ERRNO(open(LOGS "/snapshot", O_RDONLY), EACCES);
	EACH_FILE(file)
		CHECK_ERRNO(open(text_of(DEBUGFS "/%s", file), O_RDONLY), EACCES);
	CHECK_ERRNO(open(text_of(DEBUGFS "/proc/%d", pid), O_RDONLY), EACCES);
}

static mode_t mode_of(const char *path)
{
	struct stat file;

	MUST(stat(path, &file));
	return file.st_mode & ALLPERMS;
}

/* The caller's child goes on as pid 1 of a new pid namespace, and the caller ends with it. */
static void enter_pid_namespace(void)
{
	MUST(unshare(CLONE_NEWPID));
	pid_t init = MUST(fork());

	if (init) {
		join(init);
		_exit(0);
	}
}

static void enter_unprivileged_container(void)
{
	become(NOBODY);
	MUST(unshare(CLONE_NEWUSER | CLONE_NEWNS));
	write_file("/proc/self/setgroups", "deny");
	write_file("/proc/self/uid_map", text_of("0 %d 1", NOBODY));
	write_file("/proc/self/gid_map", text_of("0 %d 1", NOBODY));
	enter_pid_namespace();
}

TEST(other_users_read_no_snapshot_and_nothing_in_debugfs_even_where_that_is_open)
{
	struct scene s = stage();

	MUST(chmod(DEBUGFS "/..", 0755));
	pid_t user = MUST(fork());

	if (!user) {
		become(NOBODY);
		MUST(access(DEBUGFS "/state", F_OK));
		expect_no_access(s.server.pid);
		_exit(0);
	}
	join(user);
	MUST(chmod(DEBUGFS "/..", 0700));
}

TEST(any_user_reads_the_c_drivers_files_in_a_mount_of_roots)
{
	struct scene s = stage();

	become(NOBODY);
	CHECK_EQ(mode_of(LOGS), 0755);
	CHECK_EQ(mode_of(LOGS "/proc"), 0755);
	EACH_FILE(file)
		CHECK_EQ(mode_of(text_of(LOGS "/%s", file)), strcmp(file, "snapshot") ? 0444 : 0400);
	EXPECT(read_file(LOGS "/stats"), "^binder stats:$");
	EXPECT(read_file(LOGS "/proc/%d", s.server.pid), "incoming transaction");
}

TEST(root_can_close_the_logs_to_others)
{
	stage();
	MUST(chmod(LOGS, 0500));
	become(NOBODY);
	CHECK_ERRNO(open(LOGS "/state", O_RDONLY), EACCES);
}

TEST(a_mount_shows_only_its_own_devices_and_debugfs_all)
{
	stage();
	mount_with("/tmp/logs-other", "other");
	act(start("stranger", "/tmp/logs-other/other"), call_nobody);
	act(start("native", "/dev/binder"), call_nobody);
	EACH_FILE(file) {
		CHECK_EQ(matches(read_file(LOGS "/%s", file), "other|stranger|native|context binder"), 0);
		CHECK_EQ(matches(read_file("/tmp/logs-other/binder_logs/%s", file), "stage|server|native|context binder"), 0);
	}
	for (int i = 0; i < 3; i++) {
		const char *name = (const char *[]){ "stage", "other", "binder" }[i];

		EXPECT(read_file(DEBUGFS "/state"), "^context %s$", name);
		EXPECT(read_file(DEBUGFS "/failed_transaction_log"), " context %s ", name);
	}
}

TEST(a_container_reads_its_own_mount_with_its_own_pids)
{
	struct scene host = stage();

	enter_unprivileged_container();
	expect_no_access(host.server.pid);
	mount_with(OWN_MOUNT, "own");
	CHECK_EQ(mode_of(OWN_MOUNT "/binder_logs"), 0500);
	struct actor server = start("server", OWN_MOUNT "/own"), client = start("client", OWN_MOUNT "/own");

	CHECK_EQ(server.pid, 2);
	act(server, manage);
	act(client, call_too_large);
	act(client, call);
	act(server, take_call);
	EXPECT(read_file(OWN_MOUNT "/binder_logs/proc/2"), "^proc 2\ncontext own\n  thread 2: .*\n    incoming .* from 3:3 to 2:2 ");
	EXPECT(read_file(OWN_MOUNT "/binder_logs/proc/3"), "u000000000000abc0 .* proc 2$");
	EXPECT(read_file(OWN_MOUNT "/binder_logs/stats"), "^proc: active 2 total 2$");
	EACH_FILE(file)
		CHECK_EQ(matches(read_file(OWN_MOUNT "/binder_logs/%s", file), "stage|poster"), 0);

	stop(client);
	EXPECT(read_file(OWN_MOUNT "/binder_logs/failed_transaction_log"), " from 3:3 to 2:0 context own ");
	EXPECT(read_file(OWN_MOUNT "/binder_logs/snapshot"), "\"from_pid\":3,\"from_tid\":3,\"from_name\":\"client\"");
}

TEST(processes_outside_the_readers_namespace_have_no_pid_or_name)
{
	struct scene s = stage();
	/* A name that is held open stays in the dentry cache, where the other namespace finds it. */
	MUST(open(text_of(LOGS "/proc/%d", s.server.pid), O_RDONLY));

	enter_pid_namespace();
	CHECK_EQ(matches(read_file(LOGS "/state"), "^proc 0$"), 4);
	EXPECT(read_file(LOGS "/state"), "incoming .* from 0:0 to 0:0 ");
	CHECK_EQ(matches(read_file(LOGS "/snapshot"), "[pt]id\":[1-9]|server|client|poster"), 0);
	CHECK_EQ(strlen(read_file(LOGS "/proc/%d", s.server.pid)), 0);
	CHECK_ERRNO(access(text_of(LOGS "/proc/%d", s.client.pid), F_OK), ENOENT);
	CHECK_ERRNO(access(LOGS "/proc/0", F_OK), ENOENT);
}

TEST(an_open_log_outlives_its_mount)
{
	char text[15] = "";

	mount_with(MOUNT, "stage");
	int fd = MUST(open(LOGS "/state", O_RDONLY)), directory = MUST(open(LOGS "/proc", O_RDONLY));

	MUST(umount2(MOUNT, MNT_DETACH));
	MUST(read(fd, text, sizeof text - 1));
	EXPECT(text, "^binder state:$");
	CHECK_ERRNO(openat(directory, "1", O_RDONLY), ENOENT);
}
