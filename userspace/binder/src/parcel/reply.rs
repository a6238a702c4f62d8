//! The answer to a call.

use crate::{Parcel, Reader, thread::Received};

/// The answer to [`Binder::transact`](crate::Binder::transact). It occupies this process's receive
/// buffer until dropped, and is read in place.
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

    /// Reads the reply from its start. In a forked child, a reply from another process is empty.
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
