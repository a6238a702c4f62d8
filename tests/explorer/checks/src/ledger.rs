// SPDX-License-Identifier: GPL-2.0

//! What the programs have done and seen, from which follows what must be.
//!
//! A command takes effect at some moment of its ioctl. So the ledger notes when that began, from
//! which on the command may have run, and when it surely has. Each check uses the safe one of the two.

pub mod calls;
pub mod ending;
mod excuses;
mod logs;
pub mod notices;
mod order;
mod priority;
pub mod references;
mod spam;
mod waiting;

use crate::program::{ObjectId, Program, OBJECTS};
use calls::{Call, CallId};
use kernel::machine::{Machine, Passes, Priority, State, TaskKey};
use notices::Notice;
use references::{Handle, Object};
use std::collections::VecDeque;

/// It advances with every event.
pub type Time = u64;
pub type OpenId = usize;
pub type WireId = usize;

#[derive(Default)]
pub struct Ledger {
    now: Time,
    pub opens: Vec<Open>,
    pub objects: Vec<Object>,
    pub wires: Vec<Wire>,
    /// By task.
    pub people: Vec<Person>,
    pub calls: Vec<Call>,
    /// The synchronous ones that have no answer yet.
    unanswered: Vec<CallId>,
    pub notices: Vec<Notice>,
    always_inherit_rt: bool,
    /// The end of the introductions.
    pub played_since: Time,
    pub has_refused_manager: bool,
    /// By process, the least that the calls which have arrived have taken.
    passes: Vec<Passes>,
    /// That callers have heard of.
    failures: usize,
}

#[derive(Default)]
pub struct Open {
    pub process: usize,
    pub size: usize,
    /// Of the thread that opened it, to which its idle threads return.
    pub nice: i8,
    /// The one-way call that was last warned of.
    last_suspect: Option<CallId>,
    /// How many of its one-way calls an update has surely replaced.
    replaced: usize,
    /// By object.
    pub handles: Vec<Handle>,
    pub closing_since: Option<Time>,
    pub closed_at: Option<Time>,
    pub is_unmapped: bool,
    pub has_lost_thread: bool,
    /// One of its threads has ended without a word.
    pub has_ghost: bool,
    pub wants_spam_warnings: bool,
    pub is_short_of_descriptors: bool,
    pub freezing: notices::Freezing,
    /// How many payloads there may be in its buffer, and their bytes.
    load: (usize, usize),
    was_crowded: bool,
    max_threads: u32,
    pub threads_left: u32,
    pub awaits_thread: bool,
}

/// One thread's use of one open.
#[derive(Default)]
pub struct Wire {
    pub task: TaskKey,
    pub open: OpenId,
    pub is_gone: bool,
    pub has_joined: bool,
    /// It has left the pool, if only for a while.
    pub has_left: bool,
    /// Its calls and those that it serves, outermost first.
    pub stack: Vec<CallId>,
    /// What it has sent, and has not been told the fate of. A reply has no id.
    pub unconfirmed: VecDeque<Option<CallId>>,
    /// Its commands that may be running.
    pub effects: Vec<Effect>,
    /// When its read began, while that lasts.
    pub reading_since: Option<Time>,
    pub is_polling: bool,
    /// The one-way call that it surely serves, and the one that it may.
    one_way: Option<CallId>,
    one_way_maybe: Option<CallId>,
}

/// A task, as it would be without loans.
pub struct Person {
    pub own: Priority,
    /// Unless it cannot be known.
    pub slack: Option<u64>,
    pub nice: Option<i8>,
    /// Whether it ever can: the task has one open, and can be lent any policy.
    pub has_plain_nice: bool,
    pub wires: Vec<WireId>,
    chose_at: Time,
    /// It has chosen a policy that may be less than it was lent.
    pub has_overruled: bool,
    /// And nothing has happened since that could ask for more.
    choice_stands: bool,
    /// The opens that it is freezing.
    pub freezes: Option<std::ops::Range<OpenId>>,
}

impl Person {
    pub fn new(own: Priority, slack: Option<u64>, has_plain_nice: bool) -> Self {
        let nice = has_plain_nice.then_some(own.nice);
        Self {
            own,
            slack,
            nice,
            has_plain_nice,
            wires: Vec::new(),
            chose_at: 0,
            has_overruled: false,
            choice_stands: false,
            freezes: None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Effect {
    None,
    Send(CallId),
    Reply(CallId),
    /// The payload of that call, or else of its reply.
    Free {
        call: CallId,
        is_call: bool,
    },
    Join,
    Watch(notices::NoticeId),
    /// It fails the ioctl if its handle is gone.
    ConfirmFreeze(notices::NoticeId),
}

pub fn owner_of(object: ObjectId) -> OpenId {
    object / OBJECTS
}

impl Ledger {
    pub fn new(program: &Program) -> Self {
        let mut ledger = Self {
            always_inherit_rt: program.always_inherit_rt,
            passes: vec![Passes::default(); program.processes.len()],
            ..Self::default()
        };
        let objects = program
            .processes
            .iter()
            .map(|process| process.opens * OBJECTS)
            .sum();
        for (index, process) in program.processes.iter().enumerate() {
            for _ in 0..process.opens {
                ledger.objects.extend(process.object_flags.map(Object::new));
                ledger.opens.push(Open {
                    process: index,
                    size: process.buffer_size,
                    nice: process.nice,
                    handles: vec![Handle::default(); objects],
                    max_threads: process.max_threads,
                    threads_left: process.max_threads,
                    is_short_of_descriptors: process.descriptor_limit < 16,
                    ..Open::default()
                });
            }
        }
        ledger
    }

    pub fn tick(&mut self) -> Time {
        self.now += 1;
        self.now
    }

    pub fn add_wire(&mut self, task: TaskKey, open: OpenId) -> WireId {
        self.people[task.0].wires.push(self.wires.len());
        self.wires.push(Wire {
            task,
            open,
            ..Wire::default()
        });
        self.wires.len() - 1
    }

    fn is_alive(&self, wire: &Wire) -> bool {
        !wire.is_gone && self.opens[wire.open].closing_since.is_none()
    }

    fn wires_of(&self, open: OpenId) -> impl Iterator<Item = &Wire> {
        self.wires
            .iter()
            .filter(move |wire| wire.open == open && !wire.is_gone)
    }

    /// Whether it sleeps in a read of that very open.
    fn sleeps(&self, machine: &Machine, wire: &Wire) -> bool {
        wire.reading_since.is_some() && machine.task(wire.task).state == State::Reading
    }

    /// An ioctl begins, with these commands.
    pub fn begin_commands(&mut self, machine: &Machine, wire: WireId, effects: Vec<Effect>) {
        for &effect in &effects {
            match effect {
                Effect::Send(call) => self.begin_sending(machine, call),
                Effect::Reply(call) => self.begin_reply(call),
                Effect::Free {
                    call,
                    is_call: true,
                } => self.begin_free(call),
                _ => {}
            }
        }
        self.wires[wire].effects = effects;
    }

    /// The first so many of them have run.
    pub fn end_commands(&mut self, wire: WireId, count: usize) {
        for effect in std::mem::take(&mut self.wires[wire].effects)
            .into_iter()
            .take(count)
        {
            match effect {
                Effect::Send(call) => self.end_sending(call),
                Effect::Reply(call) => self.end_reply(wire, call),
                Effect::Free { call, is_call } => self.end_free(call, is_call),
                Effect::Join => self.wires[wire].has_joined = true,
                Effect::Watch(notice) => self.notices[notice].requested_at = Some(self.tick()),
                Effect::None | Effect::ConfirmFreeze(_) => {}
            }
        }
    }

    /// After each step, which `task` has taken.
    pub fn check(&mut self, machine: &Machine, task: TaskKey) {
        self.tick();
        for index in 0..self.people[task.0].wires.len() {
            let wire = self.people[task.0].wires[index];
            if self.sleeps(machine, &self.wires[wire]) {
                self.end_commands(wire, usize::MAX);
                self.note_accepted(wire);
                self.note_rest(wire);
            }
        }
        self.follow_callers(machine);
        self.check_bounds(machine);
        self.check_choices(machine, task);
        self.check_floors(machine);
        if !machine.tasks.iter().any(|task| task.is_active()) {
            self.check_ceilings(machine);
            self.check_nobody_waits(machine);
        }
    }
}
