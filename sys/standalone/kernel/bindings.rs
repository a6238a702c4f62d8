// SPDX-License-Identifier: GPL-2.0

//! The kernel's types without their fields, the numbers of `constants.c`, and the functions of `glue.c`.

#![allow(non_camel_case_types, non_upper_case_globals)]

use crate::ffi::*;
use core::sync::atomic::AtomicI32;

include!(env!("CONSTANTS"));

pub type dev_t = u32;
pub type pid_t = i32;
pub type uid_t = u32;
pub type vm_fault_t = u32;
pub type spinlock_t = spinlock;
pub type poll_table = poll_table_struct;

macro_rules! behind_pointers {
    ($($name:ident)*) => {$(
        #[repr(C)]
        pub struct $name([u8; 0]);
    )*};
}

behind_pointers! {
    cred dentry dir_context file fs_context mm_struct pid poll_table_struct seq_file
    task_struct vm_area_struct vm_fault
}

/// `Of` is a type with that alignment.
pub trait Aligned<const BYTES: u32> {
    type Of;
}

macro_rules! alignments {
    ($($bytes:literal: $type:ty),*) => {$(
        impl Aligned<$bytes> for () {
            type Of = $type;
        }
    )*};
}

alignments!(1: u8, 2: u16, 4: u32, 8: u64, 16: u128);

macro_rules! held_by_value {
    ($($name:ident: $size:ident, $alignment:ident;)*) => {$(
        #[repr(C)]
        pub struct $name([<() as Aligned<$alignment>>::Of; 0], [u8; $size as usize]);
    )*};
}

held_by_value! {
    address_space: address_space_size, address_space_alignment;
    lock_class_key: lock_class_key_size, lock_class_key_alignment;
    miscdevice: miscdevice_size, miscdevice_alignment;
    mutex: mutex_size, mutex_alignment;
    spinlock: spinlock_size, spinlock_alignment;
    wait_queue_entry: wait_queue_entry_size, wait_queue_entry_alignment;
    wait_queue_head: wait_queue_head_size, wait_queue_head_alignment;
    work_struct: work_struct_size, work_struct_alignment;
}

/// Its start, as far as the count of its listeners.
#[repr(C)]
pub struct tracepoint {
    before: crate::types::Opaque<[u8; tracepoint_key_offset as usize]>,
    pub key: AtomicI32,
}

macro_rules! functions {
    ($(fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {
        extern "C" {$(
            #[link_name = concat!("stand_in_", stringify!($name))]
            pub fn $name($($argument: $type),*) $(-> $result)?;
        )*}
    };
}

extern "C" {
    pub static mut jiffies: c_ulong;
}

functions! {
    fn kmalloc(size: usize, flags: u32) -> *mut c_void;
    fn kvmalloc(size: usize, flags: u32) -> *mut c_void;
    fn kfree(memory: *mut c_void);
    fn kvfree(memory: *mut c_void);
    fn _copy_from_user(to: *mut c_void, from: *const c_void, size: c_ulong) -> c_ulong;
    fn _copy_to_user(to: *mut c_void, from: *const c_void, size: c_ulong) -> c_ulong;

    fn spin_lock(lock: *mut spinlock);
    fn spin_unlock(lock: *mut spinlock);
    fn mutex_lock(lock: *mut mutex);
    fn mutex_unlock(lock: *mut mutex);
    fn mutex_init(lock: *mut mutex, name: *const c_char, key: *mut lock_class_key);

    fn current() -> *mut task_struct;
    fn current_mm() -> *mut mm_struct;
    fn get_task_struct(task: *mut task_struct);
    fn put_task_struct(task: *mut task_struct);
    fn set_user_nice(task: *mut task_struct, nice: c_long);
    fn mmgrab(mm: *mut mm_struct);
    fn mmdrop(mm: *mut mm_struct);
    fn get_cred(cred: *mut cred);
    fn put_cred(cred: *mut cred);
    fn pid_vnr(pid: *mut pid) -> pid_t;
    fn put_pid(pid: *mut pid);

    fn fget(descriptor: c_uint) -> *mut file;
    fn get_file(file: *mut file);
    fn fput(file: *mut file);
    fn file_flags(file: *mut file) -> c_uint;
    fn file_cred(file: *mut file) -> *const cred;
    fn get_unused_fd_flags(flags: c_uint) -> c_int;
    fn put_unused_fd(descriptor: c_uint);
    fn fd_install(descriptor: c_uint, file: *mut file);
    fn close_fd(descriptor: c_uint) -> c_int;

    fn alloc_chrdev_region(first: *mut dev_t, minor: c_uint, count: c_uint, name: *const c_char) -> c_int;
    fn unregister_chrdev_region(first: dev_t, count: c_uint);
    fn misc_deregister(device: *mut miscdevice);
    fn debugfs_create_dir(name: *const c_char, parent: *mut dentry) -> *mut dentry;
    fn debugfs_remove(dentry: *mut dentry);
    fn seq_write(out: *mut seq_file, text: *const c_void, size: usize) -> c_int;

    fn get_random_u64() -> u64;
    fn msecs_to_jiffies(milliseconds: c_uint) -> c_ulong;
    fn printk(level: c_char, text: *const c_char, size: c_int) -> c_int;
    fn bug_on(is_bug: bool);

    fn security_binder_set_context_mgr(manager: *const cred) -> c_int;
    fn security_binder_transaction(from: *const cred, to: *const cred) -> c_int;
    fn security_binder_transfer_binder(from: *const cred, to: *const cred) -> c_int;
    fn security_binder_transfer_file(from: *const cred, to: *const cred, file: *mut file) -> c_int;
}
