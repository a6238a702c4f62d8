// SPDX-License-Identifier: GPL-2.0
/*
 * One question about the kernel in each section, which is compiled alone. If it compiles and links,
 * compat.h sees HAVE_ and its name. Vendors backport, so a version number would not do.
 */

#define PROBE(...) void probe(__VA_ARGS__); void probe(__VA_ARGS__)

#ifdef PROBE_SHRINKER_ALLOC
#include <linux/mm_types.h>
#include <linux/shrinker.h>
PROBE(void) { shrinker_register(shrinker_alloc(0, "name")); }
#endif

#ifdef PROBE_LRU_OF_OBJECTS
#include <linux/list_lru.h>
PROBE(struct list_lru *lru, struct list_head *link) { list_lru_add_obj(lru, link); }
#endif

#ifdef PROBE_LRU_VISITOR_WITHOUT_LOCK
#include <linux/list_lru.h>
PROBE(list_lru_walk_cb visit) { _Static_assert(sizeof(visit(NULL, NULL, NULL)), ""); }
#endif

#ifdef PROBE_PERSISTENT_DENTRIES
#include <linux/fs.h>
PROBE(struct dentry *parent, struct inode *inode)
{
	simple_done_creating(d_make_persistent(simple_start_creating(parent, "name"), inode));
}
#endif

#ifdef PROBE_DEFAULT_DENTRY_FLAGS
#include <linux/fs.h>
PROBE(struct super_block *block) { block->s_d_flags |= DCACHE_DONTCACHE; }
#endif

#ifdef PROBE_INODE_INIT_TIMES
#include <linux/fs.h>
PROBE(struct inode *inode) { simple_inode_init_ts(inode); }
#endif

#ifdef PROBE_INODE_SET_CTIME
#include <linux/fs.h>
PROBE(struct inode *inode) { inode_set_ctime_current(inode); }
#endif

#ifdef PROBE_MOUNT_IDMAP
#include <linux/fs.h>
PROBE(struct mnt_idmap *idmap) { simple_rename(idmap, NULL, NULL, NULL, NULL, 0); }
#endif

#ifdef PROBE_VM_FLAGS_MOD
#include <linux/mm.h>
PROBE(struct vm_area_struct *area) { vm_flags_mod(area, VM_MIXEDMAP, VM_MAYWRITE); }
#endif

#ifdef PROBE_PLAIN_USER_COPY
#include <linux/uaccess.h>
PROBE(void *ours, void __user *theirs, unsigned long *size)
{
	*size = _copy_from_user(ours, theirs, *size) + _copy_to_user(theirs, ours, *size);
}
#endif

#ifdef PROBE_CUSTOM_SLICE
#include <linux/sched.h>
PROBE(struct task_struct *task) { task->se.custom_slice = 0; }
#endif

#ifdef PROBE_WIDE_CLONE_FLAGS
#include <linux/sched.h>
#include <trace/events/task.h>
PROBE(void (*listener)(void *, struct task_struct *, u64)) { check_trace_callback_type_task_newtask(listener); }
#endif

/* Setting any policy took this lock, in the first releases of 6.1. */
#ifdef PROBE_SLEEPING_SETSCHEDULER
#include <linux/cpuset.h>
PROBE(void) { _Static_assert(sizeof(&cpuset_read_lock), ""); }
#endif

#ifdef PROBE_LSM_CONTEXT
#include <linux/security.h>
PROBE(struct lsm_context *context) { security_secid_to_secctx(1, context); }
#endif

/* Ubuntu had it before mainline, under this name. */
#ifdef PROBE_LSMCONTEXT
#include <linux/security.h>
PROBE(struct lsmcontext *context) { security_secid_to_secctx(1, context); }
#endif

#ifdef PROBE_TASK_LABEL_BY_MODULE
#include <linux/security.h>
PROBE(struct lsm_prop *properties, struct lsm_context *context)
{
	security_current_getlsmprop_subj(properties);
	security_lsmprop_to_secctx(properties, context, LSM_ID_APPARMOR);
}
#endif

#ifdef PROBE_TASK_LABEL_BY_PROPERTIES
#include <linux/security.h>
PROBE(struct lsm_prop *properties, struct lsm_context *context)
{
	security_current_getlsmprop_subj(properties);
	security_lsmprop_to_secctx(properties, context);
}
#endif

#ifdef PROBE_TASK_LABEL_BY_NUMBER
#include <linux/security.h>
PROBE(u32 *number) { security_current_getsecid_subj(number); }
#endif

#ifdef PROBE_ADMIN_GROUP_FLAG
#include <net/genetlink.h>
PROBE(struct genl_multicast_group *group) { group->flags = GENL_MCAST_CAP_SYS_ADMIN; }
#endif

#ifdef PROBE_ADMIN_GROUP_FIELD
#include <net/genetlink.h>
PROBE(struct genl_multicast_group *group) { group->cap_sys_admin = 1; }
#endif
