//! The word after an object, which says how far its interface is promised to stay the same.

use crate::{Dialect, Partition, android::Mark};

const FORMAT_VERSION: u32 = 1;
const LEVEL_SHIFT: u32 = 24;

/// Which of Android's partitions may call an object. Android's libraries refuse to call it from
/// any other. This crate only passes the mark on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stability(u32);

impl Stability {
    /// That of null.
    pub(crate) const UNDECLARED: Self = Self(0);
    /// Usable by a vendor's programs.
    pub const VENDOR: Self = Self(0b00_0011);
    /// Usable by the framework and apps.
    pub const SYSTEM: Self = Self(0b00_1100);
    /// Usable from every partition.
    pub const VINTF: Self = Self(0b11_1111);

    /// Usable within one partition.
    #[inline]
    pub fn within(partition: Partition) -> Self {
        match partition {
            Partition::System => Self::SYSTEM,
            Partition::Vendor => Self::VENDOR,
        }
    }

    /// Whether this is usable wherever `other` is.
    #[inline]
    pub fn covers(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// Reads either form.
    pub(crate) fn from_word(word: u32) -> Self {
        match Self::form_of(word) {
            Mark::VersionedLevel => Self(word >> LEVEL_SHIFT),
            _ => Self(word),
        }
    }

    /// No level fills the highest byte, or equals the format's version.
    pub(crate) fn form_of(word: u32) -> Mark {
        if word >> LEVEL_SHIFT != 0 || word == FORMAT_VERSION {
            Mark::VersionedLevel
        } else {
            Mark::Level
        }
    }

    pub(crate) fn word(self, dialect: Dialect) -> Option<u32> {
        match dialect.mark() {
            Mark::Absent => None,
            Mark::Level => Some(self.0),
            Mark::VersionedLevel => Some((self.0 << LEVEL_SHIFT) | FORMAT_VERSION),
        }
    }
}
