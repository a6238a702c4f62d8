//! Objects and descriptors as they lie in a parcel for a socket.
//!
//! An object is a kind, an address and its stability; a descriptor is a kind and an index. Addresses
//! and indices stay empty in a parcel, and are filled in as it is sent.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, Weak},
};

use super::{Object, Stability};
use crate::{Binder, Dialect, Error, Parcel, ParcelError, Reader, Result, lock};

const NULL: u32 = 0;
pub const BINDER: u32 = 1;
pub const FILE: u32 = 2;
pub const BINDER_SIZE: usize = 12;
pub const FILE_SIZE: usize = 8;

/// Gives the object at an address, and counts it as received.
pub trait Importer: Send + Sync {
    fn import(self: Arc<Self>, address: u64) -> Result<Binder>;
}

/// Before wire version 2 a message does not list its objects, so they turn up as it is read.
pub struct Unlisted {
    importer: Weak<dyn Importer>,
    /// By position, so that one that is read twice is counted once.
    found: Mutex<BTreeMap<usize, Binder>>,
}

impl Unlisted {
    fn find(&self, position: usize, address: u64) -> Result<Binder> {
        let mut found = lock(&self.found);
        if let Some(object) = found.get(&position) {
            return Ok(object.clone());
        }
        let object = self
            .importer
            .upgrade()
            .ok_or(Error::Dead)?
            .import(address)?;
        found.insert(position, object.clone());
        Ok(object)
    }
}

impl Parcel {
    /// What has arrived, still without its objects.
    #[inline]
    pub(crate) fn of_bytes(bytes: &[u8], dialect: Dialect) -> Self {
        let mut parcel = Self::with_dialect(dialect);
        parcel.write_raw(bytes);
        parcel
    }

    /// In the order of their positions.
    pub(crate) fn list_object(&mut self, position: usize, object: Object) {
        self.offsets.push(position as u64);
        self.objects.push(object);
    }

    /// After the last listed object. The parcel may only be read from then on.
    pub(crate) fn allow_unlisted(&mut self, importer: Weak<dyn Importer>) {
        let found = Mutex::default();
        self.objects
            .push(Object::Unlisted(Arc::new(Unlisted { importer, found })));
    }

    pub(crate) fn listed_objects(&self) -> impl Iterator<Item = (usize, &Object)> {
        self.offsets
            .iter()
            .map(|&it| it as usize)
            .zip(self.objects.iter())
    }

    pub(super) fn write_socket_binder(&mut self, binder: Option<&Binder>) {
        match binder {
            Some(binder) => self.write_object([BINDER, 0, 0], Object::Binder(binder.clone())),
            None => self.push(NULL),
        }
    }

    pub(super) fn write_socket_file(&mut self, file: Object) {
        self.write_object([FILE, 0], file);
    }
}

impl Reader<'_> {
    pub(super) fn read_socket_binder(&mut self) -> Result<Option<Binder>> {
        let (position, listed) = (self.position(), self.object_here());
        match (self.read::<u32>()?, listed) {
            (NULL, None) => Ok(None),
            (BINDER, _) => match (self.read_pod()?, listed, self.unlisted()) {
                (_, Some(Object::Binder(binder)), _) => Ok(Some(binder.clone())),
                (address, None, Some(unlisted)) => unlisted.find(position, address).map(Some),
                _ => Err(ParcelError::WrongObject.into()),
            },
            _ => Err(ParcelError::WrongObject.into()),
        }
    }

    /// Whether the remaining bytes look as if they had an object that is on no list. A copy of its
    /// address would stand for another object, or for none, wherever it was sent.
    pub(super) fn may_hold_unlisted(&self) -> bool {
        let is_object = |bytes: &[u8]| {
            let [kind, options, _, stability]: [u32; 4] = bytemuck::pod_read_unaligned(bytes);
            let stability = Stability::from_word(stability);
            kind == BINDER
                && matches!(options, 1 | 3)
                && [Stability::SYSTEM, Stability::VENDOR, Stability::VINTF].contains(&stability)
        };
        self.unlisted().is_some() && self.remaining().windows(16).step_by(4).any(is_object)
    }
}
