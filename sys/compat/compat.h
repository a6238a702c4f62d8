/* SPDX-License-Identifier: GPL-2.0 */
/* Every difference between the kernels' C interfaces, in one form. probes.c finds which apply. */

#ifndef RUST_BINDER_COMPAT_H
#define RUST_BINDER_COMPAT_H

#include "sys/compat/found.h"

#include <linux/fs.h>
#include <linux/list_lru.h>
#include <linux/mm.h>
#include <linux/sched.h>
#include <linux/security.h>
#include <linux/shrinker.h>
#include <linux/slab.h>

/* Memory */

#ifdef HAVE_SHRINKER_ALLOC
static inline struct shrinker *compat_add_shrinker(const struct shrinker *model)
{
	struct shrinker *shrinker = shrinker_alloc(model->flags, KBUILD_MODNAME);

	if (shrinker) {
		shrinker->count_objects = model->count_objects;
		shrinker->scan_objects = model->scan_objects;
		shrinker_register(shrinker);
	}
	return shrinker;
}

#define compat_remove_shrinker shrinker_free
#else
static inline struct shrinker *compat_add_shrinker(const struct shrinker *model)
{
	struct shrinker *shrinker = kmemdup(model, sizeof(*model), GFP_KERNEL);

	if (shrinker && register_shrinker(shrinker, KBUILD_MODNAME)) {
		kfree(shrinker);
		return NULL;
	}
	return shrinker;
}

static inline void compat_remove_shrinker(struct shrinker *shrinker)
{
	unregister_shrinker(shrinker);
	kfree(shrinker);
}
#endif

#ifdef HAVE_LRU_OF_OBJECTS
#define compat_lru_add list_lru_add_obj
#define compat_lru_remove list_lru_del_obj
#else
#define compat_lru_add list_lru_add
#define compat_lru_remove list_lru_del
#endif

#ifdef HAVE_LRU_VISITOR_WITHOUT_LOCK
#define COMPAT_LRU_VISITOR(name, link, list, argument) \
	enum lru_status name(struct list_head *link, struct list_lru_one *list, void *argument)
#else
#define COMPAT_LRU_VISITOR(name, link, list, argument) \
	enum lru_status name(struct list_head *link, struct list_lru_one *list, spinlock_t *lock, void *argument)
#endif

#ifdef HAVE_VM_FLAGS_MOD
#define compat_change_area_flags vm_flags_mod
#else
#define compat_change_area_flags(area, set, clear) ((area)->vm_flags = ((area)->vm_flags | (set)) & ~(clear))
#endif

#ifdef HAVE_PLAIN_USER_COPY
#define compat_copy_from_user _copy_from_user
#define compat_copy_to_user _copy_to_user
#else
#define compat_copy_from_user copy_from_user
#define compat_copy_to_user copy_to_user
#endif

/* The scheduler */

#ifdef HAVE_CUSTOM_SLICE
#define compat_chosen_slice(task) ((task)->se.custom_slice ? (task)->se.slice : 0)
#else
#define compat_chosen_slice(task) 0
#endif

#ifdef HAVE_WIDE_CLONE_FLAGS
typedef u64 compat_clone_flags;
#else
typedef unsigned long compat_clone_flags;
#endif

/* Filesystems */

#ifdef HAVE_PERSISTENT_DENTRIES
#define compat_start_creating simple_start_creating
#define compat_instantiate d_make_persistent
#define compat_done_creating simple_done_creating
#define compat_kill_super kill_anon_super
#else
/* Not by a look-up, which would ask for permission, and whose name has changed twice. */
static inline struct dentry *compat_start_creating(struct dentry *parent, const char *name)
{
	struct qstr key = QSTR_INIT((const unsigned char *)name, strlen(name));
	struct dentry *child;

	if (!key.len || strchr(name, '/') || !strcmp(name, ".") || !strcmp(name, ".."))
		return ERR_PTR(-EACCES);
	key.hash = full_name_hash(parent, name, key.len);
	inode_lock_nested(d_inode(parent), I_MUTEX_PARENT);
	child = d_lookup(parent, &key);
	if (!child) {
		child = d_alloc(parent, &key);
		if (child)
			d_add(child, NULL);
	}
	if (child && d_is_negative(child))
		return child;
	inode_unlock(d_inode(parent));
	dput(child);
	return ERR_PTR(child ? -EEXIST : -ENOMEM);
}

/* The child keeps its reference, which an unlink or the unmount puts. */
#define compat_instantiate d_instantiate
#define compat_done_creating(child) inode_unlock(d_inode((child)->d_parent))
#define compat_kill_super kill_litter_super
#endif

static inline void compat_forget_unused_names(struct super_block *block)
{
#ifdef HAVE_DEFAULT_DENTRY_FLAGS
	block->s_d_flags |= DCACHE_DONTCACHE;
#else
	static const struct dentry_operations operations = { .d_delete = always_delete_dentry };

	block->s_d_op = &operations;
#endif
}

static inline void compat_init_times(struct inode *inode)
{
#if defined(HAVE_INODE_INIT_TIMES)
	simple_inode_init_ts(inode);
#elif defined(HAVE_INODE_SET_CTIME)
	inode->i_atime = inode->i_mtime = inode_set_ctime_current(inode);
#else
	inode->i_atime = inode->i_mtime = inode->i_ctime = current_time(inode);
#endif
}

#ifdef HAVE_MOUNT_IDMAP
#define compat_idmap mnt_idmap
#else
#define compat_idmap user_namespace
#endif

/* Security contexts */

#if defined(HAVE_LSM_CONTEXT) || defined(HAVE_LSMCONTEXT)
#ifdef HAVE_LSM_CONTEXT
#define compat_label lsm_context
#else
#define compat_label lsmcontext
#endif
#define compat_label_of_number security_secid_to_secctx
#define compat_release_label security_release_secctx
#else
struct compat_label {
	char *context;
	u32 len;
};

#define compat_label_of_number(number, label) security_secid_to_secctx(number, &(label)->context, &(label)->len)
#define compat_release_label(label) security_release_secctx((label)->context, (label)->len)
#endif

static inline int compat_label_of_task(struct compat_label *label)
{
#if defined(HAVE_TASK_LABEL_BY_MODULE)
	struct lsm_prop properties;

	security_current_getlsmprop_subj(&properties);
	return security_lsmprop_to_secctx(&properties, label, LSM_ID_APPARMOR);
#elif defined(HAVE_TASK_LABEL_BY_PROPERTIES)
	struct lsm_prop properties;

	security_current_getlsmprop_subj(&properties);
	return security_lsmprop_to_secctx(&properties, label);
#elif defined(HAVE_TASK_LABEL_BY_NUMBER)
	u32 number;

	security_current_getsecid_subj(&number);
	return compat_label_of_number(number, label);
#else
	return -EOPNOTSUPP;
#endif
}

/* Netlink. Where a group cannot be kept to root, there are no reports. */

#if defined(HAVE_ADMIN_GROUP_FLAG)
#define COMPAT_ADMIN_GROUP .flags = GENL_MCAST_CAP_SYS_ADMIN
#elif defined(HAVE_ADMIN_GROUP_FIELD)
#define COMPAT_ADMIN_GROUP .cap_sys_admin = 1
#endif

#endif
