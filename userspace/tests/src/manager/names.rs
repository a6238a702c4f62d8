//! Adding, finding and listing.

use std::process::Command;

use binder::{
    Binder, Error, Parcel,
    service_manager::{IServiceManager, dump_priority},
};

use crate::stage::*;

tests! {
    it_registers_itself_and_has_one_thread,
    services_are_found_and_listed_with_their_processes,
    invalid_names_are_refused,
    a_dead_service_is_dropped_under_all_its_names,
    a_replaced_service_is_released_and_its_death_changes_nothing,
    listing_selects_by_dump_priority,
    nothing_is_declared_or_updatable,
    malformed_requests_get_errors_and_change_nothing,
    a_second_manager_says_why_it_cannot_start,
}

fn it_registers_itself_and_has_one_thread() -> Outcome {
    let running = start_manager();
    let listed = manager().debug_info()?;
    assert_eq!(listed.len(), 1);
    assert_eq!(
        (listed[0].name.as_str(), listed[0].pid),
        ("manager", running.id())
    );
    assert_eq!(find("manager").descriptor()?, "android.os.IServiceManager");
    manager().add_service("own", idle_object())?;
    assert_eq!(extra_threads(running.id()), [""; 0]);
    Ok(())
}

fn services_are_found_and_listed_with_their_processes() -> Outcome {
    let server = Server::start();
    let own = idle_object();
    manager().add_service("a.b/C-d_0", &own)?;
    assert_eq!(manager().check_service("a.b/C-d_0")?, Some(own));
    assert_eq!(manager().list()?, ["a.b/C-d_0", "manager", "probe"]);
    let listed = manager().debug_info()?;
    assert_eq!(
        [listed[0].pid, listed[2].pid],
        [std::process::id(), server.child.id()]
    );
    assert_eq!(manager().check_service("absent")?, None);
    assert_fails!(manager().get_service::<Binder>("absent"), Error::NotFound(name) if name == "absent");
    Ok(())
}

fn invalid_names_are_refused() -> Outcome {
    start_manager();
    for name in ["", "a b", "é", "a\n", "a\0", "*", &"x".repeat(128)] {
        assert_refused!(manager().add_service(name, idle_object()), ILLEGAL_ARGUMENT);
        assert_refused!(manager().on_registration(name, drop), ILLEGAL_ARGUMENT);
    }
    manager().add_service(&"x".repeat(127), idle_object())?;
    assert_eq!(manager().list()?.len(), 2);
    Ok(())
}

fn a_dead_service_is_dropped_under_all_its_names() -> Outcome {
    let server = Server::start();
    manager().add_service("alias", probe())?;
    assert_eq!(manager().list()?, ["alias", "manager", "probe"]);
    server.child.kill();
    eventually(|| manager().list().unwrap() == ["manager"]);
    Ok(())
}

fn a_replaced_service_is_released_and_its_death_changes_nothing() -> Outcome {
    start_manager();
    let drops = Counter::new();
    let old = start_server(|| {
        manager().add_service("probe", owner_of(OnDrop(move || drops.raise())))?;
        Ok(manager().add_service("witness", idle_object())?)
    });
    Server::named("probe");
    drops.wait_for(1);
    old.kill();
    eventually(|| manager().check_service("witness").unwrap().is_none());
    assert_eq!(probe().add(1, 2)?, 3);
    Ok(())
}

fn listing_selects_by_dump_priority() -> Outcome {
    use dump_priority::*;
    start_manager();
    let remote = manager().interface().clone();
    for (name, priority) in [
        ("critical", CRITICAL),
        ("high", HIGH | PROTO),
        ("normal", NORMAL),
    ] {
        remote.add_service(name, &idle_object(), false, priority)?;
    }
    assert_eq!(
        remote.list_services(CRITICAL | NORMAL)?,
        ["critical", "normal"]
    );
    assert_eq!(remote.list_services(PROTO)?, ["high"]);
    assert_eq!(remote.list_services(DEFAULT)?, ["manager"]);
    assert_eq!(remote.list_services(ALL)?.len(), 4);
    assert_eq!(remote.list_services(0)?, [""; 0]);
    Ok(())
}

fn nothing_is_declared_or_updatable() -> Outcome {
    start_manager();
    let remote = manager().interface().clone();
    assert!(!remote.is_declared("manager")?);
    assert_eq!(
        remote.get_declared_instances("android.os.IServiceManager")?,
        [""; 0]
    );
    assert_eq!(remote.updatable_via_apex("manager")?, None);
    assert_eq!(remote.get_updatable_names("com.android.runtime")?, [""; 0]);
    assert_eq!(remote.get_connection_info("manager")?, None);
    Ok(())
}

fn malformed_requests_get_errors_and_change_nothing() -> Outcome {
    start_manager_logging_to(&[], std::process::Stdio::null());
    let target = find("manager");
    let mut token_only = Parcel::new();
    token_only.write_token_of::<dyn IServiceManager>()?;
    let (mut huge_name, mut null_object) = (token_only.clone(), token_only.clone());
    // With a word after it, since a number alone is a listing.
    huge_name.write(&i64::from(i32::MAX))?;
    null_object.write("name")?;
    null_object.write(&None::<Binder>)?;
    null_object.write(&0i64)?;
    // From 12, a token alone is some version's `getServiceDebugInfo`.
    for code in 1..=11 {
        assert_fails!(target.transact(code, &Parcel::new()), Error::Code(_));
        assert_fails!(target.transact(code, &token_only), Error::Code(_));
    }
    for code in [3, 5, 6, 12, 13] {
        assert_fails!(target.transact(code, &huge_name), Error::Code(_));
        assert_fails!(target.transact(code, &null_object), Error::Code(_));
    }
    assert_eq!(manager().list()?, ["manager"]);
    Ok(())
}

fn a_second_manager_says_why_it_cannot_start() -> Outcome {
    let first = start_manager();
    let second = Command::new("servicemanager").output()?;
    assert_eq!(second.status.code(), Some(1));
    assert!(String::from_utf8(second.stderr)?.contains("already has a context manager"));
    assert_eq!(manager().debug_info()?[0].pid, first.id());
    Ok(())
}
