// SPDX-License-Identifier: GPL-2.0
/* Macros, inline functions and fields of large structures, made callable for helpers.rs. */

#include "sys/compat/compat.h"
#include "sys/glue.h"

#include <linux/capability.h>
#include <linux/cgroup.h>
#include <linux/cred.h>
#include <linux/delay.h>
#include <linux/module.h>
#include <linux/namei.h>
#include <linux/pid.h>
#include <linux/ratelimit.h>
#include <linux/rcupdate.h>
#include <linux/rtmutex.h>
#include <linux/sched/mm.h>
#include <linux/sched/signal.h>
#include <linux/sched/task.h>
#include <linux/uaccess.h>
#include <linux/workqueue.h>
#include <uapi/linux/sched/types.h>

IN_RUST void binder_on_group_event(struct work_struct *work);

HELPER(pid_t, binder_current_tid, void) { return current->pid; }
HELPER(pid_t, binder_current_tgid, void) { return current->tgid; }
HELPER(s8, binder_current_nice, void) { return task_nice(current); }
HELPER(const void *, binder_current_group, void) { return task_tgid(current); }
HELPER(uid_t, binder_current_euid, void) { return __kuid_val(current_euid()); }
HELPER(bool, binder_signal_pending, void) { return signal_pending(current); }
HELPER(bool, binder_fatal_signal_pending, void) { return fatal_signal_pending(current); }
HELPER(void, binder_cond_resched, void) { cond_resched(); }
HELPER(const void *, binder_current_task, void) { return current; }
HELPER(const void *, binder_current_id, void) { return task_pid(current); }
HELPER(struct pid *, binder_get_current_id, void) { return get_pid(task_pid(current)); }
HELPER(struct pid *, binder_get_id, struct pid *id) { return get_pid(id); }
HELPER(struct task_struct *, binder_get_task, struct pid *id) { return get_pid_task(id, PIDTYPE_PID); }
HELPER(bool, binder_task_is_running, struct task_struct *task) { return task_is_running(task); }
HELPER(bool, binder_task_is_exiting, struct task_struct *task) { return READ_ONCE(task->flags) & PF_EXITING; }
HELPER(unsigned long, binder_rlimit, struct task_struct *task, unsigned int which) { return task_rlimit(task, which); }

HELPER(uid_t, binder_uid_here, uid_t uid)
{
	struct user_namespace *here = current_user_ns();

	/* The first namespace maps every user to itself, and its map is searched like any other. */
	return here == &init_user_ns ? uid : from_kuid(here, KUIDT_INIT(uid));
}

/* Modules can ask the security modules only about the current credentials. */
HELPER(bool, binder_may_raise_priority, struct task_struct *task)
{
	const struct cred *its, *own;
	bool may;

	if (task == current)
		return ns_capable_noaudit(&init_user_ns, CAP_SYS_NICE);
	its = get_task_cred(task);
	own = override_creds(its);
	may = ns_capable_noaudit(&init_user_ns, CAP_SYS_NICE);
	revert_creds(own);
	put_cred(its);
	return may;
}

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
		.sched_runtime = compat_chosen_slice(task),
	};

	return sched_setattr_nocheck(task, &attr);
}

struct binder_timer_slack {
	u64 now, by_default;
};

HELPER(struct binder_timer_slack, binder_timer_slack, struct task_struct *task)
{
	return (struct binder_timer_slack){ READ_ONCE(task->timer_slack_ns), READ_ONCE(task->default_timer_slack_ns) };
}

HELPER(void, binder_set_timer_slack, struct task_struct *task, struct binder_timer_slack slack)
{
	WRITE_ONCE(task->timer_slack_ns, slack.now);
	WRITE_ONCE(task->default_timer_slack_ns, slack.by_default);
}

HELPER(bool, binder_has_real_time_limit, struct task_struct *task) { return task_rlimit(task, RLIMIT_RTTIME) != RLIM_INFINITY; }

/* A cgroup's budget is private to the scheduler, but for the file that shows it. */
HELPER(bool, binder_has_real_time_budget, struct task_struct *task)
{
	bool has_budget = true;
#ifdef CONFIG_RT_GROUP_SCHED
	struct cgroup_subsys_state *group;
	struct cftype *files, *file;

	rcu_read_lock();
	group = task_css(task, cpu_cgrp_id);
	/* The list is complete once the kernel has booted. */
	if (group->parent)
		list_for_each_entry(files, &group->ss->cfts, node)
			for (file = files; file->name[0]; file++)
				if (!strcmp(file->name, "rt_runtime_us"))
					has_budget = file->read_s64(group, file);
	rcu_read_unlock();
#endif
	return has_budget;
}

HELPER(struct pid *, binder_get_current_group, void) { return get_pid(task_tgid(current)); }

HELPER(pid_t, binder_group_number_here, struct pid *group)
{
	return pid_has_task(group, PIDTYPE_TGID) ? pid_vnr(group) : 0;
}

HELPER(bool, binder_group_has_exited, struct pid *group)
{
	struct task_struct *leader;
	bool has_exited;

	rcu_read_lock();
	leader = pid_task(group, PIDTYPE_TGID);
	has_exited = !leader || !atomic_read(&leader->signal->live);
	rcu_read_unlock();
	return has_exited;
}

static void group_work(struct work_struct *work) { binder_on_group_event(work); }

/* Runs with interrupts off. */
static int queue_entrys_work(struct wait_queue_entry *entry, unsigned int mode, int flags, void *key)
{
	schedule_work(entry->private);
	return 0;
}

HELPER(void, binder_watch_group, struct pid *group, struct wait_queue_entry *entry, struct work_struct *work)
{
	INIT_WORK(work, group_work);
	init_waitqueue_func_entry(entry, queue_entrys_work);
	entry->private = work;
	add_wait_queue(&group->wait_pidfd, entry);
}

HELPER(void, binder_unwatch_group, struct pid *group, struct wait_queue_entry *entry, struct work_struct *work)
{
	remove_wait_queue(&group->wait_pidfd, entry);
	cancel_work_sync(work);
}

HELPER(void, binder_sleep_unlocked, spinlock_t *lock)
{
	__set_current_state(TASK_INTERRUPTIBLE | TASK_FREEZABLE);
	spin_unlock(lock);
	schedule();
	spin_lock(lock);
}

static void wake(struct task_struct *task, int flags)
{
	struct wait_queue_entry entry;

	entry.private = task;
	if (task)
		default_wake_function(&entry, TASK_INTERRUPTIBLE, flags, NULL);
}

HELPER(void, binder_wake, struct pid *id, int flags)
{
	rcu_read_lock();
	wake(pid_task(id, PIDTYPE_PID), flags);
	rcu_read_unlock();
}

HELPER(void, binder_unlock_and_wake, spinlock_t *lock, struct pid *id, int flags)
{
	struct task_struct *task;

	/* There the lock itself lends priority to a holder that is preempted. */
	if (IS_ENABLED(CONFIG_PREEMPT_RT)) {
		binder_wake(id, flags);
		spin_unlock(lock);
		return;
	}
	preempt_disable();
	rcu_read_lock();
	task = pid_task(id, PIDTYPE_PID);
	spin_unlock(lock);
	wake(task, flags);
	rcu_read_unlock();
	preempt_enable();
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

static int note_flags(struct wait_queue_entry *entry, unsigned int mode, int flags, void *key)
{
	*(int *)entry->private = flags;
	return 0;
}

HELPER(int, binder_flags_of_sync_wake, void)
{
	DECLARE_WAIT_QUEUE_HEAD_ONSTACK(queue);
	struct wait_queue_entry entry;
	int flags = 0;

	init_waitqueue_func_entry(&entry, note_flags);
	entry.private = &flags;
	add_wait_queue(&queue, &entry);
	wake_up_interruptible_sync(&queue);
	remove_wait_queue(&queue, &entry);
	return flags;
}

HELPER(void, binder_init_wait_queue, wait_queue_head_t *queue) { init_waitqueue_head(queue); }
HELPER(void, binder_wake_queue, wait_queue_head_t *queue) { wake_up_interruptible_all(queue); }

HELPER(void, binder_init_lock, spinlock_t *lock) { spin_lock_init(lock); }

HELPER(void *, binder_new_rt_mutex, void)
{
	struct rt_mutex *mutex = kmalloc(sizeof(*mutex), GFP_KERNEL_ACCOUNT | __GFP_NOWARN);

	if (mutex)
		rt_mutex_init(mutex);
	return mutex;
}

HELPER(void, binder_free_rt_mutex, void *mutex) { kfree(mutex); }
HELPER(void, binder_lock_rt_mutex, void *mutex, unsigned int depth) { rt_mutex_lock_nested(mutex, depth); }
HELPER(void, binder_unlock_rt_mutex, void *mutex) { rt_mutex_unlock(mutex); }

HELPER(int, binder_put_user, u32 value, u32 __user *address) { return put_user(value, address); }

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
	struct path path;

	if (kern_path(name, 0, &path))
		return false;
	path_put(&path);
	return true;
}

HELPER(void, binder_warn_of_broken_invariant, void)
{
	WARN_ONCE(true, "rust_binder: an invariant is broken; please report this trace\n");
}

HELPER(bool, binder_rate_limit, void)
{
	static DEFINE_RATELIMIT_STATE(state, DEFAULT_RATELIMIT_INTERVAL, DEFAULT_RATELIMIT_BURST);

	return ___ratelimit(&state, KBUILD_MODNAME);
}
