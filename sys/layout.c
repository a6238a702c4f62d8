// SPDX-License-Identifier: GPL-2.0
/* Defines a symbol named after each offset and size that layout.rs relies on. */

#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/mm.h>
#include <linux/shrinker.h>
#include <linux/wait.h>

#define FACT(name, value)						\
	asm(".globl binder_layout_" name "_%c0\n"			\
	    ".pushsection .rodata\n"					\
	    "binder_layout_" name "_%c0: .byte 0\n"			\
	    ".popsection" : : "i"(value))
#define SIZE(type) FACT(#type, sizeof(struct type))
#define OFFSET(type, field) FACT(#type "_" #field, offsetof(struct type, field))

static void __used binder_layout(void)
{
	SIZE(address_space);
	SIZE(file_operations);
	SIZE(miscdevice);
	SIZE(spinlock);
	SIZE(vm_operations_struct);
	SIZE(wait_queue_head);
	OFFSET(file, f_cred);
	OFFSET(file, f_flags);
	OFFSET(file, private_data);
	OFFSET(shrink_control, nr_to_scan);
	OFFSET(shrinker, scan_objects);
}
