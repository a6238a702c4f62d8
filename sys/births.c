// SPDX-License-Identifier: GPL-2.0
/* The borrowers of priority, where a tracepoint's probe can find them without sleeping; for births.rs. */

#include "sys/compat/compat.h"
#include "sys/glue.h"

#include <linux/hashtable.h>
#include <linux/tracepoint.h>

struct binder_boost {
	struct binder_priority own, granted;
	u64 own_slack;
};

struct binder_parent {
	struct binder_boost boost;
	struct binder_priority now;
	struct binder_priority former;
};

struct binder_borrower {
	struct hlist_node link;
	struct rcu_head rcu;
	const struct pid *id;
	raw_spinlock_t lock;
	struct binder_parent parent;
};

IN_RUST void binder_on_birth(struct task_struct *child, const struct binder_parent *parent);

static DEFINE_HASHTABLE(borrowers, 8);
static DEFINE_SPINLOCK(borrowers_lock);

HELPER(struct binder_borrower *, binder_add_borrower, const struct pid *id)
{
	struct binder_borrower *borrower = kzalloc(sizeof(*borrower), GFP_KERNEL_ACCOUNT | __GFP_NOWARN);

	if (!borrower)
		return NULL;
	borrower->id = id;
	raw_spin_lock_init(&borrower->lock);
	spin_lock(&borrowers_lock);
	hash_add_rcu(borrowers, &borrower->link, (unsigned long)id);
	spin_unlock(&borrowers_lock);
	return borrower;
}

HELPER(void, binder_set_borrower, struct binder_borrower *borrower, const struct binder_boost *boost,
       const struct binder_priority *former)
{
	raw_spin_lock(&borrower->lock);
	borrower->parent.boost = *boost;
	borrower->parent.former = *former;
	raw_spin_unlock(&borrower->lock);
}

HELPER(void, binder_remove_borrower, struct binder_borrower *borrower)
{
	spin_lock(&borrowers_lock);
	hash_del_rcu(&borrower->link);
	spin_unlock(&borrowers_lock);
	kfree_rcu(borrower, rcu);
}

/* Needs RCU's read lock. */
static struct binder_borrower *current_borrower(void)
{
	const struct pid *id = task_pid(current);
	struct binder_borrower *borrower;

	hash_for_each_possible_rcu(borrowers, borrower, link, (unsigned long)id)
		if (borrower->id == id)
			return borrower;
	return NULL;
}

HELPER(bool, binder_is_borrower, void)
{
	bool is_borrower;

	rcu_read_lock();
	is_borrower = current_borrower();
	rcu_read_unlock();
	return is_borrower;
}

#if defined(CONFIG_TRACEPOINTS) && !defined(HAVE_SLEEPING_SETSCHEDULER)
static struct tracepoint *new_task;

static void on_new_task(void *unused, struct task_struct *child, compat_clone_flags flags)
{
	struct binder_borrower *borrower;
	struct binder_parent parent;

	rcu_read_lock();
	borrower = current_borrower();
	if (borrower) {
		raw_spin_lock(&borrower->lock);
		parent = borrower->parent;
		parent.now = binder_current_priority();
		raw_spin_unlock(&borrower->lock);
	}
	rcu_read_unlock();
	if (borrower)
		binder_on_birth(child, &parent);
}

static void note_tracepoint(struct tracepoint *tracepoint, void *unused)
{
	if (!strcmp(tracepoint->name, "task_newtask"))
		new_task = tracepoint;
}

HELPER(bool, binder_watch_births, void)
{
	for_each_kernel_tracepoint(note_tracepoint, NULL);
	return new_task && !tracepoint_probe_register(new_task, on_new_task, NULL);
}

HELPER(void, binder_unwatch_births, void)
{
	tracepoint_probe_unregister(new_task, on_new_task, NULL);
	tracepoint_synchronize_unregister();
}
#else
HELPER(bool, binder_watch_births, void) { return false; }
HELPER(void, binder_unwatch_births, void) { }
#endif
