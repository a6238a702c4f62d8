// SPDX-License-Identifier: GPL-2.0

//! The reports of `binder_netlink.h`.

use super::call::{Call, CallKind};
use crate::sys::inspect::netlink::{Family, Message};
use kernel::prelude::*;

const ERROR: u16 = 1;
const CONTEXT: u16 = 2;
const FROM_PID: u16 = 3;
const FROM_TID: u16 = 4;
const TO_PID: u16 = 5;
const TO_TID: u16 = 6;
const IS_REPLY: u16 = 7;
const FLAGS: u16 = 8;
const CODE: u16 = 9;
const DATA_SIZE: u16 = 10;

/// Room for the longest name of a device, with its NUL, and for all the attributes.
const NAME_SIZE: usize = 256;
const REPORT_SIZE: u16 = 384;

pub(crate) fn register() -> Option<Family> {
    Family::register()
        .inspect_err(|error| {
            pr_warn!("no failure reports: cannot register the netlink family binder ({error:?})\n")
        })
        .ok()
}

pub(crate) fn sends_reports() -> bool {
    Family::is_registered()
}

/// Tells listeners that `call` ended with the `BR_` code `result`. Sleeps.
pub(super) fn report(device: &[u8], call: &Call, result: u32) {
    if let Some(mut message) = Message::new(REPORT_SIZE) {
        if fill(&mut message, device, call, result).is_ok() {
            message.send();
        }
    }
}

fn fill(message: &mut Message, device: &[u8], call: &Call, result: u32) -> Result {
    let mut padded = [0; NAME_SIZE];
    let name = padded.get_mut(..=device.len()).ok_or(EINVAL)?;
    for (to, from) in name.iter_mut().zip(device) {
        *to = *from;
    }

    message.put(ERROR, &result.to_ne_bytes())?;
    message.put(CONTEXT, name)?;
    for (attribute, pid) in [
        (FROM_PID, Some(call.from.pid)),
        (FROM_TID, Some(call.from.tid)),
        (TO_PID, Some(call.to.pid).filter(|&pid| pid != 0)),
        (TO_TID, Some(call.to.tid).filter(|&tid| tid != 0)),
    ] {
        if let Some(pid) = pid {
            message.put(attribute, &pid.to_ne_bytes())?;
        }
    }
    if call.kind == CallKind::Reply {
        message.put(IS_REPLY, &[])?;
    }
    message.put(FLAGS, &call.flags.to_ne_bytes())?;
    message.put(CODE, &call.code.to_ne_bytes())?;
    let size = u32::try_from(call.data_size).unwrap_or(u32::MAX);
    message.put(DATA_SIZE, &size.to_ne_bytes())
}
