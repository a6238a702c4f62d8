//! The answer to a call.

use crate::{IPCThreadState, Parcel, Reader, thread::Received};

/// The answer to [`Binder::transact`](crate::Binder::transact). That of a plain call is read in
/// place, and occupies this process's receive buffer until dropped. A timed or async call's is a copy.
pub struct Reply(Source);

enum Source {
    Local(Parcel),
    Remote(Received),
}

impl Reply {
    pub(crate) fn local(parcel: Parcel) -> Self {
        Self(Source::Local(parcel))
    }

    #[inline]
    pub(crate) fn remote(received: Received) -> Self {
        Self(Source::Remote(received))
    }

    /// The same outside the receive buffer.
    pub(crate) fn copied(self, thread: &IPCThreadState) -> Self {
        let Source::Remote(received) = self.0 else {
            return self;
        };
        match received.to_parcel() {
            Some(copy) => {
                received.free(thread);
                Self::local(copy)
            }
            None => Self::remote(received),
        }
    }

    /// HIDL's, in the order of their objects.
    pub(crate) fn buffers(&self) -> Vec<&[u8]> {
        match &self.0 {
            Source::Local(_) => Vec::new(),
            Source::Remote(received) => received.buffers().collect(),
        }
    }

    /// Reads the reply from its start. In a forked child, one that was in the receive buffer is empty.
    #[inline]
    pub fn reader(&self) -> Reader<'_> {
        match &self.0 {
            Source::Local(parcel) => parcel.reader(),
            Source::Remote(received) => received.reader(),
        }
    }
}

impl std::fmt::Debug for Reply {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Reply({} bytes)", self.reader().remaining().len())
    }
}
