// SPDX-License-Identifier: GPL-2.0

//! The thread that opens a process's devices, serves what is left at the end, and closes them.

use super::exchange::Read;
use super::parcel::BUFFER;
use super::{Actor, Outcome};
use crate::abi::{longs, pair, request, tf, words};
use crate::ledger::references::{cookie_of, pointer_of};
use crate::program::{Call, Cargo, Habits, ObjectId, Parcel, OBJECTS, PUBLISHED};
use crate::run::{Opened, Phase, World};
use kernel::machine::{self, Priority, State};
use std::rc::Rc;

fn introduction(target: ObjectId, objects: impl Iterator<Item = ObjectId>) -> Rc<Call> {
    let cargo = objects
        .map(|object| Cargo::Object {
            object,
            is_strong: true,
        })
        .collect();
    Rc::new(Call {
        target,
        flags: tf::ONE_WAY,
        parcel: Parcel { filler: 0, cargo },
        ..Call::default()
    })
}

fn published(open: usize) -> impl Iterator<Item = ObjectId> {
    open * OBJECTS..open * OBJECTS + PUBLISHED
}

impl Actor {
    /// Opens everything, has the manager give everybody handles to everybody, and starts the main threads.
    pub fn introduce_all(world: &Rc<World>) {
        let main_thread = |process: usize| {
            let priority = Priority {
                nice: world.program.processes[process].nice,
                ..Priority::default()
            };
            let task = world.add_fresh_task(process, world.next_tid(process), priority);
            Self::new(world, task, Habits::default())
        };
        let mut all: Vec<Self> = (0..world.program.processes.len())
            .map(main_thread)
            .collect();
        all.iter_mut()
            .for_each(|actor| actor.alone(Self::open_device));
        let opens = world.ledger().opens.len();
        let [manager, others @ ..] = &mut all[..] else {
            return;
        };
        for other in others.iter_mut() {
            other.alone(|this| {
                this.change_handle(0, |this, _| this.hold(0, 0, Some(true)))?;
                this.call(&introduction(0, published(this.open())))
            });
        }
        manager.alone(|this| {
            this.serve_all()?;
            (1..opens).try_for_each(|open| {
                this.call(&introduction(
                    open * OBJECTS,
                    (0..opens).flat_map(published),
                ))
            })
        });
        for mut actor in all {
            actor.alone(|this| this.serve_all().and_then(|()| this.leave_open()));
            let task = actor.task;
            machine::with(|machine| machine.task_mut(task).state = State::Parked);
            world.start(task, move || actor.attend());
        }
    }

    /// On each line, while nothing else runs.
    fn alone(&mut self, work: impl FnMut(&mut Self) -> Outcome) {
        assert!(machine::act_as(self.task, || self.on_each_line(work)).is_ok());
    }

    fn open_device(&mut self) -> Outcome {
        let (open, process) = (
            self.open(),
            self.world.program.processes[self.process].clone(),
        );
        let device = self.world.module.open().expect("cannot open");
        machine::with(|machine| machine.memory.mappings.push(Default::default()));
        device
            .map(open, BUFFER, process.buffer_size)
            .expect("cannot map");
        self.world.opened.borrow_mut().push(Opened {
            device: Some(device),
            users: 1,
            payloads: Vec::new(),
        });
        let wants_warnings = open % 2 == 1;
        self.ledger().opens[open].wants_spam_warnings = wants_warnings;
        self.control(request::SPAM_DETECTION, &words(&[wants_warnings.into()]))?
            .expect("no spam detection");
        self.control(request::SET_MAX_THREADS, &words(&[process.max_threads]))?
            .expect("no pool");
        if open == 0 {
            let object = longs(&[
                pair(0, process.object_flags[0]),
                pointer_of(0),
                cookie_of(0),
            ]);
            self.control(request::SET_CONTEXT_MGR_EXT, &object)?
                .expect("no manager");
        }
        Ok(())
    }

    fn serve_all(&mut self) -> Outcome {
        loop {
            self.exchange(Read::AtOnce)?;
            if self.line().errands.is_empty() && self.line().commands.is_empty() {
                return Ok(());
            }
            self.run_errands()?;
        }
    }

    fn leave_open(&mut self) -> Outcome {
        self.control(request::THREAD_EXIT, &[])?
            .expect("a thread cannot exit");
        self.ledger().wires[self.wire()].is_gone = true;
        Ok(())
    }

    fn attend(self) {
        while self.world.phase.get() == Phase::Play && self.check_open().is_ok() {
            self.sleep_in_userspace(State::Parked);
        }
        let mut this = Self::new(&self.world, self.task, self.habits);
        while this
            .on_each_line(Self::tidy)
            .and_then(|()| this.poll_and_serve())
            .is_ok()
        {}
        let closed = this.on_each_line(|this| {
            this.in_kernel(Self::close_device);
            Ok(())
        });
        assert!(closed.is_ok());
    }

    fn tidy(&mut self) -> Outcome {
        self.free_left_payloads()?;
        let objects = self.ledger().objects.len();
        match self.world.phase.get() {
            Phase::Release => {
                (0..objects).try_for_each(|object| self.release(object, false, false))
            }
            Phase::Audit => self.audit(),
            _ => Ok(()),
        }
    }

    fn close_device(&mut self) {
        let device = self.world.opened.borrow()[self.open()]
            .device
            .clone()
            .expect("closed twice");
        device.unmapped();
        device.flush();
        self.put_device(device);
    }
}
