// SPDX-License-Identifier: GPL-2.0
/*
 * What the kernel crate's bindings leave out: mount contexts, inline
 * functions, and fields inside anonymous unions.
 */

#include <linux/fs.h>
#include <linux/fs_context.h>
#include <linux/fsnotify.h>
#include <linux/idr.h>
#include <linux/module.h>

/* Rust declares these in glue.rs. */
__diag_ignore_all("-Wmissing-prototypes", "called only from Rust");

#define MOUNT_OPERATION_IS_AT(field, slot) \
	static_assert(offsetof(struct fs_context_operations, field) == (slot) * sizeof(void *))

MOUNT_OPERATION_IS_AT(free, 0);
MOUNT_OPERATION_IS_AT(parse_param, 2);
MOUNT_OPERATION_IS_AT(get_tree, 4);
MOUNT_OPERATION_IS_AT(reconfigure, 5);
static_assert(sizeof(struct fs_context_operations) == 6 * sizeof(void *));

MODULE_ALIAS_FS("binder");

DEFINE_IDA(rust_binder_minors);

void rust_binder_mount_prepare(struct fs_context *fc,
			       const struct fs_context_operations *operations,
			       void *options)
{
	fc->ops = operations;
	fc->fs_private = options;
}

void *rust_binder_mount_options(struct fs_context *fc)
{
	return fc->fs_private;
}

struct super_block *rust_binder_mount_super_block(struct fs_context *fc)
{
	return fc->root->d_sb;
}

int rust_binder_mount_refuse(struct fs_context *fc, const char *why)
{
	return invalfc(fc, "%s", why);
}

const char *rust_binder_parameter_key(struct fs_parameter *parameter)
{
	return parameter->key;
}

const char *rust_binder_parameter_value(struct fs_parameter *parameter)
{
	return parameter->type == fs_value_is_string ? parameter->string : NULL;
}

void rust_binder_inode_set_file_operations(struct inode *inode,
					   const struct file_operations *operations)
{
	inode->i_fop = operations;
}

const unsigned char *rust_binder_dentry_name(struct dentry *dentry)
{
	return dentry->d_name.name;
}

void rust_binder_notify_created(struct inode *parent, struct dentry *dentry)
{
	fsnotify_create(parent, dentry);
}

bool rust_binder_emit_dots(struct file *file, struct dir_context *position)
{
	return dir_emit_dots(file, position);
}

bool rust_binder_emit_file(struct dir_context *position, const char *name,
			   u64 inode_number)
{
	return dir_emit(position, name, strlen(name), inode_number, DT_REG);
}
