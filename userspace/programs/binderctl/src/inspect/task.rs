//! What `/proc` knows about a thread that is busy outside the driver.

use std::fmt;
use std::fs;

use serde::Serialize;

use crate::inspect::snapshot::Pid;
use crate::name::Name;

#[derive(Clone, Debug, Default, Serialize)]
pub struct Task {
    pub name: Option<Name>,
    /// The letter that `ps` shows.
    pub state: Option<char>,
    /// The kernel function that it sleeps in.
    pub wchan: Option<Name>,
}

impl Task {
    /// Reads only files that answer whatever state the thread is in.
    pub fn read(pid: Pid, tid: Pid) -> Self {
        let read =
            |file: &str| fs::read(format!("/proc/{pid}/task/{tid}/{file}")).unwrap_or_default();
        Self::parse(&read("stat"), &read("wchan")).unwrap_or_default()
    }

    fn parse(stat: &[u8], wchan: &[u8]) -> Option<Self> {
        let start = stat.iter().position(|&byte| byte == b'(')? + 1;
        let end = stat.iter().rposition(|&byte| byte == b')')?;
        Some(Self {
            name: Some(Name::from_bytes(stat.get(start..end)?)),
            state: stat.get(end + 2).copied().map(char::from),
            wchan: (!matches!(wchan, b"" | b"0")).then(|| Name::from_bytes(wchan)),
        })
    }

    pub fn is_stopped(&self) -> bool {
        matches!(self.state, Some('T' | 't'))
    }

    pub fn is_polling(&self) -> bool {
        let wchan = self.wchan.as_ref().map_or("", Name::unescaped);
        wchan.contains("poll") || wchan.contains("select")
    }

    /// Locks, condition variables and channels all sleep on a futex.
    pub fn waits_on_futex(&self) -> bool {
        self.wchan
            .as_ref()
            .is_some_and(|wchan| wchan.unescaped().contains("futex"))
    }
}

impl fmt::Display for Task {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match (self.state, &self.wchan) {
            (Some('R'), _) => write!(out, "is running"),
            (Some('T'), _) => write!(out, "is stopped by a signal"),
            (Some('t'), _) => write!(out, "is stopped by a debugger"),
            _ if self.waits_on_futex() => write!(out, "waits for a lock or a condition"),
            (_, Some(wchan)) => write!(out, "sleeps in {wchan}"),
            (_, None) => write!(out, "is busy outside Binder"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_cannot_fake_the_state() {
        let task = Task::parse(b"7 (a) R (b) T 1 7 7", b"0").unwrap();
        assert_eq!(task.to_string(), "is stopped by a signal");
        assert_eq!(task.name, Some("a) R (b".into()));
    }
}
