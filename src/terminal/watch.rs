//! The view of `status --watch`. It is redrawn in place on a terminal, and elsewhere printed when
//! it changes.

use std::collections::BTreeMap;
use std::fmt::Write as _;

use jiff::Timestamp;
use serde_json::Value;

use super::output;
use super::shell::{self, BOLD, DIM};
use crate::catalog::entry::Entry;
use crate::catalog::watch::Watched;
use crate::error::Result;
use crate::model::state::State;
use crate::params::axis::round_to;
use crate::params::{Params, plain};
use crate::platform::suspension;
use crate::store::Store;
use crate::text::{self, count, fit, printable};

/// How many of the latest failures are shown.
const FAILURES: usize = 5;
/// The height of a frame that is not on a terminal.
const LINES: usize = 50;

#[derive(Default)]
pub(crate) struct WatchView {
    /// The last frame, without its times.
    last_frame: String,
    height: usize,
}

/// A line that starts with a styled word.
struct FrameLine {
    head: String,
    /// The part that changes merely because time passes.
    time: String,
    rest: String,
}

impl WatchView {
    /// Draws a frame. Only runs in `states` get a line, or all if `states` is empty.
    pub(crate) fn show(
        &mut self,
        watched: &Watched<'_>,
        store: &Store,
        states: &[State],
    ) -> Result {
        let size = output::width()
            .and(terminal_size::terminal_size())
            .map(|(width, height)| (usize::from(width.0), usize::from(height.0)));
        let lines = frame(
            watched,
            store,
            states,
            size.map_or(LINES, |(_, height)| height.saturating_sub(1).max(3)),
        );
        let mut text = String::new();
        if size.is_none() {
            let last_frame: String =
                lines.iter().flat_map(|line| [&*line.head, &line.rest]).collect();
            if std::mem::replace(&mut self.last_frame, last_frame) == self.last_frame {
                return Ok(());
            }
        } else if suspension::is_in_background(std::io::stdout()) {
            return Ok(());
        }
        if self.height == 0 && size.is_some() {
            suspension::note_ctrl_z();
        }
        let drawn = std::mem::replace(&mut self.height, lines.len());
        let is_plain =
            anstream::AutoStream::choice(&std::io::stdout()) == anstream::ColorChoice::Never;
        for FrameLine { head, time, rest } in lines {
            let bare = printable(&head);
            // A line that wrapped would leave the cursor in the wrong place.
            let room = size
                .map_or(usize::MAX, |(width, _)| width.saturating_sub(bare.chars().count() + 2));
            let body = fit(&printable(&(rest + &time)), room);
            let _ = writeln!(
                text,
                "{} {body}{}",
                if is_plain { bare } else { head },
                if size.is_some() { "\x1b[K" } else { "" }
            );
        }
        text.push_str(if size.is_some() { "\x1b[J" } else { "\n" });
        suspension::between_suspensions(|was_stopped| {
            // After a suspension, the lines above the cursor are the shell's.
            if size.is_some() && drawn > 0 && !was_stopped {
                text.insert_str(0, &format!("\x1b[{drawn}A"));
            }
            output::data(|out| out.write_all(text.as_bytes()))
        })
    }
}

fn frame(watched: &Watched<'_>, store: &Store, states: &[State], room: usize) -> Vec<FrameLine> {
    let mut counts = BTreeMap::<_, usize>::new();
    for entry in &watched.entries {
        *counts.entry(entry.state).or_default() += 1;
    }
    let counts: Vec<_> =
        counts.iter().map(|(state, runs)| format!("{runs} {}", state.word())).collect();
    let mut lines = vec![FrameLine {
        head: format!("{BOLD}{:>12}{BOLD:#}", count(watched.entries.len(), "run")),
        time: watched
            .seconds_left()
            .map(|left| format!("; about {} left", text::roughly(left)))
            .unwrap_or_default(),
        rest: counts.join(", "),
    }];
    let of = |state| {
        watched.entries.iter().filter(move |entry| {
            entry.state == state && (states.is_empty() || states.contains(&state))
        })
    };
    let with_reason = |entry: &Entry| {
        line(
            entry,
            String::new(),
            format!("{}: {}", entry.name, entry.reason().unwrap_or_default()),
        )
    };
    let mut failed: Vec<_> = of(State::Failed).collect();
    failed
        .sort_by_key(|entry| std::cmp::Reverse(entry.summary().and_then(|summary| summary.ended)));
    let mut last: Vec<_> = of(State::Queued)
        .take(1)
        .chain(failed.into_iter().take(FAILURES))
        .map(with_reason)
        .collect();
    last.truncate(room / 3);

    let running = of(State::Running).count();
    let free = room - 1 - last.len();
    let shown = if running > free { free - 1 } else { running };
    lines.extend(of(State::Running).take(shown).map(|entry| running_line(watched, store, entry)));
    lines.extend((running > shown).then(|| FrameLine {
        head: format!("{DIM}{:>12}{DIM:#}", "and"),
        time: String::new(),
        rest: format!("{} more", running - shown),
    }));
    lines.append(&mut last);
    lines
}

fn line(entry: &Entry, time: String, rest: String) -> FrameLine {
    let style = shell::style_of(entry.state);
    FrameLine { head: format!("{style}{:>12}{style:#}", entry.state.word()), time, rest }
}

fn running_line(watched: &Watched<'_>, store: &Store, entry: &Entry) -> FrameLine {
    let summary = entry.summary();
    let host = summary
        .and_then(|summary| summary.last.host.as_ref())
        .map(|host| format!(" on {host}"))
        .unwrap_or_default();
    let progress = store
        .run(&entry.name)
        .progress()
        .map(|(done, total)| format!(" at {done}/{total}"))
        .unwrap_or_default();
    let value = |value: &Value| match value.as_f64().filter(|_| value.is_f64()) {
        Some(number) => plain(&round_to(number, number, 4).into()),
        None => fit(&plain(value), 24),
    };
    let metrics = watched
        .metrics(&entry.name)
        .into_iter()
        .flat_map(Params::iter)
        .map(|(name, last)| format!("  {name}={}", value(last)));
    let elapsed = summary
        .and_then(|summary| summary.started)
        .map(|started| Timestamp::now().duration_since(started).as_secs_f64());
    let time = elapsed.map(|elapsed| format!("  ({})", text::roughly(elapsed))).unwrap_or_default();
    line(entry, time, format!("{}{host}{progress}{}", entry.name, metrics.collect::<String>()))
}
