//! `relay.rs` on our crate, with its service.

use super::interop::{IRelayAsync, ISum};
use super::{Error, ProcessState, Result, Strong, code_of, exchange, publish, refusal};
use crate::{Check, Side, runtime};
use std::time::Duration;
use tokio::sync::Semaphore;

#[path = "../relay.rs"]
#[allow(clippy::duplicate_mod)]
mod relay;

pub use relay::concurrent_calls;

type AsyncRelay = dyn IRelayAsync;

pub const SIDE: Side = Side {
    serve,
    checks,
    typed_calls: relay::typed_calls,
};

struct Relay(Semaphore);

impl IRelayAsync for Relay {
    async fn add(&self, a: i32, b: i32, note: &str) -> Result<i32> {
        Ok(a + b + note.len() as i32)
    }

    async fn relay(&self, sum: &Strong<dyn ISum>, a: i32, b: i32) -> Result<i32> {
        use super::interop::ISumAsync;
        tokio::time::sleep(Duration::from_millis(1)).await;
        sum.twin().add(a, b, "now").await
    }

    async fn later(&self, sum: &Strong<dyn ISum>, a: i32, b: i32) -> Result<()> {
        sum.add(a, b, "later").map(drop)
    }

    async fn fail(&self, code: i32, message: &str) -> Result<()> {
        Err(refusal(code, message))
    }

    async fn hold(&self) -> Result<()> {
        self.0.acquire().await.unwrap().forget();
        Ok(())
    }

    async fn release(&self) -> Result<()> {
        self.0.add_permits(1);
        Ok(())
    }
}

fn serve(device: &str) {
    runtime().block_on(async {
        let relay = Relay(Semaphore::new(0)).into_service();
        let process = ProcessState::open(device).unwrap();
        process.become_context_manager(relay).unwrap();
        std::future::pending().await
    })
}

fn connect_to_relay(device: &str) -> Option<Strong<AsyncRelay>> {
    let process = ProcessState::open(device).unwrap();
    process.start_thread_pool().unwrap();
    process.context_manager().ok()?.cast().ok()
}

fn checks(device: &str) -> Vec<Check> {
    let relay = relay::wait_for_relay(device);
    let mut checks = relay::checks(&relay);
    checks.push(relay::check(&relay, "a timeout", async |relay| {
        let hasty = relay.with_timeout(Duration::from_millis(1));
        assert!(matches!(hasty.hold().await, Err(Error::TimedOut)));
        // So that the reply finds its caller gone, which the service must get over.
        while has_courier() {
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        relay.release().await.unwrap();
        for _ in 0..20 {
            assert_eq!(relay.add(1, 2, "").await.unwrap(), 3);
        }
    }));
    checks
}

fn has_courier() -> bool {
    let threads = std::fs::read_dir("/proc/self/task").unwrap().flatten();
    threads
        .filter_map(|thread| std::fs::read_to_string(thread.path().join("comm")).ok())
        .any(|name| name == "binder-courier\n")
}
