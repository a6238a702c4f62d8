// SPDX-License-Identifier: GPL-2.0

//! binderfs: each mount is a private set of Binder devices, to which its owner can add.

mod devices;

use crate::records::netlink;
use crate::sys::{charged, inspect::tasks};
use crate::{
    inspect, parameters,
    sys::filesystem::{
        Directory, FileSystem, Major, Refusal, Registered, Text, TextFile, TypeName, MINORS,
    },
};
use core::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use kernel::{
    prelude::*,
    seq_file::SeqFile,
    seq_print,
    str::{parse_int::ParseInt, BStr},
    sync::Arc,
};

/// Keeps binderfs mountable.
pub(crate) struct Registration {
    _usual_name: Option<Registered>,
    _second_name: Registered,
    _major: Major,
}

impl Registration {
    pub(crate) fn new() -> Result<Self> {
        let major = Major::reserve(c"binder")
            .inspect_err(|_| pr_err!("binderfs needs a major device number, and got none\n"))?;
        let second_name = Registered::new(TypeName::Second)?;
        let usual_name = match Registered::new(TypeName::Usual) {
            Err(error) if error == EBUSY => {
                pr_info!("another driver provides the filesystem binder; mount ours as rbinder\n");
                None
            }
            result => Some(result?),
        };
        Ok(Self {
            _usual_name: usual_name,
            _second_name: second_name,
            _major: major,
        })
    }
}

pub(crate) struct Options {
    max_devices: u32,
    logs: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_devices: MINORS,
            logs: false,
        }
    }
}

pub(crate) struct Mount {
    /// Tells this mount's contexts from all others. 0 stands for the static nodes.
    number: u64,
    /// It belongs to the initial user namespace.
    privileged: bool,
    logs: bool,
    max_devices: AtomicU32,
    /// Those that have a name or are open.
    devices: AtomicU32,
}

impl FileSystem for Mount {
    type Options = Options;

    fn parse(options: &mut Options, key: &CStr, value: Option<&CStr>) -> Result<(), Refusal> {
        let value = value.map_or(&[][..], CStr::to_bytes);
        match key.to_bytes() {
            b"max" => {
                options.max_devices = <u32 as ParseInt>::from_str(BStr::from_bytes(value))
                    .ok()
                    .filter(|&max| max <= MINORS)
                    .ok_or(Refusal::Invalid(c"max= takes a number from 0 to 1048576"))?;
            }
            b"stats" if value == b"global" => options.logs = true,
            b"stats" => return Err(Refusal::Invalid(c"stats= takes only 'global'")),
            _ => return Err(Refusal::Unknown),
        }
        Ok(())
    }

    fn mount(options: &Options, root: &Directory<'_>) -> Result<Arc<Self>> {
        static NEXT_NUMBER: AtomicU64 = AtomicU64::new(1);

        let mount = Self {
            number: NEXT_NUMBER.fetch_add(1, Relaxed),
            privileged: root.is_privileged(),
            logs: options.logs,
            max_devices: AtomicU32::new(options.max_devices),
            devices: AtomicU32::new(0),
        };
        let mount = Arc::new(mount, charged())?;

        devices::populate(&mount, root, parameters::names_in_mounts())?;
        if !tasks::sees_all_pids() {
            let room = options
                .max_devices
                .saturating_sub(mount.devices.load(Relaxed));
            for name in parameters::more_names_in_containers().take(room as usize) {
                devices::add(&mount, root, name)?;
            }
        }
        add_features(root)?;
        if mount.logs {
            // Android's init leaves the modes as they are, and its system server reads the logs.
            let permissions = if mount.privileged { 0o755 } else { 0o500 };
            let logs = root.add_directory(c"binder_logs", permissions)?;
            inspect::add_logs(&logs, mount.number)?;
        }
        Ok(mount)
    }

    fn remount(&self, options: &Options) -> Result<(), Refusal> {
        if options.logs != self.logs {
            return Err(Refusal::Invalid(c"a remount must keep stats= as it is"));
        }
        self.max_devices.store(options.max_devices, Relaxed);
        Ok(())
    }

    fn show_options(&self, out: &SeqFile) {
        seq_print!(out, ",max={}", self.max_devices.load(Relaxed));
        if self.logs {
            seq_print!(out, ",stats=global");
        }
    }
}

/// A file that tells libbinder whether the driver can do something.
struct Feature(bool);

impl TextFile for Feature {
    fn render(&self, out: &mut Text) -> Result {
        writeln!(out, "{}", u8::from(self.0))
    }
}

fn add_features(root: &Directory<'_>) -> Result {
    let features = root.add_directory(c"features", 0o755)?;
    features.add_text(c"oneway_spam_detection", 0o444, Feature(true))?;
    features.add_text(c"extended_error", 0o444, Feature(true))?;
    features.add_text(c"freeze_notification", 0o444, Feature(true))?;
    features.add_text(
        c"transaction_report",
        0o444,
        Feature(netlink::sends_reports()),
    )
}
