//! Shell commands, as Android's `cmd` sends them.

use std::{
    os::fd::BorrowedFd,
    sync::{
        Arc,
        mpsc::{self, TryRecvError},
    },
};

use crate::{BareFd, Binder, Error, Handler, Parcel, Reader, Result, StatusCode, lock};

const RECEIVER: &str = "com.android.internal.os.IResultReceiver";
const SEND_RESULT: u32 = 1;

pub type Shell = Arc<dyn Fn(&ShellCommand<'_>) -> Result<i32> + Send + Sync>;

/// A command line for an object, with the streams of whoever typed it.
#[derive(Debug)]
pub struct ShellCommand<'a> {
    /// Its standard input.
    pub input: BorrowedFd<'a>,
    /// Its standard output.
    pub output: BorrowedFd<'a>,
    /// Its standard error.
    pub errors: BorrowedFd<'a>,
    /// The words after the service's name.
    pub arguments: Vec<String>,
}

impl Binder {
    /// Has a local object answer shell commands with `run`, which gives the exit status. Whoever
    /// holds the object can send one, so ask for the [`Caller`](crate::Caller).
    pub fn on_shell_command(
        &self,
        run: impl Fn(&ShellCommand<'_>) -> Result<i32> + Send + Sync + 'static,
    ) -> Result<()> {
        let former = lock(&self.own()?.shell).replace(Arc::new(run));
        drop(former);
        Ok(())
    }

    /// Has the object run a command, and waits for its exit status. In a process with no other
    /// serving thread, this one serves calls while it waits.
    pub fn shell_command(&self, command: &ShellCommand<'_>) -> Result<i32> {
        let poller = self.process().map(|it| it.thread().poller_if_alone());
        let poller = poller.transpose()?.flatten();
        let (sender, results) = mpsc::channel();
        let mut data = self.new_parcel();
        for stream in [command.input, command.output, command.errors] {
            data.write(&BareFd(stream))?;
        }
        data.write(&command.arguments)?;
        let file_opener = None::<Binder>;
        data.write(&file_opener)?;
        data.write(&Binder::new(ResultReceiver(sender)))?;
        self.transact(Self::SHELL_COMMAND, &data)?;
        // Now the channel closes if the service lets go of the receiver, or dies.
        drop(data);
        loop {
            match (results.try_recv(), &poller) {
                (Err(TryRecvError::Empty), Some(poller)) => drop(poller.wait_and_handle(None)?),
                (Ok(status), _) => return Ok(status),
                _ => return results.recv().map_err(|_| Error::Dead),
            }
        }
    }
}

pub(super) fn answer(run: &Shell, data: &mut Reader<'_>) -> Result<()> {
    let command = ShellCommand {
        input: data.read::<BareFd<_>>()?.0,
        output: data.read::<BareFd<_>>()?.0,
        errors: data.read::<BareFd<_>>()?.0,
        arguments: data.read()?,
    };
    let _file_opener: Option<Binder> = data.read()?;
    let receiver: Option<Binder> = data.read()?;
    let outcome = run(&command);
    if let Some(receiver) = receiver {
        let mut result = receiver.new_parcel();
        result.write_token(RECEIVER)?;
        result.write(&match &outcome {
            Ok(status) => *status,
            Err(error) => error.status_code().0,
        })?;
        receiver.transact_oneway(SEND_RESULT, &result)?;
    }
    outcome.map(drop)
}

struct ResultReceiver(mpsc::Sender<i32>);

impl Handler for ResultReceiver {
    fn descriptor(&self) -> &str {
        RECEIVER
    }

    fn on_transact(&self, code: u32, data: &mut Reader<'_>, _: &mut Parcel) -> Result<()> {
        if code != SEND_RESULT {
            return Err(StatusCode::UNKNOWN_TRANSACTION.into());
        }
        data.expect_token(RECEIVER)?;
        // Nobody waits if the call has failed.
        let _ = self.0.send(data.read()?);
        Ok(())
    }
}
