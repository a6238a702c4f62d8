//! The commands that watch over time.

use std::fs;
use std::io::{Read, Write};
use std::process::{Command, Stdio};

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::actor::{Call, ECHO, HANG, HUGE_REPLY, Order, RELAY, UNKNOWN, call};
use crate::stage::*;

pub fn trace() {
    let _manager = our_manager();
    let server = Actor::new("locationd").serving("location", 4);
    let doomed = Actor::new("gnssd").serving("gnss", 1);
    let client = Actor::new("maps");
    let (server_pid, client_pid) = (server.pid(), client.pid());
    let ordinary_calls = || {
        client.order(Order::Call(Call {
            size: 256,
            ..call("location", ECHO)
        }));
        client.fail(call("location", UNKNOWN));
        client.fail(Call {
            size: 2 << 20,
            ..call("location", ECHO)
        });
    };
    says(
        &traced("--service location", ordinary_calls),
        format!("maps[{client_pid}] -> location in locationd[{server_pid}]"),
    );

    let calls = Value::from(json_lines(&traced("--json", || {
        ordinary_calls();
        client.order(Order::Call(Call {
            oneway: true,
            ..call("location", HANG)
        }));
        server.expect("entered");
        client.order(Order::Start(call("location", HANG)));
        server.expect("entered");
        client.send(Order::Call(call("gnss", HANG)));
        doomed.expect("entered");
        await_stuck(2);
        doomed.process.signal(Signal::KILL);
        client.expect("failed");
    })));
    let (from, to) = (
        json!({"pid": client_pid, "name": "maps"}),
        json!({"pid": server_pid, "service": "location"}),
    );
    let answered = find(
        &calls,
        json!({"version": 1, "from": from, "to": to, "result": "ok"}),
    );
    check(
        &answered,
        json!({"code": ECHO, "size": 256, "reply_size": 4, "device": "binder", "oneway": false}),
    );
    assert!(
        answered["latency_us"].as_u64() >= answered["queued_us"].as_u64()
            && answered["queued_us"].is_u64()
    );
    find(
        &calls,
        json!({"to": to, "result": "error_status", "code": UNKNOWN}),
    );
    find(
        &calls,
        json!({"to": to, "result": "failed", "cause": "too_large", "size": 2 << 20}),
    );
    find(
        &calls,
        json!({"to": to, "result": "delivered", "oneway": true}),
    );
    let hung = find(&calls, json!({"to": to, "result": "unfinished"}));
    assert!(hung["latency_us"].as_u64() > Some(1_000_000));
    find(
        &calls,
        json!({"from": from, "to": {"pid": doomed.pid(), "service": "gnss"}, "result": "failed", "cause": "dead"}),
    );
}

pub fn oversized_reply() {
    let _manager = our_manager();
    let server = Actor::new("mediad").serving("media", 1);
    let client = Actor::new("gallery");
    let calls = traced("--json", || client.fail(call("media", HUGE_REPLY)));
    let mut calls = json_lines(&calls);
    calls.retain(|call| call["to"]["service"] != "manager");
    check(
        &calls.into(),
        json!([{"from": {"pid": client.pid()}, "code": HUGE_REPLY, "result": "failed", "cause": "too_large"}]),
    );
    let command = format!("failures --pid {}", client.pid());
    check(
        &json(&command, 0)["failures"],
        json!([{"cause": "too_large", "reply": true, "from": {"pid": server.pid()}}]),
    );
    says(&text(&command, 0), "reply");
}

pub fn new_service() {
    let _manager = our_manager();
    let (server, client) = (Actor::new("locationd"), Actor::new("maps"));
    let calls = traced("--service location --json", || {
        server.order(Order::Serve {
            service: "location".into(),
            threads: 1,
        });
        client.order(Order::Call(Call {
            times: 3,
            ..call("location", ECHO)
        }));
    });
    assert_eq!(json_lines(&calls).len(), 3, "{calls}");
}

pub fn perfetto() {
    let _manager = our_manager();
    let server = Actor::new("locationd").serving("location", 4);
    let receiver = Actor::new("gnssd").serving("gnss", 1);
    server.order(Order::Relay("gnss".into()));
    let client = Actor::new("maps");
    // As a tracer that was killed would leave it.
    fs::create_dir("/sys/kernel/tracing/instances/binderctl-99999999").unwrap();
    let _ = fs::remove_file("/out/calls.json");
    traced("--perfetto /out/calls.json", || {
        client.order(Order::Call(Call {
            times: 5,
            ..call("location", ECHO)
        }));
        client.order(Order::Call(call("location", RELAY)));
        client.fail(call("location", HUGE_REPLY));
        client.order(Order::Call(Call {
            oneway: true,
            ..call("gnss", HANG)
        }));
        receiver.expect("entered");
    });

    let written = fs::read("/out/calls.json").unwrap();
    let file: Value = serde_json::from_slice(&written).unwrap();
    check(&file["otherData"], json!({"version": 1}));
    let events = &file["traceEvents"];
    find(
        events,
        json!({"name": "process_name", "pid": server.pid(), "args": {"name": "locationd"}}),
    );
    let sent = json!({"name": "call location #1", "pid": client.pid(), "flow_out": true});
    let sent: Vec<_> = events
        .as_array()
        .unwrap()
        .iter()
        .filter(|event| matches(event, &sent))
        .collect();
    assert_eq!(sent.len(), 5);
    for sent in sent {
        let served = find(
            events,
            json!({"bind_id": sent["bind_id"], "flow_in": true, "pid": server.pid()}),
        );
        assert!(served["ts"].as_u64() >= sent["ts"].as_u64());
    }

    let outer = find(events, json!({"name": "serve location #3"}));
    let inner = find(events, json!({"name": "call gnss #1", "tid": outer["tid"]}));
    let start = |slice: &Value| slice["ts"].as_u64().unwrap();
    let end = |slice: &Value| start(slice) + slice["dur"].as_u64().unwrap();
    assert!(start(&outer) <= start(&inner) && end(&inner) <= end(&outer));
    find(
        events,
        json!({"name": "call location #6", "args": {"cause": "too_large"}}),
    );
    find(
        events,
        json!({"name": "call gnss #2", "dur": 0, "flow_out": true}),
    );

    says(&text("trace --perfetto /out/calls.json", 1), "File exists");
    assert_eq!(fs::read("/out/calls.json").unwrap(), written);
    assert_eq!(
        fs::read_dir("/sys/kernel/tracing/instances")
            .unwrap()
            .count(),
        0
    );
}

/// Runs `top` in a terminal. At each step it waits for a frame with the phrase, and types the key.
pub fn top_in_terminal(steps: &[(&str, &str)]) -> String {
    let mut command = Command::new("/usr/bin/script");
    command.args([
        "-qec",
        "stty cols 104 rows 15; exec binderctl top --name-timeout 180s",
        "/dev/null",
    ]);
    let mut terminal = Running::start(
        command
            .env("SHELL", "/bin/sh")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped()),
    );
    let (mut keys, mut screen) = (
        terminal.0.stdin.take().unwrap(),
        terminal.0.stdout.take().unwrap(),
    );
    let mut drawn = Vec::new();
    for (phrase, key) in steps {
        let start = drawn.len();
        eventually(phrase, || {
            let mut chunk = [0; 8192];
            let length = screen.read(&mut chunk).unwrap();
            drawn.extend(&chunk[..length]);
            String::from_utf8_lossy(&drawn[start..])
                .contains(phrase)
                .then_some(())
        });
        keys.write_all(key.as_bytes()).unwrap();
    }
    screen.read_to_end(&mut drawn).unwrap();
    assert!(terminal.0.wait().unwrap().success());
    String::from_utf8(drawn).unwrap()
}

pub fn top() {
    let _manager = our_manager();
    let steady = |service, pause_ms| Call {
        times: u32::MAX,
        pause_ms,
        ..call(service, ECHO)
    };
    let surfaces = Actor::new("compositor").serving("surfaces", 4);
    let _audio = Actor::new("audioserver").serving("audio", 16);
    let storage = Actor::new("storaged").serving("storage", 2);
    let logger = Actor::new("logd").serving("log", 4);
    let (backup, sensors) = (Actor::new("backup"), Actor::new("sensors"));
    (0..5).for_each(|_| backup.order(Order::Start(call("storage", HANG))));
    (0..2).for_each(|_| storage.expect("entered"));
    await_stuck(5);
    sensors.order(Order::Call(Call {
        oneway: true,
        times: 101,
        size: 4096,
        ..call("log", HANG)
    }));
    logger.expect("entered");
    let launcher = Actor::new("launcher").calling(steady("surfaces", 16));
    let _player = Actor::new("player")
        .calling(steady("surfaces", 33))
        .calling(steady("audio", 20));

    let rate = |rows: &Value, pid, field| find(rows, json!({"pid": pid}))[field].as_f64().unwrap();
    let rows = eventually("traffic", || {
        let rows = json("top", 0)["processes"].take();
        (rate(&rows, launcher.pid(), "sent_per_second") > 0.0
            && rate(&rows, surfaces.pid(), "received_per_second") > 0.0)
            .then_some(rows)
    });
    assert_eq!(
        [
            rate(&rows, surfaces.pid(), "sent_per_second"),
            rate(&rows, logger.pid(), "received_per_second")
        ],
        [0.0; 2]
    );
    says(&text("top", 0), "2/2");

    let frame = ("[c calls]", "");
    let drawn = top_in_terminal(&[frame, frame, ("[c calls]", "w"), ("[w wait]", "q")]);
    fs::write("/out/top.ansi", &drawn).unwrap();
    let by_wait = drawn.rsplit_once("SERVICES").unwrap().1;
    assert!(by_wait.find("storaged").unwrap() < by_wait.find("compositor").unwrap());
    assert!(drawn.ends_with("\x1b[?25h\x1b[?1049l"), "{drawn:?}");
}
