// SPDX-License-Identifier: GPL-2.0

//! One run: sets a program up, lets it play, and winds it up.

use crate::actor::{Actor, Payload};
use crate::ledger::{Ledger, OpenId, Person};
use crate::program::{Program, Thread};
use crate::schedule::{Candidate, Schedule};
use kernel::fs::{Device, Module};
use kernel::machine::{self, trace, Body, Limits, Machine, Priority, State, Task, TaskKey};
use std::cell::{Cell, RefCell, RefMut};
use std::rc::Rc;

pub type Load = fn() -> Rc<dyn Module>;

/// Each lasts until all sleep.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Phase {
    Play,
    /// No more steps are taken, and each process gets a thread that only serves.
    Drain,
    /// The other threads leave the driver.
    Retire,
    /// The main threads ask about every object.
    Audit,
    /// Every handle is released.
    Release,
    End,
}

/// What the threads of a process share of one open.
pub struct Opened {
    pub device: Option<Rc<dyn Device>>,
    /// Its descriptor, and the system calls under way.
    pub users: usize,
    /// Read, and not yet freed.
    pub payloads: Vec<Payload>,
}

pub struct World {
    pub program: Program,
    pub module: Rc<dyn Module>,
    pub phase: Cell<Phase>,
    pub opened: RefCell<Vec<Opened>>,
    /// Every file that was ever sent.
    pub files: RefCell<Vec<Rc<u32>>>,
    pub has_moved: Cell<bool>,
    /// It may have been between a sender's look at the cgroup and its allocation.
    pub has_moved_midway: Cell<bool>,
    pub ledger: RefCell<Ledger>,
    /// By task.
    bodies: RefCell<Vec<Option<Body>>>,
}

impl World {
    #[track_caller]
    pub fn ledger(&self) -> RefMut<'_, Ledger> {
        self.ledger.borrow_mut()
    }

    pub fn opens_of(&self, process: usize) -> std::ops::Range<OpenId> {
        let first = self.program.processes[..process]
            .iter()
            .map(|process| process.opens)
            .sum();
        first..first + self.program.processes[process].opens
    }

    pub fn next_tid(&self, process: usize) -> i32 {
        machine::with(|machine| {
            let taken = machine
                .tasks
                .iter()
                .filter(|task| task.process == process)
                .count();
            machine.processes[process].pid + taken as i32
        })
    }

    pub fn has_plain_nice(&self, process: usize) -> bool {
        let process = &self.program.processes[process];
        process.opens == 1 && process.limits == Limits::NONE
    }

    pub fn add_task(&self, task: Task, person: Person) -> TaskKey {
        self.ledger().people.push(person);
        self.bodies.borrow_mut().push(None);
        machine::with(|machine| machine.add_task(task))
    }

    /// A task that inherits from no other.
    pub fn add_fresh_task(&self, process: usize, tid: i32, priority: Priority) -> TaskKey {
        let is_plain = self.has_plain_nice(process);
        let priority = Priority {
            nice: if is_plain { priority.nice } else { 0 },
            ..priority
        };
        let task = Task::new(tid, process, priority);
        let slack = Some(task.slack).filter(|&slack| slack != 0);
        self.add_task(task, Person::new(priority, slack, is_plain))
    }

    pub fn start(&self, task: TaskKey, code: impl FnOnce() + 'static) {
        self.bodies.borrow_mut()[task.0] = Some(Body::new(task, code));
    }

    /// Has the process's main thread close its opens. If it `is_killed`, its threads end too.
    pub fn close(&self, process: usize, is_killed: bool) {
        let mut ledger = self.ledger();
        let now = ledger.tick();
        for open in self.opens_of(process) {
            ledger.opens[open].closing_since.get_or_insert(now);
        }
        machine::with(|machine| {
            for task in machine
                .tasks
                .iter_mut()
                .filter(|task| task.process == process)
            {
                task.is_killed |= is_killed;
                task.signal();
            }
        });
    }

    fn run_until_all_sleep(&self, schedule: &RefCell<dyn Schedule>) {
        let (mut candidates, mut last) = (Vec::new(), None);
        loop {
            candidates.clear();
            machine::with(|machine| {
                let can_run = |(_, task): &(usize, &Task)| {
                    matches!(task.state, State::Runnable | State::Timed)
                };
                candidates.extend(machine.tasks.iter().enumerate().filter(can_run).map(
                    |(key, task)| Candidate {
                        task: key,
                        urgency: task.priority.urgency(),
                        is_in_kernel: task.is_in_kernel,
                        is_early: task.state == State::Timed,
                    },
                ));
            });
            if candidates.is_empty() {
                return;
            }
            let place = candidates
                .iter()
                .position(|candidate| Some(candidate.task) == last && !candidate.is_early);
            let next = candidates[schedule.borrow_mut().next(&candidates, place)].task;
            if let Some(left) = place
                .map(|place| candidates[place])
                .filter(|left| left.task != next && left.is_in_kernel)
            {
                let (tid, place) = machine::with(|machine| {
                    (machine.tasks[left.task].tid, machine.tasks[left.task].place)
                });
                trace::note_of(tid, "is preempted at", &[], Some(place));
            }
            let body = self.bodies.borrow_mut()[next]
                .take()
                .expect("a task without code");
            let body = body.resume();
            self.bodies.borrow_mut()[next] = body;
            machine::with(|machine| self.ledger().check(machine, TaskKey(next)));
            last = Some(next);
        }
    }

    fn go_through(&self, phase: Phase, title: &'static str, schedule: &RefCell<dyn Schedule>) {
        trace::note_of(0, title, &[], None);
        self.phase.set(phase);
        machine::with(|machine| machine.tasks.iter_mut().for_each(Task::signal));
        self.run_until_all_sleep(schedule);
    }

    fn log(&self, name: &str) -> String {
        machine::act_as(TaskKey(0), || self.module.read_log(name)).expect("no log")
    }

    /// For when all sleep.
    fn check_logs(&self) {
        let snapshot = self.log("snapshot");
        machine::with(|machine| self.ledger().check_snapshot(machine, &snapshot));
        let state = self.log("state");
        machine::with(|machine| self.ledger().check_state_log(machine, &state));
        Ledger::check_call_log(&self.log("transaction_log"));
    }

    /// For when all sleep: a cgroup can take back every page that no payload needs.
    fn check_reclaim(&self, needed: impl Fn(usize) -> usize) {
        for process in 0..self.program.processes.len() {
            let cgroup = machine::with(|machine| machine.processes[process].cgroup);
            machine::act_as(TaskKey(0), || self.module.shrink(cgroup));
            let (is_exact, kept) = machine::with(|machine| {
                let pages = machine.memory.pages.values();
                (
                    machine.mishaps[machine::Mishap::Allocation as usize].is_none()
                        || !self.has_moved.get(),
                    pages.filter(|page| page.cgroup == cgroup).count(),
                )
            });
            assert!(
                kept <= needed(process) || !is_exact || self.has_moved_midway.get(),
                "cgroup {cgroup} cannot get its idle pages back"
            );
        }
    }

    fn check_nothing_is_held(&self) {
        let stats = self.log("stats");
        self.ledger().check_counts(&stats);
        if self.ledger().opens.iter().any(|open| open.has_ghost) {
            return;
        }
        for process in 0..self.program.processes.len() {
            let descriptors = machine::with(|machine| machine.processes[process].descriptors.len());
            let is_closing = self.ledger().opens[self.opens_of(process).start]
                .closing_since
                .is_some();
            assert!(
                is_closing || descriptors == 0,
                "descriptors that were never closed"
            );
        }
        let living = self
            .ledger()
            .opens
            .iter()
            .filter(|open| open.closed_at.is_none())
            .count();
        // Its callers remember the last manager.
        let kept = living + usize::from(self.ledger().opens[0].closed_at.is_some());
        assert!(
            machine::with(|machine| machine.accounts) <= kept,
            "a closed open has not been freed"
        );
        self.check_reclaim(|_| 0);
    }
}

fn set_up(load: Load, program: &Program) -> Rc<World> {
    trace::clear();
    machine::with(|machine| {
        *machine = Machine::default();
        for process in &program.processes {
            machine.add_process(process.limits, process.descriptor_limit);
        }
        machine.always_inherit_rt = program.always_inherit_rt;
        machine.add_task(Task::new(0, 0, Priority::default()));
    });
    let module = load();
    machine::with(|machine| machine.tasks.clear());
    let world = Rc::new(World {
        program: program.clone(),
        module,
        phase: Cell::new(Phase::Play),
        opened: RefCell::default(),
        files: RefCell::default(),
        has_moved: Cell::new(false),
        has_moved_midway: Cell::new(false),
        ledger: RefCell::new(Ledger::new(program)),
        bodies: RefCell::default(),
    });
    Actor::introduce_all(&world);
    let now = world.ledger().tick();
    world.ledger().played_since = now;
    for (index, process) in program.processes.iter().enumerate() {
        for Thread {
            priority,
            habits,
            steps,
            then,
        } in process.threads.iter().cloned()
        {
            let task = world.add_fresh_task(index, world.next_tid(index), priority);
            let actor = Actor::new(&world, task, habits);
            world.start(task, move || actor.live(&steps, then));
        }
    }
    trace::clear();
    world
}

/// Panics at the first thing that does not hold.
pub fn run(load: Load, program: &Program, schedule: Rc<RefCell<dyn Schedule>>) {
    let world = set_up(load, program);
    let asked = schedule.clone();
    machine::with(|machine| {
        machine.goes_wrong = Some(Box::new(move |mishap| {
            asked.borrow_mut().goes_wrong(mishap)
        }))
    });
    world.run_until_all_sleep(&schedule);

    let stats = world.log("stats");
    machine::with(|machine| world.ledger().check_pools(machine, &stats));
    world.check_logs();

    schedule.borrow_mut().wind_up();
    machine::with(|machine| machine.goes_wrong = None);
    world.check_reclaim(|process| world.ledger().pages_needed(world.opens_of(process)));
    world.go_through(
        Phase::Drain,
        "all sleep, and each process gets a thread that only serves",
        &schedule,
    );
    world.ledger().check_all_served();
    world.go_through(Phase::Retire, "the other threads leave", &schedule);
    world.ledger().check_references();
    world.ledger().check_notices();
    world.go_through(Phase::Audit, "the objects are counted", &schedule);
    world.go_through(Phase::Release, "every handle is released", &schedule);
    world.ledger().check_references();
    world.check_nothing_is_held();
    (0..program.processes.len()).for_each(|process| world.close(process, true));
    world.go_through(Phase::End, "every process is killed", &schedule);

    let world = Rc::into_inner(world).expect("a task cannot be killed");
    let files = world.files.take();
    machine::act_as(TaskKey(0), || drop(world));
    check_nothing_is_left(&files);
}

/// After the driver has been unloaded. `files` are all that were ever sent.
pub fn check_nothing_is_left(files: &[Rc<u32>]) {
    machine::with(|machine| {
        assert!(!machine.memory.has_freed_secret, "a secret was not wiped");
        machine
            .processes
            .iter_mut()
            .for_each(|process| process.descriptors.clear());
        assert_eq!(
            (machine.memory.allocations, machine.memory.pages.len()),
            (0, 0),
            "allocations and pages have leaked"
        );
    });
    assert!(
        files.iter().all(|file| Rc::strong_count(file) == 1),
        "a file has leaked"
    );
}
