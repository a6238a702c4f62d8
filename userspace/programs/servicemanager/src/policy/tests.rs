use super::{Action::*, *};

/// As the first release wrote it. It must always open, and mean the same.
const SAMPLE: &str = include_str!("first-form.toml");

/// Likewise for the second.
const SERVICES: &str = include_str!("second-form.toml");

fn parse(bytes: impl AsRef<[u8]>) -> anyhow::Result<Policy> {
    let users = "root:x:0:0::/:/bin/sh\nmedia:x:1013:1013::/:/bin/false\n".to_owned();
    Policy::parse(
        bytes.as_ref(),
        &Accounts {
            users,
            groups: "video:x:44:\n".to_owned(),
        },
    )
}

#[track_caller]
fn assert_mistake(text: &str, expected: &str) {
    let error = parse(text).unwrap_err().to_string();
    assert!(error.contains(expected), "{error}");
}

#[test]
fn the_first_rule_that_speaks_decides() {
    let policy = parse(SAMPLE).unwrap();
    for (action, name, uid, groups, expected) in [
        (Add, "media.player", 1013, &[][..], true),
        (Add, "audio", 1234, &[], true),
        (Add, "media.player", 1000, &[44], false),
        (Add, "media.public", 1000, &[], false),
        (Add, "media.player", 0, &[], true),
        (Add, "audio2", 1000, &[], true),
        (Find, "media.player", 1000, &[7, 44], true),
        (Find, "media.player", 1013, &[7], false),
        (Find, "media.public", 1000, &[], true),
    ] {
        assert_eq!(
            policy.allows(action, name, uid, || groups),
            expected,
            "{action} {name} {uid}"
        );
    }
}

#[test]
fn a_policy_prints_as_it_is_understood() {
    let expected = "find media.public: anyone
add media.*, audio: root, uid 1013, uid 1234
find media.*, audio: root, gid 44
anything else: anyone
";
    assert_eq!(parse(SAMPLE).unwrap().to_string(), expected);
    assert_eq!(parse("# None yet").unwrap(), Policy::default());
}

#[test]
fn files_from_other_editors_read_like_clean_ones() {
    let utf16 = format!("\u{feff}{SAMPLE}")
        .encode_utf16()
        .flat_map(u16::to_le_bytes)
        .collect();
    let latin1 = SAMPLE.chars().map(|character| character as u8).collect();
    let windows = format!("\u{feff}{}", SAMPLE.replace('\n', "\r\n")).into_bytes();
    for bytes in [utf16, latin1, windows] {
        assert_eq!(parse(bytes).unwrap(), parse(SAMPLE).unwrap());
    }
}

#[test]
fn mistakes_are_errors_that_name_the_line() {
    for (old, new, expected) in [
        ("add =", "ad =", "line 8"),
        ("groups", "group", "line 9"),
        ("[[rule]]", "[[rules]]", "line 2"),
        (
            "\"media\",",
            "\"nobody\",",
            "line 8: \"nobody\" is not in /etc/passwd",
        ),
        ("media.*", "*.media", "line 7: \"*.media\" is neither"),
        ("1234", "-1", "a name in quotes, or a number"),
        ("find = { users = [\"*\"] }", "", "line 3: a rule needs"),
        ("\n", "\r", "end in CR"),
        (SAMPLE, "", "it is empty"),
        (SAMPLE, "\u{feff}\r\n", "it is empty"),
    ] {
        assert_mistake(&SAMPLE.replace(old, new), expected);
    }
}

#[test]
fn services_are_declared_with_or_without_a_unit() {
    let policy = parse(SERVICES).unwrap();
    assert_eq!(
        policy.unit_of("a.ILight/front"),
        Some("light@front.service")
    );
    assert_eq!(policy.unit_of("a.ILight/back"), None);
    let expected = "anything else: anyone
declared a.ILight/back
declared a.ILight/front: starts light@front.service
";
    assert_eq!(policy.to_string(), expected);
    assert_eq!(parse(SAMPLE).unwrap().declared().count(), 0);
}

#[test]
fn mistakes_in_services_name_the_line() {
    for (old, new, expected) in [
        ("unit =", "units =", "line 3"),
        (
            "/back",
            "/front",
            "line 6: \"a.ILight/front\" is declared twice",
        ),
        (
            "/back",
            "/*",
            "line 6: \"a.ILight/*\" is not a service name",
        ),
        ("@front.service", "", "line 3: \"light\" is not a unit"),
        ("@front", "@", "line 3"),
        ("@front", "*", "line 3"),
        ("light@", "/etc/", "line 3"),
    ] {
        assert_mistake(&SERVICES.replace(old, new), expected);
    }
}
