//! What the driver has told the kernel's log of devices that may be gone.

use std::{fs::File, io::Read};

use rustix::{
    fs::{Mode, OFlags, SeekFrom},
    io::Errno,
    time::{ClockId, clock_gettime},
};

/// The context manager of a container that has ended.
#[derive(Debug, PartialEq)]
pub struct EndedManager {
    pub pid: u32,
    pub lifetime_ms: u64,
    pub age_ms: u64,
}

/// The oldest first; none unless we may read the log.
pub fn ended_managers() -> Vec<EndedManager> {
    let flags = OFlags::RDONLY | OFlags::NONBLOCK;
    let Ok(mut log) = rustix::fs::open("/dev/kmsg", flags, Mode::empty()).map(File::from) else {
        return Vec::new();
    };
    // What `dmesg --clear` has put aside does not count.
    let _ = rustix::fs::seek(&log, SeekFrom::Data(0));
    let now = clock_gettime(ClockId::Monotonic);
    let now_ms = (now.tv_sec * 1000 + now.tv_nsec / 1_000_000).unsigned_abs();
    let (mut ended, mut record) = (Vec::new(), [0; 8192]);
    loop {
        match log.read(&mut record) {
            Ok(size @ 1..) => {
                ended.extend(parse(&String::from_utf8_lossy(&record[..size]), now_ms))
            }
            // Records were overwritten before we got to them.
            Err(error) if Errno::from_io_error(&error) == Some(Errno::PIPE) => {}
            _ => return ended,
        }
    }
}

fn parse(record: &str, now_ms: u64) -> Option<EndedManager> {
    // Level 6 of the kernel's own facility, which no program can write to.
    let text = record.lines().next()?.strip_prefix("6,")?;
    let (_, manager) = text.split_once(", a container's manager, ")?;
    let (task, times) = manager.rsplit_once(", has ended; it ran from ")?;
    let (start, end) = times.strip_suffix(" ms after boot")?.split_once(" to ")?;
    let (start, end): (u64, u64) = (start.parse().ok()?, end.parse().ok()?);
    Some(EndedManager {
        pid: task
            .trim_end_matches(')')
            .rsplit(' ')
            .next()?
            .parse()
            .ok()?,
        lifetime_ms: end.saturating_sub(start),
        age_ms: now_ms.saturating_sub(end),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_kernels_own_line_counts() {
        let text = "9,2000000,-;rust_binder: on binder, a container's manager, init (pid 8), has ended; it ran from 1970 to 2000 ms after boot\n";
        let (pid, lifetime_ms, age_ms) = (8, 30, 500);
        let expected = EndedManager {
            pid,
            lifetime_ms,
            age_ms,
        };
        assert_eq!(parse(&format!("6,{text}"), 2500), Some(expected));
        assert_eq!(parse(&format!("14,{text}"), 2500), None);
    }
}
