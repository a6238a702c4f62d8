// SPDX-License-Identifier: GPL-2.0

//! `binder.h`, written out again so that the checks share no mistake with the driver.

const fn code(direction: u32, kind: u8, number: u32, size: u32) -> u32 {
    (direction << 30) | (size << 16) | ((kind as u32) << 8) | number
}

/// How many bytes follow a command or a return.
pub fn size_of(code: u32) -> usize {
    (code >> 16) as usize & 0x3fff
}

/// Each command or return in a buffer, with what follows it.
pub fn split(mut bytes: &[u8]) -> impl Iterator<Item = (u32, &[u8])> {
    std::iter::from_fn(move || {
        let (code, rest) = bytes.split_first_chunk()?;
        let (code, argument) = (
            u32::from_le_bytes(*code),
            rest.get(..size_of(u32::from_le_bytes(*code))),
        );
        let argument = argument.expect("a structure is cut short");
        bytes = &rest[argument.len()..];
        Some((code, argument))
    })
}

macro_rules! codes {
    ($($module:ident $kind:literal { $($name:ident = $direction:literal $number:literal $size:literal),* })*) => {$(
        pub mod $module {
            $(pub const $name: u32 = super::code($direction, $kind, $number, $size);)*
        }
    )*};
}

codes! {
    request b'b' {
        WRITE_READ = 3 1 48, SET_MAX_THREADS = 1 5 4, SET_CONTEXT_MGR = 1 7 4, THREAD_EXIT = 1 8 4,
        VERSION = 3 9 4, NODE_DEBUG_INFO = 3 11 24, NODE_INFO_FOR_REF = 3 12 24,
        SET_CONTEXT_MGR_EXT = 1 13 24, FREEZE = 1 14 12, FROZEN_INFO = 3 15 12,
        SPAM_DETECTION = 1 16 4, EXTENDED_ERROR = 3 17 12
    }
    bc b'c' {
        TRANSACTION = 1 0 64, REPLY = 1 1 64, FREE_BUFFER = 1 3 8, INCREFS = 1 4 4, ACQUIRE = 1 5 4,
        RELEASE = 1 6 4, DECREFS = 1 7 4, INCREFS_DONE = 1 8 16, ACQUIRE_DONE = 1 9 16,
        ATTEMPT_ACQUIRE = 1 10 8, REGISTER_LOOPER = 0 11 0, ENTER_LOOPER = 0 12 0, EXIT_LOOPER = 0 13 0,
        REQUEST_DEATH = 1 14 12, CLEAR_DEATH = 1 15 12, DEAD_BINDER_DONE = 1 16 8,
        TRANSACTION_SG = 1 17 72, REPLY_SG = 1 18 72, REQUEST_FREEZE = 1 19 12, CLEAR_FREEZE = 1 20 12,
        FREEZE_DONE = 1 21 8
    }
    br b'r' {
        TRANSACTION = 2 2 64, TRANSACTION_SEC_CTX = 2 2 72, REPLY = 2 3 64, DEAD_REPLY = 0 5 0,
        COMPLETE = 0 6 0, INCREFS = 2 7 16, ACQUIRE = 2 8 16, RELEASE = 2 9 16, DECREFS = 2 10 16,
        OK = 0 1 0, NOOP = 0 12 0, SPAWN_LOOPER = 0 13 0, DEAD_BINDER = 2 15 8, DEATH_CLEARED = 2 16 8,
        FAILED_REPLY = 0 17 0, FROZEN_REPLY = 0 18 0, SPAM_SUSPECT = 0 19 0, PENDING_FROZEN = 0 20 0,
        FROZEN_BINDER = 2 21 16, FREEZE_CLEARED = 2 22 8
    }
}

pub mod tf {
    pub const ONE_WAY: u32 = 0x01;
    pub const ACCEPT_FDS: u32 = 0x10;
    pub const CLEAR_BUF: u32 = 0x20;
    pub const UPDATE: u32 = 0x40;
    pub const DEFER_COMPLETE: u32 = 0x80;
}

/// An object's flags.
pub mod flag {
    pub const NO_MINIMUM: u32 = 19;
    pub const ACCEPTS_FDS: u32 = 0x100;
    pub const INHERIT_RT: u32 = 0x800;
    pub const WANTS_CONTEXT: u32 = 0x1000;

    pub const fn at_least(policy: u8, level: i8) -> u32 {
        ((policy as u32) << 9) | level as u8 as u32
    }
}

/// The kinds of object in a payload.
pub mod kind {
    pub const OBJECT: u32 = u32::from_be_bytes(*b"sb*\x85");
    pub const WEAK_OBJECT: u32 = u32::from_be_bytes(*b"wb*\x85");
    pub const HANDLE: u32 = u32::from_be_bytes(*b"sh*\x85");
    pub const WEAK_HANDLE: u32 = u32::from_be_bytes(*b"wh*\x85");
    pub const FILE: u32 = u32::from_be_bytes(*b"fd*\x85");
    pub const ARRAY: u32 = u32::from_be_bytes(*b"fda\x85");
    pub const BUFFER: u32 = u32::from_be_bytes(*b"pt*\x85");
}

pub fn words(values: &[u32]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

pub fn longs(values: &[u64]) -> Vec<u8> {
    values
        .iter()
        .flat_map(|value| value.to_le_bytes())
        .collect()
}

/// What names a notice.
pub fn listener(handle: u32, cookie: usize) -> Vec<u8> {
    [words(&[handle]), longs(&[cookie as u64])].concat()
}

/// Two words as one long.
pub fn pair(first: u32, second: u32) -> u64 {
    u64::from(first) | (u64::from(second) << 32)
}

pub fn word_at(bytes: &[u8], position: usize) -> u32 {
    u32::from_le_bytes(
        *bytes[position..]
            .first_chunk()
            .expect("a structure is cut short"),
    )
}

pub fn long_at(bytes: &[u8], position: usize) -> u64 {
    pair(word_at(bytes, position), word_at(bytes, position + 4))
}
