//! The figures of `top`, from two snapshots.

use std::collections::HashMap;
use std::fmt;
use std::time::Duration;

use serde::Serialize;

use crate::inspect::output::Column::{Left, Right};
use crate::inspect::output::{age, list, size, table};
use crate::inspect::snapshot::{Call, CallState, Open, OpenId, Pid, Snapshot, is_oneway};
use crate::inspect::view::View;
use crate::machine::processes::Residence;
use crate::name::Name;

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum Order {
    Calls,
    Threads,
    Wait,
    Buffer,
    Pid,
}

#[derive(Serialize)]
pub struct Report {
    interval_ms: u64,
    pub processes: Vec<Row>,
}

/// One process on one device.
#[derive(Serialize)]
pub struct Row {
    pid: Pid,
    name: Name,
    #[serde(flatten)]
    residence: Residence,
    device: Name,
    pub frozen: bool,
    pub received_per_second: f64,
    sent_per_second: f64,
    pub busy_threads: usize,
    pub max_threads: usize,
    pub queued: usize,
    pub oldest_queued_ms: Option<u64>,
    buffer_used: u64,
    buffer_size: u64,
    services: Vec<Name>,
}

impl Report {
    pub fn new(view: &View, earlier: &Snapshot, interval: Duration) -> Self {
        let mut queues: HashMap<OpenId, Vec<&Call>> = HashMap::new();
        for call in view
            .snapshot
            .calls
            .values()
            .filter(|call| call.state != CallState::Serving)
        {
            queues.entry(call.open).or_default().push(call);
        }
        let row = |open: &Open| {
            let queue = queues.get(&open.id).map_or(&[][..], Vec::as_slice);
            let rate = |counter: fn(&Open) -> u32| {
                let calls =
                    counter(open).wrapping_sub(earlier.opens.get(&open.id).map_or(0, counter));
                (f64::from(calls) / interval.as_secs_f64() * 10.0).round() / 10.0
            };
            Row {
                pid: open.pid,
                name: open.name.clone(),
                residence: view.process(open.pid).residence,
                device: view.device_name(open.device),
                frozen: open.frozen,
                received_per_second: rate(|open| open.calls_received),
                sent_per_second: rate(|open| open.calls_sent),
                busy_threads: busy_threads(&view.snapshot, open, queue),
                max_threads: max_threads(&view.snapshot, open),
                queued: queue.len(),
                oldest_queued_ms: queue.iter().map(|call| call.age_ms).max(),
                buffer_used: open.buffer_used,
                buffer_size: open.buffer_size,
                services: view.services_of(open.id),
            }
        };
        Self {
            interval_ms: interval.as_millis() as u64,
            processes: view.snapshot.opens.values().map(row).collect(),
        }
    }

    pub fn sort(&mut self, order: Order) {
        let wait = |row: &Row| row.oldest_queued_ms.map_or(-1.0, |age| age as f64);
        let weight = |row: &Row| match order {
            Order::Calls => row.received_per_second + row.sent_per_second,
            Order::Threads => row.busy_threads as f64,
            Order::Wait => wait(row),
            Order::Buffer => row.buffer_share(),
            Order::Pid => -f64::from(row.pid),
        };
        self.processes.sort_by(|a, b| {
            weight(b)
                .total_cmp(&weight(a))
                .then(wait(b).total_cmp(&wait(a)))
                .then(a.pid.cmp(&b.pid))
        });
    }
}

/// A pool thread with no call on its stack may be serving a one-way call, or resting in `poll`.
/// It is busy if there is a one-way call to account for it, or if it leaves the queue waiting.
fn busy_threads(snapshot: &Snapshot, open: &Open, queue: &[&Call]) -> usize {
    let awake = || {
        snapshot
            .threads
            .of(open.id)
            .iter()
            .filter(|thread| thread.looper && !thread.idle)
    };
    if !open.frozen && queue.iter().any(|call| call.state == CallState::Process) {
        return awake().count();
    }
    let oneway_buffers = snapshot
        .buffers
        .of(open.id)
        .iter()
        .filter(|buffer| buffer.oneway)
        .count();
    let oneway_served =
        oneway_buffers.saturating_sub(queue.iter().filter(|call| is_oneway(call.flags)).count());
    let with_call = awake().filter(|thread| !thread.stack.is_empty()).count();
    awake().count().min(with_call + oneway_served)
}

/// The limit covers only the threads that the driver asks for, and it asks only those in the pool.
fn max_threads(snapshot: &Snapshot, open: &Open) -> usize {
    match snapshot
        .threads
        .of(open.id)
        .iter()
        .filter(|thread| thread.looper)
        .count()
    {
        0 => 0,
        pool => pool + open.max_threads.saturating_sub(open.started_threads) as usize,
    }
}

impl Row {
    pub fn buffer_share(&self) -> f64 {
        self.buffer_used as f64 / self.buffer_size.max(1) as f64
    }

    fn cells(&self) -> Vec<String> {
        vec![
            self.residence.label(self.pid),
            format!(
                "{}{}",
                self.name,
                if self.frozen { " (frozen)" } else { "" }
            ),
            self.device.to_string(),
            format!("{:.0}", self.received_per_second),
            format!("{:.0}", self.sent_per_second),
            match self.max_threads {
                0 => "-".into(),
                most => format!("{}/{most}", self.busy_threads),
            },
            self.queued.to_string(),
            self.oldest_queued_ms.map_or("-".into(), age),
            size(self.buffer_used),
            format!("{:.0}%", self.buffer_share() * 100.0),
            list(&self.services),
        ]
    }
}

impl fmt::Display for Report {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let columns = [
            Right("PID"),
            Left("PROCESS"),
            Left("DEVICE"),
            Right("IN/S"),
            Right("OUT/S"),
            Right("THREADS"),
            Right("QUEUE"),
            Right("OLDEST"),
            Right("BUFFER"),
            Right("FULL"),
            Left("SERVICES"),
        ];
        writeln!(
            out,
            "{}",
            table(&columns, self.processes.iter().map(Row::cells))
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::inspect::snapshot::Buffer;

    fn rows(now: Snapshot, earlier: &Snapshot, order: Order) -> Vec<Row> {
        let mut report = Report::new(
            &View::new(now, Default::default()),
            earlier,
            Duration::from_secs(2),
        );
        report.sort(order);
        report.processes
    }

    #[test]
    fn rates_count_from_the_last_look_or_from_the_open() {
        let (mut earlier, mut now) = (
            Snapshot::with_pools(&[(10, 0)]),
            Snapshot::with_pools(&[(10, 0), (20, 0)]),
        );
        earlier.opens.get_mut(&10).unwrap().calls_received = u32::MAX - 4;
        now.opens.get_mut(&10).unwrap().calls_received = 5;
        now.opens.get_mut(&20).unwrap().calls_sent = 30;
        let rates = rows(now, &earlier, Order::Calls)
            .into_iter()
            .map(|row| (row.pid, row.received_per_second, row.sent_per_second));
        assert_eq!(rates.collect::<Vec<_>>(), [(20, 0.0, 15.0), (10, 5.0, 0.0)]);
    }

    #[test]
    fn a_polling_thread_is_busy_only_with_work() {
        let mut now = Snapshot::with_pools(&[(10, 1), (20, 1), (30, 1), (40, 0)]);
        for tid in [10, 20, 30] {
            now.thread(tid).idle = false;
        }
        now.buffers.push(
            20,
            Buffer {
                open: 20,
                size: 8,
                oneway: true,
                from_pid: 40,
                ..Buffer::default()
            },
        );
        now.queue(40, 30);
        let busy: Vec<_> = rows(now, &Snapshot::default(), Order::Pid)
            .iter()
            .map(|row| row.busy_threads)
            .collect();
        assert_eq!(busy, [0, 1, 1, 0]);
    }

    #[test]
    fn the_most_threads_include_those_that_joined_by_themselves() {
        let mut now = Snapshot::with_pools(&[(10, 3), (20, 0)]);
        now.opens
            .values_mut()
            .for_each(|open| open.max_threads = 15);
        now.opens.get_mut(&10).unwrap().started_threads = 2;
        let most: Vec<_> = rows(now, &Snapshot::default(), Order::Pid)
            .iter()
            .map(|row| row.max_threads)
            .collect();
        assert_eq!(most, [16, 0]);
    }
}
