//! Outgoing calls.

use std::{io, time::Duration};

use rustix::io::Errno;

use super::{
    IPCThreadState, Lane, Received,
    channel::{Outcome, Return},
};
use crate::{
    Binder, Error, Parcel, Reply, Result, StatusCode,
    driver::{self, abi},
    errand::Errand,
    process::Peer,
    time_left,
};

impl IPCThreadState {
    #[inline]
    pub(crate) fn call(&self, handle: u32, code: u32, data: &Parcel) -> Result<Reply> {
        if let Some(timeout) = time_left() {
            return self.call_within(timeout, handle, code, data);
        }
        let call = self.prepare_call(handle, code, abi::TF_ACCEPT_FDS, data)?;
        self.queue(abi::BC_TRANSACTION, call);
        self.wait_for_reply(&call, data).map(Reply::remote)
    }

    #[cold]
    fn call_within(
        &self,
        timeout: Duration,
        handle: u32,
        code: u32,
        data: &Parcel,
    ) -> Result<Reply> {
        let (process, data) = (self.0.process, data.clone());
        process.refuse_if_forked()?;
        // The caller may drop its proxy before the call is sent, and another would get the number.
        let proxy = (handle != 0).then(|| process.proxy(handle, None).0);
        let peer = proxy
            .as_ref()
            .and_then(Binder::on_device)
            .map_or(Peer::MANAGER, |it| it.peer);
        let size = data.as_bytes().len();
        let work = move || {
            let (_proxy, thread) = (proxy, process.thread());
            thread.fetch(peer, || thread.call(handle, code, &data))
        };
        let lane = Lane::new(peer, handle, code);
        Errand::run_within(timeout, work, |job| process.send_courier(lane, size, job))
    }

    /// `buffers_size` is the room that the parcel's buffers take, each padded to eight bytes. They
    /// are borrowed, so this knows no deadline.
    pub(crate) fn call_with_buffers(
        &self,
        handle: u32,
        code: u32,
        data: &Parcel,
        buffers_size: usize,
    ) -> Result<Received> {
        let call = abi::TransactionWithBuffers {
            transaction: self.prepare_call(handle, code, abi::TF_ACCEPT_FDS, data)?,
            buffers_size: buffers_size as u64,
        };
        self.queue(abi::BC_TRANSACTION_SG, call);
        self.wait_for_reply(&call.transaction, data)
    }

    #[inline(always)]
    fn wait_for_reply(&self, call: &abi::Transaction, data: &Parcel) -> Result<Received> {
        let reply = match self.exchange_for_usual_reply()? {
            Some(reply) => reply,
            None => self.sift_for_reply(call)?,
        };
        // SAFETY: the driver has just delivered this transaction to this thread.
        let received =
            unsafe { Received::adopt(self, &reply, Some(call.target as u32), data.dialect()) };
        self.end_call(data.has_objects());
        if reply.flags & abi::TF_STATUS_CODE != 0 {
            return unless_failed(received);
        }
        Ok(received)
    }

    #[inline(always)]
    fn exchange_for_usual_reply(&self) -> Result<Option<abi::Transaction>> {
        let mut channel = self.0.channel.borrow_mut();
        if channel.has_returns() || self.0.unconfirmed_replies.get() != 0 {
            return Ok(None);
        }
        channel.exchange()?;
        Ok(channel.take_usual_batch(abi::BR_REPLY))
    }

    /// Acts on whatever comes before the reply.
    #[inline(never)]
    fn sift_for_reply(&self, call: &abi::Transaction) -> Result<abi::Transaction> {
        let mut was_accepted = false;
        loop {
            match self.wait_for_return()? {
                Return::Reply(reply) => return Ok(reply),
                Return::Outcome(Outcome::Accepted) => was_accepted |= !self.confirms_reply(),
                Return::Outcome(outcome) => return Err(self.explain(outcome, call, was_accepted)),
                other => self.act_on(other)?,
            }
        }
    }

    pub(crate) fn call_oneway(&self, handle: u32, code: u32, data: &Parcel) -> Result<()> {
        let call = self.prepare_call(handle, code, abi::TF_ONE_WAY, data)?;
        self.queue(abi::BC_TRANSACTION, call);
        match self.wait_for_outcome()? {
            Outcome::Accepted => {}
            Outcome::AcceptedAsSpam => {
                log::warn!("one-way calls to handle {handle} are filling their receiver's buffer");
            }
            failure => return Err(self.explain(failure, &call, false)),
        }
        self.end_call(data.has_objects());
        Ok(())
    }

    #[inline(always)]
    fn end_call(&self, sent_objects: bool) {
        self.drop_released_objects();
        // Until the driver hears that we hold the objects just sent, it cannot release them.
        self.flush_when_due(sent_objects);
    }

    #[inline(always)]
    fn prepare_call(
        &self,
        handle: u32,
        code: u32,
        flags: u32,
        data: &Parcel,
    ) -> Result<abi::Transaction> {
        self.0.process.refuse_if_forked()?;
        self.prepare_objects(data)?;
        Ok(abi::Transaction {
            target: handle.into(),
            code,
            ..data.transaction(flags)
        })
    }

    /// Checks that the parcel's objects can be sent on this device, and will be served.
    #[inline(always)]
    pub(super) fn prepare_objects(&self, parcel: &Parcel) -> Result<()> {
        if parcel.has_objects() {
            self.prepare_each_object(parcel)?;
        }
        Ok(())
    }

    #[inline(never)]
    fn prepare_each_object(&self, parcel: &Parcel) -> Result<()> {
        for binder in parcel.binders() {
            match binder.process() {
                None if binder.is_local() => self.0.process.start_pool_if_unserved()?,
                Some(process) if std::ptr::eq(process, self.0.process) => {}
                _ => return Err(Error::ForeignProxy),
            }
        }
        Ok(())
    }

    fn wait_for_return(&self) -> Result<Return> {
        let mut channel = self.0.channel.borrow_mut();
        loop {
            if let Some(next) = channel.next_return() {
                return Ok(next);
            }
            channel.exchange()?;
            // Nothing may come between the read that found no reply and the exit.
            if channel.was_interrupted() && self.is_dismissed() {
                self.0.process.device.exit_thread().map_err(Error::os)?;
                return Err(Error::TimedOut);
            }
        }
    }

    /// A callback's own calls are awaited, and the exit would fail the callback too.
    fn is_dismissed(&self) -> bool {
        self.0.depth.get() == 0 && self.0.courier.get().is_some_and(|it| it.is_dismissed())
    }

    /// Waits to hear what became of the one-way call or reply that was queued last.
    pub(super) fn wait_for_outcome(&self) -> Result<Outcome> {
        loop {
            match self.wait_for_return()? {
                Return::Outcome(Outcome::Accepted) if self.confirms_reply() => {}
                Return::Outcome(outcome) => return Ok(outcome),
                other => self.act_on(other)?,
            }
        }
    }

    #[cold]
    fn explain(&self, outcome: Outcome, call: &abi::Transaction, was_accepted: bool) -> Error {
        if matches!(outcome, Outcome::Dead) && call.target == 0 {
            self.0.process.forget_manager();
        }
        let error = match outcome {
            Outcome::Dead if call.target == 0 && !was_accepted => Error::NoContextManager,
            Outcome::Dead => Error::Dead,
            Outcome::Frozen => Error::Frozen,
            _ => match self.0.process.device.last_failure() {
                Some(Errno::NOSPC) if was_accepted => Error::ReplyTooLarge,
                Some(Errno::NOSPC) => lack_of_space(call),
                Some(errno) => Error::Refused(errno.into()),
                None => Error::Refused(io::Error::other("it gave no reason")),
            },
        };
        self.end_call(call.offsets_size != 0);
        error
    }
}

/// For a reply that is only a status code.
#[cold]
fn unless_failed(reply: Received) -> Result<Received> {
    match reply.reader().read()? {
        0 => Ok(reply),
        code => Err(StatusCode(code).into()),
    }
}

/// The driver gives one errno for both cases, so the size decides.
fn lack_of_space(call: &abi::Transaction) -> Error {
    let size = (call.data_size.next_multiple_of(8) + call.offsets_size) as usize;
    let share = if call.flags & abi::TF_ONE_WAY == 0 {
        1
    } else {
        2
    };
    let limit = driver::usual_buffer_size() / share;
    if size > limit {
        Error::TooLarge { size, limit }
    } else {
        Error::BufferFull { size }
    }
}
