// SPDX-License-Identifier: GPL-2.0

//! One namespace, tasks without names, and tracepoints that lead nowhere.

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

    macro_rules! tracepoints {
        ($($event:ident($($type:ty),*) $(=> $hook:ident)?;)*) => {$(
            pub(crate) mod $event {
                pub(crate) fn enabled() -> bool {
                    true
                }

                #[allow(clippy::too_many_arguments)]
                pub(crate) fn fire($(_: $type),*) {
                    $(kernel::machine::pass(kernel::machine::Hook::$hook);)?
                }
            }
        )*};
    }

    pub(crate) mod binder_set_priority {
        pub(crate) use super::binder_call::enabled;

        /// On the scheduler's scale.
        pub(crate) fn fire(_: i32, tid: i32, _: i32, new: i32, _: i32) {
            let (set, own) = kernel::machine::with(|machine| {
                (
                    machine.me().last_set,
                    (machine.me().tid, machine.me().priority),
                )
            });
            let is_told = |(target, priority): (i32, kernel::machine::Priority)| {
                target == tid
                    && new
                        == match priority.real_time {
                            0 => 120 + i32::from(priority.nice),
                            real_time => 99 - i32::from(real_time),
                        }
            };
            assert!(
                set.is_none_or(is_told) || is_told(own),
                "the trace gives {tid} level {new}, after {set:?}"
            );
        }
    }

    type Word<'a> = &'a CStr;

    tracepoints! {
        binder_transaction(u32, u32, i32, i32, bool, u32, u32) => TransactionEvent;
        binder_transaction_alloc_buf(u32, usize, usize, usize) => BufferEvent;
        binder_transaction_received(u32) => ReceiptEvent;
        binder_command(u32, super::Word<'_>);
        binder_return(u32, super::Word<'_>);
        binder_call(u32, i32, u32, i32, u32, u32, u32, u64) => CallEvent;
        binder_call_reply(u32, u32, u64);
        binder_call_failed(u32, i32, u32, i32, u32, u32, u32, u64, super::Word<'_>);
    }
}
