// SPDX-License-Identifier: GPL-2.0

//! A drill's machine: its processes and opens, a context manager among them, and its dice.

use super::line::{Line, Message, BUFFER};
use crate::abi::{bc, br, flag, kind, request, words};
use crate::run::{check_nothing_is_left, Load};
use crate::snapshot::Record;
use fastrand::Rng;
use kernel::fs::{File, Module};
use kernel::machine::{self, trace, Limits, Machine, Mishap, Priority, Task, TaskKey, FIFO};
use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::rc::Rc;

pub const SIZE: usize = 1 << 14;
pub const PLAIN: u32 = flag::NO_MINIMUM | flag::ACCEPTS_FDS | flag::INHERIT_RT;

pub struct Bench {
    pub module: Rc<dyn Module>,
    dice: RefCell<Rng>,
    /// The first is the manager.
    opens: RefCell<Vec<Line>>,
    files: RefCell<Vec<Rc<u32>>>,
    last_pointer: Cell<u64>,
}

/// A service, and a client in another process with a handle to it.
pub struct Pair {
    pub service: Line,
    pub client: Line,
    pub handle: u32,
}

pub fn fifo(real_time: u8) -> Priority {
    Priority {
        policy: FIFO,
        real_time,
        ..Priority::default()
    }
}

/// Has the one after so many of this kind go wrong. Says whether `work` came that far.
pub fn with_mishap(mishap: Mishap, after: usize, work: impl FnOnce()) -> bool {
    machine::with(|machine| machine.planned_mishap = Some((mishap, after)));
    work();
    machine::with(|machine| machine.planned_mishap.take().is_none())
}

impl Bench {
    pub fn new(load: Load, seed: u64) -> Self {
        trace::clear();
        machine::with(|machine| *machine = Machine::default());
        let task = Self::process(Limits::NONE, Priority::default());
        let bench = Self {
            module: load(),
            dice: RefCell::new(Rng::with_seed(seed)),
            opens: RefCell::default(),
            files: RefCell::default(),
            last_pointer: Cell::new(0),
        };
        bench.open(task, SIZE).set(request::SET_CONTEXT_MGR, 0);
        bench
    }

    pub fn within(&self, range: Range<usize>) -> usize {
        self.dice.borrow_mut().usize(range)
    }

    pub fn one_in(&self, odds: usize) -> bool {
        self.within(0..odds) == 0
    }

    pub fn pick<T: Copy>(&self, among: &[T]) -> T {
        among[self.within(0..among.len())]
    }

    /// Gives its first thread.
    pub fn process(limits: Limits, priority: Priority) -> TaskKey {
        Self::task(
            machine::with(|machine| machine.add_process(limits, 64)),
            priority,
        )
    }

    pub fn task(process: usize, priority: Priority) -> TaskKey {
        machine::with(|machine| {
            let taken = machine
                .tasks
                .iter()
                .filter(|task| task.process == process)
                .count();
            let tid = machine.processes[process].pid + taken as i32;
            machine.add_task(Task::new(tid, process, priority))
        })
    }

    /// Another thread on the same open.
    pub fn beside(&self, line: &Line, priority: Priority) -> Line {
        Line {
            task: Self::task(line.process(), priority),
            ..line.clone()
        }
    }

    /// What a thread that this one starts is given.
    pub fn child_of(&self, parent: &Line) -> Priority {
        parent.act(|_| {
            let child = machine::with(|machine| {
                let child = machine.me().fork(0);
                machine.add_task(child)
            });
            self.module.announce_birth(child);
            Priority::of(&child)
        })
    }

    /// It is not mapped if it has no size.
    pub fn open(&self, task: TaskKey, size: usize) -> Line {
        let device = machine::act_as(task, || self.module.open()).expect("cannot open");
        let mapping = machine::with(|machine| {
            machine.memory.mappings.push(Default::default());
            machine.memory.mappings.len() - 1
        });
        let line = Line {
            task,
            device,
            mapping,
        };
        if size != 0 {
            line.act(|device| device.map(mapping, BUFFER, size))
                .expect("cannot map");
        }
        self.opens.borrow_mut().push(line.clone());
        line
    }

    /// An open of a new, plain process.
    pub fn newcomer(&self, size: usize) -> Line {
        self.open(Self::process(Limits::NONE, Priority::default()), size)
    }

    pub fn close(&self, line: &Line) {
        self.opens
            .borrow_mut()
            .retain(|other| other.mapping != line.mapping);
        line.act(|device| {
            device.unmapped();
            machine::with(|machine| machine.memory.unmap(line.mapping, 0..1 << 11));
            device.release();
        });
    }

    pub fn manager(&self) -> Line {
        self.opens.borrow()[0].clone()
    }

    pub fn new_pointer(&self) -> u64 {
        self.last_pointer.set(self.last_pointer.get() + 0x10);
        self.last_pointer.get()
    }

    /// Gives the manager a handle to an object of the owner's.
    pub fn register(&self, owner: &Line, pointer: u64, flags: u32) -> u32 {
        owner.send(&Message::one_way(0).with(kind::OBJECT, flags, pointer));
        owner.drain();
        let manager = self.manager();
        let payload = manager.take();
        Self::keep_handle(&manager, &payload)
    }

    /// Passes a handle of the manager's on.
    pub fn hand_out(&self, number: u32, holder: &Line) -> u32 {
        let manager = self.manager();
        holder.send(&Message::call(0));
        manager.free(&manager.take());
        manager.reply(&Message::default().with(kind::HANDLE, 0, number.into()));
        manager.expect(&[br::COMPLETE]);
        Self::keep_handle(holder, &holder.expect(&[br::COMPLETE, br::REPLY]))
    }

    fn keep_handle(holder: &Line, payload: &super::line::Return) -> u32 {
        let number = holder.number_in(payload);
        holder.tell(bc::ACQUIRE, &words(&[number]));
        holder.free(payload);
        number
    }

    /// Gives the holder the only handle to a new object of the owner's.
    pub fn introduce(&self, owner: &Line, holder: &Line, flags: u32) -> u32 {
        let number = self.register(owner, self.new_pointer(), flags);
        let handle = self.hand_out(number, holder);
        self.manager().tell(bc::RELEASE, &words(&[number]));
        handle
    }

    pub fn pair(&self, size: usize, flags: u32) -> Pair {
        let (service, client) = (self.newcomer(size), self.newcomer(SIZE));
        let handle = self.introduce(&service, &client, flags);
        Pair {
            service,
            client,
            handle,
        }
    }

    /// Gives its descriptor, and what counts the references to it.
    pub fn file(&self, owner: &Line) -> (u64, impl Fn() -> usize) {
        let file = Rc::new(10_000 + self.files.borrow().len() as u32);
        let (descriptor, watched, process) = (*file, Rc::downgrade(&file), owner.process());
        self.files.borrow_mut().push(file.clone());
        machine::with(|machine| {
            machine.processes[process]
                .descriptors
                .insert(descriptor, Some(File(file)))
        });
        // But for those two.
        (descriptor.into(), move || watched.strong_count() - 2)
    }

    pub fn log(&self, name: &str) -> String {
        self.module.read_log(name).expect("no log")
    }

    /// Some fields of the snapshot's last record of a kind.
    pub fn last_record<const N: usize>(&self, kind: &str, fields: [&str; N]) -> [String; N] {
        let snapshot = self.log("snapshot");
        let record = Record::all(&snapshot, kind)
            .last()
            .unwrap_or_else(|| panic!("no {kind} in:\n{snapshot}"));
        fields.map(|name| record.field(name).into())
    }

    pub fn finish(self) {
        self.opens.take().iter().for_each(|line| self.close(line));
        let files = self.files.take();
        drop(self);
        check_nothing_is_left(&files);
    }
}
