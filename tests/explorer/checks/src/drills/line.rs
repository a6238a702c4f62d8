// SPDX-License-Identifier: GPL-2.0

//! One thread's system calls on one open. They wait only as a part of an [`Underway`](super::underway::Underway).

use crate::abi::{self, bc, br, kind, long_at, longs, pair, request, tf, word_at, words};
use kernel::error::{code::*, Result};
use kernel::fs::Device;
use kernel::machine::memory::{load, store, USER_START};
use kernel::machine::{self, meter::Meter, Priority, TaskKey};
use kernel::page::PAGE_SIZE;
use std::rc::Rc;

pub const BUFFER: u64 = 0x7000_0000;
pub const ARGUMENT: u64 = USER_START;
pub const READ_BUFFER: u64 = ARGUMENT + 64;
const OFFSETS: u64 = READ_BUFFER + 1024;
/// The write buffer follows it.
const DATA: u64 = OFFSETS + 2048;
pub const NOWHERE: u64 = 8;

#[derive(Clone)]
pub struct Line {
    pub task: TaskKey,
    pub device: Rc<dyn Device>,
    pub mapping: usize,
}

/// A call or a reply.
#[derive(Clone, Default)]
pub struct Message {
    pub handle: u32,
    pub code: u32,
    pub flags: u32,
    /// Of the data after its objects, each byte of which is the lowest of its code.
    pub size: usize,
    pub objects: Vec<Vec<u64>>,
    /// Of its scatter-gather buffers.
    pub extra: u64,
    pub is_unreadable: bool,
}

impl Message {
    pub fn call(handle: u32) -> Self {
        Self {
            handle,
            ..Self::default()
        }
    }

    pub fn one_way(handle: u32) -> Self {
        Self {
            flags: tf::ONE_WAY,
            ..Self::call(handle)
        }
    }

    pub fn of(self, size: usize) -> Self {
        Self { size, ..self }
    }

    pub fn coded(self, code: usize) -> Self {
        Self {
            code: code as u32,
            ..self
        }
    }

    pub fn flagged(self, more: u32) -> Self {
        Self {
            flags: self.flags | more,
            ..self
        }
    }

    pub fn with(mut self, kind: u32, flags: u32, value: u64) -> Self {
        let cookie = if [kind::OBJECT, kind::WEAK_OBJECT].contains(&kind) {
            value + 1
        } else {
            0
        };
        self.objects.push(vec![pair(kind, flags), value, cookie]);
        self
    }
}

/// A return, with what follows it.
#[derive(Clone, Debug)]
pub struct Return(pub u32, pub Vec<u8>);

impl Return {
    pub fn code(&self) -> usize {
        word_at(&self.1, 16) as usize
    }

    pub fn address(&self) -> u64 {
        long_at(&self.1, 48)
    }
}

/// The fields of `binder_write_read` that come back.
#[derive(Debug, PartialEq)]
pub struct Progress {
    pub result: Result,
    pub written: u64,
    pub read: u64,
}

impl Line {
    pub fn act<R>(&self, work: impl FnOnce(&dyn Device) -> R) -> R {
        match machine::is_running(self.task) {
            true => work(&*self.device),
            false => machine::act_as(self.task, || work(&*self.device)),
        }
    }

    pub fn priority(&self) -> Priority {
        Priority::of(&self.task)
    }

    pub fn tid(&self) -> i32 {
        machine::with(|machine| machine.task(self.task).tid)
    }

    pub fn process(&self) -> usize {
        machine::with(|machine| machine.task(self.task).process)
    }

    pub fn pid(&self) -> u32 {
        (self.process() as u32 + 1) * 100
    }

    /// What the kernel's log has said of it since this was last asked.
    pub fn complaints(&self) -> Vec<String> {
        machine::with(|machine| std::mem::take(&mut machine.task_mut(self.task).told).complaints)
    }

    pub fn control(&self, request: u32, argument: &[u8]) -> Result<Vec<u8>> {
        self.act(|device| {
            store(ARGUMENT, argument);
            device
                .ioctl(request, ARGUMENT, false)
                .map(|()| load(ARGUMENT, argument.len()))
        })
    }

    pub fn set(&self, request: u32, value: u32) {
        self.control(request, &words(&[value]))
            .expect("a setting is refused");
    }

    pub fn exit(&self) {
        self.set(request::THREAD_EXIT, 0);
    }

    pub fn is_readable(&self) -> bool {
        self.act(|device| device.is_readable()).expect("poll fails")
    }

    /// Its id, return and errno.
    pub fn extended_error(&self) -> (u32, u32, i32) {
        let error = self
            .control(request::EXTENDED_ERROR, &[0; 12])
            .expect("no extended error");
        (
            word_at(&error, 0),
            word_at(&error, 4),
            -(word_at(&error, 8) as i32),
        )
    }

    /// The task's memory ends with `commands`, and `missing` bytes more are claimed. The read is a
    /// buffer, its size, and how much of it is consumed.
    pub fn transfer(
        &self,
        commands: &[u8],
        missing: u64,
        (buffer, size, consumed): (u64, u64, u64),
    ) -> Progress {
        self.act(|device| {
            let end = machine::with(|machine| machine.me().memory.len()) as u64 + USER_START;
            let start = end.max(DATA);
            store(start, commands);
            store(
                ARGUMENT,
                &longs(&[
                    commands.len() as u64 + missing,
                    0,
                    start,
                    size,
                    consumed,
                    buffer,
                ]),
            );
            let result = device.ioctl(
                request::WRITE_READ,
                ARGUMENT,
                machine::is_running(self.task),
            );
            let counts = load(ARGUMENT, 48);
            machine::with(|machine| machine.me().memory.truncate((DATA - USER_START) as usize));
            Progress {
                result,
                written: long_at(&counts, 8),
                read: long_at(&counts, 32),
            }
        })
    }

    pub fn try_tell(&self, code: u32, argument: &[u8]) -> Result {
        self.transfer(&[&code.to_le_bytes(), argument].concat(), 0, (0, 0, 0))
            .result
    }

    #[track_caller]
    pub fn tell(&self, code: u32, argument: &[u8]) {
        assert_eq!(
            self.try_tell(code, argument),
            Ok(()),
            "command {}",
            code & 0xff
        );
    }

    pub fn join(&self) {
        self.tell(bc::ENTER_LOOPER, &[]);
    }

    pub fn free(&self, payload: &Return) {
        self.tell(bc::FREE_BUFFER, &longs(&[payload.address()]));
    }

    /// Its command, which must be written next.
    pub fn compose(&self, message: &Message, is_reply: bool) -> Vec<u8> {
        let (mut data, mut offsets) = (Vec::new(), Vec::new());
        for object in &message.objects {
            offsets.push(data.len() as u64);
            data.extend(longs(object));
        }
        data.resize(data.len() + message.size, message.code as u8);
        self.act(|_| {
            store(OFFSETS, &longs(&offsets));
            store(DATA, &data);
        });
        let Message {
            handle,
            code,
            flags,
            extra,
            ..
        } = *message;
        let address = if message.is_unreadable { NOWHERE } else { DATA };
        let header = [
            handle.into(),
            0,
            pair(code, flags),
            0,
            data.len() as u64,
            8 * offsets.len() as u64,
            address,
            OFFSETS,
            extra,
        ];
        [
            words(&[if is_reply {
                bc::REPLY_SG
            } else {
                bc::TRANSACTION_SG
            }]),
            longs(&header),
        ]
        .concat()
    }

    pub fn try_send(&self, message: &Message) -> Result {
        self.transfer(&self.compose(message, false), 0, (0, 0, 0))
            .result
    }

    #[track_caller]
    pub fn send(&self, message: &Message) {
        assert_eq!(self.try_send(message), Ok(()));
    }

    pub fn reply(&self, message: &Message) {
        assert_eq!(
            self.transfer(&self.compose(message, true), 0, (0, 0, 0))
                .result,
            Ok(())
        );
    }

    /// What a read of so many bytes has left.
    pub fn returns(&self, size: u64) -> Vec<Return> {
        let bytes = self.act(|_| load(READ_BUFFER, size as usize));
        abi::split(&bytes)
            .map(|(code, argument)| Return(code, argument.into()))
            .collect()
    }

    /// Once, and without `BR_NOOP`.
    pub fn read(&self) -> Vec<Return> {
        let progress = self.transfer(&[], 0, (READ_BUFFER, 1024, 0));
        assert!(
            matches!(progress.result, Ok(()) | Err(EAGAIN | EINTR)),
            "{progress:?}"
        );
        let mut returns = self.returns(progress.read);
        returns.retain(|it| it.0 != br::NOOP);
        returns
    }

    /// Reads just these. Gives the last, if there is one.
    #[track_caller]
    pub fn expect(&self, codes: &[u32]) -> Return {
        let mut returns = self.read();
        let numbers =
            |codes: &mut dyn Iterator<Item = u32>| Vec::from_iter(codes.map(|code| code & 0xff));
        assert_eq!(
            numbers(&mut returns.iter().map(|it| it.0)),
            numbers(&mut codes.iter().copied()),
            "the returns"
        );
        returns.pop().unwrap_or(Return(br::NOOP, Vec::new()))
    }

    /// Reads all that there is, and confirms each reference. Gives the other returns.
    pub fn drain(&self) -> Vec<Return> {
        let mut others = Vec::new();
        for Return(code, argument) in std::iter::repeat_with(|| self.read())
            .take_while(|it| !it.is_empty())
            .flatten()
        {
            match code {
                br::INCREFS => self.tell(bc::INCREFS_DONE, &argument),
                br::ACQUIRE => self.tell(bc::ACQUIRE_DONE, &argument),
                _ => others.push(Return(code, argument)),
            }
        }
        others
    }

    #[track_caller]
    pub fn take(&self) -> Return {
        self.expect(&[br::TRANSACTION])
    }

    #[track_caller]
    pub fn post(&self, message: &Message) {
        self.send(message);
        self.expect(&[br::COMPLETE]);
    }

    /// Replies to the call that it serves, and has the caller free that.
    #[track_caller]
    pub fn answer(&self, caller: &Self) {
        self.reply(&Message::default());
        caller.free(&caller.expect(&[br::COMPLETE, br::REPLY]));
    }

    /// The whole of a synchronous call, whose payload the service keeps.
    #[track_caller]
    pub fn call(&self, service: &Self, message: &Message) -> Return {
        self.send(message);
        let payload = service.take();
        service.answer(self);
        service.expect(&[br::COMPLETE]);
        payload
    }

    /// Sends it. Gives the word by which the trace has its failure, if it fails.
    pub fn cause_of_refusal(&self, message: &Message) -> Option<String> {
        let events = Meter::of(|| self.send(message)).events;
        let failure = events
            .iter()
            .find(|it| it.starts_with("binder_call_failed"))?;
        Some(failure.split('"').nth(1)?.into())
    }

    #[track_caller]
    pub fn is_refused(
        &self,
        message: &Message,
        code: u32,
        errno: kernel::error::Error,
        cause: &str,
    ) {
        assert_eq!(self.cause_of_refusal(message).as_deref(), Some(cause));
        assert_eq!(self.read().pop().map(|it| it.0), Some(code));
        let (_, command, number) = self.extended_error();
        assert_eq!((command, number), (code, errno.0), "the extended error");
    }

    /// Reads its receive buffer.
    pub fn peek(&self, address: u64, len: usize) -> Vec<u8> {
        let (start, mut bytes) = ((address - BUFFER) as usize, Vec::new());
        for index in start / PAGE_SIZE..(start + len).div_ceil(PAGE_SIZE) {
            let page =
                || machine::with(|machine| machine.memory.page(self.mapping, index).copied());
            assert!(
                page().is_some() || self.act(|device| device.fault(index)),
                "a payload has no page"
            );
            bytes.extend(page().expect("a fault maps nothing"));
        }
        bytes[start % PAGE_SIZE..][..len].into()
    }

    /// The handle or descriptor in a payload's first object.
    pub fn number_in(&self, payload: &Return) -> u32 {
        word_at(&self.peek(payload.address(), 24), 8)
    }
}
