//! The driver's call events, from the text of `trace_pipe`.

use std::str::FromStr;

use crate::inspect::snapshot::{CallId, ObjectId, OpenId, Pid};
use crate::name::Name;

#[derive(Debug, PartialEq)]
pub enum Line {
    Event(Event),
    Lost(u64),
}

#[derive(Debug, PartialEq)]
pub struct Event {
    pub call: CallId,
    pub at: Moment,
    pub kind: Kind,
}

/// When something happened, and in which thread.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Moment {
    pub time_us: u64,
    pub tid: Pid,
    /// The kernel remembers only so many names.
    pub thread_name: Option<Name>,
}

#[derive(Debug, PartialEq)]
pub enum Kind {
    Sent(Request),
    Received,
    Replied { flags: u32, size: u64 },
    Failed { request: Request, cause: Name },
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Request {
    pub from_pid: Pid,
    pub to_open: OpenId,
    pub to_pid: Pid,
    pub object: ObjectId,
    pub code: u32,
    pub flags: u32,
    pub size: u64,
}

impl Line {
    /// Reads `NAME-TID [CPU] FLAGS TIME: EVENT: FIELDS` from the right, since a name may hold anything.
    pub fn parse(line: &[u8]) -> Option<Self> {
        let line = String::from_utf8_lossy(line);
        if let Some(lost) = line
            .strip_prefix("CPU:")
            .and_then(|line| line.strip_suffix(" EVENTS]"))
        {
            return Some(Self::Lost(lost.split_once("[LOST ")?.1.parse().ok()?));
        }
        let (context, event) = line.rsplit_once(": binder_")?;
        let (event, fields) = event.split_once(": ")?;
        let fields = Fields(fields);
        let kind = match event {
            "call" => Kind::Sent(fields.request()?),
            "transaction_received" => Kind::Received,
            "call_reply" => Kind::Replied {
                flags: fields.get("flags")?,
                size: fields.get("size")?,
            },
            "call_failed" => Kind::Failed {
                request: fields.request()?,
                cause: fields.text("cause")?.into(),
            },
            _ => return None,
        };
        let call = fields.get(if kind == Kind::Received {
            "transaction"
        } else {
            "call"
        })?;
        Some(Self::Event(Event {
            call,
            at: Moment::parse(context)?,
            kind,
        }))
    }
}

impl Moment {
    fn parse(context: &str) -> Option<Self> {
        let (task, rest) = context.rsplit_once('[')?;
        let (name, tid) = task.trim().rsplit_once('-')?;
        let (seconds, microseconds) = rest.rsplit(' ').next()?.split_once('.')?;
        Some(Self {
            time_us: seconds
                .parse::<u64>()
                .ok()?
                .checked_mul(1_000_000)?
                .checked_add(microseconds.parse().ok()?)?,
            tid: tid.parse().ok()?,
            thread_name: (name != "<...>").then(|| name.into()),
        })
    }
}

struct Fields<'a>(&'a str);

impl Fields<'_> {
    fn text(&self, name: &str) -> Option<&str> {
        self.0
            .split(' ')
            .find_map(|field| field.strip_prefix(name)?.strip_prefix('='))
    }

    fn get<T: FromStr>(&self, name: &str) -> Option<T> {
        self.text(name)?.parse().ok()
    }

    fn request(&self) -> Option<Request> {
        Some(Request {
            from_pid: self.get("from_pid")?,
            to_open: self.get("to_open")?,
            to_pid: self.get("to_pid")?,
            object: self.get("object")?,
            code: self.get("code")?,
            flags: self.get("flags")?,
            size: self.get("size")?,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thread_name_cannot_pose_as_part_of_the_line() {
        for name in [
            "worker-1",
            "a-9 [000] 1.0:",
            ": binder_call: ",
            "CPU:0 [LOST 5",
        ] {
            let line = format!(
                "{name:>16}-77      [001] ...1.    12.000340: binder_call_reply: call=5 flags=8 size=4 new=1"
            );
            let at = Moment {
                time_us: 12_000_340,
                tid: 77,
                thread_name: Some(name.into()),
            };
            let event = Event {
                call: 5,
                at,
                kind: Kind::Replied { flags: 8, size: 4 },
            };
            assert_eq!(Line::parse(line.as_bytes()), Some(Line::Event(event)));
        }
    }

    #[test]
    fn notices_lost_events_and_skips_the_rest() {
        assert_eq!(
            Line::parse(b"CPU:1 [LOST 240 EVENTS]"),
            Some(Line::Lost(240))
        );
        assert_eq!(Line::parse(b"  half a na\xff"), None);
    }
}
