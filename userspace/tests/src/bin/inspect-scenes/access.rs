//! Who may look, and at what.

use std::os::unix::process::CommandExt;
use std::process::Command;

use serde_json::json;

use crate::stage::*;

const NOBODY: u32 = 65534;

pub fn container() {
    let script = "mkdir -p /tmp/box && mount -t $DRIVER_NAME -o stats=global binder /tmp/box \
        && exec servicemanager --device /tmp/box/binder";
    let manager = manager(Command::new("/usr/bin/unshare").args(["--mount", "sh", "-c", script]));
    let mount = format!("/proc/{}/root/tmp/box", manager.pid());
    let inside = Actor::on(&format!("{mount}/binder"), "inside").serving("boxed", 1);
    let outside = Actor::new("outside");

    let everything = json("top --interval 10ms", 0);
    find(
        &everything["processes"],
        json!({"pid": inside.pid(), "services": ["boxed"]}),
    );
    find(&everything["processes"], json!({"pid": outside.pid()}));

    let boxed = json!([{"pid": manager.pid()}, {"pid": inside.pid(), "services": ["boxed"]}]);
    check(
        &json(
            &format!("top --interval 10ms --sort pid --snapshot {mount}"),
            0,
        )["processes"],
        boxed.clone(),
    );

    let script = "umount -l /sys/kernel/debug && exec binderctl top --interval 10ms --sort pid --json --name-timeout 180s";
    let mut without_debugfs = Command::new("/usr/bin/nsenter");
    without_debugfs.args([
        "--mount",
        "--target",
        &manager.pid().to_string(),
        "sh",
        "-c",
        script,
    ]);
    check(
        &json_lines(&printed(without_debugfs.output().unwrap(), 0))[0]["processes"],
        boxed,
    );

    let mut with_own_pids = Command::new("/usr/bin/unshare");
    with_own_pids.args([
        "--pid",
        "--fork",
        "binderctl",
        "trace",
        "--no-names",
        "--duration",
        "1ms",
    ]);
    says(
        &printed(with_own_pids.output().unwrap(), 1),
        "run this outside the container",
    );
}

pub fn other_user() {
    for command in ["top", "stuck", "trace", "refs", "failures"] {
        let output = binderctl(command).uid(NOBODY).gid(NOBODY).output().unwrap();
        says(
            &printed(output, 1),
            "only root, or the owner of a binderfs mount, may inspect Binder",
        );
    }
}
