//! A snapshot as it arrives in a bug report: inside `binderctl report`'s file or a Markdown fence,
//! quoted, indented, or saved by a Windows program.

use std::io::{self, BufRead, Cursor, Read};

/// The lines of a file in UTF-8 or UTF-16, without their ends or a byte-order mark.
pub fn lines<'a>(
    mut file: impl BufRead + 'a,
) -> io::Result<impl Iterator<Item = io::Result<String>> + 'a> {
    let unit: Option<fn([u8; 2]) -> u16> = match file.fill_buf()? {
        [0xff, 0xfe, ..] => Some(u16::from_le_bytes),
        [0xfe, 0xff, ..] => Some(u16::from_be_bytes),
        _ => None,
    };
    let file: Box<dyn BufRead + 'a> = match unit {
        None => Box::new(file),
        Some(unit) => {
            let mut bytes = Vec::new();
            file.read_to_end(&mut bytes)?;
            let units = Vec::from_iter(bytes.chunks_exact(2).map(|it| unit([it[0], it[1]])));
            Box::new(Cursor::new(String::from_utf16_lossy(&units)))
        }
    };
    let mut file = file;
    Ok(std::iter::from_fn(move || next_line(&mut file).transpose()))
}

/// Far more than the deepest stack of calls takes. `/dev/zero` has no end of line.
const LONGEST_LINE: u64 = 1 << 20;

fn next_line(file: &mut impl BufRead) -> io::Result<Option<String>> {
    let mut line = Vec::new();
    match file.take(LONGEST_LINE).read_until(b'\n', &mut line)? as u64 {
        0 => Ok(None),
        LONGEST_LINE => Err(io::Error::other("it is not a Binder snapshot")),
        _ => {
            let text = String::from_utf8_lossy(&line);
            Ok(Some(
                text.trim_start_matches('\u{feff}').trim_end().to_owned(),
            ))
        }
    }
}

/// A line without the margin that quoting or indenting gave it.
pub fn bare(line: &str) -> &str {
    line.trim_start_matches(|c: char| c == '>' || c.is_whitespace())
}

/// Whether it is the fence around a block of Markdown.
pub fn is_fence(line: &str) -> bool {
    ["```", "~~~"].iter().any(|it| bare(line).starts_with(it))
}
