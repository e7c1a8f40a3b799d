//! Reads what the output folder holds of runs.

use std::collections::HashSet;

use rayon::prelude::*;

use super::entry::{Entry, Found};
use super::record_summary::{AsDeclared, RecordSummary};
use super::{Catalog, liveness};
use crate::model::record::Record;
use crate::model::state::State;
use crate::model::{RunName, TMP_FOLDER};
use crate::plan::Planned;
use crate::plan::select::Selector;
use crate::store::Visit;
use crate::store::claim::{self, UNASKED};
use crate::store::run_dir::Stored;

/// With fewer runs than this, threads cost more than they save.
const PARALLEL_FROM: usize = 64;

/// The planned runs, each with what is stored of it.
pub(crate) fn declared(catalog: &Catalog, planned: Vec<Planned>) -> Vec<Entry> {
    let mut entries: Vec<_> = planned.into_iter().map(Entry::from).collect();
    look_up_all(catalog, &mut entries);
    entries
}

/// Fills in what is stored of declared runs. Temporary runs start from nothing.
pub(crate) fn look_up_all(catalog: &Catalog, entries: &mut [Entry]) {
    let groups = catalog.store.groups();
    let look = |entry: &mut Entry| {
        if !entry.name.is_tmp() && groups.iter().any(|group| group == entry.name.group()) {
            look_up(catalog, entry);
        }
    };
    if entries.len() < PARALLEL_FROM {
        entries.iter_mut().for_each(look);
    } else {
        entries.par_iter_mut().for_each(look);
    }
}

/// The stored runs that are selected but not among `declared`, sorted by name.
pub(crate) fn undeclared<'a>(
    catalog: &Catalog,
    selector: &Selector,
    declared: impl IntoIterator<Item = &'a Entry>,
    with_tmp: bool,
) -> Vec<Entry> {
    let known: HashSet<&str> = declared
        .into_iter()
        .filter(|entry| !matches!(entry.found, Found::Foreign(_)))
        .map(|entry| entry.name.as_str())
        .collect();
    let visit = |path: &str| {
        if !known.contains(path) && (path.starts_with(TMP_FOLDER) || selector.may_match(path)) {
            Visit::Enter
        } else {
            Visit::Skip
        }
    };
    let read = |name: &RunName| {
        let mut entry = Entry::unstarted(name.clone());
        look_up(catalog, &mut entry);
        let is_selected =
            || [name.as_str(), name.regular()].map(|name| selector.matches(name)).contains(&true);
        (!matches!(entry.found, Found::Nothing)).then(|| is_selected().then_some(entry))
    };
    let mut entries: Vec<Entry> =
        catalog.store.find(with_tmp, &visit, &read).into_iter().flatten().collect();
    entries.sort_unstable_by(|left, right| {
        (left.name.is_tmp(), &left.name).cmp(&(right.name.is_tmp(), &right.name))
    });
    entries
}

/// Fills in an entry's state, and what its directory holds.
pub(crate) fn look_up(catalog: &Catalog, entry: &mut Entry) {
    let dir = catalog.store.run(&entry.name);
    entry.found = match dir.read() {
        Stored::Nothing if entry.declaration.is_some() && dir.is_foreign() => {
            Found::Foreign(dir.foreign_error())
        }
        Stored::Nothing => Found::Nothing,
        Stored::Unreadable(error) => Found::Unreadable(error),
        Stored::Damaged => {
            let is_held = claim::holder(&dir, UNASKED).is_alive();
            entry.state = if is_held { State::Running } else { State::Interrupted };
            Found::Damaged
        }
        Stored::Record(mut record) => {
            liveness::settle(&dir, &mut record, &*catalog.scheduler);
            return take_record(entry, *record);
        }
    };
}

/// Fills in an entry's state and summary from its record.
pub(super) fn take_record(entry: &mut Entry, record: Record) {
    entry.state = state_as_declared(entry, &record);
    entry.found = Found::Record(Box::new(summarize(entry, record)));
}

/// Summarises an entry's record. An entry that is not declared takes its parameters from the record.
fn summarize(entry: &mut Entry, mut record: Record) -> RecordSummary {
    let Entry { declaration, params, volatile, .. } = entry;
    if let Some(declaration) = declaration {
        return RecordSummary::of(record, Some(AsDeclared { declaration, params, volatile }));
    }
    (*params, *volatile) = (record.ran_with().clone(), std::mem::take(&mut record.volatile));
    RecordSummary::of(record, None)
}

/// The run's state under today's `expect`, so that declaring a limit as expected costs no rerun.
fn state_as_declared(entry: &Entry, record: &Record) -> State {
    let (Some(declaration), Some(last)) = (&entry.declaration, record.attempts.last()) else {
        return record.state;
    };
    match record.state {
        State::Failed if last.reached_limit(declaration.resources.expect.unwrap_or_default()) => {
            State::Stopped
        }
        State::Stopped
            if last.reached_limit(last.limits.expect)
                && !last.reached_limit(declaration.resources.expect.unwrap_or_default()) =>
        {
            State::Failed
        }
        state => state,
    }
}
