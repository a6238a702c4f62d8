//! What differs between Android's versions. The next version is one more row of `VERSIONS`.

mod dialect;
mod method;

use std::fmt;

pub(crate) use self::dialect::{LookUps, SharedDialect};
pub use self::{
    dialect::{Dialect, Partition, UnknownDialect},
    method::Method,
};

/// What follows an object in a parcel, to say how stable its interface is.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mark {
    Absent,
    Level,
    /// The format's version in the lowest byte, and the level in the highest.
    VersionedLevel,
}

/// How a service manager words its answers.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Answers {
    /// From before AIDL: no status, -1 for every failure, and a list one name at a time.
    Bare,
    Aidl,
    /// As `Aidl`, but `checkService` gives the union `android.os.Service`.
    AidlWithUnionCheck,
}

pub(crate) struct Row {
    /// The first is the one that is shown.
    names: &'static [&'static str],
    pub token_names_partition: bool,
    pub mark: Mark,
    pub answers: Answers,
    /// The manager's, in the order of their codes, which start at 1.
    methods: &'static [Method],
}

#[rustfmt::skip]
const VERSIONS: &[Row] = {
    use {Answers::*, Mark::*, Method::*};
    &[
        Row { names: &["10"], token_names_partition: false, mark: Absent, answers: Bare, methods: &[
            GetService, CheckService, AddService, ListServices,
        ] },
        Row { names: &["11"], token_names_partition: true, mark: Level, answers: Aidl, methods: &[
            GetService, CheckService, AddService, ListServices,
            RegisterForNotifications, UnregisterForNotifications, IsDeclared,
            RegisterClientCallback, TryUnregisterService,
        ] },
        Row { names: &["12"], token_names_partition: true, mark: VersionedLevel, answers: Aidl, methods: &[
            GetService, CheckService, AddService, ListServices,
            RegisterForNotifications, UnregisterForNotifications, IsDeclared,
            GetDeclaredInstances, UpdatableViaApex,
            RegisterClientCallback, TryUnregisterService, GetServiceDebugInfo,
        ] },
        Row { names: &["13"], token_names_partition: true, mark: Level, answers: Aidl, methods: &[
            GetService, CheckService, AddService, ListServices,
            RegisterForNotifications, UnregisterForNotifications, IsDeclared,
            GetDeclaredInstances, UpdatableViaApex, GetConnectionInfo,
            RegisterClientCallback, TryUnregisterService, GetServiceDebugInfo,
        ] },
        Row { names: &["14", "15-early"], token_names_partition: true, mark: Level, answers: Aidl, methods: &[
            GetService, CheckService, AddService, ListServices,
            RegisterForNotifications, UnregisterForNotifications, IsDeclared,
            GetDeclaredInstances, UpdatableViaApex, GetUpdatableNames, GetConnectionInfo,
            RegisterClientCallback, TryUnregisterService, GetServiceDebugInfo,
        ] },
        Row { names: &["15"], token_names_partition: true, mark: Level, answers: AidlWithUnionCheck, methods: &[
            GetService, GetService2, CheckService, AddService, ListServices,
            RegisterForNotifications, UnregisterForNotifications, IsDeclared,
            GetDeclaredInstances, UpdatableViaApex, GetUpdatableNames, GetConnectionInfo,
            RegisterClientCallback, TryUnregisterService, GetServiceDebugInfo,
        ] },
        Row { names: &["16", "17"], token_names_partition: true, mark: Level, answers: Aidl, methods: &[
            GetService, GetService2, CheckService, CheckService2, AddService, ListServices,
            RegisterForNotifications, UnregisterForNotifications, IsDeclared,
            GetDeclaredInstances, UpdatableViaApex, GetUpdatableNames, GetConnectionInfo,
            RegisterClientCallback, TryUnregisterService, GetServiceDebugInfo, CheckServiceAccess,
        ] },
    ]
};

/// A version of Android, as far as Binder can tell them apart. Later ones compare as greater.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AndroidVersion(u8);

impl AndroidVersion {
    /// Android 10, API level 29.
    pub const V10: Self = Self(0);
    /// Android 11, API level 30.
    pub const V11: Self = Self(1);
    /// Android 12, API levels 31 and 32.
    pub const V12: Self = Self(2);
    /// Android 13, API level 33.
    pub const V13: Self = Self(3);
    /// Android 14, API level 34, and Android 15 before its release r6.
    pub const V14: Self = Self(4);
    /// Android 15, API level 35, from its release r6.
    pub const V15: Self = Self(5);
    /// Android 16, API level 36, and Android 17.
    pub const V16: Self = Self(6);

    /// Every version, the oldest first.
    pub fn all() -> impl DoubleEndedIterator<Item = Self> {
        (0..VERSIONS.len() as u8).map(Self)
    }

    /// The method that this version's service manager has at a code.
    pub fn method(self, code: u32) -> Option<Method> {
        let index = code.checked_sub(1)?;
        self.row().methods.get(index as usize).copied()
    }

    /// The code of a method, if this version's service manager has it.
    pub fn code(self, method: Method) -> Option<u32> {
        let index = self.row().methods.iter().position(|it| *it == method)?;
        Some(index as u32 + 1)
    }

    pub(crate) fn last_code(self) -> u32 {
        self.row().methods.len() as u32
    }

    pub(crate) const fn row(self) -> &'static Row {
        &VERSIONS[self.0 as usize]
    }
}

impl fmt::Display for AndroidVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.row().names[0])
    }
}

impl fmt::Debug for AndroidVersion {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Android {self}")
    }
}
