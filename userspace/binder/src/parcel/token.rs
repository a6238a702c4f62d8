//! The interface token that opens a call, so that an object never runs a call meant for another.

use crate::{Interface, Parcel, ParcelError, Reader, Result, Str16};

const GATHER_STRICT_MODE_VIOLATIONS: u32 = 1 << 31;
const NO_WORK_SOURCE: u32 = u32::MAX;
const SYSTEM_PARTITION: u32 = u32::from_be_bytes(*b"SYST");
const HEADER: [u32; 3] = [
    GATHER_STRICT_MODE_VIOLATIONS,
    NO_WORK_SOURCE,
    SYSTEM_PARTITION,
];

impl Parcel {
    /// Appends the token of the interface with this name.
    pub fn write_token(&mut self, descriptor: &str) -> Result<()> {
        self.words.extend_from_slice(&HEADER);
        self.write(descriptor)
    }

    /// Appends the token of `I`.
    #[inline]
    pub fn write_token_of<I: Interface + ?Sized>(&mut self) -> Result<()> {
        self.words.extend_from_slice(&HEADER);
        self.write(&Str16(I::TOKEN))
    }
}

impl<'a> Reader<'a> {
    /// Reads a token, and fails unless it names this interface.
    pub fn expect_token(&mut self, descriptor: &str) -> Result<()> {
        self.check_token(|name| name == *descriptor)
    }

    /// Reads a token, and fails unless it names `I`.
    #[inline]
    pub fn expect_token_of<I: Interface + ?Sized>(&mut self) -> Result<()> {
        self.check_token(|name| name.0 == I::TOKEN)
    }

    /// Callers from every partition of Android are served, so the header is not examined.
    #[inline]
    fn check_token(&mut self, matches: impl FnOnce(Str16<'a>) -> bool) -> Result<()> {
        match self
            .read_raw(size_of_val(&HEADER))
            .and_then(|_| self.read())
            .map(matches)
        {
            Ok(true) => Ok(()),
            _ => Err(ParcelError::WrongToken.into()),
        }
    }
}
