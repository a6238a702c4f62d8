// SPDX-License-Identifier: GPL-2.0

//! What a payload with objects has besides its bytes.

use crate::parts::ids::NodeId;
use crate::plain::counts::Strength;
use crate::sys::{self, invariant, pages::Pages, Storage};
use kernel::fs::file::{flags::O_CLOEXEC, FileDescriptorReservation};
use kernel::{fs::File, prelude::*, sync::aref::ARef};

/// Something of the receiver's that a payload keeps until it is freed.
#[derive(Clone, Copy)]
pub(crate) enum Reference {
    Handle(u32, Strength),
    Node(NodeId, Strength),
    /// From an array. A lone descriptor is the receiver's to close.
    Descriptor(u32),
}

/// A file that gets its descriptor when the receiver reads the payload.
pub(crate) struct FdFixup {
    file: ARef<File>,
    /// Where the descriptor's number goes, from the start of the payload.
    position: u32,
    in_array: bool,
}

/// Making, growing and dropping it may sleep.
pub(crate) struct Objects {
    references: Storage<Reference>,
    files: Storage<FdFixup>,
    /// `references` keeps room for these, so that the sender pays for it.
    files_in_arrays: u32,
    /// The files were dropped before they were read.
    is_spoilt: bool,
}

impl Objects {
    pub(crate) fn new() -> Option<KBox<Self>> {
        let empty = Self {
            references: Storage::new(),
            files: Storage::new(),
            files_in_arrays: 0,
            is_spoilt: false,
        };
        KBox::new(empty, sys::charged()).ok()
    }

    pub(crate) fn references(&self) -> &[Reference] {
        &self.references
    }

    /// To be called first, so that a reference that has been taken can always be recorded.
    pub(crate) fn make_room_for_reference(&mut self) -> Option<()> {
        let needed = (self.files_in_arrays as usize).wrapping_add(1);
        self.references.reserve(needed)
    }

    pub(crate) fn add_reference(&mut self, reference: Reference) {
        invariant(self.references.push(reference).is_ok());
    }

    pub(crate) fn add_file(
        &mut self,
        file: ARef<File>,
        position: u32,
        in_array: bool,
    ) -> Option<()> {
        self.files.reserve(1)?;
        if in_array {
            self.make_room_for_reference()?;
            self.files_in_arrays = self.files_in_arrays.wrapping_add(1);
        }
        invariant(
            self.files
                .push(FdFixup {
                    file,
                    position,
                    in_array,
                })
                .ok(),
        )
    }

    pub(super) fn has_files(&self) -> bool {
        !self.files.is_empty() || self.is_spoilt
    }

    /// Takes the files away, if there are any, so that opening them will fail.
    pub(super) fn spoil(&mut self) -> Option<Storage<FdFixup>> {
        (!self.files.is_empty()).then(|| {
            self.is_spoilt = true;
            core::mem::replace(&mut self.files, Storage::new())
        })
    }

    /// Gives the current task a descriptor for every file, or for none.
    pub(crate) fn open_files(&mut self, pages: Pages, offset: usize) -> Result {
        let mut files = core::mem::replace(&mut self.files, Storage::new());
        if self.is_spoilt {
            return Err(ESRCH);
        }
        // The last number needs no place, so a single file needs no memory.
        let others = files.len().saturating_sub(1);
        let mut numbers = Storage::with_imposed_capacity(others).ok_or(ENOMEM)?;
        let reserve = || FileDescriptorReservation::get_unused_fd_flags(O_CLOEXEC);
        for _ in 0..others {
            invariant(numbers.push(reserve()?)).map_err(|_| ENOMEM)?;
            sys::task::relax();
        }
        let mut last = Some(reserve()?);
        while let (Some(fixup), Some(number)) = (files.pop(), last.take().or_else(|| numbers.pop()))
        {
            pages.write(
                offset.wrapping_add(fixup.position as usize),
                &number.reserved_fd().to_ne_bytes(),
            );
            if fixup.in_array {
                self.add_reference(Reference::Descriptor(number.reserved_fd()));
            }
            number.fd_install(fixup.file);
        }
        Ok(())
    }
}
