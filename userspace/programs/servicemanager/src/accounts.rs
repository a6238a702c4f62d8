//! Users and groups: their names, and a caller's memberships.

use std::fs;

/// The text of `/etc/passwd` and `/etc/group`. A static program cannot ask other name services.
pub struct Accounts {
    pub users: String,
    pub groups: String,
}

impl Accounts {
    /// A missing file knows no names, which the first name looked up reports.
    pub fn of_this_machine() -> Self {
        let read = |path| String::from_utf8_lossy(&fs::read(path).unwrap_or_default()).into_owned();
        Self {
            users: read("/etc/passwd"),
            groups: read("/etc/group"),
        }
    }

    pub fn uid(&self, name: &str) -> Option<u32> {
        find_id(&self.users, name)
    }

    pub fn gid(&self, name: &str) -> Option<u32> {
        find_id(&self.groups, name)
    }
}

fn find_id(table: &str, name: &str) -> Option<u32> {
    table.lines().find_map(|line| {
        let mut columns = line.split(':');
        (columns.next()? == name).then(|| columns.nth(1)?.parse().ok())?
    })
}

/// The effective and supplementary groups of a caller. The driver vouches only for its uid, so none
/// count if its pid now belongs to another user.
pub fn groups_of(pid: Option<u32>, uid: u32) -> Vec<u32> {
    let status = pid.and_then(|pid| fs::read(format!("/proc/{pid}/status")).ok());
    groups_in_status(&String::from_utf8_lossy(&status.unwrap_or_default()), uid)
}

fn groups_in_status(status: &str, uid: u32) -> Vec<u32> {
    let numbers = |key| {
        let line = status
            .lines()
            .find_map(|line| line.strip_prefix(key))
            .unwrap_or_default();
        line.split_whitespace()
            .filter_map(|number| number.parse::<u32>().ok())
    };
    const EFFECTIVE: usize = 1;
    if numbers("Uid:").nth(EFFECTIVE) != Some(uid) {
        return Vec::new();
    }
    numbers("Gid:")
        .nth(EFFECTIVE)
        .into_iter()
        .chain(numbers("Groups:"))
        .collect()
}

#[test]
fn groups_count_only_for_the_callers_own_uid() {
    let status = "Name:\tGroups: 0\nUid:\t1\t1000\t1\t1\nGid:\t2\t100\t2\t2\nGroups:\t44 29 \n";
    assert_eq!(groups_in_status(status, 1000), [100, 44, 29]);
    assert_eq!(groups_in_status(status, 1), [0; 0]);
}
