//! Running a service's async methods, each on the thread that took its call.

use std::{
    cell::{Cell, RefCell},
    future::{Future, pending},
    io::{self, Write},
    panic::{AssertUnwindSafe, catch_unwind},
    pin::pin,
    sync::{Arc, Weak},
    task::{Context, Poll, Waker},
    time::{Duration, Instant},
};

use tokio::{
    runtime::Handle,
    task::{JoinHandle, coop},
};

use crate::{
    Caller, Error, Exception, Handler, Parcel, Reader, Result, Status, parking::Alarm,
    process::Member,
};

/// How long a method may wait on a runtime's own thread while that runtime runs nothing.
const PATIENCE_WITH_RUNTIME: Duration = Duration::from_secs(2);

const NO_RUNTIME: &str = "the service was made outside a Tokio runtime, so its methods can use no \
    timer, task or socket of Tokio's; call into_service() inside one";

thread_local! {
    /// That of the innermost method on this thread, and whether the thread had entered it before.
    static HOME: RefCell<Option<(Arc<Home>, bool)>> = const { RefCell::new(None) };
    /// A method may be called back on its own thread, which counts only once.
    static IS_WAITING: Cell<bool> = const { Cell::new(false) };
}

/// The runtime that a service was made in.
struct Home {
    runtime: Handle,
    /// Ends when the runtime shuts down, before its timers begin to panic.
    sentinel: JoinHandle<()>,
}

impl Home {
    fn in_runtime(runtime: Handle) -> Arc<Self> {
        let sentinel = runtime.spawn(pending());
        Arc::new(Self { runtime, sentinel })
    }
}

impl Drop for Home {
    fn drop(&mut self) {
        self.sentinel.abort();
    }
}

/// Lends a service its runtime.
pub struct InRuntime<H> {
    handler: H,
    home: Option<Arc<Home>>,
}

impl<H: Handler> InRuntime<H> {
    pub fn new(handler: H) -> Self {
        let home = Handle::try_current().ok().map(Home::in_runtime);
        if home.is_none() {
            log::warn!("{}: {NO_RUNTIME}", handler.descriptor());
        }
        Self { handler, home }
    }
}

impl<H: Handler> Handler for InRuntime<H> {
    fn descriptor(&self) -> &str {
        self.handler.descriptor()
    }

    fn on_transact(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel) -> Result<()> {
        let current = Handle::try_current().ok();
        // One that has none borrows its caller's, as it would if it were awaited directly.
        let Some(home) = self
            .home
            .clone()
            .or_else(|| current.clone().map(Home::in_runtime))
        else {
            let answer = || self.handler.on_transact(code, data, reply);
            return catch_unwind(AssertUnwindSafe(answer)).unwrap_or_else(|_| {
                reply.truncate(0);
                reply.write_failure(failure(format!("the method panicked; {NO_RUNTIME}")))
            });
        };
        let was_inside = current.is_some_and(|it| it.id() == home.runtime.id());
        let _entered = home.runtime.enter();
        HOME.set(Some((home.clone(), was_inside)));
        let answered = self.handler.on_transact(code, data, reply);
        // A plain method has left it there.
        HOME.set(None);
        answered
    }

    fn on_dump(&self, out: &mut dyn Write, arguments: &[String]) -> io::Result<()> {
        self.handler.on_dump(out, arguments)
    }
}

fn failure(why: String) -> Error {
    Status::new(Exception::ILLEGAL_STATE, why).into()
}

/// Gives the method's own result, or the reason for dropping it, as its caller is to get that. The
/// outer error is for a thread that would wait for itself.
pub fn block_on<T>(method: impl Future<Output = Result<T>>) -> Result<Result<T>> {
    let (alarm, home) = (Alarm::new(), HOME.take());
    // A runtime's thread would put off the wake of a task that has had its share.
    let (mut method, waker) = (
        pin!(coop::unconstrained(method)),
        Waker::from(alarm.clone()),
    );
    let mut poll = || method.as_mut().poll(&mut Context::from_waker(&waker));
    match poll() {
        Poll::Ready(result) => Ok(result),
        Poll::Pending => wait_for(&mut poll, alarm, home),
    }
}

fn wait_for<T>(
    poll: &mut dyn FnMut() -> Poll<Result<T>>,
    alarm: Arc<Alarm>,
    home: Option<(Arc<Home>, bool)>,
) -> Result<Result<T>> {
    struct Counted;

    impl Drop for Counted {
        fn drop(&mut self) {
            IS_WAITING.set(false);
        }
    }

    if let Some(origin) = Caller::current().origin().and_then(Weak::upgrade) {
        origin.note_wait(&alarm);
    }
    let pool = Member::process().filter(|_| !IS_WAITING.replace(true));
    let _counted = pool.map(|_| Counted);
    let _wait = match pool.map(|it| it.begin_wait(alarm.clone())).transpose() {
        Ok(wait) => wait,
        Err(error) => return Ok(Err(error)),
    };
    let home = home.filter(|(home, _)| !home.sentinel.is_finished());
    let blocked = home
        .as_ref()
        .filter(|(_, was_inside)| *was_inside && is_a_runtimes_thread());
    loop {
        match blocked {
            Some((home, _)) => wait_while_running(&alarm, &home.runtime)?,
            None => drop(alarm.wait(None)),
        }
        if alarm.is_cancelled()
            || home
                .as_ref()
                .is_some_and(|(it, _)| it.sentinel.is_finished())
        {
            let why = "the service has shut down before the method had ended";
            return Ok(Err(failure(why.into())));
        }
        if let Poll::Ready(result) = poll() {
            return Ok(result);
        }
    }
}

/// Tokio has no way to ask. But only where it polls a task does it count that task's steps, in a byte.
fn is_a_runtimes_thread() -> bool {
    let mut context = Context::from_waker(Waker::noop());
    (0..=u8::MAX).any(|_| pin!(coop::consume_budget()).poll(&mut context).is_pending())
}

fn wait_while_running(alarm: &Alarm, runtime: &Handle) -> Result<()> {
    loop {
        // Two, since no other thread may take the last task that this one has spawned.
        let (probe, _) = (runtime.spawn(async {}), runtime.spawn(async {}));
        match alarm.wait(Some(Instant::now() + PATIENCE_WITH_RUNTIME)) {
            Some(()) => return Ok(()),
            None if probe.is_finished() => {}
            None => return Err(Error::WouldDeadlock),
        }
    }
}
