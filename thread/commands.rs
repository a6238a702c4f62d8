// SPDX-License-Identifier: GPL-2.0

//! The writing half of `BINDER_WRITE_READ`.

use super::{make_room_for_work, CurrentThread};
use crate::defs::{bc, LongHeader, WriteRead};
use crate::parts::ids::{NoticeId, Work};
use crate::parts::notices::Topic;
use crate::plain::counts::Strength::{Strong, Weak};
use crate::process::notices::{self, Refusal};
use crate::process::{buffers, references, Locked, State};
use crate::sys::{device::Ioctl, task, user::Staging};
use crate::transaction::send;
use kernel::prelude::*;

/// A window on the write buffer. Its size also bounds the work of one hold of the lock.
pub(super) struct Commands {
    window: Staging<256>,
    /// Where the window begins in the write buffer, and how much of it has been taken.
    start: u64,
    taken: u16,
}

impl Commands {
    pub(super) fn new() -> Self {
        Self {
            window: Staging::new(),
            start: 0,
            taken: 0,
        }
    }

    /// Moves the window to the first command that is not consumed. No lock may be held.
    pub(super) fn fetch(&mut self, io: &WriteRead) {
        self.start = io.write_consumed;
        self.fill(io, 0);
    }

    fn fill(&mut self, io: &WriteRead, at_least: usize) {
        self.taken = 0;
        let len = (io.write_size.saturating_sub(self.start) as usize).max(at_least);
        if len != 0 {
            self.window
                .fill(io.write_buffer.wrapping_add(self.start), len);
        }
    }

    fn position(&self) -> u64 {
        self.start.wrapping_add(self.taken.into())
    }

    /// As in the C driver, a command that begins inside the buffer may end outside it.
    fn take<T: FromBytes>(&mut self, state: &mut Locked<'_>, io: &WriteRead) -> Result<T> {
        let mut start = usize::from(self.taken);
        if self.window.bytes().len() < start.wrapping_add(size_of::<T>()) {
            self.slide(state, io, size_of::<T>());
            if self.window.bytes().len() < size_of::<T>() {
                return Err(EFAULT);
            }
            start = 0;
        }
        let end = start.wrapping_add(size_of::<T>());
        let bytes = self.window.bytes().get(start..end).ok_or(EFAULT)?;
        self.taken = end as u16;
        Ok(T::read_from_prefix(bytes).map_err(|_| EFAULT)?.0)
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

/// Executes commands until none is left, one is malformed, or one has left a refusal to read.
#[inline(always)]
pub(super) fn execute(
    current: &mut CurrentThread<'_>,
    commands: &mut Commands,
    io: &mut WriteRead,
    ioctl: &Ioctl<'_>,
) -> Result {
    while io.write_consumed < io.write_size && !current.thread()?.todo.has_refusal() {
        execute_one(current, commands, io, ioctl)?;
        io.write_consumed = commands.position();
    }
    Ok(())
}

#[inline(always)]
fn execute_one(
    current: &mut CurrentThread<'_>,
    commands: &mut Commands,
    io: &WriteRead,
    ioctl: &Ioctl<'_>,
) -> Result {
    macro_rules! take {
        () => {
            commands.take(&mut current.state, io)?
        };
    }
    let code: u32 = take!();
    current.state.counters.count_command(code);
    match code {
        bc::TRANSACTION | bc::REPLY | bc::TRANSACTION_SG | bc::REPLY_SG => {
            let mut request = LongHeader {
                header: take!(),
                extra: 0,
            };
            if !matches!(code, bc::TRANSACTION | bc::REPLY) {
                request.extra = take!();
            }
            make_room_for_work(&mut current.state, current.id)?;
            match code {
                bc::TRANSACTION | bc::TRANSACTION_SG => send::call(current, &request, ioctl)?,
                _ => send::reply(current, &request, ioctl)?,
            }
        }
        bc::FREE_BUFFER => {
            let address = take!();
            if buffers::free_delivered(&mut current.state, address, ioctl) {
                // A closed file is released only on the way back to userspace.
                current.thread()?.flushes_seen = current.state.flushes().wrapping_sub(1);
            }
        }
        bc::INCREFS | bc::ACQUIRE => {
            let number = take!();
            references::acquire(
                &mut current.state,
                number,
                if code == bc::ACQUIRE { Strong } else { Weak },
            )?;
        }
        bc::DECREFS | bc::RELEASE => {
            let number = take!();
            references::release(
                &mut current.state,
                number,
                if code == bc::RELEASE { Strong } else { Weak },
            );
        }
        bc::INCREFS_DONE | bc::ACQUIRE_DONE => {
            let name = take!();
            references::confirm(
                &mut current.state,
                name,
                if code == bc::ACQUIRE_DONE {
                    Strong
                } else {
                    Weak
                },
            );
        }
        bc::REGISTER_LOOPER => register_looper(current)?,
        bc::ENTER_LOOPER => {
            let thread = current.thread()?;
            thread.looper.entered = true;
            thread.member.set_joined(true);
        }
        bc::EXIT_LOOPER => {
            let thread = current.thread()?;
            thread.looper.exited = true;
            thread.member.set_joined(false);
        }
        bc::REQUEST_DEATH_NOTIFICATION | bc::REQUEST_FREEZE_NOTIFICATION => {
            let (request, process) = (take!(), current.process);
            notice_command(current, code, "requested", |state, topic, _| {
                notices::request(state, process, topic, request).map(|()| None)
            })?;
        }
        bc::CLEAR_DEATH_NOTIFICATION | bc::CLEAR_FREEZE_NOTIFICATION => {
            let request = take!();
            notice_command(current, code, "cleared", |state, topic, takes_work| {
                notices::clear(state, topic, request, takes_work)
            })?;
        }
        bc::DEAD_BINDER_DONE | bc::FREEZE_NOTIFICATION_DONE => {
            let cookie = take!();
            notice_command(current, code, "confirmed", |state, topic, takes_work| {
                let State { notices, queue, .. } = state.parts();
                notices
                    .confirm(topic, cookie, takes_work, queue)
                    .map_err(Refusal::Mistake)
            })?;
        }
        _ => {
            current
                .state
                .complain(fmt!("wrote the unknown command {code:#x}"));
            return Err(EINVAL);
        }
    }
    Ok(())
}

#[cold]
fn register_looper(current: &mut CurrentThread<'_>) -> Result {
    let thread = current.thread()?;
    thread.looper.registered = true;
    thread.member.set_joined(true);
    let has_entered = thread.looper.entered;
    if has_entered || !current.state.pool.register_thread() {
        current
            .state
            .complain(fmt!("registered a pool thread that it was not asked for"));
    }
    Ok(())
}

/// The protocol passes over a mistake about a death notice, and fails the ioctl for one about
/// a freeze notice.
#[inline(never)]
fn notice_command(
    current: &mut CurrentThread<'_>,
    code: u32,
    verb: &str,
    command: impl FnOnce(&mut Locked<'_>, Topic, bool) -> Result<Option<NoticeId>, Refusal>,
) -> Result {
    let (topic, noun) = match code {
        bc::REQUEST_DEATH_NOTIFICATION | bc::CLEAR_DEATH_NOTIFICATION | bc::DEAD_BINDER_DONE => {
            (Topic::Death, "death")
        }
        _ => (Topic::Freeze, "freeze"),
    };
    // Cleaning up never needs memory: the pool's queue takes what the thread has no room for.
    let takes_work =
        current.thread()?.is_looper() && make_room_for_work(&mut current.state, current.id).is_ok();
    match command(&mut current.state, topic, takes_work) {
        Ok(None) => {}
        Ok(Some(notice)) => current.thread()?.todo.push(Work::Notice(notice)),
        Err(Refusal::Shortage(error)) => return Err(error),
        Err(Refusal::Mistake(mistake)) => {
            current
                .state
                .complain(fmt!("{verb} a {noun} notice, but {mistake}"));
            if topic == Topic::Freeze {
                return Err(EINVAL);
            }
        }
    }
    Ok(())
}
