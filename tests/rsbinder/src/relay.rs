//! An async client of `IRelay`, in the words that both crates share. The parent supplies the rest.

use super::{exchange::Sum, *};
use crate::{Calls, Check, runtime};
use std::sync::mpsc::channel;
use std::time::Duration;
use tokio::task::JoinSet;

pub fn wait_for_relay(device: &str) -> Strong<AsyncRelay> {
    loop {
        match connect_to_relay(device) {
            Some(relay) => return relay,
            None => std::thread::sleep(Duration::from_millis(100)),
        }
    }
}

pub fn typed_calls(device: &str) -> Calls {
    let relay = wait_for_relay(device);
    Box::new(move |count| {
        runtime().block_on(async {
            for _ in 0..count {
                assert_eq!(relay.add(30, 7, "hello").await.unwrap(), 42);
            }
        })
    })
}

/// Starts all its calls at once, each as a task.
pub fn concurrent_calls(device: &str) -> Calls {
    let relay = wait_for_relay(device);
    Box::new(move |count| {
        runtime().block_on(async {
            let call = |relay: Strong<AsyncRelay>| async move { relay.add(30, 7, "hello").await };
            let calls = JoinSet::from_iter((0..count).map(|_| call(relay.clone())));
            for sum in calls.join_all().await {
                assert_eq!(sum.unwrap(), 42);
            }
        })
    })
}

pub fn check(
    relay: &Strong<AsyncRelay>,
    title: &'static str,
    check: impl AsyncFn(&Strong<AsyncRelay>) + 'static,
) -> Check {
    let relay = relay.clone();
    (title, Box::new(move || runtime().block_on(check(&relay))))
}

pub fn checks(relay: &Strong<AsyncRelay>) -> Vec<Check> {
    vec![
        check(relay, "a call", async |relay| {
            assert_eq!(relay.add(30, 7, "hello").await.unwrap(), 42);
        }),
        check(relay, "callbacks, nested and one-way", async |relay| {
            let (sender, calls) = channel();
            let sum = publish(Sum(sender));
            assert_eq!(relay.relay(&sum, 2, 40).await.unwrap(), 42);
            relay.later(&sum, 5, 6).await.unwrap();
            let calls: Vec<_> = calls.iter().take(2).collect();
            assert_eq!(calls, ["2 40 now", "5 6 later"]);
        }),
        check(relay, "service-specific errors", async |relay| {
            let error = relay.fail(-17, "why").await.unwrap_err();
            assert_eq!(code_of(&error), -17);
            assert!(error.to_string().contains("why"), "{error}");
        }),
        check(relay, "two calls at once from one thread", async |relay| {
            let (held, released) = tokio::join!(biased; relay.hold(), relay.release());
            held.and(released).unwrap();
        }),
    ]
}
