//! The crate, on each version's manager.

use std::{process::Command, time::Duration};

use binder::{
    AndroidVersion, Binder, Dialect, Error, Handler, Parcel, Reader, Result, StatusCode, Strong,
    service_manager::{IClientCallback, IServiceCallback, IServiceManager},
};

use super::{foreign::*, mock::*};
use crate::stage::*;

tests! {
    each_manager_is_recognised_once_by_calls_that_change_nothing,
    a_chosen_version_runs_the_right_method_or_names_the_mismatch,
    the_environment_and_the_flag_choose_a_version,
    an_unknown_manager_is_an_error_until_a_version_is_chosen,
    a_manager_with_only_look_ups_is_taken_for_14,
    a_successor_of_another_version_is_recognised,
    android_10_is_polled_and_gets_no_lazy_service,
    both_unions_of_android_15_are_read,
}

/// What recognising a manager may run. None of them starts a service.
const HARMLESS: [&str; 3] = ["checkService", "listServices", "getServiceDebugInfo"];

struct Deaf;

impl IServiceCallback for Deaf {
    fn on_registration(&self, _: &str, _: &Binder) -> Result<()> {
        Ok(())
    }
}

impl IClientCallback for Deaf {
    fn on_clients(&self, _: &Binder, _: bool) -> Result<()> {
        Ok(())
    }
}

/// Calls a method, and says whether the answer is the mock's for that method.
fn run(remote: &dyn IServiceManager, method: &str, own: &Binder) -> Result<bool> {
    let (listener, watcher) = (
        IServiceCallback::into_service(Deaf),
        IClientCallback::into_service(Deaf),
    );
    let done = |()| true;
    match method {
        "getService" => remote.get_service("known").map(|it| it.is_some()),
        "checkService" => {
            Ok(remote.check_service("known")?.is_some()
                && remote.check_service("absent")?.is_none())
        }
        "addService" => remote.add_service("own", own, false, 8).map(done),
        "listServices" => remote.list_services(15).map(|it| it[0] == "known"),
        "registerForNotifications" => remote.register_for_notifications("a", &listener).map(done),
        "unregisterForNotifications" => remote
            .unregister_for_notifications("a", &listener)
            .map(done),
        "isDeclared" => remote.is_declared("a"),
        "getDeclaredInstances" => remote.get_declared_instances("a").map(|it| it == [method]),
        "updatableViaApex" => remote
            .updatable_via_apex("a")
            .map(|it| it.as_deref() == Some(method)),
        "getUpdatableNames" => remote.get_updatable_names("a").map(|it| it == [method]),
        "getConnectionInfo" => remote.get_connection_info("a").map(|it| it.is_none()),
        "registerClientCallback" => remote
            .register_client_callback("own", own, &watcher)
            .map(done),
        "tryUnregisterService" => remote.try_unregister_service("own", own).map(done),
        "getServiceDebugInfo" => remote.get_service_debug_info().map(|it| it.is_empty()),
        other => panic!("{other}"),
    }
}

/// Tries every method as `spoken`. A failure is allowed only where it is not the manager's version.
fn try_every_method(spoken: Foreign, manager: Foreign) -> Outcome {
    let remote = Strong::<dyn IServiceManager>::assume(process().context_manager()?)?;
    let own = idle_object();
    let _settles = remote.list_services(0);
    for method in system(14).methods() {
        journal(process());
        let (result, ran) = (run(&*remote, method, &own), journal(process()));
        let case = format!("{method} as {spoken:?} on {manager:?}: {result:?}, ran {ran:?}");
        let expected = match (&result, spoken.code(method)) {
            (Ok(is_right), Some(_)) => {
                assert!(
                    *is_right && !ran.is_empty() && ran.iter().all(|it| it == method),
                    "{case}"
                );
                continue;
            }
            (Err(Error::Unsupported { .. }), None) => {
                format!(
                    "the service manager of Android {} has no {method}",
                    spoken.version
                )
            }
            (Err(Error::VersionMismatch { .. }), Some(_)) if spoken != manager => format!(
                "cannot call {method} as Android {}: the service manager speaks Android {};",
                spoken.name(),
                manager.name()
            ),
            _ => panic!("{case}"),
        };
        assert!(
            result.unwrap_err().to_string().starts_with(&expected),
            "{case}"
        );
        assert!(
            ran.iter().all(|it| HARMLESS.contains(&it.as_str())),
            "{case}"
        );
    }
    Ok(())
}

fn with_mock(speaks: Foreign, body: impl FnOnce()) {
    let mock = start_mock(speaks);
    let service = start_service("known", idle_object);
    body();
    service.kill();
    mock.kill();
}

fn each_manager_is_recognised_once_by_calls_that_change_nothing() -> Outcome {
    for speaks in systems().chain((11..=16).map(vendor)) {
        let client = || {
            journal(process());
            assert_eq!(process().dialect()?.to_string(), speaks.name());
            let ran = journal(process());
            assert!(
                ran.len() == 1 && HARMLESS.contains(&ran[0].as_str()),
                "{ran:?}"
            );
            manager().check_service("known")?;
            assert_eq!(journal(process()), ["checkService"]);
            try_every_method(speaks, speaks)
        };
        with_mock(speaks, || Child::spawn(client).finish());
    }
    Ok(())
}

fn a_chosen_version_runs_the_right_method_or_names_the_mismatch() -> Outcome {
    let dialects = || systems().chain([vendor(14)]);
    for manager in dialects() {
        let client = || {
            dialects().try_for_each(|spoken| {
                process().set_dialect(spoken.name().parse::<Dialect>()?)?;
                try_every_method(spoken, manager)
            })
        };
        with_mock(manager, || Child::spawn(client).finish());
    }
    Ok(())
}

fn the_environment_and_the_flag_choose_a_version() -> Outcome {
    start_mock(system(16));
    for (variable, flag, expected) in [
        ("", None, "absent: not found"),
        (
            "13",
            None,
            "checkService as Android 13: the service manager speaks Android 16",
        ),
        ("13", Some("--android=16"), "absent: not found"),
        ("", Some("--android=17"), "absent: not found"),
        (
            "",
            Some("--android=15-early"),
            "checkService as Android 14:",
        ),
        (
            "9",
            None,
            "BINDER_ANDROID: \"9\" is not one of the Android versions 10, 11,",
        ),
        ("", Some("--android=vendor"), "\"vendor\" is not one of"),
    ] {
        let mut command = Command::new("binderctl");
        command.args(["check", "absent"]).args(flag);
        let output = command.env("BINDER_ANDROID", variable).output()?;
        let said = String::from_utf8([output.stdout, output.stderr].concat())?;
        assert!(said.contains(expected), "{said}");
    }
    Ok(())
}

fn an_unknown_manager_is_an_error_until_a_version_is_chosen() -> Outcome {
    let only_adds = |data: &mut binder::Reader<'_>, reply: &mut binder::Parcel| {
        data.expect_token(MANAGER)?;
        data.read::<String>().map_err(|_| StatusCode::BAD_VALUE)?;
        reply.write(&0)
    };
    start_server(|| Ok(process().become_context_manager(object(only_adds))?));
    let chooser = Child::prepare(|| {
        // SAFETY: this process has one thread.
        unsafe { std::env::set_var("BINDER_ANDROID", "14") };
        Ok(manager().add_service("own", idle_object())?)
    });
    assert_fails!(process().service_manager(), Error::UnknownManager);
    chooser.finish();
    Ok(())
}

fn a_manager_with_only_look_ups_is_taken_for_14() -> Outcome {
    struct Registry(&'static [u32]);

    impl Handler for Registry {
        fn descriptor(&self) -> &str {
            MANAGER
        }

        fn on_transact(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel) -> Result<()> {
            data.expect_token(MANAGER)?;
            match self.0.contains(&code) {
                true => reply.write(&(0, None::<Binder>)),
                false => Err(StatusCode::UNKNOWN_TRANSACTION.into()),
            }
        }
    }

    for codes in [&[1, 2][..], &[1]] {
        let registry =
            start_server(|| Ok(process().become_context_manager(Binder::new(Registry(codes)))?));
        Child::spawn(|| {
            assert_eq!(manager().interface().get_service("a")?, None);
            assert_eq!(process().dialect()?, Dialect::default());
            Ok(())
        })
        .finish();
        registry.kill();
    }
    Ok(())
}

fn a_successor_of_another_version_is_recognised() -> Outcome {
    let (turn, checked) = (Counter::new(), Counter::new());
    let client = Child::spawn(|| {
        turn.wait_for(1);
        let held = manager();
        for (round, version) in (1..).zip(["14", "16", "10", "12"]) {
            turn.wait_for(round);
            assert_eq!(held.list()?, ["known"]);
            assert_eq!(process().dialect()?.to_string(), version);
            checked.raise();
        }
        Ok(())
    });
    for (round, version) in (1..).zip([14, 16, 10, 12]) {
        with_mock(system(version), || {
            turn.raise();
            checked.wait_for(round);
        });
    }
    client.finish();
    Ok(())
}

fn android_10_is_polled_and_gets_no_lazy_service() -> Outcome {
    start_mock(system(10));
    let publisher = Child::prepare(|| {
        eventually(|| journal(process()).iter().any(|it| it == "getService"));
        manager().add_service("late", idle_object())?;
        match process().join_thread_pool()? {}
    });
    assert_fails!(
        manager().wait_for_service_timeout::<Binder>("late", Duration::from_millis(150)),
        Error::NotFound(_)
    );
    assert_fails!(
        manager().add_lazy_service("lazy", idle_object(), || ()),
        Error::Unsupported {
            version: AndroidVersion::V10,
            ..
        }
    );
    journal(process());
    publisher.start();
    manager().wait_for_service::<Binder>("late")?.ping()?;
    assert_eq!(manager().list()?, ["late"]);
    Ok(())
}

fn both_unions_of_android_15_are_read() -> Outcome {
    start_mock(system(15));
    for name in [NAME_IN_EARLY_UNION, "late"] {
        let own = idle_object();
        assert_eq!(manager().check_service(name)?, None);
        manager().add_service(name, &own)?;
        assert_eq!(manager().check_service(name)?, Some(own));
    }
    manager().add_service(NAME_OF_ACCESSOR, idle_object())?;
    assert_eq!(manager().check_service(NAME_OF_ACCESSOR)?, None);
    Ok(())
}
