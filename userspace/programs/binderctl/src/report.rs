//! `report`: one file to attach to a bug report.

use std::{
    fs::File,
    io::{self, Write},
    path::PathBuf,
    process::{Command, ExitCode},
};

use anyhow::Context;

use crate::{choice::Choice, inspect, machine::modules};

const CONTENTS: &str = "\
It holds the versions of binderctl, the kernel and the driver; what doctor, failures and stuck say;
and the driver's snapshot of every device. Those have the names and ids of processes, users, containers, devices and
services, the codes and sizes of calls, and the addresses of objects in their processes.
It holds no payload: no argument of a call, and no reply.";

#[derive(clap::Args)]
pub struct Options {
    /// The file to write, which must not exist
    #[arg(default_value = "binder-report.txt")]
    file: PathBuf,
}

impl Options {
    pub fn run(self, choice: &Choice) -> anyhow::Result<ExitCode> {
        let path = self.file.display();
        choice.named()?;
        let mut file =
            File::create_new(&self.file).with_context(|| format!("cannot create {path}"))?;
        // Doctor's own calls may fail, so it comes after the looks at what failed before.
        let snapshot = inspect::snapshot_text();
        let [failures, stuck, doctor] =
            ["failures", "stuck", "doctor"].map(|it| output_of(it, choice));
        let sections = [
            ("versions", versions()),
            ("doctor", doctor),
            ("failures", failures),
            ("stuck", stuck),
            (
                "snapshot",
                snapshot.unwrap_or_else(|error| format!("{error:#}\n")),
            ),
        ];
        let mut text = format!("A report by binderctl.\n{CONTENTS}\n");
        for (title, body) in sections {
            text += &format!("\n== {title} ==\n{body}");
        }
        file.write_all(text.as_bytes())
            .with_context(|| format!("cannot write {path}"))?;
        // The file is what counts, even if nobody reads this.
        let _ = writeln!(io::stdout(), "Wrote {path}.\n{CONTENTS}");
        Ok(ExitCode::SUCCESS)
    }
}

fn versions() -> String {
    let system = rustix::system::uname();
    let kernel =
        [system.release(), system.version(), system.machine()].map(|it| it.to_string_lossy());
    let mut text = format!(
        "binderctl {}\nLinux {}\n",
        env!("CARGO_PKG_VERSION"),
        kernel.join(" ")
    );
    for (whose, module) in [("our", modules::ours()), ("Linux's", modules::other())] {
        let Some(module) = module else { continue };
        text += &format!(
            "{whose} driver: {module} devices={}",
            modules::device_names(module).join(",")
        );
        for file in ["version", "srcversion"] {
            if let Ok(value) = std::fs::read_to_string(format!("/sys/module/{module}/{file}")) {
                text += &format!(", {file} {}", value.trim());
            }
        }
        text += "\n";
    }
    text
}

/// What a command prints, its errors included. A process of its own takes its hung calls with it.
fn output_of(name: &str, choice: &Choice) -> String {
    let mut command = Command::new("/proc/self/exe");
    command.arg(name);
    if let Some(device) = &choice.device {
        command.arg("--device").arg(device);
    }
    if let Some(container) = &choice.container {
        command.arg("--container").arg(container);
    }
    match command.output() {
        Ok(output) => {
            String::from_utf8_lossy(&[output.stderr, output.stdout].concat()).into_owned()
        }
        Err(error) => format!("cannot run binderctl {name}: {error}\n"),
    }
}
