// SPDX-License-Identifier: GPL-2.0
/* The hooks of security modules, under the SELinux policy in selinux/. */
#include "harness/stage.h"
#include <sys/mount.h>

/* The first test loads the policy; it cannot be unloaded. */
static void enforce_the_policy(void)
{
	static char policy[16 * KIB];

	if (access("/sys/fs/selinux/load", F_OK) == 0)
		return;
	size_t size = MUST(read(MUST(open(options.policy, O_RDONLY)), policy, sizeof policy));

	MUST(mount("selinuxfs", "/sys/fs/selinux", "selinuxfs", 0, NULL));
	CHECK_EQ(write(MUST(open("/sys/fs/selinux/load", O_WRONLY)), policy, size), size);
	write_file("/sys/fs/selinux/enforce", "1");
}

static void become(const char *type)
{
	write_file("/proc/self/attr/current", format("u:r:%s", type));
}

/* An open has the label of the process that made it. */
static void open_as(struct wire *w, const char *type)
{
	become(type);
	open_wire(w);
	become("kernel_t");
}

static void stage_client_as(const char *type, uint32_t node_flags)
{
	enforce_the_policy();
	stage_service(node_flags);
	open_as(&client, type);
}

TEST_IF(POLICY, set_context_mgr_is_enforced)
{
	enforce_the_policy();
	become("no_manager_t");
	open_wire(&client);
	CHECK_ERRNO(ioctl(client.fd, BINDER_SET_CONTEXT_MGR, 0), EACCES);
	CHECK_ERRNO(ioctl(client.fd, BINDER_SET_CONTEXT_MGR_EXT, &(struct flat_binder_object){ 0 }), EACCES);
	become("kernel_t");
	open_wire(&service);
	MUST(ioctl(service.fd, BINDER_SET_CONTEXT_MGR, 0));
}

TEST_IF(POLICY, call_is_enforced)
{
	stage_client_as("no_call_t", 0);
	send_call(&client, 0, 0, NULL);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, EPERM);
	send_call(&client, 0, TF_ONE_WAY, NULL);
	EXPECT_ERROR(&client, BR_FAILED_REPLY, EPERM);
	CALL_ECHO(&service, 0);
}

TEST_IF(POLICY, transfer_is_enforced_for_objects_and_handles)
{
	struct parcel node = { 0 }, weak_node = { 0 }, own_handle = { 0 };

	stage_client_as("no_transfer_t", 0);
	handle = look_up(&client, NODE);
	add_node(&node, BINDER_TYPE_BINDER, OTHER_NODE, 0);
	add_node(&weak_node, BINDER_TYPE_WEAK_BINDER, OTHER_NODE, 0);
	add_handle(&own_handle, BINDER_TYPE_HANDLE, handle);
	EXPECT_PARCEL_REFUSED(&node, EPERM);
	EXPECT_PARCEL_REFUSED(&weak_node, EPERM);
	EXPECT_PARCEL_REFUSED(&own_handle, EPERM);
}

TEST_IF(POLICY, the_receivers_use_of_a_file_is_enforced_alone_and_in_an_array)
{
	struct parcel alone = { 0 }, in_array = number_parcel(0);

	enforce_the_policy();
	start_registry();
	open_as(&service, "no_files_t");
	open_wire(&client);
	handle = introduce(&service, NODE, FLAT_BINDER_FLAG_ACCEPTS_FDS, &client);
	int32_t fd = new_witness().fd;

	add_fd(&alone, fd);
	add_fd_array(&in_array, 1, add_buffer(&in_array, &fd, sizeof fd, NO_PARENT, 0), 0);
	EXPECT_PARCEL_REFUSED(&alone, EPERM);
	EXPECT_PARCEL_REFUSED(&in_array, EPERM);
	send_call(&client, 0, TF_ONE_WAY, &alone);
	EXPECT(&client, BR_TRANSACTION_COMPLETE);
}

TEST_IF(POLICY, the_label_is_that_of_the_senders_open)
{
	stage_client_as("no_manager_t", FLAT_BINDER_FLAG_TXN_SECURITY_CTX);
	send_call(&client, look_up(&client, NODE), 0, NULL);
	CHECK(strcmp(POINTER(EXPECT(&service, BR_TRANSACTION_SEC_CTX).labelled.secctx), "u:r:no_manager_t") == 0);
}
