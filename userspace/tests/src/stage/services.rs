//! Service managers, and services in other processes.

use std::{
    fs,
    os::unix::net::UnixDatagram,
    process::{Command, Stdio},
};

use binder::{
    Binder, Error, Handler, ObjectOptions, Parcel, ProcessState, Reader, Reply, ServiceManager,
};

use super::{Child, Counter, Outcome, eventually, on_sockets, publish};

pub const SECOND_DEVICE: &str = "/dev/vndbinder";

pub fn process() -> &'static ProcessState {
    ProcessState::open_default().unwrap()
}

pub fn manager() -> ServiceManager {
    process().service_manager().unwrap()
}

fn wait_for_no_manager(process: &'static ProcessState) {
    eventually(|| matches!(process.context_manager(), Err(Error::NoContextManager)));
}

pub fn wait_for_unused_devices() -> Outcome {
    wait_for_no_manager(ProcessState::open_default()?);
    wait_for_no_manager(ProcessState::open(SECOND_DEVICE)?);
    Ok(())
}

pub fn start_manager() -> std::process::Child {
    start_manager_with(&[])
}

pub fn start_manager_with(arguments: &[&str]) -> std::process::Child {
    start_manager_logging_to(arguments, Stdio::inherit())
}

/// Returns when it has told what it takes for systemd that it is ready.
pub fn start_manager_logging_to(arguments: &[&str], log: Stdio) -> std::process::Child {
    let path = scratch_path("notify");
    let socket = UnixDatagram::bind(&path).unwrap();
    let mut command = Command::new("servicemanager");
    let child = command
        .args(arguments)
        .stderr(log)
        .env("NOTIFY_SOCKET", &path)
        .spawn();
    let (child, mut message) = (child.unwrap(), [0; 64]);
    socket.recv(&mut message).unwrap();
    assert!(message.starts_with(b"READY=1"));
    fs::remove_file(path).unwrap();
    child
}

/// Returns when the driver has let go of it, which the C driver does some time after its end.
pub fn end_manager(running: &mut std::process::Child) {
    running.kill().unwrap();
    running.wait().unwrap();
    let state = format!("/sys/kernel/debug/binder/proc/{}", running.id());
    eventually(|| !std::path::Path::new(&state).exists());
}

pub fn scratch_path(name: &str) -> String {
    format!("/tmp/binder-tests-{}-{name}", std::process::id())
}

/// Runs `publish` in a new process, which then stays. Returns once it has run.
pub fn start_server(publish: impl FnOnce() -> Outcome) -> Child {
    let ready = Counter::new();
    let child = Child::spawn(|| {
        publish()?;
        ready.raise();
        loop {
            std::thread::park();
        }
    });
    ready.wait_for(1);
    child
}

pub fn start_service(name: &str, make: impl FnOnce() -> Binder) -> Child {
    start_server(|| Ok(publish(name, make())?))
}

/// Like [`start_service`], in a process whose first thread is its only one. On sockets it has the usual threads.
pub fn start_alone(name: &str, make: impl FnOnce() -> Binder) -> Child {
    if on_sockets() {
        return start_service(name, make);
    }
    let ready = Counter::new();
    let child = Child::spawn(|| {
        process().set_max_threads(0)?;
        manager().add_service(name, make())?;
        ready.raise();
        match process().join_thread_pool()? {}
    });
    ready.wait_for(1);
    child
}

struct Answer<F>(F);

impl<F> Handler for Answer<F>
where
    F: Fn(&mut Reader<'_>, &mut Parcel) -> binder::Result<()> + Send + Sync + 'static,
{
    fn descriptor(&self) -> &str {
        "test.IAnswer"
    }

    fn on_transact(&self, _: u32, data: &mut Reader<'_>, reply: &mut Parcel) -> binder::Result<()> {
        self.0(data, reply)
    }
}

/// An object that answers every call with a function.
pub fn object(
    answer: impl Fn(&mut Reader<'_>, &mut Parcel) -> binder::Result<()> + Send + Sync + 'static,
) -> Binder {
    Binder::new(Answer(answer))
}

pub fn object_with(
    options: ObjectOptions,
    answer: fn(&mut Reader<'_>, &mut Parcel) -> binder::Result<()>,
) -> Binder {
    Binder::with_options(Answer(answer), options)
}

pub fn object_that_refuses_fds() -> Binder {
    object_with(ObjectOptions::new().refuse_fds(true), |_, _| Ok(()))
}

/// An object that does nothing but own something.
pub fn owner_of(owned: impl Send + Sync + 'static) -> Binder {
    object(move |_, _| {
        let _ = &owned;
        Ok(())
    })
}

pub fn idle_object() -> Binder {
    owner_of(())
}

pub fn call(object: &Binder) -> binder::Result<Reply> {
    object.transact(1, &Parcel::new())
}

pub fn parcel_of_size(size: usize) -> Parcel {
    let mut parcel = Parcel::new();
    parcel.write_raw(&vec![7; size]);
    parcel
}
