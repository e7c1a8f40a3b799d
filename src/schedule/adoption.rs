//! When a run gets a new label, its stored directory moves there, so that no work is done twice.

use std::collections::{HashMap, HashSet};
use std::path::Path;

use super::options::LaunchOptions;
use super::stages::Stage;
use crate::catalog::entry::{Entry, Found};
use crate::catalog::planner::Planner;
use crate::catalog::{Catalog, orphans};
use crate::error::Result;
use crate::model::RunName;
use crate::model::record::Record;
use crate::model::resources::Resources;
use crate::model::state::State;
use crate::store::Store;
use crate::store::claim::Slot;
use crate::store::launchers::Registration;
use crate::text::some_of;

/// Moves stored runs from their old labels to those of the stages' entries, and returns the old
/// labels. An entry whose old run is in use is marked as running instead, so that it is skipped.
pub(super) fn adopt(
    planner: Planner<'_>,
    stages: &mut [Stage],
    options: &LaunchOptions,
) -> Result<HashSet<RunName>> {
    let catalog = planner.catalog;
    let pairs = pair_with_orphans(planner, stages, options.resources)?;
    if pairs.is_empty() {
        return Ok(HashSet::new());
    }
    let dependants = dependants(catalog, &pairs.iter().map(|(old, _)| &old.name).collect());
    let in_use: HashSet<_> = dependants
        .iter()
        .filter(|(run, _)| catalog.record(run).is_some_and(|record| record.state.is_live()))
        .flat_map(|(_, needs)| needs)
        .collect();
    let mover = (!options.dry_run).then(|| Mover::new(catalog)).transpose()?;

    let (mut adopted, mut left) = (Vec::new(), Vec::new());
    let mut vacated = HashSet::new();
    for (old, new) in pairs {
        if is_obstructed(&catalog.store, &old.name, new, &vacated) {
            continue;
        }
        let is_free = !old.state.is_live() && !in_use.contains(&old.name);
        if is_free && mover.as_ref().map_or(Ok(true), |mover| mover.relabel(&old, &new.name))? {
            vacated.insert(old.name.clone());
            adopted.push((old.name, new.name.clone()));
            (new.state, new.found) = (old.state, old.found);
        } else {
            left.push(format!("{} (for {})", old.name, new.name));
            new.state = State::Running;
        }
    }
    report(catalog, &adopted, &left, options.dry_run);
    let adopted: HashMap<_, _> = adopted.into_iter().collect();
    for (run, needs) in dependants.iter().filter(|_| !options.dry_run) {
        if needs.iter().any(|need| adopted.contains_key(need)) {
            catalog.store.redirect_needs(adopted.get(run).unwrap_or(run), &adopted)?;
        }
    }
    Ok(vacated)
}

/// Pairs each orphan with the entry whose work it did, in the order in which they must move.
fn pair_with_orphans<'a>(
    planner: Planner<'_>,
    stages: &'a mut [Stage],
    flags: Resources,
) -> Result<Vec<(Entry, &'a mut Entry)>> {
    let mut pairs = Vec::new();
    for stage in stages {
        let mut matches: HashMap<_, _> =
            orphans::matches(planner, &stage.entries, flags)?.into_iter().collect();
        let entries = stage.entries.iter_mut().enumerate();
        pairs.extend(entries.filter_map(|(index, entry)| Some((matches.remove(&index)?, entry))));
    }
    // A run whose own folder is to hold its siblings must be out of it first.
    pairs.sort_by_key(|(old, new)| !Path::new(new.name.as_str()).starts_with(old.name.as_str()));
    Ok(pairs)
}

/// Whether another run, or somebody's files, occupy the place to which `old` would move.
fn is_obstructed(store: &Store, old: &RunName, new: &Entry, vacated: &HashSet<RunName>) -> bool {
    store.enclosing_run(&new.name).is_some_and(|outer| outer != *old && !vacated.contains(&outer))
        || matches!(new.found, Found::Foreign(_)) && store.runs_below(&new.name) != [old.clone()]
}

fn report(catalog: &Catalog, adopted: &[(RunName, RunName)], left: &[String], is_dry_run: bool) {
    if let Some(((old, new), others)) = adopted.split_first() {
        let more = match others.len() {
            0 => String::new(),
            count => format!(", and {count} more likewise"),
        };
        let verb = if is_dry_run { "Would adopt" } else { "Adopted" };
        catalog.screen.status(verb, format!("{old} as {new}{more}"));
    }
    if !left.is_empty() {
        let runs = some_of(left);
        catalog.screen.note(format!("not adopted while in use, and not run again either: {runs}"));
    }
}

/// The stored runs that need one of `runs`, with all that they need.
fn dependants(catalog: &Catalog, runs: &HashSet<&RunName>) -> Vec<(RunName, Vec<RunName>)> {
    let with_needs =
        catalog.store.all_runs().into_iter().map(|run| (catalog.store.run(&run).needs(), run));
    with_needs
        .filter(|(needs, _)| needs.iter().any(|need| runs.contains(need)))
        .map(|(needs, run)| (run, needs))
        .collect()
}

/// Moves runs to new labels, with their marks.
struct Mover<'a> {
    catalog: &'a Catalog,
    slot: Slot,
    marks: HashMap<RunName, Vec<String>>,
    _registration: Registration,
}

impl<'a> Mover<'a> {
    fn new(catalog: &'a Catalog) -> Result<Self> {
        let registration = catalog.store.register(None)?;
        let mut marks = HashMap::<_, Vec<_>>::new();
        for mark in catalog.store.marks() {
            marks.entry(mark.run).or_default().push(mark.key);
        }
        Ok(Self { catalog, slot: registration.slot()?, marks, _registration: registration })
    }

    /// Moves a run. Returns false if another process has it, or has had it since it was read.
    fn relabel(&self, old: &Entry, new: &RunName) -> Result<bool> {
        let store = &self.catalog.store;
        let dir = store.run(&old.name);
        let Ok(claim) = self.slot.claim(&dir, &|owner| self.catalog.scheduler.life_of(owner))?
        else {
            return Ok(false);
        };
        let is_as_seen = |record: &Record| {
            old.summary().is_some_and(|seen| {
                (&seen.id, seen.attempts) == (&record.id, record.attempts.len())
            })
        };
        let is_queued =
            self.catalog.record(&old.name).is_some_and(|record| record.state == State::Queued);
        let Some(before) = dir.record().filter(|record| is_as_seen(record) && !is_queued) else {
            return Ok(false);
        };
        let first_label = before.first_label.clone().or_else(|| Some(old.name.label().to_owned()));
        // The write is flushed, since it replaces the only record of work that may have taken weeks.
        dir.write(&Record { label: new.label().to_owned(), first_label, ..before }, true)?;
        let marks = self.marks.get(&old.name).map_or(&[][..], Vec::as_slice);
        store.relabel(&old.name, new, claim, marks).map(|()| true)
    }
}
