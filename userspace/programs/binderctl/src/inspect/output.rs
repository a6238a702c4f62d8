//! The forms that reports take: JSON, tables, and quantities for people.

use std::collections::HashMap;
use std::fmt::Display;
use std::io::{self, Write};
use std::time::Duration;

use comfy_table::{CellAlignment, Table, presets};
use serde::Serialize;

/// Rises only when a field of a report is removed or changes its meaning.
pub const VERSION: u32 = 1;

/// Keeps JSON to printable ASCII, since it too ends up in terminals.
struct AsciiJson;

impl serde_json::ser::Formatter for AsciiJson {
    fn write_string_fragment<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        text: &str,
    ) -> io::Result<()> {
        text.encode_utf16()
            .try_for_each(|unit| match u8::try_from(unit) {
                Ok(byte @ b' '..=b'~') => out.write_all(&[byte]),
                _ => write!(out, "\\u{unit:04x}"),
            })
    }
}

pub fn write_json(out: &mut impl Write, value: &impl Serialize) -> io::Result<()> {
    Ok(value.serialize(&mut serde_json::Serializer::with_formatter(out, AsciiJson))?)
}

/// Writes a report as one line: versioned JSON, or else its text.
pub fn write_report<R: Serialize + Display>(
    out: &mut impl Write,
    report: &R,
    json: bool,
) -> io::Result<()> {
    #[derive(Serialize)]
    struct Versioned<'a, R> {
        version: u32,
        #[serde(flatten)]
        report: &'a R,
    }

    if json {
        write_json(
            out,
            &Versioned {
                version: VERSION,
                report,
            },
        )?;
        writeln!(out)
    } else {
        write!(out, "{report}")
    }
}

pub fn print_report(report: &(impl Serialize + Display), json: bool) -> io::Result<()> {
    let mut out = io::BufWriter::new(io::stdout().lock());
    write_report(&mut out, report, json)?;
    out.flush()
}

/// A column's heading, and the side that its cells keep to.
#[derive(Clone, Copy)]
pub enum Column {
    Left(&'static str),
    Right(&'static str),
}

/// Lays rows out under their headings, one line each.
pub fn table(columns: &[Column], rows: impl IntoIterator<Item = Vec<String>>) -> String {
    let mut table = Table::new();
    table.load_preset(presets::NOTHING);
    table.set_header(
        columns
            .iter()
            .map(|(Column::Left(heading) | Column::Right(heading))| heading),
    );
    table.add_rows(rows);
    for (column, kind) in table.column_iter_mut().zip(columns) {
        column.set_padding((0, 2));
        if let Column::Right(_) = kind {
            column.set_cell_alignment(CellAlignment::Right);
        }
    }
    table.trim_fmt()
}

/// Puts the items that have the same remedy together, where the first of them is, so that it is said once.
pub fn by_remedy<T>(items: Vec<T>, remedy: impl Fn(&T) -> Option<&str>) -> Vec<Vec<T>> {
    let (mut groups, mut places) = (Vec::<Vec<T>>::new(), HashMap::new());
    for item in items {
        let place = remedy(&item).map_or(groups.len(), |it| {
            *places.entry(it.to_owned()).or_insert(groups.len())
        });
        match groups.get_mut(place) {
            Some(group) => group.push(item),
            None => groups.push(vec![item]),
        }
    }
    groups
}

pub fn list(items: impl IntoIterator<Item = impl Display>) -> String {
    items
        .into_iter()
        .map(|item| item.to_string())
        .collect::<Vec<_>>()
        .join(", ")
}

pub fn plural(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

pub fn size(bytes: u64) -> String {
    match bytes {
        0..1024 => format!("{bytes} B"),
        1024..0x10_0000 => format!("{:.0} KiB", bytes as f64 / 1024.0),
        _ => format!("{:.1} MiB", bytes as f64 / 1024.0 / 1024.0),
    }
}

pub fn duration(time: Duration) -> String {
    match time.as_secs() {
        0 if time.as_millis() == 0 => format!("{} µs", time.as_micros()),
        0 => format!("{:.1} ms", time.as_secs_f64() * 1e3),
        1..120 => format!("{:.1} s", time.as_secs_f64()),
        seconds @ 120..7200 => format!("{} min", seconds / 60),
        seconds => format!("{} h", seconds / 3600),
    }
}

/// An age from the snapshot, which is too coarse for fractions of a millisecond.
pub fn age(milliseconds: u64) -> String {
    match milliseconds {
        0..1000 => format!("{milliseconds} ms"),
        _ => duration(Duration::from_millis(milliseconds)),
    }
}

/// A call's code: the calls that every object answers have four-letter ones, such as `_PNG`.
pub fn code(code: u32) -> String {
    match code.to_be_bytes() {
        letters @ [b'_', ..] if letters[1..].iter().all(u8::is_ascii_uppercase) => {
            letters.escape_ascii().to_string()
        }
        _ => code.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn json_is_printable_ascii_and_loses_nothing() {
        let text = "\x1b\x7f\u{9b}\u{202e}\"\\é😀";
        let mut json = Vec::new();
        write_json(&mut json, &text).unwrap();
        assert!(json.iter().all(|byte| (b' '..=b'~').contains(byte)));
        assert_eq!(serde_json::from_slice::<String>(&json).unwrap(), text);
    }

    #[test]
    fn columns_line_up_around_wide_characters() {
        let rows = [
            vec!["相机".into(), "7".into()],
            vec!["a".into(), "1234".into()],
        ];
        assert_eq!(
            table(&[Column::Left("NAME"), Column::Right("N")], rows),
            "NAME     N\n相机     7\na     1234"
        );
    }

    #[test]
    fn quantities_take_a_fitting_unit() {
        assert_eq!(
            [size(1023), size(1_040_384), size(2 << 20)],
            ["1023 B", "1016 KiB", "2.0 MiB"]
        );
        assert_eq!(
            [age(4), age(1500), age(180_000), age(7_200_000)],
            ["4 ms", "1.5 s", "3 min", "2 h"]
        );
        assert_eq!(
            [code(3), code(0x5f50_4e47), code(0x5f1b_4e47)],
            ["3", "_PNG", "1595625031"]
        );
    }
}
