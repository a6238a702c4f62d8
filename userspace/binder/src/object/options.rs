//! How the driver and Android treat a local object.

use std::io;

use super::Local;
use crate::{Binder, Error, Result, Stability, driver::abi, lock};

/// How the driver and Android treat a local object.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
pub struct ObjectOptions {
    security_context: bool,
    inherit_realtime: bool,
    refuse_fds: bool,
    pub(super) stability: Option<Stability>,
    min_priority: Option<Priority>,
}

impl ObjectOptions {
    /// All options off.
    pub const fn new() -> Self {
        Self {
            security_context: false,
            inherit_realtime: false,
            refuse_fds: false,
            stability: None,
            min_priority: None,
        }
    }

    /// Asks for each caller's [security label](crate::Caller::security_context). Linux's C driver
    /// refuses every call to such an object unless the kernel can supply labels.
    pub const fn security_context(self, security_context: bool) -> Self {
        Self {
            security_context,
            ..self
        }
    }

    /// Serves a real-time caller at its priority, on drivers that can.
    pub const fn inherit_realtime(self, inherit_realtime: bool) -> Self {
        Self {
            inherit_realtime,
            ..self
        }
    }

    /// Serves every call at this priority at least. Linux's drivers know only [`Priority::nice`].
    pub const fn min_priority(self, priority: Priority) -> Self {
        Self {
            min_priority: Some(priority),
            ..self
        }
    }

    /// Has the driver refuse calls that carry descriptors, dumps among them.
    pub const fn refuse_fds(self, refuse_fds: bool) -> Self {
        Self { refuse_fds, ..self }
    }

    /// Marks the object as usable across Android's system and vendor partitions.
    pub const fn vintf(self, vintf: bool) -> Self {
        Self {
            stability: if vintf { Some(Stability::VINTF) } else { None },
            ..self
        }
    }

    /// Says which partitions may call the object. Otherwise it is the one that it is sent in.
    pub const fn stability(self, stability: Stability) -> Self {
        Self {
            stability: Some(stability),
            ..self
        }
    }

    fn flags(self) -> u32 {
        let flag = |is_set, flag| if is_set { flag } else { 0 };
        self.min_priority
            .map_or(abi::OBJECT_LOWEST_PRIORITY, Priority::flags)
            | flag(!self.refuse_fds, abi::OBJECT_ACCEPTS_FDS)
            | flag(self.security_context, abi::OBJECT_SECURITY_CTX)
            | flag(self.inherit_realtime, abi::OBJECT_INHERIT_RT)
    }
}

/// A scheduling policy, and a priority within it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Priority {
    policy: u8,
    level: i8,
}

impl Priority {
    /// `SCHED_OTHER`, with a nice value from -20 to 19.
    pub const fn nice(nice: i32) -> Option<Self> {
        // Android's C library has another name for it.
        const SCHED_OTHER: i32 = 0;
        Self::within(SCHED_OTHER, nice, -20, 19)
    }

    /// `SCHED_FIFO`, from 1 to 99.
    pub const fn fifo(priority: i32) -> Option<Self> {
        Self::within(libc::SCHED_FIFO, priority, 1, 99)
    }

    /// `SCHED_RR`, from 1 to 99.
    pub const fn round_robin(priority: i32) -> Option<Self> {
        Self::within(libc::SCHED_RR, priority, 1, 99)
    }

    const fn within(policy: i32, level: i32, least: i32, most: i32) -> Option<Self> {
        if level < least || level > most {
            return None;
        }
        Some(Self {
            policy: policy as u8,
            level: level as i8,
        })
    }

    fn flags(self) -> u32 {
        const POLICY_SHIFT: u32 = 9;
        (u32::from(self.policy) << POLICY_SHIFT) | u32::from(self.level as u8)
    }
}

pub struct Settings {
    pub options: ObjectOptions,
    /// The driver keeps the flags that it sees first.
    pub was_written: bool,
}

impl Local {
    pub fn refuses_fds(&self) -> bool {
        lock(&self.settings).options.refuse_fds
    }

    pub fn flags_for_sending(&self) -> u32 {
        let mut settings = lock(&self.settings);
        settings.was_written = true;
        settings.options.flags()
    }
}

impl Binder {
    /// Changes the options of a local object. Once it has been written to a parcel, only its
    /// stability can change.
    pub fn change_options(
        &self,
        change: impl FnOnce(ObjectOptions) -> ObjectOptions,
    ) -> Result<()> {
        let mut settings = lock(&self.own()?.settings);
        let options = change(settings.options);
        if settings.was_written && options.flags() != settings.options.flags() {
            return Err(misuse("the object has been sent, so its options are fixed"));
        }
        settings.options = options;
        Ok(())
    }

    /// For what only an object's own process may do.
    pub(super) fn own(&self) -> Result<&Local> {
        self.local()
            .ok_or_else(|| misuse("the object belongs to another process"))
    }
}

fn misuse(why: &str) -> Error {
    io::Error::new(io::ErrorKind::InvalidInput, why).into()
}
