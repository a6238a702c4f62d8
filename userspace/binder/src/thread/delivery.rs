//! A call as a courier makes it, on behalf of another thread.

use std::{thread, time::Duration};

use super::{IPCThreadState, Lane};
use crate::{Error, Reply, Result, process::Peer};

const FIRST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE: Duration = Duration::from_millis(100);
/// The receiver may hang, or have a buffer that the call will never fit.
const PATIENCE: Duration = Duration::from_secs(5);

impl Lane {
    pub(crate) fn new(peer: Peer, handle: u32, code: u32) -> Self {
        Self {
            peer,
            handle,
            code,
            is_nested: false,
        }
    }

    /// For whatever is asked of the context manager in several steps.
    pub(crate) fn of_manager() -> Self {
        Self::new(Peer::MANAGER, 0, 0)
    }
}

impl IPCThreadState {
    /// Copies the reply out of the buffer, since its caller may take long to look at it.
    pub(crate) fn fetch(&self, peer: Peer, call: impl Fn() -> Result<Reply>) -> Result<Reply> {
        let result = self.persist(peer, call);
        self.0.reply_size.set(match &result {
            Ok(reply) => Some(reply.reader().remaining().len()),
            Err(Error::ReplyTooLarge) => Some(self.0.process.buffer_size()),
            Err(Error::Code(_)) => Some(0),
            Err(_) => None,
        });
        result.map(|reply| reply.copied(self))
    }

    /// Sends again while the receiver's buffer is full, for as long as that peer answers other calls.
    pub(crate) fn persist<T>(&self, peer: Peer, send: impl Fn() -> Result<T>) -> Result<T> {
        let is_awaited = || self.0.courier.get().is_some_and(|it| !it.is_given_up());
        let (mut pause, mut waited, mut answers) = (FIRST_PAUSE, Duration::ZERO, 0);
        loop {
            let result = send();
            if !matches!(result, Err(Error::BufferFull { .. })) || waited >= PATIENCE {
                return result;
            }
            thread::sleep(pause);
            if !is_awaited() {
                return result;
            }
            let former = std::mem::replace(&mut answers, self.0.process.answers_of(peer));
            waited = if answers > former {
                Duration::ZERO
            } else {
                waited + pause
            };
            pause = LONGEST_PAUSE.min(2 * pause);
        }
    }

    /// Runs `work`, whose calls need no courier for their timeouts: this one has them already.
    #[cfg(feature = "tokio")]
    pub(crate) fn already_timed<T>(&self, work: impl FnOnce() -> Result<T>) -> Result<T> {
        self.0.is_timed.set(true);
        let result = crate::contain_panic("a call", work);
        self.0.is_timed.set(false);
        result.unwrap_or_else(|| Err(crate::StatusCode::UNKNOWN_ERROR.into()))
    }

    pub(crate) fn is_already_timed(&self) -> bool {
        self.0.is_timed.get() && self.0.depth.get() == 0
    }
}
