//! A service, async or plain, with a method for each kind of load.

use std::time::Duration;

use binder::{Blob, Caller, Result, Strong};
use tokio::sync::Notify;

use super::{Child, Counter, either, find, on_sockets, process, publish, run};

#[binder::interface("test.IOffice", twin = PlainOffice)]
pub trait Office {
    async fn add(&self, a: u32, b: u32) -> Result<u32>;
    /// Sleeps for so many milliseconds, and gives [`page`].
    async fn page(&self, size: u32, delay: u64) -> Result<Vec<u8>>;
    async fn weigh(&self, bytes: &[u8]) -> Result<usize>;
    async fn mirror(&self, blob: &Blob) -> Result<Blob>;
    /// Waits for a `post`, or for its caller's death if `is_wary`, and gives [`page`].
    async fn next(&self, size: u32, is_wary: bool) -> Result<Vec<u8>>;
    async fn post(&self) -> Result<()>;
    /// Sleeps likewise, and gives what the callback does.
    async fn run(&self, back: &Strong<dyn Back>, delay: u64) -> Result<u32>;
    #[binder(oneway)]
    async fn file(&self, bytes: &[u8]) -> Result<()>;
}

#[binder::interface("test.IBack", twin = PlainBack)]
pub trait Back {
    async fn progress(&self) -> Result<u32>;
}

pub fn page(size: u32) -> Vec<u8> {
    vec![size as u8; size as usize]
}

/// What an office's process shares with the test.
#[derive(Clone, Copy)]
pub struct Books {
    /// The calls of `next` and `run` that have begun, and those of `next` that have ended.
    pub entered: Counter,
    pub left: Counter,
    pub filed: Counter,
}

impl Books {
    pub fn new() -> Self {
        let [entered, left, filed] = [(); 3].map(|()| Counter::new());
        Self {
            entered,
            left,
            filed,
        }
    }

    pub fn async_office(self) -> Strong<dyn Office> {
        Staff(self, Notify::new()).into_service()
    }

    pub fn plain_office(self) -> Strong<dyn Office> {
        PlainOffice::into_service(self).twin()
    }

    /// In a new process, which keeps it published.
    pub fn start(self, name: &str, make: fn(Self) -> Strong<dyn Office>) -> Child {
        let ready = Counter::new();
        let child = Child::spawn(|| {
            run(async {
                let _published = match on_sockets() {
                    true => publish(name, make(self)).map(|()| None)?,
                    false => {
                        let manager = process().service_manager_async().await?;
                        Some(manager.keep_published(name, make(self)).await?)
                    }
                };
                ready.raise();
                std::future::pending().await
            })
        });
        ready.wait_for(1);
        child
    }
}

pub fn office() -> Strong<dyn Office> {
    find("office").cast().unwrap()
}

struct Staff(Books, Notify);

impl Office for Staff {
    async fn add(&self, a: u32, b: u32) -> Result<u32> {
        Ok(a + b)
    }

    async fn page(&self, size: u32, delay: u64) -> Result<Vec<u8>> {
        if delay > 0 {
            tokio::time::sleep(Duration::from_millis(delay)).await;
        }
        Ok(page(size))
    }

    async fn weigh(&self, bytes: &[u8]) -> Result<usize> {
        tokio::time::sleep(Duration::from_millis(1)).await;
        Ok(bytes.len())
    }

    async fn mirror(&self, blob: &Blob) -> Result<Blob> {
        Ok(blob.clone())
    }

    async fn next(&self, size: u32, is_wary: bool) -> Result<Vec<u8>> {
        let (posted, caller) = (self.1.notified(), Caller::current());
        let _leaving = super::OnDrop(|| self.0.left.raise());
        self.0.entered.raise();
        match is_wary {
            true => {
                either(
                    async {
                        posted.await;
                        Ok(())
                    },
                    caller.until_dead(),
                )
                .await?
            }
            false => posted.await,
        }
        Ok(page(size))
    }

    async fn post(&self) -> Result<()> {
        self.1.notify_waiters();
        Ok(())
    }

    async fn run(&self, back: &Strong<dyn Back>, delay: u64) -> Result<u32> {
        self.0.entered.raise();
        tokio::time::sleep(Duration::from_millis(delay)).await;
        back.progress().await
    }

    async fn file(&self, _: &[u8]) -> Result<()> {
        tokio::time::sleep(Duration::from_millis(1)).await;
        self.0.filed.raise();
        Ok(())
    }
}

/// A plain method that waited for a `post` would hold its thread, so this one does not.
impl PlainOffice for Books {
    fn add(&self, a: u32, b: u32) -> Result<u32> {
        Ok(a + b)
    }

    fn page(&self, size: u32, delay: u64) -> Result<Vec<u8>> {
        std::thread::sleep(Duration::from_millis(delay));
        Ok(page(size))
    }

    fn weigh(&self, bytes: &[u8]) -> Result<usize> {
        Ok(bytes.len())
    }

    fn mirror(&self, blob: &Blob) -> Result<Blob> {
        Ok(blob.clone())
    }

    fn next(&self, size: u32, _: bool) -> Result<Vec<u8>> {
        Ok(page(size))
    }

    fn post(&self) -> Result<()> {
        Ok(())
    }

    fn run(&self, back: &Strong<dyn Back>, delay: u64) -> Result<u32> {
        std::thread::sleep(Duration::from_millis(delay));
        back.twin().progress()
    }

    fn file(&self, _: &[u8]) -> Result<()> {
        self.filed.raise();
        Ok(())
    }
}

/// A callback that asks the office for 3 + 4.
pub struct Asks(pub Strong<dyn Office>);

impl Back for Asks {
    async fn progress(&self) -> Result<u32> {
        self.0.add(3, 4).await
    }
}

impl PlainBack for Asks {
    fn progress(&self) -> Result<u32> {
        self.0.twin().add(3, 4)
    }
}
