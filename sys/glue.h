/* SPDX-License-Identifier: GPL-2.0 */
/* How the C of sys/ meets Rust. */

#ifndef RUST_BINDER_GLUE_H
#define RUST_BINDER_GLUE_H

#include <linux/types.h>

/* A function for Rust to call. With no caller in C, a header's prototype would be checked against nothing. */
#define HELPER(type, name, ...) type name(__VA_ARGS__); type name(__VA_ARGS__)

/*
 * A function of Rust's. It never goes into one of the kernel's tables itself, but behind a function
 * in C: under kCFI the two compilers' type hashes need not agree.
 */
#define IN_RUST extern

/* The name that is ours even beside another Binder driver. */
#define SECOND_NAME "rbinder"
#define HAS_BUILT_IN_BINDER (IS_BUILTIN(CONFIG_ANDROID_BINDER_IPC) || IS_ENABLED(CONFIG_ANDROID_BINDER_IPC_RUST))

/* As `Priority` in task.rs. */
struct binder_priority {
	s8 nice;
	u8 policy;
	u8 real_time;
	bool reset_on_fork;
};

struct binder_priority binder_current_priority(void);

extern const struct file_operations binder_node_operations, binder_text_operations;

#endif
