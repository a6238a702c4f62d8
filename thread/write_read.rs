// SPDX-License-Identifier: GPL-2.0

//! `BINDER_WRITE_READ`. Commands come in with one copy, and returns leave with one.

use super::commands::{self, Commands};
use super::{read::read, CurrentThread};
use crate::defs::WriteRead;
use crate::parts::returns::Returns;
use crate::process::Process;
use crate::sys::{device::Ioctl, invariant, user};
use core::mem::offset_of;
use kernel::{prelude::*, sync::Arc};

#[inline(always)]
pub(crate) fn write_read(process: &Arc<Process>, ioctl: &Ioctl<'_>, argument: u64) -> Result {
    // Read in place: `user::read` would copy it once more.
    let mut io = WriteRead::default();
    user::read_bytes(argument, io.as_mut_bytes())?;
    let mut commands = Commands::new();
    commands.fetch(&io);
    let mut returns = Returns::new();

    let mut current = CurrentThread::enter(process)?;
    let mut outcome = commands::execute(&mut current, &mut commands, &mut io, ioctl);
    if outcome.is_err() {
        io.read_consumed = 0;
    } else if io.read_size != 0 {
        outcome = read(&mut current, &mut returns, &mut io, ioctl);
    }
    let id = current.leave();

    let copied = returns.copy_out(&mut io);
    let copied = write_progress(argument, &io).and(copied);
    if copied.is_err() {
        if let Some(thread) = invariant(process.lock().threads.get_mut(id)) {
            thread.undelivered.save(&returns);
        }
    }
    copied.and(outcome)
}

/// Copies out the two counts, and what lies between them.
#[inline(always)]
fn write_progress(argument: u64, io: &WriteRead) -> Result {
    const START: usize = offset_of!(WriteRead, write_consumed);
    const END: usize = offset_of!(WriteRead, read_buffer);
    let counts = io.as_bytes().get(START..END).ok_or(EFAULT)?;
    user::write(argument.wrapping_add(START as u64), counts)
}
