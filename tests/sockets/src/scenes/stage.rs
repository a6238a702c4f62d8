//! A service in a process of its own, and sessions with it.

use std::{
    fs::File,
    os::fd::AsRawFd,
    path::PathBuf,
    process::{Child, Command},
    thread,
    time::Duration,
};

use binder::{
    Result, Strong,
    rpc::{Descriptors, Options},
};
use rustix::io::{FdFlags, fcntl_setfd};

use crate::{
    identity::Identity,
    interfaces::Subject,
    launch::{self, Certificate, Clients, Place, Plan},
};

#[derive(Clone)]
pub struct Setting {
    pub program: PathBuf,
    pub socket: i32,
    pub has_tls: bool,
    pub version: u32,
}

pub struct Peer {
    pub process: Child,
    pub options: Options,
    address: String,
}

impl Setting {
    pub fn carries_files(&self) -> bool {
        self.socket == launch::UNIX && !self.has_tls && self.version >= 1
    }

    /// It takes clients with and without descriptors.
    pub fn start(&self, threads: i32) -> Peer {
        self.start_with(threads, &[0, 1])
    }

    pub fn start_with(&self, threads: i32, descriptor_modes: &[i32]) -> Peer {
        let [(from_service, to_test), (from_test, to_service)] =
            [(); 2].map(|()| rustix::pipe::pipe().unwrap());
        [&from_service, &to_service]
            .into_iter()
            .for_each(|it| fcntl_setfd(it, FdFlags::CLOEXEC).unwrap());
        let ends = [&to_test, &from_test].map(|it| it.as_raw_fd().to_string());
        let process = Command::new(&self.program).args(ends).spawn().unwrap();
        drop((to_test, from_test));
        let (from_service, to_service) = (File::from(from_service), File::from(to_service));
        let path = format!("{}/{}", std::env::temp_dir().display(), process.id());
        let Self {
            socket,
            has_tls,
            version,
            ..
        } = *self;
        let descriptor_modes = descriptor_modes.to_vec();
        let plan = Plan {
            threads,
            descriptor_modes,
            socket,
            has_tls,
            version,
            vsock_port: 0,
            inherited_socket: -1,
            path,
        };
        launch::send(&to_service, &plan);
        let (place, identity): (Place, _) =
            (launch::receive(&from_service), Identity::named("client"));
        launch::send(
            &to_service,
            &Clients {
                certificates: vec![Certificate {
                    pem: identity.pem(),
                }],
            },
        );
        let options = match has_tls {
            true => Options::new().tls(identity.trusting(&[place.certificate.pem])),
            false => Options::new(),
        };
        let address = match socket {
            launch::TCP => format!("tcp:127.0.0.1:{}", place.port),
            _ => format!("unix:{}", plan.path),
        };
        Peer {
            process,
            options,
            address,
        }
    }
}

impl Peer {
    pub fn connect(&self) -> Strong<dyn Subject> {
        self.options.connect(&self.address).unwrap()
    }

    pub fn connect_with(
        &self,
        change: impl FnOnce(Options) -> Options,
    ) -> Result<Strong<dyn Subject>> {
        change(self.options.clone()).connect(&self.address)
    }

    pub fn connect_for(&self, descriptors: Descriptors) -> Result<Strong<dyn Subject>> {
        self.connect_with(|it| it.descriptors(descriptors))
    }
}

impl Drop for Peer {
    fn drop(&mut self) {
        self.process.kill().unwrap();
        self.process.wait().unwrap();
    }
}

/// The suite's time limit ends a wait in vain.
pub fn eventually(mut is_so: impl FnMut() -> bool) {
    while !is_so() {
        thread::sleep(Duration::from_millis(5));
    }
}

/// Runs each on a thread of its own.
pub fn together(count: usize, work: impl Fn() -> Result<()> + Sync) {
    thread::scope(|scope| (0..count).for_each(|_| drop(scope.spawn(|| work().unwrap()))));
}
