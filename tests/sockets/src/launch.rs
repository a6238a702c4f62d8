//! How a test starts its service: by two pipes, a [`Plan`] goes there, a [`Place`] comes back, and the
//! [`Clients`] go there.

use std::{
    fs::File,
    io::{Read, Write},
};

use binder::{Decode, Encode, Parcel, Parcelable, Reader};

pub const UNIX: i32 = 1;
pub const BOOTSTRAP: i32 = 2;
pub const BOUND: i32 = 3;
pub const VSOCK: i32 = 4;
pub const TCP: i32 = 5;

#[derive(Parcelable, Default)]
pub struct Plan {
    pub threads: i32,
    /// Whether a client may do without descriptors (0), and whether it may have them (1).
    pub descriptor_modes: Vec<i32>,
    pub socket: i32,
    pub has_tls: bool,
    pub version: u32,
    pub vsock_port: u32,
    pub inherited_socket: i32,
    pub path: String,
}

#[derive(Parcelable, Default)]
pub struct Certificate {
    pub pem: Vec<u8>,
}

#[derive(Parcelable, Default)]
pub struct Place {
    pub port: i64,
    pub certificate: Certificate,
}

#[derive(Parcelable, Default)]
pub struct Clients {
    pub certificates: Vec<Certificate>,
}

/// A parcelable starts with this word in a parcel, and without it on a pipe.
const IS_PRESENT: [u8; 4] = 1i32.to_ne_bytes();

pub fn send(mut pipe: &File, message: &impl Encode) {
    let mut parcel = Parcel::new();
    parcel.write(message).unwrap();
    let bytes = &parcel.as_bytes()[IS_PRESENT.len()..];
    pipe.write_all(&[&(bytes.len() as u64).to_ne_bytes(), bytes].concat())
        .unwrap();
}

pub fn receive<T: for<'a> Decode<'a>>(mut pipe: &File) -> T {
    let (mut size, mut bytes) = ([0; 8], IS_PRESENT.to_vec());
    pipe.read_exact(&mut size).unwrap();
    pipe.take(u64::from_ne_bytes(size))
        .read_to_end(&mut bytes)
        .unwrap();
    Reader::new(&bytes).read().unwrap()
}
