// SPDX-License-Identifier: GPL-2.0

//! The driver's own files, unchanged, over a `sys` for the host.

#[path = "../../.."]
#[allow(dead_code, reason = "binderfs and the module's entry are left out")]
#[allow(clippy::all, reason = "tools/lint checks it by the kernel's rules")]
#[rustfmt::skip]
mod driver {
    pub(crate) mod allocation;
    pub(crate) mod context;
    pub(crate) mod defs;
    mod file;
    pub(crate) mod inspect;
    pub(crate) mod limits;
    pub(crate) mod locking;
    pub(crate) mod node;
    pub(crate) mod parts;
    pub(crate) mod plain;
    pub(crate) mod process;
    pub(crate) mod records;
    pub(crate) mod registry;
    pub(crate) mod thread;
    pub(crate) mod transaction;
}
mod module;
mod sys;

use driver::*;
pub use module::load;
