//! The faults that the tools are for. Each scene has a bystander that must not get the blame.

use serde_json::json;

use crate::actor::{Call, ECHO, HANG, LOCK, NEW_OBJECT, Order, RELAY, call};
use crate::stage::*;

pub fn deadlock() {
    let _manager = our_manager();
    let audio = Actor::new("audioserver").serving("audio", 1);
    let camera = Actor::new("cameraserver").serving("camera", 1);
    let player = Actor::new("player").calling(call("audio", RELAY));
    audio.expect("entered");
    let _recorder = Actor::new("recorder").calling(call("camera", RELAY));
    camera.expect("entered");
    audio.order(Order::Relay("camera".into()));
    camera.order(Order::Relay("audio".into()));
    await_stuck(4);

    let findings = &json("stuck", 3)["findings"];
    check(
        findings,
        json!([{"cause": "deadlock", "processes": [{"pid": audio.pid()}, {"pid": camera.pid()}]}]),
    );
    check(
        &findings[0]["chains"][0],
        json!([
            {"from": {"pid": player.pid()}, "to": {"service": "audio"}, "state": "serving"},
            {"from": {"pid": audio.pid()}, "to": {"service": "camera"}, "state": "process"},
            {"from": {"pid": camera.pid()}, "to": {"service": "audio"}, "state": "process"},
            {"from": {"pid": audio.pid()}, "repeated": true},
        ]),
    );
    says(
        &text("stuck", 3),
        format!(
            "Deadlock: audioserver[{}], cameraserver[{}].",
            audio.pid(),
            camera.pid()
        ),
    );

    std::fs::write("/tmp/saved", std::fs::read(SNAPSHOT).unwrap()).unwrap();
    drop((audio, camera));
    await_stuck(0);
    check(&json("stuck", 0)["findings"], json!([]));
    check(
        &json("stuck --snapshot /tmp/saved", 3)["findings"],
        json!([{"cause": "deadlock"}]),
    );
}

pub fn lock_deadlock() {
    let _manager = our_manager();
    let window = Actor::new("wm").serving("window", 4);
    let power = Actor::new("powerd").serving("power", 4);
    window.order(Order::Lock);
    power.order(Order::Lock);
    window.send(Order::Call(call("power", LOCK)));
    power.send(Order::Call(call("window", LOCK)));
    await_stuck(2);

    let culprits = json!([{"pid": window.pid()}, {"pid": power.pid()}]);
    check(
        &json("stuck", 3)["findings"],
        json!([{"cause": "likely_deadlock", "processes": culprits}]),
    );
    says(
        &text("stuck", 3),
        format!("presumably a lock, held by thread {}", window.pid()),
    );
}

pub fn starved_pool() {
    let _manager = our_manager();
    let storage = Actor::new("storaged").serving("storage", 3);
    let _bystander = Actor::new("clockd").serving("clock", 1);
    let backup = Actor::new("backup");
    for _ in 0..3 {
        backup.order(Order::Start(call("storage", HANG)));
        storage.expect("entered");
    }
    let gallery = Actor::new("gallery").calling(call("storage", ECHO));
    await_stuck(4);

    let findings = &json("stuck", 3)["findings"];
    let sleeper = json!({"pid": storage.pid(), "state": "S"});
    let threads = [&sleeper; 3];
    check(
        findings,
        json!([{"cause": "exhausted_pool", "processes": [{"pid": storage.pid()}], "threads": threads}]),
    );
    find(
        &findings[0]["chains"],
        json!([{"from": {"pid": gallery.pid()}, "to": {"service": "storage"}, "state": "process"}]),
    );
    says(
        &text("stuck", 3),
        format!("Exhausted pool: storaged[{}] has 3 threads", storage.pid()),
    );

    let first = &json("top --sort wait --interval 10ms", 0)["processes"][0];
    check(
        first,
        json!({"pid": storage.pid(), "busy_threads": 3, "max_threads": 3, "queued": 1, "services": ["storage"]}),
    );
    assert!(first["oldest_queued_ms"].as_u64() > Some(1000));
}

pub fn no_threads() {
    let _manager = our_manager();
    let printer = Actor::new("printd").serving("printer", 0);
    let _bystander = Actor::new("clockd").serving("clock", 1);
    let _editor = Actor::new("editor").calling(call("printer", ECHO));
    await_stuck(1);
    check(
        &json("stuck", 3)["findings"],
        json!([{"cause": "no_threads", "processes": [{"pid": printer.pid()}]}]),
    );
    says(
        &text("stuck", 3),
        format!("No threads: printd[{}]", printer.pid()),
    );
}

pub fn frozen() {
    let _manager = our_manager();
    let mail = Actor::new("maild").serving("mail", 2);
    let client = Actor::new("notifier");
    // Binder's freezing refuses calls, and leaves stopping the threads to others.
    mail.process.stop();
    client.order(Order::Freeze(mail.pid()));
    client.fail(call("mail", ECHO));
    client.order(Order::Call(Call {
        oneway: true,
        ..call("mail", ECHO)
    }));
    await_stuck(1);
    check(
        &json("stuck", 3)["findings"],
        json!([{"cause": "frozen", "processes": [{"pid": mail.pid()}]}]),
    );
    check(
        &json(&format!("failures --pid {}", client.pid()), 0)["failures"],
        json!([{"cause": "frozen", "to": {"service": "mail"}}]),
    );
    says(&text("stuck", 3), format!("Frozen: maild[{}]", mail.pid()));
    says(&text("top --interval 10ms", 0), "maild (frozen)");
    find(
        &json("top --interval 10ms", 0)["processes"],
        json!({"frozen": true, "busy_threads": 0, "queued": 1}),
    );
}

pub fn oneway_flood() {
    let _manager = our_manager();
    let logger = Actor::new("logd").serving("log", 4);
    let (quiet, flooder) = (Actor::new("settings"), Actor::new("sensors"));
    quiet.order(Order::Call(Call {
        oneway: true,
        ..call("log", HANG)
    }));
    logger.expect("entered");
    let report = || Call {
        oneway: true,
        size: 4096,
        ..call("log", ECHO)
    };
    flooder.fail(Call {
        times: 1000,
        ..report()
    });
    quiet.fail(report());
    let accepted = records("call").len();
    await_stuck(accepted);

    check(
        &json("stuck", 3)["findings"],
        json!([{
            "cause": "oneway_backlog",
            "processes": [{"pid": logger.pid()}],
            "threads": [{"pid": logger.pid()}],
            "senders": [{"pid": flooder.pid(), "calls": accepted}, {"pid": quiet.pid(), "calls": 1}],
            "chains": [[{"from": {"pid": flooder.pid()}, "to": {"service": "log"}, "count": accepted}]],
        }]),
    );
    says(
        &text("stuck", 3),
        format!("sensors[{}] holds", flooder.pid()),
    );

    let victim = format!("failures --pid {}", quiet.pid());
    let blame = json!({"holder": {"pid": flooder.pid()}});
    check(
        &json(&victim, 0)["failures"],
        json!([{"cause": "oneway_full", "to": {"service": "log"}, "space": blame}]),
    );
    let explained = text(&victim, 0);
    says(
        &explained,
        format!("sensors[{}] held the most", flooder.pid()),
    );
    says(&explained, "It needed 4096 bytes");
    let fullest = &json("top --sort buffer --interval 10ms", 0)["processes"][0];
    check(
        fullest,
        json!({"pid": logger.pid(), "queued": accepted, "busy_threads": 1}),
    );
}

pub fn oversized_call() {
    const SIZE: usize = 2 << 20;
    let _manager = our_manager();
    let clipboard = Actor::new("clipd").serving("clipboard", 1);
    let (editor, bystander) = (Actor::new("editor"), Actor::new("notes"));
    editor.fail(Call {
        size: SIZE,
        ..call("clipboard", ECHO)
    });
    bystander.order(Order::Call(call("clipboard", ECHO)));
    editor.fail(Call {
        size: SIZE,
        ..call("clipboard", ECHO)
    });

    let command = format!("failures --pid {}", clipboard.pid());
    check(
        &json(&command, 0)["failures"],
        json!([{
            "cause": "too_large",
            "count": 2,
            "from": {"pid": editor.pid(), "name": "editor"},
            "to": {"pid": clipboard.pid(), "service": "clipboard"},
            "size": SIZE,
            "space": {"size": (1 << 20) - 2 * rustix::param::page_size()},
        }]),
    );
    says(
        &text(&command, 0),
        format!(
            "editor[{}] -> clipboard in clipd[{}]",
            editor.pid(),
            clipboard.pid()
        ),
    );
}

pub fn handle_leak() {
    let _manager = our_manager();
    let surfaces = Actor::new("compositor").serving("surfaces", 2);
    let (leaker, bystander) = (Actor::new("launcher"), Actor::new("keyboard"));
    bystander.order(Order::Call(Call {
        times: 40,
        ..call("surfaces", NEW_OBJECT)
    }));
    leaker.order(Order::Call(Call {
        times: 300,
        ..call("surfaces", NEW_OBJECT)
    }));

    let leak = json!({"holder": {"pid": leaker.pid()}, "owner": {"pid": surfaces.pid()}, "handles": 300, "strong": 300});
    check(&json("refs", 0)["refs"][0], leak);
    let each = json(&format!("refs --each --pid {}", bystander.pid()), 0);
    assert_eq!(each["refs"][0]["each"].as_array().unwrap().len(), 40);
    says(
        &text("refs --dot", 0),
        format!(
            r#""launcher[{}]" -> "compositor[{}]" [label="300 handles"#,
            leaker.pid(),
            surfaces.pid()
        ),
    );

    leaker.order(Order::Start(Call {
        times: u32::MAX,
        pause_ms: 50,
        ..call("surfaces", NEW_OBJECT)
    }));
    let growing = eventually("growth", || {
        Some(json("refs --growth 500ms", 0)["refs"].take())
            .filter(|refs| refs[0]["growth"].as_i64() > Some(1))
    });
    check(&growing[0], json!({"holder": {"pid": leaker.pid()}}));
    find(
        &growing,
        json!({"holder": {"pid": bystander.pid()}, "handles": 40, "growth": 0}),
    );
    says(&text("refs --growth 1s", 0), "GROWTH");

    drop(surfaces);
    let orphaned = json!({"holder": {"pid": bystander.pid()}, "owner": null, "handles": 40});
    eventually("handles to the dead", || {
        json("refs", 0)["refs"]
            .as_array()?
            .iter()
            .any(|held| matches(held, &orphaned))
            .then_some(())
    });
}

pub fn hung_manager() {
    let manager = our_manager();
    let _service = Actor::new("clockd").serving("clock", 1);
    manager.stop();
    says(
        &text("refs --name-timeout 300ms", 0),
        "its manager has not answered",
    );

    let client = Actor::new("alarm").calling(call("clock", ECHO));
    await_stuck_caller(client.pid());
    let findings = &json("stuck --name-timeout 1day", 3)["findings"];
    check(
        findings,
        json!([{"cause": "stopped", "processes": [{"pid": manager.pid()}], "threads": [{"state": "T"}]}]),
    );
    find(
        &findings[0]["chains"],
        json!([{"from": {"pid": client.pid()}, "to": {"service": "manager"}}]),
    );
    says(&text("stuck", 3), "is stopped by a signal");
}

pub fn no_manager() {
    await_empty_stage();
    let client = Actor::new("early");
    client.fail(call("clock", ECHO));
    let command = format!("failures --pid {}", client.pid());
    check(
        &json(&command, 0)["failures"],
        json!([{"cause": "no_context_manager", "to": null, "device": "binder"}]),
    );
    says(
        &text(&command, 0).to_lowercase(),
        "no context manager on this device",
    );
}
