//! What holds a `&str` argument while its method runs.

use std::{mem::MaybeUninit, slice, str};

use crate::{Reader, Result, Str16};

/// Up to this length, a string is tried as ASCII first.
pub const SHORT: usize = 128;

/// Room for one string. It needs no allocation if that is short and ASCII, as most names are.
pub struct Text {
    short: [MaybeUninit<u8>; SHORT],
    other: Option<String>,
}

impl Text {
    /// Room that holds nothing yet.
    #[inline(always)]
    pub const fn empty() -> Self {
        Self {
            short: [MaybeUninit::uninit(); SHORT],
            other: None,
        }
    }

    /// Reads a string into this room.
    #[inline(always)]
    pub fn read(&mut self, reader: &mut Reader<'_>) -> Result<&str> {
        let start = reader.remaining();
        let Str16(units) = crate::Decode::decode(reader)?;
        if units.len() <= SHORT {
            let mut bits = 0;
            #[allow(clippy::needless_range_loop, reason = "`zip` is a call of its own")]
            for index in 0..units.len() {
                self.short[index].write(units[index] as u8);
                bits |= units[index];
            }
            if bits < 0x80 {
                // SAFETY: that many bytes have just been set, and ASCII is UTF-8.
                return Ok(unsafe {
                    let ascii = slice::from_raw_parts(self.short.as_ptr().cast(), units.len());
                    str::from_utf8_unchecked(ascii)
                });
            }
        }
        Ok(self.other.insert(Reader::new(start).read()?))
    }
}
