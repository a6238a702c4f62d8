//! Awaiting an object's death, and its freezing.

use tokio::sync::{mpsc, oneshot};

use crate::{Binder, Error, Result};

impl Binder {
    /// Waits until the object's process has ended. For a local object that is never.
    pub async fn until_dead(&self) -> Result<()> {
        let (sender, death) = oneshot::channel::<()>();
        // The sender's drop is the news, and a local object would drop its listener at once.
        if self.is_local() {
            return std::future::pending().await;
        }
        match self.on_death(move || drop(sender)) {
            Ok(_listening) => drop(death.await),
            Err(Error::Dead) => {}
            Err(other) => return Err(other),
        }
        Ok(())
    }

    /// Waits until the object's process is frozen, which it may be already. Fails with
    /// [`Error::Dead`] if it ends first.
    pub async fn until_frozen(&self) -> Result<()> {
        self.until_frozen_is(true).await
    }

    /// Like [`until_frozen`](Self::until_frozen), but until it is not.
    pub async fn until_thawed(&self) -> Result<()> {
        self.until_frozen_is(false).await
    }

    async fn until_frozen_is(&self, wanted: bool) -> Result<()> {
        if self.is_local() && !wanted {
            return Ok(());
        }
        let (ends, mut end) = mpsc::unbounded_channel();
        let (deaths, changes) = (ends.clone(), ends.clone());
        let _mourning = self.on_death(move || drop(deaths.send(Err(Error::Dead))))?;
        let _listening = self.on_freeze(move |is_frozen| {
            if is_frozen == wanted {
                drop(changes.send(Ok(())));
            }
        })?;
        end.recv().await.expect("`ends` keeps it open")
    }
}
