//! What to do about a failure, given how things stand now.

use crate::inspect::managers::Conflict;
use crate::inspect::snapshot::Failure;
use crate::inspect::view::View;
use crate::name::Name;
use crate::remedy::{self, Survey};

#[derive(Default)]
pub struct Advice {
    pub words: Option<String>,
    pub remedy: Option<String>,
    /// Then no sender is to blame for its full buffer.
    pub receiver_is_frozen: bool,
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
        "oneway_full" | "buffer_full" => on_frozen_receiver(failure, view),
        _ => None,
    };
    particular.unwrap_or_else(|| Advice {
        words: in_general(cause).map(str::to_owned),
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
            Some(survey?.start_manager(survey?.node(device.number())?)),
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
        receiver_is_frozen: true,
    })
}

fn in_general(cause: &str) -> Option<&'static str> {
    Some(match cause {
        "too_large" => {
            "Trying again cannot help. Send the data in pieces, or pass a descriptor to it."
        }
        "buffer_full" => {
            "Other calls fill the buffer. `binderctl stuck` shows whether they are being served."
        }
        "oneway_full" => {
            "One-way calls arrived faster than they were served. Unless the receiver was frozen or stopped, slow the sender down or make it wait for replies."
        }
        "dead" => {
            "The target has exited. Ask for a death notice, and look the service up again when it comes."
        }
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
    })
}
