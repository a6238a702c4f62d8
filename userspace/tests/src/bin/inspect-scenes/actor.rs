//! A process that serves and calls as it is told. Orders come on standard input, and it answers
//! each with `done` or `failed`.

use std::ffi::CString;
use std::sync::{Mutex, OnceLock};
use std::thread;
use std::time::Duration;

use binder::{Binder, Handler, Parcel, ProcessState, Reader, Result, StatusCode};
use serde::{Deserialize, Serialize};

pub const FLAG: &str = "--actor";

pub const ECHO: u32 = 1;
/// Says `entered`, and never returns.
pub const HANG: u32 = 2;
/// Says `entered`, waits for an order to relay, and calls the service that it names.
pub const RELAY: u32 = 3;
pub const NEW_OBJECT: u32 = 4;
/// Takes the process's lock.
pub const LOCK: u32 = 5;
/// Answers with more than a buffer holds.
pub const HUGE_REPLY: u32 = 6;
pub const UNKNOWN: u32 = 99;

#[derive(Serialize, Deserialize)]
pub enum Order {
    Rename(Vec<u8>),
    Serve {
        service: String,
        threads: u32,
    },
    /// Becomes a context manager that takes any name.
    Manage,
    Call(Call),
    /// Like `Call`, on a new thread.
    Start(Call),
    /// Takes the process's lock for good.
    Lock,
    Relay(String),
    RelayOneWay(String),
    Freeze(u32),
}

/// Stops at the first failure, and keeps every object that comes back.
#[derive(Serialize, Deserialize)]
pub struct Call {
    pub service: String,
    pub code: u32,
    pub size: usize,
    pub oneway: bool,
    pub times: u32,
    pub pause_ms: u64,
}

pub fn call(service: &str, code: u32) -> Call {
    Call {
        service: service.into(),
        code,
        size: 64,
        oneway: false,
        times: 1,
        pause_ms: 0,
    }
}

static THE_LOCK: Mutex<()> = Mutex::new(());
static RELAY_TO: OnceLock<(String, bool)> = OnceLock::new();
static KEPT: Mutex<Vec<Binder>> = Mutex::new(Vec::new());

pub fn obey_orders() -> ! {
    for line in std::io::stdin().lines() {
        match obey(serde_json::from_str(&line.unwrap()).unwrap()) {
            Ok(()) => println!("done"),
            Err(_) => println!("failed"),
        }
    }
    std::process::exit(0)
}

fn obey(order: Order) -> Result<()> {
    let process = ProcessState::open_default()?;
    match order {
        Order::Rename(name) => rustix::thread::set_name(&CString::new(name).unwrap()).unwrap(),
        Order::Serve { service, threads } => {
            process.set_max_threads(threads.saturating_sub(1))?;
            if threads > 0 {
                process.start_thread_pool()?;
            }
            process
                .service_manager()?
                .add_service(&service, Binder::new(Service))?;
        }
        Order::Manage => process.become_context_manager(Binder::new(LaxManager::default()))?,
        Order::Call(call) => make(&call)?,
        Order::Start(call) => drop(thread::spawn(move || make(&call))),
        Order::Lock => std::mem::forget(THE_LOCK.lock()),
        Order::Freeze(pid) => process.freeze(pid, Duration::from_secs(60))?,
        Order::Relay(service) => RELAY_TO.set((service, false)).unwrap(),
        Order::RelayOneWay(service) => RELAY_TO.set((service, true)).unwrap(),
    }
    Ok(())
}

fn make(call: &Call) -> Result<()> {
    let service = ProcessState::open_default()?
        .service_manager()?
        .check_service(&call.service)?
        .unwrap();
    let mut data = Parcel::new();
    data.write_raw(&vec![0; call.size]);
    for _ in 0..call.times {
        if call.oneway {
            service.transact_oneway(call.code, &data)?;
        } else {
            let reply = service.transact(call.code, &data)?;
            if call.code == NEW_OBJECT {
                KEPT.lock().unwrap().push(reply.reader().read()?);
            }
        }
        thread::sleep(Duration::from_millis(call.pause_ms));
    }
    Ok(())
}

struct Service;

impl Handler for Service {
    fn descriptor(&self) -> &str {
        "test.IActor"
    }

    fn on_transact(&self, code: u32, _: &mut Reader<'_>, reply: &mut Parcel) -> Result<()> {
        match code {
            ECHO => reply.write(&0),
            HANG => {
                println!("entered");
                loop {
                    thread::sleep(Duration::from_secs(3600));
                }
            }
            RELAY => {
                println!("entered");
                while RELAY_TO.get().is_none() {
                    thread::sleep(Duration::from_millis(20));
                }
                let (service, oneway) = RELAY_TO.get().unwrap();
                make(&Call {
                    oneway: *oneway,
                    ..call(service, ECHO)
                })
            }
            NEW_OBJECT => reply.write(&Binder::new(Service)),
            HUGE_REPLY => {
                reply.write_raw(&vec![0; 2 << 20]);
                Ok(())
            }
            LOCK => {
                drop(THE_LOCK.lock());
                Ok(())
            }
            _ => Err(StatusCode::UNKNOWN_TRANSACTION.into()),
        }
    }
}

#[derive(Default)]
struct LaxManager(Mutex<std::collections::BTreeMap<String, Binder>>);

impl Handler for LaxManager {
    fn descriptor(&self) -> &str {
        "android.os.IServiceManager"
    }

    fn on_transact(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel) -> Result<()> {
        const CHECK_SERVICE: u32 = 2;
        const ADD_SERVICE: u32 = 3;
        const LIST_SERVICES: u32 = 4;
        const NO_EXCEPTION: i32 = 0;

        let mut services = self.0.lock().unwrap();
        data.expect_token(self.descriptor())?;
        reply.write(&NO_EXCEPTION)?;
        match code {
            CHECK_SERVICE => reply.write(&services.get(&data.read::<String>()?).cloned()),
            ADD_SERVICE => {
                services.insert(data.read()?, data.read()?);
                Ok(())
            }
            LIST_SERVICES => reply.write(&services.keys().cloned().collect::<Vec<_>>()),
            _ => Err(StatusCode::UNKNOWN_TRANSACTION.into()),
        }
    }
}
