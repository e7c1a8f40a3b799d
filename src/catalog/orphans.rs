//! Finds orphans: stored runs that did the work of a declared run under a label that is gone.

use std::collections::{HashMap, HashSet};

use super::entry::{Entry, Found};
use super::planner::Planner;
use super::survey;
use crate::error::Result;
use crate::manifest::Experiment;
use crate::model::RunName;
use crate::model::resources::Resources;
use crate::params::canonical;
use crate::plan::overrides::Overrides;
use crate::plan::select::{Selector, Word};
use crate::store::Visit;

/// Pairs the index of each entry that has nothing stored with the orphan that did its work, if
/// there is one. The orphan carries the entry's declaration. All entries are of one experiment.
pub(crate) fn matches(
    planner: Planner<'_>,
    entries: &[Entry],
    flags: Resources,
) -> Result<Vec<(usize, Entry)>> {
    let is_vacant = |entry: &Entry| {
        matches!(entry.found, Found::Nothing | Found::Foreign(_)) && !entry.name.is_tmp()
    };
    let Some(experiment) =
        entries.iter().find(|entry| is_vacant(entry)).and_then(Entry::experiment)
    else {
        return Ok(Vec::new());
    };
    let mut orphans = orphans(planner, experiment, entries)?;
    let mut matches = Vec::new();
    for (index, entry) in entries.iter().enumerate().filter(|(_, entry)| is_vacant(entry)) {
        if orphans.is_empty() {
            break;
        }
        let (Some(declaration), Some(equal)) =
            (&entry.declaration, orphans.get_mut(&canonical(&entry.params.nested())))
        else {
            continue;
        };
        let as_declared = |name: &RunName| {
            let mut orphan = Entry {
                declaration: Some(declaration.clone()),
                params: entry.params.clone(),
                volatile: entry.volatile.clone(),
                ..Entry::unstarted(name.clone())
            };
            survey::look_up(planner.catalog, &mut orphan);
            let then = orphan.origin()?;
            then.compare(declaration.origin(&entry.params, flags, then.workers))
                .is_empty()
                .then_some(orphan)
        };
        let worth = |orphan: &Entry| {
            (orphan.state.is_final(), orphan.summary().and_then(|summary| summary.started))
        };
        if let Some(best) = equal.iter().filter_map(as_declared).max_by_key(worth) {
            equal.retain(|name| *name != best.name);
            matches.push((index, best));
        }
    }
    Ok(matches)
}

/// The experiment's stored runs that are neither declared nor among `entries`, by their parameters.
fn orphans(
    planner: Planner<'_>,
    experiment: &Experiment,
    entries: &[Entry],
) -> Result<HashMap<String, Vec<RunName>>> {
    let (store, path) = (&planner.catalog.store, experiment.path());
    let known: HashSet<_> =
        entries.iter().filter(|entry| entry.is_stored()).map(|entry| entry.name.as_str()).collect();
    let is_under = |inner: &str, outer: &str| {
        inner
            .strip_prefix(outer)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with(['/', '+']))
    };
    let visit = |folder: &str| {
        if !known.contains(folder) && (is_under(folder, &path) || is_under(&path, folder)) {
            Visit::Enter
        } else {
            Visit::Skip
        }
    };
    let mut stored =
        store.find(false, &visit, &|name| store.run(name).has_record().then(|| name.clone()));
    if !stored.is_empty() {
        let plan = planner
            .plan(&Selector::new(&[Word::Exact(path.clone())], &[]), &Overrides::default())?;
        let declared: HashSet<_> = plan.runs.into_iter().map(|run| run.name).collect();
        stored.retain(|name| !declared.contains(name));
    }
    let mut orphans = HashMap::<_, Vec<_>>::new();
    for name in stored {
        let Some(record) =
            store.run(&name).record().filter(|record| record.recipe.experiment == experiment.name)
        else {
            continue;
        };
        let mut params = record.volatile.merged(if record.state.is_final() {
            record.ran_with()
        } else {
            &record.params
        });
        params.split_off(|key| experiment.settings.is_volatile(key));
        orphans.entry(canonical(&params.nested())).or_default().push(name);
    }
    Ok(orphans)
}
