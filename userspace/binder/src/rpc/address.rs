//! Where a server listens.

use std::{
    ffi::OsStr,
    fmt, io,
    net::ToSocketAddrs,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
    str::FromStr,
};

use socket2::SockAddr;

/// Where a server listens. Functions take one, or its text.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Address {
    /// `unix:PATH`. Whoever may write to that file may connect.
    Unix(PathBuf),
    /// `unix:@NAME`, which has no file. Anyone in the network namespace may connect.
    Abstract(String),
    /// `vsock:CID:PORT`, between a virtual machine and its host. A server's CID may be `any`.
    Vsock(u32, u32),
    /// `tcp:HOST:PORT`. A server that asks for port 0 gets a free one.
    Tcp(String, u16),
}

/// Text that is no [`Address`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0:?} is none of unix:PATH, unix:@NAME, vsock:CID:PORT and tcp:HOST:PORT")]
pub struct BadAddress(String);

const ANY_CID: u32 = u32::MAX;

impl Address {
    fn parse(text: &str) -> Option<Self> {
        let (kind, rest) = text.split_once(':')?;
        match (kind, rest.rsplit_once(':')) {
            ("unix", _) if rest.is_empty() || rest == "@" => None,
            ("unix", _) => Some(match rest.strip_prefix('@') {
                Some(name) => Self::Abstract(name.into()),
                None => Self::Unix(rest.into()),
            }),
            ("vsock", Some(("any", port))) => Some(Self::Vsock(ANY_CID, port.parse().ok()?)),
            ("vsock", Some((cid, port))) => {
                Some(Self::Vsock(cid.parse().ok()?, port.parse().ok()?))
            }
            ("tcp", Some((host, port))) if !host.is_empty() => {
                let bare = host.strip_prefix('[').and_then(|it| it.strip_suffix(']'));
                Some(Self::Tcp(bare.unwrap_or(host).into(), port.parse().ok()?))
            }
            _ => None,
        }
    }

    /// What a text stands for. Only a host's name may give several.
    pub(super) fn resolve(text: &str) -> io::Result<Vec<SockAddr>> {
        let address = text
            .parse()
            .map_err(|bad| io::Error::new(io::ErrorKind::InvalidInput, bad));
        Ok(match address? {
            Self::Unix(path) => vec![SockAddr::unix(path)?],
            Self::Abstract(name) => vec![SockAddr::unix(format!("\0{name}"))?],
            Self::Vsock(cid, port) => vec![SockAddr::vsock(cid, port)],
            Self::Tcp(host, port) => (host, port).to_socket_addrs()?.map(Into::into).collect(),
        })
    }

    /// `None` for a socket that has no name.
    pub(super) fn of(address: &SockAddr) -> Option<Self> {
        let name = |name| Self::Abstract(OsStr::from_bytes(name).to_string_lossy().into());
        (address.as_pathname().map(Path::to_owned).map(Self::Unix))
            .or_else(|| address.as_abstract_namespace().map(name))
            .or_else(|| {
                address
                    .as_vsock_address()
                    .map(|(cid, port)| Self::Vsock(cid, port))
            })
            .or_else(|| {
                address
                    .as_socket()
                    .map(|it| Self::Tcp(it.ip().to_string(), it.port()))
            })
    }
}

impl FromStr for Address {
    type Err = BadAddress;

    fn from_str(text: &str) -> Result<Self, BadAddress> {
        Self::parse(text).ok_or_else(|| BadAddress(text.to_owned()))
    }
}

impl fmt::Display for Address {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Unix(path) => write!(f, "unix:{}", path.display()),
            Self::Abstract(name) => write!(f, "unix:@{name}"),
            Self::Vsock(ANY_CID, port) => write!(f, "vsock:any:{port}"),
            Self::Vsock(cid, port) => write!(f, "vsock:{cid}:{port}"),
            Self::Tcp(host, port) if host.contains(':') => write!(f, "tcp:[{host}]:{port}"),
            Self::Tcp(host, port) => write!(f, "tcp:{host}:{port}"),
        }
    }
}
