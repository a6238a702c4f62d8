// SPDX-License-Identifier: GPL-2.0

//! A queue's urgent calls, from the most urgent down, and among equals in the order of their coming.
//!
//! The first and the last of each run of equals know each other. So finding a place takes one step
//! for each level of urgency, however many calls there are.

use super::ids::{tag, BufferId};
use super::priority::Urgency;
use crate::plain::list::{Linked, Links, List};
use crate::sys::invariant;

/// What a call carries so that ranking it needs no memory. Only this file can change it.
pub(crate) struct Rank {
    links: Links<tag::Buffer>,
    /// At either end of a run, the other end.
    other_end: Option<BufferId>,
    /// None, unless it is ranked.
    urgency: Urgency,
}

impl Rank {
    pub(crate) const fn new() -> Self {
        Self {
            links: Links::new(),
            other_end: None,
            urgency: Urgency::NONE,
        }
    }
}

pub(crate) trait Ranks {
    fn rank(&mut self, id: BufferId) -> Option<&mut Rank>;
}

struct Table<'a, R>(&'a mut R);

impl<R: Ranks> Linked<tag::Buffer> for Table<'_, R> {
    fn links(&mut self, id: BufferId) -> Option<&mut Links<tag::Buffer>> {
        Some(&mut self.0.rank(id)?.links)
    }
}

fn urgency_of(ranks: &mut impl Ranks, id: Option<BufferId>) -> Urgency {
    (id.and_then(|id| invariant(ranks.rank(id)))).map_or(Urgency::NONE, |rank| rank.urgency)
}

fn join_ends(ranks: &mut impl Ranks, one: BufferId, other: BufferId) -> Option<()> {
    ranks.rank(one)?.other_end = Some(other);
    ranks.rank(other)?.other_end = Some(one);
    Some(())
}

pub(super) struct Ranking {
    calls: List<tag::Buffer>,
    highest: Urgency,
}

impl Ranking {
    pub(super) const fn new() -> Self {
        Self {
            calls: List::new(),
            highest: Urgency::NONE,
        }
    }

    pub(super) fn first(&self) -> Option<BufferId> {
        self.calls.first()
    }

    pub(super) fn highest(&self) -> Urgency {
        self.highest
    }

    /// For an urgent call that is not ranked.
    #[cold]
    pub(super) fn insert(&mut self, ranks: &mut impl Ranks, id: BufferId, urgency: Urgency) {
        invariant(self.try_insert(ranks, id, urgency));
    }

    fn try_insert(&mut self, ranks: &mut impl Ranks, id: BufferId, urgency: Urgency) -> Option<()> {
        let (mut previous, mut first_equal) = (self.calls.last(), id);
        while let Some(last) = previous {
            let &mut Rank {
                urgency: level,
                other_end,
                ..
            } = ranks.rank(last)?;
            if level == urgency {
                first_equal = other_end?;
            }
            if level >= urgency {
                break;
            }
            previous = ranks.rank(other_end?)?.links.previous();
        }
        ranks.rank(id)?.urgency = urgency;
        self.calls.insert(&mut Table(ranks), previous, id);
        self.highest = self.highest.max(urgency);
        join_ends(ranks, first_equal, id)
    }

    /// For any call of the queue's, ranked or not.
    #[inline(always)]
    pub(super) fn remove(&mut self, ranks: &mut impl Ranks, id: BufferId) {
        if self.highest != Urgency::NONE {
            invariant(self.try_remove(ranks, id));
        }
    }

    #[cold]
    fn try_remove(&mut self, ranks: &mut impl Ranks, id: BufferId) -> Option<()> {
        let rank = ranks.rank(id)?;
        let urgency = core::mem::take(&mut rank.urgency);
        if urgency == Urgency::NONE {
            return Some(());
        }
        let (neighbours, other_end) = ([rank.links.previous(), rank.links.next()], rank.other_end);
        let equals = neighbours.map(|id| id.filter(|_| urgency_of(ranks, id) == urgency));
        if let [Some(new_end), None] | [None, Some(new_end)] = equals {
            join_ends(ranks, new_end, other_end?)?;
        }
        self.calls.remove(&mut Table(ranks), id);
        self.highest = urgency_of(ranks, self.calls.first());
        Some(())
    }
}
