// SPDX-License-Identifier: GPL-2.0

//! Takes the steps of a program.

use super::exchange::Read;
use super::{Actor, Outcome, Stop};
use crate::abi::{bc, request, words};
use crate::ledger::{Effect, Person};
use crate::program::Step;
use crate::run::Phase;
use kernel::error::code::*;
use kernel::machine::{self, trace, Priority, State, TaskKey, DEFAULT_SLACK};

impl Actor {
    pub(super) fn take_steps(&mut self, steps: &[Step]) -> Outcome {
        for step in steps {
            if self.world.phase.get() != Phase::Play {
                break;
            }
            self.check_open()?;
            self.flush()?;
            self.take_step(step)?;
            self.flush()?;
        }
        Ok(())
    }

    fn take_step(&mut self, step: &Step) -> Outcome {
        let open = self.open();
        match *step {
            Step::Call(ref call) => self.call(call)?,
            Step::Flood(ref call, count) => self.flood(call, count)?,
            Step::Serve if self.serving.is_empty() => self.serve(Read::Waiting)?,
            Step::Serve => {}
            Step::Pause => self.sleep_in_userspace(State::Timed),
            // A call that comes meanwhile on the other would have nobody to serve it.
            Step::Turn if self.line().errands.is_empty() => {
                self.turn = (self.turn + 1) % self.lines.len()
            }
            Step::Turn => {}
            Step::Keep => self
                .serving
                .last_mut()
                .into_iter()
                .for_each(|(_, keeps)| *keeps = true),
            Step::FreeKept => self.free_left_payloads()?,
            Step::Watch(object, topic) => self.watch(object, topic)?,
            Step::Unwatch(object, topic) => self.unwatch(self.watched_from(object), topic)?,
            Step::Weaken(object) => self.release(object, true, false)?,
            Step::Release { object, unwatches } => self.release(
                if unwatches {
                    object
                } else {
                    self.watched_from(object)
                },
                false,
                unwatches,
            )?,
            Step::Choose(priority) => self.choose(priority),
            Step::ChooseSlack => self.choose_slack(),
            Step::Fork => drop(self.fork()),
            Step::JoinPool => self.join_pool()?,
            Step::LeavePool => {
                trace::note("leaves the pool", &[]);
                self.ledger().wires[self.wire()].has_joined = false;
                self.ledger().wires[self.wire()].has_left = true;
                self.command(bc::EXIT_LOOPER, &[], Effect::None);
            }
            Step::Exit { says_so, has_heir }
                if self.lines.iter().all(|line| line.errands.is_empty()) =>
            {
                return Err(Stop::Exit { says_so, has_heir });
            }
            Step::Exit { .. } => {}
            Step::Freeze { process, waits } => self.freeze(process, true, waits)?,
            Step::Thaw(process) => self.freeze(process, false, false)?,
            Step::Signal { task } => machine::with(|machine| {
                let count = machine.tasks.len();
                machine.tasks[task % count].signal();
            }),
            Step::Reclaim(process) => {
                let cgroup = machine::with(|machine| machine.processes[process].cgroup);
                trace::note("reclaims from cgroup {}", &[cgroup as i64]);
                self.in_kernel(|this| this.world.module.shrink(cgroup));
            }
            Step::MoveCgroup(process) => {
                self.world.has_moved.set(true);
                if machine::with(|machine| machine.tasks.iter().any(machine::Task::is_active)) {
                    self.world.has_moved_midway.set(true);
                }
                machine::with(|machine| machine.processes[process].cgroup += 10);
            }
            Step::Flush => self.with_device(|_, device| {
                device.flush();
                Ok(())
            })?,
            Step::Unmap => self.with_device(|this, device| {
                trace::note("unmaps open {}", &[open as i64]);
                this.ledger().opens[open].is_unmapped = true;
                device.unmapped();
                Ok(())
            })?,
            Step::Close => {
                trace::note("closes its devices", &[]);
                self.world.close(self.process, false);
            }
            Step::Kill(process) => {
                trace::note("kills {}", &[(process as i64 + 1) * 100]);
                self.world.close(process, true);
            }
            Step::Ask { question } => self.ask(question)?,
            Step::Blunder { kind } => self.blunder(kind)?,
        }
        Ok(())
    }

    /// Floods in the handlers of floods would have no end.
    fn flood(&mut self, call: &std::rc::Rc<crate::program::Call>, count: usize) -> Outcome {
        let room = 2500usize.saturating_sub(self.ledger().calls.len());
        for _ in 0..count.min(room) {
            // Such a thread lets its completions pile up.
            match self.habits.writes_at_once && count < 100 {
                true => drop(self.send(call)?),
                false => self.call(call)?,
            }
        }
        while self.ledger().wires[self.wire()]
            .unconfirmed
            .iter()
            .any(Option::is_some)
        {
            self.exchange(Read::Waiting)?;
        }
        Ok(())
    }

    /// As `sched_setscheduler` and `setpriority` would let it.
    fn choose(&mut self, wish: Priority) {
        let (now, given, limits) = machine::with(|machine| {
            (
                machine.me().priority,
                machine.me().given,
                machine.limits(self.task),
            )
        });
        let is_plain = self.ledger().people[self.task.0].has_plain_nice;
        let chosen = Priority {
            nice: if is_plain { wish.nice } else { now.nice },
            reset_on_fork: wish.reset_on_fork || (now.reset_on_fork && limits.best_real_time < 99),
            ..wish
        };
        // The kernel keeps no trace of a choice of just what was lent.
        let is_as_lent = chosen.real_time != 0
            && [Some(now), given]
                .iter()
                .flatten()
                .any(|&lent| chosen.has_policy_of(lent));
        if chosen.real_time <= limits.best_real_time && !is_as_lent {
            trace::note(
                "chooses policy {} at {}, nice {}",
                &[
                    chosen.policy.into(),
                    chosen.real_time.into(),
                    chosen.nice.into(),
                ],
            );
            machine::with(|machine| machine.me().set_priority(chosen));
            let is_calm =
                machine::with(|machine| !machine.tasks.iter().any(machine::Task::is_active));
            self.ledger().note_choice(self.task, chosen, is_calm);
        }
    }

    /// The kernel ignores that of a real-time task.
    fn choose_slack(&mut self) {
        if Priority::current().real_time == 0 {
            let slack = 40_000_000 + self.ledger().tick();
            trace::note("chooses a timer slack of {}", &[slack as i64]);
            machine::with(|machine| machine.me().slack = slack);
            self.ledger().people[self.task.0].slack = Some(slack);
        }
    }

    /// Returns a child that has yet to be made runnable. It must have what its parent has without loans.
    pub(super) fn fork(&mut self) -> TaskKey {
        self.in_kernel(|this| {
            let mut task = machine::with(|machine| machine.me().fork(0));
            machine::switch();
            (task.tid, task.state) = (this.world.next_tid(this.process), State::Ended);
            trace::note("starts {}", &[task.tid.into()]);
            let (own, slack, nice) = {
                let parent = &this.ledger().people[this.task.0];
                (
                    parent.own,
                    parent.slack.filter(|_| !parent.has_overruled),
                    parent.nice,
                )
            };

            let person = Person::new(
                own.forked(),
                slack.filter(|_| own.real_time == 0),
                this.world.has_plain_nice(this.process),
            );
            let child = this.world.add_task(task, person);
            this.ledger().people[child.0].nice = None;
            this.world.module.announce_birth(child);
            // A loan that ends with its open in the middle of a fork leaves no record to go by.
            let is_closing = this.check_open().is_err();
            machine::with(|machine| {
                let task = machine.task_mut(child);
                let expected = Priority {
                    nice: nice.unwrap_or(task.priority.nice),
                    ..own
                }
                .forked();
                let has_policy = task.priority.has_policy_of(expected)
                    && (nice.is_none() || task.priority == expected);
                assert!(
                    is_closing || has_policy,
                    "{} starts with {:?}, and not {expected:?}",
                    task.tid,
                    task.priority
                );
                assert!(
                    is_closing
                        || own.real_time != 0
                        || slack.is_none_or(|slack| slack == task.slack),
                    "{} starts with a timer slack of {}",
                    task.tid,
                    task.slack
                );
                if is_closing {
                    this.ledger().people[child.0] = Person::new(task.priority, None, false);
                }
                // Linux leaves the child of a real-time task without any.
                if task.default_slack == 0 {
                    (task.default_slack, task.slack) = (
                        DEFAULT_SLACK,
                        if task.priority.real_time == 0 {
                            DEFAULT_SLACK
                        } else {
                            0
                        },
                    );
                }
            });
            child
        })
    }

    fn freeze(&mut self, process: usize, freezes: bool, waits: bool) -> Outcome {
        let (pid, opens) = ((process as u32 + 1) * 100, self.world.opens_of(process));
        trace::note(
            if freezes { "freezes {}" } else { "thaws {}" },
            &[pid.into()],
        );
        self.in_kernel(|this| {
            let since = this.ledger().tick();
            this.ledger().people[this.task.0].freezes = Some(opens.clone());
            opens
                .clone()
                .for_each(|open| this.ledger().opens[open].freezing.begin());
            let result = this
                .control(
                    request::FREEZE,
                    &words(&[pid, freezes.into(), waits.into()]),
                )
                .map(|result| result.map(drop));
            let mut ledger = this.ledger();
            ledger.people[this.task.0].freezes = None;
            let is_closing = ledger.opens[opens.start].closing_since.is_some();
            let busy: Vec<(bool, bool)> = opens
                .clone()
                .map(|open| ledger.is_busy(open, since))
                .collect();
            let outcome = match result {
                Ok(Ok(())) => {
                    assert!(
                        !freezes || is_closing || !busy.iter().any(|&(surely, _)| surely),
                        "{pid} is frozen in the middle of a call"
                    );
                    Some(freezes)
                }
                Ok(Err(EAGAIN)) => {
                    assert!(
                        freezes && busy.iter().any(|&(_, maybe)| maybe),
                        "{pid} cannot be frozen although it is idle"
                    );
                    (opens.len() == 1).then_some(false)
                }
                Ok(Err(error)) => {
                    assert!(
                        (error == ERESTARTSYS && machine::with(|machine| machine.me().has_signal))
                            || (error == EINVAL && is_closing),
                        "a freeze fails with {error:?}"
                    );
                    None
                }
                Err(_) => None,
            };
            opens.for_each(|open| {
                ledger.opens[open]
                    .freezing
                    .end(outcome, !matches!(result, Ok(Ok(()))))
            });
            result.map(drop)
        })
    }
}
