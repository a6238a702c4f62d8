// SPDX-License-Identifier: GPL-2.0

//! How one part names another's entries, without knowing what is in them.

use crate::plain::map::Id;

pub(crate) mod tag {
    pub(crate) use crate::plain::ranges::Tag as Buffer;

    pub(crate) enum Node {}
    pub(crate) enum Notice {}
    pub(crate) enum Thread {}
    pub(crate) enum Watcher {}
}

pub(crate) type BufferId = Id<tag::Buffer>;
pub(crate) type NodeId = Id<tag::Node>;
pub(crate) type NoticeId = Id<tag::Notice>;
pub(crate) type ThreadId = Id<tag::Thread>;
pub(crate) type WatcherId = Id<tag::Watcher>;

/// Something for a thread to read.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    /// `BR_TRANSACTION_COMPLETE`, or a warning that stands for it.
    Complete(u32),
    /// One of its commands failed. It executes no more until it has read that.
    Refusal(u32),
    /// A call of its own will get no reply.
    NoAnswer(u32),
    Buffer(BufferId),
    Node(NodeId),
    Notice(NoticeId),
}
