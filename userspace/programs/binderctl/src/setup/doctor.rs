//! `binderctl doctor`: each check is a module that returns findings. None changes the machine.

mod devices;
mod driver;
mod installation;
mod kernel;
mod manager;
mod waydroid;

use std::{fmt, process::ExitCode};

use clap::Args;
use serde::Serialize;

use self::{driver::Driver, kernel::Kernel};
use crate::{choice::Choice, setup::binderfs::Mount};

const AS_ROOT: &str = "binderctl doctor (as root)";

#[derive(Args)]
pub struct Doctor {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Doctor {
    pub fn run(self, choice: &Choice) -> anyhow::Result<ExitCode> {
        let named = choice.named()?;
        let kernel = Kernel::running();
        let driver = Driver::loaded();
        let mut findings = vec![
            kernel.check(driver.as_ref()).of("kernel"),
            driver::check(driver.as_ref(), &kernel).of("module"),
        ];
        if let Some(driver) = &driver {
            let mounts = Mount::all()?;
            let of_devices = devices::check(driver, &mounts);
            findings.extend(of_devices.into_iter().map(|verdict| verdict.of("device")));
            findings.push(devices::check_mounts(driver, &kernel, &mounts).of("mount"));
            findings.extend(
                manager::check(named)
                    .into_iter()
                    .map(|verdict| verdict.of("manager")),
            );
        }
        let of_waydroid = waydroid::check(driver.as_ref(), kernel.module_name());
        findings.extend(
            of_waydroid
                .into_iter()
                .map(|verdict| verdict.of("waydroid")),
        );

        crate::setup::print(&findings, self.json)?;
        let is_problem = |finding: &Finding| finding.verdict.status == Status::Problem;
        Ok(u8::from(findings.iter().any(is_problem)).into())
    }
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Status {
    Ok,
    /// Some uses of Binder will not work.
    Warning,
    Problem,
}

#[derive(Serialize)]
struct Verdict {
    status: Status,
    summary: String,
    remedy: Option<String>,
}

impl Verdict {
    fn ok(summary: impl Into<String>) -> Self {
        Self {
            status: Status::Ok,
            summary: summary.into(),
            remedy: None,
        }
    }

    fn warning(summary: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            status: Status::Warning,
            summary: summary.into(),
            remedy: Some(remedy.into()),
        }
    }

    fn problem(summary: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            status: Status::Problem,
            ..Self::warning(summary, remedy)
        }
    }

    fn of(self, check: &'static str) -> Finding {
        Finding {
            check,
            verdict: self,
        }
    }
}

#[derive(Serialize)]
struct Finding {
    check: &'static str,
    #[serde(flatten)]
    verdict: Verdict,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let status = match self.verdict.status {
            Status::Ok => "ok",
            Status::Warning => "warning",
            Status::Problem => "PROBLEM",
        };
        write!(f, "{status:<9}{:<10}{}", self.check, self.verdict.summary)?;
        match &self.verdict.remedy {
            Some(remedy) => write!(f, "\n{:19}fix: {remedy}", ""),
            None => Ok(()),
        }
    }
}
