//! Joins the events of each call.

use std::collections::HashMap;

use super::event::{Event, Kind, Moment, Request};
use crate::inspect::snapshot::{CallId, is_oneway};
use crate::name::Name;

/// The reply holds an error code in place of a parcel.
const TF_STATUS_CODE: u32 = 0x08;
/// How long an event waits for the start of its call, which another CPU's buffer may hand over later.
const ORPHAN_PATIENCE_US: u64 = 1_000_000;

/// A call from start to end.
#[derive(Debug)]
pub struct Life {
    pub call: CallId,
    pub request: Request,
    pub sent: Moment,
    pub received: Option<Moment>,
    pub ended_us: u64,
    pub outcome: Outcome,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    Replied {
        size: u64,
    },
    ErrorStatus,
    /// A one-way call reached a thread.
    Delivered,
    Failed {
        cause: Name,
    },
    /// It was still under way when the trace ended.
    Unfinished,
}

#[derive(Default)]
struct Partial {
    sent: Option<(Moment, Request)>,
    received: Option<Moment>,
    ended: Option<(u64, Outcome)>,
    last_us: u64,
}

#[derive(Default)]
pub struct Calls {
    under_way: HashMap<CallId, Partial>,
    swept_us: u64,
}

impl Calls {
    /// Returns the call that this event completes.
    pub fn add(&mut self, Event { call, at, kind }: Event) -> Option<Life> {
        self.forget_orphans(at.time_us);
        let mut partial = self.under_way.remove(&call).unwrap_or_default();
        partial.last_us = at.time_us;
        match kind {
            Kind::Sent(request) => partial.sent = Some((at, request)),
            Kind::Received => partial.received = Some(at),
            Kind::Replied { flags, size } => {
                let outcome = if flags & TF_STATUS_CODE == 0 {
                    Outcome::Replied { size }
                } else {
                    Outcome::ErrorStatus
                };
                partial.ended = Some((at.time_us, outcome));
            }
            Kind::Failed { request, cause } => {
                partial.ended = Some((at.time_us, Outcome::Failed { cause }));
                // A call that is refused at once has no other event.
                partial.sent.get_or_insert((at, request));
            }
        }
        match (&partial.sent, &partial.received, &partial.ended) {
            (Some((_, request)), Some(received), None) if is_oneway(request.flags) => {
                partial.ended = Some((received.time_us, Outcome::Delivered));
            }
            (Some(_), _, Some(_)) => {}
            _ => {
                self.under_way.insert(call, partial);
                return None;
            }
        }
        partial.into_life(call, 0)
    }

    /// The calls that have not ended by `now_us`, oldest first.
    pub fn unfinished(self, now_us: u64) -> Vec<Life> {
        let mut lives: Vec<Life> = self
            .under_way
            .into_iter()
            .filter_map(|(call, partial)| partial.into_life(call, now_us))
            .collect();
        lives.sort_by_key(|life| life.sent.time_us);
        lives
    }

    /// Orphans come from replies, which are received too, and from calls older than the trace.
    fn forget_orphans(&mut self, now_us: u64) {
        if now_us > self.swept_us + ORPHAN_PATIENCE_US {
            self.under_way.retain(|_, partial| {
                partial.sent.is_some() || partial.last_us + ORPHAN_PATIENCE_US > now_us
            });
            self.swept_us = now_us;
        }
    }
}

impl Partial {
    fn into_life(self, call: CallId, now_us: u64) -> Option<Life> {
        let (sent, request) = self.sent?;
        let (ended_us, outcome) = self.ended.unwrap_or((now_us, Outcome::Unfinished));
        Some(Life {
            call,
            request,
            sent,
            received: self.received,
            ended_us,
            outcome,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn event(call: CallId, time_us: u64, kind: Kind) -> Event {
        Event {
            call,
            at: Moment {
                time_us,
                ..Moment::default()
            },
            kind,
        }
    }

    fn sent(flags: u32) -> Kind {
        Kind::Sent(Request {
            flags,
            ..Request::default()
        })
    }

    fn endings(events: impl IntoIterator<Item = Event>) -> Vec<(CallId, u64, Outcome)> {
        let mut calls = Calls::default();
        let mut lives: Vec<Life> = events
            .into_iter()
            .filter_map(|event| calls.add(event))
            .collect();
        lives.extend(calls.unfinished(100));
        lives
            .into_iter()
            .map(|life| (life.call, life.ended_us - life.sent.time_us, life.outcome))
            .collect()
    }

    #[test]
    fn each_kind_of_call_ends_in_its_own_way() {
        let refused = Kind::Failed {
            request: Request::default(),
            cause: "too_large".into(),
        };
        let events = [
            event(1, 10, sent(0)),
            event(2, 11, sent(1)),
            event(3, 12, sent(0)),
            event(4, 13, sent(0)),
            event(1, 14, Kind::Received),
            event(2, 15, Kind::Received),
            event(0, 16, refused),
            event(1, 17, Kind::Replied { flags: 0, size: 4 }),
            event(9, 18, Kind::Received),
            event(3, 19, Kind::Replied { flags: 8, size: 4 }),
        ];
        let expected = [
            (2, 4, Outcome::Delivered),
            (
                0,
                0,
                Outcome::Failed {
                    cause: "too_large".into(),
                },
            ),
            (1, 7, Outcome::Replied { size: 4 }),
            (3, 7, Outcome::ErrorStatus),
            (4, 87, Outcome::Unfinished),
        ];
        assert_eq!(endings(events), expected);
    }

    #[test]
    fn a_start_may_be_read_after_its_end() {
        let events = [
            event(1, 12, Kind::Received),
            event(1, 15, Kind::Replied { flags: 0, size: 0 }),
            event(1, 10, sent(0)),
        ];
        assert_eq!(endings(events), [(1, 5, Outcome::Replied { size: 0 })]);
    }

    #[test]
    fn orphans_do_not_pile_up() {
        let mut calls = Calls::default();
        calls.add(event(1, 0, sent(0)));
        for call in 2..1000 {
            calls.add(event(call, call * 100_000, Kind::Received));
        }
        assert!(calls.under_way.len() < 25 && calls.under_way.contains_key(&1));
    }
}
