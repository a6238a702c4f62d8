// SPDX-License-Identifier: GPL-2.0

//! Priority follows from the state, harms nobody, and ends with its cause.
//!
//! Urgencies are those of [`Priority::urgency`].

use super::calls::{CallId, Stage};
use super::{owner_of, Ledger, OpenId, Wire, WireId};
use crate::abi::flag;
use crate::program::ObjectId;
use kernel::machine::{Machine, Priority, State, TaskKey, FIFO, ROUND_ROBIN};

/// How many calls a loan follows.
const DEPTH: usize = 16;

/// What a call asks for.
#[derive(Clone, Copy, Default)]
pub struct Demand {
    /// Its caller's priority may change at any moment, so the urgency lies between these.
    pub at_least: u8,
    pub at_most: u8,
    callers_nice: Option<i8>,
    /// Its server's, to go back to.
    nice_before: Option<i8>,
}

impl Ledger {
    /// The least that its calls are served at: a nice value, and an urgency.
    fn minimum(&self, object: ObjectId) -> (i8, u8) {
        let flags = self.objects[object].flags;
        match (flags >> 9) as u8 & 3 {
            policy @ (FIFO | ROUND_ROBIN) => (
                i8::MAX,
                Priority {
                    policy,
                    real_time: flags as u8,
                    ..Priority::default()
                }
                .urgency(),
            ),
            _ => (flags as i8, 0),
        }
    }

    fn inherits(&self, id: CallId) -> bool {
        let call = &self.calls[id];
        !call.is_one_way()
            && (self.always_inherit_rt
                || self.objects[call.plan.target].flags & flag::INHERIT_RT != 0)
    }

    /// For a caller that has this priority now.
    fn urgency_of(&self, id: CallId, caller: Priority) -> u8 {
        let inherited = if self.inherits(id) {
            caller.urgency()
        } else {
            0
        };
        inherited.max(self.minimum(self.calls[id].plan.target).1)
    }

    pub(super) fn first_demand(&self, machine: &Machine, id: CallId) -> Demand {
        let task = self.wires[self.calls[id].from].task;
        let now = machine.task(task).priority;
        let urgency = self.urgency_of(id, now);
        let callers_nice = self.people[task.0].has_plain_nice.then_some(now.nice);
        Demand {
            at_least: urgency,
            at_most: urgency,
            callers_nice,
            nice_before: None,
        }
    }

    pub(super) fn follow_callers(&mut self, machine: &Machine) {
        for &id in &self.unanswered {
            let caller = &self.wires[self.calls[id].from];
            let urgency = self.urgency_of(id, machine.task(caller.task).priority);
            let call = &mut self.calls[id];
            call.demand.at_most = call.demand.at_most.max(urgency);
            if call.accepted_at.is_none() {
                call.demand.at_least = call.demand.at_least.min(urgency);
            }
        }
    }

    fn has_no_queue(&self, task: TaskKey) -> bool {
        let mut wires = self.people[task.0].wires.iter();
        wires.all(|&wire| self.queue_cause(self.wires[wire].open).0 == 0)
    }

    pub fn note_choice(&mut self, task: TaskKey, chosen: Priority, is_calm: bool) {
        let now = self.tick();
        let has_no_queue = self.has_no_queue(task);
        let person = &mut self.people[task.0];
        person.choice_stands = is_calm && has_no_queue;
        if chosen.real_time != 0 {
            person.slack = None;
        }
        (person.own, person.chose_at, person.has_overruled) = (chosen, now, true);
        person.nice = person.has_plain_nice.then_some(chosen.nice);
    }

    fn idle_nice(&self, wire: WireId) -> i8 {
        self.opens[self.wires[wire].open].nice
    }

    fn set_nice(&mut self, wire: WireId, nice: Option<i8>) {
        let person = &mut self.people[self.wires[wire].task.0];
        person.nice = nice.filter(|_| person.has_plain_nice);
    }

    pub(super) fn note_nice_restored(&mut self, wire: WireId, id: CallId) {
        // A read that follows in the same ioctl may go on to rest.
        let may_rest =
            self.wires[wire].stack.is_empty() && self.wires[wire].reading_since.is_some();
        self.set_nice(
            wire,
            self.calls[id]
                .demand
                .nice_before
                .filter(|&nice| nice == self.idle_nice(wire) || !may_rest),
        );
    }

    pub fn begin_read(&mut self, wire: WireId) {
        let now = self.tick();
        self.wires[wire].reading_since.get_or_insert(now);
        // With a reply among its commands, it may come to have no call either.
        let answers = |effect: &super::Effect| matches!(effect, super::Effect::Reply(_));
        let own = &mut self.wires[wire];
        if own.stack.len() == usize::from(own.effects.iter().any(answers)) {
            own.one_way = None;
            self.set_nice(wire, None);
        }
    }

    /// It has waited for the pool's work, if it has no call of its own.
    pub fn note_rest(&mut self, wire: WireId) {
        if self.wires[wire].stack.is_empty() {
            self.wires[wire].one_way_maybe = None;
            self.set_nice(wire, Some(self.idle_nice(wire)));
        }
    }

    /// It is about to tell the driver that it exits.
    pub fn note_leaving(&mut self, wire: WireId) {
        let own = &self.wires[wire];
        let chose_at = self.people[own.task.0].chose_at;
        let only_call = match own.stack[..] {
            [] => own.one_way,
            [id] if self.calls[id].from != wire && own.one_way_maybe.is_none() => Some(id),
            _ => None,
        };
        self.set_nice(
            wire,
            only_call
                .filter(|&id| self.calls[id].read_at > chose_at)
                .map(|_| self.idle_nice(wire)),
        );
        self.wires[wire].is_gone = true;
        self.opens[self.wires[wire].open].has_lost_thread = true;
    }

    pub fn begin_poll(&mut self, wire: WireId) {
        let served = self.wires[wire].one_way.take();
        if served
            .is_some_and(|id| self.minimum(self.calls[id].plan.target).0 < self.idle_nice(wire))
        {
            self.set_nice(wire, Some(self.idle_nice(wire)));
        } else if self.wires[wire].one_way_maybe.is_some() {
            self.set_nice(wire, None);
        }
    }

    pub fn end_poll(&mut self, wire: WireId) {
        (self.wires[wire].one_way_maybe, self.wires[wire].is_polling) = (None, true);
    }

    pub(super) fn note_serving(
        &mut self,
        machine: &Machine,
        wire: WireId,
        id: CallId,
        is_nested: bool,
    ) {
        let (task, least) = (
            self.wires[wire].task,
            self.minimum(self.calls[id].plan.target).0,
        );
        let idle_nice = self.idle_nice(wire);
        let call = &mut self.calls[id];
        call.demand.nice_before = if is_nested {
            self.people[task.0].nice
        } else {
            Some(idle_nice)
        };
        if !is_nested {
            let one_way = call.is_one_way().then_some(id);
            (self.wires[wire].one_way, self.wires[wire].one_way_maybe) = (one_way, one_way);
        }
        let nice = if call.is_one_way() {
            Some(idle_nice)
        } else {
            call.demand.callers_nice
        };
        self.set_nice(wire, nice.map(|nice| nice.min(least)));
        self.check_nice(machine, task);
    }

    fn check_nice(&self, machine: &Machine, key: TaskKey) {
        let task = machine.task(key);
        if let Some(nice) = self.people[key.0].nice {
            assert_eq!(
                task.priority.nice, nice,
                "{} has the wrong nice value",
                task.tid
            );
        }
    }

    /// Nobody gets what its limits forbid or what would harm it, or loses the right to choose.
    pub(super) fn check_bounds(&self, machine: &Machine) {
        for (task, person) in machine.tasks.iter().zip(&self.people) {
            let (now, own, limits) = (
                task.priority,
                person.own,
                machine.processes[task.process].limits,
            );
            let most = if limits.bears_real_time || own.real_time != 0 {
                limits.best_real_time
            } else {
                0
            };
            let holds = now.real_time <= most.max(own.real_time)
                && now.urgency() >= own.urgency()
                && now.nice >= limits.best_nice.min(0)
                && now.reset_on_fork == own.reset_on_fork;
            assert!(
                holds,
                "{} has {now:?}, with {own:?} of its own and {limits:?}",
                task.tid
            );
        }
    }

    /// A handler that has chosen its policy keeps that while it makes a call, until another task acts.
    pub(super) fn check_choices(&mut self, machine: &Machine, last: TaskKey) {
        for (key, task) in machine.tasks.iter().enumerate() {
            // Its own call may be urgent work for another of its opens.
            let has_no_queue = self.people[key].choice_stands && self.has_no_queue(TaskKey(key));
            let person = &mut self.people[key];
            let is_calling = |&wire: &WireId| {
                self.wires[wire]
                    .effects
                    .iter()
                    .all(|effect| matches!(effect, super::Effect::Send(_)))
            };
            let is_in_call = person.wires.iter().any(|&wire| {
                self.wires[wire]
                    .stack
                    .last()
                    .is_some_and(|&id| self.calls[id].from == wire)
            });
            person.choice_stands = has_no_queue
                && (key == last.0 || !machine.task(last).is_in_kernel)
                && person.wires.iter().all(is_calling)
                && (is_in_call || !task.is_in_kernel);
            assert!(
                !person.choice_stands || task.priority.has_policy_of(person.own),
                "{} has lost the policy that it chose",
                task.tid
            );
        }
    }

    /// Whether a task is as urgent as it can be made.
    fn is_raised(&self, machine: &Machine, key: TaskKey, urgency: u8) -> bool {
        let (now, own, limits) = (
            machine.task(key).priority,
            self.people[key.0].own,
            machine.limits(key),
        );
        if own.real_time == 0 && (limits.best_real_time == 0 || !limits.bears_real_time) {
            return now.nice <= limits.best_nice.max(-20)
                || (limits.best_nice > 0 && now.nice <= 0);
        }
        limits.best_real_time == 0 || now.urgency() >= urgency.min(limits.best_real_time * 2)
    }

    /// Whether the thread is raised, and the call too that it sleeps for.
    fn carries(&self, machine: &Machine, wire: &Wire, urgency: u8, depth: usize) -> bool {
        let onward = wire
            .stack
            .last()
            .copied()
            .filter(|&id| self.sleeps(machine, wire) && self.inherits(id));
        let lent = urgency.min(machine.task(wire.task).priority.urgency());
        self.people[wire.task.0].has_overruled
            || self.is_raised(machine, wire.task, urgency)
                && onward.is_none_or(|id| {
                    depth == DEPTH || lent == 0 || self.advances(machine, id, lent, depth + 1)
                })
    }

    /// Whether a call in an open's queue is being fetched.
    fn is_fetched(
        &self,
        machine: &Machine,
        open: OpenId,
        urgency: u8,
        depth: usize,
        is_for_pool: bool,
    ) -> bool {
        let waits = |wire: &Wire| {
            wire.reading_since.is_some()
                && wire.stack.is_empty()
                && machine.task(wire.task).is_waiting
        };
        if self.opens[open].closing_since.is_some() || self.opens[open].has_ghost {
            return true;
        }
        let has_pool = self.wires_of(open).any(|wire| wire.has_joined);
        let is_overruled = self
            .wires_of(open)
            .any(|wire| self.people[wire.task.0].has_overruled);
        (is_overruled || !is_for_pool || !self.wires_of(open).any(waits))
            && (!has_pool
                || self
                    .wires_of(open)
                    .any(|wire| self.carries(machine, wire, urgency, depth)))
    }

    /// Whether a task that is so urgent is at work in the kernel, and so may be about to pass that on.
    fn is_in_hand(&self, machine: &Machine, urgency: u8) -> bool {
        (0..machine.tasks.len()).any(|key| {
            machine.tasks[key].is_active()
                && (self.people[key].has_overruled
                    || self.is_raised(machine, TaskKey(key), urgency))
        })
    }

    fn advances(&self, machine: &Machine, id: CallId, urgency: u8, depth: usize) -> bool {
        match self.calls[id].stage {
            _ if self.is_in_hand(machine, urgency) => true,
            Stage::Unread => {
                let is_for_pool = self.nested_in(id).next().is_none();
                self.is_fetched(
                    machine,
                    self.calls[id].receiver(),
                    urgency,
                    depth,
                    is_for_pool,
                )
            }
            Stage::Served(wire) | Stage::Answering(wire) => {
                !self.is_alive(&self.wires[wire])
                    || self.carries(machine, &self.wires[wire], urgency, depth)
            }
            Stage::Refused | Stage::Answered => true,
        }
    }

    /// Each thread that serves an urgent call is raised. Nor does such a call ever wait for a less
    /// urgent task, whenever none that is urgent enough is at work in the kernel.
    pub(super) fn check_floors(&self, machine: &Machine) {
        if machine.mishaps[kernel::machine::Mishap::Allocation as usize].is_some() {
            return;
        }
        for wire in self.wires.iter().filter(|wire| self.is_alive(wire)) {
            for &id in wire.stack.iter().chain(&wire.one_way) {
                let (call, caller) = (&self.calls[id], &self.wires[self.calls[id].from]);
                let serves = !std::ptr::eq(caller, wire)
                    && match call.stage {
                        Stage::Answering(_) => {
                            self.is_alive(caller) && self.sleeps(machine, caller) && !call.is_over
                        }
                        _ => true,
                    };
                let urgency = call.demand.at_least;
                let is_owed =
                    serves && urgency != 0 && call.read_at > self.people[wire.task.0].chose_at;
                let tid = machine.task(wire.task).tid;
                assert!(
                    !is_owed || self.is_raised(machine, wire.task, urgency),
                    "{tid} serves call {id} below its priority"
                );
            }
        }
        for &id in &self.unanswered {
            let (caller, urgency) = (
                &self.wires[self.calls[id].from],
                self.calls[id].demand.at_least,
            );
            if urgency != 0 && self.is_alive(caller) && self.sleeps(machine, caller) {
                assert!(
                    self.advances(machine, id, urgency, 0),
                    "urgent call {id} waits for a less urgent task"
                );
            }
        }
        for object in
            (0..self.objects.len()).filter(|&object| self.objects[object].turn_since.is_some())
        {
            let urgency = self.minimum(object).1;
            let advances = urgency == 0
                || self.is_in_hand(machine, urgency)
                || self.is_fetched(machine, owner_of(object), urgency, 0, true);
            assert!(
                advances,
                "an urgent one-way call to object {object} waits for a less urgent task"
            );
        }
    }

    /// The most that the unread calls of an open may ask for, and how many threads they may raise.
    fn queue_cause(&self, open: OpenId) -> (u8, usize) {
        let unread = self.unanswered.iter().filter(|&&id| {
            self.calls[id].receiver() == open && self.calls[id].stage == Stage::Unread
        });
        let (most, nested) = unread.fold((0, 0), |(most, nested), &id| {
            (
                self.calls[id].demand.at_most.max(most),
                nested + self.nested_in(id).take(1).count(),
            )
        });
        let has_turn = |&id: &ObjectId| {
            owner_of(id) == open
                && self.objects[id].kept == 0
                && !self.objects[id].unread.is_empty()
        };
        let one_way = (0..self.objects.len())
            .filter(has_turn)
            .map(|id| self.minimum(id).1);
        (one_way.fold(most, u8::max), 1 + nested)
    }

    /// For when no task is at work in the kernel: nobody has more than there is a cause for.
    pub(super) fn check_ceilings(&mut self, machine: &Machine) {
        let mut queues: Vec<(u8, usize)> = (0..self.opens.len())
            .map(|open| self.queue_cause(open))
            .collect();
        for (key, task) in machine
            .tasks
            .iter()
            .enumerate()
            .filter(|(_, task)| task.state != State::Ended)
        {
            let person = &self.people[key];
            let wires = || {
                let all = person.wires.iter().map(|&wire| &self.wires[wire]);
                all.filter(|wire| !wire.is_gone && self.opens[wire.open].closed_at.is_none())
            };
            // A process that crashes does not tell what it has read.
            if wires().any(|wire| self.opens[wire.open].closing_since.is_some()) {
                continue;
            }
            let served = wires().flat_map(|wire| {
                let (calls, all) = (&self.calls, &self.wires);
                let is_served = move |id: &&CallId| !std::ptr::eq(&all[calls[**id].from], wire);
                wire.stack
                    .iter()
                    .chain(&wire.one_way_maybe)
                    .filter(is_served)
            });
            let own_cause = served
                .map(|&id| self.calls[id].demand.at_most)
                .max()
                .unwrap_or(0);
            let (now, tid) = (task.priority, task.tid);
            if now.urgency() > own_cause.max(person.own.urgency()) {
                let mut lenders = wires()
                    .map(|wire| wire.open)
                    .filter(|&open| queues[open].0 >= now.urgency() && queues[open].1 != 0);
                let open = lenders
                    .next()
                    .unwrap_or_else(|| panic!("{tid} has {now:?} without a cause"));
                if lenders.next().is_none() {
                    queues[open].1 -= 1;
                }
            }
            let is_closing = person
                .wires
                .iter()
                .any(|&wire| self.opens[self.wires[wire].open].closing_since.is_some());
            if !is_closing {
                self.check_nice(machine, TaskKey(key));
            }
            if own_cause == 0 && wires().all(|wire| queues[wire.open].0 == 0) {
                assert!(
                    now.has_policy_of(person.own),
                    "{tid} has {now:?}, and not {:?}",
                    person.own
                );
                let slack = person.slack.filter(|_| now.real_time == 0);
                assert!(
                    slack.is_none_or(|slack| slack == task.slack),
                    "{tid} has a timer slack of {}, not {slack:?}",
                    task.slack
                );
                assert!(
                    now.real_time != 0 || task.slack != 0,
                    "{tid} has no timer slack"
                );
                let idle = wires().find(|wire| wire.stack.is_empty() && self.sleeps(machine, wire));
                assert!(
                    idle.is_none_or(|wire| now.nice == self.opens[wire.open].nice),
                    "{tid} is idle at nice {}",
                    now.nice
                );
                self.people[key].has_overruled = false;
            }
        }
    }
}
