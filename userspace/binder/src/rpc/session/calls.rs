//! Outgoing calls.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use super::{Session, objects::Aftermath};
use crate::{
    Error, Parcel, Result, StatusCode, lock,
    rpc::{
        connection::Connection,
        socket::Wait,
        wire::{self, Call, Head},
    },
};

fn head_of(target: u64, code: u32, flags: u32, data: &Parcel) -> Head {
    let flags = flags
        | if data.is_sensitive() {
            wire::SENSITIVE
        } else {
            0
        };
    Head::Call(Call {
        target,
        code,
        flags,
        number: 0,
    })
}

impl Session {
    #[inline]
    fn prepare_call(self: &Arc<Self>, data: &Parcel) -> Result<()> {
        let (size, limit) = (data.as_bytes().len(), self.format.max_message_size);
        self.refuse_if_forked()?;
        if size > limit {
            return Err(Error::TooLarge { size, limit });
        }
        self.prepare(data)
    }

    /// Within a method, the call goes back by the connection whose caller waits.
    pub(super) fn call(self: &Arc<Self>, target: u64, code: u32, data: &Parcel) -> Result<Parcel> {
        self.prepare_call(data)?;
        let (head, mut aftermath) = (head_of(target, code, 0, data), Aftermath::default());
        let reply = match self.answered_here() {
            Some(connection) => self.exchange(&connection, head, data, None, &mut aftermath),
            None => {
                let connection = self.lease()?;
                let reply = self.exchange(&connection, head, data, None, &mut aftermath);
                self.pool.give_back(connection);
                reply
            }
        };
        self.settle(aftermath);
        reply
    }

    /// Calls one of the session's own methods, as a connection is set up.
    pub fn ask(
        self: &Arc<Self>,
        connection: &Arc<Connection>,
        code: u32,
        deadline: Option<Instant>,
    ) -> Result<Parcel> {
        let (data, mut aftermath) = (
            Parcel::with_dialect(self.format.dialect),
            Aftermath::default(),
        );
        let reply = self.exchange(
            connection,
            head_of(wire::SESSION, code, 0, &data),
            &data,
            deadline,
            &mut aftermath,
        );
        self.settle(aftermath);
        reply
    }

    #[inline]
    fn exchange(
        self: &Arc<Self>,
        connection: &Arc<Connection>,
        head: Head,
        data: &Parcel,
        deadline: Option<Instant>,
        aftermath: &mut Aftermath,
    ) -> Result<Parcel> {
        self.send(connection, head, data, None, aftermath)?;
        loop {
            let next = lock(&connection.inbox).next(
                &connection.stream,
                self.format,
                Wait::Until(deadline),
                data.is_sensitive(),
            );
            match next.map_err(|error| self.lose(connection, error))? {
                (Head::Release { address, count }, _) => {
                    lock(&self.objects).take_back(address, count, aftermath)
                }
                (Head::Call(call), body) => self.take_call(connection, call, body),
                (Head::Reply { status: 0, .. }, body) => {
                    return self.unpack(body.ok_or(Error::ReplyTooLarge)?);
                }
                (Head::Reply { status, .. }, _) => return Err(StatusCode(status).into()),
            }
        }
    }

    /// Fails with [`Error::BufferFull`] if the peer has taken nothing for as long as `patience`.
    pub(super) fn call_oneway(
        self: &Arc<Self>,
        target: u64,
        code: u32,
        data: &Parcel,
        patience: Duration,
    ) -> Result<()> {
        self.prepare_call(data)?;
        let size = data.as_bytes().len();
        let connection = self
            .lease_lane(patience)?
            .ok_or(Error::BufferFull { size })?;
        let (head, mut aftermath) = (
            head_of(target, code, wire::ONE_WAY, data),
            Aftermath::default(),
        );
        let sent = self.send(&connection, head, data, Some(patience), &mut aftermath);
        self.pool.give_back_lane(connection);
        // Nobody else would read the confirmation.
        self.rouse_keeper();
        self.settle(aftermath);
        sent
    }
}
