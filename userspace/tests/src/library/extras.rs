//! What an object has besides its methods: an extension, shell commands, options and attachments.

use std::{
    fs::File,
    io::{Read, Write},
    os::fd::AsFd,
    sync::Arc,
};

use binder::{Error, ObjectOptions, Priority, ShellCommand, Stability, StatusCode};

use crate::stage::*;

tests! {
    #[both] an_extension_is_found_from_another_process,
    #[both] a_shell_command_gets_its_streams_and_gives_its_status,
    a_process_without_a_pool_hears_the_status_of_a_shell_command,
    a_call_is_served_at_the_least_priority_of_its_object,
    only_stability_changes_once_an_object_is_sent,
    attachments_and_the_order_of_weak_references_last,
}

fn an_extension_is_found_from_another_process() -> Outcome {
    start_directory();
    start_service("extended", || {
        let (base, extension) = (idle_object(), object(|_, reply| reply.write(&7)));
        base.set_extension(extension).unwrap();
        base
    });
    let base = find("extended");
    let extension = base.extension()?.unwrap();
    assert_eq!(call(&extension)?.reader().read::<i32>()?, 7);
    assert_eq!(extension.extension()?, None);
    assert_fails!(base.set_extension(idle_object()), Error::Io(_));
    Ok(())
}

fn start_shell() {
    start_directory();
    start_service("shell", || {
        let service = idle_object();
        let run = |command: &ShellCommand<'_>| {
            if command.arguments.is_empty() {
                return Err(StatusCode::BAD_VALUE.into());
            }
            let mut output = File::from(command.output.try_clone_to_owned()?);
            write!(output, "{}", command.arguments.join("+"))?;
            Ok(3)
        };
        service.on_shell_command(run).unwrap();
        service
    });
}

fn run_commands() -> Outcome {
    let (null, (heard, output)) = (File::open("/dev/null")?, rustix::pipe::pipe()?);
    let run = |words: &[&str]| {
        find("shell").shell_command(&ShellCommand {
            input: null.as_fd(),
            output: output.as_fd(),
            errors: null.as_fd(),
            arguments: words.iter().map(|word| word.to_string()).collect(),
        })
    };
    assert_eq!(run(&["a", "é"])?, 3);
    assert_fails!(run(&[]), Error::Code(StatusCode::BAD_VALUE));
    drop(output);
    let mut text = String::new();
    File::from(heard).read_to_string(&mut text)?;
    assert_eq!(text, "a+é");
    Ok(())
}

fn a_shell_command_gets_its_streams_and_gives_its_status() -> Outcome {
    start_shell();
    run_commands()
}

fn a_process_without_a_pool_hears_the_status_of_a_shell_command() -> Outcome {
    start_shell();
    process().set_max_threads(0)?;
    run_commands()
}

fn a_call_is_served_at_the_least_priority_of_its_object() -> Outcome {
    start_directory();
    start_service("nice", || {
        let options = ObjectOptions::new().min_priority(Priority::nice(3).unwrap());
        object_with(options, |_, reply| {
            reply.write(&rustix::process::getpriority_process(None).unwrap())
        })
    });
    rustix::process::setpriority_process(None, 10)?;
    assert_eq!(call(&find("nice"))?.reader().read::<i32>()?, 3);
    let beyond = [
        Priority::nice(20),
        Priority::fifo(0),
        Priority::round_robin(100),
    ];
    assert_eq!(beyond, [None; 3]);
    Ok(())
}

fn only_stability_changes_once_an_object_is_sent() -> Outcome {
    start_directory();
    start_server(|| {
        let service = idle_object();
        service.change_options(|it| it.refuse_fds(true))?;
        service.new_parcel().write(&service)?;
        assert_fails!(
            service.change_options(|it| it.refuse_fds(false)),
            Error::Io(_)
        );
        service.change_options(|it| it.stability(Stability::VENDOR))?;
        Ok(manager().add_service("vendor", service)?)
    });
    let service = find("vendor");
    assert_eq!(service.declared_stability(), Some(Stability::VENDOR));
    assert_fails!(
        service.dump(File::open("/dev/null")?, &[]),
        Error::Refused(_)
    );
    Ok(())
}

fn attachments_and_the_order_of_weak_references_last() -> Outcome {
    let (objects, witness) = ([idle_object(), idle_object()], Arc::new(()));
    assert_eq!(*objects[0].attachment(|| 1), 1);
    objects[0].attachment(|| witness.clone());
    assert_eq!(*objects[0].clone().attachment(|| 2), 1);
    assert_eq!(*objects[1].attachment(|| 2), 2);

    let weak = objects.each_ref().map(|it| it.downgrade());
    let order = objects[0].cmp(&objects[1]);
    assert_eq!(
        (weak[0].strong_count(), Arc::strong_count(&witness)),
        (1, 2)
    );
    drop(objects);
    assert_eq!(
        (weak[0].strong_count(), Arc::strong_count(&witness)),
        (0, 1)
    );
    assert!(order.is_ne() && weak[0].cmp(&weak[1]) == order);
    Ok(())
}
