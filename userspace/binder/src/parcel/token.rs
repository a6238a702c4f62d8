//! The interface token that opens a call, so that an object never runs a call meant for another.

use super::wire_length;
use crate::{Dialect, Interface, Parcel, ParcelError, Partition, Reader, Result, Str16};

const GATHER_STRICT_MODE_VIOLATIONS: u32 = 1 << 31;
const NO_WORK_SOURCE: u32 = u32::MAX;
const SYSTEM_PARTITION: u32 = u32::from_be_bytes(*b"SYST");
const VENDOR_PARTITION: u32 = u32::from_be_bytes(*b"VNDR");

/// What comes before the interface's name.
#[inline]
fn header(dialect: Dialect) -> &'static [u32] {
    const SYSTEM: &[u32] = &[
        GATHER_STRICT_MODE_VIOLATIONS,
        NO_WORK_SOURCE,
        SYSTEM_PARTITION,
    ];
    const VENDOR: &[u32] = &[
        GATHER_STRICT_MODE_VIOLATIONS,
        NO_WORK_SOURCE,
        VENDOR_PARTITION,
    ];
    let whole = match dialect.partition() {
        Partition::System => SYSTEM,
        Partition::Vendor => VENDOR,
    };
    &whole[..3 - usize::from(dialect.has_short_token())]
}

impl Parcel {
    /// Appends the token of the interface with this name.
    pub fn write_token(&mut self, descriptor: &str) -> Result<()> {
        self.write_header();
        self.write(descriptor)
    }

    /// Appends the token of `I`.
    #[inline]
    pub fn write_token_of<I: Interface + ?Sized>(&mut self) -> Result<()> {
        let (header, name) = (header(self.dialect), I::TOKEN);
        // Every typed call comes here, so the whole token takes one growth of the parcel.
        let start = self.words.len();
        self.words
            .resize(start + header.len() + 1 + name.len() / 2 + 1, 0);
        let token = &mut self.words[start..];
        token[..2].copy_from_slice(&header[..2]);
        token[header.len() - 1] = header[header.len() - 1];
        token[header.len()] = wire_length(name.len())?;
        bytemuck::cast_slice_mut(&mut token[header.len() + 1..])[..name.len()]
            .copy_from_slice(name);
        Ok(())
    }

    pub(super) fn write_header(&mut self) {
        self.words.extend_from_slice(header(self.dialect));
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
            .read_raw(size_of_val(header(self.dialect())))
            .and_then(|_| self.read())
            .map(matches)
        {
            Ok(true) => Ok(()),
            _ => Err(ParcelError::WrongToken.into()),
        }
    }

    /// The partition that the token here names.
    pub(crate) fn partition_of_token(&self) -> Partition {
        match self.peek(2) {
            Some(VENDOR_PARTITION) => Partition::Vendor,
            _ => Partition::System,
        }
    }

    /// Skips the header if a token that this crate wrote is next, and says whether one was.
    pub(super) fn skip_header(&mut self) -> bool {
        let header: &[u8] = bytemuck::cast_slice(header(self.dialect()));
        let mut name = self.clone();
        let is_token = name.read_raw(header.len()).is_ok_and(|it| it == header)
            && name.clone().read::<Str16<'_>>().is_ok();
        if is_token {
            *self = name;
        }
        is_token
    }
}
