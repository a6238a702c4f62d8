//! Files in memory that nobody can change, and so can be read as a slice.

use std::{
    fs::File,
    io::{self, BufRead, Write},
    os::fd::{AsFd, BorrowedFd, OwnedFd},
    ptr,
};

use rustix::{
    fs::{self, MemfdFlags, SealFlags, SeekFrom},
    mm::{self, MapFlags, ProtFlags},
    process::{Resource, getrlimit},
};

use crate::{Error, ParcelError, Result};

const UNCHANGING: SealFlags = SealFlags::WRITE
    .union(SealFlags::SHRINK)
    .union(SealFlags::GROW);

pub fn sealed_file(mut source: impl BufRead) -> io::Result<OwnedFd> {
    let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
    let mut file = File::from(fs::memfd_create(c"binder-blob", flags)?);
    // To write beyond this limit would raise `SIGXFSZ`, which ends the process.
    let limit = getrlimit(Resource::Fsize).current.unwrap_or(u64::MAX);
    let mut size = 0u64;
    loop {
        let piece = match source.fill_buf() {
            Ok([]) => break,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
            piece => piece?,
        };
        let length = piece.len();
        size += length as u64;
        if size > limit {
            let why = format!("a blob exceeds the {limit} bytes that `ulimit -f` allows a file");
            return Err(io::Error::new(io::ErrorKind::FileTooLarge, why));
        }
        file.write_all(piece)?;
        source.consume(length);
    }
    fs::fcntl_add_seals(&file, UNCHANGING | SealFlags::SEAL)?;
    Ok(file.into())
}

/// The file's size if it has none. To count its blocks would not do: those past its end count too.
fn first_hole(file: &OwnedFd) -> rustix::io::Result<u64> {
    // The sender shares the position.
    let position = fs::tell(file)?;
    let hole = fs::seek(file, SeekFrom::Hole(0))?;
    fs::seek(file, SeekFrom::Start(position)).map(|_| hole)
}

pub struct Mapping {
    file: OwnedFd,
    /// Exposed, which leaves the type `Send` and `Sync`.
    address: usize,
    size: usize,
}

impl Mapping {
    /// Nothing for an empty file, which cannot be mapped. The file may come from anyone.
    pub fn new(file: OwnedFd) -> Result<Option<Self>> {
        // The seals first, since only they make the rest last. Huge pages can fail to be faulted in.
        let is_sealed = fs::fcntl_get_seals(&file).is_ok_and(|seals| seals.contains(UNCHANGING));
        if !is_sealed
            || fs::fstatfs(&file).map_err(Error::os)?.f_type != libc::TMPFS_MAGIC as fs::FsWord
        {
            return Err(ParcelError::BadBlob.into());
        }
        let status = fs::fstat(&file).map_err(Error::os)?;
        let size = usize::try_from(status.st_size).map_err(|_| ParcelError::TooBig)?;
        if size == 0 {
            return Ok(None);
        } else if first_hole(&file).map_err(Error::os)? < size as u64 {
            // Reading a hole would take this process's memory, where it cost the sender none.
            return Err(ParcelError::BadBlob.into());
        }
        // Private, because before Linux 6.7 a file that is sealed against writing cannot be shared.
        // SAFETY: the kernel chooses the address, so no memory in use is replaced.
        let start = unsafe {
            mm::mmap(
                ptr::null_mut(),
                size,
                ProtFlags::READ,
                MapFlags::PRIVATE,
                &file,
                0,
            )
        };
        let address = start.map_err(Error::os)?.expose_provenance();
        Ok(Some(Self {
            file,
            address,
            size,
        }))
    }

    pub fn bytes(&self) -> &[u8] {
        // SAFETY: `size` readable bytes are mapped until `self` is dropped, and the seals keep
        // everyone from changing them or cutting them off.
        unsafe { std::slice::from_raw_parts(ptr::with_exposed_provenance(self.address), self.size) }
    }
}

impl AsFd for Mapping {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.file.as_fd()
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: this is the mapping that `new` made, and no slice of it outlives `self`.
        let _ = unsafe { mm::munmap(ptr::with_exposed_provenance_mut(self.address), self.size) };
    }
}
