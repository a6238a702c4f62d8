// SPDX-License-Identifier: GPL-2.0
/* The numbers that the stand-in needs. The Makefile reads them out of this file's assembly. */

#include <linux/fs.h>
#include <linux/major.h>
#include <linux/miscdevice.h>
#include <linux/mm.h>
#include <linux/poll.h>
#include <linux/tracepoint-defs.h>

#define NAMED(name, value) asm volatile("\n.ascii \"->" name " %0 \"" : : "i"((unsigned long)(value)))
#define VALUE(name) NAMED(#name, name)
#define SHAPE(type) NAMED(#type "_size", sizeof(struct type)); NAMED(#type "_alignment", __alignof__(struct type))

static void __used constants(void)
{
	VALUE(CONFIG_HZ);
	VALUE(PAGE_SHIFT);
	VALUE(GFP_KERNEL);
	VALUE(GFP_KERNEL_ACCOUNT);
	VALUE(__GFP_NOWARN);
	VALUE(MINORBITS);
	VALUE(MISC_MAJOR);
	VALUE(O_CLOEXEC);
	VALUE(O_NONBLOCK);
	VALUE(POLLIN);
	VALUE(POLLERR);
	VALUE(RLIMIT_NICE);
	VALUE(RLIMIT_RTPRIO);
	NAMED("vm_fault_reason_VM_FAULT_OOM", VM_FAULT_OOM);
	NAMED("vm_fault_reason_VM_FAULT_SIGBUS", VM_FAULT_SIGBUS);

	VALUE(MAX_ERRNO);
	VALUE(EAGAIN); VALUE(EBADF); VALUE(EBUSY); VALUE(EEXIST); VALUE(EFAULT); VALUE(EINTR); VALUE(EINVAL);
	VALUE(ELOOP); VALUE(EMFILE); VALUE(ENAMETOOLONG); VALUE(ENODEV); VALUE(ENOENT); VALUE(ENOMEM);
	VALUE(ENOPARAM); VALUE(ENOSPC); VALUE(ENOTDIR); VALUE(EOPNOTSUPP); VALUE(EOVERFLOW); VALUE(EPERM);
	VALUE(EPROTO); VALUE(ERESTARTSYS); VALUE(ESRCH);

	SHAPE(address_space);
	SHAPE(lock_class_key);
	SHAPE(miscdevice);
	SHAPE(mutex);
	SHAPE(spinlock);
	SHAPE(wait_queue_entry);
	SHAPE(wait_queue_head);
	SHAPE(work_struct);
	NAMED("tracepoint_key_offset", offsetof(struct tracepoint, key));
}

/* Rust reads the count of a tracepoint's listeners at the start of its key. */
#define KEY (((struct tracepoint *)0)->key)
static_assert(__same_type(KEY, struct static_key) || __same_type(KEY, struct static_key_false));
static_assert(offsetof(struct static_key, enabled) == 0 && sizeof(atomic_t) == sizeof(s32));
