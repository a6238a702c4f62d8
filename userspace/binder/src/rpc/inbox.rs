//! What has come by a connection and is not yet a whole message.

use std::{collections::VecDeque, io, os::fd::OwnedFd};

use bytemuck::Pod;

use super::{
    connection::Stream,
    socket::Wait,
    wire::{self, Head, Layout, MAX_FILES, violation},
};
use crate::{Dialect, Parcel};

const FIRST_SIZE: usize = 4 << 10;
/// The buffer grows to this for many small messages, and keeps no more after a large one.
const USUAL_SIZE: usize = 64 << 10;

/// What the two sides of a session have agreed on.
#[derive(Clone, Copy)]
pub struct Format {
    pub version: u32,
    pub dialect: Dialect,
    pub max_message_size: usize,
}

/// The rest of a call or a reply, as the peer claims it.
pub struct Body {
    pub parcel: Parcel,
    pub positions: Vec<u32>,
    pub files: Vec<OwnedFd>,
}

#[derive(Default)]
pub struct Inbox {
    buffer: Vec<u8>,
    start: usize,
    end: usize,
    /// How many bytes of the stream lie before `start`.
    taken: u64,
    /// With where in the stream the read that brought them ended. The kernel ends it within their message.
    files: VecDeque<(u64, Vec<OwnedFd>)>,
}

impl Inbox {
    /// Starts with what came with the end of a handshake.
    pub fn new(buffer: Vec<u8>) -> Self {
        Self {
            end: buffer.len(),
            buffer,
            ..Self::default()
        }
    }

    fn bytes(&self) -> &[u8] {
        &self.buffer[self.start..self.end]
    }

    /// Reads once, and says whether anything came. The buffer grows only as bytes do.
    fn fill(&mut self, stream: &Stream, wait: Wait) -> io::Result<bool> {
        let was_full = self.end == self.buffer.len();
        if self.start != 0 {
            self.buffer.copy_within(self.start..self.end, 0);
            (self.start, self.end) = (0, self.end - self.start);
        }
        if self.end == self.buffer.len() || (was_full && self.buffer.len() < USUAL_SIZE) {
            self.buffer.resize(FIRST_SIZE.max(2 * self.buffer.len()), 0);
        } else if self.end == 0 && self.buffer.len() > 2 * USUAL_SIZE {
            self.buffer = vec![0; USUAL_SIZE];
        }
        let mut files = Vec::new();
        let size = stream
            .socket
            .receive(&mut self.buffer[self.end..], &mut files, wait)?;
        match &stream.cipher {
            None => self.end += size,
            Some(cipher) => {
                let mut plain = Vec::new();
                cipher.open(&self.buffer[self.end..][..size], &mut plain)?;
                self.buffer
                    .resize(self.buffer.len().max(self.end + plain.len()), 0);
                self.buffer[self.end..][..plain.len()].copy_from_slice(&plain);
                self.end += plain.len();
            }
        }
        if !files.is_empty() {
            self.files
                .push_back((self.taken + self.bytes().len() as u64, files));
            // Those of a message that is not whole yet, and those of the next.
            if self.files.len() > 2 {
                return Err(violation("descriptors without a message"));
            }
        }
        Ok(size != 0)
    }

    /// Gives the descriptors that came with these bytes.
    #[inline]
    fn discard(&mut self, size: usize) -> Vec<OwnedFd> {
        self.start += size;
        self.taken += size as u64;
        let mut files = Vec::new();
        while self
            .files
            .front()
            .is_some_and(|(end, _)| *end <= self.taken)
        {
            files.extend(self.files.pop_front().into_iter().flat_map(|it| it.1));
        }
        files
    }

    /// A part of the handshake.
    pub fn read<T: Pod>(&mut self, stream: &Stream, wait: Wait) -> io::Result<T> {
        while self.bytes().len() < size_of::<T>() {
            self.fill(stream, wait)?;
        }
        let value = bytemuck::pod_read_unaligned(&self.bytes()[..size_of::<T>()]);
        self.discard(size_of::<T>());
        Ok(value)
    }

    /// The next message. One that is too large is passed over, and like a release has no body.
    pub fn next(
        &mut self,
        stream: &Stream,
        format: Format,
        wait: Wait,
        is_sensitive: bool,
    ) -> io::Result<(Head, Option<Body>)> {
        let Layout {
            head,
            head_size,
            parcel_size,
            size,
        } = loop {
            match Layout::parse(self.bytes(), format.version)? {
                Some(layout) => break layout,
                None => drop(self.fill(stream, wait)?),
            }
        };
        let list_size = size - head_size - parcel_size;
        // An object takes at least twice what its position does.
        let is_too_large =
            parcel_size > format.max_message_size || list_size > parcel_size / 2 + 4 * MAX_FILES;
        if is_too_large || matches!(head, Head::Release { .. }) {
            return self.pass_over(size, stream, wait).map(|()| (head, None));
        }
        while self.bytes().len() < size {
            self.fill(stream, wait)?;
        }
        let body = &mut self.buffer[self.start..][head_size..size];
        let mut parcel = Parcel::of_bytes(&body[..parcel_size], format.dialect);
        let positions = body[parcel_size..]
            .chunks_exact(4)
            .map(bytemuck::pod_read_unaligned::<u32>)
            .collect();
        if is_sensitive || matches!(head, Head::Call(call) if call.flags & wire::SENSITIVE != 0) {
            parcel.mark_sensitive();
            body.fill(0);
        }
        let files = self.discard(size);
        Ok((
            head,
            Some(Body {
                parcel,
                positions,
                files,
            }),
        ))
    }

    #[inline]
    fn pass_over(&mut self, mut size: usize, stream: &Stream, wait: Wait) -> io::Result<()> {
        while self.bytes().len() < size {
            size -= self.bytes().len();
            self.discard(self.bytes().len());
            self.fill(stream, wait)?;
        }
        self.discard(size);
        Ok(())
    }

    /// Passes on the releases that have come, up to any other message. Says whether it met none.
    pub fn take_releases(
        &mut self,
        stream: &Stream,
        version: u32,
        mut release: impl FnMut(u64, u32),
    ) -> io::Result<bool> {
        // A peer that sends them without end must not keep this thread.
        for _ in 0..USUAL_SIZE {
            match Layout::parse(self.bytes(), version)? {
                Some(Layout {
                    head: Head::Release { address, count },
                    size,
                    ..
                }) => {
                    self.discard(size);
                    release(address, count);
                }
                Some(_) => return Ok(false),
                None if self.fill(stream, Wait::Not)? => {}
                None => break,
            }
        }
        Ok(true)
    }
}
