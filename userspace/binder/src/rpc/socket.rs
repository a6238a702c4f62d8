//! A stream socket of any family.

use std::{
    io::{self, IoSlice, IoSliceMut},
    mem::MaybeUninit,
    net::Shutdown,
    os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd},
    sync::Arc,
    time::{Duration, Instant},
};

use rustix::{
    event::{PollFd, PollFlags, Timespec, poll},
    io::Errno,
    net::{
        RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
        SendAncillaryMessage, SendFlags,
    },
};
use socket2::{SockAddr, TcpKeepalive};

use super::wire::MAX_FILES;
use crate::Caller;

/// rustix does not have it for Android.
pub const HUNG_UP: PollFlags = PollFlags::from_bits_retain(libc::POLLRDHUP as _);

/// With the kernel's nine probes, a machine that has vanished is given up after two minutes.
const KEEPALIVE: TcpKeepalive = TcpKeepalive::new()
    .with_time(Duration::from_secs(30))
    .with_interval(Duration::from_secs(10));

/// Sets up encryption on each connection.
pub trait Security: Send + Sync {
    fn shake_hands(
        &self,
        socket: &Socket,
        is_server: bool,
        deadline: Option<Instant>,
    ) -> io::Result<Box<dyn Cipher>>;
}

/// Each method appends to `out`.
pub trait Cipher: Send + Sync {
    fn seal(&self, plain: &[u8], out: &mut Vec<u8>);
    /// With no bytes, it gives what came with the end of the handshake.
    fn open(&self, sealed: &[u8], out: &mut Vec<u8>) -> io::Result<()>;
    /// The peer's own, in DER.
    fn certificate(&self) -> Option<Vec<u8>>;
}

pub struct Socket {
    inner: socket2::Socket,
    pub peer: SockAddr,
}

/// How long a read waits for its first byte.
#[derive(Clone, Copy)]
pub enum Wait {
    Not,
    Until(Option<Instant>),
}

impl Socket {
    pub fn new(fd: OwnedFd) -> io::Result<Self> {
        let inner = socket2::Socket::from(fd);
        let peer = inner.peer_addr()?;
        if peer.as_socket().is_some() {
            inner.set_tcp_nodelay(true)?;
            inner.set_tcp_keepalive(&KEEPALIVE)?;
        }
        Ok(Self { inner, peer })
    }

    pub fn is_unix(&self) -> bool {
        self.peer.is_unix()
    }

    /// Who is at the other end. A pair of sockets tells only who made it, which may be this process.
    pub fn caller(&self) -> Caller {
        let is_pair =
            || self.peer.is_unnamed() && self.inner.local_addr().is_ok_and(|it| it.is_unnamed());
        let mut peer = libc::ucred {
            pid: 0,
            uid: Caller::NO_UID,
            gid: 0,
        };
        if self.is_unix() && !is_pair() {
            let (fd, mut size) = (
                self.inner.as_raw_fd(),
                size_of_val(&peer) as libc::socklen_t,
            );
            // SAFETY: `peer` has room for `size` bytes. rustix's call cannot give a pid of 0.
            unsafe {
                libc::getsockopt(
                    fd,
                    libc::SOL_SOCKET,
                    libc::SO_PEERCRED,
                    (&raw mut peer).cast(),
                    &mut size,
                )
            };
        }
        Caller::new(Some(peer.pid as u32), Some(peer.uid))
    }

    /// Never waits. Gives how many bytes went, and the files have gone with any.
    #[inline]
    pub fn send(&self, bytes: &[u8], files: &[Arc<OwnedFd>]) -> io::Result<usize> {
        let flags = SendFlags::DONTWAIT | SendFlags::NOSIGNAL;
        let sent = match files {
            [] => rustix::net::send(&self.inner, bytes, flags),
            _ => self.send_with_files(bytes, files, flags),
        };
        match sent {
            Err(Errno::AGAIN | Errno::INTR) => Ok(0),
            sent => Ok(sent?),
        }
    }

    #[inline(never)]
    fn send_with_files(
        &self,
        bytes: &[u8],
        files: &[Arc<OwnedFd>],
        flags: SendFlags,
    ) -> Result<usize, Errno> {
        let files: Vec<_> = files.iter().map(|it| it.as_fd()).collect();
        let mut room = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(MAX_FILES))];
        let mut control = SendAncillaryBuffer::new(&mut room);
        control.push(SendAncillaryMessage::ScmRights(&files));
        rustix::net::sendmsg(&self.inner, &[IoSlice::new(bytes)], &mut control, flags)
    }

    /// Gives 0 only if it was not to wait. The end of the stream is an error.
    #[inline]
    pub fn receive(
        &self,
        room: &mut [u8],
        files: &mut Vec<OwnedFd>,
        wait: Wait,
    ) -> io::Result<usize> {
        let flags = match wait {
            Wait::Until(None) => RecvFlags::CMSG_CLOEXEC,
            _ => RecvFlags::CMSG_CLOEXEC | RecvFlags::DONTWAIT,
        };
        loop {
            let mut space = [MaybeUninit::uninit(); rustix::cmsg_space!(ScmRights(MAX_FILES))];
            let mut control = RecvAncillaryBuffer::new(&mut space);
            let received = rustix::net::recvmsg(
                &self.inner,
                &mut [IoSliceMut::new(room)],
                &mut control,
                flags,
            );
            for message in control.drain() {
                if let RecvAncillaryMessage::ScmRights(more) = message {
                    files.extend(more);
                }
            }
            match (received.map(|it| it.bytes), wait) {
                (Ok(0), _) => return Err(io::ErrorKind::UnexpectedEof.into()),
                (Ok(size), _) => return Ok(size),
                (Err(Errno::INTR), _) => {}
                (Err(Errno::AGAIN), Wait::Not) => return Ok(0),
                (Err(Errno::AGAIN), Wait::Until(deadline)) => {
                    self.wait_for(PollFlags::IN, deadline)?
                }
                (Err(errno), _) => return Err(errno.into()),
            }
        }
    }

    pub fn send_all(&self, mut bytes: &[u8], deadline: Option<Instant>) -> io::Result<()> {
        loop {
            bytes = &bytes[self.send(bytes, &[])?..];
            if bytes.is_empty() {
                return Ok(());
            }
            self.wait_for(PollFlags::OUT, deadline)?;
        }
    }

    /// May return early.
    pub fn wait_for(&self, events: PollFlags, deadline: Option<Instant>) -> io::Result<()> {
        let left = deadline.map(|it| it.saturating_duration_since(Instant::now()));
        match wait(&mut [PollFd::new(self, events)], left) {
            Ok(0) => Err(io::ErrorKind::TimedOut.into()),
            Ok(_) | Err(Errno::INTR) => Ok(()),
            Err(errno) => Err(errno.into()),
        }
    }

    pub fn has_hung_up(&self) -> bool {
        wait(&mut [PollFd::new(self, HUNG_UP)], Some(Duration::ZERO)) == Ok(1)
    }

    /// Wakes whoever waits on it. What has arrived can still be read.
    pub fn shut_down(&self) {
        // It fails only if the connection has gone already.
        let _ = self.inner.shutdown(Shutdown::Both);
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.inner.as_fd()
    }
}

pub fn wait(fds: &mut [PollFd<'_>], timeout: Option<Duration>) -> Result<usize, Errno> {
    poll(
        fds,
        timeout.and_then(|it| Timespec::try_from(it).ok()).as_ref(),
    )
}
