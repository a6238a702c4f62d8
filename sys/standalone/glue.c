// SPDX-License-Identifier: GPL-2.0
/*
 * The kernel's functions under fixed signatures, for kernel/bindings.rs. Any of them is a macro or
 * inline in some kernel, and here the compiler checks each against the headers.
 */

#include "sys/compat/compat.h"
#include "sys/glue.h"

#include <linux/debugfs.h>
#include <linux/fdtable.h>
#include <linux/file.h>
#include <linux/fs.h>
#include <linux/mm.h>
#include <linux/miscdevice.h>
#include <linux/module.h>
#include <linux/random.h>
#include <linux/sched/mm.h>
#include <linux/sched/task.h>
#include <linux/security.h>
#include <linux/seq_file.h>
#include <linux/slab.h>
#include <linux/uaccess.h>

IN_RUST int binder_on_load(void);
IN_RUST void binder_on_unload(void);

static int __init load(void) { return binder_on_load(); }
static void __exit unload(void) { binder_on_unload(); }
module_init(load);
module_exit(unload);

#define AS(type, name, parameters, call) type stand_in_##name parameters; type stand_in_##name parameters { return call; }

AS(void *, kmalloc, (size_t size, gfp_t flags), kmalloc(size, flags))
AS(void *, kvmalloc, (size_t size, gfp_t flags), kvmalloc(size, flags))
AS(void, kfree, (void *memory), kfree(memory))
AS(void, kvfree, (void *memory), kvfree(memory))
AS(unsigned long, _copy_from_user, (void *to, const void __user *from, unsigned long size),
   compat_copy_from_user(to, from, size))
AS(unsigned long, _copy_to_user, (void __user *to, const void *from, unsigned long size),
   compat_copy_to_user(to, from, size))

AS(void, spin_lock, (spinlock_t *lock), spin_lock(lock))
AS(void, spin_unlock, (spinlock_t *lock), spin_unlock(lock))
AS(void, mutex_lock, (struct mutex *lock), mutex_lock(lock))
AS(void, mutex_unlock, (struct mutex *lock), mutex_unlock(lock))
AS(void, mutex_init, (struct mutex *lock, const char *name, struct lock_class_key *key), ({ __mutex_init(lock, name, key); }))

AS(struct task_struct *, current, (void), get_current())
AS(struct mm_struct *, current_mm, (void), current->flags & PF_KTHREAD ? NULL : current->mm)
AS(void, get_task_struct, (struct task_struct *task), (void)get_task_struct(task))
AS(void, put_task_struct, (struct task_struct *task), put_task_struct(task))
AS(void, set_user_nice, (struct task_struct *task, long nice), set_user_nice(task, nice))
AS(void, mmgrab, (struct mm_struct *mm), mmgrab(mm))
AS(void, mmdrop, (struct mm_struct *mm), mmdrop(mm))
AS(void, get_cred, (struct cred *cred), (void)get_cred(cred))
AS(void, put_cred, (struct cred *cred), put_cred(cred))
AS(pid_t, pid_vnr, (struct pid *pid), pid_vnr(pid))
AS(void, put_pid, (struct pid *pid), put_pid(pid))

AS(struct file *, fget, (unsigned int descriptor), fget(descriptor))
AS(void, get_file, (struct file *file), (void)get_file(file))
AS(void, fput, (struct file *file), fput(file))
AS(unsigned int, file_flags, (struct file *file), READ_ONCE(file->f_flags))
AS(const struct cred *, file_cred, (struct file *file), file->f_cred)
AS(int, get_unused_fd_flags, (unsigned int flags), get_unused_fd_flags(flags))
AS(void, put_unused_fd, (unsigned int descriptor), put_unused_fd(descriptor))
AS(void, fd_install, (unsigned int descriptor, struct file *file), fd_install(descriptor, file))
AS(int, close_fd, (unsigned int descriptor), close_fd(descriptor))

AS(int, alloc_chrdev_region, (dev_t *first, unsigned int minor, unsigned int count, const char *name),
   alloc_chrdev_region(first, minor, count, name))
AS(void, unregister_chrdev_region, (dev_t first, unsigned int count), unregister_chrdev_region(first, count))
AS(void, misc_deregister, (struct miscdevice *device), misc_deregister(device))
AS(struct dentry *, debugfs_create_dir, (const char *name, struct dentry *parent), debugfs_create_dir(name, parent))
AS(void, debugfs_remove, (struct dentry *dentry), debugfs_remove(dentry))
AS(int, seq_write, (struct seq_file *out, const void *text, size_t size), seq_write(out, text, size))

AS(u64, get_random_u64, (void), get_random_u64())
AS(unsigned long, msecs_to_jiffies, (unsigned int milliseconds), msecs_to_jiffies(milliseconds))
AS(int, printk, (char level, const char *text, int size), printk(KERN_SOH "%crust_binder: %.*s", level, size, text))
AS(void, bug_on, (bool is_bug), ({ BUG_ON(is_bug); }))

#ifdef SECURITY_HOOKS
AS(int, security_binder_set_context_mgr, (const struct cred *manager), security_binder_set_context_mgr(manager))
AS(int, security_binder_transaction, (const struct cred *from, const struct cred *to), security_binder_transaction(from, to))
AS(int, security_binder_transfer_binder, (const struct cred *from, const struct cred *to),
   security_binder_transfer_binder(from, to))
AS(int, security_binder_transfer_file, (const struct cred *from, const struct cred *to, struct file *file),
   security_binder_transfer_file(from, to, file))
#endif
