//! Why a device does not have the context manager that it should, for `failures` and `doctor`.

use std::fmt;

use serde::Serialize;

use crate::inspect::output::age;
use crate::inspect::snapshot::{Applicant, Device};
use crate::inspect::view::{Process, View};
use crate::name::Name;
use crate::remedy::Survey;

/// A manager that was refused, or that would be.
#[derive(Serialize)]
pub struct Conflict {
    device: Name,
    #[serde(skip)]
    pub number: u64,
    /// `None` if Waydroid has not tried yet.
    refused: Option<Refused>,
    holder: Party,
    holder_has_exited: bool,
    /// A container is without its manager.
    #[serde(skip)]
    pub is_grave: bool,
    pub remedy: Option<String>,
}

#[derive(Serialize)]
struct Party {
    #[serde(flatten)]
    process: Process,
    uid: u32,
}

#[derive(Serialize)]
pub struct Refused {
    #[serde(flatten)]
    party: Party,
    age_ms: u64,
    count: u64,
}

/// Those that still stand. `survey` is `None` for a saved snapshot.
pub fn conflicts(view: &View, survey: Option<&Survey>) -> Vec<Conflict> {
    let devices = view.snapshot.devices.values();
    devices
        .filter_map(|device| Conflict::on(device, view, survey))
        .collect()
}

impl Conflict {
    fn on(device: &Device, view: &View, survey: Option<&Survey>) -> Option<Self> {
        let (snapshot, number) = (&view.snapshot, device.number());
        let holder = snapshot.appointments.get(&device.id)?;
        let is_alive = device.manager.is_some();
        // It has been started again on a device of its own.
        let has_moved = |refused: &Applicant| {
            let mut managers = snapshot.appointments.values();
            managers.any(|it| {
                it.name == refused.name && it.uid == refused.uid && it.age_ms < refused.age_ms
            })
        };
        let refusal = snapshot
            .refusals
            .get(&device.id)
            .filter(|it| !has_moved(&it.applicant));
        let is_waydroids = survey.is_some() && binder_waydroid::uses(number);
        let wanted_uid = match refusal {
            _ if is_waydroids && !(is_alive && holder.contained) => binder_waydroid::MANAGER_UID,
            Some(refusal) => refusal.applicant.uid,
            None => return None,
        };
        let is_other_user = wanted_uid != holder.uid;
        if !is_alive && !is_other_user {
            return None;
        }
        let remedy = survey.and_then(|survey| {
            if is_alive && holder.contained {
                return Some(survey.separate(number));
            }
            let running = Some(holder.pid).filter(|&pid| is_alive && pid != 0);
            Some(survey.free(survey.node(number)?, running, is_other_user))
        });
        let party = |applicant: &Applicant| Party {
            process: view.named(applicant.pid, Some(&applicant.name)),
            uid: applicant.uid,
        };
        Some(Self {
            device: device.name.clone(),
            number,
            refused: refusal.map(|refusal| Refused {
                party: party(&refusal.applicant),
                age_ms: refusal.applicant.age_ms,
                count: refusal.repeats.saturating_add(1),
            }),
            holder: party(holder),
            holder_has_exited: !is_alive,
            is_grave: refusal.is_some_and(|it| it.applicant.contained)
                || (is_waydroids && !(is_alive && holder.contained)),
            remedy,
        })
    }

    pub fn was_refused(&self, is_wanted: impl Fn(&[u32], u64) -> bool) -> bool {
        let pids = |it: &Refused| [it.party.process.pid, self.holder.process.pid];
        self.refused
            .as_ref()
            .is_some_and(|it| is_wanted(&pids(it), it.age_ms))
    }

    /// What has happened on the device, which is called `place`.
    pub fn sentence(&self, place: impl fmt::Display) -> String {
        let what = match &self.refused {
            Some(Refused {
                party, count: 1, ..
            }) => format!("{party} was refused"),
            Some(Refused { party, count, .. }) => format!("{party} was refused {count} times"),
            None => format!(
                "Waydroid's (uid {}) will be refused",
                binder_waydroid::MANAGER_UID
            ),
        };
        let why = match self.holder_has_exited {
            true => "had the place, and the device keeps it for that uid",
            false => "has the place",
        };
        format!(
            "{what} as the context manager of {place}: {} {why}",
            self.holder
        )
    }
}

impl fmt::Display for Party {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{} (uid {})", self.process, self.uid)
    }
}

impl fmt::Display for Conflict {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(refused) = &self.refused {
            write!(out, "{} ago: ", age(refused.age_ms))?;
        }
        writeln!(out, "{}.", self.sentence(&self.device))
    }
}
