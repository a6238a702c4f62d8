// SPDX-License-Identifier: GPL-2.0

//! rustc wants a crate of this name. The kernel exports `memcpy` and the few others that are called.

#![feature(compiler_builtins)]
#![compiler_builtins]
#![no_builtins]
#![no_std]
