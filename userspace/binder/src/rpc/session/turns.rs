//! The order of an object's one-way calls, which may come by several connections.

use std::{collections::BTreeMap, io};

use crate::{
    Parcel, Result,
    parcel::Object,
    rpc::wire::{self, violation},
};

/// Of the calls that wait for an earlier one. The first is Android's limit too.
const MAX_CALLS: usize = 10_000;
const MAX_BYTES: usize = 32 << 20;
const MAX_FILES: usize = 2 * wire::MAX_FILES;

/// A call that could not be read keeps its turn, or the later ones would wait for ever.
pub struct Request {
    pub code: u32,
    pub data: Result<Parcel>,
}

/// What waits in a whole session.
#[derive(Default)]
pub struct Backlog {
    calls: usize,
    bytes: usize,
    files: usize,
}

#[derive(Default)]
pub struct Turns {
    next: u64,
    is_running: bool,
    waiting: BTreeMap<u64, Request>,
}

impl Request {
    fn bytes_and_files(&self) -> (usize, usize) {
        self.data.as_ref().map_or((0, 0), |data| {
            let files = data
                .listed_objects()
                .filter(|it| matches!(it.1, Object::Fd(_)));
            (data.as_bytes().len(), files.count())
        })
    }
}

impl Turns {
    pub fn is_idle(&self) -> bool {
        !self.is_running && self.waiting.is_empty()
    }

    /// Leaves the call in `request` if its turn has come, or if it is refused.
    #[inline]
    pub fn admit(
        &mut self,
        number: u64,
        request: &mut Option<Request>,
        backlog: &mut Backlog,
    ) -> io::Result<()> {
        // Android's client starts again from 0 if it is sent an object that it has just released.
        if number < self.next && self.is_idle() {
            self.next = 0;
        }
        if number == self.next && !self.is_running {
            self.is_running = true;
            return Ok(());
        }
        let (bytes, files) = request
            .as_ref()
            .map(Request::bytes_and_files)
            .unwrap_or_default();
        let is_full = backlog.calls >= MAX_CALLS
            || backlog.bytes > MAX_BYTES
            || backlog.files + files > MAX_FILES;
        if number <= self.next || self.waiting.contains_key(&number) {
            return Err(violation("two one-way calls with the same number"));
        } else if is_full {
            return Err(violation(
                "more one-way calls than may wait for their turns",
            ));
        }
        (backlog.calls, backlog.bytes, backlog.files) = (
            backlog.calls + 1,
            backlog.bytes + bytes,
            backlog.files + files,
        );
        self.waiting.extend(request.take().map(|it| (number, it)));
        Ok(())
    }

    /// The running call has ended. Gives the next, if that is here.
    #[inline]
    pub fn advance(&mut self, backlog: &mut Backlog) -> Option<Request> {
        self.next = self.next.wrapping_add(1);
        let next = self.waiting.remove(&self.next);
        self.is_running = next.is_some();
        let (bytes, files) = next.as_ref()?.bytes_and_files();
        (backlog.calls, backlog.bytes, backlog.files) = (
            backlog.calls - 1,
            backlog.bytes - bytes,
            backlog.files - files,
        );
        next
    }
}
