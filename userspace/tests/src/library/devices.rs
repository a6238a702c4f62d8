//! Opening devices, and their context managers.

use std::{fs, os::fd::OwnedFd, path::Path, ptr, sync::mpsc, thread, time::Duration};

use binder::{Error, ProcessState, Strong};
use rustix::process::{Pid, PidfdFlags, PidfdGetfdFlags, pidfd_getfd, pidfd_open};

use crate::stage::*;

tests! {
    the_default_device_is_dev_binder_unless_the_environment_names_one,
    every_path_to_a_device_gives_one_connection,
    what_is_no_binder_device_is_refused_by_name,
    the_mapping_is_read_only_and_two_pages_short_of_a_mebibyte,
    a_process_chooses_its_buffers_size_up_to_four_mebibytes,
    each_device_has_its_own_services,
    a_proxy_stays_on_its_device,
    a_local_object_is_served_on_every_device,
    a_device_has_one_context_manager,
    a_successor_waits_for_the_driver_to_release_a_dead_manager,
    a_successor_gives_up_on_a_dead_manager_that_is_never_released,
    a_connection_outlives_its_service_manager,
}

fn the_default_device_is_dev_binder_unless_the_environment_names_one() -> Outcome {
    assert_eq!(process().path(), Path::new("/dev/binder"));
    // SAFETY: this process has one thread.
    unsafe { std::env::set_var("BINDER_DEVICE", SECOND_DEVICE) };
    assert_eq!(process().path(), Path::new(SECOND_DEVICE));
    Ok(())
}

fn every_path_to_a_device_gives_one_connection() -> Outcome {
    let link = scratch_path("link");
    std::os::unix::fs::symlink("/dev/binder", &link)?;
    assert!(ptr::eq(process(), ProcessState::open(&link)?));
    assert!(!ptr::eq(process(), ProcessState::open(SECOND_DEVICE)?));
    Ok(())
}

fn what_is_no_binder_device_is_refused_by_name() -> Outcome {
    for (path, reason) in [
        ("/dev/missing", "No such file"),
        ("/dev/null", "it is not a Binder device"),
        ("/proc/version", "it is not a Binder device"),
    ] {
        let error = ProcessState::open(path).unwrap_err().to_string();
        assert!(
            error.starts_with(&format!("cannot open {path}: {reason}")),
            "{error}"
        );
    }
    Ok(())
}

fn the_mapping_is_read_only_and_two_pages_short_of_a_mebibyte() -> Outcome {
    process();
    let maps = fs::read_to_string("/proc/self/maps")?;
    let line = maps.lines().find(|line| line.ends_with("/dev/binder"));
    let fields: Vec<_> = line.unwrap().split(['-', ' ']).collect();
    let size = usize::from_str_radix(fields[1], 16)? - usize::from_str_radix(fields[0], 16)?;
    assert_eq!(size, buffer_size());
    assert!(line.unwrap().contains(" r--p "));
    Ok(())
}

fn a_process_chooses_its_buffers_size_up_to_four_mebibytes() -> Outcome {
    const MOST: usize = 4 << 20;
    let open = |size| ProcessState::open_with_buffer_size(ProcessState::default_path(), size);
    start_directory();
    start_server(|| {
        let mirror = object(|data, reply| reply.append(data));
        Ok(open(MOST)?
            .service_manager()?
            .add_service("mirror", mirror)?)
    });
    Child::spawn(|| {
        assert_eq!(open(1)?.buffer_size(), rustix::param::page_size());
        let page = parcel_of_size(rustix::param::page_size() + 8);
        assert_fails!(find("mirror").transact(1, &page), Error::ReplyTooLarge);
        Ok(())
    })
    .finish();
    for size in [0, MOST + 1, usize::MAX] {
        let error = open(size).unwrap_err().to_string();
        assert!(
            error.ends_with(&format!("4 MiB, not {size} bytes")),
            "{error}"
        );
    }
    assert!(ptr::eq(open(MOST)?, open(MOST - 1)?));
    let error = open(1).unwrap_err().to_string();
    assert!(
        error.ends_with("open already, with a buffer of 4194304 bytes"),
        "{error}"
    );
    let reply = find("mirror").transact(1, &parcel_of_size(MOST))?;
    assert_eq!(reply.reader().remaining().len(), MOST);
    Ok(())
}

fn each_device_has_its_own_services() -> Outcome {
    let first = Server::start();
    start_manager_with(&["--device", SECOND_DEVICE]);
    let second_manager = || ProcessState::open(SECOND_DEVICE)?.service_manager();
    let second = start_server(|| Ok(second_manager()?.add_service("probe", local_probe())?));

    let (here, there) = (
        probe(),
        second_manager()?.get_service::<Strong<dyn Probe>>("probe")?,
    );
    assert_eq!(here.as_ref().handle(), there.as_ref().handle());
    assert_ne!(here, there);
    here.note(1)?;
    there.note(2)?;
    eventually(|| here.notes().unwrap() == [1] && there.notes().unwrap() == [2]);
    second.kill();
    assert_fails!(there.add(1, 2), Error::Dead);
    assert_eq!(manager().debug_info()?[1].pid, first.child.id());
    Ok(())
}

fn a_proxy_stays_on_its_device() -> Outcome {
    Server::start();
    start_manager_with(&["--device", SECOND_DEVICE]);
    let other = ProcessState::open(SECOND_DEVICE)?.service_manager()?;
    assert_fails!(other.add_service("probe", probe()), Error::ForeignProxy);
    assert_eq!(other.list()?, ["manager"]);
    Ok(())
}

fn a_local_object_is_served_on_every_device() -> Outcome {
    start_directory();
    start_manager_with(&["--device", SECOND_DEVICE]);
    let managers =
        || ["/dev/binder", SECOND_DEVICE].map(|path| ProcessState::open(path)?.service_manager());
    start_server(|| {
        let service = local_probe();
        managers()
            .into_iter()
            .try_for_each(|manager| Ok(manager?.add_service("probe", &service)?))
    });
    for (manager, number) in managers().into_iter().zip(1..) {
        manager?
            .get_service::<Strong<dyn Probe>>("probe")?
            .note(number)?;
        eventually(|| probe().notes().unwrap().len() == number as usize);
    }
    assert_eq!(probe().notes()?, [1, 2]);
    Ok(())
}

fn a_device_has_one_context_manager() -> Outcome {
    let rival = Child::prepare(|| {
        assert_fails!(
            process().become_context_manager(idle_object()),
            Error::ContextManagerTaken
        );
        let first: Strong<dyn Probe> = process().context_manager()?.cast()?;
        assert_eq!((first.add(1, 2)?, first.as_ref().handle()), (3, Some(0)));
        Ok(())
    });
    assert_fails!(process().service_manager(), Error::NoContextManager);
    let own = local_probe();
    process().become_context_manager(&own)?;
    assert_eq!(&process().context_manager()?, own.as_ref());
    rival.finish();
    Ok(())
}

/// Kills a manager, which the driver cannot release until the returned descriptor is closed.
fn kill_a_manager_and_keep_its_device_open() -> Outcome<OwnedFd> {
    let mut running = start_manager();
    let descriptors = format!("/proc/{}/fd", running.id());
    let is_device = |number: &i32| {
        fs::read_link(format!("{descriptors}/{number}")).is_ok_and(|to| to.ends_with("binder"))
    };
    let owner = pidfd_open(Pid::from_child(&running), PidfdFlags::empty())?;
    let number = (0..64).find(is_device).unwrap();
    let device = pidfd_getfd(owner, number, PidfdGetfdFlags::empty())?;
    running.kill()?;
    running.wait()?;
    Ok(device)
}

fn a_successor_waits_for_the_driver_to_release_a_dead_manager() -> Outcome {
    let device = kill_a_manager_and_keep_its_device_open()?;
    assert_fails!(process().context_manager(), Error::NoContextManager);
    thread::spawn(|| {
        thread::sleep(Duration::from_millis(300));
        drop(device);
    });
    Ok(process().become_context_manager(idle_object())?)
}

fn a_successor_gives_up_on_a_dead_manager_that_is_never_released() -> Outcome {
    let _device = kill_a_manager_and_keep_its_device_open()?;
    assert_fails!(
        process().become_context_manager(idle_object()),
        Error::ContextManagerTaken
    );
    Ok(())
}

fn a_connection_outlives_its_service_manager() -> Outcome {
    let mut running = start_manager();
    let client = manager();
    client.add_service("before", idle_object())?;
    let (died, death) = mpsc::channel();
    let _listening = client
        .interface()
        .as_ref()
        .on_death(move || died.send(()).unwrap())?;
    running.kill()?;
    death.recv()?;
    assert_fails!(client.list(), Error::NoContextManager);

    start_directory();
    client.add_service("after", idle_object())?;
    assert_eq!(client.list()?, ["after", "manager"]);
    Ok(())
}
