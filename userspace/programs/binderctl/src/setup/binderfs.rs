//! Mounts of binderfs, and the devices in them.

use std::{
    fmt, fs, io,
    os::unix::fs::{FileTypeExt, MetadataExt, PermissionsExt},
    path::{Path, PathBuf},
    str::FromStr,
};

use anyhow::{Context, Result, anyhow, bail, ensure};
use rustix::{
    io::Errno,
    ioctl::{Opcode, Updater, opcode},
    mount::MountFlags,
};
use serde::{Serialize, Serializer};

use crate::machine::{
    modules, mounts,
    nodes::{BINDERFS_MAGIC, CONTROL},
};

const LONGEST_NAME: usize = 255;

/// `struct binderfs_device` of `<linux/android/binderfs.h>`.
#[repr(C)]
struct Request {
    name: [u8; LONGEST_NAME + 1],
    major: u32,
    minor: u32,
}

const BINDER_CTL_ADD: Opcode = opcode::read_write::<Request>(b'b', 1);

/// What a device in a mount can be called.
#[derive(Clone, Debug, PartialEq)]
pub struct Name(String);

impl FromStr for Name {
    type Err = anyhow::Error;

    fn from_str(name: &str) -> Result<Self> {
        ensure!(
            (1..=LONGEST_NAME).contains(&name.len()),
            "a device's name has 1 to {LONGEST_NAME} bytes"
        );
        ensure!(
            !name.contains(['/', '\0']) && name != "." && name != "..",
            "give a name, not a path; --mount says where the device is"
        );
        ensure!(name != CONTROL, "that name belongs to binderfs itself");
        Ok(Self(name.to_owned()))
    }
}

#[derive(Serialize)]
pub struct Device {
    #[serde(serialize_with = "lossy")]
    pub path: PathBuf,
    major: u32,
    minor: u32,
    #[serde(serialize_with = "octal")]
    mode: u32,
    uid: u32,
    gid: u32,
}

fn lossy<S: Serializer>(path: &Path, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&path.display())
}

fn octal<S: Serializer>(mode: &u32, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&format_args!("{mode:04o}"))
}

impl Device {
    /// `None` if there is no device at `path`.
    pub fn at(path: PathBuf) -> Result<Option<Self>> {
        let metadata = match fs::symlink_metadata(&path) {
            Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
            result => result.with_context(|| format!("cannot look at {}", path.display()))?,
        };
        Ok(metadata.file_type().is_char_device().then(|| Self {
            path,
            major: rustix::fs::major(metadata.rdev()),
            minor: rustix::fs::minor(metadata.rdev()),
            mode: metadata.mode() & 0o7777,
            uid: metadata.uid(),
            gid: metadata.gid(),
        }))
    }

    pub fn remove(&self) -> Result<()> {
        fs::remove_file(&self.path)
            .map_err(with_root_hint)
            .with_context(|| format!("cannot remove {}", self.path.display()))
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = format!("{}:{}", self.major, self.minor);
        let owner = format!("{}:{}", self.uid, self.gid);
        let (mode, path) = (self.mode, self.path.display());
        write!(f, "{mode:04o}  {owner:<9}  {number:<9}  {path}")
    }
}

/// The root folder of a binderfs.
pub struct Mount(PathBuf);

impl Mount {
    pub fn at(path: &Path) -> Option<Self> {
        let is_binderfs =
            rustix::fs::statfs(path).is_ok_and(|found| found.f_type == BINDERFS_MAGIC);
        (is_binderfs && path.join(CONTROL).exists()).then(|| Self(path.to_owned()))
    }

    /// Those that this process can reach.
    pub fn all() -> Result<Vec<Self>> {
        let mut paths = mounts::binderfs().context("cannot read /proc/self/mounts")?;
        paths.sort();
        paths.dedup();
        Ok(paths.iter().filter_map(|path| Self::at(path)).collect())
    }

    /// Mounts a new binderfs on a folder that is empty or missing.
    pub fn create(path: &Path) -> Result<Self> {
        let mount = || {
            fs::create_dir_all(path).map_err(with_root_hint)?;
            ensure!(
                fs::read_dir(path)?.next().is_none(),
                "it would hide the files there"
            );
            // Beside another driver, the usual name may be that one's.
            let is_beside = modules::ours().and(modules::other()).is_some();
            let kind = if is_beside { "rbinder" } else { "binder" };
            match rustix::mount::mount("binder", path, kind, MountFlags::empty(), None) {
                Err(Errno::NODEV) => bail!("no driver provides it; run 'binderctl doctor'"),
                result => result.map_err(|errno| with_root_hint(errno.into())),
            }
        };
        mount().with_context(|| format!("cannot mount binderfs on {}", path.display()))?;
        Ok(Self(path.to_owned()))
    }

    pub fn path(&self) -> &Path {
        &self.0
    }

    pub fn devices(&self) -> Result<Vec<Device>> {
        let mut devices = Vec::new();
        let unreadable = || format!("cannot read {}", self.0.display());
        for entry in fs::read_dir(&self.0).with_context(unreadable)? {
            let entry = entry.with_context(unreadable)?;
            if entry.file_name() != CONTROL {
                devices.extend(Device::at(entry.path())?);
            }
        }
        devices.sort_by(|a, b| a.path.cmp(&b.path));
        Ok(devices)
    }

    pub fn device(&self, name: &Name) -> Result<Device> {
        Device::at(self.0.join(&name.0))?
            .with_context(|| format!("{} has no device '{}'", self.0.display(), name.0))
    }

    pub fn add(&self, name: &Name, mode: u32) -> Result<Device> {
        let path = self.0.join(&name.0);
        self.request(name)
            .with_context(|| format!("cannot add {}", path.display()))?;
        fs::set_permissions(&path, fs::Permissions::from_mode(mode))
            .with_context(|| format!("added {}, but cannot set its mode", path.display()))?;
        self.device(name)
    }

    fn request(&self, name: &Name) -> Result<()> {
        let control = fs::File::open(self.0.join(CONTROL)).map_err(with_root_hint)?;
        let mut request = Request {
            name: [0; LONGEST_NAME + 1],
            major: 0,
            minor: 0,
        };
        request.name[..name.0.len()].copy_from_slice(name.0.as_bytes());
        // SAFETY: On binderfs's control device, this opcode reads and writes exactly one `Request`.
        match unsafe {
            rustix::ioctl::ioctl(control, Updater::<BINDER_CTL_ADD, _>::new(&mut request))
        } {
            Err(Errno::EXIST) => bail!("the name is taken"),
            Err(Errno::NOSPC) => bail!("the mount is full; remove a device or raise its max="),
            result => Ok(result?),
        }
    }
}

/// Whether a driver has registered the filesystem.
pub fn is_available() -> bool {
    let list = fs::read_to_string("/proc/filesystems").unwrap_or_default();
    list.split_whitespace().any(|word| word == "binder")
}

fn with_root_hint(error: io::Error) -> anyhow::Error {
    match error.kind() {
        io::ErrorKind::PermissionDenied => anyhow!("permission denied; run this as root"),
        _ => error.into(),
    }
}
