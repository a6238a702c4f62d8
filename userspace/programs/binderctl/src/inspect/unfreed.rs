//! Payloads that their receiver has taken, is no longer working on, and has not freed.

use std::collections::HashSet;

use crate::inspect::snapshot::{Buffer, OpenId, Pid, Snapshot, Thread};
use crate::inspect::task::Task;

/// `task` gets a tid of that open's process.
pub fn in_buffer_of(snapshot: &Snapshot, open: OpenId, task: impl Fn(Pid) -> Task) -> Vec<&Buffer> {
    let threads = snapshot.threads.of(open);
    let frames = threads.iter().flat_map(|thread| &thread.stack);
    let served: HashSet<_> = frames.filter_map(|frame| frame.incoming).collect();
    // One that polls reads again only when there is more to read.
    let is_at_work =
        |thread: &Thread| thread.serves_oneway && !(thread.polls && task(thread.tid).is_polling());
    let serves_oneway = threads.iter().any(is_at_work);
    let is_left = |buffer: &&Buffer| match buffer.oneway {
        true => !serves_oneway,
        false => buffer.reply || !served.contains(&buffer.call),
    };
    let taken = snapshot.buffers.of(open).iter().filter(|it| it.taken);
    taken.filter(is_left).collect()
}
