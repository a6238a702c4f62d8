//! Incoming calls and notices.

use std::{ffi::CStr, ptr};

use super::{IPCThreadState, Received, channel::Return};
use crate::{
    Caller, Dialect, Error, Parcel, Result, StatusCode, caller::Details, contain_panic, discard,
    driver::abi, object::Directory,
};

/// Replies up to this size fit a client's buffer, however many of its calls they answer at once.
const UNPACED: usize = 256;

impl IPCThreadState {
    /// Acts on a return that does not answer a call of this thread.
    pub(super) fn act_on(&self, next: Return) -> Result<()> {
        let process = self.0.process;
        match next {
            Return::Call(call) => self.serve(&call, false)?,
            Return::WeakAcquire(node) => self.queue(abi::BC_INCREFS_DONE, node),
            Return::Acquire(node) => {
                process.exports.acquire(node.id);
                self.queue(abi::BC_ACQUIRE_DONE, node);
            }
            Return::Release(node) => self.0.releases.borrow_mut().push(node.id),
            Return::SpawnThread => process.spawn_requested_thread(),
            Return::Died { cookie } => {
                self.queue(abi::BC_DEAD_BINDER_DONE, cookie);
                if let Some(proxy) = process.proxy_for_cookie(cookie) {
                    if cookie as u32 == 0 {
                        process.forget_manager();
                    }
                    proxy.announce_death();
                    discard(proxy);
                }
            }
            Return::FrozenChanged(state) => {
                if let Some(proxy) = process.proxy_for_cookie(state.cookie) {
                    proxy.announce_frozen(state.is_frozen != 0);
                    discard(proxy);
                }
                // Only now may the driver send the next change, so listeners hear them in order.
                self.queue(abi::BC_FREEZE_NOTIFICATION_DONE, state.cookie);
            }
            Return::Outcome(_) => drop(self.confirms_reply()),
            Return::Reply(reply) => {
                // SAFETY: the driver has just delivered it, for a call that gave up on an error.
                drop(unsafe { Received::adopt(self, &reply, None, Dialect::DEFAULT) })
            }
        }
        Ok(())
    }

    /// `waits_next` promises that this thread's next step is to wait for the driver.
    #[inline]
    pub(super) fn serve(&self, call: &abi::LabelledTransaction, waits_next: bool) -> Result<()> {
        let (transaction, dialect) = (&call.transaction, self.0.process.dialects.spoken.get());
        // SAFETY: the driver has just delivered this transaction to this thread.
        let request = unsafe { Received::adopt(self, transaction, None, dialect) };
        let details = (call.security_context != 0).then(|| {
            let label = ptr::with_exposed_provenance(call.security_context as usize);
            // SAFETY: the driver put a terminated string in the buffer that `request` holds.
            Details::of_label(&unsafe { CStr::from_ptr(label) }.to_string_lossy())
        });
        let caller = Caller {
            pid: transaction.sender_pid,
            uid: transaction.sender_euid,
            details,
        };

        let mut reply = Parcel::with_dialect(dialect);
        if transaction.flags & abi::TF_CLEAR_BUF != 0 {
            reply.mark_sensitive();
        }
        self.0.depth.set(self.0.depth.get() + 1);
        let mut handle = || match Directory::find(transaction.target) {
            Some(object) => object.dispatch(transaction.code, &mut request.reader(), &mut reply),
            None => Err(StatusCode::DEAD_OBJECT.into()),
        };
        // Boxed, so that success is a word to pass along.
        let handled = caller.scope(|| contain_panic("a handler", || handle().map_err(Box::new)));
        // Ahead of the reply, so that the caller's next call finds room.
        request.free(self);
        self.0.depth.set(self.0.depth.get() - 1);
        let result = handled.unwrap_or_else(|| Err(Box::new(StatusCode::UNKNOWN_ERROR.into())));

        if transaction.flags & abi::TF_ONE_WAY != 0 {
            if let Err(error) = result {
                log::warn!("one-way call {} failed: {error}", transaction.code);
            }
            discard(reply);
            return Ok(());
        }
        let pool = &self.0.process.pool;
        match result.and_then(|()| self.prepare_objects(&reply).map_err(Box::new)) {
            Ok(()) if reply.as_bytes().len() > UNPACED && pool.has_substitutes() => {
                self.send_paced(reply)
            }
            Ok(()) => self.send_reply(reply, 0, waits_next),
            Err(error) => {
                let level = match *error {
                    Error::WouldDeadlock => log::Level::Error,
                    _ => log::Level::Debug,
                };
                log::log!(level, "call {} failed: {error}", transaction.code);
                discard(reply);
                self.send_status(error.status_code())
            }
        }
    }

    /// Runs no handler, and tells a caller that waits that the object is dead.
    #[cold]
    pub(super) fn refuse(&self, call: &abi::Transaction) -> Result<()> {
        // SAFETY: the driver has just delivered this transaction to this thread.
        unsafe { Received::adopt(self, call, None, Dialect::DEFAULT) }.free(self);
        if call.flags & abi::TF_ONE_WAY != 0 {
            log::warn!("one-way call {} came after the shutdown", call.code);
            return Ok(());
        }
        self.send_status(StatusCode::DEAD_OBJECT)
    }

    #[cold]
    fn send_paced(&self, reply: Parcel) -> Result<()> {
        self.queue(abi::BC_REPLY, reply.transaction(0));
        let size = reply.as_bytes().len();
        self.0.process.pool.pace(size, || self.flush())?;
        self.wait_for_outcome()?;
        discard(reply);
        Ok(())
    }

    #[cold]
    fn send_status(&self, status: StatusCode) -> Result<()> {
        let mut reply = Parcel::new();
        reply.write(&status.0)?;
        self.send_reply(reply, abi::TF_STATUS_CODE, false)
    }

    #[inline(always)]
    fn send_reply(&self, reply: Parcel, flags: u32, waits_next: bool) -> Result<()> {
        // A reply can share the next wait's system call if nothing has to happen in between, and
        // it holds no objects, which must be kept until the driver confirms it. A driver that does
        // not know the flag confirms at once, and costs one more system call.
        let defers = waits_next
            && !reply.has_objects()
            && !reply.is_sensitive()
            && !self.0.channel.borrow().has_returns()
            && self.0.releases.borrow().is_empty();
        if defers {
            self.queue(
                abi::BC_REPLY,
                reply.transaction(flags | abi::TF_DEFER_COMPLETE),
            );
            self.0
                .unconfirmed_replies
                .set(self.0.unconfirmed_replies.get() + 1);
            *self.0.last_reply.borrow_mut() = Some(reply);
            return Ok(());
        }
        self.queue(abi::BC_REPLY, reply.transaction(flags));
        // A reply that cannot be delivered is the caller's loss, and the driver tells it so.
        self.wait_for_outcome()?;
        discard(reply);
        Ok(())
    }

    /// Whether a completion just read belongs to an earlier reply.
    #[inline]
    pub(super) fn confirms_reply(&self) -> bool {
        let Some(rest) = self.0.unconfirmed_replies.get().checked_sub(1) else {
            return false;
        };
        self.0.unconfirmed_replies.set(rest);
        if rest == 0 {
            *self.0.last_reply.borrow_mut() = None;
        }
        true
    }

    /// Does nothing while returns wait, since a destructor's own call would mistake them for its own.
    #[inline(always)]
    pub(super) fn drop_released_objects(&self) {
        if !self.0.releases.borrow().is_empty() {
            self.drop_each_released_object();
        }
    }

    #[cold]
    fn drop_each_released_object(&self) {
        while !self.0.releases.borrow().is_empty() && !self.0.channel.borrow().has_returns() {
            let id = self.0.releases.borrow_mut().pop();
            let object = id.and_then(|id| self.0.process.exports.release(id));
            discard(object);
        }
    }
}
