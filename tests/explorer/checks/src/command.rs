// SPDX-License-Identifier: GPL-2.0

//! The command line. A failure ends the process, with its trace and the command that replays it.

use crate::run::{run, Load};
use crate::schedule::{Exhaustive, Random};
use crate::watchdog::{self, replay};
use crate::{drills, generate, scenes};
use clap::{value_parser, Arg, ArgAction, ArgMatches, Command};
use kernel::machine::trace;
use std::cell::RefCell;
use std::rc::Rc;
use std::time::{Duration, Instant};

/// How many of a failure's last events are shown, unless `TRACE` in the environment gives a number.
const TRACE_LENGTH: usize = 40;

/// One run in so many is a drill.
const DRILL_ODDS: u64 = 3;

fn report_failures() {
    let usual = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |failure| {
        let length = std::env::var("TRACE")
            .ok()
            .and_then(|length| length.parse().ok());
        trace::last(length.unwrap_or(TRACE_LENGTH))
            .iter()
            .for_each(|line| eprintln!("{line}"));
        eprintln!("To replay it: tools/explore {}", replay());
        usual(failure);
    }));
}

fn run_bytes(load: Load, bytes: &[u8], has_drills: bool) {
    let (seed, program) = bytes.split_first_chunk().unwrap_or((&[0; 8], bytes));
    match u64::from_le_bytes(*seed) {
        seed if seed % DRILL_ODDS != 1 => run(
            load,
            &generate::program(program),
            Rc::new(RefCell::new(Random::new(seed))),
        ),
        seed if has_drills => drills::run(load, seed / DRILL_ODDS),
        _ => {}
    }
}

fn run_seed(load: Load, seed: u64, has_drills: bool) {
    *replay() = format!("seed {seed}");
    let mut bytes = [0; 2048];
    fastrand::Rng::with_seed(seed).fill(&mut bytes);
    run_bytes(load, &bytes, has_drills);
}

/// For libFuzzer, which varies both the program and its schedule's seed.
pub fn fuzz(load: Load, bytes: &[u8]) {
    if replay().is_empty() {
        *replay() = "input FILE, with the file that libFuzzer names below".into();
        report_failures();
    }
    run_bytes(load, bytes, true);
}

fn explore_scene(load: Load, name: &str, bound: usize, departures: Vec<(usize, usize)>) {
    let (_, program) = scenes::all()
        .into_iter()
        .find(|(own, _)| *own == name)
        .expect("clap has checked the name");
    let schedule = Rc::new(RefCell::new(Exhaustive::new(bound, departures)));
    for count in 1.. {
        let departures: Vec<String> = schedule
            .borrow()
            .departures
            .iter()
            .map(|(at, outcome)| format!(" {at} {outcome}"))
            .collect();
        *replay() = format!("schedule {name}{}", departures.concat());
        run(load, &program, schedule.clone());
        if !schedule.borrow_mut().advance() {
            return println!("{count} schedules");
        }
    }
}

fn command() -> Command {
    let number = |name: &'static str| {
        Arg::new(name)
            .required(true)
            .value_parser(value_parser!(u64))
    };
    let scene = || {
        Arg::new("NAME").required(true).value_parser(
            scenes::all()
                .iter()
                .map(|&(name, _)| name)
                .collect::<Vec<_>>(),
        )
    };
    Command::new("tools/explore")
        .subcommand_required(true)
        .subcommands([
            Command::new("scenes").about("Lists the scenes"),
            Command::new("scene")
                .about("Tries every schedule of one, with up to BOUND departures")
                .args([scene(), number("BOUND")]),
            Command::new("random")
                .about("Runs generated programs, from SEED on")
                .arg(
                    Arg::new("no-drills")
                        .long("no-drills")
                        .action(ArgAction::SetTrue),
                )
                .args([number("SEED"), number("SECONDS")]),
            Command::new("seed")
                .about("Replays a generated program")
                .arg(number("SEED")),
            Command::new("schedule")
                .about("Replays a scene")
                .args([scene(), number("DEPARTURES").required(false).num_args(0..)]),
            Command::new("input")
                .about("Replays what the fuzzer has found")
                .arg(Arg::new("FILE").required(true)),
        ])
}

pub fn main(load: Load) {
    let matches = command().get_matches();
    let Some((action, arguments)) = matches.subcommand() else {
        return;
    };
    let number = |name: &str| arguments.get_one::<u64>(name).copied().unwrap_or_default();
    let text = |arguments: &ArgMatches, name: &str| {
        arguments
            .get_one::<String>(name)
            .cloned()
            .unwrap_or_default()
    };
    report_failures();
    watchdog::start();
    match action {
        "scenes" => scenes::all()
            .iter()
            .for_each(|(name, _)| println!("{name}")),
        "scene" => explore_scene(
            load,
            &text(arguments, "NAME"),
            number("BOUND") as usize,
            Vec::new(),
        ),
        "schedule" => {
            let numbers: Vec<usize> = arguments
                .get_many::<u64>("DEPARTURES")
                .into_iter()
                .flatten()
                .map(|&number| number as usize)
                .collect();
            explore_scene(
                load,
                &text(arguments, "NAME"),
                0,
                numbers
                    .chunks_exact(2)
                    .map(|pair| (pair[0], pair[1]))
                    .collect(),
            );
        }
        "random" => {
            let end = Instant::now() + Duration::from_secs(number("SECONDS"));
            let has_drills = !arguments.get_flag("no-drills");
            // Neighbouring seeds would otherwise share nearly all of their programs.
            let first = number("SEED").rotate_left(28);
            let seeds = (0..)
                .map(|step| first.wrapping_add(step))
                .take_while(|_| Instant::now() < end);
            println!(
                "{} programs",
                seeds.map(|seed| run_seed(load, seed, has_drills)).count()
            );
        }
        "seed" => run_seed(load, number("SEED"), true),
        _ => {
            let file = text(arguments, "FILE");
            *replay() = format!("input {file}");
            match std::fs::read(&file) {
                Ok(bytes) => run_bytes(load, &bytes, true),
                Err(error) => command()
                    .error(
                        clap::error::ErrorKind::Io,
                        format!("cannot read {file}: {error}"),
                    )
                    .exit(),
            }
        }
    }
}
