//! The code of `features/`. It is a library so that `cargo test` would run its comments' code.

// The name may be that of another crate, which the macros must leave alone.
extern crate self as binder;

android_ipc::include_aidl!("features.rs");

#[derive(Debug, PartialEq, android_ipc::Parcelable)]
pub struct Token(pub ::binder::demo::i_features::Key);

#[cfg(test)]
mod nulls;
#[cfg(test)]
mod tests;
