//! The methods are in the order of Android's, which gives them their codes.

use std::os::fd::OwnedFd;

use binder::{Binder, Result, Strong};

#[binder::interface("IBinderRpcTest")]
pub trait Subject {
    #[binder(oneway)]
    fn swallow(&self, text: &str) -> Result<()>;
    fn twice(&self, text: &str) -> Result<String>;
    fn port_of_client(&self) -> Result<i32>;
    /// For each session of the server.
    fn object_counts(&self) -> Result<Vec<i32>>;
    fn nothing(&self) -> Result<Option<Binder>>;
    /// Gives the status.
    fn ping_back(&self, object: &Binder) -> Result<i32>;
    fn echo(&self, object: Option<&Binder>) -> Result<Option<Binder>>;
    fn keep(&self, object: Option<&Binder>) -> Result<()>;
    fn kept(&self) -> Result<Option<Binder>>;
    fn nest(&self, other: &Strong<dyn Subject>, depth: i32) -> Result<()>;
    fn constant(&self) -> Result<Binder>;
    fn open(&self, name: &str) -> Result<Strong<dyn Named>>;
    fn open_count(&self) -> Result<i32>;
    fn close_gate(&self) -> Result<()>;
    #[binder(oneway)]
    fn open_gate_after(&self, milliseconds: i32) -> Result<()>;
    fn pass_gate(&self) -> Result<()>;
    fn sleep(&self, milliseconds: i32) -> Result<()>;
    #[binder(oneway)]
    fn sleep_one_way(&self, milliseconds: i32) -> Result<()>;
    fn call_back(
        &self,
        to: &Strong<dyn Listener>,
        is_one_way: bool,
        is_later: bool,
        text: &str,
    ) -> Result<()>;
    #[binder(oneway)]
    fn call_back_one_way(
        &self,
        to: &Strong<dyn Listener>,
        is_one_way: bool,
        is_later: bool,
        text: &str,
    ) -> Result<()>;
    /// Exits with 1.
    fn die(&self, is_tidy: bool) -> Result<()>;
    fn stop(&self) -> Result<()>;
    fn ask_for_caller(&self) -> Result<()>;
    fn file_of(&self, text: &str) -> Result<OwnedFd>;
    fn join_files(&self, files: &[OwnedFd]) -> Result<OwnedFd>;
    /// Each `put` waits while the last has not been taken.
    #[binder(oneway)]
    fn put_file(&self, file: &OwnedFd) -> Result<()>;
    fn take_file(&self) -> Result<OwnedFd>;
    #[binder(oneway)]
    fn put_number(&self, number: i32) -> Result<()>;
    fn take_number(&self) -> Result<i32>;
}

#[binder::interface("IBinderRpcSession")]
pub trait Named {
    fn name(&self) -> Result<String>;
}

#[binder::interface("IBinderRpcCallback")]
pub trait Listener {
    fn hear(&self, text: &str) -> Result<()>;
    #[binder(oneway)]
    fn hear_one_way(&self, text: &str) -> Result<()>;
}
