//! Which of the calls that want a courier may start now. It has no thread and no clock of its own.
//!
//! The driver drops a reply that does not fit the buffer, after its method has run, and nobody knows
//! a reply's size beforehand. So a call starts only with a *claim* on room for its reply: what its
//! method has lately answered with, or a guess. A call that goes unanswered is *waiting*, as a long
//! poll or one to a hung peer is. It gives its claim back, and lets more of its kind follow.
//!
//! What always holds:
//! - At most [`MAX_COURIERS`] calls are under way, and their claims fit the budget.
//! - The calls of a lane start in order, and peers take turns.
//! - A peer that never answers leaves both couriers and room for the others.

#[cfg(test)]
mod tests;
mod traffic;

use std::{
    collections::{BTreeMap, VecDeque},
    mem,
};

use self::traffic::{Load, Traffic};
use crate::process::Peer;

/// A 32-bit process has no room for thousands of stacks.
pub const MAX_COURIERS: usize = if usize::BITS > 32 { 4096 } else { 512 };
/// A busy process that meets ever new objects must not remember them all.
const CALLS_TO_TIDY: u64 = 4096;

/// The calls of one method of one object.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Lane {
    pub peer: Peer,
    pub handle: u32,
    pub code: u32,
    /// Whether a handler makes them. They never queue behind the calls that may have led to it.
    pub is_nested: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ticket {
    lane: Lane,
    number: u64,
}

pub struct Schedule<Job> {
    /// What all claims may add up to.
    budget: usize,
    claimed: usize,
    under_way: usize,
    queued: usize,
    /// As of the last tick.
    waiting: usize,
    last_number: u64,
    now: u64,
    peers: BTreeMap<Peer, Account<Job>>,
    /// The peers that may have a call to start.
    turns: VecDeque<Peer>,
}

struct Account<Job> {
    load: Load,
    lanes: BTreeMap<Lane, Traffic<Job>>,
    /// The lanes that may have a call to start.
    turns: VecDeque<Lane>,
    has_turn: bool,
}

impl<Job> Default for Account<Job> {
    fn default() -> Self {
        Self {
            load: Load::default(),
            lanes: BTreeMap::new(),
            turns: VecDeque::new(),
            has_turn: false,
        }
    }
}

impl<Job> Account<Job> {
    fn ask_turn(&mut self, peer: Peer, turns: &mut VecDeque<Peer>) {
        if !self.turns.is_empty() && !mem::replace(&mut self.has_turn, true) {
            turns.push_back(peer);
        }
    }
}

impl<Job> Schedule<Job> {
    pub fn new(buffer_size: usize) -> Self {
        Self {
            // The rest is for plain calls, and for the gaps between replies.
            budget: buffer_size / 4 * 3,
            claimed: 0,
            under_way: 0,
            queued: 0,
            waiting: 0,
            last_number: 0,
            now: 0,
            peers: BTreeMap::new(),
            turns: VecDeque::new(),
        }
    }

    /// Whether [`tick`](Self::tick) is needed.
    pub fn has_queue(&self) -> bool {
        self.queued > 0
    }

    /// Whether the next tick is likely to let a call start.
    pub fn is_urgent(&self) -> bool {
        self.has_queue() && self.claimed > 0
    }

    /// How many calls a peer has answered lately.
    pub fn answers_of(&self, peer: Peer) -> u64 {
        self.peers.get(&peer).map_or(0, |it| it.load.answers)
    }

    /// Gives the job back if it starts at once.
    pub fn add(&mut self, lane: Lane, job: Job, size: usize) -> (Ticket, Option<Job>) {
        self.last_number += 1;
        if self.last_number % CALLS_TO_TIDY == 0 {
            self.tidy();
        }
        let (number, free) = (self.last_number, MAX_COURIERS - self.under_way);
        let account = self.peers.entry(lane.peer).or_default();
        let traffic = account.lanes.entry(lane).or_default();
        let (claim, room) = (
            traffic.claim(&account.load, self.waiting, self.budget),
            self.budget - self.claimed,
        );
        if self.turns.is_empty()
            && traffic.queue.is_empty()
            && claim <= room
            && account.load.may_start(free, room)
            && traffic.may_start(size, free, self.budget, self.now)
        {
            traffic.start(&mut account.load, number, size, claim, self.now);
            self.under_way += 1;
            self.claimed += claim;
            return (Ticket { lane, number }, Some(job));
        }
        traffic.queue.insert(number, (job, size));
        traffic.ask_turn(lane, &mut account.turns);
        account.ask_turn(lane.peer, &mut self.turns);
        self.queued += 1;
        (Ticket { lane, number }, None)
    }

    /// Starts a call that must not queue, unless every courier is taken.
    pub fn start_unqueued(&mut self, lane: Lane) -> Option<Ticket> {
        if self.under_way == MAX_COURIERS {
            return None;
        }
        self.last_number += 1;
        self.under_way += 1;
        let (number, account) = (self.last_number, self.peers.entry(lane.peer).or_default());
        let traffic = account.lanes.entry(lane).or_default();
        traffic.start(&mut account.load, number, 0, 0, self.now);
        Some(Ticket { lane, number })
    }

    /// A queued call that starts now. Whoever loses its turn here asks again when one of its calls
    /// ends, and at each tick.
    pub fn start_next(&mut self) -> Option<(Ticket, Job)> {
        let (free, room) = (MAX_COURIERS - self.under_way, self.budget - self.claimed);
        loop {
            let peer = *self.turns.front()?;
            let account = self.peers.get_mut(&peer)?;
            let next = account.turns.front();
            let Some(&lane) = next.filter(|_| account.load.may_start(free, room)) else {
                account.has_turn = false;
                self.turns.pop_front();
                continue;
            };
            let traffic = account.lanes.get_mut(&lane)?;
            let first = traffic.queue.first_key_value().map(|(_, (_, size))| *size);
            let may_start =
                first.is_some_and(|size| traffic.may_start(size, free, self.budget, self.now));
            let claim = traffic.claim(&account.load, self.waiting, self.budget);
            if may_start && claim > room {
                // It keeps its turn, or small replies would starve large ones.
                return None;
            }
            account.turns.pop_front();
            traffic.has_turn = false;
            if may_start {
                let (number, (job, size)) = traffic.queue.pop_first()?;
                traffic.start(&mut account.load, number, size, claim, self.now);
                traffic.ask_turn(lane, &mut account.turns);
                self.turns.rotate_left(1);
                self.under_way += 1;
                self.queued -= 1;
                self.claimed += claim;
                return Some((Ticket { lane, number }, job));
            }
        }
    }

    /// For a call that has started. `reply_size` is `None` if it got no reply.
    pub fn end(
        &mut self,
        Ticket { lane, number }: Ticket,
        reply_size: Option<usize>,
    ) -> Option<()> {
        let account = self.peers.get_mut(&lane.peer)?;
        let traffic = account.lanes.get_mut(&lane)?;
        self.claimed -= traffic.end(&mut account.load, number, reply_size, self.now)?;
        self.under_way -= 1;
        traffic.ask_turn(lane, &mut account.turns);
        account.ask_turn(lane.peer, &mut self.turns);
        Some(())
    }

    /// Gives the job back if it was still queued. One that has started keeps its courier until it ends.
    pub fn give_up(&mut self, Ticket { lane, number }: Ticket) -> Option<Job> {
        let account = self.peers.get_mut(&lane.peer)?;
        let traffic = account.lanes.get_mut(&lane)?;
        self.claimed -= traffic.give_up(&mut account.load, number).unwrap_or(0);
        let (job, _) = traffic.queue.remove(&number)?;
        self.queued -= 1;
        Some(job)
    }

    /// Lets time pass, and gives the jobs that must fail.
    pub fn tick(&mut self, ticks: u64) -> Vec<Job> {
        self.now += ticks;
        let (now, free, mut refused) = (self.now, MAX_COURIERS - self.under_way, Vec::new());
        for (&peer, account) in &mut self.peers {
            for (&lane, traffic) in &mut account.lanes {
                self.claimed -= traffic.find_waiting(&mut account.load, now);
                if lane.is_nested && traffic.is_stuck(&account.load, free, now) {
                    refused.extend(mem::take(&mut traffic.queue).into_values().map(|it| it.0));
                }
                traffic.ask_turn(lane, &mut account.turns);
            }
            account.ask_turn(peer, &mut self.turns);
        }
        self.queued -= refused.len();
        self.waiting = self.peers.values().map(|it| it.load.waiting).sum();
        refused
    }

    /// Forgets what it has learnt of the lanes that are empty.
    pub fn tidy(&mut self) {
        self.peers.retain(|_, account| {
            account.lanes.retain(|_, it| it.has_turn || !it.is_empty());
            account.has_turn || !account.lanes.is_empty()
        });
    }
}
