//! Our [`Subject`].

use std::{
    fs::File,
    io::{Read, Write},
    os::fd::OwnedFd,
    sync::{
        Arc, Condvar, LazyLock, Mutex, OnceLock,
        atomic::{AtomicI32, Ordering::SeqCst},
    },
    thread,
    time::Duration,
};

use binder::{Binder, Caller, Error, Result, StatusCode, Strong, Weak, rpc::Server};

use crate::interfaces::{Listener, Named, Subject};

pub static SERVER: OnceLock<Server> = OnceLock::new();
static KEPT: Mutex<Option<Binder>> = Mutex::new(None);
static OPEN: AtomicI32 = AtomicI32::new(0);

pub fn pipe_with(text: &str) -> OwnedFd {
    let (near, far) = rustix::pipe::pipe().unwrap();
    File::from(far).write_all(text.as_bytes()).unwrap();
    near
}

pub fn text_of(file: &OwnedFd) -> String {
    let mut text = String::new();
    File::from(file.try_clone().unwrap())
        .read_to_string(&mut text)
        .unwrap();
    text
}

/// Holds one value at most.
struct Slot<T>(Mutex<Option<T>>, Condvar);

impl<T> Slot<T> {
    fn new() -> Self {
        Self(Mutex::new(None), Condvar::new())
    }

    fn put(&self, value: T) -> Result<()> {
        *self
            .1
            .wait_while(self.0.lock().unwrap(), |it| it.is_some())
            .unwrap() = Some(value);
        self.1.notify_all();
        Ok(())
    }

    fn take(&self) -> Result<T> {
        let value = self
            .1
            .wait_while(self.0.lock().unwrap(), |it| it.is_none())
            .unwrap()
            .take();
        self.1.notify_all();
        Ok(value.unwrap())
    }
}

pub struct Name(String);

impl Name {
    pub fn counted(name: &str) -> Strong<dyn Named> {
        OPEN.fetch_add(1, SeqCst);
        Self(name.into()).into_service()
    }
}

impl Named for Name {
    fn name(&self) -> Result<String> {
        Ok(self.0.clone())
    }
}

impl Drop for Name {
    fn drop(&mut self) {
        OPEN.fetch_sub(1, SeqCst);
    }
}

pub struct Service {
    this: Arc<OnceLock<Weak<dyn Subject>>>,
    port: i32,
    gate: Slot<()>,
    file: Slot<OwnedFd>,
    number: Slot<i32>,
}

impl Service {
    pub fn for_client_at(port: i32) -> Strong<dyn Subject> {
        let this = Arc::new(OnceLock::new());
        let service = Self {
            this: this.clone(),
            port,
            gate: Slot::new(),
            file: Slot::new(),
            number: Slot::new(),
        }
        .into_service();
        this.get_or_init(|| Strong::downgrade(&service));
        service
    }
}

impl Subject for Service {
    fn swallow(&self, _: &str) -> Result<()> {
        Ok(())
    }

    fn twice(&self, text: &str) -> Result<String> {
        Ok(text.repeat(2))
    }

    fn port_of_client(&self) -> Result<i32> {
        Ok(self.port)
    }

    fn object_counts(&self) -> Result<Vec<i32>> {
        Ok(server()
            .object_counts()
            .into_iter()
            .map(|it| it as i32)
            .collect())
    }

    fn nothing(&self) -> Result<Option<Binder>> {
        Ok(None)
    }

    fn ping_back(&self, object: &Binder) -> Result<i32> {
        object.ping().map(|()| 0)
    }

    fn echo(&self, object: Option<&Binder>) -> Result<Option<Binder>> {
        Ok(object.cloned())
    }

    fn keep(&self, object: Option<&Binder>) -> Result<()> {
        *KEPT.lock().unwrap() = object.cloned();
        Ok(())
    }

    fn kept(&self) -> Result<Option<Binder>> {
        Ok(KEPT.lock().unwrap().clone())
    }

    fn nest(&self, other: &Strong<dyn Subject>, depth: i32) -> Result<()> {
        match depth {
            ..=0 => Ok(()),
            _ => other.nest(&self.this.get().and_then(Weak::upgrade).unwrap(), depth - 1),
        }
    }

    fn constant(&self) -> Result<Binder> {
        static CONSTANT: LazyLock<Binder> =
            LazyLock::new(|| Name(String::new()).into_service().into());
        Ok(CONSTANT.clone())
    }

    fn open(&self, name: &str) -> Result<Strong<dyn Named>> {
        Ok(Name::counted(name))
    }

    fn open_count(&self) -> Result<i32> {
        Ok(OPEN.load(SeqCst))
    }

    fn close_gate(&self) -> Result<()> {
        self.gate.put(())
    }

    fn open_gate_after(&self, milliseconds: i32) -> Result<()> {
        self.sleep(milliseconds)?;
        self.gate.take()
    }

    fn pass_gate(&self) -> Result<()> {
        self.gate.put(())?;
        self.gate.take()
    }

    fn sleep(&self, milliseconds: i32) -> Result<()> {
        thread::sleep(Duration::from_millis(milliseconds as u64));
        Ok(())
    }

    fn sleep_one_way(&self, milliseconds: i32) -> Result<()> {
        self.sleep(milliseconds)
    }

    fn call_back(
        &self,
        to: &Strong<dyn Listener>,
        is_one_way: bool,
        is_later: bool,
        text: &str,
    ) -> Result<()> {
        let (to, text) = (to.clone(), text.to_owned());
        let call = move || {
            if is_one_way {
                to.hear_one_way(&text)
            } else {
                to.hear(&text)
            }
        };
        if is_later {
            thread::spawn(call);
            return Ok(());
        }
        // A method's own failure would reach the caller as an exception.
        call().map_err(|error| match error {
            Error::NoCallbackThread => StatusCode::WOULD_BLOCK.into(),
            other => other,
        })
    }

    fn call_back_one_way(
        &self,
        to: &Strong<dyn Listener>,
        is_one_way: bool,
        is_later: bool,
        text: &str,
    ) -> Result<()> {
        self.call_back(to, is_one_way, is_later, text)
    }

    fn die(&self, _: bool) -> Result<()> {
        std::process::exit(1)
    }

    fn stop(&self) -> Result<()> {
        thread::spawn(|| server().shut_down(Duration::MAX).unwrap());
        Ok(())
    }

    fn ask_for_caller(&self) -> Result<()> {
        let _ = Caller::current();
        Ok(())
    }

    fn file_of(&self, text: &str) -> Result<OwnedFd> {
        Ok(pipe_with(text))
    }

    fn join_files(&self, files: &[OwnedFd]) -> Result<OwnedFd> {
        Ok(pipe_with(&String::from_iter(files.iter().map(text_of))))
    }

    fn put_file(&self, file: &OwnedFd) -> Result<()> {
        self.file.put(file.try_clone()?)
    }

    fn take_file(&self) -> Result<OwnedFd> {
        self.file.take()
    }

    fn put_number(&self, number: i32) -> Result<()> {
        self.number.put(number)
    }

    fn take_number(&self) -> Result<i32> {
        self.number.take()
    }
}

/// A call may come before the thread that started the server has put it here.
fn server() -> &'static Server {
    loop {
        match SERVER.get() {
            Some(server) => return server,
            None => thread::yield_now(),
        }
    }
}
