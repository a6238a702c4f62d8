// SPDX-License-Identifier: GPL-2.0

//! The rarer ioctls, and a program's mistakes, which must be refused and change nothing.

use super::exchange::{is_passing, Read};
use super::parcel::BUFFER;
use super::{Actor, Outcome};
use crate::abi::{bc, listener, long_at, longs, request, word_at, words};
use crate::ledger::calls::CallId;
use crate::ledger::references::{cookie_of, pointer_of};
use crate::ledger::{owner_of, Effect, Time};
use kernel::error::{code::*, Error, Result};
use kernel::machine::{self, trace};

const LOGS: [&str; 6] = [
    "stats",
    "state",
    "transactions",
    "transaction_log",
    "failed_transaction_log",
    "snapshot",
];
const UNUSED_NUMBER: u32 = 9999;

impl Actor {
    pub(super) fn ask(&mut self, question: usize) -> Outcome {
        let (open, detail) = (self.open(), question / 8);
        let object = detail % self.ledger().objects.len();
        trace::note("asks question {}", &[question as i64]);
        match question % 8 {
            0 | 1 => {
                let log =
                    self.in_kernel(|this| this.world.module.read_log(LOGS[detail % LOGS.len()]));
                assert!(
                    log.is_ok() || is_passing(log.map(drop)),
                    "a log cannot be read"
                );
            }
            2 => {
                let version = self.control(request::VERSION, &[0; 4])?;
                assert!(
                    version == Ok(words(&[8])) || version == Err(EINVAL) && is_passing(Err(EFAULT)),
                    "the version"
                );
            }
            3 => self.ask_if_frozen(owner_of(object))?,
            4 => self.list_objects()?,
            5 | 6 => {
                let Some(number) = self.use_handle(object, true) else {
                    return Ok(());
                };
                let counts =
                    self.control(request::NODE_INFO_FOR_REF, &words(&[number, 0, 0, 0, 0, 0]))?;
                self.end_uses();
                let is_held = counts.map(|counts| word_at(&counts, 4) != 0);
                assert_eq!(
                    is_held,
                    if open == 0 { Ok(true) } else { Err(EPERM) },
                    "the counts of object {object}"
                );
            }
            _ => {
                let result = self.control(request::SET_CONTEXT_MGR, &[0; 4])?;
                self.ledger().has_refused_manager |= result == Err(EBUSY);
                let is_free = self.ledger().opens[0].closing_since.is_some();
                assert!(
                    result == Err(EBUSY) || (is_free && result == Err(EPERM)),
                    "a second manager gets {result:?}"
                );
            }
        }
        Ok(())
    }

    pub(super) fn ask_if_frozen(&mut self, open: usize) -> Outcome {
        let process = self.ledger().opens[open].process;
        let since = self.ledger().tick();
        let before = self.ledger().opens[open].freezing;
        let status = self.control(
            request::FROZEN_INFO,
            &words(&[(process as u32 + 1) * 100, 0, 0]),
        )?;
        let ledger = self.ledger();
        if ledger.opens[open].closing_since.is_none() {
            let status = status.expect("no status of a living process");
            let busy: Vec<(bool, bool)> = self
                .world
                .opens_of(process)
                .map(|open| ledger.is_busy(open, since))
                .collect();
            let now = ledger.opens[open].freezing;
            let has_got = [4, 8].map(|position| word_at(&status, position) & 1 != 0);
            match now.ever_since(before) {
                Some(true) => assert!(
                    (0..2).all(|kind| has_got[kind] >= before.has_got[kind]),
                    "open {open} hides a call"
                ),
                Some(false) if now.is_announced() => {
                    assert_eq!(has_got, [false; 2], "open {open} is not frozen")
                }
                _ => {}
            }
            let says_busy = word_at(&status, 4) & 2 != 0;
            assert!(
                if says_busy {
                    busy.iter().any(|busy| busy.1)
                } else {
                    !busy.iter().any(|busy| busy.0)
                },
                "the status of open {open}"
            );
            assert!(
                ledger.opens[open].freezing.has_begun()
                    || (word_at(&status, 4) & 1, word_at(&status, 8)) == (0, 0),
                "the status of open {open}"
            );
        }
        Ok(())
    }

    /// A refusal is in the log, with its errno and reason.
    pub(super) fn check_logged(&self, id: CallId, errno: i32) {
        // With more calls the log may have overflowed, also while it was being read.
        let is_short = || self.ledger().calls.len() < 24;
        let log = is_short()
            .then(|| self.world.module.read_log("snapshot").ok())
            .flatten();
        let Some(log) = log.filter(|_| is_short() && !is_passing(Err(ENOMEM))) else {
            return;
        };
        let reasons = self
            .ledger()
            .reason_for_shortage(id)
            .filter(|_| errno == ENOSPC.to_errno());
        let marks = [
            format!(
                "\"from_tid\":{},",
                machine::with(|machine| machine.me().tid)
            ),
            format!("\"errno\":{},", -errno),
        ];
        let is_its = |line: &str| {
            marks.iter().all(|mark| line.contains(mark))
                && reasons.is_none_or(|reasons| reasons.iter().any(|reason| line.contains(reason)))
        };
        assert!(
            log.lines().any(is_its),
            "the refusal of call {id} is not logged rightly"
        );
    }

    fn list_objects(&mut self) -> Outcome {
        let (open, since, mut listed) = (self.open(), self.ledger().tick(), Vec::new());
        loop {
            let after = listed.last().map_or(0, |&object| pointer_of(object));
            let next = self
                .control(request::NODE_DEBUG_INFO, &longs(&[after, 0, 0]))?
                .expect("no list of objects");
            if long_at(&next, 0) == 0 {
                break;
            }
            assert!(long_at(&next, 0) > after, "objects are listed out of order");
            listed.push(
                self.ledger()
                    .own_object(open, long_at(&next, 0), long_at(&next, 8)),
            );
        }
        let ledger = self.ledger();
        let is_missing = |&object: &usize| {
            owner_of(object) == open
                && ledger.is_held(object, false, since)
                && !listed.contains(&object)
        };
        assert_eq!(
            (0..ledger.objects.len()).find(is_missing),
            None,
            "an object is not listed"
        );
        Ok(())
    }

    /// For when nothing changes: what the driver says of its own objects and of those that it holds.
    pub(super) fn audit(&mut self) -> Outcome {
        let (open, count) = (self.open(), self.ledger().objects.len());
        for object in 1..count {
            let (holders, is_known) = {
                let ledger = self.ledger();
                let holds = |open: &&crate::ledger::Open| {
                    open.closing_since.is_none()
                        && open.handles[object]
                            .held
                            .is_some_and(|(is_strong, _)| is_strong)
                };
                let owner = &ledger.opens[owner_of(object)];
                (
                    ledger.opens.iter().filter(holds).count() as u32,
                    owner.closing_since.is_none()
                        && !ledger.opens.iter().any(|open| open.has_ghost),
                )
            };
            let is_held = self.ledger().is_held(object, false, Time::MAX);
            if is_known && owner_of(object) == open {
                let next = self
                    .control(
                        request::NODE_DEBUG_INFO,
                        &longs(&[pointer_of(object) - 1, 0, 0]),
                    )?
                    .expect("no list");
                let found = (long_at(&next, 0) == pointer_of(object))
                    .then(|| [16, 20].map(|position| word_at(&next, position)));
                assert_eq!(
                    found,
                    is_held.then_some([holders.min(1), 1]),
                    "object {object} as it is listed"
                );
            } else if let Some(number) = (is_known && open == 0)
                .then(|| self.use_handle(object, true))
                .flatten()
            {
                let counts = self
                    .control(request::NODE_INFO_FOR_REF, &words(&[number, 0, 0, 0, 0, 0]))?
                    .expect("no counts");
                self.end_uses();
                assert_eq!(
                    [4, 8].map(|position| word_at(&counts, position)),
                    [holders, 0],
                    "the counts of object {object}"
                );
            }
        }
        Ok(())
    }

    /// Writes one command by itself, which must have this result.
    fn provoke(&mut self, code: u32, argument: &[u8], expected: Result) -> Outcome {
        let bytes = [&code.to_le_bytes(), argument].concat();
        self.with_device(|this, device| loop {
            let (result, consumed, _) = this.write_read(device, &bytes, Read::Not)?;
            if !is_passing(result) {
                this.check_open()?;
                assert_eq!(
                    (result, consumed),
                    (expected, expected.map_or(0, |()| bytes.len())),
                    "command {}",
                    code & 0xff
                );
                return Ok(());
            }
        })
    }

    fn provoke_refusal(&mut self, code: u32, handle: u32, expected: Error) -> Outcome {
        self.line().expected_refusal = Some(expected.0);
        self.command(
            code,
            &longs(&[handle.into(), 0, 0, 0, 0, 0, 0, 0]),
            Effect::None,
        );
        while self.line().expected_refusal.is_some() {
            self.exchange(Read::AtOnce)?;
        }
        Ok(())
    }

    pub(super) fn blunder(&mut self, kind: usize) -> Outcome {
        // An unread refusal would keep the command from running.
        if !self.ledger().wires[self.wire()].unconfirmed.is_empty() {
            return Ok(());
        }
        let object = kind / 16 % self.ledger().objects.len();
        let is_free = self.ledger().wires[self.wire()].stack.is_empty();
        let unknown = listener(UNUSED_NUMBER, 1);
        trace::note("makes mistake {}", &[kind as i64]);
        match kind % 16 {
            0 if is_free => self.provoke_refusal(bc::REPLY, 0, EPROTO),
            1 => self.provoke_refusal(bc::TRANSACTION, UNUSED_NUMBER, EINVAL),
            2 if self.open() == 0 => self.provoke_refusal(bc::TRANSACTION, 0, EINVAL),
            3 if self.open() == 0 => self.provoke(bc::ACQUIRE, &[0; 4], Err(EINVAL)),
            4 => self.provoke(bc::FREE_BUFFER, &longs(&[BUFFER + 4]), Ok(())),
            5 => self.provoke(bc::ATTEMPT_ACQUIRE, &[0; 8], Err(EINVAL)),
            6 => [bc::ACQUIRE, bc::INCREFS, bc::RELEASE, bc::DECREFS]
                .iter()
                .try_for_each(|&code| self.provoke(code, &words(&[UNUSED_NUMBER]), Ok(()))),
            7 => self.provoke(
                bc::ACQUIRE_DONE,
                &longs(&[pointer_of(object), cookie_of(object) + 1]),
                Ok(()),
            ),
            8 => self
                .provoke(bc::DEAD_BINDER_DONE, &[0; 8], Ok(()))
                .and_then(|()| self.provoke(bc::FREEZE_DONE, &[0; 8], Err(EINVAL))),
            9 => self
                .provoke(bc::REQUEST_DEATH, &unknown, Ok(()))
                .and_then(|()| self.provoke(bc::CLEAR_FREEZE, &unknown, Err(EINVAL))),
            10 | 11 => self.blunder_with_notice(object),
            12 => {
                let (open, size) = (self.open(), self.ledger().opens[self.open()].size);
                let result = self.with_device(|_, device| Ok(device.map(open, BUFFER, size)))?;
                assert!(
                    result == Err(EBUSY) || is_passing(result),
                    "a second mapping gets {result:?}"
                );
                Ok(())
            }
            13 => self
                .control(0, &[])
                .map(|result| assert_eq!(result, Err(EINVAL), "an unknown ioctl")),
            14 if self.world.program.processes[self.process].max_threads == 0 => {
                self.command(bc::REGISTER_LOOPER, &[], Effect::Join);
                Ok(())
            }
            _ => self
                .control(request::NODE_INFO_FOR_REF, &words(&[0, 1, 0, 0, 0, 0]))
                .map(|result| assert_eq!(result, Err(EINVAL))),
        }
    }

    /// Clears a freeze notice by another cookie or without having one, and asks for a second.
    fn blunder_with_notice(&mut self, object: usize) -> Outcome {
        let handle = self.handle_to(object).clone();
        if handle.held.is_none() || handle.is_changing {
            return Ok(());
        }
        self.handle_to(object).is_changing = true;
        self.provoke(bc::CLEAR_FREEZE, &listener(handle.number, 0), Err(EINVAL))?;
        if handle.watches[1].is_some_and(|id| !self.ledger().notices[id].is_abandoned) {
            self.provoke(bc::REQUEST_FREEZE, &listener(handle.number, 0), Err(EINVAL))?;
        }
        self.handle_to(object).is_changing = false;
        Ok(())
    }
}
