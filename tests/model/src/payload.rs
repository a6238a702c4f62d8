// SPDX-License-Identifier: GPL-2.0

//! Runs the payload validation on a made-up sender, and compares it with a model.

mod model;

use crate::plain::payload::{self, Addresses, Flat, Flaw, Layout, Translator, Unreadable};
use std::ops::Range;

/// Where the sender's only memory lies, and where the receiver sees the payload.
pub const SENDER: u64 = 0x1000;
const DESTINATION: u64 = 0x7000_0000;

/// What the translation gives every object and handle.
const HANDLE: u32 = 77;

/// A transaction whose data begins at the start of `memory`.
#[derive(Clone, Debug)]
pub struct Case {
    pub memory: Vec<u8>,
    pub data_size: usize,
    pub offsets_at: usize,
    pub offsets_size: usize,
    pub buffers_size: usize,
}

/// What the receiver gets. A byte that was never written is `None`.
#[derive(Debug, PartialEq)]
struct Delivery {
    bytes: Vec<Option<u8>>,
    /// The sender's descriptor, the position of the receiver's, and whether it is in an array.
    files: Vec<(u32, usize, bool)>,
}

impl Case {
    /// For a fuzzer: four bytes of sizes, then the memory.
    pub fn from_bytes(bytes: &[u8]) -> Self {
        let (sizes, memory) = bytes.split_first_chunk().unwrap_or((&[0; 4], bytes));
        let [data, offsets_at, offsets, buffers] = sizes.map(usize::from);
        Self {
            memory: memory.to_vec(),
            data_size: data * 2,
            offsets_at: offsets_at * 2,
            offsets_size: offsets,
            buffers_size: buffers * 2,
        }
    }

    fn read(&self, address: u64, len: usize) -> Option<&[u8]> {
        if len == 0 {
            return Some(&[]);
        }
        let start = usize::try_from(address.checked_sub(SENDER)?).ok()?;
        self.memory.get(start..start.checked_add(len)?)
    }

    /// Panics unless the driver and the model agree. Returns whether the payload is valid.
    pub fn check(&self) -> bool {
        let layout = Layout::new(self.data_size, self.offsets_size, self.buffers_size, 0)
            .expect("the sizes are small");
        let mut translator = Recorder {
            case: self,
            delivery: Delivery {
                bytes: vec![None; layout.end],
                files: Vec::new(),
            },
        };
        let addresses = Addresses {
            data: SENDER,
            offsets: SENDER + self.offsets_at as u64,
            destination: DESTINATION,
        };
        let outcome = payload::transfer(&mut translator, &layout, &addresses);
        let delivered = outcome.ok().map(|()| translator.delivery);
        assert_eq!(delivered, model::deliver(self), "{outcome:?} for {self:?}");
        delivered.is_some()
    }
}

struct Recorder<'a> {
    case: &'a Case,
    delivery: Delivery,
}

impl Translator for Recorder<'_> {
    type Error = Flaw;

    fn read(&mut self, address: u64, into: &mut [u8]) -> Result<(), Unreadable> {
        into.copy_from_slice(self.case.read(address, into.len()).ok_or(Unreadable)?);
        Ok(())
    }

    fn copy(&mut self, address: u64, to: Range<usize>) -> Result<(), Unreadable> {
        assert!(to.start <= to.end && to.end <= self.delivery.bytes.len());
        self.write(
            to.start,
            self.case.read(address, to.len()).ok_or(Unreadable)?,
        );
        Ok(())
    }

    /// A byte that is written twice showed the receiver something that it should not have seen.
    fn write(&mut self, position: usize, bytes: &[u8]) {
        for (place, &byte) in self.delivery.bytes[position..][..bytes.len()]
            .iter_mut()
            .zip(bytes)
        {
            assert_eq!(
                place.replace(byte),
                None,
                "written twice in {:?}",
                self.case
            );
        }
    }

    fn translate(&mut self, object: Flat) -> Result<Flat, Flaw> {
        Ok(object.into_handle(HANDLE))
    }

    fn pass_descriptor(
        &mut self,
        descriptor: u32,
        position: usize,
        in_array: bool,
    ) -> Result<(), Flaw> {
        assert!(position + 4 <= self.delivery.bytes.len());
        self.delivery.files.push((descriptor, position, in_array));
        Ok(())
    }
}
