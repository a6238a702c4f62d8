// SPDX-License-Identifier: GPL-2.0

//! Copies a payload into its reservation, and turns the sender's names for objects and files into
//! the receiver's. Each lock is taken for one object at a time.

use super::reservation::Reservation;
use super::Sending;
use crate::allocation::{Cargo, Carried, Reference};
use crate::failure::{self, Failure};
use crate::node::NodeRef;
use crate::plain::counts::{Share, Strength};
use crate::plain::payload::{self, Addresses, Courier, Flat, Unreadable};
use crate::process::references::Claim;
use crate::sys::security::{self, Label};
use crate::sys::{self, task, user, Storage};
use crate::thread::Work;
use core::ops::Range;
use kernel::prelude::*;

impl Reservation<'_> {
    #[inline(always)]
    pub(super) fn fill(&mut self, sending: &Sending<'_>) -> Result<(), Failure> {
        let (layout, header) = (self.layout, &sending.request.header);
        self.pages
            .populate(self.span(0..layout.end))
            .map_err(|_| failure::NO_MEMORY)?;
        if let Some(text) = self.label.as_ref().map(Label::text) {
            let start = self.offset.wrapping_add(layout.context);
            self.pages.write(start, text);
            self.pages.write(start.wrapping_add(text.len()), &[0]);
        }
        let addresses = Addresses {
            data: header.data,
            offsets: header.offsets,
            destination: self.address,
        };
        payload::transfer(&mut Translator { sending, to: self }, &layout, &addresses)
    }

    #[inline(always)]
    fn span(&self, part: Range<usize>) -> Range<usize> {
        self.offset.wrapping_add(part.start)..self.offset.wrapping_add(part.end)
    }

    fn cargo(&mut self) -> Result<&mut Cargo, Failure> {
        if self.cargo.is_none() {
            let empty = Cargo {
                references: Storage::new(),
                files: Storage::new(),
                is_spoilt: false,
            };
            self.cargo = KBox::new(empty, sys::charged()).ok();
        }
        self.cargo.as_deref_mut().ok_or(failure::NO_MEMORY)
    }
}

struct Translator<'a, 'b> {
    sending: &'a Sending<'a>,
    to: &'a mut Reservation<'b>,
}

impl Translator<'_, '_> {
    /// Takes a share in the node of one of the sender's own objects, for the receiver's handle.
    fn claim_object(&self, object: &Flat) -> Result<Claim, Failure> {
        let Sending { sender, thread, .. } = *self.sending;
        let share = Share::of_new_handle(object.strength());
        let mut state = sender.lock();
        state.make_room_for_work(thread).map_err(|error| {
            if error == ENOMEM {
                failure::NO_MEMORY
            } else {
                failure::TOO_MANY_RETURNS
            }
        })?;
        let (key, node) = state.node_for(object)?;
        if node.name.cookie != object.cookie {
            return Err(failure::WRONG_COOKIE);
        }
        node.counts.add_share(share);
        if state.appoint_teller(key.slot, object.strength(), thread) {
            if let Some(thread) = state.threads.get_mut(thread) {
                thread.defer(Work::Node(key.slot));
            }
        }
        Ok(Claim::new(
            NodeRef {
                owner: sender.clone(),
                key,
            },
            share,
        ))
    }

    fn node_of(&self, number: u32, strength: Strength) -> Result<NodeRef, Failure> {
        let mut state = self.sending.sender.lock();
        Ok(state
            .handles
            .get(number, strength)
            .ok_or(failure::BAD_HANDLE)?
            .target
            .node
            .clone())
    }

    fn check_permission(&self) -> Result<(), Failure> {
        security::may_pass_object(
            &self.sending.sender.credential,
            &self.to.receiver.credential,
        )
        .map_err(|_| failure::OBJECT_DENIED)
    }

    fn give_handle(&self, object: Flat, mut claim: Claim) -> Result<(Flat, Reference), Failure> {
        let number = self.to.receiver.lock().add_handle(&mut claim)?;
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
        let own = state.living_node(node.key, strength).ok_or(missing)?;
        own.counts.add_buffer(strength);
        Ok((
            object.into_object(own.name.pointer, own.name.cookie),
            Reference::Node(node.key.slot, strength),
        ))
    }
}

impl Courier for Translator<'_, '_> {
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
        // First, so that a reference that has been taken can always be recorded.
        self.to
            .cargo()?
            .references
            .reserve(1)
            .ok_or(failure::NO_MEMORY)?;
        let (translated, reference) = match object.handle() {
            None => {
                let claim = self.claim_object(&object)?;
                self.check_permission()?;
                self.give_handle(object, claim)?
            }
            Some(number) => {
                let node = self.node_of(number, object.strength())?;
                self.check_permission()?;
                if node.owner.serial == self.to.receiver.serial {
                    self.give_object(object, &node)?
                } else {
                    self.give_handle(
                        object,
                        Claim::take(node, object.strength()).ok_or(failure::BAD_HANDLE)?,
                    )?
                }
            }
        };
        self.to
            .cargo()?
            .references
            .push(reference)
            .map_err(|_| failure::NO_MEMORY)?;
        Ok(translated)
    }

    fn carry(&mut self, descriptor: u32, position: usize, in_array: bool) -> Result<(), Failure> {
        if !self.to.accepts_files {
            return Err(failure::FILES_UNWANTED);
        }
        let file = self
            .sending
            .ioctl
            .share(descriptor)
            .ok_or(failure::BAD_DESCRIPTOR)?;
        security::may_pass_file(
            &self.sending.sender.credential,
            &self.to.receiver.credential,
            &file,
        )
        .map_err(|_| failure::FILE_DENIED)?;
        let files = &mut self.to.cargo()?.files;
        files.reserve(1).ok_or(failure::NO_MEMORY)?;
        files
            .push(Carried {
                file,
                position: position as u32,
                in_array,
            })
            .map_err(|_| failure::NO_MEMORY)
    }
}
