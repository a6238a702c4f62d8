// SPDX-License-Identifier: GPL-2.0
/* The netlink family, and what else the files beside this one need of C. */

#include "sys/compat/compat.h"
#include "sys/glue.h"

#include <linux/debugfs.h>
#include <linux/module.h>
#include <linux/pid_namespace.h>
#include <linux/sched/signal.h>
#include <net/genetlink.h>

__diag_ignore_all("-Wmissing-prototypes", "called only from Rust");

struct pid *rust_binder_find_pid(int number)
{
	struct pid *pid;

	rcu_read_lock();
	pid = get_pid(find_pid_ns(number, &init_pid_ns));
	rcu_read_unlock();
	return pid;
}

void rust_binder_task_name(struct pid *pid, char (*name)[16])
{
	struct task_struct *task;

	rcu_read_lock();
	task = pid_task(pid, PIDTYPE_PID);
	if (task)
		get_task_comm(*name, task);
	rcu_read_unlock();
}

void rust_binder_get_pid(struct pid *pid)
{
	get_pid(pid);
}

int rust_binder_exit_status(struct pid *pid)
{
	struct task_struct *task;
	int status = -1;

	rcu_read_lock();
	task = pid_task(pid, PIDTYPE_PID);
	if (task && READ_ONCE(task->signal->flags) & SIGNAL_GROUP_EXIT)
		status = READ_ONCE(task->signal->group_exit_code);
	rcu_read_unlock();
	return status;
}

size_t rust_binder_open_file_limit(void)
{
	return rlimit(RLIMIT_NOFILE);
}

bool rust_binder_sees_all_pids(void)
{
	return task_active_pid_ns(current) == &init_pid_ns;
}

struct dentry *rust_binder_add_debugfs_text(const char *name, struct dentry *parent, void *attached)
{
	return debugfs_create_file(name, 0400, parent, attached, &binder_text_operations);
}

#ifdef CONFIG_NET

/* As in <linux/android/binder_netlink.h>, which older kernels lack. */
enum { FAMILY_VERSION = 1, COMMAND_REPORT = 1 };

static const struct genl_multicast_group report_group = {
	.name = "report",
#ifdef COMPAT_ADMIN_GROUP
	COMPAT_ADMIN_GROUP,
#endif
};

static struct genl_family family = {
	.module = THIS_MODULE,
	.name = "binder",
	.version = FAMILY_VERSION,
	.mcgrps = &report_group,
	.n_mcgrps = 1,
	.netnsok = true,
};

int rust_binder_family_register(void)
{
#ifdef COMPAT_ADMIN_GROUP
	return genl_register_family(&family);
#else
	return -EOPNOTSUPP;
#endif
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
	return genlmsg_put(message, 0, 0, &family, 0, COMMAND_REPORT);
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
