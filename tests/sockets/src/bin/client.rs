//! `client SERVICE` runs our client's scenes against that program, and then those of TLS. It prints TAP.

use std::panic::{AssertUnwindSafe, catch_unwind};

use binder_sockets::{
    launch,
    scenes::{android, stage::Setting, tls},
};

fn main() {
    let program = std::env::args().nth(1).expect("usage: client SERVICE");
    let mut count = 0;
    let mut run = |title: String, scene: &dyn Fn() -> binder::Result<()>| {
        let has_failed = catch_unwind(AssertUnwindSafe(|| scene().unwrap())).is_err();
        println!("{}ok - {title}", if has_failed { "not " } else { "" });
        count += 1;
    };
    for (socket, kind) in [(launch::UNIX, "Unix"), (launch::TCP, "TCP")] {
        for (has_tls, version) in [(false, 0), (false, 1), (true, 0), (true, 1)] {
            let setting = Setting {
                program: program.clone().into(),
                socket,
                has_tls,
                version,
            };
            let tls = if has_tls { " with TLS" } else { "" };
            for (name, scene) in android::SCENES {
                run(
                    format!("{kind}{tls}, version {version}: {}", name.replace('_', " ")),
                    &|| scene(&setting),
                );
            }
        }
    }
    for (title, scene) in tls::SCENES {
        run(format!("TLS: {title}"), scene);
    }
    println!("1..{count}");
}
