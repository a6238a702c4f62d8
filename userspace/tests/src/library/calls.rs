//! Calls that succeed.

use std::{
    fs::{self, File},
    io, thread,
};

use binder::{Binder, Caller, Error, ObjectOptions, Parcel, Reader, Strong};

use crate::stage::*;

tests! {
    #[both] arguments_go_in_and_out,
    #[both] descriptors_go_both_ways_and_none_stays_open,
    #[both] every_object_answers_ping_interface_and_dump,
    #[both] a_cast_checks_the_interface,
    #[both] the_caller_is_known_by_pid_and_uid,
    a_one_way_caller_has_no_pid,
    the_callers_label_comes_only_on_request,
    #[both] one_way_calls_keep_their_order,
    #[both] a_callback_runs_on_the_thread_that_waits,
    #[both] threads_get_their_own_replies,
    a_local_object_is_called_directly,
    a_request_can_be_forwarded_with_its_objects,
    a_sensitive_reply_is_wiped_when_dropped,
    a_thread_that_ends_frees_its_replies,
}

fn arguments_go_in_and_out() -> Outcome {
    Server::start();
    assert_eq!(probe().add(2, 40)?, 42);
    let (mut fresh, mut both) = (vec![50; 3], vec!["é".to_owned(), "🦀".to_owned()]);
    probe().rearrange(&mut fresh, &mut both)?;
    assert_eq!(fresh, [1, 2, 3]);
    assert_eq!(both, ["🦀", "é"]);
    Ok(())
}

fn descriptors_go_both_ways_and_none_stays_open() -> Outcome {
    let server = Server::start();
    let probe = probe();
    let open = || [std::process::id(), server.child.id()].map(open_descriptors);
    let before = open();
    let pipe = probe.pipe_with("there and back")?;
    assert_eq!(probe.read(pipe.into())?, "there and back");
    eventually(|| open() == before);
    Ok(())
}

fn every_object_answers_ping_interface_and_dump() -> Outcome {
    Server::start();
    for object in [probe(), local_probe()].map(Binder::from) {
        object.ping()?;
        assert_eq!(object.descriptor()?, "test.IProbe");
        let (reader, writer) = rustix::pipe::pipe()?;
        object.dump(writer, &["a".to_owned(), "b".to_owned()])?;
        assert_eq!(io::read_to_string(File::from(reader))?, "asked for a+b\n");
    }
    Ok(())
}

fn a_cast_checks_the_interface() -> Outcome {
    Server::start();
    assert_fails!(
        find("probe").cast::<Strong<dyn Office>>(),
        Error::WrongInterface { expected: "test.IOffice", found, .. } if &**found == "test.IProbe"
    );
    Ok(())
}

fn the_caller_is_known_by_pid_and_uid() -> Outcome {
    Server::start();
    become_user(1234, &[]);
    let visit = probe().visit()?;
    assert_eq!((visit.pid, visit.uid), (std::process::id(), 1234));
    let outside = Caller::current();
    assert_eq!((outside.pid(), outside.uid()), (Some(visit.pid), 1234));
    Ok(())
}

fn a_one_way_caller_has_no_pid() -> Outcome {
    Server::start();
    become_user(1234, &[]);
    probe().note(1)?;
    eventually(|| probe().notes().unwrap() == [1]);
    let visit = probe().last_noter()?.unwrap();
    assert_eq!((visit.pid, visit.uid), (0, 1234));
    Ok(())
}

fn the_callers_label_comes_only_on_request() -> Outcome {
    start_directory();
    let tell =
        |_: &mut Reader<'_>, reply: &mut Parcel| reply.write(&Caller::current().security_context());
    let asking = ObjectOptions::new().security_context(true);
    start_service("asks", || object_with(asking, tell));
    start_service("plain", || object(tell));

    // A kernel without a module that labels processes has nothing to read here.
    let own = fs::read_to_string("/proc/self/attr/current").ok();
    let own = own
        .as_deref()
        .map(|label| label.trim_end_matches(['\n', '\0']));
    let label = |name| call(&find(name))?.reader().read::<Option<String>>();
    assert_eq!(label("asks")?.as_deref(), own);
    assert_eq!(label("plain")?, None);
    Ok(())
}

fn one_way_calls_keep_their_order() -> Outcome {
    Server::start();
    let (probe, numbers) = (probe(), Vec::from_iter(0..100));
    numbers.iter().try_for_each(|number| probe.note(*number))?;
    eventually(|| probe.notes().unwrap().len() == numbers.len());
    assert_eq!(probe.notes()?, numbers);
    Ok(())
}

fn a_callback_runs_on_the_thread_that_waits() -> Outcome {
    let server = Server::start();
    become_user(1234, &[]);
    let probe = probe();
    let visits = probe.bounce(&probe, &local_probe(), 4)?;
    let there = Visit {
        pid: std::process::id(),
        uid: 1234,
        thread: visits[0].thread,
    };
    let here = Visit {
        pid: server.child.id(),
        uid: 0,
        thread: thread_id(),
    };
    assert_eq!(
        visits,
        [&there, &here, &there, &here, &there].map(Visit::clone)
    );
    assert_eq!(Caller::current().uid(), 1234);
    Ok(())
}

fn threads_get_their_own_replies() -> Outcome {
    Server::start();
    thread::scope(|scope| {
        for base in [1000, 2000, 3000, 4000] {
            // Each look-up races the other threads' drops of the same proxy.
            scope.spawn(move || {
                (0..25).for_each(|n| assert_eq!(probe().add(base, n).unwrap(), base + n))
            });
        }
    });
    Ok(())
}

fn a_local_object_is_called_directly() -> Outcome {
    let mut running = start_manager();
    manager().add_service("probe", local_probe())?;
    let found = probe();
    running.kill()?;
    assert!(found.as_ref().is_local());
    assert_eq!(found.visit()?.thread, thread_id());
    found.note(5)?;
    assert_eq!(found.notes()?, [5]);
    Ok(())
}

fn a_request_can_be_forwarded_with_its_objects() -> Outcome {
    Server::start();
    start_service("mirror", || object(|data, reply| reply.append(data)));
    let (own, theirs, mut data) = (idle_object(), find("probe"), Parcel::new());
    data.write(&[&own, &theirs])?;
    data.write(&probe().pipe_with("mirrored")?)?;
    let reply = find("mirror").transact(1, &data)?;
    let mut reply = reply.reader();
    assert_eq!(reply.read::<Vec<Binder>>()?, [own, theirs]);
    assert_eq!(io::read_to_string(reply.read::<File>()?)?, "mirrored");
    Ok(())
}

fn a_sensitive_reply_is_wiped_when_dropped() -> Outcome {
    start_directory();
    start_service("mirror", || object(|data, reply| reply.append(data)));
    let mirror = find("mirror");
    for (is_sensitive, left) in [(false, 7), (true, 0)] {
        let mut data = parcel_of_size(64);
        if is_sensitive {
            data.mark_sensitive();
        }
        let reply = mirror.transact(1, &data)?;
        let first = reply.reader().remaining().as_ptr();
        drop(reply);
        process().thread().flush()?;
        // SAFETY: the mapping stays, and the driver takes a free page back only when memory is short.
        assert_eq!(unsafe { first.read_volatile() }, left);
    }
    Ok(())
}

fn a_thread_that_ends_frees_its_replies() -> Outcome {
    start_directory();
    start_service("mirror", || object(|data, reply| reply.append(data)));
    let mirror = find("mirror");
    let small = mirror.clone();
    let caller = thread::spawn(move || small.transact(1, &parcel_of_size(512)).map(drop));
    caller.join().unwrap()?;
    let reply = mirror.transact(1, &parcel_of_size(buffer_size()))?;
    assert_eq!(reply.reader().remaining().len(), buffer_size());
    Ok(())
}
