// SPDX-License-Identifier: GPL-2.0

//! Who runs next, and what goes wrong.

use fastrand::Rng;
use kernel::machine::Mishap;

/// A task that could run.
#[derive(Clone, Copy)]
pub struct Candidate {
    pub task: usize,
    pub urgency: u8,
    pub is_in_kernel: bool,
    /// It sleeps, and would be woken by its timeout.
    pub is_early: bool,
}

pub trait Schedule {
    /// An index into `candidates`, of which the `last` has just run, if that can go on.
    fn next(&mut self, candidates: &[Candidate], last: Option<usize>) -> usize;
    fn goes_wrong(&mut self, mishap: Mishap) -> bool;
    /// The program has come to rest, and what follows only winds it up.
    fn wind_up(&mut self) {}
}

#[derive(Clone, Copy)]
enum Style {
    /// Any task, with these odds against a switch.
    Uniform(u32),
    /// System calls are mostly left whole.
    BetweenCalls,
    /// The most urgent task in the kernel, so that starvation shows.
    ByPriority,
    /// The first in a random order, in which a task now and then drops to the end. So one may stall for long.
    Ranked(u32),
}

pub struct Random {
    dice: Rng,
    style: Style,
    ranks: Vec<u64>,
    /// By [`Mishap`], and 0 if it never happens. A failed copy ends many a program early.
    mishap_odds: [u32; 3],
}

impl Random {
    pub fn new(seed: u64) -> Self {
        use Style::*;
        let mut dice = Rng::with_seed(seed);
        let styles = [
            Uniform(2),
            Uniform(10),
            BetweenCalls,
            ByPriority,
            ByPriority,
            Ranked(15),
            Ranked(80),
        ];
        Self {
            style: styles[dice.usize(..styles.len())],
            mishap_odds: match dice.usize(..8) {
                0 => [300; 3],
                1 => [30; 3],
                2 => [8, 0, 0],
                _ => [0; 3],
            },
            ranks: Vec::new(),
            dice,
        }
    }

    fn one_in(&mut self, odds: u32) -> bool {
        self.dice.u32(..odds) == 0
    }
}

impl Schedule for Random {
    fn next(&mut self, candidates: &[Candidate], last: Option<usize>) -> usize {
        let (stays, is_by_priority) = match self.style {
            Style::Uniform(odds) => (!self.one_in(odds), false),
            Style::BetweenCalls => (
                last.is_some_and(|last| candidates[last].is_in_kernel) && !self.one_in(60),
                false,
            ),
            Style::ByPriority => (false, !self.one_in(6)),
            Style::Ranked(odds) => {
                let (dice, count) = (&mut self.dice, candidates[candidates.len() - 1].task + 1);
                self.ranks
                    .resize_with(count.max(self.ranks.len()), || dice.u64(..));
                if let Some(last) = last.filter(|_| self.one_in(odds)) {
                    self.ranks[candidates[last].task] >>= self.dice.u32(1..8);
                }
                (false, false)
            }
        };
        if let Some(last) = last.filter(|_| stays) {
            return last;
        }
        let time_passes = self.one_in(60);
        let merit = |candidate: &Candidate| {
            let (class, lot) = match self.style {
                Style::Ranked(_) => (0, self.ranks[candidate.task]),
                _ if is_by_priority && candidate.is_in_kernel => {
                    (1 + candidate.urgency, self.dice.u64(..))
                }
                _ => (0, self.dice.u64(..)),
            };
            (candidate.is_early == time_passes, class, lot)
        };
        let best = candidates
            .iter()
            .map(merit)
            .enumerate()
            .max_by_key(|&(_, merit)| merit);
        best.map_or(0, |(index, _)| index)
    }

    fn goes_wrong(&mut self, mishap: Mishap) -> bool {
        let odds = self.mishap_odds[mishap as usize];
        odds != 0 && self.one_in(odds)
    }
}

/// Goes through every schedule that departs at most `bound` times from the plain one, in which a task
/// runs until it sleeps, the first that can run follows it, and nothing goes wrong. A departure is any
/// other task at any step, or a mishap.
pub struct Exhaustive {
    bound: usize,
    /// The number of a decision, and which of its other outcomes it has.
    pub departures: Vec<(usize, usize)>,
    /// How many outcomes each decision of this run had.
    widths: Vec<usize>,
    is_winding_up: bool,
    /// For each of the departures, those that have yet to take its place.
    untried: Vec<Vec<(usize, usize)>>,
}

impl Exhaustive {
    pub fn new(bound: usize, departures: Vec<(usize, usize)>) -> Self {
        Self {
            bound,
            departures,
            widths: Vec::new(),
            is_winding_up: false,
            untried: Vec::new(),
        }
    }

    fn decide(&mut self, width: usize) -> usize {
        if self.is_winding_up {
            return 0;
        }
        let number = self.widths.len();
        self.widths.push(width);
        (self.departures.iter().find(|&&(at, _)| at == number)).map_or(0, |&(_, outcome)| outcome)
    }

    /// After a run, moves on to the next schedule. Returns false if there is none.
    pub fn advance(&mut self) -> bool {
        self.is_winding_up = false;
        let widths = std::mem::take(&mut self.widths);
        if self.departures.len() < self.bound {
            let first = self.departures.last().map_or(0, |&(at, _)| at + 1);
            let all = (first..widths.len())
                .flat_map(|at| (1..widths[at]).map(move |outcome| (at, outcome)));
            self.untried.push(all.rev().collect());
            self.departures.push((0, 0));
        }
        while let Some(untried) = self.untried.last_mut() {
            self.departures.pop();
            match untried.pop() {
                Some(next) => {
                    self.departures.push(next);
                    return true;
                }
                None => drop(self.untried.pop()),
            }
        }
        false
    }
}

impl Schedule for Exhaustive {
    fn next(&mut self, candidates: &[Candidate], last: Option<usize>) -> usize {
        let plain = last.or_else(|| candidates.iter().position(|candidate| !candidate.is_early));
        (plain.unwrap_or(0) + self.decide(candidates.len())) % candidates.len()
    }

    fn goes_wrong(&mut self, _: Mishap) -> bool {
        self.decide(2) == 1
    }

    fn wind_up(&mut self) {
        self.is_winding_up = true;
    }
}
