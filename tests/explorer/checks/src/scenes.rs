// SPDX-License-Identifier: GPL-2.0

//! Programs that are small enough for every schedule to be tried.

use crate::abi::{flag, tf};
use crate::program::*;
use kernel::machine::{Limits, Priority, FIFO};
use std::rc::Rc;

/// The first object of each process, and the second, which has a real-time minimum.
const A: ObjectId = 0;
const B: ObjectId = OBJECTS;
const C: ObjectId = 2 * OBJECTS;
const URGENT_A: ObjectId = A + 1;

fn process(threads: impl Into<Vec<Thread>>) -> Process {
    let plain = flag::INHERIT_RT | flag::ACCEPTS_FDS | flag::NO_MINIMUM;
    Process {
        opens: 1,
        buffer_size: 1 << 14,
        nice: 0,
        object_flags: [plain, flag::at_least(FIFO, 20), plain, plain],
        max_threads: 0,
        limits: Limits::NONE,
        descriptor_limit: 64,
        threads: threads.into(),
    }
}

fn server(steps: impl Into<Vec<Step>>) -> Thread {
    Thread {
        steps: steps.into(),
        then: Role::Reads,
        ..Thread::default()
    }
}

fn client(steps: impl Into<Vec<Step>>) -> Thread {
    Thread {
        steps: steps.into(),
        ..Thread::default()
    }
}

fn urgent(steps: impl Into<Vec<Step>>) -> Thread {
    Thread {
        priority: Priority {
            policy: FIFO,
            real_time: 50,
            ..Priority::default()
        },
        ..client(steps)
    }
}

fn send(target: ObjectId, flags: u32, parcel: Parcel, handler: impl Into<Vec<Step>>) -> Step {
    Step::Call(Rc::new(Call {
        target,
        flags,
        parcel,
        handler: handler.into(),
        ..Call::default()
    }))
}

fn call(target: ObjectId, handler: impl Into<Vec<Step>>) -> Step {
    send(target, 0, Parcel::default(), handler)
}

fn post(target: ObjectId) -> Step {
    send(target, tf::ONE_WAY, Parcel::default(), [])
}

fn carry(target: ObjectId, cargo: Cargo, handler: impl Into<Vec<Step>>) -> Step {
    send(
        target,
        0,
        Parcel {
            filler: 700,
            cargo: vec![cargo],
        },
        handler,
    )
}

pub fn all() -> Vec<(&'static str, Program)> {
    let fresh = Cargo::Object {
        object: B + 2,
        is_strong: true,
    };
    let scenes = [
        (
            "an-urgent-call-to-a-busy-pool",
            vec![
                process([server([]), server([])]),
                process([client([call(A, [])]), urgent([call(A, [])])]),
            ],
        ),
        (
            "a-loan-follows-a-call",
            vec![
                process([server([])]),
                process([server([])]),
                process([client([call(A, [call(B, [])])]), urgent([call(A, [])])]),
            ],
        ),
        (
            "a-loan-follows-a-call-that-fails",
            vec![
                Process {
                    descriptor_limit: 0,
                    ..process([server([])])
                },
                process([server([])]),
                process([
                    client([call(B, [carry(A, Cargo::File, [])])]),
                    urgent([call(B, [])]),
                ]),
            ],
        ),
        (
            "an-urgent-call-back",
            vec![
                process([server([])]),
                process([client([call(A, [call(B, [])])]), urgent([call(A, [])])]),
            ],
        ),
        (
            "urgent-one-way-calls",
            vec![
                process([server([]), server([])]),
                process([client([post(A), post(URGENT_A), post(URGENT_A)])]),
            ],
        ),
        (
            "a-death-among-calls",
            vec![
                process([server([Step::Watch(B, Topic::Death)])]),
                process([client([call(A, [])])]),
                process([urgent([Step::Kill(1), call(A, [])])]),
            ],
        ),
        (
            "a-thread-exits-in-a-chain",
            vec![
                process([server([]), server([])]),
                process([urgent([call(
                    A,
                    [call(
                        B,
                        [Step::Exit {
                            says_so: true,
                            has_heir: false,
                        }],
                    )],
                )])]),
            ],
        ),
        (
            "an-object-is-sent-and-released",
            vec![
                process([server([])]),
                process([
                    client([carry(
                        A,
                        fresh,
                        [Step::Release {
                            object: B + 2,
                            unwatches: false,
                        }],
                    )]),
                    server([carry(A, fresh, [])]),
                ]),
            ],
        ),
        (
            "a-freeze-meets-a-call",
            vec![
                process([server([Step::Watch(C, Topic::Freeze)])]),
                process([
                    client([call(C, [])]),
                    client([Step::Freeze {
                        process: 2,
                        waits: true,
                    }]),
                ]),
                process([server([])]),
            ],
        ),
        (
            "reclaim-meets-a-copy",
            vec![
                process([server([])]),
                process([
                    client([carry(A, Cargo::File, []), carry(A, Cargo::Files, [])]),
                    client([Step::Reclaim(0)]),
                ]),
            ],
        ),
        (
            "a-polling-thread-starts-another",
            vec![
                process([Thread {
                    then: Role::Polls,
                    ..client([Step::ChooseSlack])
                }]),
                process([urgent([call(A, [Step::Fork]), post(URGENT_A)])]),
            ],
        ),
    ];
    scenes
        .into_iter()
        .map(|(name, processes)| {
            (
                name,
                Program {
                    processes,
                    ..Program::default()
                },
            )
        })
        .collect()
}
