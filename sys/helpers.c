// SPDX-License-Identifier: GPL-2.0
/* Macros, inline functions and fields of large structures, made callable for helpers.rs. */

#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/delay.h>
#include <linux/fs.h>
#include <linux/memcontrol.h>
#include <linux/mm.h>
#include <linux/module.h>
#include <linux/namei.h>
#include <linux/pid.h>
#include <linux/poll.h>
#include <linux/ratelimit.h>
#include <linux/rcupdate.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <linux/security.h>
#include <linux/uaccess.h>
#include <linux/workqueue.h>
#include <uapi/linux/sched/types.h>

/* Their only caller is in Rust, so a prototype would be checked against nothing. */
#define HELPER(type, name, ...) type name(__VA_ARGS__); type name(__VA_ARGS__)

struct binder_priority {
	s8 nice;
	u8 policy;
	u8 real_time;
	bool reset_on_fork;
};

HELPER(pid_t, binder_current_tid, void) { return current->pid; }
HELPER(pid_t, binder_current_tgid, void) { return current->tgid; }
HELPER(const void *, binder_current_group, void) { return task_tgid(current); }
HELPER(uid_t, binder_current_euid, void) { return __kuid_val(current_euid()); }
HELPER(uid_t, binder_uid_here, uid_t uid) { return from_kuid(current_user_ns(), KUIDT_INIT(uid)); }
HELPER(bool, binder_signal_pending, void) { return signal_pending(current); }
HELPER(bool, binder_fatal_signal_pending, void) { return fatal_signal_pending(current); }
HELPER(void, binder_cond_resched, void) { cond_resched(); }
HELPER(unsigned long, binder_rlimit, unsigned int which) { return rlimit(which); }
HELPER(bool, binder_may_raise_priority, void) { return ns_capable_noaudit(&init_user_ns, CAP_SYS_NICE); }

HELPER(struct binder_priority, binder_task_priority, struct task_struct *task)
{
	return (struct binder_priority){ task_nice(task), task->policy, task->rt_priority,
					 task->sched_reset_on_fork };
}

HELPER(struct binder_priority, binder_current_priority, void) { return binder_task_priority(current); }

HELPER(int, binder_set_policy, struct task_struct *task, struct binder_priority priority)
{
	struct sched_attr attr = {
		.sched_policy = priority.policy,
		.sched_flags = priority.reset_on_fork ? SCHED_FLAG_RESET_ON_FORK : 0,
		.sched_nice = priority.nice,
		.sched_priority = priority.real_time,
		/* 0 would take away a time slice that the task has chosen. */
		.sched_runtime = task->se.custom_slice ? task->se.slice : 0,
	};

	return sched_setattr_nocheck(task, &attr);
}

HELPER(int, binder_current_label, struct lsm_context *context)
{
	struct lsm_prop properties;

	/* AppArmor lends its label without a reference, frees it by RCU, and prints it without sleeping. */
	guard(rcu)();
	security_current_getlsmprop_subj(&properties);
	return security_lsmprop_to_secctx(&properties, context, LSM_ID_APPARMOR);
}

HELPER(struct pid *, binder_get_current_group, void) { return get_pid(task_tgid(current)); }

HELPER(pid_t, binder_group_number_here, struct pid *group)
{
	return pid_has_task(group, PIDTYPE_TGID) ? pid_vnr(group) : 0;
}

HELPER(bool, binder_group_has_exited, struct pid *group)
{
	guard(rcu)();
	struct task_struct *leader = pid_task(group, PIDTYPE_TGID);

	return !leader || !atomic_read(&leader->signal->live);
}

/* Runs with interrupts off. */
static int queue_entrys_work(struct wait_queue_entry *entry, unsigned int mode, int flags, void *key)
{
	queue_work(system_dfl_wq, entry->private);
	return 0;
}

HELPER(void, binder_watch_group, struct pid *group, struct wait_queue_entry *entry, struct work_struct *work,
       work_func_t callback)
{
	INIT_WORK(work, callback);
	init_waitqueue_func_entry(entry, queue_entrys_work);
	entry->private = work;
	add_wait_queue(&group->wait_pidfd, entry);
}

HELPER(void, binder_unwatch_group, struct pid *group, struct wait_queue_entry *entry, struct work_struct *work)
{
	remove_wait_queue(&group->wait_pidfd, entry);
	cancel_work_sync(work);
}

HELPER(struct task_struct *, binder_get_current_task, void) { return get_task_struct(current); }

HELPER(void, binder_sleep_unlocked, spinlock_t *lock)
{
	__set_current_state(TASK_INTERRUPTIBLE | TASK_FREEZABLE);
	spin_unlock(lock);
	schedule();
	spin_lock(lock);
}

HELPER(void, binder_wake_and_put, struct task_struct *task, int flags)
{
	struct wait_queue_entry entry;

	entry.private = task;
	default_wake_function(&entry, TASK_INTERRUPTIBLE, flags, NULL);
	put_task_struct(task);
}

HELPER(long, binder_wait_unlocked, wait_queue_head_t *queue, spinlock_t *lock, long timeout)
{
	DEFINE_WAIT(entry);

	prepare_to_wait(queue, &entry, TASK_INTERRUPTIBLE | TASK_FREEZABLE);
	spin_unlock(lock);
	timeout = schedule_timeout(timeout);
	finish_wait(queue, &entry);
	spin_lock(lock);
	return timeout;
}

HELPER(void, binder_wake_once_sync, wait_queue_func_t callback)
{
	DECLARE_WAIT_QUEUE_HEAD_ONSTACK(queue);
	struct wait_queue_entry entry;

	init_waitqueue_func_entry(&entry, callback);
	add_wait_queue(&queue, &entry);
	wake_up_interruptible_sync(&queue);
	remove_wait_queue(&queue, &entry);
}

HELPER(void, binder_init_wait_queue, wait_queue_head_t *queue) { init_waitqueue_head(queue); }
HELPER(void, binder_wake_queue, wait_queue_head_t *queue) { wake_up_interruptible_all(queue); }

HELPER(void, binder_poll_wait, struct file *file, wait_queue_head_t *queue, poll_table *table)
{
	poll_wait(file, queue, table);
}

HELPER(void, binder_init_lock, spinlock_t *lock) { spin_lock_init(lock); }
HELPER(int, binder_put_user, u32 value, u32 __user *address) { return put_user(value, address); }

HELPER(void, binder_init_mapping, struct address_space *mapping)
{
	address_space_init_once(mapping);
	mapping->a_ops = &empty_aops;
}

HELPER(void, binder_use_mapping, struct file *file, struct address_space *mapping)
{
	mapping->host = file_inode(file);
	file->f_mapping = mapping;
}

HELPER(void, binder_restore_mapping, struct file *file) { file->f_mapping = file_inode(file)->i_mapping; }
HELPER(unsigned long, binder_area_pgoff, struct vm_area_struct *area) { return area->vm_pgoff; }
HELPER(struct file *, binder_area_file, struct vm_area_struct *area) { return area->vm_file; }

HELPER(void, binder_set_area_operations, struct vm_area_struct *area, const struct vm_operations_struct *ops)
{
	area->vm_ops = ops;
}

HELPER(struct vm_area_struct *, binder_fault_area, struct vm_fault *fault) { return fault->vma; }
HELPER(unsigned long, binder_fault_pgoff, struct vm_fault *fault) { return fault->pgoff; }

HELPER(vm_fault_t, binder_fault_insert, struct vm_fault *fault, void *page)
{
	return vmf_insert_page(fault->vma, fault->address, virt_to_page(page));
}

HELPER(void *, binder_get_memcg, void) { return get_mem_cgroup_from_mm(current->mm); }
HELPER(void *, binder_set_active_memcg, void *memcg) { return set_active_memcg(memcg); }
HELPER(void, binder_put_memcg, void *memcg) { mem_cgroup_put(memcg); }
HELPER(void *, binder_alloc_page, void) { return (void *)get_zeroed_page(GFP_KERNEL_ACCOUNT | __GFP_NOWARN); }
HELPER(void, binder_put_page, void *page) { put_page(virt_to_page(page)); }
HELPER(void, binder_synchronize_tasks, void) { synchronize_rcu_tasks(); }

HELPER(void, binder_wait_for_module_users, void)
{
#if defined(MODULE) && defined(CONFIG_MODULE_UNLOAD)
	/* During a load, one reference is the loader's. Nothing announces the end of the others. */
	while (module_refcount(THIS_MODULE) > 1)
		msleep(20);
#endif
}

HELPER(bool, binder_path_exists, const char *name)
{
	struct path path __free(path_put) = {};

	return !kern_path(name, 0, &path);
}

HELPER(bool, binder_rate_limit, void)
{
	static DEFINE_RATELIMIT_STATE(state, DEFAULT_RATELIMIT_INTERVAL, DEFAULT_RATELIMIT_BURST);

	return ___ratelimit(&state, KBUILD_MODNAME);
}
