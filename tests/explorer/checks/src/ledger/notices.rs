// SPDX-License-Identifier: GPL-2.0

//! Deaths and freezes, and the notices of them.

use super::{owner_of, Ledger, OpenId, Time, WireId};
use crate::abi::br;
use crate::program::{ObjectId, Topic};

/// Its cookie is one more.
pub type NoticeId = usize;

pub struct Notice {
    pub holder: OpenId,
    pub object: ObjectId,
    pub topic: Topic,
    pub began_at: Time,
    pub requested_at: Option<Time>,
    pub is_cleared: bool,
    /// Its handle was released, and may be gone.
    pub is_abandoned: bool,
    pub has_clear_confirmed: bool,
    pub times_told: usize,
    pub says_frozen: bool,
    /// Of its object's owner, when it was asked for.
    freezing: Freezing,
    pub(super) due_at: Option<Time>,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub struct Freezing {
    /// How many freezes and thaws have begun, and how many of those are under way.
    begun: usize,
    under_way: usize,
    /// The last ran beside another.
    pub is_unknown: bool,
    is_frozen: bool,
    /// A freeze has failed since, which thaws without a word.
    is_unannounced: bool,
    has_ever_failed: bool,
    /// What has surely come since it was last frozen: a synchronous call, and a one-way call.
    pub has_got: [bool; 2],
}

impl Freezing {
    pub fn is_announced(self) -> bool {
        !self.is_unannounced
    }

    pub fn has_begun(self) -> bool {
        self.begun != 0
    }

    /// Whether it has been frozen all the time since then, or thawed.
    pub fn ever_since(self, then: Self) -> Option<bool> {
        (self.begun == then.begun && then.under_way == 0 && !then.is_unknown)
            .then_some(self.is_frozen)
    }

    pub fn begin(&mut self) {
        (self.is_unknown, self.has_got) = (self.under_way != 0, [false; 2]);
        (self.begun, self.under_way) = (self.begun + 1, self.under_way + 1);
    }

    /// For when none is under way.
    pub fn learn(&mut self, is_frozen: bool) {
        self.is_unannounced |= self.is_unknown && self.has_ever_failed;
        (self.is_frozen, self.is_unknown) = (is_frozen, false);
    }

    /// It has no `outcome` if that cannot be known.
    pub fn end(&mut self, outcome: Option<bool>, has_failed: bool) {
        self.under_way -= 1;
        self.is_unknown |= outcome.is_none();
        self.has_ever_failed |= has_failed;
        (self.is_frozen, self.is_unannounced) = (outcome == Some(true), has_failed);
    }
}

impl Ledger {
    /// A call has been told that its receiver is frozen.
    pub fn note_frozen(&mut self, id: super::CallId) {
        let call = &self.calls[id];
        let freezing = &mut self.opens[call.receiver()].freezing;
        if freezing.ever_since(call.freezing).is_some() {
            freezing.has_got[usize::from(call.is_one_way())] = true;
        }
    }

    pub fn add_notice(&mut self, holder: OpenId, object: ObjectId, topic: Topic) -> NoticeId {
        let began_at = self.tick();
        self.notices.push(Notice {
            holder,
            object,
            topic,
            began_at,
            requested_at: None,
            is_cleared: false,
            is_abandoned: false,
            has_clear_confirmed: false,
            times_told: 0,
            says_frozen: false,
            freezing: self.opens[owner_of(object)].freezing,
            due_at: None,
        });
        self.notices.len() - 1
    }

    /// Since when a death notice has surely been in its holder's queue, unless it is read.
    pub(super) fn queued_since(&self, id: NoticeId) -> Option<Time> {
        let notice = &self.notices[id];
        let is_live = notice.topic == Topic::Death
            && !notice.is_cleared
            && !notice.is_abandoned
            && notice.times_told == 0;
        Some(
            self.opens[owner_of(notice.object)]
                .closed_at
                .filter(|_| is_live)?
                .max(notice.requested_at?),
        )
    }

    pub(super) fn has_news(&self, id: NoticeId) -> bool {
        let notice = &self.notices[id];
        let is_live = notice.requested_at.is_some() && !notice.is_cleared && !notice.is_abandoned;
        let owner_lives = self.opens[owner_of(notice.object)].closing_since.is_none();
        self.queued_since(id).is_some()
            || (notice.topic == Topic::Freeze && is_live && owner_lives && notice.times_told == 0)
    }

    /// `BR_DEAD_BINDER` and its like.
    pub fn take_notice(
        &mut self,
        wire: WireId,
        code: u32,
        cookie: u64,
        says_frozen: bool,
    ) -> NoticeId {
        let id = (cookie as usize).wrapping_sub(1);
        let notice = self
            .notices
            .get_mut(id)
            .expect("a notice has an unknown cookie");
        let (owner, is_death) = (
            &self.opens[owner_of(notice.object)],
            matches!(code, br::DEAD_BINDER | br::DEATH_CLEARED),
        );
        assert!(
            notice.holder == self.wires[wire].open && is_death == (notice.topic == Topic::Death),
            "notice {id} has gone astray"
        );
        assert!(
            !notice.has_clear_confirmed,
            "notice {id} comes after its end"
        );
        match code {
            br::DEAD_BINDER => {
                let dying_since = owner
                    .closing_since
                    .unwrap_or_else(|| panic!("notice {id} is of no death"));
                assert!(notice.times_told == 0, "notice {id} comes twice");
                notice.times_told = 1;
                let (began_at, is_queued) = (dying_since.max(notice.began_at), !notice.is_cleared);
                if is_queued {
                    self.check_order_of_notice(wire, id, began_at);
                }
            }
            br::FROZEN_BINDER => {
                assert!(
                    owner.freezing.has_begun() || (!says_frozen && notice.times_told == 0),
                    "notice {id} is of no freeze"
                );
                let changes =
                    owner.freezing.begun - notice.freezing.begun + notice.freezing.under_way;
                assert!(
                    notice.times_told <= changes,
                    "notice {id} comes with nothing to tell"
                );
                let all_along = owner.freezing.ever_since(notice.freezing);
                assert!(
                    all_along.is_none_or(|is_frozen| is_frozen == says_frozen),
                    "notice {id} is untrue"
                );
                (notice.times_told, notice.says_frozen) = (notice.times_told + 1, says_frozen);
            }
            _ => {
                assert!(notice.is_cleared, "notice {id} is cleared unasked");
                notice.has_clear_confirmed = true;
            }
        }
        id
    }

    /// For when every holder has read all that it was told.
    pub fn check_notices(&self) {
        for (id, notice) in self.notices.iter().enumerate() {
            let (holder, owner) = (
                &self.opens[notice.holder],
                &self.opens[owner_of(notice.object)],
            );
            if holder.closing_since.is_some() || holder.has_ghost || notice.is_abandoned {
                continue;
            }
            assert!(!self.has_news(id), "notice {id} never came");
            assert_eq!(
                notice.is_cleared, notice.has_clear_confirmed,
                "notice {id} was never confirmed as cleared"
            );
            let is_frozen = owner
                .freezing
                .ever_since(owner.freezing)
                .filter(|_| !owner.freezing.is_unannounced);
            if notice.topic == Topic::Freeze && !notice.is_cleared && owner.closing_since.is_none()
            {
                assert!(
                    is_frozen.is_none_or(|is_frozen| is_frozen == notice.says_frozen),
                    "notice {id} is out of date"
                );
            }
        }
    }

    /// The calls that keep an open from being frozen: whether there surely is one, and whether there may be.
    pub fn is_busy(&self, open: OpenId, since: Time) -> (bool, bool) {
        let concerns =
            |call: &&super::Call| call.receiver() == open || self.wires[call.from].open == open;
        let surely = self.unanswered.iter().map(|&id| &self.calls[id]).filter(concerns).any(|call| {
            matches!(call.stage, super::calls::Stage::Served(wire) if call.read_at < since && self.is_alive(&self.wires[wire]))
                && self.is_alive(&self.wires[call.from])
        });
        let is_done =
            |call: &super::Call| call.finished_at.is_some_and(|finished| finished < since);
        (
            surely,
            self.calls
                .iter()
                .filter(concerns)
                .any(|call| !is_done(call)),
        )
    }
}
