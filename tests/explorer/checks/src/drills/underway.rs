// SPDX-License-Identifier: GPL-2.0

//! System calls that may sleep, and that a drill can stop at any step.

use super::line::Line;
use kernel::machine::{self, Body, State, TaskKey};

/// To drop it interrupts it, and lets it end.
pub struct Underway {
    task: TaskKey,
    body: Option<Body>,
}

impl Underway {
    pub fn new(line: &Line, work: impl FnOnce(&Line) + 'static) -> Self {
        let (task, line) = (line.task, line.clone());
        Self {
            task,
            body: Some(Body::new(task, move || work(&line))),
        }
    }

    /// A thread that sleeps in a read.
    pub fn idle(line: &Line) -> Self {
        line.join();
        let mut this = Self::new(line, |line| drop(line.read()));
        this.run();
        assert!(!this.is_awake(), "a read does not wait");
        this
    }

    pub fn is_awake(&self) -> bool {
        self.body.is_some()
            && machine::with(|machine| machine.task(self.task).state == State::Runnable)
    }

    /// Says whether it could.
    pub fn step(&mut self) -> bool {
        if !self.is_awake() {
            return false;
        }
        self.body = self.body.take().and_then(Body::resume);
        if self.body.is_none() {
            // Its task lives on.
            machine::with(|machine| machine.task_mut(self.task).state = State::Runnable);
        }
        true
    }

    /// Until it sleeps or ends.
    pub fn run(&mut self) {
        while self.step() {}
    }
}

impl Drop for Underway {
    fn drop(&mut self) {
        if self.body.is_some() {
            machine::with(|machine| machine.task_mut(self.task).signal());
            self.run();
            machine::with(|machine| machine.task_mut(self.task).has_signal = false);
        }
    }
}
