// SPDX-License-Identifier: GPL-2.0

//! Reads the driver's snapshot.

/// One line of the snapshot.
#[derive(Clone, Copy)]
pub struct Record<'a>(pub &'a str);

impl<'a> Record<'a> {
    pub fn all(snapshot: &'a str, kind: &'a str) -> impl Iterator<Item = Self> + Clone {
        (snapshot.lines().map(Self)).filter(move |record| record.field("type") == kind)
    }

    pub fn field(self, name: &str) -> &'a str {
        let is_key = |&(at, _): &(usize, &str)| {
            self.0[..at].ends_with('"') && self.0[at + name.len()..].starts_with("\":")
        };
        let Some((at, _)) = self.0.match_indices(name).find(is_key) else {
            return "";
        };
        let value = self.0[at + name.len() + 2..].split([',', '}']).next();
        value.unwrap_or_default().trim_matches('"')
    }

    pub fn number(self, name: &str) -> usize {
        self.field(name).parse().expect("a number")
    }

    pub fn says(self, name: &str) -> bool {
        self.field(name) == "true"
    }
}
