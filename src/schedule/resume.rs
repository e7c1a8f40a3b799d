//! The `resume` command makes another attempt in a run's own directory, from its record.

use std::collections::hash_map::Entry::{Occupied, Vacant};
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::dispatch::dispatch;
use super::options::LaunchOptions;
use super::repeat::{parameters_for, recipe_for, require_known_keys, resources_for, settings_for};
use super::source_state::{snapshot, sources};
use super::workload::{JobSettings, Workload};
use crate::build::builds::Builds;
use crate::build::{BuildRequest, typed};
use crate::catalog::Catalog;
use crate::catalog::entry::{Entry, Found};
use crate::error::{Error, Result};
use crate::execute::job::{Intent, Job};
use crate::model::RunName;
use crate::model::record::Record;
use crate::model::resources::Resources;
use crate::model::state::State;
use crate::model::summary::Summary;
use crate::params::Params;
use crate::plan::overrides::Overrides;
use crate::plan::problems::Problems;

/// Continues runs in place with today's build. A done run is continued only under an override,
/// which `save` makes its stored parameters.
pub(crate) fn resume(
    catalog: &Catalog,
    entries: &[Entry],
    overrides: &Overrides,
    save: bool,
    options: &LaunchOptions,
) -> Result<Summary> {
    let builds = Builds::new(catalog.builder());
    let mut workload = Workload::default();
    let mut records = resumable(catalog, entries, overrides, &mut workload)?;
    if records.is_empty() {
        return dispatch(catalog, workload, &[], options);
    }
    build(&records, &builds)?;
    let typing = |record: &Record| builds.typing(&record.recipe.target, record.recipe.typed);
    require_known_keys(overrides, records.iter().map(|(_, record)| (record, typing(record))))?;
    // Slurm's dependencies rely on needed runs coming first.
    records.sort_by_cached_key(|(name, _)| depth_of_needs(catalog, name, 0));

    let sources = sources(catalog, snapshot(catalog, builds.start), options)?;
    let mut problems = Problems::default();
    let mut by_experiment = HashMap::new();
    for (name, record) in records {
        let (stored, typing) = (&record.params, typing(&record));
        let (params, volatile) =
            parameters_for(catalog, name, &record, stored, &typing, overrides, &mut problems)?;
        let resources =
            resources_for(catalog, &record, &params.merged(&volatile), options.resources)?;
        if would_add_nothing(&record, &params, resources, save) {
            workload.skipped += 1;
            continue;
        }
        let settings =
            match by_experiment.entry((record.group.clone(), record.recipe.experiment.clone())) {
                Occupied(known) => known.into_mut(),
                Vacant(slot) => {
                    slot.insert(JobSettings::new(catalog, settings_for(catalog, &record), options)?)
                }
            };
        let job = Job {
            name: name.clone(),
            params,
            volatile,
            recipe: Arc::new(recipe_for(catalog, &record)),
            program: workload.program(&record.recipe.target, &builds, &sources)?,
            setup: Arc::clone(&settings.setup),
            resources,
            needs: catalog.store.run(name).needs().into(),
            intent: Intent::Resume { id: record.id.clone(), save: save || overrides.is_empty() },
            attempts_seen: record.attempts.len(),
        };
        workload.add(job, settings);
    }
    problems.into_result()?;
    validate_typed(&workload, &builds)?;

    let preview: Vec<_> = workload.jobs().map(|job| format!("resume  {}", job.name)).collect();
    dispatch(catalog, workload, &preview, options)
}

/// Reads the records of the runs that may be continued, and notes the others in `workload`.
fn resumable<'a>(
    catalog: &Catalog,
    entries: &'a [Entry],
    overrides: &Overrides,
    workload: &mut Workload,
) -> Result<Vec<(&'a RunName, Record)>> {
    let is_started = |entry: &&Entry| !matches!(entry.found, Found::Nothing | Found::Foreign(_));
    if !entries.iter().any(|entry| is_started(&entry)) {
        return Err(Error::usage(
            "none of the selected runs has been started, so there is nothing to resume",
        )
        .help("start them with `cargo exp run`"));
    }
    let mut records = Vec::new();
    for entry in entries.iter().filter(is_started) {
        if entry.state.is_live() || entry.state == State::Done && overrides.is_empty() {
            workload.skip(entry);
        } else {
            match catalog.require_record(entry) {
                Ok(record) => records.push((&entry.name, record)),
                Err(error) => workload.refused.push(error),
            }
        }
    }
    Ok(records)
}

fn build(records: &[(&RunName, Record)], builds: &Builds<'_>) -> Result {
    let requests = records.iter().map(|(_, record)| BuildRequest {
        target: &record.recipe.target,
        is_typed: record.recipe.typed,
    });
    builds.ensure(requests).map_err(|error| {
        builds.blame(error, records.iter().map(|(name, record)| (*name, &record.recipe.target)))
    })
}

/// Whether a run has its result already under these parameters and limits.
fn would_add_nothing(record: &Record, params: &Params, resources: Resources, save: bool) -> bool {
    record.state.is_final()
        && !record.attempts.last().is_some_and(|last| last.would_get_further(&resources.limits()))
        && params == record.ran_with()
        && (!save || *params == record.params)
}

/// Asks each typed program whether it accepts the parameters of its jobs.
fn validate_typed(workload: &Workload, builds: &Builds<'_>) -> Result {
    let mut problems = Problems::default();
    let typed: Vec<_> = workload.jobs().filter(|job| job.recipe.typed).collect();
    for jobs in typed.chunk_by(|left, right| left.recipe.target == right.recipe.target) {
        let target = &jobs[0].recipe.target;
        let sets = jobs.iter().map(|job| job.given(&job.params));
        for (index, message) in typed::validate(&*builds.get(target)?, target, sets)? {
            problems.add(Error::usage(message), jobs.get(index).map(|job| &job.name));
        }
    }
    problems.into_result()
}

/// The length of the longest chain of needs below a run, plus `depth`.
fn depth_of_needs(catalog: &Catalog, name: &RunName, depth: usize) -> usize {
    let needs =
        if depth < crate::limits::NESTING { catalog.store.run(name).needs() } else { Vec::new() };
    // The points of one sweep need the same, so one stands for all.
    let mut seen = HashSet::new();
    let distinct = needs.iter().filter(|needed| seen.insert(needed.as_str().split('=').next()));
    distinct.map(|needed| depth_of_needs(catalog, needed, depth + 1)).max().unwrap_or(depth)
}
