//! Client callbacks, and withdrawing a service.

use std::{sync::mpsc, thread, time::Duration};

use binder::{Binder, Strong, service_manager::IClientCallback};

use crate::stage::*;

tests! {
    a_callback_hears_clients_come_and_go,
    a_callback_that_comes_late_hears_of_the_present_clients,
    a_callback_outlasts_the_withdrawal_of_its_service,
    a_lazy_service_stays_until_it_has_been_used_and_left,
    a_service_can_be_withdrawn_only_without_clients,
    only_the_publisher_may_watch_or_withdraw_a_service,
}

const SEVERAL_CHECKS: Duration = Duration::from_millis(200);

fn start_quick_manager() {
    start_manager_with(&["--client-check-interval", "20"]);
}

struct Watcher(mpsc::Sender<bool>);

impl IClientCallback for Watcher {
    fn on_clients(&self, _: &Binder, has_clients: bool) -> binder::Result<()> {
        self.0.send(has_clients).unwrap();
        Ok(())
    }
}

fn watcher() -> (Strong<dyn IClientCallback>, mpsc::Receiver<bool>) {
    let (sender, heard) = mpsc::channel();
    (Watcher(sender).into_service(), heard)
}

/// A process that, once started, holds the service `lazy` until it is killed.
fn client(holding: Counter) -> Child {
    Child::prepare(|| {
        let _held = find("lazy");
        holding.raise();
        loop {
            thread::park();
        }
    })
}

fn a_callback_hears_clients_come_and_go() -> Outcome {
    start_quick_manager();
    let clients = [(); 2].map(|()| client(Counter::new()));
    let (service, (callback, heard)) = (idle_object(), watcher());
    manager().add_service("lazy", &service)?;
    manager()
        .interface()
        .register_client_callback("lazy", &service, &callback)?;
    for client in clients {
        client.start();
        assert!(heard.recv()?);
        assert!(heard.recv_timeout(SEVERAL_CHECKS).is_err());
        client.kill();
        assert!(!heard.recv()?);
        // Android's lazy services add themselves again, and expect their callback to stay.
        manager().add_service("lazy", &service)?;
    }
    Ok(())
}

fn a_callback_that_comes_late_hears_of_the_present_clients() -> Outcome {
    start_quick_manager();
    let holding = Counter::new();
    let (client, service, (callback, heard)) = (client(holding), idle_object(), watcher());
    manager().add_service("lazy", &service)?;
    client.start();
    holding.wait_for(1);
    manager()
        .interface()
        .register_client_callback("lazy", &service, &callback)?;
    assert!(heard.recv()?);
    client.kill();
    assert!(!heard.recv()?);
    Ok(())
}

fn a_callback_outlasts_the_withdrawal_of_its_service() -> Outcome {
    start_quick_manager();
    let (client, service, (callback, heard)) = (client(Counter::new()), idle_object(), watcher());
    let remote = manager().interface().clone();
    manager().add_service("lazy", &service)?;
    remote.register_client_callback("lazy", &service, &callback)?;
    remote.try_unregister_service("lazy", &service)?;
    manager().add_service("lazy", &service)?;
    client.start();
    assert!(heard.recv()?);
    Ok(())
}

fn a_lazy_service_stays_until_it_has_been_used_and_left() -> Outcome {
    start_quick_manager();
    let idle = Counter::new();
    start_server(|| Ok(manager().add_lazy_service("probe", local_probe(), move || idle.raise())?));
    thread::sleep(SEVERAL_CHECKS);
    let held = probe();
    thread::sleep(SEVERAL_CHECKS);
    assert_eq!((held.add(1, 2)?, idle.get()), (3, 0));
    drop(held);
    idle.wait_for(1);
    assert_eq!(manager().list()?, ["manager"]);
    Ok(())
}

fn a_service_can_be_withdrawn_only_without_clients() -> Outcome {
    start_manager();
    let holding = Counter::new();
    let (client, service) = (client(holding), idle_object());
    let withdraw = || {
        manager()
            .interface()
            .try_unregister_service("lazy", &service)
    };
    manager().add_service("lazy", &service)?;
    client.start();
    holding.wait_for(1);
    assert_refused!(withdraw(), ILLEGAL_STATE);
    client.kill();
    eventually(|| withdraw().is_ok());
    assert_eq!(manager().list()?, ["manager"]);
    Ok(())
}

fn only_the_publisher_may_watch_or_withdraw_a_service() -> Outcome {
    Server::start();
    let (remote, theirs, (callback, _)) = (manager().interface().clone(), find("probe"), watcher());
    assert_refused!(
        remote.register_client_callback("probe", &theirs, &callback),
        UNSUPPORTED_OPERATION
    );
    assert_refused!(
        remote.try_unregister_service("probe", &theirs),
        UNSUPPORTED_OPERATION
    );

    manager().add_service("own", idle_object())?;
    for name in ["own", "absent"] {
        assert_refused!(
            remote.register_client_callback(name, &idle_object(), &callback),
            ILLEGAL_ARGUMENT
        );
        assert_refused!(
            remote.try_unregister_service(name, &idle_object()),
            ILLEGAL_STATE
        );
    }
    assert_eq!(manager().list()?, ["manager", "own", "probe"]);
    Ok(())
}
