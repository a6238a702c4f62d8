// SPDX-License-Identifier: GPL-2.0

//! A thread reads a call or a reply.

use crate::allocation::{BufferId, Cargo, Reference, Stage};
use crate::defs::{br, Header, LongHeader};
use crate::failure::{self, Failure};
use crate::inspect::{model::CallKind, trace};
use crate::process::{Locked, State};
use crate::sys::task::Priority;
use crate::sys::{self, pages::Pages, Storage};
use crate::thread::{priority, Flow, Frame, Returns, Served, Session};
use kernel::fs::file::{flags::O_CLOEXEC, FileDescriptorReservation};
use kernel::prelude::*;

impl Session<'_> {
    /// For a buffer whose work the thread has taken. Its stack has room for a frame.
    #[inline(always)]
    pub(crate) fn receive(&mut self, id: BufferId, returns: &mut Returns) -> Result<Flow> {
        let buffer = self.state.space.buffer(id).ok_or(ESRCH)?;
        buffer.stage = Stage::InHand;
        let has_files = buffer
            .cargo
            .as_ref()
            .is_some_and(|cargo| !cargo.files.is_empty() || cargo.is_spoilt);
        if has_files && self.state.open_files(id).is_err() {
            return self.give_up(id, returns);
        }

        let State {
            space,
            nodes,
            threads,
            recent,
            ..
        } = &mut *self.state;
        let entry = space.ranges.map.get_mut(id).ok_or(ESRCH)?;
        let data = space.address.wrapping_add(entry.span().start as u64);
        let buffer = &mut entry.contents;
        let node = buffer.node.and_then(|node| nodes.get(node));
        let (name, node_flags) = node.map(|node| (node.name, node.flags)).unwrap_or_default();
        let (call, caller) = (&buffer.call, buffer.caller.take());
        let living_caller = caller.as_ref().filter(|caller| caller.thread.is_alive());
        let header = Header {
            target: name.pointer,
            cookie: name.cookie,
            code: call.code,
            flags: call.flags,
            sender_pid: living_caller.map_or(0, |caller| caller.thread.process.file.opener().number_here()),
            sender_euid: buffer.user.number_here(),
            data_size: call.data_size,
            offsets_size: call.offsets_size,
            data,
            offsets: data.wrapping_add(call.data_size.wrapping_add(7) & !7),
        };
        buffer.stage = Stage::Delivered;
        trace::received(call.id);
        recent.note(call);

        if call.kind == CallKind::Reply {
            returns.put(&mut self.state, br::REPLY, &header);
            self.state.end_work();
            return Ok(Flow::Stop);
        }

        let (context, own) = (buffer.context, Priority::current());
        let wanted = priority::for_call(own, caller.as_ref().map(|_| buffer.priority), node_flags);
        let thread = threads.get_mut(self.id).ok_or(ESRCH)?;
        match caller {
            Some(caller) => {
                let mut served = Served {
                    call: *call,
                    caller,
                    buffer: id,
                    priority: own,
                };
                served.call.to.tid = self.tid;
                thread
                    .stack
                    .push(Frame::Incoming(served))
                    .map_err(|_| ENOMEM)?;
            }
            None => {
                thread.own_priority = Some(own).filter(|&own| own != wanted);
                self.state.end_work();
            }
        }
        match context {
            Some(position) => {
                let long = LongHeader {
                    header,
                    extra: data.wrapping_add(position.into()),
                };
                returns.put(&mut self.state, br::TRANSACTION_SEC_CTX, &long);
            }
            None => returns.put(&mut self.state, br::TRANSACTION, &header),
        }
        if wanted != own {
            let earlier = self.thread()?.loan.take();
            let loan = self.state.unlocked(|| {
                drop(earlier);
                priority::borrow(wanted)
            });
            self.thread()?.loan = Some(loan);
        }
        Ok(Flow::Stop)
    }

    /// A payload whose files cannot be opened fails: for its caller, or for a reply's reader.
    #[cold]
    fn give_up(&mut self, id: BufferId, returns: &mut Returns) -> Result<Flow> {
        let call = self.state.space.buffer(id).ok_or(ESRCH)?.call;
        self.state.drop_unread(id, failure::NO_DESCRIPTORS);
        if call.kind != CallKind::Reply {
            return Ok(Flow::Continue);
        }
        self.thread()?.error = failure::NO_DESCRIPTORS.extended_error(call.id);
        returns.put(&mut self.state, br::FAILED_REPLY, &());
        Ok(Flow::Stop)
    }
}

impl Locked<'_> {
    /// Frees a payload whose work was taken and which will not be read, and tells its caller.
    #[cold]
    pub(crate) fn drop_unread(&mut self, id: BufferId, failure: Failure) {
        let Some(buffer) = self.space.buffer(id) else {
            return;
        };
        let (call, caller, process) = (buffer.call, buffer.caller.take(), self.process);
        self.end_work();
        self.free_buffer(id, true, None);
        self.unlocked(|| {
            failure.report(process, &call, 0, None);
            caller.inspect(|caller| caller.fail(failure, call.id));
        });
    }

    #[inline(never)]
    fn open_files(&mut self, id: BufferId) -> Result {
        let pages = self.space.pages.clone().ok_or(ESRCH)?;
        let entry = self.space.ranges.map.get_mut(id).ok_or(ESRCH)?;
        let (offset, mut cargo) = (
            entry.span().start,
            entry.contents.cargo.take().ok_or(ESRCH)?,
        );
        let opened = self.unlocked(|| cargo.open_files(pages, offset));
        self.space.buffer(id).ok_or(ESRCH)?.cargo = Some(cargo);
        opened
    }
}

impl Cargo {
    /// Gives the current task a descriptor for every file, or for none. No lock may be held.
    fn open_files(&mut self, pages: Pages, offset: usize) -> Result {
        let mut files = core::mem::replace(&mut self.files, Storage::new());
        if self.is_spoilt {
            return Err(ESRCH);
        }
        self.references
            .reserve(files.iter().filter(|carried| carried.in_array).count())
            .ok_or(ENOMEM)?;
        let mut numbers = KVVec::with_capacity(files.len(), sys::charged())?;
        for _ in files.iter() {
            numbers
                .push_within_capacity(FileDescriptorReservation::get_unused_fd_flags(O_CLOEXEC)?)?;
            sys::task::relax();
        }
        while let (Some(carried), Some(number)) = (files.pop(), numbers.pop()) {
            pages.write(
                offset.wrapping_add(carried.position as usize),
                &number.reserved_fd().to_ne_bytes(),
            );
            if carried.in_array {
                let _ = self
                    .references
                    .push(Reference::Descriptor(number.reserved_fd()));
            }
            number.fd_install(carried.file);
        }
        Ok(())
    }
}
