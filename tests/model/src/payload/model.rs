// SPDX-License-Identifier: GPL-2.0

//! The rules for a payload, in the plainest way: copy everything, then patch it.

use super::{Case, Delivery, DESTINATION, HANDLE, SENDER};
use std::collections::BTreeSet;

struct Buffer {
    index: u64,
    position: usize,
    source: u64,
    length: u64,
    /// The offsets that lead to it from its root, each within the buffer before.
    path: Vec<u64>,
}

struct Receiver<'a> {
    case: &'a Case,
    delivery: Delivery,
    buffers: Vec<Buffer>,
    next_buffer: usize,
    /// The path just behind the last patch. Paths must never go backwards.
    progress: Vec<u64>,
    /// Positions whose source cannot be read, which is a flaw unless a patch comes to cover them.
    unreadable: BTreeSet<usize>,
}

fn word(bytes: &[u8], offset: usize) -> u64 {
    u64::from_ne_bytes(bytes[offset..offset + 8].try_into().expect("eight bytes"))
}

fn half(bytes: &[u8], offset: usize) -> u32 {
    u32::from_ne_bytes(bytes[offset..offset + 4].try_into().expect("four bytes"))
}

pub(super) fn deliver(case: &Case) -> Option<Delivery> {
    (case.offsets_size % 8 == 0 && case.buffers_size % 8 == 0).then_some(())?;
    let offsets_start = case.data_size.next_multiple_of(8);
    let next_buffer = offsets_start + case.offsets_size;
    let mut receiver = Receiver {
        case,
        delivery: Delivery {
            bytes: vec![None; next_buffer + case.buffers_size],
            files: Vec::new(),
        },
        buffers: Vec::new(),
        next_buffer,
        progress: Vec::new(),
        unreadable: BTreeSet::new(),
    };
    let data = case.read(SENDER, case.data_size)?;
    let offsets = case.read(SENDER + case.offsets_at as u64, case.offsets_size)?;
    receiver.put(0, data);
    receiver.put(offsets_start, offsets);

    let mut end_of_last = 0;
    for (index, offset) in offsets.chunks(8).enumerate() {
        let at = word(offset, 0) as usize;
        (at >= end_of_last && at % 4 == 0).then_some(())?;
        end_of_last = at + receiver.object(index as u64, at, data.get(at..)?)?;
    }
    receiver.unreadable.is_empty().then_some(receiver.delivery)
}

impl Receiver<'_> {
    fn put(&mut self, position: usize, bytes: &[u8]) {
        for (offset, &byte) in bytes.iter().enumerate() {
            self.delivery.bytes[position + offset] = Some(byte);
            self.unreadable.remove(&(position + offset));
        }
    }

    /// Returns the object's size.
    fn object(&mut self, index: u64, at: usize, rest: &[u8]) -> Option<usize> {
        let code = half(rest.get(..4)?, 0).to_be_bytes();
        match &code {
            [strength @ (b's' | b'w'), b'b' | b'h', b'*', 0x85] => {
                rest.get(..24)?;
                let handle = u32::from_be_bytes([*strength, b'h', b'*', 0x85]);
                self.put(at, &handle.to_ne_bytes());
                self.put(at + 8, &[0; 16]);
                self.put(at + 8, &HANDLE.to_ne_bytes());
                Some(24)
            }
            b"fd*\x85" => {
                self.delivery
                    .files
                    .push((half(rest.get(..24)?, 8), at + 8, false));
                self.put(at + 8, &[0; 8]);
                Some(24)
            }
            b"fda\x85" => self.array(rest.get(..32)?).map(|()| 32),
            b"pt*\x85" => self.buffer(index, at, rest.get(..40)?).map(|()| 40),
            _ => None,
        }
    }

    /// Checks the order of a patch, and returns its buffer and its path.
    fn patch(&self, parent: u64, offset: u64) -> Option<(&Buffer, Vec<u64>)> {
        let parent = self.buffers.iter().find(|buffer| buffer.index == parent)?;
        let behind = *self.progress.strip_prefix(&parent.path[..])?.first()?;
        let is_inside_child = self.progress.len() > parent.path.len() + 1;
        let earliest = if is_inside_child { behind + 8 } else { behind };
        (offset >= earliest).then(|| (parent, [&parent.path[..], &[offset]].concat()))
    }

    fn buffer(&mut self, index: u64, at: usize, object: &[u8]) -> Option<()> {
        let (source, length, position) = (word(object, 8), word(object, 16), self.next_buffer);
        (length <= (self.delivery.bytes.len() - position) as u64).then_some(())?;
        self.next_buffer += (length as usize).next_multiple_of(8);
        let address = (DESTINATION + position as u64).to_ne_bytes();
        self.put(at + 8, &address);

        let mut path = vec![index];
        if half(object, 4) & 1 != 0 {
            let offset = word(object, 32);
            let (parent, patch) = self.patch(word(object, 24), offset)?;
            (offset % 4 == 0 && offset.checked_add(8)? <= parent.length).then_some(())?;
            path = patch;
            self.put(parent.position + offset as usize, &address);
        }
        self.progress = [&path[..], &[0]].concat();
        self.buffers.push(Buffer {
            index,
            position,
            source,
            length,
            path,
        });
        self.copy_buffer(source, position, length as usize);
        Some(())
    }

    fn copy_buffer(&mut self, source: u64, position: usize, length: usize) {
        for offset in 0..length {
            match self.case.read(source.wrapping_add(offset as u64), 1) {
                Some(byte) => self.put(position + offset, byte),
                None => self.unreadable.extend([position + offset]),
            }
        }
    }

    fn array(&mut self, object: &[u8]) -> Option<()> {
        let (count, offset) = (word(object, 8), word(object, 24));
        let (parent, mut path) = self.patch(word(object, 16), offset)?;
        if count != 0 {
            let end = offset.checked_add(count.checked_mul(4)?)?;
            let source = parent.source.wrapping_add(offset);
            (end <= parent.length && offset % 4 == 0 && source % 4 == 0).then_some(())?;
            let position = parent.position + offset as usize;
            for (element, number) in self
                .case
                .read(source, count as usize * 4)?
                .chunks(4)
                .enumerate()
            {
                self.delivery
                    .files
                    .push((half(number, 0), position + element * 4, true));
                self.delivery.bytes[position + element * 4..][..4].fill(None);
            }
            *path.last_mut()? = end;
        }
        self.progress = path;
        Some(())
    }
}
