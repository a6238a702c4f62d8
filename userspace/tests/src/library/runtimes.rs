//! What must not block a runtime, and what cannot help it.

use std::time::Duration;

use binder::{Blob, Error, Exception};
use rustix::process::{Resource, Rlimit, setrlimit};

use crate::stage::*;

tests! {
    #[both] a_large_blob_is_not_copied_on_the_runtimes_thread,
    #[both] a_blob_beyond_the_limit_of_files_is_an_error,
    a_plain_call_that_blocks_its_own_runtime_is_an_error,
    a_poller_on_the_runtimes_thread_fails_the_call_and_goes_on,
    a_service_that_was_made_outside_a_runtime_says_so,
}

/// What this thread has passed to `write`.
fn bytes_written() -> usize {
    let counts = std::fs::read_to_string("/proc/thread-self/io").unwrap();
    let count = counts.lines().find_map(|it| it.strip_prefix("wchar: "));
    count.unwrap().parse().unwrap()
}

fn a_large_blob_is_not_copied_on_the_runtimes_thread() -> Outcome {
    start_directory();
    Books::new().start("office", Books::plain_office);
    let (blob, before) = (Blob::from(page(1 << 20)), bytes_written());
    run(async {
        for office in [office(), Books::new().plain_office()] {
            assert_eq!(office.mirror(&blob).await?, blob);
        }
        Outcome::Ok(())
    })?;
    assert!(bytes_written() - before < blob.len());
    office().twin().mirror(&blob)?;
    assert!(bytes_written() - before >= blob.len());
    Ok(())
}

fn a_blob_beyond_the_limit_of_files_is_an_error() -> Outcome {
    start_directory();
    Books::new().start("office", Books::plain_office);
    let (current, maximum) = (Some(1 << 20), None);
    setrlimit(Resource::Fsize, Rlimit { current, maximum })?;
    office().twin().mirror(&page(1 << 20).into())?;
    let blob = Blob::from(page((1 << 20) + 1));
    for result in [
        run(office().mirror(&blob)),
        office().twin().mirror(&blob),
        Blob::from_reader(&*blob),
    ] {
        assert_fails!(result, Error::Io(why) if why.to_string().contains("ulimit -f"));
    }
    Ok(())
}

fn a_plain_call_that_blocks_its_own_runtime_is_an_error() -> Outcome {
    run(async {
        let office = Books::new().async_office();
        let plain = office.twin();
        assert_eq!(plain.add(1, 2)?, 3);
        assert_fails!(plain.page(1, 1), Error::WouldDeadlock);
        // Both remedies that the error gives.
        assert_eq!(office.page(1, 1).await?, [1]);
        let elsewhere = tokio::task::spawn_blocking(move || plain.page(1, 1));
        // A runtime that is only busy is waited for.
        std::thread::sleep(Duration::from_millis(2500));
        assert_eq!(elsewhere.await??, [1]);
        Ok(())
    })
}

fn a_poller_on_the_runtimes_thread_fails_the_call_and_goes_on() -> Outcome {
    start_directory();
    let done = Counter::new();
    let client = Child::prepare(|| {
        let _done = OnDrop(|| done.raise());
        assert_fails!(office().twin().page(1, 1), Error::Code(_));
        assert_eq!(office().twin().add(1, 2)?, 3);
        Ok(())
    });
    run(async {
        let poller = process().thread().poller()?;
        manager().add_service("office", Books::new().async_office())?;
        client.start();
        while done.get() == 0 {
            poller.wait_and_handle(Some(Duration::from_millis(10)))?;
        }
        Outcome::Ok(())
    })?;
    assert!(has_warned("would wait for itself"));
    client.finish();
    Ok(())
}

fn a_service_that_was_made_outside_a_runtime_says_so() -> Outcome {
    let plain = Books::new().async_office().twin();
    assert!(has_warned(
        "test.IOffice: the service was made outside a Tokio runtime"
    ));
    assert_eq!(plain.add(1, 2)?, 3);
    assert_fails!(plain.page(1, 1), Error::Status(it)
        if it.exception() == Exception::ILLEGAL_STATE && it.message().contains("into_service() inside one"));
    Ok(())
}
