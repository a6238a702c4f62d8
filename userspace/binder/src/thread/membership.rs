//! A thread's life in the pool.

use std::convert::Infallible;

use super::{IPCThreadState, channel::Return};
use crate::{
    Error, Result,
    deadline::Scope,
    driver::abi,
    process::{Member, Phase},
};

/// What one step of a pool thread's wait has come to.
enum Step {
    Call(abi::LabelledTransaction),
    Other,
    /// The wait was interrupted, with every command sent and no work left.
    Nothing,
}

impl IPCThreadState {
    /// Makes this thread one of the pool. Returns only if the device fails.
    pub fn join_thread_pool(&self) -> Result<Infallible> {
        self.0.process.refuse_if_forked()?;
        if self.0.depth.get() > 0 {
            return Err(Error::WouldDeadlock);
        }
        self.0.process.let_pool_grow()?;
        if !self.0.is_volunteer.get() {
            self.0.process.pool.add_volunteer();
        }
        let _unlimited = Scope::until(None);
        loop {
            self.serve_in_pool(abi::BC_ENTER_LOOPER, false)?;
        }
    }

    /// Only a substitute's service ends without an error.
    pub(crate) fn serve_in_pool(&self, greeting: u32, is_substitute: bool) -> Result<()> {
        let process = self.0.process;
        let mut member = Member::join(process);
        self.0
            .is_volunteer
            .set(greeting == abi::BC_ENTER_LOOPER && !is_substitute);
        self.queue(greeting, ());
        loop {
            match self.advance_to_call()? {
                Step::Call(call) if process.pool.is_serving() || self.takes_late(&call) => {
                    process.while_busy(|| self.serve(&call, true))?;
                }
                Step::Call(call) => self.refuse(&call.transaction)?,
                Step::Other => {}
                Step::Nothing => {
                    if is_substitute && process.pool.dismisses_substitute() {
                        return Ok(());
                    }
                    member.report_idle();
                }
            }
        }
    }

    /// A one-way call's sender has been told that it was taken, so it counts as one in hand.
    #[cold]
    fn takes_late(&self, call: &abi::LabelledTransaction) -> bool {
        call.transaction.flags & abi::TF_ONE_WAY != 0
            && self.0.process.pool.note_late_call() == Phase::Draining
    }

    #[inline(always)]
    fn advance_to_call(&self) -> Result<Step> {
        let mut channel = self.0.channel.borrow_mut();
        if !channel.has_returns() && self.0.releases.borrow().is_empty() {
            channel.exchange()?;
            if let Some(transaction) = channel.take_usual_batch(abi::BR_TRANSACTION) {
                drop(channel);
                self.confirms_reply();
                return Ok(Step::Call(abi::LabelledTransaction {
                    transaction,
                    security_context: 0,
                }));
            }
        }
        let next = channel.next_return();
        drop(channel);
        match next {
            Some(Return::Call(call)) => Ok(Step::Call(call)),
            Some(other) => self.act_on(other).map(|()| Step::Other),
            None if self.0.releases.borrow().is_empty() => Ok(Step::Nothing),
            None => {
                // Before the wait, which may be for ever.
                self.drop_released_objects();
                Ok(Step::Other)
            }
        }
    }

    /// Whether this thread is inside a handler, or could be in a listener of the pool.
    pub(crate) fn is_serving(&self) -> bool {
        self.0.depth.get() > 0
            || Member::process().is_some_and(|it| std::ptr::eq(it, self.0.process))
    }
}
