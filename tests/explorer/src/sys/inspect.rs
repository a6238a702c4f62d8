// SPDX-License-Identifier: GPL-2.0

//! One namespace, tasks without names, and tracepoints that lead to the machine.

pub(crate) struct Hashed(pub(crate) u64);

impl std::fmt::Display for Hashed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{:016x}", !self.0)
    }
}

pub(crate) mod tasks {
    pub(crate) type Name = [u8; 16];

    #[derive(Clone)]
    pub(crate) struct Identity(i32);

    impl Identity {
        pub(crate) fn find(pid: i32) -> Option<Self> {
            (pid != 0).then_some(Self(pid))
        }

        pub(crate) fn local_pid(&self) -> i32 {
            self.0
        }

        pub(crate) fn exit_status(&self) -> Option<i32> {
            None
        }

        pub(crate) fn name(&self) -> Name {
            Name::default()
        }
    }

    pub(crate) fn open_file_limit() -> usize {
        kernel::machine::with(|machine| machine.process_mut().descriptor_limit as usize)
    }

    pub(crate) fn sees_all_pids() -> bool {
        true
    }
}

pub(crate) mod tracepoints {
    use std::ffi::CStr;

    use kernel::machine::{self, Hook};

    macro_rules! tracepoints {
        ($($event:ident($($name:ident: $type:ty),*) => $effect:expr;)*) => {$(
            pub(crate) mod $event {
                use super::*;

                pub(crate) fn enabled() -> bool {
                    true
                }

                #[allow(clippy::too_many_arguments)]
                pub(crate) fn fire($($name: $type),*) {
                    machine::meter::note(|meter| meter.events.push(format!("{}{:?}", stringify!($event), ($($name,)*))));
                    $effect;
                }
            }
        )*};
    }

    /// On the scheduler's scale.
    fn check_level(tid: i32, new: i32) {
        let (set, own) = machine::with(|machine| {
            (
                machine.me().last_set,
                (machine.me().tid, machine.me().priority),
            )
        });
        let is_told =
            |(target, priority): (i32, machine::Priority)| target == tid && new == priority.level();
        assert!(
            set.is_none_or(is_told) || is_told(own),
            "the trace gives {tid} level {new}, after {set:?}"
        );
    }

    tracepoints! {
        binder_set_priority(pid: i32, tid: i32, old: i32, new: i32, wanted: i32) => check_level(tid, new);
        binder_transaction(id: u32, node: u32, pid: i32, tid: i32, is_reply: bool, code: u32, flags: u32) =>
            machine::pass(Hook::TransactionEvent);
        binder_transaction_alloc_buf(id: u32, data: usize, offsets: usize, extra: usize) => machine::pass(Hook::BufferEvent);
        binder_transaction_received(id: u32) => machine::pass(Hook::ReceiptEvent);
        binder_command(code: u32, name: &CStr) => machine::with(|machine| machine.me().told.commands.push(code));
        binder_return(code: u32, name: &CStr) => machine::with(|machine| machine.me().told.returns.push(code));
        binder_call(id: u32, from: i32, open: u32, to: i32, node: u32, code: u32, flags: u32, size: u64) =>
            machine::pass(Hook::CallEvent);
        binder_call_reply(id: u32, flags: u32, size: u64) => machine::pass(Hook::ReplyEvent);
        binder_call_failed(id: u32, from: i32, open: u32, to: i32, node: u32, code: u32, flags: u32, size: u64, cause: &CStr) =>
            machine::pass(Hook::FailureEvent);
    }
}
