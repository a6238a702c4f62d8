//! The programs that keep dying on a device.

use std::collections::BTreeMap;
use std::fmt;

use rustix::process::Signal;

use crate::inspect::output::age;
use crate::inspect::snapshot::{Exit, Snapshot};

const WITHIN_MS: u64 = 10 * 60_000;
const OFTEN: usize = 3;
/// The bits of a wait status that hold the fatal signal.
const SIGNAL: i32 = 0x7f;
const FAULTS: [(Signal, &str); 7] = [
    (Signal::ABORT, "SIGABRT"),
    (Signal::BUS, "SIGBUS"),
    (Signal::FPE, "SIGFPE"),
    (Signal::ILL, "SIGILL"),
    (Signal::SEGV, "SIGSEGV"),
    (Signal::SYS, "SIGSYS"),
    (Signal::TRAP, "SIGTRAP"),
];

pub struct CrashLoop<'a> {
    pub latest: &'a Exit,
    count: usize,
}

impl Exit {
    /// Such as `SIGABRT` or `status 1`; `None` if it ended well, or only closed the device.
    pub fn misfortune(&self) -> Option<String> {
        let status = self.status.filter(|&status| status != 0)?;
        Some(match (status & SIGNAL, self.fault()) {
            (_, Some(name)) => name.to_owned(),
            (0, _) => format!("status {}", status >> 8),
            (signal, _) => format!("signal {signal}"),
        })
    }

    fn fault(&self) -> Option<&'static str> {
        let signal = self.status? & SIGNAL;
        Some(FAULTS.iter().find(|it| it.0.as_raw() == signal)?.1)
    }

    /// Apps and lazy services are ended all the time. Android's system server kills itself when it fails.
    fn is_crash(&self) -> bool {
        let gave_up = self.status.is_some_and(|it| it != 0 && it & SIGNAL == 0);
        let was_killed = self.status == Some(Signal::KILL.as_raw());
        self.fault().is_some()
            || (gave_up && self.had_objects)
            || (was_killed && self.name.unescaped() == "system_server")
    }
}

/// Those since the latest manager of the device with this number started, the most frequent first.
pub fn on(snapshot: &Snapshot, number: u64) -> Vec<CrashLoop<'_>> {
    let Some(device) = snapshot.device(number) else {
        return Vec::new();
    };
    let since = snapshot.appointments.get(&device.id);
    let within = since.map_or(WITHIN_MS, |manager| manager.age_ms.min(WITHIN_MS));
    let mut loops = BTreeMap::new();
    let recent = |exit: &&Exit| exit.device == device.id && exit.age_ms <= within;
    for exit in snapshot
        .exits
        .iter()
        .filter(recent)
        .filter(|it| it.is_crash())
    {
        let found = loops.entry(&exit.name).or_insert(CrashLoop {
            latest: exit,
            count: 0,
        });
        found.count += 1;
        if exit.age_ms < found.latest.age_ms {
            found.latest = exit;
        }
    }
    let mut loops = Vec::from_iter(loops.into_values().filter(|it| it.count >= OFTEN));
    loops.sort_by_key(|it| std::cmp::Reverse(it.count));
    loops
}

impl fmt::Display for CrashLoop<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (latest, how) = (self.latest, self.latest.misfortune().unwrap_or_default());
        write!(
            out,
            "{} keeps dying: {} times, last with {how}, {} ago",
            latest.name,
            self.count,
            age(latest.age_ms)
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn found(name: &str, status: i32, had_objects: bool, times: u64) -> Vec<String> {
        let mut snapshot = Snapshot::with_pools(&[]);
        snapshot.exits.extend((1..=times).map(|age_ms| Exit {
            device: 1,
            age_ms,
            name: name.into(),
            had_objects,
            status: Some(status),
            ..Exit::default()
        }));
        on(&snapshot, 0).iter().map(CrashLoop::to_string).collect()
    }

    #[test]
    fn only_repeated_failures_count() {
        let dying = |who: &str, how: &str| {
            [format!(
                "{who} keeps dying: 3 times, last with {how}, 1 ms ago"
            )]
        };
        assert_eq!(found("a", 0x86, false, 3), dying("a", "SIGABRT"));
        assert_eq!(found("a", 1 << 8, true, 3), dying("a", "status 1"));
        assert_eq!(
            found("system_server", 9, true, 3),
            dying("system_server", "signal 9")
        );
        for (status, had_objects, times) in [
            (6, true, 2),
            (0, true, 9),
            (9, true, 9),
            (15, true, 9),
            (1 << 8, false, 9),
        ] {
            assert!(
                found("a", status, had_objects, times).is_empty(),
                "{status}"
            );
        }
    }
}
