//! What a peer sends by a socket, to a server or to a client. Either must end its session after it.

#![no_main]

use std::{
    io::{self, Write},
    net::Shutdown,
    os::unix::net::UnixStream,
    sync::{Mutex, mpsc},
};

use binder::{Binder, Caller, Handler, Parcel, Reader, Result, rpc::Options};

/// It calls the objects that it is sent, and sends them back with a new one.
#[derive(Clone)]
struct Mirror {
    /// The input is over when the last of these has gone.
    _alive: mpsc::Sender<()>,
}

impl Handler for Mirror {
    fn descriptor(&self) -> &str {
        "fuzz.IMirror"
    }

    fn on_transact(&self, code: u32, data: &mut Reader<'_>, reply: &mut Parcel) -> Result<()> {
        let object: Option<Binder> = data.read()?;
        match (code % 4, &object) {
            (0, Some(object)) => object.ping()?,
            (1, Some(object)) => object.transact_oneway(1, &object.new_parcel())?,
            (2, _) => reply.append(data)?,
            _ => {}
        }
        reply.write(&(object, Binder::new(self.clone())))
    }
}

/// Most bytes stand for a word, so that few make a message. The others let anything be written.
fn messages(mut input: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    while let [kind, length, rest @ ..] = input {
        let body;
        (body, input) = rest.split_at(rest.len().min(usize::from(*length)));
        match kind {
            0xf0.. => out.extend(body),
            _ => {
                let header = [u32::from(kind % 3), 4 * body.len() as u32, 0, 0];
                let words = body.iter().map(|&it| it as i8 as u32);
                out.extend(header.into_iter().chain(words).flat_map(u32::to_ne_bytes));
            }
        }
    }
    out
}

fn bytes_of(words: &[u32]) -> Vec<u8> {
    words.iter().flat_map(|it| it.to_ne_bytes()).collect()
}

/// The end of a peer that has said this and no more, and the other end.
fn peer(says: &[u8]) -> (UnixStream, UnixStream) {
    let (mut far, near) = UnixStream::pair().unwrap();
    far.write_all(says).unwrap();
    far.shutdown(Shutdown::Write).unwrap();
    (far, near)
}

fn as_server(version: u32, input: &[u8], mirror: Binder) {
    let hello = bytes_of(&[version, 1 << 8, 0, 0, u32::from_le_bytes(*b"cci\0"), 0]);
    let ask_for_root = bytes_of(&[0, 40, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0]);
    let server = Options::new().serve_adopted(mirror).unwrap();
    let (mut far, near) = peer(&[hello, ask_for_root, messages(input)].concat());
    server.adopt(near.into(), Caller::new(None, None)).unwrap();
    let _ = io::copy(&mut far, &mut io::sink());
}

fn as_client(version: u32, input: &[u8], mirror: Binder) {
    let reply = |parcel: &[u32]| {
        let size = 4 * parcel.len() as u32;
        match version {
            0 => bytes_of(&[&[1, 4 + size, 0, 0, 0], parcel].concat()),
            _ => bytes_of(&[&[1, 20 + size, 0, 0, 0, size, 0, 0, 0], parcel].concat()),
        }
    };
    let (one_connection, empty_id) = (reply(&[1]), reply(&[0]));
    let (_far, near) = peer(
        &[
            bytes_of(&[version, 0]),
            one_connection,
            empty_id,
            messages(input),
        ]
        .concat(),
    );
    let socket = Mutex::new(Some(near));
    let connect = move || {
        Ok(socket
            .lock()
            .unwrap()
            .take()
            .ok_or(io::ErrorKind::NotConnected)?
            .into())
    };
    let Ok(root) = Options::new()
        .callback_threads(0)
        .connect_by::<Binder>(connect)
    else {
        return;
    };
    let mut data = root.new_parcel();
    data.write(&mirror).unwrap();
    for _ in 0..3 {
        let _ = root
            .transact(1, &data)
            .map(|it| it.reader().read::<Binder>());
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let Some((&choice, input)) = input.split_first() else {
        return;
    };
    let (alive, gone) = mpsc::channel();
    let mirror = Binder::new(Mirror { _alive: alive });
    [as_server, as_client][usize::from(choice % 2)](u32::from(choice / 2 % 3), input, mirror);
    // A session that keeps an object for ever ends the fuzzing at its time limit.
    gone.recv().unwrap_err();
});
