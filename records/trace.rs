// SPDX-License-Identifier: GPL-2.0

//! The protocol's hooks for tracing.

use super::{
    call::{Call, CallKind, Endpoint, FailedCall},
    names,
};
use crate::sys::inspect::tracepoints::*;
use kernel::{prelude::*, str::CString};

/// A call is about to be queued. Runs in the sender.
pub(crate) fn call(call: &Call) {
    transaction(call);
    if binder_call::enabled() {
        binder_call::fire(
            call.id,
            call.from.pid,
            call.receiver,
            call.to.pid,
            call.node,
            call.code,
            call.flags,
            call.data_size,
        );
    }
}

/// The reply to the call with the id `answers` has been copied, and only its caller's death can
/// stop it now. Runs in the sender.
pub(crate) fn reply(reply: &Call, answers: u32) {
    if binder_call_reply::enabled() {
        binder_call_reply::fire(answers, reply.flags, reply.data_size);
    }
}

/// A call or a reply is about to get its buffer.
pub(crate) fn transaction(call: &Call) {
    if binder_transaction::enabled() {
        let Endpoint { pid, tid } = call.to;
        let is_reply = call.kind == CallKind::Reply;
        binder_transaction::fire(
            call.id, call.node, pid, tid, is_reply, call.code, call.flags,
        );
    }
}

/// A call or a reply has got its buffer.
pub(crate) fn allocated(call: &Call, extra_size: usize) {
    if binder_transaction_alloc_buf::enabled() {
        let (data, offsets) = (call.data_size as usize, call.offsets_size as usize);
        binder_transaction_alloc_buf::fire(call.id, data, offsets, extra_size);
    }
}

/// The current thread has read the call or the reply with this id.
pub(crate) fn received(id: u32) {
    if binder_transaction_received::enabled() {
        binder_transaction_received::fire(id);
    }
}

pub(super) fn command(code: u32) {
    if binder_command::enabled() {
        binder_command::fire(code, names::of(&names::COMMANDS, code).into());
    }
}

pub(super) fn returned(code: u32) {
    if binder_return::enabled() {
        binder_return::fire(code, names::of(&names::RETURNS, code).into());
    }
}

/// A thread's priority changes. All three are on the kernel's scale, where nice 0 is 120.
#[inline(always)]
pub(crate) fn priority(describe: impl FnOnce() -> (Endpoint, [i32; 3])) {
    if binder_set_priority::enabled() {
        let (thread, [old, new, desired]) = describe();
        binder_set_priority::fire(thread.pid, thread.tid, old, new, desired);
    }
}

pub(super) fn failed(failure: &FailedCall) {
    if !binder_call_failed::enabled() {
        return;
    }
    let call = &failure.call;
    let cause = CString::try_from_fmt(fmt!("{}", failure.reason));
    binder_call_failed::fire(
        match call.kind {
            CallKind::Reply => failure.answers,
            _ => call.id,
        },
        call.from.pid,
        call.receiver,
        call.to.pid,
        call.node,
        call.code,
        call.flags,
        call.data_size,
        cause.as_deref().unwrap_or(c"unknown").into(),
    );
}
