// SPDX-License-Identifier: GPL-2.0

//! Who keeps a node alive, and what its owner has been told of that.

use crate::sys::invariant;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Strength {
    Weak,
    Strong,
}

impl Strength {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Weak => "weak",
            Self::Strong => "strong",
        }
    }
}

/// What one handle adds to its node's counts, or a part of that.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Share {
    /// The handle exists.
    pub(crate) handle: bool,
    /// It is strong.
    pub(crate) strong: bool,
}

impl Share {
    pub(crate) fn of_new_handle(strength: Strength) -> Self {
        Self {
            handle: true,
            strong: strength == Strength::Strong,
        }
    }

    pub(crate) fn is_nothing(self) -> bool {
        !self.handle && !self.strong
    }
}

/// The references of one strength.
#[derive(Clone, Copy, Default)]
struct Side {
    handles: u32,
    /// Those of the owner's own buffers.
    buffers: u32,
    /// The owner was asked to hold a reference.
    held: bool,
    /// It has not confirmed that yet, and until it does cannot be asked to let go.
    unconfirmed: bool,
}

impl Side {
    fn is_used(&self) -> bool {
        self.handles != 0 || self.buffers != 0 || self.unconfirmed
    }

    fn tell(&mut self, wanted: bool) -> Option<Change> {
        (self.held != wanted).then(|| {
            (self.held, self.unconfirmed) = (wanted, wanted);
            if wanted {
                Change::Hold
            } else {
                Change::LetGo
            }
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Change {
    Hold,
    LetGo,
}

/// What the owner must do about each of its two references.
#[derive(Debug, PartialEq)]
pub(crate) struct News {
    pub(crate) weak: Option<Change>,
    pub(crate) strong: Option<Change>,
}

/// The counts cannot overflow: each unit is a handle or an object in a buffer, which take memory.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
    weak: Side,
    strong: Side,
}

impl Counts {
    fn side(&mut self, strength: Strength) -> &mut Side {
        match strength {
            Strength::Weak => &mut self.weak,
            Strength::Strong => &mut self.strong,
        }
    }

    /// Whether the owner was asked to hold a reference of this strength.
    pub(crate) fn is_held(&self, strength: Strength) -> bool {
        { *self }.side(strength).held
    }

    /// The references of this strength that are no handles.
    pub(crate) fn local(&self, strength: Strength) -> u32 {
        let side = *{ *self }.side(strength);
        side.buffers.wrapping_add(side.unconfirmed.into())
    }

    pub(crate) fn strong_handles(&self) -> u32 {
        self.strong.handles
    }

    /// Keeps the node for as long as its owner lives, without telling it, as for a context manager.
    pub(crate) fn pin(&mut self) {
        for side in [&mut self.weak, &mut self.strong] {
            side.buffers = side.buffers.wrapping_add(1);
            side.held = true;
        }
    }

    pub(crate) fn add_share(&mut self, share: Share) {
        self.weak.handles = self.weak.handles.wrapping_add(share.handle.into());
        self.strong.handles = self.strong.handles.wrapping_add(share.strong.into());
    }

    pub(crate) fn drop_share(&mut self, share: Share) {
        self.weak.handles =
            invariant(self.weak.handles.checked_sub(share.handle.into())).unwrap_or(0);
        self.strong.handles =
            invariant(self.strong.handles.checked_sub(share.strong.into())).unwrap_or(0);
    }

    pub(crate) fn add_buffer(&mut self, strength: Strength) {
        let side = self.side(strength);
        side.buffers = side.buffers.wrapping_add(1);
    }

    pub(crate) fn drop_buffer(&mut self, strength: Strength) {
        let side = self.side(strength);
        side.buffers = invariant(side.buffers.checked_sub(1)).unwrap_or(0);
    }

    /// Notes the owner's confirmation, and says whether one was due.
    pub(crate) fn confirm(&mut self, strength: Strength) -> bool {
        core::mem::take(&mut self.side(strength).unconfirmed)
    }

    /// Whether a reference of this strength may be added for someone other than the owner's
    /// threads. Once the owner could have been told to let go, the object may be gone.
    pub(crate) fn is_alive(&self, strength: Strength) -> bool {
        self.strong.is_used() || (strength == Strength::Weak && self.weak.is_used())
    }

    pub(crate) fn has_news(&self) -> bool {
        self.strong.held != self.is_alive(Strength::Strong)
            || self.weak.held != self.is_alive(Strength::Weak)
    }

    /// The common case, told quickly: strong, and known by its owner to be.
    pub(crate) fn is_settled(&self) -> bool {
        self.strong.held && self.weak.held && self.strong.is_used()
    }

    pub(crate) fn take_news(&mut self) -> News {
        let (weak, strong) = (
            self.is_alive(Strength::Weak),
            self.is_alive(Strength::Strong),
        );
        News {
            weak: self.weak.tell(weak),
            strong: self.strong.tell(strong),
        }
    }

    /// Nothing refers to the node, and its owner knows that.
    pub(crate) fn is_finished(&self) -> bool {
        !self.is_alive(Strength::Weak) && !self.weak.held && !self.strong.held
    }
}
