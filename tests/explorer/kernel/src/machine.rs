// SPDX-License-Identifier: GPL-2.0

//! Tasks that run one at a time, and stop wherever the kernel could switch to another.
//!
//! They stop after all that another could notice: a lock let go, a copy, an allocation, a wake or a
//! change of priority. None stops under a spinlock, so those need no state.

pub mod bounds;
pub mod memory;
pub mod meter;
mod task;
pub mod trace;

use crate::fs::File;
use corosensei::{stack::DefaultStack, Coroutine, CoroutineResult, Yielder};
use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::panic::Location;

pub use task::{
    Limits, Priority, State, Task, TaskKey, Told, BATCH, DEFAULT_SLACK, FIFO, NORMAL, ROUND_ROBIN,
};

/// No program needs nearly so many.
const MOST_SWITCHES: u64 = 3_000_000;

/// What may go wrong by no fault of the program's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Mishap {
    Allocation,
    Copy,
    Permission,
}

/// What a security module is asked about, and the tracepoints that each call passes.
#[derive(Clone, Copy, Debug)]
pub enum Hook {
    Call,
    Object,
    File,
    TransactionEvent,
    BufferEvent,
    CallEvent,
    ReplyEvent,
    FailureEvent,
    ReceiptEvent,
}

/// By [`Hook`].
pub type Passes = [usize; Hook::ReceiptEvent as usize + 1];

pub fn pass(hook: Hook) {
    with(|machine| machine.process_mut().passes[hook as usize] += 1);
}

pub struct Process {
    pub pid: i32,
    pub limits: Limits,
    pub cgroup: u64,
    /// Empty while it is only reserved.
    pub descriptors: BTreeMap<u32, Option<File>>,
    pub descriptor_limit: u32,
    pub passes: Passes,
}

#[derive(Default)]
pub struct Machine {
    pub tasks: Vec<Task>,
    pub processes: Vec<Process>,
    pub memory: memory::Memory,
    pub always_inherit_rt: bool,
    pub steps: u64,
    /// The driver keeps one for each open, for as long as anything refers to that.
    pub accounts: usize,
    /// Asked each time that something may go wrong.
    pub goes_wrong: Option<Box<dyn FnMut(Mishap) -> bool>>,
    /// By [`Mishap`], the step at which it last happened.
    pub mishaps: [Option<u64>; 3],
    /// Goes wrong after so many more of its kind, even while the test acts as a task.
    pub planned_mishap: Option<(Mishap, usize)>,
    pub meter: Option<meter::Meter>,
    current: TaskKey,
    holds_spinlock: bool,
    switches: u64,
    /// Of the task that runs, unless the test itself acts as that.
    yielder: Option<*const Yielder<(), ()>>,
}

thread_local! {
    static MACHINE: RefCell<Machine> = RefCell::default();
    static LOOKUPS: Cell<u64> = const { Cell::new(0) };
    static SPARE_STACKS: RefCell<Vec<DefaultStack>> = RefCell::default();
}

pub fn with<R>(work: impl FnOnce(&mut Machine) -> R) -> R {
    MACHINE.with_borrow_mut(work)
}

pub fn current() -> TaskKey {
    with(|machine| machine.current)
}

#[inline]
pub fn count_lookup() {
    LOOKUPS.set(LOOKUPS.get() + 1);
    assert!(LOOKUPS.get() < 1 << 24, "the driver is in an endless loop");
}

/// How many the current task has made.
pub fn lookups() -> u64 {
    with(|machine| {
        machine.me().lookups += LOOKUPS.take();
        machine.me().lookups
    })
}

fn lookups_of_all() -> u64 {
    lookups();
    with(|machine| machine.tasks.iter().map(|task| task.lookups).sum())
}

pub fn log(line: String) {
    assert!(line.ends_with('\n'), "the log has half a line: {line}");
    // A failed call's line begins with the device's name.
    if let Some((_, mistake)) = line
        .strip_prefix(" (pid ")
        .and_then(|rest| rest.split_once(") "))
    {
        with(|machine| machine.me().told.complaints.push(mistake.trim_end().into()));
    }
}

impl Machine {
    /// Its pid is 100 times its cgroup, which counts from 1.
    pub fn add_process(&mut self, limits: Limits, descriptor_limit: u32) -> usize {
        let number = self.processes.len() + 1;
        self.processes.push(Process {
            pid: number as i32 * 100,
            limits,
            cgroup: number as u64,
            descriptors: BTreeMap::new(),
            descriptor_limit,
            passes: Passes::default(),
        });
        number - 1
    }

    pub fn task(&self, key: TaskKey) -> &Task {
        &self.tasks[key.0]
    }

    pub fn task_mut(&mut self, key: TaskKey) -> &mut Task {
        &mut self.tasks[key.0]
    }

    pub fn me(&mut self) -> &mut Task {
        &mut self.tasks[self.current.0]
    }

    pub fn process_mut(&mut self) -> &mut Process {
        &mut self.processes[self.tasks[self.current.0].process]
    }

    pub fn limits(&self, key: TaskKey) -> Limits {
        self.processes[self.task(key).process].limits
    }

    pub fn add_task(&mut self, task: Task) -> TaskKey {
        self.tasks.push(task);
        TaskKey(self.tasks.len() - 1)
    }

    pub fn unblock(&mut self, lock: usize) {
        for task in (self.tasks.iter_mut()).filter(|task| task.state == State::Blocked(lock)) {
            task.state = State::Runnable;
        }
    }

    pub fn wake_queue(&mut self, queue: usize) {
        self.meter.iter_mut().for_each(|meter| meter.wakes += 1);
        for task in (self.tasks.iter_mut()).filter(|task| task.queues.contains(&queue)) {
            task.is_triggered = true;
            task.wake();
        }
    }
}

pub fn take_spinlock() {
    let was_held = with(|machine| std::mem::replace(&mut machine.holds_spinlock, true));
    assert!(!was_held, "two spinlocks are held at once");
    meter::note(|meter| meter.holds += 1);
}

pub fn release_spinlock() {
    with(|machine| machine.holds_spinlock = false);
}

#[track_caller]
pub fn might_sleep() {
    let is_atomic = with(|machine| machine.holds_spinlock);
    assert!(!is_atomic, "something that may sleep runs under a spinlock");
}

/// Lets any other task run.
#[track_caller]
pub fn switch() {
    might_sleep();
    let place = Location::caller();
    let yielder = with(|machine| {
        machine.me().place = place;
        machine.switches += 1;
        assert!(
            machine.switches < MOST_SWITCHES,
            "the tasks never come to rest"
        );
        machine.yielder.take()
    });
    if let Some(yielder) = yielder {
        // SAFETY: It is on the stack of the task that runs, which is this one.
        unsafe { (*yielder).suspend(()) };
        with(|machine| machine.yielder = Some(yielder));
    }
}

#[track_caller]
pub fn sleep(state: State) {
    let can_stop = with(|machine| machine.yielder.is_some());
    assert!(can_stop, "a call sleeps although it has all that it needs");
    with(|machine| machine.me().fall_asleep(state));
    switch();
}

/// Lets any other task run, and then perhaps fails.
#[track_caller]
pub fn fails(mishap: Mishap) -> bool {
    switch();
    meter::note(|meter| match mishap {
        Mishap::Allocation => meter.allocations += 1,
        Mishap::Copy => meter.copies += 1,
        Mishap::Permission => {}
    });
    let fails = with(|machine| {
        let is_due = |(kind, left): &mut (Mishap, usize)| {
            *kind == mishap && left.checked_sub(1).map(|less| *left = less).is_none()
        };
        let fails = machine.planned_mishap.take_if(is_due).is_some()
            || machine.yielder.is_some()
                && machine.goes_wrong.as_mut().is_some_and(|ask| ask(mishap));
        if fails {
            machine.mishaps[mishap as usize] = Some(machine.steps);
        }
        fails
    });
    if fails {
        let what = [
            "an allocation fails",
            "a copy fails",
            "a security module refuses",
        ];
        trace::note(what[mishap as usize], &[]);
    }
    fails
}

/// Whether the task's own [`Body`] runs.
pub fn is_running(task: TaskKey) -> bool {
    with(|machine| machine.current == task && machine.yielder.is_some())
}

/// Runs `work` in a task's name, with no switch and no mishap.
pub fn act_as<R>(task: TaskKey, work: impl FnOnce() -> R) -> R {
    let swap = |machine: &mut Machine, (task, yielder)| {
        let before = (machine.current, machine.yielder);
        (machine.current, machine.yielder) = (task, yielder);
        before
    };
    let before = with(|machine| swap(machine, (task, None)));
    let result = work();
    with(|machine| swap(machine, before));
    result
}

/// The code that a task runs.
pub struct Body(TaskKey, Coroutine<(), (), (), DefaultStack>);

impl Body {
    pub fn new(task: TaskKey, code: impl FnOnce() + 'static) -> Self {
        let stack = (SPARE_STACKS.with_borrow_mut(Vec::pop))
            .unwrap_or_else(|| DefaultStack::new(1 << 20).expect("no memory for a stack"));
        let start = |yielder: &Yielder<(), ()>, ()| {
            with(|machine| machine.yielder = Some(yielder));
            code();
            with(|machine| (machine.yielder, machine.me().state) = (None, State::Ended));
        };
        Self(task, Coroutine::with_stack(stack, start))
    }

    /// Runs it until it stops. Returns it unless it has ended.
    pub fn resume(mut self) -> Option<Self> {
        with(|machine| {
            (machine.current, machine.steps) = (self.0, machine.steps + 1);
            machine.me().get_processor();
        });
        LOOKUPS.take();
        let outcome = self.1.resume(());
        lookups();
        if outcome == CoroutineResult::Yield(()) {
            return Some(self);
        }
        SPARE_STACKS.with_borrow_mut(|stacks| stacks.push(self.1.into_stack()));
        None
    }
}
