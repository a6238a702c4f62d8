//! The remedies that several commands give. Each is a command line, and then a note in brackets.

pub mod containers;
pub mod devices;
pub mod installation;
pub mod obstacles;
mod survey;

use std::path::Path;

pub use containers::thaw;
pub use survey::{Survey, Tenant};

use crate::name::Name;

/// A word for a command line. Names come from containers, and root will paste them.
pub fn quoted(word: impl AsRef<Path>) -> String {
    let word = Name::from_bytes(word.as_ref().as_os_str().as_encoded_bytes()).to_string();
    let is_plain = |c: char| c.is_ascii_alphanumeric() || "/._-:,@=+".contains(c);
    if !word.is_empty() && word.chars().all(is_plain) {
        word
    } else {
        format!("'{}'", word.replace('\'', r"'\''"))
    }
}

#[cfg(test)]
mod tests {
    use super::quoted;

    #[test]
    fn a_name_stays_one_word() {
        assert_eq!(quoted("/dev/anbox-binder"), "/dev/anbox-binder");
        assert_eq!(quoted("a b;'$c\n"), r"'a b;'\''$c\n'");
    }
}
