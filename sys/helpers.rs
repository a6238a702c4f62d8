// SPDX-License-Identifier: GPL-2.0

//! The functions of `helpers.c` and `device.c`, and two of `memory.c`.
//! Those marked `safe` are sound in any task's context.

use super::task::{Priority, TimerSlack};
use kernel::bindings::*;
use kernel::ffi::{c_int, c_long, c_uint, c_ulong, c_void};

// Some of the kernel's structures have empty members, which the lint takes for a mistake.
#[allow(improper_ctypes)]
unsafe extern "C" {
    pub(super) safe fn binder_current_tid() -> pid_t;
    pub(super) safe fn binder_current_tgid() -> pid_t;
    pub(super) safe fn binder_current_nice() -> i8;
    pub(super) safe fn binder_current_group() -> *const c_void;
    pub(super) safe fn binder_current_euid() -> uid_t;
    pub(super) safe fn binder_uid_here(uid: uid_t) -> uid_t;
    pub(super) safe fn binder_signal_pending() -> bool;
    pub(super) safe fn binder_fatal_signal_pending() -> bool;
    pub(super) safe fn binder_cond_resched();
    pub(super) safe fn binder_current_task() -> *const c_void;
    pub(super) safe fn binder_current_id() -> *const c_void;
    pub(super) safe fn binder_get_current_id() -> *mut pid;
    pub(super) fn binder_get_id(id: *mut pid) -> *mut pid;
    pub(super) fn binder_get_task(id: *mut pid) -> *mut task_struct;
    pub(super) fn binder_task_is_running(task: *mut task_struct) -> bool;
    pub(super) fn binder_task_is_exiting(task: *mut task_struct) -> bool;
    pub(super) fn binder_rlimit(task: *mut task_struct, which: c_uint) -> c_ulong;
    pub(super) fn binder_may_raise_priority(task: *mut task_struct) -> bool;
    pub(super) fn binder_task_priority(task: *mut task_struct) -> Priority;
    pub(super) safe fn binder_current_priority() -> Priority;
    pub(super) fn binder_set_policy(task: *mut task_struct, priority: Priority) -> c_int;
    pub(super) fn binder_timer_slack(task: *mut task_struct) -> TimerSlack;
    pub(super) fn binder_set_timer_slack(task: *mut task_struct, slack: TimerSlack);
    pub(super) fn binder_has_real_time_budget(task: *mut task_struct) -> bool;
    pub(super) fn binder_has_real_time_limit(task: *mut task_struct) -> bool;
    pub(super) safe fn binder_get_current_group() -> *mut pid;
    pub(super) fn binder_group_number_here(group: *mut pid) -> pid_t;
    pub(super) fn binder_group_has_exited(group: *mut pid) -> bool;
    pub(super) fn binder_watch_group(
        group: *mut pid,
        entry: *mut wait_queue_entry,
        work: *mut work_struct,
    );
    pub(super) fn binder_unwatch_group(
        group: *mut pid,
        entry: *mut wait_queue_entry,
        work: *mut work_struct,
    );

    pub(super) fn binder_sleep_unlocked(lock: *mut spinlock_t);
    pub(super) fn binder_wake(id: *mut pid, flags: c_int);
    pub(super) fn binder_unlock_and_wake(lock: *mut spinlock_t, id: *mut pid, flags: c_int);
    pub(super) fn binder_wait_unlocked(
        queue: *mut wait_queue_head,
        lock: *mut spinlock_t,
        timeout: c_long,
    ) -> c_long;
    pub(super) safe fn binder_flags_of_sync_wake() -> c_int;
    pub(super) fn binder_init_wait_queue(queue: *mut wait_queue_head);
    pub(super) fn binder_wake_queue(queue: *mut wait_queue_head);
    pub(super) fn binder_poll_wait(
        file: *mut file,
        queue: *mut wait_queue_head,
        table: *mut poll_table,
    );
    pub(super) fn binder_init_lock(lock: *mut spinlock_t);
    pub(super) safe fn binder_new_rt_mutex() -> *mut c_void;
    pub(super) fn binder_free_rt_mutex(mutex: *mut c_void);
    pub(super) fn binder_lock_rt_mutex(mutex: *mut c_void, depth: c_uint);
    pub(super) fn binder_unlock_rt_mutex(mutex: *mut c_void);
    pub(super) safe fn binder_put_user(value: u32, address: *mut u32) -> c_int;

    pub(super) fn binder_init_mapping(mapping: *mut address_space);
    pub(super) fn binder_adopt_file(
        file: *mut file,
        open: *const c_void,
        mapping: *mut address_space,
    );
    pub(super) fn binder_register_misc(
        device: *mut miscdevice,
        name: *const u8,
        node: *const u8,
    ) -> c_int;
    pub(super) fn binder_misc_minor(device: *mut miscdevice) -> c_uint;
    pub(super) fn binder_area_start(area: *mut vm_area_struct) -> c_ulong;
    pub(super) fn binder_area_end(area: *mut vm_area_struct) -> c_ulong;
    pub(super) fn binder_area_pgoff(area: *mut vm_area_struct) -> c_ulong;
    pub(super) fn binder_area_mm(area: *mut vm_area_struct) -> *mut mm_struct;
    pub(super) fn binder_area_is_writable(area: *mut vm_area_struct) -> bool;
    pub(super) fn binder_adopt_area(area: *mut vm_area_struct);
    pub(super) fn binder_fault_pgoff(fault: *mut vm_fault) -> c_ulong;
    pub(super) fn binder_fault_insert(
        fault: *mut vm_fault,
        pages: *mut *mut u8,
        count: c_ulong,
    ) -> vm_fault_t;
    pub(super) fn binder_unmap_pages(mapping: *mut address_space, first: c_ulong, count: c_ulong);

    pub(super) safe fn binder_synchronize_tasks();
    pub(super) safe fn binder_wait_for_module_users();
    pub(super) fn binder_path_exists(name: *const u8) -> bool;
    pub(super) safe fn binder_warn_of_broken_invariant();
    pub(super) safe fn binder_rate_limit() -> bool;
}
