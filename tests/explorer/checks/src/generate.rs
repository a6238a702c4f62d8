// SPDX-License-Identifier: GPL-2.0

//! Makes a program from any bytes, be they random or a fuzzer's.

use crate::abi::{flag, tf};
use crate::program::*;
use kernel::machine::{Limits, Priority, BATCH, FIFO, NORMAL, ROUND_ROBIN};
use std::rc::Rc;

struct Generator<'a> {
    bytes: std::slice::Iter<'a, u8>,
    processes: usize,
    opens: usize,
    /// Each program favours some kinds of step and lacks others, or none would get deep into any.
    weights: [usize; KINDS],
    has_cargo: bool,
    /// Half of all steps concern this process.
    focus: usize,
    /// Clients in the last process call the first, which calls the second, and so on.
    is_layered: bool,
    /// Many steps freeze, thaw or watch the focus, or send it updates.
    is_frosty: bool,
}

const KINDS: usize = 8;

pub fn program(bytes: &[u8]) -> Program {
    let mut generator = Generator {
        bytes: bytes.iter(),
        processes: 0,
        opens: 0,
        weights: [0; KINDS],
        has_cargo: false,
        focus: 0,
        is_layered: false,
        is_frosty: false,
    };
    generator.program()
}

impl Generator<'_> {
    /// 0 once the bytes have run out, which therefore stands for the plainest choice.
    fn below(&mut self, bound: usize) -> usize {
        self.bytes
            .next()
            .map_or(0, |&byte| usize::from(byte) % bound)
    }

    fn one_in(&mut self, odds: usize) -> bool {
        self.below(odds) == odds - 1
    }

    fn pick<T: Copy>(&mut self, among: &[T]) -> T {
        among[self.below(among.len())]
    }

    fn program(&mut self) -> Program {
        self.processes = 2 + self.below(3);
        self.weights = [10, 3, 3, 2, 1, 2, 2, 1].map(|weight| weight * self.pick(&[1, 0, 0, 2]));
        self.weights[0] = 10;
        self.has_cargo = self.one_in(2);
        (self.focus, self.is_layered) = (self.below(self.processes), self.one_in(3));
        self.is_frosty = !self.is_layered && self.one_in(6);
        // The manager's own process may not call it.
        let opens: Vec<usize> = (0..self.processes)
            .map(|index| 1 + usize::from(index > self.focus && !self.is_layered && self.one_in(4)))
            .collect();
        self.opens = opens.iter().sum();
        Program {
            always_inherit_rt: self.one_in(16),
            processes: (0..self.processes)
                .map(|index| self.process(index, opens[index]))
                .collect(),
        }
    }

    fn process(&mut self, index: usize, opens: usize) -> Process {
        let (count, role) = match (self.is_layered, index + 1 == self.processes) {
            (true, true) => (3 + self.below(3), Some(Role::Nothing)),
            (true, false) => (self.pick(&[1, 1, 2]), Some(Role::Reads)),
            _ => (1 + self.below(4), None),
        };
        let limits = match self.below(if self.is_layered { 36 } else { 12 }) {
            9 => Limits {
                best_nice: -5,
                best_real_time: 0,
                bears_real_time: true,
            },
            10 => Limits {
                best_nice: self.pick(&[0, 20]),
                best_real_time: self.pick(&[30, 0]),
                bears_real_time: true,
            },
            11 => Limits {
                bears_real_time: false,
                ..Limits::NONE
            },
            _ => Limits::NONE,
        };
        Process {
            opens,
            buffer_size: self.pick(&[1 << 16, 1 << 14, 1 << 14, 1 << 12]),
            nice: if opens == 1 && limits == Limits::NONE {
                self.pick(&[0, 0, 0, 3])
            } else {
                0
            },
            object_flags: [(); OBJECTS].map(|()| self.object_flags()),
            max_threads: self.pick(&[0, 0, 0, 1, 2]),
            limits,
            descriptor_limit: self.pick(&[64, 64, 64, 2]),
            threads: (0..count).map(|_| self.thread(role)).collect(),
        }
    }

    fn object_flags(&mut self) -> u32 {
        let minimum = match self.below(if self.is_layered { 24 } else { 8 }) {
            5 => flag::at_least(NORMAL, -3),
            6 => flag::at_least(FIFO, 20),
            7 => flag::at_least(ROUND_ROBIN, 40),
            _ => flag::NO_MINIMUM,
        };
        minimum
            | self.pick(&[flag::INHERIT_RT, flag::INHERIT_RT, flag::INHERIT_RT, 0])
            | self.pick(&[
                flag::ACCEPTS_FDS,
                flag::ACCEPTS_FDS,
                flag::ACCEPTS_FDS | flag::WANTS_CONTEXT,
                0,
            ])
    }

    fn priority(&mut self, real_time_odds: usize) -> Priority {
        let nice = self.pick(&[0, 0, 0, 5, -8]);
        let (policy, real_time) = match self.one_in(real_time_odds) {
            true => (
                self.pick(&[FIFO, FIFO, ROUND_ROBIN]),
                self.pick(&[50, 10, 30, 20, 1]),
            ),
            false => (self.pick(&[NORMAL, NORMAL, NORMAL, BATCH]), 0),
        };
        Priority {
            nice,
            policy,
            real_time,
            reset_on_fork: self.one_in(8),
        }
    }

    fn thread(&mut self, role: Option<Role>) -> Thread {
        let then = self.pick(&[
            Role::Reads,
            Role::Nothing,
            Role::Reads,
            Role::Nothing,
            Role::Polls,
        ]);
        let then = role.unwrap_or(then);
        let is_client = then == Role::Nothing;
        let count = if is_client {
            1 + self.below(6)
        } else {
            self.pick(&[0, 0, 1, 3])
        };
        Thread {
            priority: self.priority(if is_client { 2 } else { 8 }),
            habits: Habits {
                defers_completions: self.one_in(3),
                frees_before_serving: self.one_in(4),
                writes_at_once: self.one_in(4),
                reads_little: self.one_in(8),
                dwells_on_notices: self.one_in(2),
            },
            steps: self.steps(count, 0),
            then,
        }
    }

    fn steps(&mut self, count: usize, depth: usize) -> Vec<Step> {
        (0..count).map(|_| self.step(depth)).collect()
    }

    fn object(&mut self) -> ObjectId {
        let among = if self.has_cargo && self.one_in(3) {
            OBJECTS
        } else {
            PUBLISHED
        };
        let open = if self.one_in(2) {
            self.focus
        } else {
            self.below(self.opens)
        };
        open * OBJECTS + self.below(among)
    }

    fn some_process(&mut self) -> usize {
        if self.one_in(2) {
            self.focus
        } else {
            self.below(self.processes)
        }
    }

    fn frosty_step(&mut self) -> Step {
        let (process, target) = (self.focus, self.focus * OBJECTS + 1);
        match self.below(7) {
            0 | 1 => Step::Watch(target, Topic::Freeze),
            2 | 3 => Step::Freeze {
                process,
                waits: false,
            },
            4 | 5 => Step::Thaw(process),
            _ => Step::Flood(
                Rc::new(Call {
                    target,
                    flags: tf::ONE_WAY | tf::UPDATE,
                    ..Call::default()
                }),
                4,
            ),
        }
    }

    fn step(&mut self, depth: usize) -> Step {
        if self.is_frosty && !self.one_in(4) {
            return self.frosty_step();
        }
        let mut left = self.below(self.weights.iter().sum());
        let kind = self
            .weights
            .iter()
            .position(|&weight| left.checked_sub(weight).map(|rest| left = rest).is_none());
        let process = self.some_process();
        match (kind.unwrap_or(0), self.below(12)) {
            (0, 0..=8) => Step::Call(self.call(depth)),
            (0, 9 | 10) => Step::Pause,
            (0, _) => Step::Turn,
            (1, 0..=5) => Step::Watch(
                self.object(),
                self.pick(&[Topic::Death, Topic::Death, Topic::Freeze]),
            ),
            (1, 6..=7) => Step::Unwatch(self.object(), self.pick(&[Topic::Death, Topic::Freeze])),
            (1, 8) => Step::Weaken(self.object()),
            (1, _) => Step::Release {
                object: self.object(),
                unwatches: !self.one_in(3),
            },
            (2, 0..=4) => Step::Choose(self.priority(2)),
            (2, 5..=7) => Step::ChooseSlack,
            (2, _) => Step::Fork,
            (3, 0..=2) => Step::Serve,
            (3, 3..=4) => Step::JoinPool,
            (3, 5..=6) => Step::LeavePool,
            (3, _) => Step::Exit {
                says_so: !self.one_in(4),
                has_heir: self.one_in(2),
            },
            (4, 0..=7) => Step::Kill(process),
            (4, 8..=10) => Step::Close,
            (4, _) => Step::Unmap,
            (5, 0..=3) => Step::Freeze {
                process,
                waits: self.one_in(2),
            },
            (5, 4..=5) => Step::Thaw(process),
            (5, 6..=8) => self.flood(),
            (5, 9..=10) => Step::Keep,
            (5, _) => Step::FreeKept,
            (6, 0..=3) => Step::Signal {
                task: self.below(16),
            },
            (6, 4..=8) => Step::Reclaim(process),
            (6, 9) => Step::MoveCgroup(process),
            (6, _) => Step::Flush,
            _ if self.one_in(2) => Step::Ask {
                question: self.below(256),
            },
            _ => Step::Blunder {
                kind: self.below(256),
            },
        }
    }

    fn flood(&mut self) -> Step {
        let is_large = self.one_in(32);
        let call = Call {
            target: self.object(),
            flags: tf::ONE_WAY | self.pick(&[0, tf::UPDATE]),
            parcel: Parcel {
                filler: if is_large {
                    0
                } else {
                    self.pick(&[0, 40, 400])
                },
                cargo: Vec::new(),
            },
            handler: [Step::Pause, Step::Keep]
                .into_iter()
                .skip(self.below(3))
                .take(1)
                .collect(),
            ..Call::default()
        };
        Step::Flood(
            Rc::new(call),
            if is_large {
                1200
            } else {
                self.pick(&[3, 6, 24, 80])
            },
        )
    }

    fn call(&mut self, depth: usize) -> Rc<Call> {
        let kind = self.pick(&[
            0,
            0,
            0,
            0,
            tf::ONE_WAY,
            tf::ONE_WAY,
            tf::ONE_WAY | tf::UPDATE,
        ]);
        let count = if depth < 4 {
            self.pick(&[0, 1, 1, 0, 2])
        } else {
            0
        };
        let target = match self.is_layered && !self.one_in(4) {
            true => depth % self.opens * OBJECTS,
            false => self.object(),
        };
        Rc::new(Call {
            target,
            flags: kind
                | self.pick(&[
                    tf::ACCEPT_FDS,
                    tf::ACCEPT_FDS,
                    tf::ACCEPT_FDS | tf::CLEAR_BUF,
                    0,
                ]),
            parcel: self.parcel(),
            is_abandoned: self.weights[3] != 0 && self.one_in(12),
            reply: self.parcel(),
            handler: self.steps(count, depth + 1),
        })
    }

    fn parcel(&mut self) -> Parcel {
        let count = if self.has_cargo {
            self.pick(&[0, 1, 0, 2, 0, 1, 0, 9])
        } else {
            0
        };
        Parcel {
            filler: self.pick(&[
                0, 0, 0, 0, 0, 21, 21, 700, 700, 1500, 0, 0, 0, 0, 2600, 5000,
            ]),
            cargo: (0..count).map(|_| self.cargo()).collect(),
        }
    }

    fn cargo(&mut self) -> Cargo {
        match self.below(24) {
            0..=16 => Cargo::Object {
                // Several threads may then be the first to send it.
                object: match self.one_in(3) {
                    true => self.focus * OBJECTS + PUBLISHED,
                    false => self.below(self.opens * OBJECTS),
                },
                is_strong: !self.one_in(4),
            },
            17..=20 => Cargo::File,
            21..=22 => Cargo::Files,
            _ => Cargo::Flaw {
                kind: self.below(256),
            },
        }
    }
}
