//! Calls between services and their clients, in each version's format.

use std::process::Command;

use binder::{AndroidVersion, Binder, Error, Parcel, ParcelError, ProcessState, Strong};

use super::{foreign::*, mock::start_mock};
use crate::stage::*;

tests! {
    typed_calls_and_binderctl_follow_the_device,
    a_parcel_that_was_started_without_its_object_is_converted_or_refused,
    one_process_speaks_two_versions,
}

const KEEP: u32 = 7;

/// Publishes, in a version's own words, an object that hands back the one that it is given.
fn start_foreign_probe(speaks: Foreign) -> Child {
    start_server(|| {
        let manager = manager();
        let echo = object(move |data, reply| {
            speaks.read_token(data, "test.IProbe")?;
            let object = speaks.read_object(data)?;
            require(data.remaining().is_empty())?;
            reply.write(&0)?;
            speaks.write_object(reply, object.as_ref())
        });
        manager.add_service("echo", echo)?;
        turn_the_crates_formats_off();
        Ok(())
    })
}

fn binderctl(line: &str) -> String {
    let output = Command::new("binderctl")
        .args(line.split(' '))
        .output()
        .unwrap();
    assert!(output.status.success(), "{line}: {output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn typed_calls_and_binderctl_follow_the_device() -> Outcome {
    // The others have Android 14's bytes.
    for speaks in [system(10), system(12), vendor(12), vendor(14)] {
        let processes = [
            start_mock(speaks),
            start_foreign_probe(speaks),
            Server::named("probe").child,
        ];
        Child::spawn(|| {
            let (echo, own) = (Strong::<dyn Probe>::assume(find("echo"))?, idle_object());
            assert_eq!(echo.keep(Some(&own))?, Some(own.clone()));
            assert_eq!(echo.keep(None)?, None);
            assert_eq!(probe().keep(Some(&own))?, None);
            assert_eq!(probe().keep(None)?, Some(own));
            Ok(())
        })
        .finish();
        assert_eq!(binderctl("call probe 7 binder:echo -r binder"), "null\n");
        assert_eq!(
            binderctl("call probe 7 binder: -r binder"),
            "{\"interface\":\"test.IAnswer\"}\n"
        );
        processes.iter().for_each(Child::kill);
    }
    Ok(())
}

fn a_parcel_that_was_started_without_its_object_is_converted_or_refused() -> Outcome {
    for (speaks, takes_object, takes_null) in [
        (system(10), false, false),
        (system(12), true, false),
        (vendor(14), true, true),
        (system(16), true, true),
    ] {
        let processes = [
            start_mock(speaks),
            start_foreign_probe(speaks),
            Server::named("probe").child,
        ];
        Child::spawn(|| {
            let echo = find("echo");
            let keep = |mut data: Parcel, object: &Option<Binder>| {
                data.write_token("test.IProbe")?;
                data.write(object)?;
                let reply = echo.transact(KEEP, &data)?;
                let mut reply = reply.reader();
                reply.read_status()?;
                reply.read::<Option<Binder>>()
            };
            for (object, is_taken) in [(Some(idle_object()), takes_object), (None, takes_null)] {
                match keep(Parcel::new(), &object) {
                    Err(Error::Parcel(ParcelError::OtherVersion { .. })) => assert!(!is_taken),
                    kept => assert!(is_taken && kept? == object),
                }
                assert_eq!(keep(echo.new_parcel(), &object)?, object);
            }
            let mut note = Parcel::new();
            note.write_token("test.IProbe")?;
            note.write(&9)?;
            find("probe").transact_oneway(5, &note)?;
            eventually(|| probe().notes().unwrap() == [9]);
            Ok(())
        })
        .finish();
        processes.iter().for_each(Child::kill);
    }
    Ok(())
}

fn one_process_speaks_two_versions() -> Outcome {
    start_mock(system(10));
    start_manager_with(&["--device", SECOND_DEVICE, "--android", "12-vendor"]);
    let devices = || ["/dev/binder", SECOND_DEVICE].map(|it| ProcessState::open(it).unwrap());
    start_server(|| {
        let service = local_probe();
        for device in devices() {
            device.service_manager()?.add_service("probe", &service)?;
        }
        Ok(())
    });
    for device in devices() {
        let probe: Strong<dyn Probe> = device.service_manager()?.get_service("probe")?;
        let own = idle_object();
        assert_eq!(probe.keep(Some(&own))?, None);
        assert_eq!(probe.keep(None)?, Some(own));
    }
    assert_eq!(devices()[0].dialect()?.version(), AndroidVersion::V10);
    assert_eq!(devices()[1].dialect()?.to_string(), "12-vendor");
    Ok(())
}
