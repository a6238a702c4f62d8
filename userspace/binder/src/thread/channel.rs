//! A thread's batches of commands to the driver and of returns from it.

use bytemuck::Pod;

use crate::{
    Error, ProcessState, Result,
    driver::abi::{self, Transaction},
};

/// A return that somebody has to act on.
pub enum Return {
    /// What became of the last call or reply that this thread sent.
    Outcome(Outcome),
    Reply(Transaction),
    Call(abi::LabelledTransaction),
    WeakAcquire(abi::Node),
    Acquire(abi::Node),
    Release(abi::Node),
    SpawnThread,
    Died {
        cookie: u64,
    },
    FrozenChanged(abi::FrozenState),
}

#[derive(Clone, Copy)]
pub enum Outcome {
    Accepted,
    AcceptedAsSpam,
    Dead,
    Frozen,
    Failed,
}

pub struct Channel {
    process: &'static ProcessState,
    commands: Vec<u8>,
    returns: [u8; 256],
    /// `returns[next..end]` is yet to be acted on.
    next: usize,
    end: usize,
}

impl Channel {
    pub fn new(process: &'static ProcessState) -> Self {
        Self {
            process,
            commands: Vec::with_capacity(256),
            returns: [0; 256],
            next: 0,
            end: 0,
        }
    }

    #[inline]
    fn append<T: Pod>(&mut self, code: u32, payload: T) {
        assert_eq!(abi::payload_size(code), size_of::<T>());
        self.commands.extend_from_slice(&code.to_ne_bytes());
        self.commands
            .extend_from_slice(bytemuck::bytes_of(&payload));
    }

    #[inline]
    pub fn queue<T: Pod>(&mut self, code: u32, payload: T) {
        assert_ne!(code, abi::BC_FREE_BUFFER);
        self.append(code, payload);
    }

    /// # Safety
    ///
    /// Nothing may use the buffer afterwards.
    #[inline]
    pub unsafe fn queue_free(&mut self, buffer: u64) {
        self.append(abi::BC_FREE_BUFFER, buffer);
    }

    pub fn queued_bytes(&self) -> usize {
        self.commands.len()
    }

    pub fn has_returns(&self) -> bool {
        self.next < self.end
    }

    /// Sends the queued commands.
    pub fn flush(&mut self) -> Result<()> {
        if self.commands.is_empty() {
            return Ok(());
        }
        self.write_read(0, 0).map(drop)
    }

    /// Sends the queued commands and waits for returns. There must be none left from before.
    #[inline]
    pub fn exchange(&mut self) -> Result<()> {
        (self.next, self.end) = (0, self.write_read(self.returns.len(), 0)?);
        Ok(())
    }

    /// Like `exchange`, for when `poll` has promised work. That work may yield no return, and the
    /// driver would then wait for more, unless the batch already holds more than its own opening.
    pub fn exchange_ready(&mut self) -> Result<()> {
        let opening: [u8; 8] = bytemuck::cast([abi::BR_NOOP; 2]);
        self.returns[..opening.len()].copy_from_slice(&opening);
        (self.next, self.end) = (0, self.write_read(self.returns.len(), opening.len())?);
        Ok(())
    }

    #[inline]
    fn write_read(&mut self, room: usize, filled: usize) -> Result<usize> {
        self.process.refuse_if_forked()?;
        let device = &self.process.device;
        // SAFETY: commands are whole, and only `queue_free` adds one that frees a buffer.
        match unsafe { device.write_read(&self.commands, &mut self.returns[..room], filled) } {
            Ok((written, read)) if written == self.commands.len() => {
                self.commands.clear();
                Ok(read)
            }
            // The driver takes nothing after a failed transaction until that has been read.
            Ok((written, read)) => {
                self.commands.drain(..written);
                Ok(read)
            }
            Err(errno) => {
                // They may point to parcels that the caller is about to drop.
                self.commands.clear();
                Err(Error::os(errno))
            }
        }
    }

    #[inline]
    fn take<T: Pod>(&mut self) -> T {
        let start = self.next;
        self.next += size_of::<T>();
        bytemuck::pod_read_unaligned(&self.returns[start..self.next])
    }

    /// The next return of the current batch.
    #[inline(always)]
    pub fn next_return(&mut self) -> Option<Return> {
        while self.has_returns() {
            return Some(match self.take() {
                abi::BR_NOOP => continue,
                abi::BR_TRANSACTION_COMPLETE | abi::BR_TRANSACTION_PENDING_FROZEN => {
                    Return::Outcome(Outcome::Accepted)
                }
                abi::BR_REPLY => Return::Reply(self.take()),
                abi::BR_TRANSACTION => Return::Call(abi::LabelledTransaction {
                    transaction: self.take(),
                    security_context: 0,
                }),
                abi::BR_TRANSACTION_SEC_CTX => Return::Call(self.take()),
                abi::BR_ONEWAY_SPAM_SUSPECT => Return::Outcome(Outcome::AcceptedAsSpam),
                abi::BR_DEAD_REPLY => Return::Outcome(Outcome::Dead),
                abi::BR_FROZEN_REPLY => Return::Outcome(Outcome::Frozen),
                abi::BR_FAILED_REPLY => Return::Outcome(Outcome::Failed),
                abi::BR_INCREFS => Return::WeakAcquire(self.take()),
                abi::BR_ACQUIRE => Return::Acquire(self.take()),
                abi::BR_RELEASE => Return::Release(self.take()),
                abi::BR_SPAWN_LOOPER => Return::SpawnThread,
                abi::BR_DEAD_BINDER => Return::Died {
                    cookie: self.take(),
                },
                abi::BR_FROZEN_BINDER => Return::FrozenChanged(self.take()),
                // Ids and cookies are never reused, so their last mentions need no action.
                other => {
                    if other == abi::BR_ERROR {
                        log::error!("the driver had no memory to record a death listener");
                    }
                    self.next += abi::payload_size(other);
                    continue;
                }
            });
        }
        None
    }
}
