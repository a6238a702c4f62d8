//! Files in memory that nobody can change, and so can be read as a slice.

use std::{
    fs::File,
    io,
    os::fd::{AsFd, BorrowedFd, OwnedFd},
    ptr,
};

use rustix::{
    fs::{self, MemfdFlags, SealFlags},
    mm::{self, MapFlags, ProtFlags},
};

use crate::{Error, ParcelError, Result};

const UNCHANGING: SealFlags = SealFlags::WRITE
    .union(SealFlags::SHRINK)
    .union(SealFlags::GROW);

pub fn sealed_file(fill: impl FnOnce(&mut File) -> io::Result<()>) -> io::Result<OwnedFd> {
    let flags = MemfdFlags::CLOEXEC | MemfdFlags::ALLOW_SEALING;
    let mut file = File::from(fs::memfd_create(c"binder-blob", flags)?);
    fill(&mut file)?;
    fs::fcntl_add_seals(&file, UNCHANGING | SealFlags::SEAL)?;
    Ok(file.into())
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
        } else if (status.st_blocks as u64) < size.div_ceil(512) as u64 {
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
