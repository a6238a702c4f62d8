//! The commands of `binderctl` that find and call services.

use std::{
    fs,
    io::Write,
    process::{Command, Stdio},
};

use binder::{Binder, Handler, Parcel, Reader};
use serde_json::{Value, json};

use crate::stage::*;

tests! {
    list_shows_processes_and_interfaces,
    list_outlasts_a_service_that_hangs,
    check_answers_with_its_status,
    wait_outlasts_a_missing_manager_and_a_missing_service,
    ping_tells_alive_from_frozen_and_absent,
    a_timeout_ends_what_would_hang,
    dump_passes_arguments_and_prints_the_answer,
    dump_takes_more_than_a_pipe_holds,
    a_services_words_cannot_drive_the_terminal,
    call_sends_and_reads_every_type,
    call_passes_services_and_files,
    call_shows_what_it_was_not_told_to_read,
    call_can_be_one_way,
    call_reports_each_failure,
    the_device_can_be_named_and_its_faults_are_explained,
}

fn binderctl(line: &str) -> Command {
    let mut command = Command::new("binderctl");
    command.args(line.split(' '));
    command
}

/// Its standard output, or its standard error if it has any.
#[track_caller]
fn output(line: &str, status: i32) -> String {
    let output = binderctl(line).output().unwrap();
    let said = [output.stderr, output.stdout]
        .into_iter()
        .find(|text| !text.is_empty());
    let said = String::from_utf8(said.unwrap_or_default()).unwrap();
    assert_eq!(output.status.code(), Some(status), "{line}: {said}");
    said
}

#[track_caller]
fn json_of(line: &str) -> Value {
    serde_json::from_str(&output(&format!("{line} --json"), 0)).unwrap()
}

#[track_caller]
fn assert_says(line: &str, status: i32, words: &str) {
    let said = output(line, status);
    assert!(said.contains(words), "{line}: {said}");
}

fn start_mirror() {
    start_service("mirror", || object(|data, reply| reply.append(data)));
}

fn start_hung_service() {
    start_server(|| {
        process().set_max_threads(0)?;
        Ok(manager().add_service("hung", idle_object())?)
    });
}

fn list_shows_processes_and_interfaces() -> Outcome {
    let (manager, probe) = (start_manager().id(), Server::named("probe").child.id());
    let expected = json!({ "services": [
        { "name": "manager", "pid": manager, "host_pid": manager, "container": null, "interface": "android.os.IServiceManager" },
        { "name": "probe", "pid": probe, "host_pid": probe, "container": null, "interface": "test.IProbe" },
    ]});
    assert_eq!(json_of("list --timeout 200"), expected);
    let table = format!(
        "NAME         PID  INTERFACE\nmanager  {manager:7}  android.os.IServiceManager\nprobe    {probe:7}  test.IProbe\n"
    );
    assert_eq!(output("list --timeout 200", 0), table);
    Ok(())
}

fn list_outlasts_a_service_that_hangs() -> Outcome {
    start_manager();
    start_hung_service();
    let table = output("list", 0);
    let hung = table.lines().nth(1).unwrap();
    assert!(
        hung.starts_with("hung ") && hung.ends_with("(no answer)"),
        "{table}"
    );
    assert_eq!(
        json_of("list --timeout 8")["services"][0]["interface"],
        Value::Null
    );
    Ok(())
}

fn check_answers_with_its_status() -> Outcome {
    start_manager();
    assert_eq!(output("check manager", 0), "manager: found\n");
    assert_eq!(output("check absent", 1), "absent: not found\n");
    assert_eq!(
        json_of("check manager"),
        json!({ "name": "manager", "found": true })
    );
    assert_says("check absent --json", 1, "\"found\": false");
    Ok(())
}

fn wait_outlasts_a_missing_manager_and_a_missing_service() -> Outcome {
    let waiter = binderctl("wait probe --json")
        .stdout(Stdio::piped())
        .spawn()?;
    let maps = format!("/proc/{}/maps", waiter.id());
    eventually(|| fs::read_to_string(&maps).unwrap().contains("/dev/binder"));
    start_manager();
    eventually(|| !extra_threads(waiter.id()).is_empty());
    Server::named("probe");
    let output = waiter.wait_with_output()?;
    assert!(output.status.success());
    assert_eq!(
        serde_json::from_slice::<Value>(&output.stdout)?,
        json!({ "name": "probe", "found": true })
    );
    Ok(())
}

fn ping_tells_alive_from_frozen_and_absent() -> Outcome {
    let server = Server::start();
    assert_says("ping probe", 0, "probe: answered in ");
    assert!(json_of("ping probe")["microseconds"].is_u64());
    assert_says("ping absent", 1, "no service named \"absent\"");
    process().freeze(server.child.id(), std::time::Duration::from_secs(60))?;
    assert_says("ping probe", 1, "probe: the object's process is frozen");
    Ok(())
}

fn a_timeout_ends_what_would_hang() -> Outcome {
    start_manager();
    start_hung_service();
    assert_says("wait absent -t 0.1", 1, "timed out waiting for absent");
    for line in ["ping hung", "dump hung", "call hung 1"] {
        assert_says(&format!("{line} -t 0.1"), 1, "timed out waiting for hung");
    }
    assert_says("ping hung -t soon", 2, "invalid value 'soon'");
    Ok(())
}

fn dump_passes_arguments_and_prints_the_answer() -> Outcome {
    Server::start();
    assert_eq!(output("dump probe -- a --all", 0), "asked for a+--all\n");
    assert_eq!(
        json_of("dump probe a"),
        json!({ "name": "probe", "output": "asked for a\n" })
    );
    Ok(())
}

/// Says its text as its interface's name, and as its dump.
struct Talker(String);

impl Handler for Talker {
    fn descriptor(&self) -> &str {
        &self.0
    }

    fn on_transact(&self, _: u32, _: &mut Reader<'_>, reply: &mut Parcel) -> binder::Result<()> {
        reply.write(&self.0)
    }

    fn on_dump(&self, out: &mut dyn Write, _: &[String]) -> std::io::Result<()> {
        out.write_all(self.0.as_bytes())
    }
}

fn dump_takes_more_than_a_pipe_holds() -> Outcome {
    start_manager();
    let text = "a line\n".repeat(40_000);
    start_service("talker", || Binder::new(Talker(text.clone())));
    assert!(output("dump talker", 0) == text);
    Ok(())
}

fn a_services_words_cannot_drive_the_terminal() -> Outcome {
    Server::start();
    let words = "it's\x1b[2J\u{9b}2J\x7f";
    start_service("talker", || Binder::new(Talker(words.to_owned())));
    for (line, status) in [
        ("list -t 200", 0),
        ("list -t 200 --json", 0),
        ("dump talker", 0),
        ("dump talker --json", 0),
        ("call talker 1 --raw -r string", 0),
        (&format!("call probe 2 i32:1 string:{words}"), 1),
    ] {
        let said = output(line, status);
        let is_harmless = |character: char| character == '\n' || !character.is_control();
        assert!(
            said.contains("it's") && said.chars().all(is_harmless),
            "{line:?}: {said:?}"
        );
    }
    assert_eq!(json_of("dump talker")["output"], words);
    Ok(())
}

fn call_sends_and_reads_every_type() -> Outcome {
    Server::start();
    start_mirror();
    assert_eq!(
        output("call probe 1 i32:-2 i32:0x2c --returns i32", 0),
        "42\n"
    );
    let values = json_of(
        "call mirror 1 --raw bool:true i8:-3 i64:-5000000000 f32:0.1 f64:-2.5 string:é🦀 bytes:00ff \
         i32[]:1,2 string[]:a,b null binder: -r bool,i8,i64,f32,f64,string,bytes,i32[],string[],string,binder",
    );
    let expected = json!([
        true,
        -3,
        -5_000_000_000i64,
        0.1,
        -2.5,
        "é🦀",
        "00ff",
        [1, 2],
        ["a", "b"],
        null,
        null
    ]);
    assert_eq!(values, json!({ "values": expected, "rest": "" }));
    assert_eq!(
        output("call manager 4 i32:15 -r string[]", 0),
        "[\"manager\",\"mirror\",\"probe\"]\n"
    );
    Ok(())
}

fn call_passes_services_and_files() -> Outcome {
    Server::start();
    assert_eq!(output("call probe 7 binder:manager -r binder", 0), "null\n");
    let kept = json_of("call probe 7 binder: -r binder");
    assert_eq!(
        kept["values"],
        json!([{ "interface": "android.os.IServiceManager" }])
    );

    let path = scratch_path("text");
    fs::write(&path, "contents")?;
    assert_eq!(
        output(&format!("call probe 3 fd:{path} -r string"), 0),
        "\"contents\"\n"
    );
    let piped = binderctl("call probe 3 fd:- -r string")
        .stdin(fs::File::open(path)?)
        .output()?;
    assert_eq!(piped.stdout, b"\"contents\"\n");
    Ok(())
}

fn call_shows_what_it_was_not_told_to_read() -> Outcome {
    start_manager();
    start_mirror();
    let line = "call mirror 1 --raw i32:1 i32:2 i32:0x0a0b0c0d -r i32";
    assert_eq!(output(line, 0), "1\n02000000 0d0c0b0a\n");
    assert_eq!(
        json_of(line),
        json!({ "values": [1], "rest": "020000000d0c0b0a" })
    );
    Ok(())
}

fn call_can_be_one_way() -> Outcome {
    Server::start();
    assert_eq!(output("call probe 5 i32:9 --oneway", 0), "");
    eventually(|| probe().notes().unwrap() == [9]);
    assert_eq!(probe().last_noter()?.unwrap().pid, 0);
    Ok(())
}

fn call_reports_each_failure() -> Outcome {
    Server::start();
    for (line, status, words) in [
        (
            "probe 2 i32:7 string:nope",
            1,
            "probe, method 2: service error 7: nope",
        ),
        ("probe 999", 1, "no such method"),
        ("probe 1 i32:1", 1, "expected more arguments"),
        (
            "probe 1 i32:1 i32:2 -r i32,i32",
            1,
            "value 2 of the reply: the parcel ends too early",
        ),
        ("probe 3 fd:/missing", 1, "cannot open /missing"),
        ("probe 7 binder:absent", 1, "no service named \"absent\""),
        ("probe 5 i32:many", 2, "\"many\""),
    ] {
        assert_says(&format!("call {line}"), status, words);
    }
    assert_eq!(probe().notes()?, [0; 0]);
    Ok(())
}

fn the_device_can_be_named_and_its_faults_are_explained() -> Outcome {
    start_manager_with(&["--device", SECOND_DEVICE]);
    assert_says("list", 1, "start servicemanager");
    assert_says("list --device /dev/missing", 1, "cannot open /dev/missing");
    assert_says(&format!("check manager -d {SECOND_DEVICE}"), 0, "found");
    assert!(
        binderctl("check manager")
            .env("BINDER_DEVICE", SECOND_DEVICE)
            .output()?
            .status
            .success()
    );
    Ok(())
}
