//! `relay.rs` on rsbinder, with its service.

use super::generated::interop::{
    IRelay::{BnRelay, IRelayAsync, IRelayAsyncService},
    ISum::ISum,
};
use super::{Interface, ProcessState, Result, Strong, code_of, exchange, publish, refusal};
use crate::{Side, runtime};
use rsbinder::{Tokio, TokioRuntime};
use tokio::sync::Semaphore;

#[path = "../relay.rs"]
#[allow(clippy::duplicate_mod)]
mod relay;

pub use relay::concurrent_calls;

type AsyncRelay = dyn IRelayAsync<Tokio>;

pub const SIDE: Side = Side {
    serve,
    checks: |device| relay::checks(&relay::wait_for_relay(device)),
    typed_calls: relay::typed_calls,
};

struct Relay(Semaphore);

impl Interface for Relay {}

#[async_trait::async_trait]
impl IRelayAsyncService for Relay {
    async fn add(&self, a: i32, b: i32, note: &str) -> Result<i32> {
        Ok(a + b + note.len() as i32)
    }

    async fn relay(&self, sum: &Strong<dyn ISum>, a: i32, b: i32) -> Result<i32> {
        sum.clone().into_async::<Tokio>().add(a, b, "now").await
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
    let process = ProcessState::init(device, 15).unwrap();
    let handle = TokioRuntime(runtime().handle().clone());
    let relay = BnRelay::new_async_binder(Relay(Semaphore::new(0)), handle);
    process.become_context_manager(relay.as_binder()).unwrap();
    ProcessState::start_thread_pool();
    runtime().block_on(std::future::pending())
}

fn connect_to_relay(device: &str) -> Option<Strong<AsyncRelay>> {
    let process = ProcessState::init(device, 15).unwrap();
    ProcessState::start_thread_pool();
    process.context_object().ok()?.into_interface().ok()
}
