//! A version and a partition together, which decide every byte that differs.

use std::{
    fmt,
    str::FromStr,
    sync::atomic::{AtomicU8, Ordering::Relaxed},
};

use super::{AndroidVersion, Mark, VERSIONS};

/// The part of Android that a program was built for. From Android 11, each rejects the other's calls.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Partition {
    /// The framework and apps, on `/dev/binder`.
    System,
    /// A vendor's programs, on `/dev/vndbinder`.
    Vendor,
}

/// What the programs on a device speak. As text it is a version such as `13` or `15-r6`, with
/// `-vendor` after it for that partition. The default is Android 14's system partition.
///
/// ```
/// use binder::{AndroidVersion, Dialect, Partition};
///
/// assert_eq!("12-vendor".parse(), Ok(Dialect::new(AndroidVersion::V12, Partition::Vendor)));
/// ```
// One byte, with what a token needs in bits of its own, so that a call never consults the table.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Dialect(u8);

const VENDOR: u8 = 1;
const SHORT_TOKEN: u8 = 1 << 1;
/// No device has both, so together they stand for a socket.
const SOCKET: u8 = VENDOR | SHORT_TOKEN;
const VERSION_SHIFT: u32 = 2;
const VERSION_MASK: u8 = 0b1111;
const LOOK_UPS_SHIFT: u32 = 6;
/// A socket has no manager, and uses those bits for this.
const WITHOUT_FILES: u8 = 0b11 << LOOK_UPS_SHIFT;
const VENDOR_SUFFIX: &str = "-vendor";

/// How a manager answers look-ups. Some builds of Android 15 differ from a version in only that.
#[derive(Clone, Copy, PartialEq)]
pub enum LookUps {
    Usual,
    /// The union has the object directly in it.
    BareUnion,
    /// Likewise, and every look-up gives that union.
    OnlyBareUnion,
}

const BUILDS: [(&str, AndroidVersion, LookUps); 2] = [
    ("15-2024-07", AndroidVersion::V14, LookUps::OnlyBareUnion),
    ("15-r6", AndroidVersion::V15, LookUps::BareUnion),
];

impl Dialect {
    pub(crate) const DEFAULT: Self = Self::new(AndroidVersion::V14, Partition::System);

    /// Android 10 does not tell partitions apart, so there it is always the system's.
    pub const fn new(version: AndroidVersion, partition: Partition) -> Self {
        let token = match (version.row().token_names_partition, partition) {
            (false, _) => SHORT_TOKEN,
            (true, Partition::System) => 0,
            (true, Partition::Vendor) => VENDOR,
        };
        Self((version.0 << VERSION_SHIFT) | token)
    }

    pub(crate) const fn of_socket(carries_files: bool) -> Self {
        Self(Self::DEFAULT.0 | SOCKET | if carries_files { 0 } else { WITHOUT_FILES })
    }

    #[inline]
    pub(crate) const fn is_socket(self) -> bool {
        self.0 & SOCKET == SOCKET
    }

    pub(crate) fn carries_files(self) -> bool {
        self.0 & WITHOUT_FILES != WITHOUT_FILES
    }

    /// Of the system, a vendor, Android 10 or a socket, in that order.
    #[inline]
    pub(crate) fn token_form(self) -> usize {
        usize::from(self.0 & SOCKET)
    }

    /// Its version.
    pub const fn version(self) -> AndroidVersion {
        AndroidVersion((self.0 >> VERSION_SHIFT) & VERSION_MASK)
    }

    /// Its partition.
    #[inline]
    pub const fn partition(self) -> Partition {
        match self.0 & SOCKET {
            VENDOR => Partition::Vendor,
            _ => Partition::System,
        }
    }

    #[inline]
    pub(crate) fn has_short_token(self) -> bool {
        self.0 & SOCKET == SHORT_TOKEN
    }

    fn build(self) -> Option<(&'static str, AndroidVersion, LookUps)> {
        BUILDS
            .into_iter()
            .find(|it| it.2 as u8 == self.0 >> LOOK_UPS_SHIFT)
    }

    pub(crate) fn look_ups(self) -> LookUps {
        self.build().map_or(LookUps::Usual, |it| it.2)
    }

    pub(crate) fn with_look_ups(self, look_ups: LookUps) -> Self {
        Self(Self::new(self.version(), self.partition()).0 | ((look_ups as u8) << LOOK_UPS_SHIFT))
    }

    pub(crate) fn mark(self) -> Mark {
        self.version().row().mark
    }

    /// Whether a parcel has the same bytes in both.
    pub(crate) fn writes_like(self, other: Self) -> bool {
        (self.0 ^ other.0) & (VENDOR | SHORT_TOKEN) == 0 && self.mark() == other.mark()
    }
}

impl Default for Dialect {
    fn default() -> Self {
        Self::DEFAULT
    }
}

impl From<AndroidVersion> for Dialect {
    /// That version's system partition.
    fn from(version: AndroidVersion) -> Self {
        Self::new(version, Partition::System)
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = self
            .build()
            .map_or(self.version().row().names[0], |it| it.0);
        match self.partition() {
            _ if self.is_socket() => write!(f, "{name} on a socket"),
            Partition::System => write!(f, "{name}"),
            Partition::Vendor => write!(f, "{name}{VENDOR_SUFFIX}"),
        }
    }
}

impl fmt::Debug for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Android {self}")
    }
}

/// Text that names no [`Dialect`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is not one of the Android versions {names}, with or without {VENDOR_SUFFIX}", names = all_names())]
pub struct UnknownDialect(String);

fn all_names() -> String {
    let mut names: Vec<_> = VERSIONS.iter().flat_map(|row| row.names).copied().collect();
    names.extend(BUILDS.map(|it| it.0));
    names.sort();
    names.join(", ")
}

impl FromStr for Dialect {
    type Err = UnknownDialect;

    fn from_str(text: &str) -> Result<Self, UnknownDialect> {
        let (name, partition) = match text.strip_suffix(VENDOR_SUFFIX) {
            Some(name) => (name, Partition::Vendor),
            None => (text, Partition::System),
        };
        if let Some((_, version, look_ups)) = BUILDS.into_iter().find(|it| it.0 == name) {
            return Ok(Self::new(version, partition).with_look_ups(look_ups));
        }
        AndroidVersion::all()
            .find(|version| version.row().names.contains(&name))
            .map(|version| Self::new(version, partition))
            .ok_or_else(|| UnknownDialect(text.to_owned()))
    }
}

/// A dialect that threads share.
pub struct SharedDialect(AtomicU8);

impl SharedDialect {
    pub fn new(dialect: Dialect) -> Self {
        Self(AtomicU8::new(dialect.0))
    }

    #[inline]
    pub fn get(&self) -> Dialect {
        Dialect(self.0.load(Relaxed))
    }

    pub fn replace(&self, dialect: Dialect) -> Dialect {
        Dialect(self.0.swap(dialect.0, Relaxed))
    }
}
