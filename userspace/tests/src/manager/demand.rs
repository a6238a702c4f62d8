//! Declared services, and starting their units. `systemctl` is a script here, which notes its arguments.

use std::{
    fs,
    os::{
        fd::OwnedFd,
        unix::{fs::PermissionsExt, net::UnixDatagram},
    },
    process::{Command, Stdio},
};

use binder::{Binder, Error};

use crate::stage::*;

tests! {
    the_policy_says_what_is_declared,
    only_getting_an_absent_service_that_one_may_find_starts_it,
    a_start_is_repeated_while_a_client_waits,
    a_starter_starts_only_what_its_own_policy_names,
    binderctl_waits_for_a_service_that_it_has_started,
}

const POLICY: &str = r#"
rule = [{ names = ["a.I/secret"], find = {} }]
service = [
    { name = "a.I/one", unit = "one.service" },
    { name = "a.I/secret", unit = "secret.service" },
    { name = "a.I/plain" },
    { name = "last", unit = "last.service" },
]
"#;

/// Gives the policy's path.
fn prepare_machine() -> Outcome<String> {
    let folder = scratch_path("machine");
    fs::create_dir(&folder)?;
    let (script, policy) = (format!("{folder}/systemctl"), format!("{folder}/policy"));
    fs::write(
        &script,
        format!("#!/bin/sh\necho \"$@\" >>{folder}/started\n"),
    )?;
    fs::set_permissions(script, fs::Permissions::from_mode(0o755))?;
    fs::write(&policy, POLICY)?;
    // SAFETY: this process has one thread.
    unsafe { std::env::set_var("PATH", format!("{folder}:{}", std::env::var("PATH")?)) };
    Ok(policy)
}

fn started() -> Vec<String> {
    let lines = fs::read_to_string(scratch_path("machine/started")).unwrap_or_default();
    let unit = |line: &str| line.replace("start --no-block --no-ask-password -- ", "");
    lines.lines().map(unit).collect()
}

/// The units that were started before one that is asked for now. They start in order.
fn started_so_far() -> Vec<String> {
    assert_fails!(manager().get_service::<Binder>("last"), Error::NotFound(_));
    eventually(|| started().last().is_some_and(|it| it == "last.service"));
    started().split_last().unwrap().1.to_vec()
}

fn the_policy_says_what_is_declared() -> Outcome {
    start_manager_with(&["--policy", &prepare_machine()?]);
    as_user(1000, &[], || {
        let remote = manager().interface().clone();
        assert!(remote.is_declared("a.I/one")? && remote.is_declared("a.I/plain")?);
        assert!(!remote.is_declared("a.I/other")?);
        assert_refused!(remote.is_declared("a.I/secret"), SECURITY);
        assert_eq!(remote.get_declared_instances("a.I")?, ["one", "plain"]);
        assert_eq!(remote.get_declared_instances("a")?, [""; 0]);
        Ok(())
    });
    Ok(())
}

fn only_getting_an_absent_service_that_one_may_find_starts_it() -> Outcome {
    start_manager_with(&["--policy", &prepare_machine()?]);
    let get = |name| manager().interface().get_service(name);
    as_user(1000, &[], || Ok(get("a.I/secret").map(drop)?));
    manager().check_service("a.I/secret")?;
    manager().add_service("a.I/secret", idle_object())?;
    for name in ["a.I/secret", "a.I/plain", "a.I/other", "a.I/one"] {
        get(name)?;
    }
    assert_eq!(started_so_far(), ["one.service"]);
    Ok(())
}

fn a_start_is_repeated_while_a_client_waits() -> Outcome {
    start_manager_with(&[
        "--policy",
        &prepare_machine()?,
        "--client-check-interval",
        "20",
    ]);
    let waiter = Child::spawn(|| Ok(manager().wait_for_service::<Binder>("a.I/one")?.ping()?));
    eventually(|| started().len() >= 2);
    manager().add_service("a.I/one", idle_object())?;
    waiter.finish();
    assert_eq!(started()[..2], ["one.service"; 2]);
    Ok(())
}

fn a_starter_starts_only_what_its_own_policy_names() -> Outcome {
    let (policy, path) = (prepare_machine()?, scratch_path("starter"));
    let mut starter = Command::new("servicemanager");
    starter
        .args(["--starter", "--policy", &policy])
        .env("RUST_LOG", "off");
    starter
        .stdin(OwnedFd::from(UnixDatagram::bind(&path)?))
        .spawn()?;
    fs::write(
        scratch_path("other"),
        POLICY.replace("one.service", "other.service"),
    )?;
    start_manager_with(&["--policy", &scratch_path("other"), "--start-through", &path]);
    for message in ["poweroff.target", "one.service", "a.I/plain", ""] {
        UnixDatagram::unbound()?.send_to(message.as_bytes(), &path)?;
    }
    manager().interface().get_service("a.I/one")?;
    assert_eq!(started_so_far(), ["one.service"]);
    Ok(())
}

fn binderctl_waits_for_a_service_that_it_has_started() -> Outcome {
    start_manager_with(&[
        "--policy",
        &prepare_machine()?,
        "--client-check-interval",
        "20",
    ]);
    for command in [&["ping"][..], &["dump"], &["call", "1"]] {
        let before = started().len();
        let mut asking = Command::new("binderctl");
        asking
            .args([command[0], "--timeout=600", "a.I/one"])
            .args(&command[1..]);
        let mut asking = asking.stdout(Stdio::null()).spawn()?;
        eventually(|| started().len() > before);
        let service = start_service("a.I/one", || object(|_, reply| reply.write(&0)));
        assert!(asking.wait()?.success(), "{command:?}");
        service.kill();
        eventually(|| {
            !Command::new("binderctl")
                .args(["check", "a.I/one"])
                .output()
                .unwrap()
                .status
                .success()
        });
    }
    Ok(())
}
