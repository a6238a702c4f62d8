//! The word after an object, which says how far its interface is promised to stay the same.

use crate::{Dialect, Partition, android::Mark};

const FORMAT_VERSION: u32 = 1;
const LEVEL_SHIFT: u32 = 24;

#[derive(Clone, Copy)]
pub struct Stability(u32);

impl Stability {
    /// That of null.
    pub const UNDECLARED: Self = Self(0);
    /// Usable from every partition.
    pub const VINTF: Self = Self(0b11_1111);

    /// Usable within one partition.
    pub fn within(partition: Partition) -> Self {
        match partition {
            Partition::System => Self(0b00_1100),
            Partition::Vendor => Self(0b00_0011),
        }
    }

    /// Reads either form.
    pub fn from_word(word: u32) -> Self {
        match Self::form_of(word) {
            Mark::VersionedLevel => Self(word >> LEVEL_SHIFT),
            _ => Self(word),
        }
    }

    /// No level fills the highest byte, or equals the format's version.
    pub fn form_of(word: u32) -> Mark {
        if word >> LEVEL_SHIFT != 0 || word == FORMAT_VERSION {
            Mark::VersionedLevel
        } else {
            Mark::Level
        }
    }

    pub fn word(self, dialect: Dialect) -> Option<u32> {
        match dialect.mark() {
            Mark::Absent => None,
            Mark::Level => Some(self.0),
            Mark::VersionedLevel => Some((self.0 << LEVEL_SHIFT) | FORMAT_VERSION),
        }
    }
}
