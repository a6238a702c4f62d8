//! The one function of libselinux that Android's Rust tests call.

use std::ffi::{CString, c_char, c_int};

pub fn getcon(label: &mut *mut c_char) -> c_int {
    let own = std::fs::read_to_string("/proc/self/attr/current").unwrap();
    let own = CString::new(own.trim_end_matches(['\0', '\n'])).unwrap();
    *label = own.into_raw();
    0
}
