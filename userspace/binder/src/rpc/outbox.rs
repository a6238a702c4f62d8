//! What is to go by a connection and has not fitted its socket yet: at most one call or reply.

use std::{io, os::fd::OwnedFd, sync::Arc};

use super::connection::Stream;

/// It keeps no more room than this after a large message.
const USUAL_SIZE: usize = 128 << 10;

#[derive(Default)]
pub struct Outbox {
    pub bytes: Vec<u8>,
    sent: usize,
    /// They go with the byte at `files_at`, and no earlier one may.
    pub files: Vec<Arc<OwnedFd>>,
    pub files_at: usize,
    pub is_sensitive: bool,
    /// A sender has given up waiting for the peer to read, and nothing has gone since.
    pub is_stalled: bool,
}

impl Outbox {
    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    /// Once, after it has been filled.
    #[inline]
    pub fn seal(&mut self, stream: &Stream) {
        if let Some(cipher) = &stream.cipher {
            let mut sealed = Vec::new();
            cipher.seal(&self.bytes, &mut sealed);
            self.clear();
            self.bytes = sealed;
        }
    }

    /// Sends what fits, and says whether anything did.
    #[inline]
    pub fn send(&mut self, stream: &Stream) -> io::Result<bool> {
        let mut has_moved = false;
        while self.sent < self.bytes.len() {
            let (end, files) = match self.files.is_empty() {
                false if self.sent < self.files_at => (self.files_at, &[][..]),
                _ => (self.bytes.len(), &self.files[..]),
            };
            let size = stream.socket.send(&self.bytes[self.sent..end], files)?;
            if size == 0 {
                return Ok(has_moved);
            } else if !files.is_empty() {
                self.files.clear();
            }
            (self.sent, self.is_stalled, has_moved) = (self.sent + size, false, true);
        }
        self.clear();
        Ok(has_moved)
    }

    #[inline]
    fn clear(&mut self) {
        if std::mem::take(&mut self.is_sensitive) {
            self.bytes.fill(0);
            // Keeps the wipe from being optimised away.
            std::hint::black_box(&mut self.bytes);
        }
        if self.bytes.capacity() > USUAL_SIZE {
            self.bytes = Vec::new();
        }
        self.bytes.clear();
        self.sent = 0;
    }
}
