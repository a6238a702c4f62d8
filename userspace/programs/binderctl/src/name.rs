//! Text that another process chose.

use std::fmt::{self, Write};

use serde::{Deserialize, Deserializer, Serialize};

/// Text that another process chose. It displays with everything unprintable escaped, so it cannot
/// move the cursor, start a line or reverse the text around it.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
pub struct Name(String);

impl Name {
    pub fn from_bytes(bytes: &[u8]) -> Self {
        Self(String::from_utf8_lossy(bytes).into_owned())
    }

    /// The text as it was given, for comparing and never for printing.
    pub fn unescaped(&self) -> &str {
        &self.0
    }
}

impl From<&str> for Name {
    fn from(text: &str) -> Self {
        Self(text.to_owned())
    }
}

impl fmt::Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|character| match character {
            '"' | '\'' | '\\' => out.write_char(character),
            _ => write!(out, "{}", character.escape_debug()),
        })
    }
}

/// In a snapshot, each character of a string stands for one byte.
impl<'de> Deserialize<'de> for Name {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let text = String::deserialize(deserializer)?;
        let bytes: Result<Vec<u8>, _> = text.chars().map(u8::try_from).collect();
        Ok(bytes.map_or(Self(text), |bytes| Self::from_bytes(&bytes)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_what_a_terminal_would_obey() {
        let name = Name::from("a\x1b[2J\n\u{9b}\u{202e}\x7f");
        assert_eq!(name.to_string(), r"a\u{1b}[2J\n\u{9b}\u{202e}\u{7f}");
    }

    #[test]
    fn keeps_printable_text() {
        assert_eq!(Name::from("café \"相机\"").to_string(), "café \"相机\"");
    }

    #[test]
    fn no_character_displays_as_a_control() {
        let all: String = ('\0'..=char::MAX).collect();
        assert!(!Name(all).to_string().contains(char::is_control));
    }

    #[test]
    fn reads_a_snapshot_string_as_bytes() {
        let name: Name = serde_json::from_str(r#""caf\u00c3\u00a9\u00ff""#).unwrap();
        assert_eq!(name.unescaped(), "café\u{fffd}");
    }
}
