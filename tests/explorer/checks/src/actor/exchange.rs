// SPDX-License-Identifier: GPL-2.0

//! System calls, and what their results mean to the ledger.

use super::{Actor, Errand, Outcome, Stop};
use crate::abi::{self, bc, br, long_at, longs, request, word_at};
use crate::ledger::Effect;
use kernel::error::{code::*, Result};
use kernel::fs::Device;
use kernel::machine::{
    self,
    memory::{load, store, USER_START},
    trace, Mishap, State, Told,
};
use std::rc::Rc;

/// Where things lie in a task's memory.
const ARGUMENT: u64 = USER_START;
const READ_BUFFER: u64 = ARGUMENT + 64;
const WRITE_BUFFER: u64 = READ_BUFFER + 1024;
pub(super) const PARCEL: u64 = WRITE_BUFFER + 4096;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Read {
    Not,
    AtOnce,
    Waiting,
}

/// Whether a mishap explains this error, so that it is worth another try.
pub(super) fn is_passing(result: Result) -> bool {
    let happened =
        |mishap: Mishap| machine::with(|machine| machine.mishaps[mishap as usize].is_some());
    (result == Err(EFAULT) && happened(Mishap::Copy))
        || (result == Err(ENOMEM) && happened(Mishap::Allocation))
}

/// Commands are fetched many at a time.
fn check_copies(size: usize) {
    let is_command = |address: &&u64| (WRITE_BUFFER..PARCEL).contains(address);
    let (copies, is_killed) = machine::with(|machine| {
        (
            machine.me().reads.iter().filter(is_command).count(),
            machine.me().is_killed,
        )
    });
    assert!(
        copies <= size.div_ceil(128) || is_killed || is_passing(Err(EFAULT)),
        "{size} bytes of commands take {copies} copies"
    );
}

impl Actor {
    pub(super) fn command(&mut self, code: u32, argument: &[u8], effect: Effect) {
        assert_eq!(argument.len(), abi::size_of(code));
        self.line()
            .commands
            .push(([&code.to_le_bytes(), argument].concat(), effect));
    }

    /// The ledger hears of the results while the task still counts as being in the kernel.
    pub(super) fn in_kernel<R>(&mut self, work: impl FnOnce(&mut Self) -> R) -> R {
        let was_in_kernel =
            machine::with(|machine| std::mem::replace(&mut machine.me().is_in_kernel, true));
        let result = work(self);
        if !was_in_kernel {
            machine::with(|machine| {
                let task = machine.me();
                (task.is_in_kernel, task.has_signal) = (false, task.is_killed);
            });
            machine::switch();
        }
        result
    }

    pub(super) fn get_device(&self) -> Outcome<Rc<dyn Device>> {
        self.check_open()?;
        let opened = &mut self.world.opened.borrow_mut()[self.open()];
        opened.users += 1;
        opened.device.clone().ok_or(Stop::Closed)
    }

    /// Its last user releases it.
    pub(super) fn put_device(&self, device: Rc<dyn Device>) {
        let open = self.open();
        self.world.opened.borrow_mut()[open].users -= 1;
        if self.world.opened.borrow()[open].users == 0 {
            trace::note("releases open {}", &[open as i64]);
            self.world.opened.borrow_mut()[open].device = None;
            machine::with(|machine| machine.memory.unmap(open, 0..256));
            device.release();
            drop(device);
            let mut ledger = self.ledger();
            ledger.opens[open].closed_at = Some(ledger.tick());
        }
    }

    pub(super) fn with_device<R>(
        &mut self,
        work: impl FnOnce(&mut Self, &dyn Device) -> Outcome<R>,
    ) -> Outcome<R> {
        let device = self.get_device()?;
        self.in_kernel(|this| {
            let result = work(this, &*device);
            this.put_device(device);
            result
        })
    }

    /// Any ioctl but the one for commands. Returns what has become of its argument.
    pub(super) fn control(&mut self, request: u32, argument: &[u8]) -> Outcome<Result<Vec<u8>>> {
        self.with_device(|_, device| loop {
            store(ARGUMENT, argument);
            let result = device.ioctl(request, ARGUMENT, true);
            if !is_passing(result) {
                return Ok(result.map(|()| load(ARGUMENT, argument.len())));
            }
        })
    }

    /// One `BINDER_WRITE_READ`. Returns its result, how much it has consumed, and the returns.
    pub(super) fn write_read(
        &self,
        device: &dyn Device,
        bytes: &[u8],
        read: Read,
    ) -> Outcome<(Result, usize, Vec<u8>)> {
        let read_size = match read {
            Read::Not => 0,
            _ if self.habits.reads_little => 80,
            _ => 1024,
        };
        store(WRITE_BUFFER, bytes);
        // A command that is cut short may be looked for beyond its buffer.
        store(PARCEL, &[]);
        machine::with(|machine| machine.me().told = Told::default());
        store(
            ARGUMENT,
            &longs(&[
                bytes.len() as u64,
                0,
                WRITE_BUFFER,
                read_size,
                0,
                READ_BUFFER,
            ]),
        );
        machine::with(|machine| machine.me().failed_write = None);
        machine::with(|machine| machine.me().reads.clear());
        let result = device.ioctl(request::WRITE_READ, ARGUMENT, read == Read::Waiting);
        check_copies(bytes.len());
        let failed_write = machine::with(|machine| machine.me().failed_write);
        if failed_write.is_some_and(|address| (ARGUMENT..READ_BUFFER).contains(&address)) {
            assert_eq!(result, Err(EFAULT));
            return Err(self.crash("cannot learn what its ioctl did, and aborts"));
        }
        let counts = load(ARGUMENT, 48);
        assert!(
            long_at(&counts, 32) <= read_size,
            "the read buffer is overrun"
        );
        Ok((
            result,
            long_at(&counts, 8) as usize,
            load(READ_BUFFER, long_at(&counts, 32) as usize),
        ))
    }

    pub(super) fn crash(&self, why: &'static str) -> Stop {
        trace::note(why, &[]);
        self.world.close(self.process, true);
        Stop::Closed
    }

    /// Writes its commands, as far as the driver takes them, and perhaps reads.
    pub(super) fn exchange(&mut self, read: Read) -> Outcome {
        let wire = self.wire();
        self.with_device(|this, device| {
            let outcome = loop {
                match this.try_exchange(device, read) {
                    Ok(false) => {}
                    outcome => break outcome,
                }
            };
            this.ledger().wires[wire].reading_since = None;
            outcome.map(drop)
        })
    }

    /// Returns false if it must be repeated.
    fn try_exchange(&mut self, device: &dyn Device, read: Read) -> Outcome<bool> {
        self.check_open()?;
        let (wire, commands) = (self.wire(), &self.lines[self.turn].commands);
        let bytes: Vec<u8> = commands
            .iter()
            .flat_map(|(bytes, _)| bytes)
            .copied()
            .collect();
        machine::with(|machine| {
            self.ledger().begin_commands(
                machine,
                wire,
                commands.iter().map(|&(_, effect)| effect).collect(),
            )
        });
        if read != Read::Not {
            self.ledger().begin_read(wire);
        }
        let was_alone =
            self.lacks_thread() && machine::with(|machine| machine.mishaps == [None; 3]);
        let work_before = (
            machine::lookups(),
            machine::with(|machine| machine.me().sleeps),
        );
        let (result, consumed, returns) = self.write_read(device, &bytes, read)?;
        self.check_cost(work_before, returns.len());
        self.check_told(&bytes[..consumed], result, &returns);
        self.drop_consumed(consumed);
        self.digest(&returns)?;
        let ends_in_completion = returns.ends_with(&br::COMPLETE.to_le_bytes());
        if result.is_ok() && ends_in_completion && returns.len() < 900 && !self.habits.reads_little
        {
            let is_disturbed = machine::with(|machine| machine.mishaps != [None; 3]);
            assert!(
                is_disturbed || !self.ledger().awaits_completion(wire),
                "a read with room to spare leaves a completion behind"
            );
        }
        // A long read has already given away the word that would ask.
        let may_ask = result.is_ok() && (4..160).contains(&returns.len());
        assert!(
            !(was_alone && may_ask && self.lacks_thread()),
            "the only thread is busy, and no other is asked for"
        );
        match result {
            Ok(()) => {}
            Err(EAGAIN) if read == Read::AtOnce => self.ledger().note_rest(wire),
            Err(EINTR) if machine::with(|machine| machine.me().has_signal) => {}
            Err(EINVAL)
                if matches!(
                    self.line().commands.first(),
                    Some(&(_, Effect::ConfirmFreeze(_)))
                ) =>
            {
                let (_, effect) = self.line().commands.remove(0);
                assert!(
                    matches!(effect, Effect::ConfirmFreeze(id) if self.ledger().notices[id].is_abandoned),
                    "a confirmation is refused"
                );
                return Ok(false);
            }
            Err(error) => {
                self.check_open()?;
                assert!(is_passing(result), "an ioctl fails with {error:?}");
                return Ok(!returns.is_empty());
            }
        }
        Ok(true)
    }

    /// The trace has just what was written and read, and the kernel's log no mistake that was none.
    fn check_told(&self, commands: &[u8], result: Result, returns: &[u8]) {
        let mut told = machine::with(|machine| std::mem::take(&mut machine.me().told));
        let codes = |bytes| {
            Vec::from_iter(
                abi::split(bytes)
                    .map(|(code, _)| code)
                    .filter(|&code| code != br::NOOP),
            )
        };
        let (written, mut read) = (codes(commands), codes(returns));
        assert!(
            told.commands.starts_with(&written)
                && told.commands.len() <= written.len() + usize::from(result.is_err()),
            "the trace has other commands"
        );
        if !is_passing(Err(EFAULT)) {
            assert!(
                result.is_ok() || read.is_empty(),
                "an ioctl has returns, and fails with {result:?}"
            );
            told.returns.sort_unstable();
            read.sort_unstable();
            assert_eq!(told.returns, read, "the trace has other returns");
        }
        let ledger = self.ledger();
        let is_excused = |complaint: &&String| match complaint.split(' ').next() {
            Some("confirmed") if complaint.contains("notice") => {
                ledger.notices.iter().any(|notice| notice.is_abandoned)
            }
            Some("registered") => self.world.program.processes[self.process].max_threads == 0,
            _ => false,
        };
        assert_eq!(
            told.complaints.iter().find(|it| !is_excused(it)),
            None,
            "a complaint without a mistake"
        );
    }

    /// Whether it is its open's only thread, and the pool may have another.
    fn lacks_thread(&self) -> bool {
        let ledger = self.ledger();
        let (open, mut wires) = (&ledger.opens[self.open()], ledger.wires.iter().enumerate());
        let is_other = |(id, wire): (usize, &crate::ledger::Wire)| {
            id != self.wire() && wire.open == self.open() && !wire.is_gone
        };
        open.threads_left != 0
            && !open.awaits_thread
            && ledger.wires[self.wire()].has_joined
            && !wires.any(is_other)
    }

    /// No command's cost grows with what others have queued.
    fn check_cost(&self, (lookups, sleeps): (u64, u64), returned: usize) {
        let ledger = self.ledger();
        let carried = |&(_, effect): &(Vec<u8>, Effect)| match effect {
            Effect::Send(call) | Effect::Reply(call) | Effect::Free { call, .. } => {
                let call = &ledger.calls[call];
                1 + call.contents.items.len()
                    + call.reply.as_ref().map_or(0, |reply| reply.items.len())
            }
            _ => 1,
        };
        let pieces = self.lines[self.turn]
            .commands
            .iter()
            .map(carried)
            .sum::<usize>()
            + returned / 16;
        let (slept, is_short) = machine::with(|machine| {
            (
                machine.me().sleeps - sleeps,
                machine.mishaps[Mishap::Allocation as usize].is_some(),
            )
        });
        // A search for idle pages does walk the buffer, and so does a read that drops call after call.
        if !is_short
            && !self.world.has_moved.get()
            && !ledger.opens[self.open()].is_short_of_descriptors
        {
            let (cost, allowed) = (
                machine::lookups() - lookups,
                1000 + 150 * (pieces as u64 + slept),
            );
            assert!(
                cost <= allowed,
                "an ioctl looks into tables {cost} times, where {allowed} would do"
            );
        }
    }

    fn drop_consumed(&mut self, mut consumed: usize) {
        let is_consumed = |(bytes, _): &&(Vec<u8>, Effect)| {
            consumed
                .checked_sub(bytes.len())
                .map(|left| consumed = left)
                .is_some()
        };
        let count = self.lines[self.turn]
            .commands
            .iter()
            .take_while(is_consumed)
            .count();
        assert_eq!(consumed, 0, "a command is half consumed");
        self.ledger().end_commands(self.wire(), count);
        self.line().commands.drain(..count);
        if self.line().commands.is_empty() {
            self.end_uses();
        }
    }

    /// Has the driver take all of its commands.
    pub(super) fn flush(&mut self) -> Outcome {
        while !self.line().commands.is_empty() {
            self.exchange(Read::Not)?;
            // A refusal is in the way.
            if !self.line().commands.is_empty() {
                self.exchange(Read::AtOnce)?;
            }
        }
        Ok(())
    }

    fn digest(&mut self, returns: &[u8]) -> Outcome {
        let (wire, mut returns) = (self.wire(), abi::split(returns).peekable());
        while let Some((code, argument)) = returns.next() {
            match code {
                br::NOOP => {}
                br::SPAWN_LOOPER => self.take_request_for_thread(),
                br::COMPLETE | br::SPAM_SUSPECT | br::PENDING_FROZEN => {
                    self.ledger().complete(wire, code)
                }
                br::DEAD_REPLY | br::FAILED_REPLY | br::FROZEN_REPLY => self.take_failure(code)?,
                br::TRANSACTION | br::TRANSACTION_SEC_CTX | br::REPLY => {
                    assert!(returns.peek().is_none(), "a return waits behind a payload");
                    self.take_parcel(code, argument)?;
                }
                br::INCREFS | br::ACQUIRE | br::RELEASE | br::DECREFS => {
                    self.take_reference(code, argument)
                }
                br::DEAD_BINDER | br::FROZEN_BINDER | br::DEATH_CLEARED | br::FREEZE_CLEARED => {
                    assert!(
                        returns.peek().is_none()
                            || !matches!(code, br::DEAD_BINDER | br::FROZEN_BINDER),
                        "a return waits behind a notice"
                    );
                    self.take_notice(code, argument);
                }
                _ => panic!("an unknown return, {code:#x}"),
            }
        }
        Ok(())
    }

    fn take_request_for_thread(&mut self) {
        let mut ledger = self.world.ledger.borrow_mut();
        let open = &mut ledger.opens[self.lines[self.turn].open];
        assert!(
            !std::mem::replace(&mut open.awaits_thread, true),
            "a second thread is asked for before the first has come"
        );
        open.threads_left = open
            .threads_left
            .checked_sub(1)
            .expect("too many threads are asked for");
        self.lines[self.turn].errands.push_back(Errand::Spawn);
    }

    fn take_failure(&mut self, code: u32) -> Outcome {
        let error = self
            .control(request::EXTENDED_ERROR, &[0; 12])?
            .expect("no extended error");
        let errno = word_at(&error, 8) as i32;
        // A refusal that had to be copied out again no longer keeps the next call from replacing it.
        let is_stale = self.habits.writes_at_once && is_passing(Err(EFAULT));
        assert!(
            is_stale || word_at(&error, 4) == code,
            "the extended error is of another failure"
        );
        if let Some(expected) = self.line().expected_refusal.take() {
            assert_eq!((code, errno), (br::FAILED_REPLY, -expected));
            return Ok(());
        }
        let (id, is_refusal) = self.ledger().fail(self.wire());
        machine::with(|machine| self.ledger().check_failure_traced(machine, id));
        if code == br::FROZEN_REPLY {
            self.ledger().note_frozen(id);
        }
        trace::note(
            "hears that call {} has failed: return {}, errno {}",
            &[id as i64, (code & 0xff).into(), errno.into()],
        );
        if !is_stale {
            machine::with(|machine| {
                self.ledger()
                    .check_failure(machine, id, is_refusal, code, errno)
            });
            if is_refusal {
                self.check_logged(id, errno);
            }
        }
        Ok(())
    }

    fn take_reference(&mut self, code: u32, name: &[u8]) {
        let object = self
            .ledger()
            .own_object(self.open(), long_at(name, 0), long_at(name, 8));
        self.ledger().note_reference(self.wire(), code, object);
        match code {
            br::INCREFS => self.command(bc::INCREFS_DONE, name, Effect::None),
            br::ACQUIRE => self.command(bc::ACQUIRE_DONE, name, Effect::None),
            _ => {}
        }
    }

    fn take_notice(&mut self, code: u32, argument: &[u8]) {
        let (cookie, says_frozen) = (
            long_at(argument, 0),
            code == br::FROZEN_BINDER && word_at(argument, 8) != 0,
        );
        trace::note(
            "reads notice {}, as return {}",
            &[cookie as i64 - 1, (code & 0xff).into()],
        );
        let id = self
            .ledger()
            .take_notice(self.wire(), code, cookie, says_frozen);
        match code {
            br::DEAD_BINDER => self.command(bc::DEAD_BINDER_DONE, &argument[..8], Effect::None),
            br::FROZEN_BINDER => {
                self.command(bc::FREEZE_DONE, &argument[..8], Effect::ConfirmFreeze(id))
            }
            _ => return,
        }
        self.line().errands.push_back(Errand::Notice);
    }

    /// Returns the line that is readable, unless a signal comes first.
    pub(super) fn poll(&mut self) -> Outcome<Option<usize>> {
        self.in_kernel(|this| {
            let outcome = this.wait_until_readable();
            machine::with(|machine| machine.me().queues.clear());
            this.lines
                .iter()
                .for_each(|line| this.ledger().wires[line.wire].is_polling = false);
            outcome
        })
    }

    fn wait_until_readable(&mut self) -> Outcome<Option<usize>> {
        loop {
            machine::with(|machine| machine.me().is_triggered = false);
            for line in 0..self.lines.len() {
                self.turn = line;
                self.ledger().begin_poll(self.wire());
                let is_readable = self.with_device(|_, device| loop {
                    machine::with(|machine| machine.me().queues.push(device.wait_queue()));
                    match device.is_readable() {
                        Ok(is_readable) => return Ok(is_readable),
                        Err(error) => assert!(is_passing(Err(error)), "poll fails with {error:?}"),
                    }
                })?;
                self.ledger().end_poll(self.wire());
                if is_readable {
                    return Ok(Some(line));
                }
            }
            while !machine::with(|machine| machine.me().is_triggered) {
                if machine::with(|machine| machine.me().has_signal) {
                    return Ok(None);
                }
                machine::sleep(State::Polling);
            }
        }
    }
}
