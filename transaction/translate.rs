// SPDX-License-Identifier: GPL-2.0

//! Copies a payload into its reservation, and turns the sender's names for objects and files into
//! the receiver's. Each lock is taken for one object at a time.

use super::{reservation::Reservation, Transaction};
use crate::allocation::objects::Reference;
use crate::parts::ids::Work;
use crate::plain::counts::Share;
use crate::plain::payload::{self, Addresses, Flat, Translator, Unreadable};
use crate::process::references::{self, LooseRef};
use crate::process::{NodeRef, State};
use crate::records::failure::{self, Failure};
use crate::sys::security::{self, Label};
use crate::sys::{invariant, task, user};
use crate::thread::make_room_for_work;
use core::ops::Range;
use kernel::prelude::*;

#[inline(always)]
pub(super) fn fill(to: &mut Reservation<'_>, transaction: &Transaction<'_>) -> Result<(), Failure> {
    let header = &transaction.request.header;
    to.populate()?;
    if let Some(text) = to.label.as_ref().map(Label::text) {
        let start = to.offset.wrapping_add(to.layout.context);
        to.pages.write(start, text);
        to.pages.write(start.wrapping_add(text.len()), &[0]);
    }
    let addresses = Addresses {
        data: header.data,
        offsets: header.offsets,
        destination: to.address,
    };
    let layout = to.layout;
    payload::transfer(&mut Translation { transaction, to }, &layout, &addresses)
}

struct Translation<'a, 'b> {
    transaction: &'a Transaction<'a>,
    to: &'a mut Reservation<'b>,
}

impl Translation<'_, '_> {
    /// Takes a share in the node of one of the sender's own objects, for the receiver's handle.
    fn refer_to(&self, object: &Flat) -> Result<LooseRef, Failure> {
        let Transaction { sender, thread, .. } = *self.transaction;
        let mut state = sender.lock();
        make_room_for_work(&mut state, thread).map_err(|error| {
            if error == ENOMEM {
                failure::NO_MEMORY
            } else {
                failure::TOO_MANY_RETURNS
            }
        })?;
        let (key, cookie) = references::node_for(&mut state, object)?;
        if cookie != object.cookie {
            return Err(failure::WRONG_COOKIE);
        }
        let State {
            nodes,
            queue,
            threads,
            ..
        } = state.parts();
        if nodes.send(key.slot(), object.strength(), thread, queue) {
            if let Some(thread) = invariant(threads.get_mut(thread)) {
                thread.todo.defer(Work::Node(key.slot()));
            }
        }
        let node = NodeRef {
            owner: sender.clone(),
            key,
        };
        Ok(LooseRef::new(node, Share::of_new_handle(object.strength())))
    }

    fn check_permission(&self) -> Result<(), Failure> {
        security::may_pass_object(
            self.transaction.sender.credential(),
            self.to.receiver.credential(),
        )
        .map_err(|_| failure::OBJECT_DENIED)
    }

    fn give_handle(
        &mut self,
        object: Flat,
        mut reference: LooseRef,
    ) -> Result<(Flat, Reference), Failure> {
        let number = loop {
            let added = references::add_handle(&mut self.to.receiver.lock(), &mut reference);
            match added {
                Err(failure) if failure.error() == ENOMEM && self.to.give_back_idle_pages() => {}
                added => break added?,
            }
        };
        Ok((
            object.into_handle(number),
            Reference::Handle(number, object.strength()),
        ))
    }

    /// A handle that comes home is the object again.
    fn give_object(&self, object: Flat, node: &NodeRef) -> Result<(Flat, Reference), Failure> {
        let (receiver, strength) = (self.to.receiver, object.strength());
        let mut state = receiver.lock();
        let missing = if receiver.is_dead() {
            failure::RECEIVER_DIED
        } else {
            failure::BAD_HANDLE
        };
        let name = state.nodes.add_buffer(node.key, strength).ok_or(missing)?;
        Ok((
            object.into_object(name.pointer, name.cookie),
            Reference::Node(node.key.slot(), strength),
        ))
    }
}

impl Translator for Translation<'_, '_> {
    type Error = Failure;

    fn read(&mut self, address: u64, into: &mut [u8]) -> Result<(), Unreadable> {
        task::relax();
        user::read_bytes(address, into).map_err(|_| Unreadable)
    }

    #[inline(always)]
    fn copy(&mut self, address: u64, to: Range<usize>) -> Result<(), Unreadable> {
        self.to
            .pages
            .copy_from_user(self.to.span(to), address)
            .map_err(|_| Unreadable)
    }

    fn write(&mut self, position: usize, bytes: &[u8]) {
        self.to
            .pages
            .write(self.to.offset.wrapping_add(position), bytes);
    }

    fn translate(&mut self, object: Flat) -> Result<Flat, Failure> {
        self.to
            .objects()?
            .make_room_for_reference()
            .ok_or(failure::NO_MEMORY)?;
        let (translated, reference) = match object.handle() {
            None => {
                let reference = self.refer_to(&object)?;
                self.check_permission()?;
                self.give_handle(object, reference)?
            }
            Some(number) => {
                let node = references::node_of(
                    &mut self.transaction.sender.lock(),
                    number,
                    object.strength(),
                );
                let node = node.ok_or(failure::BAD_HANDLE)?;
                self.check_permission()?;
                if node.owner.is(self.to.receiver) {
                    self.give_object(object, &node)?
                } else {
                    self.give_handle(
                        object,
                        LooseRef::take(node, object.strength()).ok_or(failure::BAD_HANDLE)?,
                    )?
                }
            }
        };
        self.to.objects()?.add_reference(reference);
        Ok(translated)
    }

    fn pass_descriptor(
        &mut self,
        descriptor: u32,
        position: usize,
        in_array: bool,
    ) -> Result<(), Failure> {
        if !self.to.accepts_files {
            return Err(failure::FILES_UNWANTED);
        }
        let file = self
            .transaction
            .ioctl
            .share(descriptor)
            .ok_or(failure::BAD_DESCRIPTOR)?;
        security::may_pass_file(
            self.transaction.sender.credential(),
            self.to.receiver.credential(),
            &file,
        )
        .map_err(|_| failure::FILE_DENIED)?;
        self.to
            .objects()?
            .add_file(file, position as u32, in_array)
            .ok_or(failure::NO_MEMORY)
    }
}
