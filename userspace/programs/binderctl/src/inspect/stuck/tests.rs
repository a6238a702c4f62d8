use std::collections::BTreeSet;

use proptest::prelude::*;

use super::report::{Cause, Report};
use crate::inspect::snapshot::{Frame, Open, Pid, Snapshot, Thread};
use crate::inspect::task::Task;
use crate::inspect::view::View;

fn report_with_futexes(snapshot: Snapshot, on_futex: &[Pid]) -> Report {
    let task = |_, tid| Task {
        wchan: on_futex.contains(&tid).then(|| "futex_do_wait".into()),
        ..Task::default()
    };
    Report::new(&View::new(snapshot, Default::default()), 1000, task)
}

fn report(snapshot: Snapshot) -> Report {
    report_with_futexes(snapshot, &[])
}

fn verdicts(report: &Report) -> Vec<(Cause, Vec<Pid>)> {
    let findings = report.findings.iter();
    findings
        .map(|finding| {
            (
                finding.cause,
                finding
                    .processes
                    .iter()
                    .map(|process| process.pid)
                    .collect(),
            )
        })
        .collect()
}

/// 10 and 20 each serve a client, and call the other.
fn crossed_calls(pool_of_20: u32) -> Snapshot {
    let mut snapshot = Snapshot::with_pools(&[(10, 1), (20, pool_of_20), (30, 0), (40, 0)]);
    snapshot.serve(30, 10);
    snapshot.serve(40, 20);
    snapshot.queue(10, 20);
    snapshot.queue(20, 10);
    snapshot
}

#[test]
fn young_calls_are_not_stuck() {
    let mut snapshot = crossed_calls(1);
    snapshot
        .calls
        .values_mut()
        .for_each(|call| call.age_ms = 999);
    assert_eq!(
        report(snapshot).to_string(),
        "No call has waited for 1.0 s.\n"
    );
}

#[test]
fn a_chain_leads_to_the_last_thread() {
    let mut snapshot = Snapshot::with_pools(&[(10, 0), (20, 2), (30, 2)]);
    snapshot.serve(10, 21);
    snapshot.serve(21, 31);
    assert_eq!(
        report(snapshot).to_string(),
        "Slow call: p30[30] has not replied.\n  thread 31 is busy outside Binder\n\n  \
         p10[10] thread 10 -> object 1 in p20[20], code 1, 10.0 s old: served by thread 21\n    \
         then p20[20] thread 21 -> object 1 in p30[30], code 1, 10.0 s old: served by thread 31\n\n  \
         Look at this thread's stack with a debugger.\n"
    );
}

#[test]
fn a_deadlock_names_its_members_and_not_their_clients() {
    let report = report(crossed_calls(1));
    assert_eq!(verdicts(&report), [(Cause::Deadlock, vec![10, 20])]);
    assert_eq!(report.findings[0].chains.len(), 2);
}

#[test]
fn one_thread_that_may_finish_makes_it_no_deadlock() {
    let mut snapshot = crossed_calls(2);
    snapshot.serve(41, 21);
    assert_eq!(
        verdicts(&report(snapshot)),
        [
            (Cause::ExhaustedPool, vec![10]),
            (Cause::ExhaustedPool, vec![20])
        ]
    );
}

#[test]
fn a_callback_is_no_deadlock() {
    let mut snapshot = Snapshot::with_pools(&[(10, 0), (20, 1)]);
    snapshot.serve(10, 20);
    snapshot.serve(20, 10);
    assert_eq!(
        verdicts(&report_with_futexes(snapshot, &[10])),
        [(Cause::SlowThread, vec![10])]
    );
}

#[test]
fn a_chain_crosses_devices() {
    let mut snapshot = Snapshot::with_pools(&[(10, 0), (20, 1), (30, 1)]);
    snapshot.serve(10, 20);
    let id = snapshot.serve(20, 30);
    snapshot.thread(20).stack.pop();
    snapshot.opens.insert(
        99,
        Open {
            id: 99,
            device: 2,
            pid: 20,
            ..Open::default()
        },
    );
    let stack = vec![Frame {
        incoming: None,
        outgoing: Some(id),
    }];
    snapshot.threads.push(
        99,
        Thread {
            open: 99,
            tid: 20,
            stack,
            ..Thread::default()
        },
    );
    assert_eq!(verdicts(&report(snapshot)), [(Cause::SlowThread, vec![30])]);
}

#[test]
fn locks_held_across_calls_are_a_likely_deadlock() {
    let crossed = || {
        let mut snapshot = Snapshot::with_pools(&[(10, 3), (20, 3)]);
        snapshot.serve(15, 21);
        snapshot.serve(25, 11);
        snapshot
    };
    assert_eq!(
        verdicts(&report_with_futexes(crossed(), &[11, 21])),
        [(Cause::LikelyDeadlock, vec![10, 20])]
    );
    assert_eq!(
        verdicts(&report_with_futexes(crossed(), &[11])),
        [(Cause::SlowThread, vec![10]), (Cause::SlowThread, vec![20])]
    );
}

#[test]
fn an_exhausted_pool_is_one_finding() {
    let mut snapshot = Snapshot::with_pools(&[(10, 0), (20, 2)]);
    snapshot.serve(10, 20);
    snapshot.serve(11, 21);
    snapshot.queue(12, 20);
    let report = report(snapshot);
    assert_eq!(verdicts(&report), [(Cause::ExhaustedPool, vec![20])]);
    assert_eq!(
        (
            report.findings[0].threads.len(),
            report.findings[0].chains.len()
        ),
        (2, 3)
    );
}

#[test]
fn frozen_and_threadless_processes_are_told_apart() {
    let mut snapshot = Snapshot::with_pools(&[(10, 0), (20, 0), (30, 1)]);
    snapshot.queue(10, 20);
    snapshot.post(10, 30, 8);
    snapshot.opens.get_mut(&30).unwrap().frozen = true;
    assert_eq!(
        verdicts(&report(snapshot)),
        [(Cause::Frozen, vec![30]), (Cause::NoThreads, vec![20])]
    );
}

#[test]
fn a_flood_is_one_line_and_blames_the_largest_share() {
    let mut snapshot = Snapshot::with_pools(&[(10, 0), (20, 0), (30, 2)]);
    snapshot.thread(31).idle = false;
    snapshot.post(10, 30, 900);
    (0..500).for_each(|_| snapshot.post(20, 30, 100));
    let report = report(snapshot);
    let [finding] = &report.findings[..] else {
        panic!("{report}")
    };
    assert_eq!(finding.cause, Cause::OnewayBacklog);
    assert_eq!(
        (finding.senders[0].process.pid, finding.senders[0].size),
        (20, 50_000)
    );
    assert_eq!(
        finding
            .threads
            .iter()
            .map(|thread| thread.tid)
            .collect::<Vec<_>>(),
        [31]
    );
    assert_eq!(
        finding
            .chains
            .iter()
            .map(|chain| chain[0].count)
            .collect::<Vec<_>>(),
        [1, 500]
    );
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: proptest::test_runner::RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// A snapshot is not atomic, so its calls may be joined up in any way at all.
    #[test]
    fn every_stuck_call_is_shown_exactly_once(
        calls in prop::collection::vec((1..5u32, 0..3u32, 1..5u32, prop::option::of(0..3u32)), 0..20),
        on_futex in prop::collection::vec(10..43u32, 0..20),
    ) {
        let mut snapshot = Snapshot::with_pools(&[(10, 1), (20, 2), (30, 0)]);
        let ids: BTreeSet<_> = calls.iter().map(|&(from, thread, to, server)| match server {
            Some(server) => snapshot.serve(from * 10 + thread, to * 10 + server),
            None => snapshot.queue(from * 10 + thread, to * 10),
        }).collect();
        let report = report_with_futexes(snapshot, &on_futex);
        let hops = report.findings.iter().flat_map(|finding| finding.chains.iter().flatten());
        let mut shown: Vec<_> = hops.filter(|hop| !hop.repeated).map(|hop| hop.call).collect();
        shown.sort();
        prop_assert_eq!(shown, Vec::from_iter(ids));
    }
}
