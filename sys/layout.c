// SPDX-License-Identifier: GPL-2.0
/* Defines a symbol named after each size, alignment and offset that layout.rs relies on. */

#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/mutex.h>
#include <linux/sched.h>
#include <linux/tracepoint-defs.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

#define FACT(name, value)						\
	asm(".globl binder_layout_" name "_%c0\n"			\
	    ".pushsection .rodata\n"					\
	    "binder_layout_" name "_%c0: .byte 0\n"			\
	    ".popsection" : : "i"(value))
#define SHAPE(type) FACT(#type "_size", sizeof(struct type)); FACT(#type "_alignment", __alignof__(struct type))
#define OFFSET(type, field) FACT(#type "_" #field, offsetof(struct type, field))

static void __used binder_layout(void)
{
	SHAPE(address_space);
	SHAPE(miscdevice);
	SHAPE(mutex);
	SHAPE(spinlock);
	SHAPE(wait_queue_entry);
	SHAPE(wait_queue_head);
	SHAPE(work_struct);
	OFFSET(file, f_cred);
	OFFSET(file, f_flags);
	OFFSET(task_struct, flags);
	OFFSET(task_struct, mm);
	OFFSET(tracepoint, key);
}
