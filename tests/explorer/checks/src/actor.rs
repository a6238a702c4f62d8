// SPDX-License-Identifier: GPL-2.0

//! A thread of a program, which behaves much as libbinder's would.

mod exchange;
mod handles;
mod main_thread;
mod oddities;
mod parcel;
mod steps;

use crate::abi::{bc, longs, request, tf};
use crate::ledger::calls::CallId;
use crate::ledger::{Effect, Ledger, OpenId, WireId};
use crate::program::{Call, Habits, ObjectId, Role, Step};
use crate::run::{Phase, World};
use exchange::Read;
use kernel::machine::{self, trace, State, TaskKey};
use std::cell::RefMut;
use std::collections::VecDeque;
use std::rc::Rc;

pub use parcel::Payload;

/// Why a thread gives up whatever it is doing.
#[derive(Clone, Copy)]
enum Stop {
    Closed,
    Retired,
    Exit { says_so: bool, has_heir: bool },
}

type Outcome<T = ()> = Result<T, Stop>;

/// What a read has brought, and is still to be dealt with.
enum Errand {
    Call(CallId),
    Reply(CallId),
    Notice,
    Spawn,
}

/// Its side of one open.
struct Line {
    wire: WireId,
    open: OpenId,
    commands: Vec<(Vec<u8>, Effect)>,
    errands: VecDeque<Errand>,
    /// What those commands rely on.
    handles_in_use: Vec<ObjectId>,
    descriptors_in_use: Vec<u32>,
    /// The errno of a refusal that it has provoked.
    expected_refusal: Option<i32>,
}

pub struct Actor {
    world: Rc<World>,
    task: TaskKey,
    process: usize,
    habits: Habits,
    lines: Vec<Line>,
    turn: usize,
    /// The calls whose handlers it is in, and whether it keeps the payload.
    serving: Vec<(CallId, bool)>,
}

impl Actor {
    pub fn new(world: &Rc<World>, task: TaskKey, habits: Habits) -> Self {
        let process = machine::with(|machine| machine.task(task).process);
        let line = |open| Line {
            wire: world.ledger().add_wire(task, open),
            open,
            commands: Vec::new(),
            errands: VecDeque::new(),
            handles_in_use: Vec::new(),
            descriptors_in_use: Vec::new(),
            expected_refusal: None,
        };
        let lines = world.opens_of(process).map(line).collect();
        Self {
            world: world.clone(),
            task,
            process,
            habits,
            lines,
            turn: 0,
            serving: Vec::new(),
        }
    }

    #[track_caller]
    fn ledger(&self) -> RefMut<'_, Ledger> {
        self.world.ledger()
    }

    fn line(&mut self) -> &mut Line {
        &mut self.lines[self.turn]
    }

    fn wire(&self) -> WireId {
        self.lines[self.turn].wire
    }

    fn open(&self) -> OpenId {
        self.lines[self.turn].open
    }

    fn on_each_line(&mut self, mut work: impl FnMut(&mut Self) -> Outcome) -> Outcome {
        let turn = self.turn;
        for line in 0..self.lines.len() {
            self.turn = line;
            work(self)?;
        }
        self.turn = turn;
        Ok(())
    }

    fn check_open(&self) -> Outcome {
        self.ledger().opens[self.open()]
            .closing_since
            .map_or(Ok(()), |_| Err(Stop::Closed))
    }

    fn sleep_in_userspace(&self, state: State) {
        machine::sleep(state);
        machine::with(|machine| machine.me().has_signal = false);
    }

    /// From its first step to its end.
    pub fn live(mut self, steps: &[Step], role: Role) {
        let stop = self
            .take_steps(steps)
            .and_then(|()| self.play(role))
            .expect_err("a role has no end");
        let (says_so, has_heir) = match stop {
            Stop::Exit { says_so, has_heir } => (says_so, has_heir),
            _ => (true, false),
        };
        let (world, habits) = (self.world.clone(), self.habits);
        match self.leave(says_so) {
            Ok(true) if has_heir => return Self::new(&world, self.task, habits).live(&[], role),
            Ok(false) if has_heir => {
                let tid = machine::with(|machine| machine.me().tid);
                let task = world.add_fresh_task(self.process, tid, Default::default());
                let heir = Self::new(&world, task, habits);
                return world.start(task, move || heir.live(&[], role));
            }
            Ok(false) => return,
            _ => {}
        }
        // It stays, to show the priority that it is left with.
        while !machine::with(|machine| machine.me().is_killed) {
            self.sleep_in_userspace(State::Parked);
        }
    }

    /// Returns whether it has told the driver.
    fn leave(&mut self, says_so: bool) -> Outcome<bool> {
        self.on_each_line(Self::flush)?;
        let is_busy = |line: &Line| {
            let wire = &self.ledger().wires[line.wire];
            !wire.stack.is_empty() || !wire.unconfirmed.is_empty()
        };
        let says_so = says_so || !self.serving.is_empty() || self.lines.iter().any(is_busy);
        trace::note(
            if says_so {
                "exits"
            } else {
                "ends without a word"
            },
            &[],
        );
        for (call, _) in std::mem::take(&mut self.serving) {
            self.leave_payload(call);
        }
        self.on_each_line(|this| {
            this.check_open()?;
            this.ledger().note_leaving(this.wire());
            this.ledger().opens[this.open()].has_ghost |= !says_so;
            if says_so {
                this.control(request::THREAD_EXIT, &[])?
                    .expect("a thread cannot exit");
            }
            Ok(())
        })?;
        Ok(says_so)
    }

    fn play(&mut self, role: Role) -> Outcome {
        match role {
            Role::Nothing => self.on_each_line(Self::flush)?,
            Role::Reads => self.command(bc::ENTER_LOOPER, &[], Effect::Join),
            Role::Polls => self.on_each_line(Self::join_pool)?,
        }
        while self.world.phase.get() < Phase::Retire {
            self.check_open()?;
            match role {
                Role::Nothing => self.sleep_in_userspace(State::Parked),
                Role::Reads => self.serve(Read::Waiting)?,
                Role::Polls => self.poll_and_serve()?,
            }
        }
        Err(Stop::Retired)
    }

    fn join_pool(&mut self) -> Outcome {
        self.command(bc::ENTER_LOOPER, &[], Effect::Join);
        self.flush()
    }

    fn poll_and_serve(&mut self) -> Outcome {
        self.on_each_line(Self::flush)?;
        if let Some(line) = self.poll()? {
            self.turn = line;
            self.serve(Read::AtOnce)?;
        }
        Ok(())
    }

    /// Reads once, and deals with what comes.
    fn serve(&mut self, read: Read) -> Outcome {
        if self.line().errands.is_empty() {
            self.exchange(read)?;
        }
        self.run_errands()
    }

    fn run_errands(&mut self) -> Outcome {
        while let Some(errand) = self.line().errands.pop_front() {
            match errand {
                Errand::Call(id) => self.handle(id)?,
                Errand::Reply(id) => {
                    self.take_handles(id, false)?;
                    self.free(id, false)?;
                }
                Errand::Notice if self.habits.dwells_on_notices => {
                    self.take_steps(&[Step::Pause])?
                }
                Errand::Notice => {}
                Errand::Spawn => self.spawn(),
            }
        }
        Ok(())
    }

    fn spawn(&mut self) {
        let (task, turn) = (self.fork(), self.turn);
        let mut actor = Self::new(&self.world, task, self.habits);
        machine::with(|machine| machine.task_mut(task).state = State::Runnable);
        self.world.start(task, move || {
            actor.turn = turn;
            actor.ledger().opens[actor.open()].awaits_thread = false;
            actor.command(bc::REGISTER_LOOPER, &[], Effect::Join);
            actor.live(&[Step::Serve], Role::Reads);
        });
    }

    fn handle(&mut self, id: CallId) -> Outcome {
        let (plan, turn) = (self.ledger().calls[id].plan.clone(), self.turn);
        self.take_handles(id, true)?;
        if self.habits.frees_before_serving {
            self.free(id, true)?;
        }
        self.serving.push((id, false));
        let outcome = self.take_steps(&plan.handler);
        self.turn = turn;
        outcome?;
        match self.serving.pop() {
            Some((_, true)) if self.world.phase.get() == Phase::Play => self.leave_payload(id),
            _ => self.free(id, true)?,
        }
        if plan.flags & tf::ONE_WAY == 0 {
            let flags = if self.habits.defers_completions {
                tf::DEFER_COMPLETE
            } else {
                0
            };
            let contents =
                self.write_parcel(&plan.reply, id, None, flags | (plan.flags & tf::CLEAR_BUF));
            self.ledger().add_reply(id, contents);
        }
        if self.habits.writes_at_once {
            self.flush()?;
        }
        Ok(())
    }

    /// Unless it has no handle for that.
    fn send(&mut self, plan: &Rc<Call>) -> Outcome<Option<CallId>> {
        self.flush()?;
        let Some(number) = self.use_handle(plan.target, true) else {
            return Ok(None);
        };
        let (id, wire) = (self.ledger().calls.len(), self.wire());
        let is_one_way = plan.flags & tf::ONE_WAY != 0;
        let what = if is_one_way {
            "makes one-way call {} to object {}"
        } else {
            "makes call {} to object {}"
        };
        trace::note(what, &[id as i64, plan.target as i64]);
        let contents = self.write_parcel(&plan.parcel, id, Some(number), plan.flags);
        self.ledger().add_call(wire, plan.clone(), contents);
        if self.habits.writes_at_once || plan.is_abandoned {
            self.flush()?;
        }
        Ok(Some(id))
    }

    fn call(&mut self, plan: &Rc<Call>) -> Outcome {
        let Some(id) = self.send(plan)? else {
            return Ok(());
        };
        if plan.is_abandoned && self.line().errands.is_empty() {
            self.sleep_in_userspace(State::Timed);
            return Err(Stop::Exit {
                says_so: true,
                has_heir: false,
            });
        }
        while !self.ledger().calls[id].is_over {
            self.serve(Read::Waiting)?;
        }
        self.run_errands()?;
        let receiver = self.ledger().calls[id].receiver();
        if self.ledger().opens[receiver].freezing.has_begun() && id % 4 != 0 {
            self.ask_if_frozen(receiver)?;
        }
        Ok(())
    }

    fn free(&mut self, call: CallId, is_call: bool) -> Outcome {
        if let Some(payload) = self.take_payload(call, is_call) {
            self.check_payload(&payload)?;
            self.command(
                bc::FREE_BUFFER,
                &longs(&[payload.address]),
                Effect::Free { call, is_call },
            );
        }
        Ok(())
    }
}
