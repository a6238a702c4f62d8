//! The interface token that opens a call, so that an object never runs a call meant for another.

use crate::{Dialect, Interface, Parcel, ParcelError, Partition, Reader, Result, Str16};

const GATHER_STRICT_MODE_VIOLATIONS: u32 = 1 << 31;
const NO_WORK_SOURCE: u32 = u32::MAX;
const SYSTEM_PARTITION: u32 = u32::from_be_bytes(*b"SYST");
const VENDOR_PARTITION: u32 = u32::from_be_bytes(*b"VNDR");

/// What comes before the interface's name.
#[inline]
fn header(dialect: Dialect) -> &'static [u32] {
    static HEADERS: [&[u32]; 4] = [
        &[
            GATHER_STRICT_MODE_VIOLATIONS,
            NO_WORK_SOURCE,
            SYSTEM_PARTITION,
        ],
        &[
            GATHER_STRICT_MODE_VIOLATIONS,
            NO_WORK_SOURCE,
            VENDOR_PARTITION,
        ],
        &[GATHER_STRICT_MODE_VIOLATIONS, NO_WORK_SOURCE],
        &[],
    ];
    HEADERS[dialect.token_form()]
}

impl Parcel {
    /// Appends the token of the interface with this name.
    pub fn write_token(&mut self, descriptor: &str) -> Result<()> {
        self.write_header();
        self.write(descriptor)
    }

    /// Like [`write_token`](Self::write_token), with no conversion of the name.
    #[inline]
    pub fn write_token_utf16(&mut self, descriptor: Str16<'_>) -> Result<()> {
        self.write_header();
        self.write(&descriptor)
    }

    /// Appends the token of `I`.
    #[inline]
    pub fn write_token_of<I: Interface + ?Sized>(&mut self) -> Result<()> {
        self.write_header();
        self.words.extend_from_slice(I::TOKEN);
        Ok(())
    }

    #[inline]
    pub(super) fn write_header(&mut self) {
        self.words.extend_from_slice(header(self.dialect));
    }
}

impl Reader<'_> {
    /// Reads a token, and fails unless it names this interface.
    pub fn expect_token(&mut self, descriptor: &str) -> Result<()> {
        self.expect_name(|name| name == *descriptor)
    }

    /// Like [`expect_token`](Self::expect_token), with no conversion of the name.
    #[inline]
    pub fn expect_token_utf16(&mut self, descriptor: Str16<'_>) -> Result<()> {
        self.expect_name(|name| name == descriptor)
    }

    #[inline]
    fn expect_name(&mut self, is_right: impl FnOnce(Str16<'_>) -> bool) -> Result<()> {
        let name = self.read_raw(self.header_size()).and_then(|_| self.read());
        match name.map(is_right) {
            Ok(true) => Ok(()),
            _ => Err(ParcelError::WrongToken.into()),
        }
    }

    /// Reads a token, and fails unless it names `I`.
    #[inline]
    pub fn expect_token_of<I: Interface + ?Sized>(&mut self) -> Result<()> {
        // Its length, its units and their terminator, without the padding.
        let size = const { 4 + 2 * (I::TOKEN[0] as usize + 1) };
        let (name, start) = (
            &bytemuck::cast_slice::<_, u8>(I::TOKEN)[..size],
            self.header_size(),
        );
        match self.read_raw(start + size) {
            Ok(token) if token[start..] == *name => Ok(()),
            _ => Err(ParcelError::WrongToken.into()),
        }
    }

    /// Callers from every partition of Android are served, so a header is skipped unexamined.
    #[inline]
    fn header_size(&self) -> usize {
        size_of_val(header(self.dialect()))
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
