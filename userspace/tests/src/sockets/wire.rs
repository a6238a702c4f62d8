//! A peer that writes its messages by hand, and so can write wrong ones.

use std::{
    io::{self, Read, Write},
    os::unix::net::UnixStream,
};

use binder::{Caller, rpc};

pub const ONE_WAY: u32 = 1;
pub const PING: u32 = u32::from_be_bytes(*b"_PNG");
/// The first object that a server sends.
pub const ROOT: [u32; 2] = [3, 1];

pub struct Wire(pub UnixStream);

/// A whole call of version 1 or 2, with the positions of its objects.
pub fn call_message(
    target: [u32; 2],
    code: u32,
    one_way: Option<u32>,
    parcel: &[u32],
    positions: &[u32],
) -> Vec<u32> {
    let (size, flags) = (4 * parcel.len() as u32, one_way.map_or(0, |_| ONE_WAY));
    let head = [
        0,
        40 + size + 4 * positions.len() as u32,
        0,
        0,
        target[0],
        target[1],
        code,
        flags,
        one_way.unwrap_or(0),
        0,
        size,
        0,
        0,
        0,
    ];
    [&head, parcel, positions].concat()
}

impl Wire {
    /// A connection that has said nothing yet.
    pub fn silent(server: &rpc::Server, uid: u32) -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        server.adopt(theirs.into(), Caller::new(None, Some(uid)))?;
        Ok(Self(ours))
    }

    /// A session that has fetched its root.
    pub fn session(server: &rpc::Server, version: u32) -> io::Result<Self> {
        let mut wire = Self::silent(server, 1)?;
        wire.send(&[version, 1 << 8, 0, 0, u32::from_le_bytes(*b"cci\0"), 0])?;
        assert_eq!(wire.words(2)?, [version, 0]);
        wire.send(&call_message([0, 0], 0, None, &[], &[]))?;
        assert_eq!(wire.reply()?.1[1..3], ROOT);
        Ok(wire)
    }

    pub fn send(&mut self, words: &[u32]) -> io::Result<()> {
        self.0.write_all(&Vec::from_iter(
            words.iter().flat_map(|it| it.to_ne_bytes()),
        ))
    }

    pub fn words(&mut self, count: usize) -> io::Result<Vec<u32>> {
        let mut word = [0; 4];
        (0..count)
            .map(|_| {
                self.0
                    .read_exact(&mut word)
                    .map(|()| u32::from_ne_bytes(word))
            })
            .collect()
    }

    /// The next one's status and parcel.
    pub fn reply(&mut self) -> io::Result<(i32, Vec<u32>)> {
        loop {
            let header = self.words(4)?;
            let body = self.words(header[1] as usize / 4)?;
            if header[0] == 1 {
                return Ok((body[0] as i32, body[5..][..body[1] as usize / 4].to_vec()));
            }
        }
    }

    pub fn ping(&mut self) -> io::Result<i32> {
        self.send(&call_message(ROOT, PING, None, &[], &[]))?;
        Ok(self.reply()?.0)
    }

    /// Returns once the other side has hung up.
    pub fn wait_for_end(mut self) {
        drop(io::copy(&mut self.0, &mut io::sink()));
    }
}
