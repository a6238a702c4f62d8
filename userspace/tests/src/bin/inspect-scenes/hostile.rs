//! Names that try to clear the screen, forge a line, reverse the text or break out of quotes.

use serde_json::json;

use crate::actor::{Call, ECHO, HANG, Order, call};
use crate::live::top_in_terminal;
use crate::stage::*;

const PROCESS: &[u8] = b"\x1b[2J\n\"\\\xc2\x9b\xff";
const SERVICE: &str = "\x1b]0;x\x07\u{202e}\"];\n";
const SHOWN_PROCESS: &str = "\\u{1b}[2J\\n\"\\\\u{9b}\u{fffd}";
const SHOWN_SERVICE: &str = r#"\u{1b}]0;x\u{7}\u{202e}"];\n"#;

pub fn names() {
    await_empty_stage();
    let manager = Actor::new("manager");
    manager.order(Order::Manage);
    let server = Actor::new(PROCESS).serving(SERVICE, 2);
    let client = Actor::new(PROCESS).calling(call(SERVICE, HANG));
    server.expect("entered");
    let refused_call = || {
        client.fail(Call {
            size: 2 << 20,
            ..call(SERVICE, ECHO)
        })
    };
    refused_call();
    await_stuck(1);

    let reports = [
        ("stuck", 3),
        ("top --interval 10ms", 0),
        ("refs", 0),
        ("refs --each", 0),
        (&format!("failures --pid {}", client.pid()), 0),
    ];
    let mut texts = Vec::from(reports.map(|(command, status)| text(command, status)));
    texts.push(traced("", refused_call));
    for text in &texts {
        says(text, SHOWN_PROCESS);
        says(text, SHOWN_SERVICE);
        assert!(
            !text.contains(|c: char| c != '\n' && c.is_control() || c == '\u{202e}'),
            "{text:?}"
        );
    }

    let as_json =
        |(command, status)| printed(binderctl(command).arg("--json").output().unwrap(), status);
    let mut texts = Vec::from(reports.map(as_json));
    texts.push(traced("--json", refused_call));
    for text in &texts {
        assert!(
            text.bytes()
                .all(|byte| byte == b'\n' || (b' '..=b'~').contains(&byte)),
            "{text:?}"
        );
        let decoded = serde_json::to_string(&json_lines(text)).unwrap();
        says(
            &decoded,
            json!(String::from_utf8_lossy(PROCESS)).to_string(),
        );
        says(&decoded, json!(SERVICE).to_string());
    }

    let graph = text("refs --dot", 0);
    std::fs::write("/out/hostile.dot", &graph).unwrap();
    says(&graph, r#"\\u{202e}\"];\\n""#);
    for arrow in graph.lines().filter(|line| line.contains("->")) {
        assert_eq!(
            arrow
                .replace(r"\\", "")
                .replace(r#"\""#, "")
                .matches('"')
                .count(),
            6,
            "{arrow}"
        );
    }

    let drawn = top_in_terminal(&[("q quit", "q")]);
    says(&drawn, SHOWN_PROCESS);
    assert!(
        !drawn.contains("\x1b[2J") && !drawn.contains(['\x07', '\n', '\u{9b}', '\u{202e}']),
        "{drawn:?}"
    );
}
