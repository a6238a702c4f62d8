//! The C interface of Android's `libbinder_ndk`. The comments of its functions become the header's.
//!
//! C vouches for its pointers, so a parameter is a reference wherever one says as much.

#![allow(
    non_camel_case_types,
    non_snake_case,
    reason = "the names are Android's"
)]

mod boundary;
mod caller;
mod codes;
mod manager;
mod object;
mod parcel;
mod process;
mod rpc;
mod status;
