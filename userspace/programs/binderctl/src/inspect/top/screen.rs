//! The live view of `top`.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use anyhow::Context;
use crossterm::event::{self, Event, KeyCode, KeyModifiers};
use crossterm::style::{ContentStyle, PrintStyledContent, Stylize};
use crossterm::terminal::{self, Clear, ClearType};
use crossterm::{cursor, execute, queue};
use unicode_width::UnicodeWidthChar;

use super::Sampler;
use super::report::{Order, Report, Row};
use crate::inspect::interrupt::Interrupt;
use crate::inspect::output::plural;

const SORT_KEYS: [(char, Order, &str); 5] = [
    ('c', Order::Calls, "calls"),
    ('t', Order::Threads, "threads"),
    ('w', Order::Wait, "wait"),
    ('b', Order::Buffer, "buffer"),
    ('p', Order::Pid, "pid"),
];

/// The terminal, taken over until this is dropped.
struct Screen {
    order: Order,
    /// How many rows are scrolled off the top.
    scrolled: usize,
}

pub fn show(sampler: &mut Sampler<'_>, interval: Duration, order: Order) -> anyhow::Result<()> {
    let interrupt = Interrupt::catch()?;
    let mut screen = Screen::enter(order)
        .context("cannot take over the terminal; --count prints plain reports")?;
    // Rates over a shorter time would be noise.
    std::thread::sleep(interval.min(Interrupt::LATENCY));
    let mut report = sampler.sample()?;
    let mut sampled = Instant::now();
    loop {
        report.sort(screen.order);
        screen.draw(&report, &sampler.last.warnings)?;
        while sampled.elapsed() < interval
            && !event::poll(
                interval
                    .saturating_sub(sampled.elapsed())
                    .min(Interrupt::LATENCY),
            )?
        {
            if interrupt.happened() {
                return Ok(());
            }
        }
        if interrupt.happened() || event::poll(Duration::ZERO)? && !screen.obey(&event::read()?) {
            return Ok(());
        }
        if sampled.elapsed() >= interval {
            (report, sampled) = (sampler.sample()?, Instant::now());
        }
    }
}

impl Screen {
    fn enter(order: Order) -> io::Result<Self> {
        terminal::enable_raw_mode()?;
        let screen = Self { order, scrolled: 0 };
        execute!(io::stdout(), terminal::EnterAlternateScreen, cursor::Hide)?;
        Ok(screen)
    }

    /// Returns false to quit.
    fn obey(&mut self, event: &Event) -> bool {
        let Event::Key(key) = event else { return true };
        match key.code {
            KeyCode::Char('c') if key.modifiers.contains(KeyModifiers::CONTROL) => return false,
            KeyCode::Char('q') | KeyCode::Esc => return false,
            KeyCode::Down => self.scrolled += 1,
            KeyCode::Up => self.scrolled = self.scrolled.saturating_sub(1),
            KeyCode::Char(letter) => {
                if let Some(&(_, order, _)) = SORT_KEYS.iter().find(|(key, ..)| *key == letter) {
                    (self.order, self.scrolled) = (order, 0);
                }
            }
            _ => {}
        }
        true
    }

    fn draw(&mut self, report: &Report, warnings: &[String]) -> io::Result<()> {
        // A serial line reports no size.
        let (width, height) = terminal::size()
            .ok()
            .filter(|&(width, height)| width > 0 && height > 0)
            .unwrap_or((80, 24));
        let (plain, table) = (ContentStyle::new(), report.to_string());
        let mut table = table.lines();

        let mut lines = vec![(summary(&report.processes), plain.bold())];
        lines.extend(
            warnings
                .iter()
                .map(|warning| (warning.clone(), plain.yellow())),
        );
        lines.push((String::new(), plain));
        lines.extend(
            table
                .next()
                .map(|headings| (headings.to_owned(), plain.reverse())),
        );
        let above_keys = usize::from(height) - 1;
        let room = above_keys.saturating_sub(lines.len());
        self.scrolled = self
            .scrolled
            .min(report.processes.len().saturating_sub(room));
        lines.extend(
            table
                .zip(&report.processes)
                .skip(self.scrolled)
                .map(|(line, row)| (line.to_owned(), style(row))),
        );
        lines.resize(above_keys, (String::new(), plain));
        lines.push((self.keys(), plain.dim()));

        let mut frame = Vec::new();
        for ((text, style), row) in lines.into_iter().zip(0..) {
            let line = PrintStyledContent(style.apply(fit(&text, width.into())));
            queue!(
                frame,
                cursor::MoveTo(0, row),
                Clear(ClearType::CurrentLine),
                line
            )?;
        }
        let mut out = io::stdout().lock();
        out.write_all(&frame)?;
        out.flush()
    }

    fn keys(&self) -> String {
        let key = |&(key, order, name): &(char, Order, &str)| {
            if order == self.order {
                format!("[{key} {name}]")
            } else {
                format!("{key} {name}")
            }
        };
        format!(
            "Sort: {}    Up, Down scroll    q quit",
            SORT_KEYS.each_ref().map(key).join("  ")
        )
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        // Either fails only when the terminal has gone.
        let _ = execute!(io::stdout(), cursor::Show, terminal::LeaveAlternateScreen);
        let _ = terminal::disable_raw_mode();
    }
}

fn summary(rows: &[Row]) -> String {
    let rate = rows
        .iter()
        .fold(0.0, |sum, row| sum + row.received_per_second);
    let busy = plural(rows.iter().map(|row| row.busy_threads).sum(), "busy thread");
    let queued = plural(rows.iter().map(|row| row.queued).sum(), "queued call");
    format!("Binder: {rate:.0} calls a second, {busy}, {queued}")
}

/// Red is a queue that does not move, and yellow is a process near one of its limits.
fn style(row: &Row) -> ContentStyle {
    let plain = ContentStyle::new();
    match row {
        Row { frozen: true, .. } => plain.cyan(),
        Row {
            oldest_queued_ms: Some(1000..),
            ..
        } => plain.red(),
        _ if row.buffer_share() >= 0.4
            || (row.max_threads > 0 && row.busy_threads == row.max_threads) =>
        {
            plain.yellow()
        }
        _ => plain,
    }
}

/// Cuts or pads a line to a number of terminal cells.
fn fit(text: &str, width: usize) -> String {
    let (mut line, mut left) = (String::new(), width);
    for character in text.chars() {
        let Some(rest) = left.checked_sub(character.width().unwrap_or(0)) else {
            break;
        };
        line.push(character);
        left = rest;
    }
    line + &" ".repeat(left)
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_wide_character_never_spills_over_the_edge() {
        assert_eq!(
            [super::fit("a相机", 4), super::fit("ab", 3)],
            ["a相 ", "ab "]
        );
    }
}
