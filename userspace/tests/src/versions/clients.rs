//! Each version's client, on our manager.

use std::{
    fs,
    io::{Read, Write},
    os::unix::net::UnixListener,
    process::Stdio,
    sync::mpsc,
};

use binder::{
    Binder, Error, Exception, Parcel, Reader, Result,
    service_manager::{DIALECT_QUERY, ServiceDebugInfo},
};

use super::foreign::*;
use crate::stage::*;

tests! {
    every_call_is_served_or_refused_but_for_those_that_the_manual_lists,
    a_vendors_client_is_called_back_as_a_vendor,
    a_refusal_is_logged_with_its_sender_and_the_flag_that_serves_it,
    a_look_up_says_whether_the_service_is_lazy,
    data_after_the_last_argument_is_passed_over,
    each_early_build_of_15_gets_its_own_union,
    a_fresh_client_of_16_is_not_told_that_every_name_is_declared,
    a_late_client_of_16_can_ask_what_another_process_may_do,
    androids_init_is_told_that_the_manager_is_ready,
}

const POLICY: &str = "[[service]]\nname = 'a.I/one'\n";
/// Its registering and listing have shapes that no other version gives another meaning.
const REFEREE: Foreign = system(14);

impl Foreign {
    fn call<T>(
        self,
        method: &str,
        write: impl FnOnce(&mut Parcel) -> Result<()>,
        read: impl FnOnce(&mut Reader<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut data = self.start_call(MANAGER);
        write(&mut data)?;
        let reply = process()
            .context_manager()?
            .transact(self.code(method).unwrap(), &data)?;
        let mut reply = reply.reader();
        if self.version > 10 || method == "addService" {
            reply.read_status()?;
        }
        let value = read(&mut reply)?;
        require(reply.remaining().is_empty()).map(|()| value)
    }

    fn ask<T: for<'a> binder::Decode<'a>>(self, method: &str, name: &str) -> Result<T> {
        self.call(method, |data| data.write(name), |reply| reply.read())
    }

    fn hand(self, method: &str, name: &str, objects: &[&Binder], numbers: &[i32]) -> Result<()> {
        let write = |data: &mut Parcel| {
            data.write(name)?;
            objects
                .iter()
                .try_for_each(|it| self.write_object(data, Some(it)))?;
            numbers.iter().try_for_each(|it| data.write(it))
        };
        self.call(method, write, |_| Ok(()))
    }

    fn add(self, name: &str, service: &Binder) -> Result<()> {
        self.hand("addService", name, &[service], &[0, 8])
    }

    /// The service, and whether the union calls it lazy.
    fn find(self, method: &str, name: &str) -> Result<(Option<Binder>, bool)> {
        let read = |reply: &mut Reader<'_>| {
            if !self.gives_union(method) {
                return Ok((self.read_object(reply)?, false));
            }
            require([reply.read::<i32>()?, reply.read()?, reply.read()?] == [1, 0, 1])?;
            reply.read_sized(|fields| Ok((self.read_object(fields)?, fields.read()?)))
        };
        self.call(method, |data| data.write(name), read)
    }

    fn list(self) -> Result<Vec<String>> {
        if self.version > 10 {
            return self.call("listServices", |data| data.write(&15), |reply| reply.read());
        }
        let name = |index: i64| {
            let write = |data: &mut Parcel| data.write(&((15 << 32) | index));
            self.call("listServices", write, |reply| reply.read()).ok()
        };
        Ok((0..).map_while(name).collect())
    }

    /// Registers a listener, and waits to hear of `name` in this version's words.
    fn listen(self, name: &str) -> Result<bool> {
        let (sender, heard) = mpsc::channel();
        let listener = object(move |data, _| {
            let is_right = self.read_token(data, "android.os.IServiceCallback").is_ok()
                && data.read::<String>().is_ok()
                && self.read_object(data).is_ok_and(|it| it.is_some());
            let _unless_heard_before = sender.send(is_right && data.remaining().is_empty());
            Ok(())
        });
        self.hand("registerForNotifications", name, &[&listener], &[])?;
        Ok(heard.recv().unwrap())
    }

    /// Whether a method does what it says. `introduce` runs just before each call of it.
    fn works(self, method: &str, introduce: impl Fn()) -> Result<bool> {
        let (own, name) = (idle_object(), &format!("{method}.{}", self.version));
        let is_listed = || REFEREE.list().unwrap().contains(name);
        forget_us();
        match method {
            "addService" => {}
            "unregisterForNotifications" => {
                REFEREE.hand("registerForNotifications", name, &[&own], &[])?
            }
            _ => self.add(name, &own)?,
        }
        introduce();
        Ok(match method {
            "addService" => self.add(name, &own).map(|()| is_listed())?,
            "listServices" => self.list()?.contains(name),
            "registerForNotifications" => self.listen(name)?,
            "unregisterForNotifications" => {
                self.hand(method, name, &[&own], &[])?;
                introduce();
                self.hand(method, name, &[&own], &[]).is_err()
            }
            "isDeclared" => {
                let is_declared = self.ask::<i32>(method, "a.I/one")? == 1;
                introduce();
                is_declared && self.ask::<i32>(method, "a.I/two")? == 0
            }
            "getDeclaredInstances" => self.ask::<Vec<String>>(method, "a.I")? == ["one"],
            // With the name that would get something else out of their neighbours.
            "updatableViaApex" => self.ask::<Option<String>>(method, "a.I")?.is_none(),
            "getUpdatableNames" | "getConnectionInfo" => self.ask::<i32>(method, "a.I")? == 0,
            "registerClientCallback" => self
                .hand(method, name, &[&own, &idle_object()], &[])
                .map(|()| true)?,
            "tryUnregisterService" => self
                .hand(method, name, &[&own], &[])
                .map(|()| !is_listed())?,
            "getServiceDebugInfo" => {
                let services: Vec<ServiceDebugInfo> =
                    self.call(method, |_| Ok(()), |it| it.read())?;
                services.iter().any(|it| it.name == *name)
            }
            _ => self.find(method, name)?.0 == Some(own),
        })
    }

    /// The codes of the calls that neither work nor fail with this version's name.
    fn misread_codes(self, introduce: impl Fn()) -> Vec<String> {
        let is_misread = |method: &&str| match self.works(method, &introduce) {
            Err(Error::Status(status)) if status.exception() == Exception::BAD_PARCELABLE => {
                let version = self.version;
                let remedy = format!("{method} of Android {version} (--android {version} would");
                assert!(status.message().contains(&remedy), "{status}");
                false
            }
            result => !result.unwrap_or(false),
        };
        let methods = self.methods().filter(is_misread);
        methods
            .map(|it| self.code(it).unwrap().to_string())
            .collect()
    }
}

/// Has the manager take this process for a new one.
fn forget_us() {
    let manager = process().context_manager().unwrap();
    manager.transact(DIALECT_QUERY, &Parcel::new()).unwrap();
}

fn every_call_is_served_or_refused_but_for_those_that_the_manual_lists() -> Outcome {
    let policy = scratch_path("policy");
    fs::write(&policy, POLICY)?;
    turn_the_crates_formats_off();
    let mut table = String::new();
    for own in systems() {
        let arguments = ["--android", &own.name(), "--policy", &policy];
        let mut running = start_manager_logging_to(&arguments, Stdio::null());
        table += &format!("| {} |", own.version);
        for client in systems() {
            let misread = client.misread_codes(forget_us);
            assert!(client != own || misread.is_empty(), "{own:?}: {misread:?}");
            table += &format!(" {} |", misread.join(", ")).replace("  ", " ");
            // The others add a service alike.
            if client != own && [12, 15, 16].contains(&client.version) {
                let publish = || client.add("introduction", &idle_object()).unwrap();
                assert_eq!(
                    client.misread_codes(publish),
                    [""; 0],
                    "{client:?} on {own:?}"
                );
            }
        }
        table += "\n";
        running.kill()?;
        running.wait()?;
    }
    let manual = fs::read_to_string(std::env::var("CHECKOUT")? + "/docs/android-versions.md")?;
    assert!(manual.contains(&table), "the manual lacks:\n{table}");
    Ok(())
}

fn a_vendors_client_is_called_back_as_a_vendor() -> Outcome {
    start_manager();
    turn_the_crates_formats_off();
    vendor(14).add("own", &idle_object())?;
    assert!(vendor(14).listen("own")? && vendor(12).listen("own")?);
    Ok(())
}

fn a_refusal_is_logged_with_its_sender_and_the_flag_that_serves_it() -> Outcome {
    let log = scratch_path("log");
    let mut running = start_manager_logging_to(&[], fs::File::create(&log)?.into());
    turn_the_crates_formats_off();
    let with_too_little = || system(14).hand("addService", "own", &[&idle_object()], &[0]);
    for _ in 0..2 {
        assert_fails!(with_too_little(), Error::Code(_));
    }
    assert_fails!(system(16).listen("manager"), Error::Status(_));
    assert_eq!(REFEREE.list()?, ["manager"]);

    let sender = format!("binder-tests[{}] of uid 0", std::process::id());
    let expected = format!(
        "servicemanager: as Android 14, refused code 3 from {sender}: it fits no version of Android: \
         the parcel ends too early\n\
         servicemanager: as Android 14, refused code 7 from {sender}: the call looks like \
         unregisterForNotifications of Android 15 (--android 15 would serve it), or \
         registerForNotifications of Android 16 (--android 16 would serve it)\n"
    );
    assert_eq!(fs::read_to_string(log)?, expected);
    running.kill()?;
    running.wait()?;
    start_manager_with(&["--android", "16"]);
    assert!(system(16).listen("manager")?);
    Ok(())
}

fn a_look_up_says_whether_the_service_is_lazy() -> Outcome {
    start_manager_with(&["--android", "16"]);
    start_server(|| Ok(manager().add_lazy_service("lazy", idle_object(), || ())?));
    turn_the_crates_formats_off();
    system(16).hand(
        "addService",
        "flagged",
        &[&idle_object()],
        &[0, 8 | (1 << 30)],
    )?;
    for (name, is_lazy) in [("lazy", true), ("flagged", true), ("manager", false)] {
        assert_eq!(system(16).find("checkService2", name)?.1, is_lazy, "{name}");
    }
    Ok(())
}

fn data_after_the_last_argument_is_passed_over() -> Outcome {
    start_manager();
    turn_the_crates_formats_off();
    let own = idle_object();
    system(14).hand("addService", "own", &[&own], &[0, 8, 0])?;
    let write = |data: &mut Parcel| data.write(&("own", 1, 2, 3));
    let found = system(14).call("checkService", write, |reply| system(14).read_object(reply));
    assert_eq!(found?, Some(own));
    Ok(())
}

fn each_early_build_of_15_gets_its_own_union() -> Outcome {
    for (build, client, methods) in [
        ("15-r6", system(15), ["getService2", "checkService"]),
        ("15-2024-07", system(14), ["getService", "checkService"]),
    ] {
        let mut running = start_manager_with(&["--android", build]);
        let ours = Child::prepare(|| {
            assert_eq!(process().dialect()?.to_string(), build);
            Ok(manager().get_service::<Binder>("own")?.ping()?)
        });
        let theirs = Child::spawn(|| {
            turn_the_crates_formats_off();
            let own = idle_object();
            client.add("own", &own)?;
            for (name, expected) in [("own", Some(own)), ("absent", None)] {
                let read = |reply: &mut Reader<'_>| {
                    require(reply.read::<(i32, i32)>()? == (1, 0))?;
                    client.read_object(reply)
                };
                for method in methods {
                    assert_eq!(
                        client.call(method, |data| data.write(name), read)?,
                        expected
                    );
                }
            }
            ours.start();
            eventually(|| {
                fs::read_to_string(format!("/proc/{}/stat", ours.id()))
                    .unwrap()
                    .contains(") Z ")
            });
            Ok(())
        });
        theirs.finish();
        ours.finish();
        end_manager(&mut running);
    }
    Ok(())
}

fn a_fresh_client_of_16_is_not_told_that_every_name_is_declared() -> Outcome {
    let (policy, log) = (scratch_path("policy"), scratch_path("log"));
    fs::write(&policy, POLICY)?;
    start_manager_logging_to(&["--policy", &policy], fs::File::create(&log)?.into());
    Child::spawn(|| {
        assert_eq!(manager().interface().updatable_via_apex("a.I/two")?, None);
        Ok(())
    })
    .finish();
    turn_the_crates_formats_off();
    assert_ne!(system(16).ask::<i32>("isDeclared", "a.I/one")?, 0);
    assert_fails!(
        system(16).ask::<i32>("isDeclared", "a.I/two"),
        Error::Status(_)
    );
    assert!(
        fs::read_to_string(log)?.contains("isDeclared of Android 16 (--android 16 would serve it)")
    );
    // One that has shown that it is of 14 is in no doubt.
    system(14).list()?;
    assert_eq!(
        system(14).ask::<Option<String>>("updatableViaApex", "a.I/two")?,
        None
    );
    Ok(())
}

fn a_late_client_of_16_can_ask_what_another_process_may_do() -> Outcome {
    let policy = scratch_path("policy");
    fs::write(
        &policy,
        "[[rule]]\nnames = ['own']\nadd = { users = [1001] }\nfind = { users = [1002] }",
    )?;
    turn_the_crates_formats_off();
    for version in ["14", "16", "17"] {
        let mut running = start_manager_with(&["--android", version, "--policy", &policy]);
        let may = |uid: u32, permission: &str| {
            let mut data = system(16).start_call(MANAGER);
            data.write(&1)?;
            data.write_sized(|context| context.write(&("u:r:shell:s0", 0, uid)))?;
            data.write(&("own", permission))?;
            let reply = process().context_manager()?.transact(17, &data)?;
            let mut reply = reply.reader();
            reply.read_status().and_then(|()| reply.read::<bool>())
        };
        assert!(may(1001, "add")? && may(1002, "find")? && may(1003, "list")?);
        assert!(!may(1002, "add")? && !may(1001, "find")? && !may(0, "other")?);
        end_manager(&mut running);
    }
    Ok(())
}

/// This test stands in for init.
fn androids_init_is_told_that_the_manager_is_ready() -> Outcome {
    const SOCKET: &str = "/dev/socket/property_service";
    fs::create_dir("/dev/socket")?;
    let _tidy = OnDrop(|| fs::remove_dir_all("/dev/socket").unwrap());
    let init = UnixListener::bind(SOCKET)?;
    end_manager(&mut start_manager_with(&["--android", "14-vendor"]));
    init.set_nonblocking(true)?;
    assert!(init.accept().is_err());
    init.set_nonblocking(false)?;

    let manager = std::thread::spawn(start_manager);
    let expected = b"\x01\0\x02\0\x14\0\0\0servicemanager.ready\x04\0\0\0true";
    let (mut connection, mut request) = (init.accept()?.0, expected.map(|_| 0));
    connection.read_exact(&mut request)?;
    assert_eq!(request, *expected);
    connection.write_all(&[0; 4])?;
    manager.join().unwrap();
    Ok(())
}
