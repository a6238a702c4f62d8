// SPDX-License-Identifier: GPL-2.0
/* Defines a symbol named after each offset and size that layout.rs relies on. */

#include <linux/fs.h>
#include <linux/miscdevice.h>
#include <linux/mm.h>
#include <linux/shrinker.h>
#include <linux/tracepoint-defs.h>
#include <linux/wait.h>
#include <linux/workqueue.h>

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
	SIZE(file_system_type);
	SIZE(inode_operations);
	SIZE(miscdevice);
	SIZE(spinlock);
	SIZE(super_operations);
	SIZE(vm_operations_struct);
	SIZE(wait_queue_entry);
	SIZE(wait_queue_head);
	SIZE(work_struct);
	OFFSET(dentry, d_inode);
	OFFSET(dentry, d_sb);
	OFFSET(dir_context, pos);
	OFFSET(file, f_cred);
	OFFSET(file, f_flags);
	OFFSET(file, f_inode);
	OFFSET(file, private_data);
	OFFSET(inode, i_gid);
	OFFSET(inode, i_ino);
	OFFSET(inode, i_mode);
	OFFSET(inode, i_op);
	OFFSET(inode, i_private);
	OFFSET(inode, i_rdev);
	OFFSET(inode, i_sb);
	OFFSET(inode, i_uid);
	OFFSET(shrink_control, nr_to_scan);
	OFFSET(shrinker, scan_objects);
	OFFSET(super_block, s_blocksize);
	OFFSET(super_block, s_blocksize_bits);
	OFFSET(super_block, s_d_flags);
	OFFSET(super_block, s_fs_info);
	OFFSET(super_block, s_iflags);
	OFFSET(super_block, s_magic);
	OFFSET(super_block, s_op);
	OFFSET(super_block, s_root);
	OFFSET(super_block, s_time_gran);
	OFFSET(super_block, s_user_ns);
	OFFSET(tracepoint, key);
}
