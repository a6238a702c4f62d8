//! Whether a device's context manager answers.

use std::{path::Path, sync::mpsc, thread, time::Duration};

use binder::{Error, ProcessState};

use super::Verdict;

const PATIENCE: Duration = Duration::from_secs(5);

pub(super) fn check(device: &Path) -> Verdict {
    let shown = device.display();
    let process = match ProcessState::open(device) {
        Ok(process) => process,
        Err(error) => {
            return Verdict::warning(error.to_string(), "name a working device with --device");
        }
    };
    // A call cannot be withdrawn, so one that hangs is left behind on its thread.
    let (sender, answer) = mpsc::channel();
    thread::spawn(move || sender.send(process.context_manager().map(drop)));
    match answer.recv_timeout(PATIENCE) {
        // A manager that does not know this ping, as HIDL's does not, has still answered.
        Ok(Ok(()) | Err(Error::Code(_) | Error::Status(_))) => {
            Verdict::ok(format!("the context manager of {shown} answers"))
        }
        Ok(Err(Error::NoContextManager)) => {
            let start = if device == Path::new("/dev/binder") {
                "systemctl start servicemanager".to_owned()
            } else {
                format!("servicemanager --device {shown}")
            };
            Verdict::warning(
                format!("{shown} has no context manager, so no service can be found there"),
                format!("{start} (not for Waydroid or redroid, which start their own)"),
            )
        }
        Ok(Err(Error::Frozen)) => Verdict::problem(
            format!("the context manager of {shown} is frozen"),
            "thaw it, or restart it",
        ),
        Ok(Err(error)) => Verdict::problem(
            format!("a call to the context manager of {shown} fails: {error}"),
            "'binderctl failures' and dmesg say why",
        ),
        Err(_) => Verdict::problem(
            format!("the context manager of {shown} has not answered in {PATIENCE:?}"),
            "'binderctl stuck' shows what it waits for; restart it",
        ),
    }
}
