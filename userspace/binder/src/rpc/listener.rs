//! Where a server's connections come from.

use std::{
    fmt::Display,
    fs, io,
    os::{
        fd::{AsFd, BorrowedFd, OwnedFd},
        unix::fs::{FileTypeExt, MetadataExt},
    },
    path::{Path, PathBuf},
};

use socket2::{SockAddr, Type};

use super::{
    Address, failed_to,
    socket::{Socket, Wait},
};
use crate::{Result, process::Generation};

const BACKLOG: i32 = 4096;

/// A socket that clients can connect to. They are served once it is given to
/// [`Options::serve`](super::Options::serve).
pub struct Listener {
    source: Source,
    pub(super) address: SockAddr,
    _file: Option<SocketFile>,
}

enum Source {
    Listening(socket2::Socket),
    Bootstrap(Socket),
}

/// Removed when dropped, unless another server has taken the path.
struct SocketFile(PathBuf, u64, Generation);

impl Drop for SocketFile {
    fn drop(&mut self) {
        if !self.2.is_past() && fs::symlink_metadata(&self.0).is_ok_and(|it| it.ino() == self.1) {
            // The next server removes it if this fails.
            let _ = fs::remove_file(&self.0);
        }
    }
}

/// Whether a server has left its socket behind.
fn is_stale(address: &SockAddr, path: &Path) -> bool {
    let connect = || {
        let socket = socket2::Socket::new(address.domain(), Type::STREAM, None)?;
        socket.set_nonblocking(true)?;
        socket.connect(address)
    };
    fs::symlink_metadata(path).is_ok_and(|it| it.file_type().is_socket())
        && connect().is_err_and(|it| it.kind() == io::ErrorKind::ConnectionRefused)
}

impl Listener {
    /// Listens at an [`Address`]. A Unix socket's file gets its mode from the umask, replaces one
    /// that a dead server has left, and is removed in the end.
    pub fn bind(address: impl Display) -> Result<Self> {
        let (text, generation) = (address.to_string(), Generation::current()?);
        let bind_any = |addresses: Vec<SockAddr>| {
            let none = Err(io::ErrorKind::NotFound.into());
            addresses.iter().fold(none, |bound, it| {
                bound.or_else(|_| Self::bind_to(it, generation))
            })
        };
        Address::resolve(&text)
            .and_then(bind_any)
            .map_err(|cause| failed_to(format_args!("listen at {text}"), cause))
    }

    fn bind_to(address: &SockAddr, generation: Generation) -> io::Result<Self> {
        let socket = socket2::Socket::new(address.domain(), Type::STREAM, None)?;
        if address.as_socket().is_some() {
            socket.set_reuse_address(true)?;
        }
        let path = address.as_pathname();
        path.filter(|path| is_stale(address, path))
            .map_or(Ok(()), fs::remove_file)?;
        socket.bind(address)?;
        let file = |path| {
            io::Result::Ok(SocketFile(
                std::path::absolute(path)?,
                fs::metadata(path)?.ino(),
                generation,
            ))
        };
        Self::listen(socket, path.map(file).transpose()?)
    }

    fn listen(socket: socket2::Socket, file: Option<SocketFile>) -> io::Result<Self> {
        socket.listen(BACKLOG)?;
        socket.set_nonblocking(true)?;
        Ok(Self {
            address: socket.local_addr()?,
            source: Source::Listening(socket),
            _file: file,
        })
    }

    /// Takes a stream socket that is bound already, such as one from systemd or Android's init.
    pub fn from_bound(socket: OwnedFd) -> Result<Self> {
        Self::listen(socket.into(), None).map_err(|cause| failed_to("listen", cause))
    }

    /// Takes one of a pair of Unix sockets, by which clients send their connections. See
    /// [`Options::connect_by_bootstrap`](super::Options::connect_by_bootstrap).
    pub fn bootstrap(socket: OwnedFd) -> Result<Self> {
        let socket = Socket::new(socket).map_err(|cause| failed_to("listen", cause))?;
        Ok(Self {
            address: socket.peer.clone(),
            source: Source::Bootstrap(socket),
            _file: None,
        })
    }

    /// Where it listens, with the port that it has got. A bootstrap socket has no address.
    pub fn address(&self) -> Option<Address> {
        Address::of(&self.address).filter(|_| matches!(self.source, Source::Listening(_)))
    }

    /// Never waits. `UnexpectedEof` says that no more can come.
    pub(super) fn accept(&self) -> io::Result<OwnedFd> {
        match &self.source {
            Source::Listening(socket) => Ok(socket.accept()?.0.into()),
            Source::Bootstrap(socket) => {
                let mut files = Vec::new();
                socket.receive(&mut [0; 4], &mut files, Wait::Not)?;
                files.pop().ok_or_else(|| io::ErrorKind::WouldBlock.into())
            }
        }
    }
}

impl AsFd for Listener {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match &self.source {
            Source::Listening(socket) => socket.as_fd(),
            Source::Bootstrap(socket) => socket.as_fd(),
        }
    }
}
