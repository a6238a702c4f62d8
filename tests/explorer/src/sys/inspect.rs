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
        ($($event:ident($($type:ty),*);)*) => {$(
            pub(crate) mod $event {
                pub(crate) fn enabled() -> bool {
                    true
                }

                #[allow(clippy::too_many_arguments)]
                pub(crate) fn fire($(_: $type),*) {}
            }
        )*};
    }

    type Word<'a> = &'a CStr;

    tracepoints! {
        binder_transaction(u32, u32, i32, i32, bool, u32, u32);
        binder_transaction_alloc_buf(u32, usize, usize, usize);
        binder_transaction_received(u32);
        binder_command(u32, super::Word<'_>);
        binder_return(u32, super::Word<'_>);
        binder_set_priority(i32, i32, i32, i32, i32);
        binder_call(u32, i32, u32, i32, u32, u32, u32, u64);
        binder_call_reply(u32, u32, u64);
        binder_call_failed(u32, i32, u32, i32, u32, u32, u32, u64, super::Word<'_>);
    }
}
