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

/// How many bytes of returns one exchange takes.
const BATCH: u8 = 252;

pub struct Channel {
    process: &'static ProcessState,
    commands: Vec<u8>,
    /// So long that any return can be read at any `u8`, which spares the checks.
    returns: [u8; 256 + size_of::<abi::LabelledTransaction>()],
    /// `returns[next..end]` is yet to be acted on.
    next: u8,
    end: u8,
}

impl Channel {
    pub fn new(process: &'static ProcessState) -> Self {
        Self {
            process,
            commands: Vec::with_capacity(256),
            returns: [0; 256 + size_of::<abi::LabelledTransaction>()],
            next: 0,
            end: 0,
        }
    }

    #[inline(always)]
    fn append<T: Pod>(&mut self, code: u32, payload: T) {
        #[repr(C, packed)]
        struct Command<T>(u32, T);

        assert_eq!(abi::payload_size(code), size_of::<T>());
        let (length, size) = (self.commands.len(), size_of::<Command<T>>());
        if self.commands.spare_capacity_mut().len() < size {
            self.commands.reserve(size);
        }
        let room = self.commands.spare_capacity_mut().as_mut_ptr();
        // SAFETY: there is room for the command, which is packed, so may lie anywhere and sets
        // every one of its bytes.
        unsafe {
            room.cast::<Command<T>>().write(Command(code, payload));
            self.commands.set_len(length.wrapping_add(size));
        }
    }

    #[inline(always)]
    pub fn queue<T: Pod>(&mut self, code: u32, payload: T) {
        assert_ne!(code, abi::BC_FREE_BUFFER);
        self.append(code, payload);
    }

    /// # Safety
    ///
    /// Nothing may use the buffer afterwards.
    #[inline(always)]
    pub unsafe fn queue_free(&mut self, buffer: u64) {
        self.append(abi::BC_FREE_BUFFER, buffer);
    }

    #[inline]
    pub fn queued_bytes(&self) -> usize {
        self.commands.len()
    }

    #[inline]
    pub fn has_returns(&self) -> bool {
        self.next < self.end
    }

    /// Whether the last exchange brought nothing but its opening.
    pub fn was_interrupted(&self) -> bool {
        self.returns[..self.end.into()] == abi::BR_NOOP.to_ne_bytes()
    }

    /// Sends the queued commands.
    pub fn flush(&mut self) -> Result<()> {
        if self.commands.is_empty() {
            return Ok(());
        }
        self.write_read(0, 0).map(drop)
    }

    /// Sends the queued commands and waits for returns. There must be none left from before.
    #[inline(always)]
    pub fn exchange(&mut self) -> Result<()> {
        (self.next, self.end) = (0, self.write_read(BATCH, 0)?);
        Ok(())
    }

    /// Like `exchange`, for when `poll` has promised work. That work may yield no return, and the
    /// driver would then wait for more, unless the batch already holds more than its own opening.
    pub fn exchange_ready(&mut self) -> Result<()> {
        let opening: [u8; 8] = bytemuck::cast([abi::BR_NOOP; 2]);
        self.returns[..opening.len()].copy_from_slice(&opening);
        (self.next, self.end) = (0, self.write_read(BATCH, opening.len())?);
        Ok(())
    }

    #[inline(always)]
    fn write_read(&mut self, room: u8, filled: usize) -> Result<u8> {
        self.process.refuse_if_forked()?;
        let (device, returns) = (&self.process.device, &mut self.returns[..room.into()]);
        // SAFETY: commands are whole, and only `queue_free` adds one that frees a buffer.
        match unsafe { device.write_read(&self.commands, returns, filled) } {
            Ok((written, read)) if written == self.commands.len() => {
                self.commands.clear();
                Ok(read as u8)
            }
            // The driver takes nothing after a failed transaction until that has been read.
            Ok((written, read)) => {
                self.commands.drain(..written);
                Ok(read as u8)
            }
            Err(errno) => {
                // They may point to parcels that the caller is about to drop.
                self.commands.clear();
                Err(Error::os(errno))
            }
        }
    }

    #[inline(always)]
    fn take<T: Pod>(&mut self) -> T {
        let start = usize::from(self.next);
        self.next = self.next.wrapping_add(size_of::<T>() as u8);
        bytemuck::pod_read_unaligned(&self.returns[start..start + size_of::<T>()])
    }

    /// Takes a whole new batch if it is the usual one: the completion of what this thread sent, and
    /// then a transaction with this code.
    #[inline(always)]
    pub fn take_usual_batch(&mut self, code: u32) -> Option<Transaction> {
        const START: usize = size_of::<[u32; 3]>();
        const END: usize = START + size_of::<Transaction>();
        let [opening, first, second]: [u32; 3] =
            bytemuck::pod_read_unaligned(&self.returns[..START]);
        if (self.next, usize::from(self.end)) != (0, END)
            || (opening, first, second) != (abi::BR_NOOP, abi::BR_TRANSACTION_COMPLETE, code)
        {
            return None;
        }
        self.next = self.end;
        Some(bytemuck::pod_read_unaligned(&self.returns[START..END]))
    }

    /// The next return of the current batch.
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
                    self.next += abi::payload_size(other) as u8;
                    continue;
                }
            });
        }
        None
    }
}
