//! The `run` command turns a selection into a workload, and starts it.

use std::collections::hash_map::Entry::{Occupied, Vacant};
use std::collections::{HashMap, HashSet};
use std::panic::resume_unwind;
use std::sync::Arc;

use super::adoption::adopt;
use super::decision::{Decided, Decision, RunReason, decide_all};
use super::dispatch::dispatch;
use super::options::LaunchOptions;
use super::order::sort_fairly;
use super::search;
use super::source_state::{SourceState, snapshot, sources};
use super::staged_search::StagedSearch;
use super::stages::{RunRequest, Stage, Staged, stages};
use super::warnings::warn_of_old_results;
use super::workload::{JobSettings, Workload};
use crate::build::BuildRequest;
use crate::build::builds::Builds;
use crate::build::snapshot::SourceSnapshot;
use crate::catalog::Catalog;
use crate::catalog::entry::{Entry, Found};
use crate::catalog::judge::Judge;
use crate::catalog::planner::Planner;
use crate::catalog::pruning::Pruning;
use crate::error::{Error, Result};
use crate::execute::job::{Intent, Job};
use crate::model::RunName;
use crate::model::recipe::Recipe;
use crate::model::state::State;
use crate::model::summary::Summary;
use crate::plan::Declaration;
use crate::text::shell_word;

/// Builds what `request` selects, and executes or submits the runs that are not done.
pub(crate) fn run(
    catalog: &Catalog,
    request: &RunRequest,
    options: &LaunchOptions,
) -> Result<Summary> {
    let builds = Builds::new(catalog.builder());
    let planner = Planner { catalog, builds: Some(&builds) };
    let mut judge = Judge::new(planner, options.resources);
    let Staged { mut stages, mut searches, outdated_prunings, launched } =
        stages(catalog, request, &builds, &mut judge)?;
    if stages.is_empty() && searches.is_empty() {
        catalog.screen.note(request.query.why_empty());
    }
    let early_snapshot = build_and_survey(catalog, &mut stages, &searches, &builds, &mut judge)?;
    let vacated = adopt(planner, &mut stages, options)?;
    judge.forget_needed();
    let decided = decide_all(stages, &outdated_prunings, request, options.resources, &mut judge)?;
    for run in outdated_prunings.iter().filter(|_| !options.dry_run) {
        Pruning::preserve(&catalog.store, run)?;
    }
    warn_of_old_results(catalog.screen, &decided);
    let preview = if options.dry_run { preview(&decided, &searches) } else { Vec::new() };
    let mut to_report: Vec<_> =
        searches.iter().map(|it| it.trials.emptied(it.trials.tmp.clone())).collect();
    searches.retain(|search| has_work(search, &decided));

    let mut workload = Workload::default();
    workload.launched = Some(launched);
    workload.in_the_way = enclosing_runs(catalog, &decided, &searches, &vacated, request.force)?;
    let to_run = set_apart(decided, &mut workload);
    if !to_run.is_empty() || !searches.is_empty() {
        // A real build may have written Cargo.lock, or seen edits.
        let early_snapshot = early_snapshot.filter(|_| !builds.has_compiled());
        let snapshot = early_snapshot.unwrap_or_else(|| snapshot(catalog, builds.start));
        let sources = sources(catalog, snapshot, options)?;
        let maker = JobMaker { catalog, options, builds: &builds, sources: &sources };
        maker.add_runs(to_run, &mut judge, &mut workload)?;
        maker.add_searches(searches, &mut judge, &mut workload)?;
    }
    workload.hashes = Some(judge.into_hashes());
    // A search that is left to Slurm has nothing to report yet.
    for submitted in workload.searches.iter().filter(|it| it.slurm.is_some() && !options.wait) {
        to_report.retain(|trials| trials.folder() != submitted.plan.folder);
    }
    let summary = dispatch(catalog, workload, &preview, options)?;
    for trials in to_report.into_iter().filter(|_| !options.dry_run) {
        search::report(catalog, trials)?;
    }
    Ok(summary)
}

/// The lines that a dry run prints.
fn preview(decided: &[Decided], searches: &[StagedSearch]) -> Vec<String> {
    let searches = searches.iter().map(|search| search::preview(&search.trials));
    decided.iter().map(Decided::preview).chain(searches).collect()
}

/// Whether a search has trials to make or runs to execute.
fn has_work(StagedSearch { trials, .. }: &StagedSearch, decided: &[Decided]) -> bool {
    let mut to_run = decided.iter().filter(|run| matches!(run.decision, Decision::Run(_)));
    trials.to_come() > 0 || to_run.any(|run| trials.holds(&run.entry.name))
}

/// Notes the skipped and refused runs in `workload`, and returns the others.
fn set_apart(decided: Vec<Decided>, workload: &mut Workload) -> Vec<(RunReason, Entry)> {
    // Collecting, unlike pushing, reuses the memory of `decided`.
    let to_run = decided.into_iter().filter_map(|Decided { entry, decision, .. }| {
        match decision {
            Decision::Run(why) => return Some((why, entry)),
            Decision::Skip => workload.skip(&entry),
            Decision::Refuse(error) => workload.refused.push(error),
        }
        None
    });
    to_run.collect()
}

/// Turns declared runs and searches into jobs, once their programs are built.
struct JobMaker<'a> {
    catalog: &'a Catalog,
    options: &'a LaunchOptions,
    builds: &'a Builds<'a>,
    sources: &'a SourceState,
}

impl JobMaker<'_> {
    fn add_runs(
        &self,
        mut to_run: Vec<(RunReason, Entry)>,
        judge: &mut Judge<'_>,
        workload: &mut Workload,
    ) -> Result {
        let Self { catalog, options, builds, sources } = *self;
        judge.hash_inputs(to_run.iter().map(|(_, entry)| entry).filter(|_| !options.dry_run));
        sort_fairly(catalog, &mut to_run, judge);
        let mut by_experiment = HashMap::new();
        for (why, entry) in to_run {
            let intent = why.intent(&entry);
            let needs = judge.needs.of(&entry)?;
            let continued = entry.summary().filter(|_| !matches!(intent, Intent::Replace(_)));
            let attempts_seen = continued.map_or(0, |summary| summary.attempts);
            let Some(Declaration { resolver, recipe, resources }) = entry.declaration else {
                continue;
            };
            let settings = match by_experiment.entry(Arc::as_ptr(&resolver.experiment)) {
                Occupied(known) => known.into_mut(),
                Vacant(slot) => {
                    slot.insert(JobSettings::new(catalog, &resolver.experiment.settings, options)?)
                }
            };
            let job = Job {
                name: entry.name,
                params: entry.params,
                volatile: entry.volatile,
                program: workload.program(&recipe.target, builds, sources)?,
                recipe,
                setup: Arc::clone(&settings.setup),
                resources: options.resources.or(*resources),
                needs,
                intent,
                attempts_seen,
            };
            workload.add(job, settings);
        }
        Ok(())
    }

    fn add_searches(
        &self,
        searches: Vec<StagedSearch>,
        judge: &mut Judge<'_>,
        workload: &mut Workload,
    ) -> Result {
        let Self { catalog, options, builds, sources } = *self;
        for mut search in searches {
            if !options.dry_run {
                judge.hash_all(std::mem::take(&mut search.inputs));
            }
            let experiment = &search.trials.expansion.resolver.experiment;
            let settings = JobSettings::new(catalog, &experiment.settings, options)?;
            workload.add_search(search, &settings, options.resources, (builds, sources))?;
        }
        Ok(())
    }
}

/// Builds the programs, and reads the records meanwhile. If something is then likely to run, it
/// also asks git for the state of the source, and returns that.
fn build_and_survey(
    catalog: &Catalog,
    stages: &mut [Stage],
    searches: &[StagedSearch],
    builds: &Builds<'_>,
    judge: &mut Judge<'_>,
) -> Result<Option<Result<Option<SourceSnapshot>>>> {
    let mut recipes: Vec<_> = recipes_of(stages, searches).map(|(_, recipe)| recipe).collect();
    recipes.dedup_by_key(|recipe| Arc::as_ptr(recipe));
    let recipes: Vec<_> = recipes.into_iter().cloned().collect();
    let requests =
        recipes.iter().map(|recipe| BuildRequest { target: &recipe.target, is_typed: false });
    let (built, early_snapshot) = std::thread::scope(|scope| {
        let reader = scope.spawn(|| {
            for stage in &mut *stages {
                stage.survey(catalog);
            }
            let mut entries = stages.iter().flat_map(|stage| &stage.entries);
            (!searches.is_empty() || entries.any(|entry| entry.state == State::Pending))
                .then(|| snapshot(catalog, builds.start))
        });
        (builds.ensure(requests), reader.join().unwrap_or_else(|panic| resume_unwind(panic)))
    });
    built.map_err(|error| {
        builds.blame(error, recipes_of(stages, searches).map(|(name, it)| (name, &it.target)))
    })?;
    recipes.iter().try_for_each(|recipe| judge.binary(&recipe.target).map(drop))?;
    Ok(early_snapshot)
}

/// Each recipe of the runs and searches, with the name to blame if its program does not build.
fn recipes_of<'a>(
    stages: &'a [Stage],
    searches: &'a [StagedSearch],
) -> impl Iterator<Item = (&'a RunName, &'a Arc<Recipe>)> {
    let entries = stages.iter().flat_map(|stage| &stage.entries);
    let of_runs = entries.filter_map(|it| Some((&it.name, &it.declaration.as_ref()?.recipe)));
    let of_searches =
        searches.iter().flat_map(|it| it.recipes.iter().map(|recipe| (&it.signature, recipe)));
    of_runs.chain(of_searches)
}

/// Finds stored runs whose directories would hold new runs, as when an experiment gets a sweep.
/// Without `force`, such a run is an error.
fn enclosing_runs(
    catalog: &Catalog,
    decided: &[Decided],
    searches: &[StagedSearch],
    vacated: &HashSet<RunName>,
    force: bool,
) -> Result<Vec<RunName>> {
    let mut parents = HashSet::new();
    let new = decided.iter().filter(|run| matches!(run.entry.found, Found::Nothing));
    let outer: HashSet<_> = new
        .map(|run| &run.entry.name)
        .chain(searches.iter().map(|search| &search.signature))
        .filter(|name| parents.insert(name.as_str().rsplit_once('/').map(|(parent, _)| parent)))
        .filter_map(|name| catalog.store.enclosing_run(name))
        .filter(|outer| !vacated.contains(outer))
        .collect();
    match outer.iter().next() {
        Some(name) if !force => Err(Error::usage(format!(
            "{name} is an earlier run, and new runs would lie inside its directory"
        ))
        .help(format!(
            "set it aside with `cargo exp delete {}`, or pass `--force`",
            shell_word(name.as_str())
        ))),
        _ => Ok(outer.into_iter().collect()),
    }
}
