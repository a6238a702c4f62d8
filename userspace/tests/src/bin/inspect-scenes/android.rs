//! Android's own programs, which do nothing to help.

use std::process::{Command, Stdio};

use serde_json::{Value, json};

use crate::actor::HANG;
use crate::stage::*;

fn android(program: &str) -> Command {
    let mut command = Command::new(format!("{}/{program}", std::env::var("AOSP").unwrap()));
    command.stdout(Stdio::null());
    command
}

pub fn traffic() {
    let manager = manager(&mut android("servicemanager"));
    let camera = Actor::new("cameraserver").serving("camera", 2);

    let mut client = None;
    let calls = Value::from(json_lines(&traced("--json", || {
        client = Some(Running::start(android("service").args([
            "call",
            "camera",
            &HANG.to_string(),
        ])));
        camera.expect("entered");
    })));
    let from = json!({"pid": client.as_ref().unwrap().pid(), "name": "service"});
    find(
        &calls,
        json!({"from": from, "to": {"pid": manager.pid(), "service": "manager"}, "code": 2, "result": "ok"}),
    );
    find(
        &calls,
        json!({"from": from, "to": {"service": "camera"}, "code": HANG, "result": "unfinished"}),
    );

    await_stuck(1);
    let chain = json!([{"from": from, "to": {"pid": camera.pid(), "service": "camera"}}]);
    check(
        &json("stuck", 3)["findings"],
        json!([{"cause": "slow_thread", "chains": [chain]}]),
    );
    says(&text("stuck", 3), "-> camera in cameraserver");
    find(
        &json("refs", 0)["refs"],
        json!({"holder": from, "services": ["camera"]}),
    );
    let row =
        json!({"pid": manager.pid(), "services": ["manager"], "busy_threads": 0, "max_threads": 1});
    find(&json("top --interval 10ms", 0)["processes"], row);
}

pub fn hung_manager() {
    let manager = manager(&mut android("servicemanager"));
    assert!(android("service").arg("list").status().unwrap().success());
    manager.stop();
    let client = Running::start(android("service").arg("list"));
    await_stuck_caller(client.pid());
    let culprit = json!({"cause": "stopped", "processes": [{"pid": manager.pid(), "name": "servicemanager"}], "threads": [{"state": "T"}],
        "chains": [[{"from": {"pid": client.pid()}}]]});
    check(&json("stuck", 3)["findings"], json!([culprit]));
}
