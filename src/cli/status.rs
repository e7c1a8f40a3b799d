//! `cargo exp status`: counts runs by state, and names those that need attention.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::time::{Duration, Instant};

use super::flags::StoredSelect;
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::catalog::query::Query;
use crate::catalog::watch::Watched;
use crate::error::Result;
use crate::model::state::State;
use crate::plan::overrides::Overrides;
use crate::results::table::Format;
use crate::schedule::stages::HOW_TO_START;
use crate::terminal::output;
use crate::terminal::shell::{self, BOLD};
use crate::terminal::watch::WatchView;
use crate::text::{self, count, printable};

const REDRAW: Duration = Duration::from_secs(1);
/// How many runs are named for each state and group, unless a state was asked for.
const SHOWN: usize = 20;

#[derive(clap::Args)]
pub(super) struct Args {
    /// In every format but `table`, a row per run
    #[arg(long, default_value = "table")]
    format: Format,
    /// Keep a live view until every selected run has ended
    #[arg(long, conflicts_with = "format")]
    watch: bool,
    #[command(flatten)]
    select: StoredSelect,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let query = self.select.query();
        if self.watch {
            return watch(catalog, &query);
        }
        let entries = catalog.select(&query)?;
        if self.format != Format::Table {
            return super::list::print_data(catalog, &entries, self.format);
        }
        let searches = super::list::searches(catalog, &query, &Overrides::default());
        if entries.is_empty() && searches.is_empty() {
            shell::note(if catalog.has_workspace() && catalog.manifest.groups.is_empty() {
                format!("the workspace declares no experiments; {HOW_TO_START}")
            } else {
                query.why_empty()
            });
        }
        let mut groups: Vec<(&str, Vec<&Entry>)> = Vec::new();
        for entry in &entries {
            match groups.iter_mut().find(|(group, _)| *group == entry.name.group()) {
                Some((_, members)) => members.push(entry),
                None => groups.push((entry.name.group(), vec![entry])),
            }
        }
        let limit = if query.states.is_empty() { SHOWN } else { usize::MAX };
        output::styled(|out| {
            groups.iter().try_for_each(|(group, members)| {
                write_group(out, catalog, group, members, limit)
            })?;
            searches.iter().try_for_each(|line| writeln!(out, "{line}"))
        })
    }
}

fn watch(catalog: &Catalog, query: &Query) -> Result {
    let (mut watched, mut view) = (Watched::new(catalog, query)?, WatchView::default());
    let mut pause = Duration::ZERO;
    loop {
        let is_over = watched.is_over();
        if is_over {
            // The last launcher may have ended a run after the runs were read.
            watched.refresh();
        }
        view.show(&watched, &catalog.store, &query.states)?;
        if is_over && watched.is_over() || output::is_closed() {
            return Ok(());
        }
        std::thread::sleep(pause.max(REDRAW));
        let start = Instant::now();
        watched.refresh();
        // A large selection on a slow file server is looked at less often.
        pause = start.elapsed() * 10;
    }
}

/// Writes a group's counts, and up to `limit` runs of each state that have a reason to show.
fn write_group(
    out: &mut dyn Write,
    catalog: &Catalog,
    group: &str,
    entries: &[&Entry],
    limit: usize,
) -> io::Result<()> {
    let mut by_state = BTreeMap::<State, Vec<&Entry>>::new();
    for entry in entries {
        by_state.entry(entry.state).or_default().push(entry);
    }
    let (runs, counts) = (count(entries.len(), "run"), counts(entries, &by_state));
    writeln!(out, "{BOLD}{group}{BOLD:#}: {runs}: {counts}")?;
    // A stopped run is a result and needs no attention, so it is named only when asked for.
    by_state.retain(|state, _| *state != State::Stopped || limit > SHOWN);
    for (state, members) in by_state {
        let (style, word) = (shell::style_of(state), state.word());
        let noteworthy: Vec<_> =
            members.iter().filter_map(|entry| Some((entry, entry.reason()?))).collect();
        for (entry, reason) in noteworthy.iter().take(limit) {
            let (label, progress) = (entry.name.label(), progress(catalog, entry));
            writeln!(out, "{style}{word:>12}{style:#} {label}: {progress}{}", printable(reason))?;
        }
        if noteworthy.len() > limit {
            let more = noteworthy.len() - limit;
            writeln!(out, "{:>12} and {more} more; `--state {word}` shows all", "")?;
        }
    }
    Ok(())
}

/// Counts runs by state and by flag, as in `5 done, 1 failed, 2 stale`.
fn counts(entries: &[&Entry], by_state: &BTreeMap<State, Vec<&Entry>>) -> String {
    let states = by_state.iter().map(|(state, members)| {
        let why = if *state == State::Stopped { outcomes(members) } else { String::new() };
        format!("{0}{1} {2}{0:#}{why}", shell::style_of(*state), members.len(), state.word())
    });
    let flags = ["changed", "stale"].into_iter().filter_map(|flag| {
        let runs = entries.iter().filter(|entry| entry.flags().any(|set| set == flag)).count();
        (runs > 0).then(|| format!("{runs} {flag}"))
    });
    states.chain(flags).collect::<Vec<_>>().join(", ")
}

/// Says how far a running run is, as in `at 3/10 for 2m 05s `. The text is empty for any other.
fn progress(catalog: &Catalog, entry: &Entry) -> String {
    let started = entry.summary().and_then(|summary| summary.started);
    let Some(started) = started.filter(|_| entry.state == State::Running) else {
        return String::new();
    };
    let steps = catalog.store.run(&entry.name).progress();
    let steps = steps.map(|(done, total)| format!("at {done}/{total} ")).unwrap_or_default();
    let elapsed = jiff::Timestamp::now().duration_since(started).as_secs_f64();
    format!("{steps}for {} ", text::seconds(elapsed))
}

/// Counts stopped runs by outcome, as in ` (2 timeout, 1 out-of-memory)`.
fn outcomes(entries: &[&Entry]) -> String {
    let mut counts = BTreeMap::<_, usize>::new();
    for outcome in entries.iter().filter_map(|entry| super::list::outcome(entry)) {
        *counts.entry(outcome).or_default() += 1;
    }
    let parts: Vec<_> = counts.iter().map(|(outcome, runs)| format!("{runs} {outcome}")).collect();
    if parts.is_empty() { String::new() } else { format!(" ({})", parts.join(", ")) }
}
