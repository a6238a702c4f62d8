// SPDX-License-Identifier: GPL-2.0

//! The path of a call or a reply.
//!
//! 1. Under its own lock, the sender finds the receiver ([`send`]).
//! 2. Under the receiver's, it reserves space ([`reservation`]).
//! 3. Under none, it copies the payload and translates its objects ([`translate`]).
//! 4. Under the receiver's, it queues the payload and wakes a thread ([`deliver`]).
//! 5. That thread reads it ([`receive`]).

mod deliver;
pub(crate) mod receive;
mod reservation;
pub(crate) mod send;
mod translate;

use crate::defs::{ExtendedError, LongHeader};
use crate::parts::{ids::ThreadId, priority::Urgency};
use crate::plain::payload::Layout;
use crate::process::Process;
use crate::records::call::{Call, CallKind, Endpoint};
use crate::records::failure::Failure;
use crate::sys::{self, device::Ioctl, task, task::Priority};
use crate::thread::CurrentThread;
use kernel::{prelude::*, sync::Arc};

/// A call or a reply on its way, with all that the steps outside the sender's lock need.
struct Transaction<'a> {
    call: Call,
    request: &'a LongHeader,
    /// The sender's, if it waits for an answer.
    urgency: Urgency,
    sender: &'a Arc<Process>,
    thread: ThreadId,
    ioctl: &'a Ioctl<'a>,
}

impl<'a> Transaction<'a> {
    #[inline(always)]
    fn begin<'b: 'a>(
        current: &mut CurrentThread<'b>,
        kind: CallKind,
        request: &'a LongHeader,
        ioctl: &'a Ioctl<'a>,
    ) -> Result<Self> {
        let (id, header) = (current.state.ids.take(), &request.header);
        let urgency = match kind {
            CallKind::TwoWay => Urgency::of(Priority::current()),
            _ => Urgency::NONE,
        };
        current.thread()?.set_error(ExtendedError::none(id));
        let call = Call {
            id,
            kind,
            from: Endpoint {
                pid: current.process().pid(),
                tid: current.tid(),
            },
            handle: if kind == CallKind::Reply {
                0
            } else {
                header.handle()
            },
            code: header.code,
            flags: header.flags,
            nice: task::nice(),
            data_size: header.data_size,
            offsets_size: header.offsets_size,
            sent: sys::jiffies(),
            ..Default::default()
        };
        Ok(Self {
            call,
            request,
            urgency,
            sender: current.process(),
            thread: current.id(),
            ioctl,
        })
    }

    fn is_one_way(&self) -> bool {
        self.call.kind == CallKind::OneWay
    }

    fn layout(&self, context_size: usize) -> Option<Layout> {
        let Call {
            data_size,
            offsets_size,
            ..
        } = self.call;
        Layout::new(
            data_size as usize,
            offsets_size as usize,
            self.request.extra as usize,
            context_size,
        )
    }

    /// No lock may be held.
    #[cold]
    fn report(&self, failure: Failure, receiver: &Process, answers: u32) {
        let shortage = failure.is_lack_of_space().then(|| {
            let asked = self.layout(0).map_or(usize::MAX, |layout| layout.size());
            receiver.lock().space.shortage(asked, self.is_one_way())
        });
        failure.report(self.sender.history(), &self.call, answers, shortage);
    }
}
