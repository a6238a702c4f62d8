// SPDX-License-Identifier: GPL-2.0

//! Descriptors that cannot be delivered, and those that the driver closes.

use super::bench::{Bench, Pair, PLAIN, SIZE};
use super::line::{Message, ARGUMENT, READ_BUFFER};
use super::Drill;
use crate::abi::{bc, br, kind, longs, request, tf, words};
use kernel::error::code::*;
use kernel::machine::{self, memory::store, meter::Meter};

pub const ALL: &[Drill] = &[
    an_unmapped_buffer_drops_its_files,
    files_without_descriptors_fail,
    an_array_is_closed_with_its_payload,
];

fn an_unmapped_buffer_drops_its_files(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let (file, holders) = bench.file(&client);
    let message = Message::call(handle).with(kind::FILE, 0, file);
    client.call(&service, &message);
    let other = bench.beside(&client, Default::default());
    other.post(&Message::one_way(handle).coded(1));
    client.send(&message);
    assert_eq!(holders(), 2);
    service.act(|device| device.unmapped());
    assert_eq!(holders(), 1, "a file waits in a buffer that is gone");
    other.is_refused(&Message::call(handle), br::DEAD_REPLY, ESRCH, "not_mapped");
    assert_eq!(service.take().code(), 1);
    service.expect(&[]);
    client.expect(&[br::COMPLETE, br::FAILED_REPLY]);
}

fn files_without_descriptors_fail(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let (count, is_reply) = (bench.within(1..9), bench.one_in(2));
    let (sender, receiver) = if is_reply {
        (&service, &client)
    } else {
        (&client, &service)
    };
    let ((file, holders), process) = (bench.file(sender), receiver.process());
    let message = (0..count).fold(Message::call(handle), |message, _| {
        message.with(kind::FILE, 0, file)
    });
    for limit in [count - 1, count] {
        machine::with(|machine| machine.processes[process].descriptor_limit = limit as u32);
        if is_reply {
            client.send(&Message::call(handle).flagged(tf::ACCEPT_FDS));
            service.free(&service.take());
            service.reply(&message);
            service.expect(&[br::COMPLETE]);
        } else {
            client.send(&message);
        }
        if limit == count {
            let meter = Meter::of(|| drop(receiver.read()));
            assert_eq!(
                (holders(), meter.pauses as usize >= count - 1),
                (count, true)
            );
            continue;
        } else if !is_reply {
            assert_eq!(
                service.transfer(&[], 0, (READ_BUFFER, 256, 0)).result,
                Err(EAGAIN)
            );
        }
        client.expect(&[br::COMPLETE, br::FAILED_REPLY]);
        let status = client.control(request::FROZEN_INFO, &words(&[receiver.pid(), 0, 0]));
        assert_eq!(
            status,
            Ok(words(&[receiver.pid(), 0, 0])),
            "it is busy with a payload that has failed"
        );
        let (_, code, errno) = client.extended_error();
        assert_eq!((code, errno, holders()), (br::FAILED_REPLY, EMFILE.0, 0));
        assert_eq!(
            bench.last_record("failure", ["cause", "limit"]),
            ["no_descriptors".into(), limit.to_string()]
        );
    }
}

/// The thread must then return to userspace, where the files are released.
fn an_array_is_closed_with_its_payload(bench: &Bench) {
    let Pair {
        service,
        client,
        handle,
    } = bench.pair(SIZE, PLAIN);
    let ((file, holders), place, count) = (
        bench.file(&client),
        ARGUMENT + 48,
        bench.within(0..5) as u64,
    );
    let objects = vec![
        vec![kind::BUFFER.into(), place, 16, 0, 0],
        vec![kind::ARRAY.into(), count, 0, 0],
    ];
    client.act(|_| store(place, &(file as u32).to_le_bytes().repeat(4)));
    let message = Message {
        objects,
        extra: 16,
        ..Message::one_way(handle)
    };
    let message = if bench.one_in(2) {
        message.with(kind::OBJECT, PLAIN, 0x100)
    } else {
        message
    };
    client.send(&message);
    let payload = service.take();
    assert_eq!(holders() as u64, count);
    let free = [
        bc::FREE_BUFFER.to_le_bytes().into(),
        longs(&[payload.address()]),
    ]
    .concat();
    let result = service.transfer(&free, 0, (READ_BUFFER, 1024, 0)).result;
    assert_eq!(
        (result, holders()),
        (if count == 0 { Err(EAGAIN) } else { Ok(()) }, 0)
    );
}
