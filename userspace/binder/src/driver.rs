//! An open, mapped Binder device and its ioctls.

pub mod abi;

use std::{
    io,
    os::fd::{AsFd, BorrowedFd, OwnedFd},
    path::Path,
    ptr,
};

use bytemuck::Pod;
use rustix::{
    fs::{Mode, OFlags},
    io::{Errno, retry_on_intr},
    ioctl::{Opcode, Updater},
    mm::{MapFlags, ProtFlags},
};

/// The driver uses no more of a mapping.
pub const MAX_BUFFER_SIZE: usize = 4 << 20;

/// The size of a process's receive buffer on Android, and here unless it chooses.
pub fn usual_buffer_size() -> usize {
    (1 << 20) - 2 * rustix::param::page_size()
}

/// The mapping is never undone: a device stays open for the life of the process.
#[derive(Debug)]
pub struct Device(OwnedFd);

impl Device {
    pub fn open(path: &Path, buffer_size: usize) -> io::Result<Self> {
        let flags = OFlags::RDWR | OFlags::CLOEXEC | OFlags::NOCTTY;
        let device = Self(rustix::fs::open(path, flags, Mode::empty())?);
        let version = device
            .ioctl::<{ abi::VERSION }, i32>(0)
            .map_err(|_| io::Error::other("it is not a Binder device"))?;
        if version != abi::PROTOCOL_VERSION {
            let wanted = abi::PROTOCOL_VERSION;
            return Err(io::Error::other(format!(
                "it speaks protocol {version}, not {wanted}"
            )));
        }
        let flags = MapFlags::PRIVATE | MapFlags::NORESERVE;
        // SAFETY: the kernel chooses the address, so the mapping replaces nothing.
        unsafe {
            rustix::mm::mmap(
                ptr::null_mut(),
                buffer_size,
                ProtFlags::READ,
                flags,
                &device,
                0,
            )
        }?
        // The driver names buffers in the mapping by their addresses.
        .expose_provenance();
        if let Err(errno) = device.ioctl::<{ abi::ENABLE_ONEWAY_SPAM_DETECTION }, u32>(1) {
            log::debug!("the driver does not detect one-way spam: {errno}");
        }
        Ok(device)
    }

    /// For the ioctls whose argument points to nothing else.
    fn ioctl<const OPCODE: Opcode, T: Pod>(&self, mut argument: T) -> Result<T, Errno> {
        const { assert!(abi::payload_size(abi::code(OPCODE)) == size_of::<T>()) };
        const { assert!(OPCODE != abi::WRITE_READ) };
        retry_on_intr(|| {
            // SAFETY: the kernel touches only the argument, which has the size that the opcode
            // declares and is valid with any content.
            unsafe { rustix::ioctl::ioctl(&self.0, Updater::<OPCODE, T>::new(&mut argument)) }
        })?;
        Ok(argument)
    }

    /// Sends `commands`, then waits for returns and puts them in `returns`, after its first
    /// `filled` bytes. Gives how much of each is now used.
    ///
    /// # Safety
    ///
    /// No command may free a buffer that is still borrowed.
    #[inline]
    pub unsafe fn write_read(
        &self,
        commands: &[u8],
        returns: &mut [u8],
        filled: usize,
    ) -> Result<(usize, usize), Errno> {
        let mut request = abi::WriteRead {
            write_size: commands.len() as u64,
            write_consumed: 0,
            write_buffer: commands.as_ptr().expose_provenance() as u64,
            read_size: returns.len() as u64,
            read_consumed: filled.min(returns.len()) as u64,
            read_buffer: returns.as_mut_ptr().expose_provenance() as u64,
        };
        // An interrupted call has recorded its progress in `request`, and resumes from there.
        retry_on_intr(|| {
            // SAFETY: the kernel writes only to `request` and within `returns`, and the caller
            // vouches for the commands.
            unsafe {
                rustix::ioctl::ioctl(
                    &self.0,
                    Updater::<{ abi::WRITE_READ }, _>::new(&mut request),
                )
            }
        })?;
        Ok((
            request.write_consumed as usize,
            request.read_consumed as usize,
        ))
    }

    /// Sends one command about a handle's notices, ahead of whatever this thread has batched.
    pub fn send_notice_command(&self, code: u32, target: abi::HandleCookie) -> Result<(), Errno> {
        assert_eq!(abi::payload_size(code), size_of_val(&target));
        let command = [&code.to_ne_bytes(), bytemuck::bytes_of(&target)].concat();
        // SAFETY: it is one whole command, and by its size not `BC_FREE_BUFFER`.
        unsafe { self.write_read(&command, &mut [], 0) }.map(drop)
    }

    /// Lets go of a handle and takes it again, ahead of whatever this thread has batched.
    pub fn renew_reference(&self, handle: u32) -> Result<(), Errno> {
        let commands = [abi::BC_RELEASE, handle, abi::BC_ACQUIRE, handle];
        // SAFETY: they are two whole commands, and neither frees a buffer.
        unsafe { self.write_read(bytemuck::bytes_of(&commands), &mut [], 0) }.map(drop)
    }

    pub fn set_max_threads(&self, count: u32) -> Result<(), Errno> {
        self.ioctl::<{ abi::SET_MAX_THREADS }, _>(count).map(drop)
    }

    pub fn exit_thread(&self) -> Result<(), Errno> {
        self.ioctl::<{ abi::THREAD_EXIT }, i32>(0).map(drop)
    }

    /// Ends the read that each thread waits in, or else its next. The driver does that whenever a
    /// descriptor of the file is closed, so it takes no signal.
    pub fn interrupt_reads(&self) -> io::Result<()> {
        self.0.try_clone().map(drop)
    }

    pub fn set_context_manager(&self, object: abi::FlatObject) -> Result<(), Errno> {
        self.ioctl::<{ abi::SET_CONTEXT_MGR_EXT }, _>(object)
            .map(drop)
    }

    pub fn strong_count(&self, handle: u32) -> Result<u32, Errno> {
        let query = abi::NodeInfo {
            handle,
            ..Default::default()
        };
        Ok(self
            .ioctl::<{ abi::GET_NODE_INFO_FOR_REF }, _>(query)?
            .strong_count)
    }

    pub fn freeze(&self, request: abi::Freeze) -> Result<(), Errno> {
        self.ioctl::<{ abi::FREEZE }, _>(request).map(drop)
    }

    /// Why this thread's last call failed, if the driver says.
    pub fn last_failure(&self) -> Option<Errno> {
        let error = self.ioctl::<{ abi::GET_EXTENDED_ERROR }, _>(abi::ExtendedError::default());
        let errno = error.ok()?.negative_errno.checked_neg()?;
        (1..4096)
            .contains(&errno)
            .then(|| Errno::from_raw_os_error(errno))
    }
}

impl AsFd for Device {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.0.as_fd()
    }
}
