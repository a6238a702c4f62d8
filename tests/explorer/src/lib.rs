// SPDX-License-Identifier: GPL-2.0

//! The driver's own files, unchanged, over a `sys` for the host.

#[path = "../../.."]
#[allow(dead_code, unused_imports, reason = "binderfs, the module's entry and some limits are left out")]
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
mod limits {
    pub(crate) use crate::driver::limits::*;
    pub(crate) use kernel::machine::bounds::{
        BATCH, BUFFERS, HANDLES, NESTING, NODES, NOTICES, THREADS, UNREAD_RETURNS,
    };
}
mod module;
mod sys;

use driver::*;
pub use module::load;
