//! What to do about a failure, given how things stand now.

use std::collections::HashSet;

use crate::inspect::managers::Conflict;
use crate::inspect::output::plural;
use crate::inspect::snapshot::{Buffer, Failure, ObjectId};
use crate::inspect::task::Task;
use crate::inspect::unfreed;
use crate::inspect::view::{Process, View};
use crate::machine::limits;
use crate::name::Name;
use crate::remedy::{self, Survey};

#[derive(Default)]
pub struct Advice {
    pub words: Option<String>,
    pub remedy: Option<String>,
    /// No sender is to blame for its full buffer.
    pub is_receivers_doing: bool,
}

pub fn on(
    failure: &Failure,
    view: &View,
    survey: Option<&Survey>,
    conflicts: &[Conflict],
) -> Advice {
    let cause = failure.cause.unescaped();
    let particular = match cause {
        "no_context_manager" => on_missing_manager(failure, view, survey, conflicts),
        "oneway_full" | "buffer_full" => on_frozen_receiver(failure, view)
            .or_else(|| on_unfreed(failure, view, survey.is_some()))
            .or_else(|| on_departed_receiver(failure, view)),
        "no_descriptors" => on_open_files(failure, view, survey.is_some()),
        "dead" => on_death(failure, view),
        _ => None,
    };
    particular.unwrap_or_else(|| Advice {
        words: in_general(cause),
        ..Advice::default()
    })
}

fn on_missing_manager(
    failure: &Failure,
    view: &View,
    survey: Option<&Survey>,
    conflicts: &[Conflict],
) -> Option<Advice> {
    let device = view.snapshot.devices.get(&failure.device)?;
    let conflict = conflicts.iter().find(|it| it.number == device.number());
    let (words, remedy) = match conflict {
        Some(conflict) => ("Its manager is locked out.", conflict.remedy.clone()),
        None if device.manager.is_some() => ("It has one now.", None),
        None => (
            "It still has none.",
            Some(survey?.give_manager(survey?.node(device.number())?)),
        ),
    };
    Some(Advice {
        words: Some(words.to_owned()),
        remedy,
        ..Advice::default()
    })
}

fn on_frozen_receiver(failure: &Failure, view: &View) -> Option<Advice> {
    let receiver = view
        .snapshot
        .opens
        .get(&failure.to_open?)
        .filter(|open| open.frozen)?;
    let freezer = view.freezer(receiver.pid);
    let by = freezer.map(|it| format!(" with the cgroup {}", Name::from(it.cgroup.as_str())));
    Some(Advice {
        words: Some(format!(
            "The receiver is frozen{}, so calls pile up until it is thawed.",
            by.unwrap_or_default()
        )),
        remedy: freezer.map(remedy::thaw),
        is_receivers_doing: true,
    })
}

fn receiver(failure: &Failure, view: &View) -> Option<Process> {
    Some(view.named(failure.to_pid?, failure.to_name.as_ref()))
}

fn on_unfreed(failure: &Failure, view: &View, is_live: bool) -> Option<Advice> {
    let open = view.snapshot.opens.get(&failure.to_open?)?;
    let task = |tid| match is_live {
        true => Task::read(open.pid, tid),
        false => Task::default(),
    };
    let mut left = unfreed::in_buffer_of(&view.snapshot, open.id, task);
    // What came later cannot have been in the way.
    left.retain(|it| it.age_ms >= failure.age_ms);
    let bytes = |buffers: &mut dyn Iterator<Item = &Buffer>| {
        buffers.fold(0, |sum: u64, it| sum.saturating_add(it.size))
    };
    let blocked =
        HashSet::<ObjectId>::from_iter(left.iter().filter(|it| it.oneway).map(|it| it.object));
    let all = view.snapshot.buffers.of(open.id).iter();
    let behind =
        bytes(&mut all.filter(|it| it.oneway && !it.taken && blocked.contains(&it.object)));
    let held = bytes(&mut left.iter().copied());
    if left.is_empty() || held.saturating_add(behind) < open.buffer_used / 2 {
        return None;
    }
    let replies = left.iter().filter(|it| it.reply).count();
    let what = match (left.len() - replies, replies) {
        (calls, 0) => plural(calls, "call"),
        (0, 1) => "1 reply".to_owned(),
        (0, replies) => format!("{replies} replies"),
        _ => format!("{} calls and replies", left.len()),
    };
    let so = match behind {
        0 => format!(", {held} bytes in all"),
        _ => ", and one-way calls pile up behind that".to_owned(),
    };
    Some(Advice {
        words: Some(format!(
            "{} has not freed {what} that it took{so}. Restart it, and have it free every payload.",
            receiver(failure, view)?
        )),
        remedy: None,
        is_receivers_doing: true,
    })
}

/// What it did with its payloads went with it.
fn on_departed_receiver(failure: &Failure, view: &View) -> Option<Advice> {
    let is_gone = !view.snapshot.opens.contains_key(&failure.to_open?);
    is_gone.then(|| Advice {
        words: Some(
            "The receiver has exited since, so there is no telling whether it fell behind or left payloads unfreed."
                .to_owned(),
        ),
        ..Advice::default()
    })
}

fn on_open_files(failure: &Failure, view: &View, is_live: bool) -> Option<Advice> {
    let (receiver, limit) = (receiver(failure, view)?, failure.limit?);
    let is_there = is_live && view.snapshot.opens.contains_key(&failure.to_open?);
    let now = limits::on_open_files(receiver.pid).filter(|_| is_there);
    let words = format!("{receiver} has reached its limit of open files ({limit}).");
    Some(match now {
        Some((soft, _)) if soft > limit => Advice {
            words: Some(format!("{words} That has been raised since.")),
            ..Advice::default()
        },
        _ => Advice {
            words: Some(format!(
                "{words} It must close the descriptors that it receives, or have a higher limit."
            )),
            remedy: now.map(|(_, hard)| {
                let more = remedy::containers::raised(limit);
                format!(
                    "prlimit --pid {} --nofile={more}:{} (if it leaks them, that only gains time)",
                    receiver.pid,
                    hard.max(more)
                )
            }),
            ..Advice::default()
        },
    })
}

fn on_death(failure: &Failure, view: &View) -> Option<Advice> {
    let mut exits = view.snapshot.exits.iter();
    let how = exits
        .find(|it| Some(it.open) == failure.to_open)?
        .misfortune()?;
    Some(Advice {
        words: Some(format!(
            "{} ended with {how}. {AFTER_A_DEATH}",
            receiver(failure, view)?
        )),
        ..Advice::default()
    })
}

const AFTER_A_DEATH: &str = "Ask for a death notice, and look the service up again when it comes.";

fn in_general(cause: &str) -> Option<String> {
    let words = match cause {
        "too_large" => {
            "Trying again cannot help. Send the data in pieces, or pass a descriptor to it."
        }
        "buffer_full" => {
            "Other calls fill the buffer. `binderctl stuck` shows whether they are being served."
        }
        "oneway_full" => {
            "One-way calls arrived faster than they were served. Unless the receiver was frozen or stopped, slow the sender down or make it wait for replies."
        }
        "dead" => return Some(format!("The target has exited. {AFTER_A_DEATH}")),
        "frozen" => {
            "A frozen process takes only one-way calls. Thaw it, or ask for a freeze notice and call later."
        }
        "no_context_manager" => {
            "If the device is for a container, start that. Otherwise start servicemanager on it."
        }
        "bad_handle" => "The sender has released this handle, or never had it.",
        "denied" => {
            "Look for a denial in the audit log, and check that the target accepts descriptors."
        }
        _ => return None,
    };
    Some(words.to_owned())
}
