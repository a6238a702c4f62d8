// SPDX-License-Identifier: GPL-2.0
/* The filesystem's tables, and the fields of superblocks and inodes. glue.rs declares the helpers. */

#include "sys/compat/compat.h"
#include "sys/glue.h"

#include <linux/fs_context.h>
#include <linux/fsnotify.h>
#include <linux/idr.h>
#include <linux/magic.h>
#include <linux/module.h>
#include <linux/seq_file.h>

IN_RUST void *binder_on_new_options(void);
IN_RUST void binder_on_free_options(void *options);
IN_RUST int binder_on_option(struct fs_context *context, void *options, const char *key, const char *value);
IN_RUST int binder_on_mount(struct dentry *root, void *options, void **mount);
IN_RUST int binder_on_remount(struct fs_context *context, void *options, void *mount);
IN_RUST void binder_on_show_options(void *mount, struct seq_file *out);
IN_RUST void binder_on_unmount(void *mount);
IN_RUST void binder_on_evict(void *attached);
IN_RUST bool binder_on_may_remove(void *attached);
IN_RUST int binder_on_control(void *attached, struct dentry *root, unsigned int request, unsigned long argument);
IN_RUST int binder_on_lookup(void *attached, const unsigned char *name, void **found);
IN_RUST int binder_on_list(void *attached, struct dir_context *cursor, loff_t *position);
IN_RUST int binder_on_text_open(void *attached, void **text);
IN_RUST const char *binder_on_text_read(void *text, size_t *size);
IN_RUST void binder_on_text_release(void *text);

/* Files */

static int text_open(struct inode *inode, struct file *file)
{
	return binder_on_text_open(inode->i_private, &file->private_data);
}

static ssize_t text_read(struct file *file, char __user *to, size_t count, loff_t *position)
{
	size_t size;
	const char *text = binder_on_text_read(file->private_data, &size);

	return simple_read_from_buffer(to, count, position, text, size);
}

static int text_release(struct inode *inode, struct file *file)
{
	binder_on_text_release(file->private_data);
	return 0;
}

const struct file_operations binder_text_operations = {
	.owner = THIS_MODULE,
	.open = text_open,
	.read = text_read,
	.llseek = default_llseek,
	.release = text_release,
};

static long control_ioctl(struct file *file, unsigned int request, unsigned long argument)
{
	return binder_on_control(file_inode(file)->i_private, file_inode(file)->i_sb->s_root, request, argument);
}

static const struct file_operations control_operations = {
	.owner = THIS_MODULE,
	.open = nonseekable_open,
	.unlocked_ioctl = control_ioctl,
	.compat_ioctl = control_ioctl,
};

/* Inodes */

/* The inode takes `attached` over, which is freed if there is none. It belongs to the mount's root user. */
static struct inode *make_inode(struct super_block *block, umode_t mode, const struct file_operations *operations,
				void *attached)
{
	struct inode *inode = new_inode(block);

	if (!inode) {
		binder_on_evict(attached);
		return NULL;
	}
	inode->i_ino = get_next_ino();
	inode->i_mode = mode;
	inode->i_fop = operations;
	inode->i_private = attached;
	/* A namespace need not have a root user. */
	if (!uid_valid(inode->i_uid))
		inode->i_uid = GLOBAL_ROOT_UID;
	if (!gid_valid(inode->i_gid))
		inode->i_gid = GLOBAL_ROOT_GID;
	compat_init_times(inode);
	return inode;
}

static struct inode *make_text(struct super_block *block, umode_t permissions, void *attached)
{
	return make_inode(block, S_IFREG | (permissions & 0444), &binder_text_operations, attached);
}

static struct inode *make_directory(struct super_block *block, umode_t permissions,
				    const struct file_operations *operations,
				    const struct inode_operations *children, void *attached)
{
	struct inode *inode = make_inode(block, S_IFDIR | (permissions & 0777), operations, attached);

	if (inode) {
		inode->i_op = children;
		set_nlink(inode, 2);
	}
	return inode;
}

/* Takes the inode over, which may be NULL. */
static struct dentry *give_name(struct dentry *parent, const char *name, struct inode *inode)
{
	struct dentry *child = inode ? compat_start_creating(parent, name) : ERR_PTR(-ENOMEM);

	if (IS_ERR(child)) {
		iput(inode);
		return child;
	}
	if (S_ISDIR(inode->i_mode))
		inc_nlink(d_inode(parent));
	compat_instantiate(child, inode);
	fsnotify_create(d_inode(parent), child);
	compat_done_creating(child);
	return child;
}

/* Directories */

static bool may_remove(struct dentry *child) { return binder_on_may_remove(d_inode(child)->i_private); }

static int child_unlink(struct inode *parent, struct dentry *child)
{
	return may_remove(child) ? simple_unlink(parent, child) : -EPERM;
}

static int child_rename(struct compat_idmap *idmap, struct inode *old_parent, struct dentry *old,
			struct inode *new_parent, struct dentry *new, unsigned int flags)
{
	if (old_parent != new_parent || !may_remove(old) || (d_inode(new) && !may_remove(new)))
		return -EPERM;
	return simple_rename(idmap, old_parent, old, new_parent, new, flags);
}

static const struct inode_operations plain_children = {
	.lookup = simple_lookup,
	.unlink = child_unlink,
	.rename = child_rename,
};

static struct dentry *listing_lookup(struct inode *parent, struct dentry *child, unsigned int flags)
{
	void *found;
	int status = binder_on_lookup(parent->i_private, child->d_name.name, &found);

	if (status)
		return ERR_PTR(status);
	return d_splice_alias(make_text(parent->i_sb, 0444, found) ?: ERR_PTR(-ENOMEM), child);
}

static int listing_iterate(struct file *file, struct dir_context *cursor)
{
	return dir_emit_dots(file, cursor) ? binder_on_list(file_inode(file)->i_private, cursor, &cursor->pos) : 0;
}

static const struct inode_operations listing_children = { .lookup = listing_lookup };

static const struct file_operations listing_operations = {
	.owner = THIS_MODULE,
	.iterate_shared = listing_iterate,
	.read = generic_read_dir,
	.llseek = default_llseek,
};

HELPER(bool, binder_emit_file, struct dir_context *cursor, const char *name, u64 inode_number)
{
	return dir_emit(cursor, name, strlen(name), inode_number, DT_REG);
}

HELPER(bool, binder_is_privileged, struct dentry *directory) { return directory->d_sb->s_user_ns == &init_user_ns; }

HELPER(struct dentry *, binder_add_directory, struct dentry *parent, const char *name, umode_t permissions)
{
	return give_name(parent, name,
			 make_directory(parent->d_sb, permissions, &simple_dir_operations, &plain_children, NULL));
}

HELPER(struct dentry *, binder_add_listing, struct dentry *parent, const char *name, void *attached)
{
	return give_name(parent, name,
			 make_directory(parent->d_sb, 0755, &listing_operations, &listing_children, attached));
}

HELPER(struct dentry *, binder_add_text, struct dentry *parent, const char *name, umode_t permissions, void *attached)
{
	return give_name(parent, name, make_text(parent->d_sb, permissions, attached));
}

HELPER(struct dentry *, binder_add_node, struct dentry *parent, const char *name, void *attached, dev_t number,
       bool is_control)
{
	struct inode *inode = make_inode(parent->d_sb, S_IFCHR | 0600,
					 is_control ? &control_operations : &binder_node_operations, attached);

	if (inode)
		inode->i_rdev = number;
	return give_name(parent, name, inode);
}

static DEFINE_IDA(minors);

HELPER(int, binder_take_minor, unsigned int highest) { return ida_alloc_max(&minors, highest, GFP_KERNEL_ACCOUNT); }
HELPER(void, binder_free_minor, unsigned int minor) { ida_free(&minors, minor); }

/* Mounts */

static void evict(struct inode *inode)
{
	clear_inode(inode);
	binder_on_evict(inode->i_private);
}

static int show_options(struct seq_file *out, struct dentry *root)
{
	binder_on_show_options(root->d_sb->s_fs_info, out);
	return 0;
}

static const struct super_operations block_operations = {
	.evict_inode = evict,
	.show_options = show_options,
	.statfs = simple_statfs,
};

static int fill(struct super_block *block, struct fs_context *context)
{
	block->s_op = &block_operations;
	block->s_magic = BINDERFS_SUPER_MAGIC;
	block->s_blocksize = PAGE_SIZE;
	block->s_blocksize_bits = PAGE_SHIFT;
	block->s_time_gran = 1;
	/* Devices may work in a user namespace, because there is no mknod here. */
	block->s_iflags = (block->s_iflags & ~SB_I_NODEV) | SB_I_NOEXEC;
	compat_forget_unused_names(block);
	block->s_root = d_make_root(make_directory(block, 0755, &simple_dir_operations, &plain_children, NULL));
	return block->s_root ? binder_on_mount(block->s_root, context->fs_private, &block->s_fs_info) : -ENOMEM;
}

static int get_tree(struct fs_context *context) { return get_tree_nodev(context, fill); }
static void free_options(struct fs_context *context) { binder_on_free_options(context->fs_private); }

static int parse_option(struct fs_context *context, struct fs_parameter *option)
{
	return binder_on_option(context, context->fs_private, option->key,
				option->type == fs_value_is_string ? option->string : NULL);
}

static int remount(struct fs_context *context)
{
	return binder_on_remount(context, context->fs_private, context->root->d_sb->s_fs_info);
}

static const struct fs_context_operations context_operations = {
	.free = free_options,
	.parse_param = parse_option,
	.get_tree = get_tree,
	.reconfigure = remount,
};

static int init_context(struct fs_context *context)
{
	context->fs_private = binder_on_new_options();
	if (!context->fs_private)
		return -ENOMEM;
	context->ops = &context_operations;
	return 0;
}

static void unmount(struct super_block *block)
{
	void *mount = block->s_fs_info;

	compat_kill_super(block);
	binder_on_unmount(mount);
}

#define TYPE(type_name) {			\
	.name = type_name,			\
	.owner = THIS_MODULE,			\
	.fs_flags = FS_USERNS_MOUNT,		\
	.init_fs_context = init_context,	\
	.kill_sb = unmount,			\
}

/* By TypeName in filesystem.rs. */
static struct file_system_type types[] = { TYPE("binder"), TYPE(SECOND_NAME) };
MODULE_ALIAS_FS("binder");
MODULE_ALIAS_FS(SECOND_NAME);

HELPER(int, binder_register_type, unsigned int which) { return register_filesystem(&types[which]); }
HELPER(void, binder_unregister_type, unsigned int which) { unregister_filesystem(&types[which]); }
HELPER(int, binder_refuse_option, struct fs_context *context, const char *why) { return invalfc(context, "%s", why); }
