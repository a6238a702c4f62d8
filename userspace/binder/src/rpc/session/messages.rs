//! Between parcels and what a connection carries.

use std::{
    io,
    sync::{Arc, atomic::Ordering::Relaxed},
    time::{Duration, Instant},
};

use rustix::event::PollFlags;

use super::{
    Session, Stage,
    link::SocketLink,
    objects::{Aftermath, MAX_OBJECTS, Objects},
};
use crate::{
    Binder, Error, Parcel, ParcelError, Result, discard, lock,
    parcel::{
        Object,
        socket_form::{self, Importer},
    },
    rpc::{
        connection::Connection,
        inbox::Body,
        outbox::Outbox,
        wire::{self, Head},
    },
};

/// How long a sender waits for a peer that reads nothing. `None` is for ever.
pub type Patience = Option<Duration>;

impl Importer for Session {
    fn import(self: Arc<Self>, address: u64) -> Result<Binder> {
        self.refuse_if_forked()?;
        lock(&self.objects).import(address, || SocketLink::proxy(&self, address))
    }
}

impl Session {
    /// Puts its objects and descriptors in their places.
    #[inline]
    pub(super) fn unpack(self: &Arc<Self>, body: Body) -> Result<Parcel> {
        let Body {
            mut parcel,
            positions,
            files,
        } = body;
        let (mut files, mut free_from): (Vec<_>, _) = (files.into_iter().map(Some).collect(), 0);
        for position in positions.into_iter().map(|it| it as usize) {
            let is_in_order = position >= free_from && position % 4 == 0;
            let bytes = parcel.as_bytes().get(position..).filter(|_| is_in_order);
            let mut reader = crate::Reader::new(bytes.ok_or(ParcelError::WrongObject)?);
            let object = match reader.read()? {
                socket_form::BINDER if self.format.version >= wire::LISTS_OBJECTS => {
                    Object::Binder(self.clone().import(reader.read()?)?)
                }
                socket_form::FILE if self.format.dialect.carries_files() => {
                    let file = files
                        .get_mut(reader.read::<u32>()? as usize)
                        .and_then(Option::take);
                    Object::Fd(Arc::new(file.ok_or(ParcelError::WrongObject)?))
                }
                // Android lists them even where its socket has dropped them.
                socket_form::FILE => return Err(ParcelError::NoDescriptors.into()),
                _ => return Err(ParcelError::WrongObject.into()),
            };
            free_from = position + reader.position();
            parcel.list_object(position, object);
        }
        if self.format.version < wire::LISTS_OBJECTS {
            parcel.allow_unlisted(Arc::<Self>::downgrade(self));
        }
        Ok(parcel)
    }

    /// Checks that its objects and descriptors can be sent, and will be served.
    #[inline]
    pub(super) fn prepare(self: &Arc<Self>, parcel: &Parcel) -> Result<()> {
        match parcel.has_objects() {
            true => self.prepare_objects(parcel),
            false => Ok(()),
        }
    }

    fn prepare_objects(self: &Arc<Self>, parcel: &Parcel) -> Result<()> {
        let (mut files, mut locals) = (0, 0);
        for (_, object) in parcel.listed_objects() {
            match object {
                Object::Fd(_) if self.format.dialect.carries_files() => files += 1,
                Object::Fd(_) => return Err(ParcelError::NoDescriptors.into()),
                Object::Binder(binder) if binder.is_local() => locals += 1,
                Object::Binder(binder) => match binder.link::<SocketLink>() {
                    Some(link) if Arc::ptr_eq(&link.session, self) => {}
                    _ => return Err(Error::ForeignProxy),
                },
                _ => return Err(ParcelError::WrongObject.into()),
            }
        }
        if files > wire::MAX_FILES {
            return Err(ParcelError::TooManyDescriptors.into());
        } else if locals != 0 && self.object_count() + locals > MAX_OBJECTS {
            return Err(Error::Overloaded(format!(
                "a session has at most {MAX_OBJECTS} objects"
            )));
        } else if locals != 0 {
            self.take_callbacks();
        }
        Ok(())
    }

    /// Sends a [prepared](Self::prepare) parcel, behind the releases that are owed. It fails for want
    /// of patience only before its first byte; the keeper sends what is left after that.
    #[inline]
    pub(super) fn send(
        self: &Arc<Self>,
        connection: &Connection,
        mut head: Head,
        parcel: &Parcel,
        patience: Patience,
        aftermath: &mut Aftermath,
    ) -> Result<()> {
        let mut outbox = lock(&connection.outbox);
        let mut flush = |outbox: &mut Outbox| {
            self.flush(connection, outbox, patience, aftermath)
                .map_err(|error| self.lose(connection, error))
        };
        if !outbox.is_empty() && !flush(&mut outbox)? {
            return Err(Error::BufferFull {
                size: parcel.as_bytes().len(),
            });
        }
        let mut objects = lock(&self.objects);
        if self.has_reached(Stage::HungUp) {
            return Err(Error::Dead);
        }
        if connection.has_joined.load(Relaxed) {
            self.write_releases(&mut objects, &mut outbox);
        }
        match &mut head {
            Head::Call(call) => {
                call.number = objects.mention(call.target, call.flags & wire::ONE_WAY != 0)
            }
            // By this connection, since the caller may read no other.
            &mut Head::Reply {
                target: address, ..
            } if address != wire::SESSION => {
                Head::Release { address, count: 1 }.write(
                    &mut outbox.bytes,
                    self.format.version,
                    0,
                    0,
                );
            }
            _ => {}
        }
        self.write_message(&mut objects, &mut outbox, head, parcel);
        drop(objects);
        outbox.seal(&connection.stream);
        flush(&mut outbox).map(drop)
    }

    #[inline]
    fn write_releases(&self, objects: &mut Objects, outbox: &mut Outbox) {
        while let Some((address, count)) = objects.next_owed() {
            Head::Release { address, count }.write(&mut outbox.bytes, self.format.version, 0, 0);
        }
    }

    #[inline]
    fn write_message(
        &self,
        objects: &mut Objects,
        outbox: &mut Outbox,
        head: Head,
        parcel: &Parcel,
    ) {
        let version = self.format.version;
        let is_listed =
            |object: &Object| matches!(object, Object::Fd(_)) || version >= wire::LISTS_OBJECTS;
        let positions = parcel.listed_objects().filter(|it| is_listed(it.1)).count();
        (outbox.files_at, outbox.is_sensitive) = (outbox.bytes.len(), parcel.is_sensitive());
        head.write(
            &mut outbox.bytes,
            version,
            parcel.as_bytes().len(),
            positions,
        );
        let start = outbox.bytes.len();
        outbox.bytes.extend_from_slice(parcel.as_bytes());
        for (position, object) in parcel.listed_objects() {
            let place = &mut outbox.bytes[start + position + 4..];
            match object {
                Object::Binder(binder) => {
                    place[..8].copy_from_slice(&address_of(objects, binder).to_ne_bytes())
                }
                Object::Fd(file) => {
                    place[..4].copy_from_slice(&(outbox.files.len() as u32).to_ne_bytes());
                    outbox.files.push(file.clone());
                }
                _ => {}
            }
            if is_listed(object) {
                outbox
                    .bytes
                    .extend_from_slice(&(position as u32).to_ne_bytes());
            }
        }
    }

    /// Says whether all has gone.
    #[inline]
    fn flush(
        &self,
        connection: &Connection,
        outbox: &mut Outbox,
        patience: Patience,
        aftermath: &mut Aftermath,
    ) -> io::Result<bool> {
        outbox.send(&connection.stream)?;
        match outbox.is_empty() {
            true => Ok(true),
            false => self.flush_slowly(connection, outbox, patience, aftermath),
        }
    }

    /// The peer may itself be waiting to send releases, so this reads those meanwhile.
    #[cold]
    fn flush_slowly(
        &self,
        connection: &Connection,
        outbox: &mut Outbox,
        patience: Patience,
        aftermath: &mut Aftermath,
    ) -> io::Result<bool> {
        if patience.is_some_and(|it| it.is_zero() || outbox.is_stalled) {
            return Ok(false);
        }
        let mut deadline = patience.map(|it| Instant::now() + it);
        while !outbox.is_empty() {
            let events = match self.take_releases(connection, aftermath)? {
                true => PollFlags::OUT | PollFlags::IN,
                false => PollFlags::OUT,
            };
            match connection.stream.socket.wait_for(events, deadline) {
                Err(error) if error.kind() != io::ErrorKind::TimedOut => return Err(error),
                _ if outbox.send(&connection.stream)? => {
                    deadline = patience.map(|it| Instant::now() + it)
                }
                _ if deadline.is_some_and(|it| Instant::now() >= it) => {
                    outbox.is_stalled = true;
                    return Ok(false);
                }
                _ => {}
            }
        }
        Ok(true)
    }

    /// Unless a thread waits on the connection, and will do so. Says whether no other message has come.
    pub(super) fn take_releases(
        &self,
        connection: &Connection,
        aftermath: &mut Aftermath,
    ) -> io::Result<bool> {
        let Ok(mut inbox) = connection.inbox.try_lock() else {
            return Ok(true);
        };
        inbox.take_releases(&connection.stream, self.format.version, |address, count| {
            lock(&self.objects).take_back(address, count, aftermath);
        })
    }

    /// Sends what is left, and then what is owed if it `takes_releases`. Never waits, and says whether all has gone.
    pub(super) fn push(self: &Arc<Self>, connection: &Connection, takes_releases: bool) -> bool {
        let Ok(mut outbox) = connection.outbox.try_lock() else {
            return false;
        };
        let mut sent = outbox.send(&connection.stream);
        if takes_releases && outbox.is_empty() {
            self.write_releases(&mut lock(&self.objects), &mut outbox);
            outbox.seal(&connection.stream);
            sent = outbox.send(&connection.stream);
        }
        sent.map_or_else(
            |error| (self.lose(connection, error), true).1,
            |_| outbox.is_empty(),
        )
    }

    /// Sends what is owed by the connection that the peer is likeliest to read. Says whether all has gone.
    pub(super) fn pay(self: &Arc<Self>) -> bool {
        if self.has_reached(Stage::HungUp) || !lock(&self.objects).owes() {
            return true;
        }
        let served = || {
            let connections = lock(&self.connections);
            let first = connections
                .iter()
                .find(|it| it.1 && it.0.has_joined.load(Relaxed));
            first.filter(|_| !self.is_client).map(|it| it.0.clone())
        };
        self.pool
            .idlest()
            .or_else(served)
            .is_some_and(|it| self.push(&it, true))
    }

    #[inline]
    pub(super) fn settle(self: &Arc<Self>, aftermath: Aftermath) {
        if aftermath.has_shrunk {
            discard(aftermath.released);
            self.pay_or_close();
        }
    }

    pub(super) fn pay_or_close(self: &Arc<Self>) {
        // Within a method, its reply will carry them.
        if self.answered_here().is_none() && !self.pay() {
            self.rouse_keeper();
        }
        self.close_if_unused();
    }
}

/// Counts the object as sent.
fn address_of(objects: &mut Objects, binder: &Binder) -> u64 {
    if let Some(local) = binder.local() {
        return objects.export(local.id, binder);
    }
    let address = binder
        .link::<SocketLink>()
        .map_or(wire::SESSION, |it| it.address);
    objects.mention(address, false);
    address
}
