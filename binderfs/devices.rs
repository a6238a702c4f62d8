// SPDX-License-Identifier: GPL-2.0

//! The devices of a mount, and `binder-control`, which adds more.

use super::Mount;
use crate::{
    context::{Context, Listed},
    sys::compat::ENAMETOOLONG,
    sys::filesystem::{Control, Device, DeviceNumber, Directory},
    sys::user,
};
use core::sync::atomic::Ordering::Relaxed;
use kernel::{ioctl::_IOWR, prelude::*, sync::Arc};

/// The minors that mounts in user namespaces cannot take, so that they cannot lock root out.
const PRIVILEGED_MINORS: u32 = 4096;

/// `struct binderfs_device` is a name of this size, a major and a minor.
const NAME_SIZE: usize = 256;
const REQUEST_SIZE: usize = NAME_SIZE + 2 * size_of::<u32>();
const BINDER_CTL_ADD: u32 = _IOWR::<[u8; REQUEST_SIZE]>(b'b' as u32, 1);

/// Gives a new mount its control node and a device for each of `names`.
pub(super) fn populate<'a>(
    mount: &Arc<Mount>,
    root: &Directory<'_>,
    mut names: impl Iterator<Item = &'a [u8]>,
) -> Result {
    let control = ControlNode {
        number: new_number(mount)?,
        mount: mount.clone(),
    };
    root.add_control(c"binder-control", control)?;
    names.try_for_each(|name| add(mount, root, name))
}

pub(super) fn add(mount: &Arc<Mount>, root: &Directory<'_>, name: &[u8]) -> Result {
    let mut padded = [0; NAME_SIZE];
    let start = padded.get_mut(..name.len()).ok_or(ENAMETOOLONG)?;
    start.copy_from_slice(name);
    let name = CStr::from_bytes_until_nul(&padded).map_err(|_| ENAMETOOLONG)?;
    root.add_device(name, DeviceNode::new(mount, name)?)
}

fn new_number(mount: &Mount) -> Result<DeviceNumber> {
    DeviceNumber::new(if mount.privileged {
        0
    } else {
        PRIVILEGED_MINORS
    })
}

/// One of the devices that a mount's `max=` allows.
struct Quota(Arc<Mount>);

impl Quota {
    fn take(mount: &Arc<Mount>) -> Result<Self> {
        let max = mount.max_devices.load(Relaxed);
        let one_more = |count: u32| count.checked_add(1).filter(|&count| count <= max);
        let taken = mount.devices.fetch_update(Relaxed, Relaxed, one_more);
        taken.map(|_| Self(mount.clone())).map_err(|_| ENOSPC)
    }
}

impl Drop for Quota {
    fn drop(&mut self) {
        self.0.devices.fetch_sub(1, Relaxed);
    }
}

struct DeviceNode {
    context: Listed,
    number: DeviceNumber,
    _quota: Quota,
}

impl DeviceNode {
    fn new(mount: &Arc<Mount>, name: &CStr) -> Result<Self> {
        let quota = Quota::take(mount)?;
        let number = new_number(mount)?;
        let context = Listed::new(name.to_bytes(), mount.number)?;
        context
            .history()
            .set_device_number(number.major(), number.minor());
        Ok(Self {
            context,
            number,
            _quota: quota,
        })
    }
}

impl Device for DeviceNode {
    fn number(&self) -> &DeviceNumber {
        &self.number
    }

    fn target(&self) -> &Arc<Context> {
        &self.context
    }
}

struct ControlNode {
    mount: Arc<Mount>,
    number: DeviceNumber,
}

impl Control for ControlNode {
    fn number(&self) -> &DeviceNumber {
        &self.number
    }

    fn ioctl(&self, root: &Directory<'_>, command: u32, argument: u64) -> Result {
        if command != BINDER_CTL_ADD {
            return Err(EINVAL);
        }
        let mut padded: [u8; NAME_SIZE] = user::read(argument)?;
        // A name that fills its field is cut short, as by the C driver.
        let [.., last] = &mut padded;
        *last = 0;
        let name = CStr::from_bytes_until_nul(&padded).map_err(|_| EINVAL)?;

        // The answer goes first: once it has a name, the device cannot be taken back.
        let device = DeviceNode::new(&self.mount, name)?;
        user::write(argument, &padded)?;
        let number = [device.number.major(), device.number.minor()];
        user::write(argument.wrapping_add(NAME_SIZE as u64), &number)?;
        root.add_device(name, device)
    }
}
