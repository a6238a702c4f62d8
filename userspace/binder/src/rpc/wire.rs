//! The messages of Android's RPC Binder. Like parcels, they are in the machine's byte order.

use std::io;

use bytemuck::{Pod, Zeroable};

pub const LATEST_VERSION: u32 = 2;
/// From this version a message lists where its descriptors are, and from the next its objects too.
pub const LISTS_FILES: u32 = 1;
pub const LISTS_OBJECTS: u32 = 2;

/// What a socket passes at once.
pub const MAX_FILES: usize = 253;
pub const SESSION_ID_SIZE: usize = 32;

pub const ONE_WAY: u32 = 0x01;
pub const SENSITIVE: u32 = 0x20;

/// The address of the session itself, and its methods.
pub const SESSION: u64 = 0;
pub const GET_ROOT: u32 = 0;
pub const GET_MAX_CALLS: u32 = 1;
pub const GET_SESSION_ID: u32 = 2;

/// The lower half of an object's address, by who owns it. The upper half is the owner's choice.
pub const OF_CLIENT: u32 = 0b01;
pub const OF_SERVER: u32 = 0b11;

/// What a client starts each connection with. The id of its session follows, unless that is new.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Hello {
    pub version: u32,
    /// In its lowest bit: the server is to make the calls.
    pub is_for_callbacks: u8,
    /// 1 for those of a Unix socket.
    pub descriptors: u8,
    pub reserved: [u8; 8],
    pub id_size: u16,
}

/// A server's answer to the hello of a new session: its version, and padding.
pub type Welcome = [u32; 2];

/// Sent once on each connection by the side that makes the calls.
pub const READY: [u8; 8] = *b"cci\0\0\0\0\0";

const CALL: u32 = 0;
const REPLY: u32 = 1;
const RELEASE: u32 = 2;

const HEADER_SIZE: usize = 16;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Call {
    pub target: u64,
    pub code: u32,
    pub flags: u32,
    /// Counts the one-way calls to its target, which may come by several connections.
    pub number: u64,
}

#[derive(Clone, Copy)]
pub enum Head {
    Call(Call),
    /// `target` is that of the call, for the sender to release first. It is not on the wire.
    Reply {
        status: i32,
        target: u64,
    },
    /// The sender gives back so many of the times that it was sent this address.
    Release {
        address: u64,
        count: u32,
    },
}

/// How a message is laid out after its head: the parcel, and then the positions of its objects.
pub struct Layout {
    pub head: Head,
    pub head_size: usize,
    pub parcel_size: usize,
    pub size: usize,
}

/// What comes after the header and before the parcel.
fn fields_size(kind: u32, version: u32) -> Option<usize> {
    match kind {
        CALL => Some(40),
        REPLY if version < LISTS_FILES => Some(4),
        REPLY => Some(20),
        RELEASE => Some(16),
        _ => None,
    }
}

pub fn violation(what: &str) -> io::Error {
    io::Error::new(
        io::ErrorKind::InvalidData,
        format!("the peer has sent {what}"),
    )
}

impl Layout {
    /// Of the message that these bytes start, or `None` if its head is not all there.
    #[inline]
    pub fn parse(bytes: &[u8], version: u32) -> io::Result<Option<Self>> {
        let Some((header, fields)) = bytes.split_first_chunk::<HEADER_SIZE>() else {
            return Ok(None);
        };
        let [kind, body_size, ..]: [u32; 4] = bytemuck::cast(*header);
        let fields_size =
            fields_size(kind, version).ok_or_else(|| violation("an unknown command"))?;
        let sizes = (body_size as usize)
            .checked_sub(fields_size)
            .zip((body_size as usize).checked_add(HEADER_SIZE));
        let Some((rest, size)) = sizes.filter(|&(rest, _)| kind != RELEASE || rest == 0) else {
            return Err(violation("a message of an impossible size"));
        };
        let Some(fields) = fields.get(..fields_size) else {
            return Ok(None);
        };
        let word = |at: usize| bytemuck::pod_read_unaligned::<u32>(&fields[at..at + 4]);
        let (head, size_at) = match kind {
            CALL => (
                Head::Call(bytemuck::pod_read_unaligned(&fields[..size_of::<Call>()])),
                Some(size_of::<Call>()),
            ),
            REPLY => (
                Head::Reply {
                    status: word(0) as i32,
                    target: SESSION,
                },
                Some(4),
            ),
            _ => (
                Head::Release {
                    address: bytemuck::pod_read_unaligned(&fields[..8]),
                    count: word(8),
                },
                None,
            ),
        };
        let parcel_size = size_at
            .filter(|_| version >= LISTS_FILES)
            .map_or(rest, |at| word(at) as usize);
        if rest
            .checked_sub(parcel_size)
            .is_none_or(|list| list % 4 != 0)
        {
            return Err(violation("a parcel that does not fit its message"));
        }
        Ok(Some(Self {
            head,
            head_size: HEADER_SIZE + fields_size,
            parcel_size,
            size,
        }))
    }
}

impl Head {
    /// Appends it, for a parcel of this size that lists so many positions.
    #[inline]
    pub fn write(self, out: &mut Vec<u8>, version: u32, parcel_size: usize, positions: usize) {
        let mut words = [0; 14];
        let stated_size = if version >= LISTS_FILES {
            parcel_size as u32
        } else {
            0
        };
        let (header, fields) = words.split_at_mut(HEADER_SIZE / 4);
        header[0] = match self {
            Self::Call(call) => {
                fields[..6].copy_from_slice(bytemuck::cast_slice(&[call]));
                fields[6] = stated_size;
                CALL
            }
            Self::Reply { status, .. } => {
                (fields[0], fields[1]) = (status as u32, stated_size);
                REPLY
            }
            Self::Release { address, count } => {
                fields[..2].copy_from_slice(bytemuck::cast_slice(&[address]));
                fields[2] = count;
                RELEASE
            }
        };
        let fields_size = fields_size(header[0], version).unwrap_or(0);
        header[1] = (fields_size + parcel_size + 4 * positions) as u32;
        out.extend_from_slice(&bytemuck::cast_slice(&words)[..HEADER_SIZE + fields_size]);
    }
}
