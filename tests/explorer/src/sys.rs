// SPDX-License-Identifier: GPL-2.0

//! What the driver's `sys/` is in the kernel. Those of its files that only keep memory are the same.

pub(crate) mod births;
pub(crate) mod device;
pub(crate) mod filesystem;
pub(crate) mod inspect;
pub(crate) mod lock;
pub(crate) mod shrinker;
mod table;
pub(crate) mod task;
pub(crate) mod wait;

#[path = "../../../sys/invariant.rs"]
#[rustfmt::skip]
mod invariant;
#[path = "../../../sys/pages.rs"]
#[rustfmt::skip]
pub(crate) mod pages;
#[path = "../../../sys/slots.rs"]
#[rustfmt::skip]
mod slots;
#[path = "../../../sys/storage.rs"]
#[rustfmt::skip]
mod storage;
#[path = "../../../sys/user.rs"]
#[rustfmt::skip]
pub(crate) mod user;

pub(crate) use device::mapping;
pub(crate) use invariant::invariant;
pub(crate) use table::Storage;

use kernel::machine;

mod helpers {
    pub(super) fn binder_warn_of_broken_invariant() {
        panic!("one of the driver's invariants is broken; RUST_BACKTRACE=1 shows which");
    }

    pub(super) fn binder_put_user(value: u32, address: *mut u32) -> i32 {
        super::user::write(address as u64, &value).map_or_else(|error| error.to_errno(), |()| 0)
    }
}

pub(crate) fn charged() -> kernel::alloc::Flags {
    kernel::alloc::Flags
}

/// Not secret, so that a run can be repeated.
pub(crate) fn random() -> u64 {
    machine::with(|machine| machine.steps)
}

pub(crate) fn jiffies() -> kernel::time::Jiffies {
    machine::with(|machine| machine.steps as usize)
}

pub(crate) mod account {
    use kernel::machine;

    /// A process, which is also its address space.
    pub(crate) struct Account(usize);

    impl Drop for Account {
        fn drop(&mut self) {
            machine::with(|machine| machine.accounts -= 1);
        }
    }

    impl Account {
        pub(crate) fn current() -> Self {
            machine::with(|machine| machine.accounts += 1);
            Self(machine::with(|machine| machine.me().process))
        }

        pub(crate) fn memory(&self) -> Option<&usize> {
            Some(&self.0)
        }

        pub(crate) fn cgroup(&self) -> u64 {
            machine::with(|machine| machine.processes[self.0].cgroup)
        }

        pub(crate) fn charge<R>(&self, work: impl FnOnce() -> R) -> R {
            let cgroup = self.cgroup();
            let before = machine::with(|machine| machine.me().active_cgroup.replace(cgroup));
            let result = work();
            machine::with(|machine| machine.me().active_cgroup = before);
            result
        }
    }
}

pub(crate) mod compat {
    pub(crate) use kernel::error::code::{ELOOP, EPROTO};
}

pub(crate) mod log {
    pub(crate) fn may_speak() -> bool {
        true
    }
}

pub(crate) mod parameters {
    pub(crate) fn always_inherit_rt() -> bool {
        kernel::machine::with(|machine| machine.always_inherit_rt)
    }
}

pub(crate) mod rt_mutex {
    use kernel::machine::memory::Allocation;
    use kernel::prelude::*;
    use kernel::sync::{Mutex, MutexGuard};

    /// A task that waits for one counts as active, which stands for the loan to its holder.
    pub(crate) struct RtMutex<T, const DEPTH: u32> {
        mutex: Mutex<T>,
        _memory: Allocation,
    }

    impl<T, const DEPTH: u32> RtMutex<T, DEPTH> {
        pub(crate) fn new(data: T) -> Result<Self> {
            Ok(Self {
                mutex: Mutex::new(data),
                _memory: Allocation::new()?,
            })
        }

        #[track_caller]
        pub(crate) fn lock(&self) -> MutexGuard<'_, T> {
            self.mutex.lock()
        }
    }
}

pub(crate) mod security {
    use kernel::machine::{self, memory::Allocation, Hook, Mishap};
    use kernel::{cred::Credential, fs::File, prelude::*};

    #[track_caller]
    pub(crate) fn may_manage(_: &Credential) -> Result {
        match machine::fails(Mishap::Permission) {
            true => Err(EPERM),
            false => Ok(()),
        }
    }

    #[track_caller]
    fn ask(from: &Credential, hook: Hook) -> Result {
        may_manage(from)?;
        machine::pass(hook);
        Ok(())
    }

    #[track_caller]
    pub(crate) fn may_call(from: &Credential, _: &Credential) -> Result {
        ask(from, Hook::Call)
    }

    #[track_caller]
    pub(crate) fn may_pass_object(from: &Credential, _: &Credential) -> Result {
        ask(from, Hook::Object)
    }

    #[track_caller]
    pub(crate) fn may_pass_file(from: &Credential, _: &Credential, _: &File) -> Result {
        ask(from, Hook::File)
    }

    /// The sender's pid, so long that the zero after it takes another word.
    pub(crate) struct Label {
        text: String,
        _memory: Allocation,
    }

    impl Label {
        pub(crate) fn of_sender(_: &Credential) -> Result<Option<Self>> {
            Ok(Some(Self {
                text: format!("{:08}", super::task::pid()),
                _memory: Allocation::new()?,
            }))
        }

        pub(crate) fn text(&self) -> &[u8] {
            self.text.as_bytes()
        }
    }
}
