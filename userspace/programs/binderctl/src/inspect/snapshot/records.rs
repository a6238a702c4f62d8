//! The lines of a snapshot, with the fields that the commands use.

use serde::{Deserialize, Serialize};

use crate::name::Name;

pub use crate::machine::processes::Pid;

pub type DeviceId = u64;
pub type OpenId = u64;
pub type CallId = u64;
pub type ObjectId = u64;
/// An object's id means something only within its owner.
pub type ObjectKey = (OpenId, ObjectId);

const TF_ONE_WAY: u32 = 0x01;

pub fn is_oneway(flags: u32) -> bool {
    flags & TF_ONE_WAY != 0
}

#[derive(Clone, Debug, Default, Deserialize)]
pub struct Device {
    pub id: DeviceId,
    pub name: Name,
    pub major: u32,
    pub minor: u32,
    pub manager: Option<OpenId>,
    pub manager_object: Option<ObjectId>,
}

impl Device {
    /// By its name, such as `anbox-hwbinder` or `hwbinder-2`. HIDL's manager has another protocol.
    pub fn speaks_hidl(&self) -> bool {
        self.name.unescaped().contains("hwbinder")
    }

    pub fn number(&self) -> u64 {
        rustix::fs::makedev(self.major, self.minor)
    }
}

/// A process that asked to be a device's context manager.
#[derive(Clone, Debug, Deserialize)]
pub struct Applicant {
    pub device: DeviceId,
    pub age_ms: u64,
    pub pid: Pid,
    pub name: Name,
    pub uid: u32,
    pub contained: bool,
    pub closed_ms: Option<u64>,
}

#[derive(Debug, Deserialize)]
pub struct Refusal {
    #[serde(flatten)]
    pub applicant: Applicant,
    pub repeats: u64,
}

#[derive(Debug, Default, Deserialize)]
pub struct Exit {
    pub device: DeviceId,
    pub open: OpenId,
    pub age_ms: u64,
    pub pid: Pid,
    pub name: Name,
    pub had_objects: bool,
    pub status: Option<i32>,
}

#[derive(Clone, Debug, Default, Deserialize)]
pub struct Open {
    pub id: OpenId,
    pub device: DeviceId,
    pub pid: Pid,
    pub name: Name,
    pub frozen: bool,
    pub max_threads: u32,
    pub started_threads: u32,
    #[serde(default)]
    pub requested_threads: u32,
    pub calls_sent: u32,
    pub calls_received: u32,
    pub buffer_size: u64,
    pub buffer_used: u64,
}

#[derive(Debug, Default, Deserialize)]
pub struct Thread {
    pub open: OpenId,
    pub tid: Pid,
    pub looper: bool,
    pub idle: bool,
    pub stack: Vec<Frame>,
    #[serde(default)]
    pub polls: bool,
    #[serde(default)]
    pub serves_oneway: bool,
}

#[derive(Debug, Deserialize)]
pub struct Frame {
    #[serde(rename = "in")]
    pub incoming: Option<CallId>,
    #[serde(rename = "out")]
    pub outgoing: Option<CallId>,
}

#[derive(Debug, Deserialize)]
pub struct Call {
    pub id: CallId,
    pub open: OpenId,
    pub object: ObjectId,
    pub from_pid: Pid,
    pub from_tid: Pid,
    pub code: u32,
    pub flags: u32,
    pub size: u64,
    pub age_ms: u64,
    pub state: CallState,
    pub tid: Option<Pid>,
}

/// A call is being served, or in one of three queues.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CallState {
    Serving,
    Process,
    Thread,
    Object,
    #[serde(other)]
    Unknown,
}

#[derive(Debug, Deserialize)]
pub struct Handle {
    pub open: OpenId,
    pub number: u32,
    pub strong: u64,
    pub weak: u64,
    pub owner: OpenId,
    pub object: ObjectId,
}

#[derive(Debug, Default, Deserialize)]
pub struct Buffer {
    pub open: OpenId,
    pub size: u64,
    pub oneway: bool,
    pub from_pid: Pid,
    #[serde(default)]
    pub reply: bool,
    #[serde(default)]
    pub taken: bool,
    #[serde(default)]
    pub call: CallId,
    #[serde(default)]
    pub object: ObjectId,
    #[serde(default)]
    pub age_ms: u64,
}

#[derive(Debug, Default, Deserialize)]
pub struct Failure {
    pub sequence: u64,
    pub device: DeviceId,
    pub age_ms: u64,
    pub repeats: Option<u64>,
    pub from_pid: Pid,
    pub from_tid: Pid,
    pub from_name: Name,
    pub to_open: Option<OpenId>,
    pub to_pid: Option<Pid>,
    pub to_name: Option<Name>,
    pub object: Option<ObjectId>,
    pub code: u32,
    pub flags: u32,
    pub size: u64,
    pub reply: bool,
    pub error: Name,
    pub errno: i32,
    pub cause: Name,
    pub message: Name,
    pub limit: Option<u64>,
    pub asked: Option<u64>,
    pub largest_free: Option<u64>,
    pub buffer_size: Option<u64>,
    pub buffer_free: Option<u64>,
    pub holder_pid: Option<Pid>,
    pub holder_name: Option<Name>,
    pub holder_size: Option<u64>,
}
