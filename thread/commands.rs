// SPDX-License-Identifier: GPL-2.0

//! The writing half of `BINDER_WRITE_READ`.

use super::{Session, Work};
use crate::defs::{bc, Header, LongHeader, WriteRead};
use crate::inspect::trace;
use crate::node::notices::{Notice, Refusal, Topic};
use crate::plain::counts::Strength::{Strong, Weak};
use crate::plain::map::Id;
use crate::process::Locked;
use crate::sys::{device::Ioctl, task, user::Staging};
use kernel::{ioctl::_IOC_NR, prelude::*};

/// A window on the write buffer. Its size also bounds the work of one hold of the lock.
pub(super) struct Commands {
    window: Staging<256>,
    /// Where the window begins in the write buffer, and how much of it has been taken.
    start: u64,
    taken: usize,
}

impl Commands {
    #[inline(always)]
    pub(super) fn new() -> Self {
        Self {
            window: Staging::new(),
            start: 0,
            taken: 0,
        }
    }

    /// Moves the window to the first command that is not consumed. No lock may be held.
    #[inline(always)]
    pub(super) fn fetch(&mut self, io: &WriteRead) {
        self.start = io.write_consumed;
        self.fill(io, 0);
    }

    #[inline(always)]
    fn fill(&mut self, io: &WriteRead, at_least: usize) {
        self.taken = 0;
        let len = (io.write_size.saturating_sub(self.start) as usize).max(at_least);
        if len != 0 {
            self.window
                .fill(io.write_buffer.wrapping_add(self.start), len);
        }
    }

    fn position(&self) -> u64 {
        self.start.wrapping_add(self.taken as u64)
    }

    /// As in the C driver, a command that begins inside the buffer may end outside it.
    #[inline(always)]
    fn take<T: FromBytes>(&mut self, state: &mut Locked<'_>, io: &WriteRead) -> Result<T> {
        if self.window.bytes().len() < self.taken.wrapping_add(size_of::<T>()) {
            self.slide(state, io, size_of::<T>());
        }
        let rest = self.window.bytes().get(self.taken..).ok_or(EFAULT)?;
        let (value, _) = T::read_from_prefix(rest).map_err(|_| EFAULT)?;
        self.taken = self.taken.wrapping_add(size_of::<T>());
        Ok(value)
    }

    #[cold]
    fn slide(&mut self, state: &mut Locked<'_>, io: &WriteRead, at_least: usize) {
        self.start = self.position();
        state.dispatch();
        state.unlocked(|| {
            task::relax();
            self.window.clear();
            // A buffer can be long enough to keep a task here for minutes.
            if !task::is_being_killed() {
                self.fill(io, at_least);
                // A long copy that runs into a hole may stop well before it.
                if self.window.bytes().len() < at_least {
                    self.window
                        .fill(io.write_buffer.wrapping_add(self.start), at_least);
                }
            }
        });
    }
}

impl Session<'_> {
    /// Executes commands until none is left, one is malformed, or one has left a refusal to read.
    #[inline(always)]
    pub(super) fn execute(
        &mut self,
        commands: &mut Commands,
        io: &mut WriteRead,
        ioctl: &Ioctl<'_>,
    ) -> Result {
        while io.write_consumed < io.write_size && !self.thread()?.has_unread_refusal {
            self.execute_one(commands, io, ioctl)?;
            io.write_consumed = commands.position();
        }
        Ok(())
    }

    #[inline(always)]
    fn execute_one(
        &mut self,
        commands: &mut Commands,
        io: &WriteRead,
        ioctl: &Ioctl<'_>,
    ) -> Result {
        macro_rules! take {
            () => {
                commands.take(&mut self.state, io)?
            };
        }
        let code: u32 = take!();
        trace::command(code);
        if let Some(count) = self.state.counters.commands.get_mut(_IOC_NR(code) as usize) {
            *count = count.wrapping_add(1);
        }
        match code {
            bc::TRANSACTION | bc::REPLY | bc::TRANSACTION_SG | bc::REPLY_SG => {
                let header: Header = take!();
                let extra = if matches!(code, bc::TRANSACTION | bc::REPLY) {
                    0
                } else {
                    take!()
                };
                self.state.make_room_for_work(self.id)?;
                match code {
                    bc::TRANSACTION | bc::TRANSACTION_SG => {
                        self.call(&LongHeader { header, extra }, ioctl)?
                    }
                    _ => self.reply(&LongHeader { header, extra }, ioctl)?,
                }
            }
            bc::FREE_BUFFER => {
                let address = take!();
                if self.state.free_delivered(address, ioctl) {
                    // A closed file is released only on the way back to userspace.
                    self.thread()?.flushes_seen = self.state.flushes.wrapping_sub(1);
                }
            }
            bc::INCREFS | bc::ACQUIRE => {
                let number = take!();
                self.state
                    .acquire(number, if code == bc::ACQUIRE { Strong } else { Weak })?;
            }
            bc::DECREFS | bc::RELEASE => {
                let number = take!();
                self.state
                    .release(number, if code == bc::RELEASE { Strong } else { Weak });
            }
            bc::INCREFS_DONE | bc::ACQUIRE_DONE => {
                let name = take!();
                self.state.confirm_reference(
                    name,
                    if code == bc::ACQUIRE_DONE {
                        Strong
                    } else {
                        Weak
                    },
                );
            }
            bc::REGISTER_LOOPER => self.register_looper()?,
            bc::ENTER_LOOPER => self.thread()?.looper.entered = true,
            bc::EXIT_LOOPER => self.thread()?.looper.exited = true,
            bc::REQUEST_DEATH_NOTIFICATION | bc::REQUEST_FREEZE_NOTIFICATION => {
                let (request, process) = (take!(), self.process);
                self.notice_command(code, "requested", |state, topic, _| {
                    state.request_notice(process, topic, request).map(|()| None)
                })?;
            }
            bc::CLEAR_DEATH_NOTIFICATION | bc::CLEAR_FREEZE_NOTIFICATION => {
                let request = take!();
                self.notice_command(code, "cleared", |state, topic, takes_work| {
                    state.clear_notice(topic, request, takes_work)
                })?;
            }
            bc::DEAD_BINDER_DONE | bc::FREEZE_NOTIFICATION_DONE => {
                let cookie = take!();
                self.notice_command(code, "confirmed", |state, topic, takes_work| {
                    state.confirm_notice(topic, cookie, takes_work)
                })?;
            }
            _ => {
                self.state
                    .complain(fmt!("wrote the unknown command {code:#x}"));
                return Err(EINVAL);
            }
        }
        Ok(())
    }

    #[cold]
    fn register_looper(&mut self) -> Result {
        let looper = &mut self.thread()?.looper;
        looper.registered = true;
        let has_entered = looper.entered;
        let pool = &mut self.state.pool;
        if has_entered || pool.requested_threads == 0 {
            self.state
                .complain(fmt!("registered a pool thread that it was not asked for"));
        } else {
            (pool.requested_threads, pool.started_threads) =
                (0, pool.started_threads.saturating_add(1));
        }
        Ok(())
    }

    /// The protocol passes over a mistake about a death notice, and fails the ioctl for one about
    /// a freeze notice.
    #[inline(never)]
    fn notice_command(
        &mut self,
        code: u32,
        verb: &str,
        command: impl FnOnce(&mut Locked<'_>, Topic, bool) -> Result<Option<Id<Notice>>, Refusal>,
    ) -> Result {
        let (topic, noun) = match code {
            bc::REQUEST_DEATH_NOTIFICATION
            | bc::CLEAR_DEATH_NOTIFICATION
            | bc::DEAD_BINDER_DONE => (Topic::Death, "death"),
            _ => (Topic::Freeze, "freeze"),
        };
        // Cleaning up never needs memory: the pool's queue takes what the thread has no room for.
        let takes_work =
            self.thread()?.is_looper() && self.state.make_room_for_work(self.id).is_ok();
        match command(&mut self.state, topic, takes_work) {
            Ok(None) => {}
            Ok(Some(notice)) => self.thread()?.push(Work::Notice(notice)),
            Err(Refusal::Shortage(error)) => return Err(error),
            Err(Refusal::Mistake(mistake)) => {
                self.state
                    .complain(fmt!("{verb} a {noun} notice, but {mistake}"));
                if topic == Topic::Freeze {
                    return Err(EINVAL);
                }
            }
        }
        Ok(())
    }
}
