// SPDX-License-Identifier: GPL-2.0
/* Pids and users across namespaces. */
#include "harness/stage.h"
#include <linux/sched.h>
#include <sys/syscall.h>

/* Forks the first process of a new pid namespace; this process's later children stay outside it. */
static pid_t start_container(void)
{
	int own = MUST(open("/proc/self/ns/pid", O_RDONLY | O_CLOEXEC));

	MUST(unshare(CLONE_NEWPID));
	pid_t pid = start_child();

	if (pid)
		MUST(setns(own, CLONE_NEWPID));
	close(own);
	return pid;
}

#define CONTAINER(pid) pid_t pid = start_container(); for (; !pid; _exit(0))

static void serve_a_call_from(pid_t pid, uid_t user)
{
	struct ret call = AWAIT(&service, BR_TRANSACTION);

	CHECK_EQ(call.txn.sender_pid, pid);
	CHECK_EQ(call.txn.sender_euid, user);
	echo(&service, &call);
}

TEST(the_host_sees_a_containers_caller_under_its_pid_on_the_host)
{
	stage_service(0);
	CONTAINER(pid) {
		CHECK_EQ(getpid(), 1);
		CALL_ECHO(&client, connect_client(&client));
	}
	serve_a_call_from(pid, 0);
	join_child(pid);
}

TEST(a_container_sees_its_own_callers_under_their_pids_there_and_others_as_0)
{
	int ready = new_event();

	start_registry();
	CONTAINER(pid) {
		stage_service(0);
		REMOTE_CLIENT(neighbour)
			CALL_ECHO(&client, handle);
		CHECK_EQ(neighbour, 2);
		serve_a_call_from(2, 0);
		join_child(neighbour);
		post(ready);
		serve_a_call_from(0, 0);
	}
	wait_for(ready);
	CALL_ECHO(&client, connect_client(&client));
	join_child(pid);
}

TEST(the_host_sees_the_root_of_a_user_namespace_as_the_user_that_it_is)
{
	stage_service(0);
	REMOTE_CLIENT(pid) {
		enter_user_namespace(SOME_USER);
		CHECK_EQ(geteuid(), 0);
		CALL_ECHO(&client, handle);
	}
	serve_a_call_from(pid, SOME_USER);
	join_child(pid);
}

TEST(a_user_namespace_sees_callers_under_their_users_there)
{
	REMOTE_SERVICE(pid, 0) {
		enter_user_namespace(SOME_USER);
		serve_a_call_from(getppid(), -1U);
		serve_a_call_from(getppid(), 0);
	}
	CALL_ECHO(&client, handle);
	MUST(seteuid(SOME_USER));
	CALL_ECHO(&client, handle);
	join_child(pid);
}

static int frozen_info(pid_t pid, struct binder_frozen_status_info *info)
{
	*info = (struct binder_frozen_status_info){ .pid = pid };
	return ioctl(client.fd, BINDER_GET_FROZEN_INFO, info);
}

/* The C driver takes every pid for one of the host's. */
TEST_IF(OURS, scenario_26_a_container_freezes_its_own_process_and_not_the_hosts_of_that_number)
{
	REMOTE_SERVICE(on_host, 0) {
		publish(&service, OTHER_NODE, 0);
		echo_for_ever(&service);
	}
	CALL_ECHO(&client, handle);
	CONTAINER(container) {
		struct clone_args same_number = { .exit_signal = SIGCHLD, .set_tid = ADDRESS(&on_host), .set_tid_size = 1 };
		struct binder_frozen_status_info info;
		int published = new_event();

		open_wire(&client);
		CHECK_ERRNO(freeze(&client, on_host, true, 0), EINVAL);
		CHECK_ERRNO(frozen_info(on_host, &info), EINVAL);
		if (MUST(syscall(SYS_clone3, &same_number, sizeof same_number)) == 0) {
			stage_service(0);
			post(published);
			echo_for_ever(&service);
		}
		wait_for(published);
		handle = look_up(&client, NODE);
		MUST(freeze(&client, on_host, true, 0));
		send_call(&client, handle, 0, NULL);
		EXPECT(&client, BR_FROZEN_REPLY);
		MUST(frozen_info(on_host, &info));
		CHECK_EQ(info.sync_recv, 1);
		CALL_ECHO(&client, look_up(&client, OTHER_NODE));
	}
	join_child(container);
}

TEST(the_host_freezes_a_containers_process_by_its_pid_on_the_host)
{
	int published = new_event();

	start_registry();
	CONTAINER(pid) {
		stage_service(0);
		post(published);
		pause();
	}
	wait_for(published);
	handle = connect_client(&client);
	MUST(freeze(&client, pid, true, 0));
	send_call(&client, handle, 0, NULL);
	EXPECT(&client, BR_FROZEN_REPLY);
}
