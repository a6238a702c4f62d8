//! What `/proc`, `/sys` and `/dev` tell of this machine, whichever driver it has.

pub mod android;
pub mod containers;
pub mod freezer;
pub mod kernel_log;
pub mod limits;
pub mod modules;
pub mod mounts;
pub mod nodes;
pub mod processes;
pub mod trial;
