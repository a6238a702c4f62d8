// SPDX-License-Identifier: GPL-2.0

//! What has happened, kept so cheaply that every run can have it.

use std::cell::RefCell;
use std::panic::Location;

struct Event {
    tid: i32,
    /// Each `{}` stands for one of the numbers.
    text: &'static str,
    numbers: [i64; 4],
    place: Option<&'static Location<'static>>,
}

thread_local! {
    static EVENTS: RefCell<Vec<Event>> = RefCell::default();
}

pub fn clear() {
    EVENTS.with_borrow_mut(Vec::clear);
}

pub fn note_of(
    tid: i32,
    text: &'static str,
    values: &[i64],
    place: Option<&'static Location<'static>>,
) {
    let mut numbers = [0; 4];
    numbers[..values.len()].copy_from_slice(values);
    EVENTS.with_borrow_mut(|events| {
        events.push(Event {
            tid,
            text,
            numbers,
            place,
        })
    });
}

/// In the current task's name.
pub fn note(text: &'static str, values: &[i64]) {
    note_of(super::with(|machine| machine.me().tid), text, values, None);
}

/// The last so many, a line each. Of a task's stops between two other events, only the last is told.
pub fn last(count: usize) -> Vec<String> {
    EVENTS.with_borrow(|events| {
        let mut stopped = Vec::new();
        let is_told = |event: &&Event| {
            if event.place.is_none() {
                stopped.clear();
                return true;
            }
            let is_last = !stopped.contains(&event.tid);
            stopped.push(event.tid);
            is_last
        };
        let mut lines: Vec<String> = events
            .iter()
            .rev()
            .filter(is_told)
            .take(count)
            .map(line)
            .collect();
        lines.reverse();
        lines
    })
}

fn line(event: &Event) -> String {
    let fill = |text: String, number: &i64| text.replacen("{}", &number.to_string(), 1);
    let text = event.numbers.iter().fold(event.text.to_owned(), fill);
    let place = event.place.map(|place| {
        let file = place.file().rsplit("../").next().unwrap_or_default();
        format!(" {file}:{}", place.line())
    });
    format!("{:>5}  {text}{}", event.tid, place.unwrap_or_default())
}
