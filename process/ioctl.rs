// SPDX-License-Identifier: GPL-2.0

//! Every ioctl but `BINDER_WRITE_READ`.

use super::{freeze, references, NodeRef, Process, State};
use crate::defs::{request, ExtendedError, NodeDebugInfo, NodeInfoForRef, PROTOCOL_VERSION};
use crate::locking::Cursor;
use crate::plain::counts::Strength::{Strong, Weak};
use crate::plain::payload::Flat;
use crate::sys::{invariant, security, user};
use crate::thread::{exit::exit, CurrentThread};
use core::sync::atomic::Ordering::Relaxed;
use kernel::{prelude::*, sync::Arc};

#[inline(never)]
pub(crate) fn control(process: &Arc<Process>, request: u32, argument: u64) -> Result {
    if request == request::THREAD_EXIT {
        exit(process);
        return Ok(());
    }
    // Any ioctl counts as the return to userspace that a new or flushed thread owes.
    let thread = CurrentThread::enter(process)?.leave();

    // The three oldest of these answer a bad address with EINVAL.
    match request {
        request::VERSION => user::write(argument, &PROTOCOL_VERSION).map_err(|_| EINVAL),
        request::SET_MAX_THREADS => {
            let limit = user::read(argument).map_err(|_| EINVAL)?;
            process.lock().pool.set_max_threads(limit);
            Ok(())
        }
        request::SET_CONTEXT_MGR => become_manager(process, Flat::default()),
        request::SET_CONTEXT_MGR_EXT => {
            become_manager(process, user::read(argument).map_err(|_| EINVAL)?)
        }
        request::ENABLE_ONEWAY_SPAM_DETECTION => {
            let enable: u32 = user::read(argument)?;
            process.lock().wants_spam_warnings = enable != 0;
            Ok(())
        }
        request::GET_EXTENDED_ERROR => {
            let error = invariant(process.lock().threads.get(thread))
                .ok_or(EINVAL)?
                .error();
            user::write(argument, &error)?;
            // An error that has come meanwhile is kept for the next time.
            if let Some(thread) = process
                .lock()
                .threads
                .get_mut(thread)
                .filter(|now| now.error().command == error.command)
            {
                thread.set_error(ExtendedError::none(0));
            }
            Ok(())
        }
        request::GET_NODE_DEBUG_INFO => {
            user::write(argument, &next_node(process, user::read(argument)?))
        }
        request::GET_NODE_INFO_FOR_REF => {
            user::write(argument, &node_counts(process, user::read(argument)?)?)
        }
        request::FREEZE => freeze::freeze(user::read(argument)?),
        request::GET_FROZEN_INFO => user::write(argument, &freeze::status(user::read(argument)?)?),
        _ => Err(EINVAL),
    }
}

fn become_manager(process: &Arc<Process>, object: Flat) -> Result {
    let make_node = || {
        let mut state = process.lock();
        let (key, _) =
            references::node_for(&mut state, &object).map_err(|failure| failure.error())?;
        let State { nodes, queue, .. } = state.parts();
        nodes.pin(key.slot(), queue);
        process.manager_node.store(key.id(), Relaxed);
        Ok(NodeRef {
            owner: process.clone(),
            key,
        })
    };
    process
        .context()
        .appoint(security::may_manage(&process.credential), make_node)
        .inspect(|()| process.history().add_manager())
        .inspect_err(|&error| {
            if error == EBUSY || error == EPERM {
                process.history().add_refusal(error == EBUSY);
            }
        })
}

/// The node with the lowest pointer above the given one, or zeros.
fn next_node(process: &Process, after: NodeDebugInfo) -> NodeDebugInfo {
    let mut lowest = NodeDebugInfo::default();
    let mut state = process.lock();
    let mut cursor = Cursor::default();
    while let Some(node) = state.next_entry(&mut cursor, |state| state.nodes.table()) {
        let pointer = node.name().pointer;
        if pointer > after.name.pointer
            && (lowest.name.pointer == 0 || pointer < lowest.name.pointer)
        {
            lowest = NodeDebugInfo {
                name: node.name(),
                has_strong: node.counts().is_held(Strong).into(),
                has_weak: node.counts().is_held(Weak).into(),
            };
        }
    }
    lowest
}

/// Lets the context manager see whether a lazy service has clients.
fn node_counts(process: &Process, mut info: NodeInfoForRef) -> Result<NodeInfoForRef> {
    if (info.strong, info.weak, info.reserved) != (0, 0, [0; 3]) {
        return Err(EINVAL);
    }
    if process.manager_node() == 0 {
        return Err(EPERM);
    }
    let node = references::node_of(&mut process.lock(), info.handle, Strong).ok_or(EINVAL)?;
    let counts = node
        .owner
        .lock()
        .nodes
        .living(node.key, Weak)
        .map(|node| *node.counts());
    // A dead owner keeps no counts; all that is known is the asker's own handle.
    (info.strong, info.weak) = counts.map_or((1, 0), |counts| {
        (
            counts.strong_handles().saturating_add(counts.local(Strong)),
            counts.local(Weak),
        )
    });
    Ok(info)
}
