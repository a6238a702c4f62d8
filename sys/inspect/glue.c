// SPDX-License-Identifier: GPL-2.0
/* The netlink family, and the inline functions that netlink.rs and tasks.rs use. */

#include <linux/module.h>
#include <linux/pid.h>
#include <linux/sched.h>
#include <net/genetlink.h>
#include <uapi/linux/android/binder_netlink.h>

__diag_ignore_all("-Wmissing-prototypes", "called only from Rust");

struct pid *rust_binder_get_pid(struct pid *pid)
{
	return get_pid(pid);
}

void rust_binder_task_name(struct task_struct *task, char (*name)[16])
{
	get_task_comm(*name, task);
}

#ifdef CONFIG_NET

static const struct genl_multicast_group report_group = {
	.name = BINDER_MCGRP_REPORT,
	.flags = GENL_MCAST_CAP_SYS_ADMIN,
};

static struct genl_family family = {
	.module = THIS_MODULE,
	.name = BINDER_FAMILY_NAME,
	.version = BINDER_FAMILY_VERSION,
	.mcgrps = &report_group,
	.n_mcgrps = 1,
	.netnsok = true,
};

int rust_binder_family_register(void)
{
	return genl_register_family(&family);
}

void rust_binder_family_unregister(void)
{
	genl_unregister_family(&family);
}

bool rust_binder_family_has_listeners(void)
{
	return genl_has_listeners(&family, &init_net, 0);
}

struct sk_buff *rust_binder_message_new(size_t size)
{
	return genlmsg_new(size, GFP_KERNEL_ACCOUNT);
}

void *rust_binder_message_begin(struct sk_buff *message)
{
	return genlmsg_put(message, 0, 0, &family, 0, BINDER_CMD_REPORT);
}

int rust_binder_message_put(struct sk_buff *message, u16 attribute, const void *value, u16 size)
{
	return nla_put(message, attribute, size, value);
}

void rust_binder_message_send(struct sk_buff *message, void *header)
{
	genlmsg_end(message, header);
	genlmsg_multicast(&family, message, 0, 0, GFP_KERNEL);
}

void rust_binder_message_free(struct sk_buff *message)
{
	nlmsg_free(message);
}

#endif
