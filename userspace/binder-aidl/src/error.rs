//! Errors, and the places that they point to.

use std::{
    fmt,
    path::{Path, PathBuf},
    rc::Rc,
};

/// A mistake in a file. It prints as `file:line:column: message`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    file: PathBuf,
    position: Option<(usize, usize)>,
    message: String,
}

impl Error {
    pub(crate) fn in_file(file: &Path, message: impl ToString) -> Self {
        Self {
            file: file.to_owned(),
            position: None,
            message: message.to_string(),
        }
    }

    /// The file that has the mistake, or could not be read.
    pub fn file(&self) -> &Path {
        &self.file
    }

    /// Its line and its column in characters, both from 1, unless it concerns the whole file.
    pub fn position(&self) -> Option<(usize, usize)> {
        self.position
    }

    /// What is wrong.
    pub fn message(&self) -> &str {
        &self.message
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.file.display())?;
        if let Some((line, column)) = self.position {
            write!(f, ":{line}:{column}")?;
        }
        write!(f, ": {}", self.message)
    }
}

impl std::error::Error for Error {}

#[derive(Clone, Debug)]
pub struct Location {
    pub file: Rc<Path>,
    pub line: usize,
    pub column: usize,
}

impl Location {
    pub fn error(&self, message: impl ToString) -> Error {
        Error {
            position: Some((self.line, self.column)),
            ..Error::in_file(&self.file, message)
        }
    }

    pub fn fail<T>(&self, message: impl ToString) -> Result<T, Error> {
        Err(self.error(message))
    }
}
