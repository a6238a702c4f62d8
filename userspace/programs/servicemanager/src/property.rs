//! Tells Android's init that the manager is up. From 14 on, its libbinder waits for that.

use std::{
    io::{self, ErrorKind, Read, Write},
    os::unix::net::UnixStream,
    time::Duration,
};

const SOCKET: &str = "/dev/socket/property_service";
/// The request that carries each text after its length, and is answered.
const SET_PROPERTY: u32 = 0x0002_0001;
const PATIENCE: Duration = Duration::from_secs(2);

/// Does nothing outside Android.
pub fn announce_ready() -> io::Result<()> {
    let mut init = match UnixStream::connect(SOCKET) {
        Err(error) if error.kind() == ErrorKind::NotFound => return Ok(()),
        connected => connected?,
    };
    let mut request = SET_PROPERTY.to_ne_bytes().to_vec();
    for text in ["servicemanager.ready", "true"] {
        request.extend((text.len() as u32).to_ne_bytes());
        request.extend(text.as_bytes());
    }
    let mut answer = [0; 4];
    init.set_read_timeout(Some(PATIENCE))?;
    init.write_all(&request)?;
    init.read_exact(&mut answer)?;
    match u32::from_ne_bytes(answer) {
        0 => Ok(()),
        code => Err(io::Error::other(format!("init refused with {code:#x}"))),
    }
}
