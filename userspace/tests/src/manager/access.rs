//! Who may add and find what.

use std::{fs, process::Command, sync::mpsc};

use binder::{Binder, service_manager::dump_priority};

use crate::stage::*;

tests! {
    only_its_owners_uid_or_root_may_replace_a_service,
    a_dead_owners_name_is_free,
    isolated_users_see_only_what_allows_them,
    the_policy_says_who_may_add,
    the_policy_says_who_may_find,
    a_bad_policy_stops_the_manager,
    one_user_cannot_fill_the_registry,
}

const POLICY: &str = r#"
[[rule]]
names = ["media.*"]
add = { users = [1000], groups = [50] }
find = { users = [1000], groups = [44] }
"#;

fn policy_file(text: &str) -> String {
    let path = scratch_path("policy");
    fs::write(&path, text).unwrap();
    path
}

fn add(name: &str) -> binder::Result<()> {
    manager().add_service(name, idle_object())
}

fn start_as_user(uid: u32, name: &str) -> Child {
    start_server(|| {
        become_user(uid, &[]);
        Ok(add(name)?)
    })
}

fn publisher(name: &str) -> Option<u32> {
    let services = manager().debug_info().unwrap();
    let service = services.iter().find(|service| service.name == name);
    service.map(|service| service.pid)
}

fn only_its_owners_uid_or_root_may_replace_a_service() -> Outcome {
    start_manager();
    let first = start_as_user(1000, "name");
    as_user(1001, &[], || {
        assert_refused!(add("name"), SECURITY);
        assert_refused!(add("manager"), SECURITY);
        assert_eq!(publisher("name"), Some(first.id()));
        Ok(add("free")?)
    });
    let second = start_as_user(1000, "name");
    assert_eq!(publisher("name"), Some(second.id()));
    add("name")?;
    assert_eq!(publisher("name"), Some(std::process::id()));
    Ok(())
}

fn a_dead_owners_name_is_free() -> Outcome {
    start_manager();
    start_as_user(1000, "name").kill();
    become_user(1001, &[]);
    eventually(|| add("name").is_ok());
    assert_eq!(publisher("name"), Some(std::process::id()));
    Ok(())
}

fn isolated_users_see_only_what_allows_them() -> Outcome {
    start_manager();
    start_server(|| {
        let remote = manager().interface().clone();
        remote.add_service("open", &idle_object(), true, dump_priority::DEFAULT)?;
        Ok(add("closed")?)
    });
    for (uid, is_isolated) in [
        (89_999, false),
        (90_000, true),
        (99_999, true),
        (100_000, false),
        (1_099_000, true),
    ] {
        as_user(uid, &[], || {
            assert!(manager().check_service("open")?.is_some());
            assert_eq!(
                manager().check_service("closed")?.is_none(),
                is_isolated,
                "{uid}"
            );
            assert_eq!(manager().list()? == ["open"], is_isolated, "{uid}");
            Ok(())
        });
    }

    // Nor does a notice give the service away.
    become_user(99_000, &[]);
    let (sender, heard) = mpsc::channel();
    drop(manager().on_registration("closed", move |service| sender.send(service).unwrap())?);
    assert!(heard.recv().is_err());
    Ok(())
}

fn the_policy_says_who_may_add() -> Outcome {
    start_manager_with(&["--policy", &policy_file(POLICY)]);
    as_user(1000, &[], || Ok(add("media.by-user")?));
    as_user(1001, &[7, 50], || Ok(add("media.by-group")?));
    as_user(50, &[], || Ok(add("media.by-primary-group")?));
    as_user(1002, &[44], || {
        assert_refused!(add("media.denied"), SECURITY);
        assert_eq!(manager().check_service("media.denied")?, None);
        Ok(add("media")?)
    });
    Ok(add("media.by-root")?)
}

fn the_policy_says_who_may_find() -> Outcome {
    start_manager_with(&["--policy", &policy_file(POLICY)]);
    start_service("media.player", idle_object);
    for (uid, groups) in [(0, &[][..]), (1000, &[]), (1001, &[44])] {
        as_user(uid, groups, || {
            assert_eq!(manager().list()?, ["manager", "media.player"]);
            Ok(find("media.player").ping()?)
        });
    }

    become_user(1002, &[50]);
    let remote = manager().interface().clone();
    assert_eq!(remote.get_service("media.player")?, None);
    assert_eq!(remote.check_service("media.player")?, None);
    assert_eq!(manager().list()?, ["manager"]);
    assert_eq!(publisher("media.player"), None);
    assert_refused!(
        manager().wait_for_service::<Binder>("media.player"),
        SECURITY
    );
    assert_refused!(remote.is_declared("media.player"), SECURITY);
    assert_refused!(remote.updatable_via_apex("media.player"), SECURITY);
    assert_refused!(remote.get_connection_info("media.player"), SECURITY);
    Ok(())
}

fn a_bad_policy_stops_the_manager() -> Outcome {
    let misspelt = policy_file(&POLICY.replace("find", "fnd"));
    for (path, reason) in [
        (misspelt.as_str(), "line 5"),
        ("/tmp/missing.toml", "No such file"),
    ] {
        let output = Command::new("servicemanager")
            .args(["--policy", path])
            .output()?;
        let said = String::from_utf8(output.stderr)?;
        assert!(said.contains(path) && said.contains(reason), "{said}");
        assert_eq!(output.status.code(), Some(1));
    }
    Ok(())
}

fn one_user_cannot_fill_the_registry() -> Outcome {
    start_manager_with(&["--max-per-user", "8"]);
    let other_user = Child::prepare(|| {
        become_user(1001, &[]);
        Ok(add("other")?)
    });
    become_user(1000, &[]);
    let (manager, object) = (manager(), idle_object());
    let listening = manager.on_registration("absent", drop)?;
    for number in 1..8 {
        manager.add_service(&number.to_string(), &object)?;
    }
    assert_refused!(add("more"), ILLEGAL_STATE);
    assert_refused!(manager.on_registration("more", drop), ILLEGAL_STATE);
    // A replacement takes no more room.
    add("1")?;
    other_user.finish();
    drop(listening);
    Ok(add("more")?)
}
