//! One lane's calls, and what it has learnt of their replies.

use std::{
    collections::{BTreeMap, VecDeque},
    mem,
};

use super::{Lane, MAX_COURIERS};

/// Only for lanes that have fewer than `LEAST_WIDTH` calls under way.
const RESERVE: usize = MAX_COURIERS / 4;
const LEAST_WIDTH: usize = 2;

const SMALL_REPLY: usize = 1024;
/// Of a receiver's usual buffer.
const EIGHTH: usize = 128 << 10;

/// A call of this age is waiting, even while others of its lane are answered.
const TICKS_TO_WAIT: u64 = 10;
/// After this long with no answer, sizes stop holding a lane back: its calls may wait for each other.
const TICKS_TO_STALL: u64 = 50;
/// After this long, a handler's calls that find no courier fail: those ahead may wait for them.
pub const TICKS_TO_REFUSE: u64 = 250;

/// What all the lanes of a peer add up to.
#[derive(Default)]
pub struct Load {
    under_way: usize,
    pub waiting: usize,
    claimed: usize,
    pub answers: u64,
}

pub struct Traffic<Job> {
    /// With the size of each call.
    pub queue: BTreeMap<u64, (Job, usize)>,
    trips: BTreeMap<u64, Trip>,
    pub has_turn: bool,
    /// The trips that have not been given up, and the bytes of their calls.
    awaited: usize,
    sent: usize,
    waiting: usize,
    /// The largest recent reply.
    reply_size: Option<usize>,
    /// These two start anew whenever the lane has run empty.
    most_waiting: usize,
    has_answered: bool,
    quiet_since: u64,
}

struct Trip {
    started: u64,
    size: usize,
    state: State,
}

#[derive(Clone, Copy)]
enum State {
    Claiming(usize),
    Waiting,
    GivenUp,
}

impl<Job> Default for Traffic<Job> {
    fn default() -> Self {
        Self {
            queue: BTreeMap::new(),
            trips: BTreeMap::new(),
            has_turn: false,
            awaited: 0,
            sent: 0,
            waiting: 0,
            reply_size: None,
            most_waiting: 0,
            has_answered: false,
            quiet_since: 0,
        }
    }
}

impl Load {
    pub fn may_start(&self, free_couriers: usize, free_room: usize) -> bool {
        self.under_way < 4 * free_couriers && (self.claimed == 0 || self.claimed < free_room)
    }
}

impl<Job> Traffic<Job> {
    fn has_courier(&self, free_couriers: usize) -> bool {
        self.awaited < LEAST_WIDTH || self.awaited + RESERVE < free_couriers
    }

    pub fn may_start(&self, size: usize, free_couriers: usize, budget: usize, now: u64) -> bool {
        if self.awaited == 0 {
            return true;
        }
        let is_stalled = now - self.quiet_since >= TICKS_TO_STALL;
        let replies_fit = match self.reply_size {
            None => self.awaited < 2 * self.waiting,
            // A method that gives data may give much more this time, so one call goes ahead.
            Some(SMALL_REPLY..) if !self.has_answered && self.awaited >= 2 * self.waiting => false,
            Some(size) => is_stalled || (self.trips.len() + 1).saturating_mul(size) <= budget,
        };
        // The receiver's other clients need room too.
        let eighths = if is_stalled { 7 } else { 2 };
        let calls_fit = self.sent.saturating_add(size) <= eighths * EIGHTH;
        self.has_courier(free_couriers) && replies_fit && calls_fit
    }

    /// The guess shrinks as calls turn out to wait, so that thousands get under way in a few ticks.
    pub fn claim(&self, peer: &Load, all_waiting: usize, budget: usize) -> usize {
        let guess = budget / if self.has_answered { 48 } else { 12 };
        let waiting = match self.reply_size {
            None if self.trips.is_empty() => peer.waiting,
            None => all_waiting,
            Some(_) => self.most_waiting,
        };
        (guess / (1 + waiting / 8)).max(self.reply_size.unwrap_or(0).min(budget))
    }

    pub fn start(&mut self, peer: &mut Load, number: u64, size: usize, claim: usize, now: u64) {
        if self.trips.is_empty() {
            self.quiet_since = now;
        }
        let (started, state) = (now, State::Claiming(claim));
        let trip = Trip {
            started,
            size,
            state,
        };
        self.trips.insert(number, trip);
        self.awaited += 1;
        self.sent += size;
        peer.under_way += 1;
        peer.claimed += claim;
    }

    /// Gives the claim that it still had.
    pub fn end(
        &mut self,
        peer: &mut Load,
        number: u64,
        reply_size: Option<usize>,
        now: u64,
    ) -> Option<usize> {
        let trip = self.trips.remove(&number)?;
        peer.under_way -= 1;
        if let Some(size) = reply_size {
            let former = self.reply_size.unwrap_or(0);
            self.reply_size = Some(size.max(former - former / 64));
            (self.has_answered, self.quiet_since) = (true, now);
            peer.answers += 1;
        }
        if self.is_empty() {
            (self.has_answered, self.most_waiting) = (false, 0);
        }
        Some(self.settle(peer, trip.state, trip.size))
    }

    /// Likewise, for a call that keeps its courier.
    pub fn give_up(&mut self, peer: &mut Load, number: u64) -> Option<usize> {
        let trip = self.trips.get_mut(&number)?;
        let (state, size) = (mem::replace(&mut trip.state, State::GivenUp), trip.size);
        Some(self.settle(peer, state, size))
    }

    pub fn is_empty(&self) -> bool {
        self.trips.is_empty() && self.queue.is_empty()
    }

    /// Whether its queue has long waited for a courier.
    pub fn is_stuck(&self, peer: &Load, free_couriers: usize, now: u64) -> bool {
        let has_courier =
            self.has_courier(free_couriers) && peer.may_start(free_couriers, usize::MAX);
        !has_courier && self.awaited > 0 && now - self.quiet_since >= TICKS_TO_REFUSE
    }

    /// Takes a trip out of the counts of those that are awaited, and gives its claim.
    fn settle(&mut self, peer: &mut Load, state: State, size: usize) -> usize {
        let claim = match state {
            State::GivenUp => return 0,
            State::Claiming(claim) => claim,
            State::Waiting => {
                self.waiting -= 1;
                peer.waiting -= 1;
                0
            }
        };
        self.awaited -= 1;
        self.sent -= size;
        peer.claimed -= claim;
        claim
    }

    /// Gives the claims of the trips that now count as waiting.
    pub fn find_waiting(&mut self, peer: &mut Load, now: u64) -> usize {
        let mut released = 0;
        // Two ticks, so that a whole one has passed.
        let age = if now - self.quiet_since >= 2 {
            2
        } else {
            TICKS_TO_WAIT
        };
        for trip in self.trips.values_mut().filter(|it| now - it.started >= age) {
            if let State::Claiming(claim) = trip.state {
                trip.state = State::Waiting;
                self.waiting += 1;
                peer.waiting += 1;
                released += claim;
            }
        }
        self.most_waiting = self.most_waiting.max(self.waiting);
        peer.claimed -= released;
        released
    }

    /// Lines it up, if it has a call to start.
    pub fn ask_turn(&mut self, lane: Lane, turns: &mut VecDeque<Lane>) {
        if !self.queue.is_empty() && !mem::replace(&mut self.has_turn, true) {
            turns.push_back(lane);
        }
    }
}
