// SPDX-License-Identifier: GPL-2.0

//! Writes payloads, and checks those that arrive against what was sent.
//!
//! Each begins with its call's id and whether it is the call, which its objects and a filler follow.

use super::exchange::PARCEL;
use super::{Actor, Errand, Outcome};
use crate::abi::{bc, br, flag, kind, long_at, longs, pair, tf, word_at, words};
use crate::ledger::calls::{CallId, Contents, Item};
use crate::ledger::references::{cookie_of, pointer_of};
use crate::ledger::{owner_of, Effect};
use crate::program::{Cargo, ObjectId, Parcel};
use kernel::fs::File;
use kernel::machine::{self, memory::store, trace};
use kernel::page::PAGE_SIZE;
use std::rc::Rc;

/// Where every process sees its receive buffers.
pub(super) const BUFFER: u64 = 0x7000_0000;
/// Calls that update each other need the same.
const CODE: u32 = 7;
const UNUSED_NUMBER: u64 = 9999;

/// One that has been read.
pub struct Payload {
    pub(super) call: CallId,
    pub(super) is_call: bool,
    pub(super) address: u64,
    data: Vec<u8>,
    /// Each with its number, and whether it is strong.
    pub(super) handles: Vec<(ObjectId, u32, bool)>,
    /// No handler has it.
    pub(super) is_left: bool,
}

#[derive(Default)]
struct Draft {
    data: Vec<u8>,
    offsets: Vec<u64>,
    /// What its scatter-gather buffers point to, which lies before the data.
    scattered: Vec<u8>,
    contents: Contents,
}

const SCATTERED: u64 = PARCEL;
const OFFSETS: u64 = PARCEL + 128;
const DATA: u64 = PARCEL + 512;

impl Draft {
    fn add(&mut self, object: &[u64]) {
        self.offsets.push(self.data.len() as u64);
        self.data.extend(longs(object));
    }
}

fn filler(id: CallId, flags: u32, position: usize) -> u8 {
    match flags & tf::CLEAR_BUF {
        0 => (id * 31 + position * 7) as u8 | 1,
        _ => machine::memory::SECRET,
    }
}

impl Actor {
    /// Returns its number, and its descriptor until the commands have run.
    fn new_file(&mut self) -> (u32, u32) {
        let file = Rc::new(self.world.files.borrow().len() as u32);
        let (number, descriptor) = (*file, *file + 10_000);
        self.world.files.borrow_mut().push(file.clone());
        machine::with(|machine| {
            machine
                .process_mut()
                .descriptors
                .insert(descriptor, Some(File(file)))
        });
        self.line().descriptors_in_use.push(descriptor);
        (number, descriptor)
    }

    fn own_object(&self, object: ObjectId, is_strong: bool) -> [u64; 3] {
        let kind = if is_strong {
            kind::OBJECT
        } else {
            kind::WEAK_OBJECT
        };
        [
            pair(kind, self.ledger().objects[object].flags),
            pointer_of(object),
            cookie_of(object),
        ]
    }

    fn add_cargo(&mut self, draft: &mut Draft, cargo: Cargo) {
        match cargo {
            Cargo::Object { object, is_strong } => {
                if owner_of(object) == self.open() {
                    draft.add(&self.own_object(object, is_strong));
                } else if let Some(number) = self.use_handle(object, is_strong) {
                    draft.add(&[
                        if is_strong {
                            kind::HANDLE
                        } else {
                            kind::WEAK_HANDLE
                        }
                        .into(),
                        number.into(),
                        0,
                    ]);
                } else {
                    return;
                }
                draft.contents.items.push(Item::Object(object, is_strong));
            }
            Cargo::File => {
                let (number, descriptor) = self.new_file();
                draft.add(&[kind::FILE.into(), descriptor.into(), 0]);
                draft.contents.items.push(Item::File(number));
            }
            Cargo::Files => {
                let (files, parent) = (
                    [self.new_file(), self.new_file()],
                    draft.offsets.len() as u64,
                );
                draft.add(&[
                    kind::BUFFER.into(),
                    SCATTERED + draft.scattered.len() as u64,
                    8,
                    0,
                    0,
                ]);
                draft.add(&[kind::ARRAY.into(), 2, parent, 0]);
                draft
                    .scattered
                    .extend(words(&files.map(|(_, descriptor)| descriptor)));
                draft
                    .contents
                    .items
                    .push(Item::Files(files.map(|(number, _)| number)));
            }
            Cargo::Flaw { kind } => {
                draft.contents.is_flawed = true;
                match kind % 5 {
                    0 => draft.add(&[kind::HANDLE.into(), UNUSED_NUMBER, 0]),
                    1 => draft.add(&[kind::FILE.into(), UNUSED_NUMBER, 0]),
                    2 => draft.add(&[0, 0, 0]),
                    3 => draft.offsets.push(1 << 20),
                    _ => {
                        let [kind, pointer, cookie] =
                            self.own_object(self.open() * crate::program::OBJECTS + 3, true);
                        draft.add(&[kind, pointer, cookie]);
                        draft.add(&[kind, pointer, cookie + 1]);
                    }
                }
            }
        }
    }

    /// Adds the command for a call to a `handle`, or else for the reply to that call.
    pub(super) fn write_parcel(
        &mut self,
        parcel: &Parcel,
        id: CallId,
        handle: Option<u32>,
        flags: u32,
    ) -> Contents {
        let mut draft = Draft {
            data: words(&[id as u32, handle.is_some().into()]),
            ..Draft::default()
        };
        parcel
            .cargo
            .iter()
            .for_each(|&cargo| self.add_cargo(&mut draft, cargo));
        let Draft {
            mut data,
            offsets,
            scattered,
            mut contents,
        } = draft;
        data.extend(
            (data.len()..data.len() + parcel.filler).map(|position| filler(id, flags, position)),
        );
        store(DATA, &data);
        store(OFFSETS, &longs(&offsets));
        store(SCATTERED, &scattered);
        contents.data_size = data.len();
        // With room for a security context.
        contents.space = data.len().next_multiple_of(8) + offsets.len() * 8 + scattered.len() + 16;

        let mut header = vec![
            handle.unwrap_or(0).into(),
            0,
            pair(CODE, flags),
            0,
            data.len() as u64,
            offsets.len() as u64 * 8,
            DATA,
            OFFSETS,
        ];
        header.extend((!scattered.is_empty()).then_some(scattered.len() as u64));
        let (codes, effect) = match handle {
            Some(_) => ([bc::TRANSACTION, bc::TRANSACTION_SG], Effect::Send(id)),
            None => ([bc::REPLY, bc::REPLY_SG], Effect::Reply(id)),
        };
        if handle.is_none() {
            trace::note("replies to call {}", &[id as i64]);
        }
        self.command(
            codes[usize::from(!scattered.is_empty())],
            &longs(&header),
            effect,
        );
        contents
    }

    /// Reads its receive buffer.
    fn peek(&mut self, address: u64, len: usize) -> Outcome<Vec<u8>> {
        let (open, mut bytes) = (self.open(), Vec::with_capacity(len));
        assert!(
            address >= BUFFER
                && address - BUFFER + len as u64 <= self.ledger().opens[open].size as u64,
            "a payload lies outside the buffer"
        );
        while bytes.len() < len {
            self.check_open()?;
            if self.ledger().opens[open].is_unmapped {
                return Err(self.crash("reads a buffer that it has unmapped, and crashes"));
            }
            let position = (address - BUFFER) as usize + bytes.len();
            let (index, start) = (position / PAGE_SIZE, position % PAGE_SIZE);
            let end = PAGE_SIZE.min(start + len - bytes.len());
            if machine::with(|machine| {
                machine
                    .memory
                    .page(open, index)
                    .map(|page| bytes.extend(&page[start..end]))
            })
            .is_none()
            {
                assert!(
                    self.with_device(|_, device| Ok(device.fault(index)))?,
                    "a payload has no page"
                );
            }
        }
        Ok(bytes)
    }

    pub(super) fn take_parcel(&mut self, code: u32, header: &[u8]) -> Outcome {
        let (wire, is_call, address) = (self.wire(), code != br::REPLY, long_at(header, 48));
        let data = self.peek(address, long_at(header, 32) as usize)?;
        let id = word_at(&data, 0) as usize;
        assert!(
            id < self.ledger().calls.len() && word_at(&data, 4) == u32::from(is_call),
            "a payload is garbled"
        );
        trace::note(
            if is_call {
                "reads call {}"
            } else {
                "reads the reply to call {}"
            },
            &[id as i64],
        );
        let contents = if is_call {
            machine::with(|machine| self.ledger().take_call(machine, wire, id));
            self.check_header(id, code, header)?;
            self.ledger().calls[id].contents.clone()
        } else {
            self.ledger().take_reply(wire, id);
            machine::with(|machine| self.ledger().check_permitted(machine, id, false));
            self.ledger().calls[id].reply.clone().unwrap_or_default()
        };
        assert_eq!(data.len(), contents.data_size, "the size of a payload");

        let offsets = self.peek(long_at(header, 56), long_at(header, 40) as usize)?;
        let (mut offsets, mut position, mut handles) = (
            offsets.chunks(8).map(|offset| long_at(offset, 0)),
            8,
            Vec::new(),
        );
        for item in contents.items {
            assert_eq!(offsets.next(), Some(position as u64), "an object's offset");
            handles.extend(self.check_item(item, &data[position..])?);
            position += match item {
                Item::Files(_) => offsets.next().map_or(0, |_| 72),
                _ => 24,
            };
        }
        assert!(
            (position..data.len())
                .all(|position| data[position] == filler(id, word_at(header, 20), position)),
            "a payload is garbled"
        );
        let payload = Payload {
            call: id,
            is_call,
            address,
            data,
            handles,
            is_left: false,
        };
        self.world.opened.borrow_mut()[self.open()]
            .payloads
            .push(payload);
        self.line().errands.push_back(if is_call {
            Errand::Call(id)
        } else {
            Errand::Reply(id)
        });
        Ok(())
    }

    fn check_header(&mut self, id: CallId, code: u32, header: &[u8]) -> Outcome {
        let (plan, from, sender, task) = {
            let ledger = self.ledger();
            let (call, wire) = (&ledger.calls[id], &ledger.wires[ledger.calls[id].from]);
            (call.plan.clone(), call.from, wire.open, wire.task)
        };
        let pid = machine::with(|machine| machine.processes[machine.task(task).process].pid) as u32;
        let expected = [
            pointer_of(plan.target),
            cookie_of(plan.target),
            pair(CODE, plan.flags),
        ];
        assert_eq!(
            [0, 8, 16].map(|position| long_at(header, position)),
            expected,
            "the header of call {id}"
        );
        let may_be_gone = self.ledger().wires[from].is_gone
            || self.ledger().opens[sender].closing_since.is_some();
        let shown = if plan.flags & tf::ONE_WAY != 0 {
            0
        } else {
            pid
        };
        assert!(
            word_at(header, 24) == shown || (may_be_gone && word_at(header, 24) == 0),
            "the pid of call {id}"
        );
        assert_eq!(word_at(header, 28), pid, "the user of call {id}");
        let wants_context = self.ledger().objects[plan.target].flags & flag::WANTS_CONTEXT != 0;
        assert_eq!(
            code == br::TRANSACTION_SEC_CTX,
            wants_context,
            "the context of call {id}"
        );
        if wants_context {
            assert_eq!(
                self.peek(long_at(header, 64), 9)?,
                format!("{pid:08}\0").as_bytes(),
                "the context of call {id}"
            );
        }
        Ok(())
    }

    /// Returns it if it is a handle.
    fn check_item(&mut self, item: Item, bytes: &[u8]) -> Outcome<Option<(ObjectId, u32, bool)>> {
        let file_of = |descriptor| {
            machine::with(|machine| {
                Some(
                    *machine
                        .process_mut()
                        .descriptors
                        .get(&descriptor)?
                        .as_ref()?
                        .0,
                )
            })
        };
        let (kind, number) = (word_at(bytes, 0), word_at(bytes, 8));
        match item {
            Item::Object(object, is_strong) if owner_of(object) == self.open() => {
                let [own_kind, pointer, cookie] = self.own_object(object, is_strong);
                assert_eq!(
                    (kind, long_at(bytes, 8), long_at(bytes, 16)),
                    (own_kind as u32, pointer, cookie),
                    "an object that has come home"
                );
            }
            Item::Object(object, is_strong) => {
                assert_eq!(
                    kind,
                    if is_strong {
                        kind::HANDLE
                    } else {
                        kind::WEAK_HANDLE
                    },
                    "the kind of a handle"
                );
                self.ledger().check_handle(self.wire(), object, number);
                return Ok(Some((object, number, is_strong)));
            }
            Item::File(file) => {
                assert_eq!(
                    (kind, file_of(number)),
                    (kind::FILE, Some(file)),
                    "a descriptor"
                );
                machine::with(|machine| machine.process_mut().descriptors.remove(&number));
            }
            Item::Files(files) => {
                let array = self.peek(long_at(bytes, 8), 8)?;
                assert_eq!(
                    [0, 4].map(|position| file_of(word_at(&array, position))),
                    files.map(Some),
                    "an array of descriptors"
                );
            }
        }
        Ok(None)
    }

    /// It must not have changed while it was held.
    pub(super) fn check_payload(&mut self, payload: &Payload) -> Outcome {
        assert!(
            self.peek(payload.address, payload.data.len())? == payload.data,
            "the payload of call {} has changed",
            payload.call
        );
        Ok(())
    }

    pub(super) fn take_payload(&mut self, call: CallId, is_call: bool) -> Option<Payload> {
        let payloads = &mut self.world.opened.borrow_mut()[self.open()].payloads;
        let place = payloads
            .iter()
            .position(|payload| (payload.call, payload.is_call) == (call, is_call))?;
        Some(payloads.remove(place))
    }

    pub(super) fn leave_payload(&mut self, call: CallId) {
        let mut opened = self.world.opened.borrow_mut();
        let payloads = opened.iter_mut().flat_map(|opened| &mut opened.payloads);
        payloads
            .filter(|payload| payload.call == call && payload.is_call)
            .for_each(|payload| payload.is_left = true);
    }

    pub(super) fn free_left_payloads(&mut self) -> Outcome {
        loop {
            let left = self.world.opened.borrow()[self.open()]
                .payloads
                .iter()
                .find(|payload| payload.is_left)
                .map(|payload| payload.call);
            let Some(call) = left else { return Ok(()) };
            self.free(call, true)?;
            self.flush()?;
        }
    }
}
