//! `binderctl doctor`: each check is a module that returns findings. None changes the machine.

mod android;
mod containers;
mod devices;
mod driver;
mod kernel;
mod manager;
mod waydroid;

use std::{fmt, process::ExitCode};

use clap::Args;
use serde::Serialize;

use self::{driver::Driver, kernel::Kernel};
use crate::{
    choice::Choice,
    inspect::{self, output},
    machine::containers::Container,
    remedy::Survey,
    setup::binderfs::Mount,
};

const AS_ROOT: &str = "binderctl doctor (as root)";

#[derive(Args)]
pub struct Doctor {
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Doctor {
    pub fn run(self, choice: &Choice) -> anyhow::Result<ExitCode> {
        let findings = examine(choice)?;
        let is_problem = |finding: &Finding| finding.verdict.status == Status::Problem;
        let status = u8::from(findings.iter().any(is_problem));
        match self.json {
            true => crate::setup::print(&findings, true)?,
            false => crate::setup::print(&lines(findings), false)?,
        }
        Ok(status.into())
    }
}

fn examine(choice: &Choice) -> anyhow::Result<Vec<Finding>> {
    let only = choice
        .container
        .as_deref()
        .map(Container::find)
        .transpose()?;
    let only = only.map(|(container, _)| container);
    let (kernel, driver) = (Kernel::running(), Driver::loaded());
    let (survey, view) = (Survey::take(), inspect::glance());
    // An Android without a device is for the checks to explain.
    let is_tenant = survey
        .tenants()
        .iter()
        .any(|it| Some(&it.container) == only.as_ref());
    let named = match choice.named() {
        Err(_) if is_tenant && choice.device.is_none() => Some(Vec::new()),
        named => named?,
    };
    let (is_narrowed, lacks) = (named.is_some(), android::check_kernel(&kernel, &survey));

    let mut findings = vec![
        kernel.check(driver.as_ref()).of("kernel"),
        driver::check(driver.as_ref(), &kernel).of("module"),
    ];
    let mut add = |check, verdicts: Vec<Verdict>| {
        findings.extend(verdicts.into_iter().map(|verdict| verdict.of(check)));
    };
    add("kernel", lacks.clone());
    if let Some(driver) = &driver {
        let mounts = Mount::all()?;
        add("device", devices::check(driver, &mounts));
        add(
            "mount",
            vec![devices::check_mounts(driver, &kernel, &mounts)],
        );
        add(
            "container",
            Vec::from_iter(containers::check_host(driver, &survey)),
        );
        if !is_narrowed || only.is_some() {
            add(
                "container",
                containers::check_inside(&survey, view.as_ref(), only.as_ref()),
            );
        }
        for Finding { check, verdict } in
            manager::check(named, &survey, view.as_ref(), lacks.first())
        {
            add(check, vec![verdict]);
        }
        let whole = view.as_ref().filter(|_| !is_narrowed);
        add(
            "android",
            Vec::from_iter(whole.and_then(|it| android::check_stopped(it, lacks.first()))),
        );
    }
    add("waydroid", waydroid::check(driver.as_ref(), &kernel));
    Ok(findings)
}

/// Findings with the same fix stand together, above it.
fn lines(findings: Vec<Finding>) -> Vec<String> {
    let mut lines = Vec::new();
    for mut group in output::by_remedy(findings, |it| it.verdict.remedy.as_deref()) {
        // Two checks may find the same thing.
        group.dedup_by(|a, b| a.verdict.summary == b.verdict.summary);
        lines.extend(group.iter().map(Finding::to_string));
        let remedy = group[0].verdict.remedy.as_ref();
        lines.extend(remedy.map(|remedy| format!("{:19}fix: {remedy}", "")));
    }
    lines
}

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Status {
    Ok,
    /// Some uses of Binder will not work.
    Warning,
    Problem,
}

#[derive(Clone, Serialize)]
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
        write!(f, "{status:<9}{:<10}{}", self.check, self.verdict.summary)
    }
}
