// SPDX-License-Identifier: GPL-2.0

//! Takes, watches and releases handles. An open's program holds at most one reference to an object.

use super::{Actor, Outcome};
use crate::abi::{bc, listener, words};
use crate::ledger::calls::CallId;
use crate::ledger::references::Handle;
use crate::ledger::Effect;
use crate::program::{ObjectId, Topic};
use kernel::machine::{self, trace};
use std::cell::RefMut;

impl Actor {
    pub(super) fn handle_to(&self, object: ObjectId) -> RefMut<'_, Handle> {
        RefMut::map(self.ledger(), |ledger| {
            &mut ledger.opens[self.open()].handles[object]
        })
    }

    /// Keeps it as it is until the thread's commands have run.
    pub(super) fn use_handle(&mut self, object: ObjectId, strongly: bool) -> Option<u32> {
        let Handle {
            number,
            held,
            is_changing,
            ..
        } = self.handle_to(object).clone();
        held.filter(|&(is_strong, _)| is_strong >= strongly && !is_changing)?;
        self.handle_to(object).users += 1;
        self.line().handles_in_use.push(object);
        Some(number)
    }

    pub(super) fn end_uses(&mut self) {
        while let Some(object) = self.line().handles_in_use.pop() {
            self.handle_to(object).users -= 1;
        }
        while let Some(descriptor) = self.line().descriptors_in_use.pop() {
            machine::with(|machine| machine.process_mut().descriptors.remove(&descriptor));
        }
    }

    /// Runs the commands of `change` while no other thread does anything with the handle.
    pub(super) fn change_handle(
        &mut self,
        object: ObjectId,
        change: impl FnOnce(&mut Self, Handle),
    ) -> Outcome {
        let handle = self.handle_to(object).clone();
        if !handle.is_changing {
            self.handle_to(object).is_changing = true;
            change(self, handle);
            self.flush()?;
            let now = self.ledger().tick();
            let mut handle = self.handle_to(object);
            (handle.is_changing, handle.held) =
                (false, handle.held.map(|(is_strong, _)| (is_strong, now)));
        }
        Ok(())
    }

    /// Holds it strongly, weakly or not at all, from whichever of those it did.
    pub(super) fn hold(&mut self, object: ObjectId, number: u32, strength: Option<bool>) {
        let before = self.handle_to(object).held.map(|(is_strong, _)| is_strong);
        if before == strength {
            return;
        }
        if let Some(is_strong) = strength {
            self.command(
                if is_strong { bc::ACQUIRE } else { bc::INCREFS },
                &words(&[number]),
                Effect::None,
            );
        }
        if let Some(was_strong) = before {
            self.command(
                if was_strong { bc::RELEASE } else { bc::DECREFS },
                &words(&[number]),
                Effect::None,
            );
        }
        let mut handle = self.handle_to(object);
        (handle.number, handle.held) = (number, strength.map(|is_strong| (is_strong, 0)));
    }

    /// Those that a payload has brought, before it is freed.
    pub(super) fn take_handles(&mut self, call: CallId, is_call: bool) -> Outcome {
        let brought = {
            let payloads = &self.world.opened.borrow()[self.open()].payloads;
            let payload = payloads
                .iter()
                .find(|payload| (payload.call, payload.is_call) == (call, is_call));
            payload
                .map(|payload| payload.handles.clone())
                .unwrap_or_default()
        };
        for (object, number, is_strong) in brought {
            let is_new = self
                .handle_to(object)
                .held
                .is_none_or(|(was_strong, _)| is_strong && !was_strong);
            if is_new && self.world.phase.get() < crate::run::Phase::Release {
                self.change_handle(object, |this, _| this.hold(object, number, Some(is_strong)))?;
            }
        }
        Ok(())
    }

    pub(super) fn watch(&mut self, object: ObjectId, topic: Topic) -> Outcome {
        self.change_handle(object, |this, handle| {
            if handle.held.is_some() && handle.watches[topic as usize].is_none() {
                let id = this.ledger().add_notice(this.open(), object, topic);
                trace::note(
                    [
                        "asks for notice {} of the death of object {}",
                        "asks for notice {} of freezes of object {}",
                    ][topic as usize],
                    &[id as i64, object as i64],
                );
                this.handle_to(object).watches[topic as usize] = Some(id);
                this.command(
                    [bc::REQUEST_DEATH, bc::REQUEST_FREEZE][topic as usize],
                    &listener(handle.number, id + 1),
                    Effect::Watch(id),
                );
            }
        })
    }

    /// The first from this one on that is watched, if any is.
    pub(super) fn watched_from(&self, object: ObjectId) -> ObjectId {
        let count = self.ledger().objects.len();
        let mut all = (0..count).map(|step| (object + step) % count);
        all.find(|&other| self.handle_to(other).watches != [None; 2])
            .unwrap_or(object)
    }

    fn clear_watch(&mut self, object: ObjectId, topic: Topic) {
        let handle = self.handle_to(object).clone();
        // One that was abandoned may still be there, and stays in the way of another.
        if let Some(id) =
            handle.watches[topic as usize].filter(|&id| !self.ledger().notices[id].is_abandoned)
        {
            trace::note("clears notice {}", &[id as i64]);
            self.handle_to(object).watches[topic as usize] = None;
            self.ledger().notices[id].is_cleared = true;
            self.command(
                [bc::CLEAR_DEATH, bc::CLEAR_FREEZE][topic as usize],
                &listener(handle.number, id + 1),
                Effect::None,
            );
        }
    }

    pub(super) fn unwatch(&mut self, object: ObjectId, topic: Topic) -> Outcome {
        self.change_handle(object, |this, _| this.clear_watch(object, topic))
    }

    /// Goes on holding it only weakly, or else not at all.
    pub(super) fn release(
        &mut self,
        object: ObjectId,
        stays_weak: bool,
        unwatches: bool,
    ) -> Outcome {
        if self.handle_to(object).held.is_none() || self.handle_to(object).users != 0 {
            return Ok(());
        }
        self.change_handle(object, |this, handle| {
            trace::note(
                if stays_weak {
                    "weakens its handle to object {}"
                } else {
                    "releases object {}"
                },
                &[object as i64],
            );
            for topic in [Topic::Death, Topic::Freeze]
                .into_iter()
                .filter(|_| !stays_weak)
            {
                match handle.watches[topic as usize] {
                    Some(_) if unwatches => this.clear_watch(object, topic),
                    Some(id) => this.ledger().notices[id].is_abandoned = true,
                    None => {}
                }
            }
            this.hold(object, handle.number, stays_weak.then_some(false));
        })
    }
}
