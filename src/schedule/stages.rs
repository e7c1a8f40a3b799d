//! Turns a selection into stages: it pulls in needed runs, checks everything, and puts each
//! experiment after those that it needs.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::sides::{Sides, new_launch};
use super::staged_search::StagedSearch;
use super::surroundings::verify_surroundings;
use super::verify::{MustAccept, verify};
use super::winners::replace_searches_by_winners;
use crate::build::builds::Builds;
use crate::catalog::declared_needs::DeclaredNeeds;
use crate::catalog::entry::{Entry, Found};
use crate::catalog::judge::Judge;
use crate::catalog::launched::Launched;
use crate::catalog::planner::{Plan, PlannedSearch, Planner};
use crate::catalog::query::Query;
use crate::catalog::{Catalog, survey};
use crate::error::{Error, Result, exit};
use crate::execute::capacity::check_cores;
use crate::manifest::Experiment;
use crate::model::RunName;
use crate::model::resources::Resources;
use crate::model::state::State;
use crate::plan::Planned;
use crate::plan::overrides::Overrides;
use crate::plan::problems::{Problems, dependency_order};
use crate::plan::select::Selector;

pub(crate) const HOW_TO_START: &str = "make one with `cargo exp new NAME`, or register a binary that you have with `cargo exp new NAME --bin BINARY`";

/// What `run` or `check` is asked to do.
#[derive(Clone, Default)]
pub(crate) struct RunRequest {
    pub(crate) query: Query,
    pub(crate) overrides: Overrides,
    pub(crate) force: bool,
    pub(crate) rerun_changed: bool,
    pub(crate) rerun_stale: bool,
    pub(crate) tmp: bool,
    /// Whether the best trial of each search stands in for the search.
    pub(crate) best: bool,
    /// For `versus`, each run is made twice, as temporary runs: with a revision, and without.
    pub(crate) sides: Option<Sides>,
}

/// The runs of one experiment, checked and ready to be decided on.
pub(crate) struct Stage {
    experiment: Arc<Experiment>,
    pub(crate) entries: Vec<Entry>,
    /// The runs that any of the entries needs.
    needs: Vec<RunName>,
    /// Whether the runs are here only because a selected run needs them.
    pub(crate) is_pulled_in: bool,
    /// Whether the records have been read. They are read during the build, unless the selection
    /// depends on them.
    is_surveyed: bool,
}

impl Stage {
    /// Reads what is stored of the runs, unless that has been done.
    pub(crate) fn survey(&mut self, catalog: &Catalog) {
        if !std::mem::replace(&mut self.is_surveyed, true) {
            survey::look_up_all(catalog, &mut self.entries);
        }
    }
}

/// A selection that has passed every check.
pub(crate) struct Staged {
    /// Each stage comes after those that it needs.
    pub(crate) stages: Vec<Stage>,
    /// The searches that are selected as a whole, and so may make more trials.
    pub(crate) searches: Vec<StagedSearch>,
    /// The runs that a search pruned for a reason that no longer holds.
    pub(crate) outdated_prunings: Vec<Planned>,
    pub(crate) launched: Launched,
}

/// Plans and checks what `request` selects. The error, if any, lists every problem of the plan.
pub(crate) fn stages(
    catalog: &Catalog,
    request: &RunRequest,
    builds: &Builds<'_>,
    judge: &mut Judge<'_>,
) -> Result<Staged> {
    let (query, selector) = (&request.query, catalog.selector_of(&request.query)?);
    let plan_with = |overrides: &Overrides| plan(catalog, &selector, overrides, builds);
    let mut plan = match &request.sides {
        Some(sides) => sides.plan(&request.overrides, plan_with)?,
        None => plan_with(&request.overrides)?,
    };
    plan.warnings.iter().for_each(|warning| catalog.screen.warn(warning));
    let outdated_prunings = plan.outdated_prunings();
    if request.best && plan.problems.is_empty() {
        replace_searches_by_winners(
            Planner { catalog, builds: Some(builds) },
            &selector,
            &mut plan,
        )?;
    }
    let mut problems = Problems::default();
    problems.extend(plan.problems, None);
    let mut entries = narrowed(catalog, plan.runs, query, judge)?;
    plan.searches.retain(|it| !query.narrows() && selector.covers(it.trials.folder().as_str()));
    let launch = request.sides.as_ref().map(|sides| sides.launch.clone());
    if let Some(launch) = launch.or_else(|| request.tmp.then(new_launch)) {
        make_temporary(&mut entries, &mut plan.searches, &launch);
    }
    let (trials, samples): (Vec<_>, Vec<Vec<_>>) = (plan.searches.into_iter())
        .map(|search| (search.trials, search.samples.into_iter().map(Entry::from).collect()))
        .unzip();
    let mut stages = into_stages(entries, false);
    for stage in &mut stages {
        stage.is_surveyed = query.narrows();
    }
    pull_in_needs(&mut stages, &samples, &mut judge.needs, &mut problems)?;

    let runs = stages.iter().map(|stage| (&stage.entries[..], MustAccept::All));
    let to_check = runs.chain(samples.iter().map(|runs| (&runs[..], MustAccept::Some)));
    for (entries, must_accept) in to_check.clone() {
        verify(entries, must_accept, builds, &catalog.workspace(), &mut problems)?;
    }
    let may_redo = request.force || request.rerun_changed || request.rerun_stale;
    verify_surroundings(catalog, to_check.map(|(runs, _)| runs), may_redo, judge, &mut problems);
    let stages = in_dependency_order(stages).unwrap_or_else(|cycle| {
        problems.add(cycle, None);
        Vec::new()
    });
    problems.into_result()?;

    let of_searches = trials.iter().map(|trials| &trials.expansion.resolver.experiment);
    let experiments = stages.iter().map(|stage| &stage.experiment).chain(of_searches);
    let launched = Launched {
        experiments: experiments.map(|experiment| experiment.path()).collect(),
        planned: if request.overrides.is_empty() && request.sides.is_none() {
            plan.expansions
        } else {
            Vec::new()
        },
    };
    let searches = trials.into_iter().zip(&samples);
    let searches = searches.map(|(trials, runs)| StagedSearch::new(trials, runs, judge)).collect();
    Ok(Staged { stages, searches, outdated_prunings, launched })
}

/// Finds every problem that `run` would find, and returns the number of runs.
pub(crate) fn check(catalog: &Catalog, request: &RunRequest) -> Result<usize> {
    let builds = Builds::new(catalog.builder());
    let mut judge = Judge::new(Planner { catalog, builds: Some(&builds) }, Resources::default());
    let Staged { stages, searches, .. } = stages(catalog, request, &builds, &mut judge)?;
    let is_local = |experiment: &Experiment| !experiment.settings.use_slurm;
    let of_runs = (stages.iter().filter(|stage| is_local(&stage.experiment)))
        .flat_map(|stage| stage.entries.iter().flat_map(|entry| &entry.declaration))
        .map(|declaration| &*declaration.resources);
    let of_searches = (searches.iter())
        .filter(|search| is_local(&search.trials.expansion.resolver.experiment))
        .flat_map(|search| &search.resources);
    check_cores(of_runs.chain(of_searches))?;
    let to_come = searches.iter().map(|StagedSearch { trials, .. }| {
        trials.to_come().saturating_mul(trials.expansion.cases())
    });
    Ok(to_come.fold(stages.iter().map(|stage| stage.entries.len()).sum(), usize::saturating_add))
}

/// Plans the selection, and refuses patterns that match no declared run.
fn plan(
    catalog: &Catalog,
    selector: &Selector,
    overrides: &Overrides,
    builds: &Builds<'_>,
) -> Result<Plan> {
    if catalog.manifest.groups.is_empty() {
        return Err(Error::usage("the workspace declares no experiments").help(HOW_TO_START));
    }
    let plan = Planner { catalog, builds: Some(builds) }.plan(selector, overrides)?;
    if !plan.problems.is_empty() {
        return Ok(plan);
    }
    if plan.runs.is_empty()
        && selector.unmatched().is_some()
        && !selector.packages.is_set()
        && let Some(stored) = survey::undeclared(catalog, selector, &[], false).pop()
    {
        return Err(Error::usage(format!("{} is stored, but not declared", stored.name))
            .help("continue it with `cargo exp resume`, or give the overrides that made it"));
    }
    // A warning may be why nothing matches, as when a glob met a folder that cannot be read.
    selector.require_matches(|| catalog.all_names()).inspect_err(|_| {
        plan.warnings.iter().for_each(|warning| catalog.screen.warn(warning));
    })?;
    Ok(plan)
}

/// Keeps the runs that the flags of `query` choose. Records are read only if the flags ask about them.
fn narrowed(
    catalog: &Catalog,
    runs: Vec<Planned>,
    query: &Query,
    judge: &mut Judge<'_>,
) -> Result<Vec<Entry>> {
    let mut entries: Vec<_> = runs.into_iter().map(Entry::from).collect();
    if query.narrows() {
        survey::look_up_all(catalog, &mut entries);
    }
    if query.asks_for_flags() {
        judge.flag_all(&mut entries)?;
    }
    catalog.narrow(&mut entries, query)?;
    Ok(entries)
}

/// Moves the runs and searches into the temporary folder of `launch`, where they start from nothing.
fn make_temporary(entries: &mut Vec<Entry>, searches: &mut [PlannedSearch], launch: &str) {
    for PlannedSearch { trials, samples } in searches {
        entries.retain(|entry| !trials.holds(&entry.name));
        *trials = trials.emptied(Some(launch.to_owned()));
        for sample in samples {
            sample.name = sample.name.in_tmp(launch);
        }
    }
    for entry in entries {
        (entry.name, entry.found, entry.state, entry.differences) =
            (entry.name.in_tmp(launch), Found::Nothing, State::Pending, Vec::new());
    }
}

/// Adds stages for the runs that the stages and the searches need, and for what those need in turn.
fn pull_in_needs(
    stages: &mut Vec<Stage>,
    search_samples: &[Vec<Entry>],
    needs: &mut DeclaredNeeds<'_>,
    problems: &mut Problems,
) -> Result {
    let has_needs = |stage: &Stage| !stage.experiment.settings.needs.is_empty();
    if search_samples.is_empty() && !stages.iter().any(has_needs) {
        return Ok(());
    }
    let mut present: HashSet<_> =
        stages.iter().flat_map(|stage| &stage.entries).map(|entry| entry.name.clone()).collect();
    let mut missing_stages = |needed: &[RunName], needs: &DeclaredNeeds<'_>| {
        let missing = needed.iter().filter(|run| present.insert((*run).clone()));
        let planned = missing.filter_map(|run| needs.planned(run).cloned());
        into_stages(planned.map(Entry::from).collect(), true)
    };
    for samples in search_samples {
        stages.extend(missing_stages(&needed_by(samples, needs, problems)?, needs));
    }
    let mut index = 0;
    while let Some(stage) = stages.get_mut(index) {
        stage.needs = needed_by(&stage.entries, needs, problems)?;
        let missing = missing_stages(&stage.needs, needs);
        stages.extend(missing);
        index += 1;
    }
    Ok(())
}

/// The runs that any of `entries` needs. A mistake in a pattern is added to `problems`.
fn needed_by(
    entries: &[Entry],
    needs: &mut DeclaredNeeds<'_>,
    problems: &mut Problems,
) -> Result<Vec<RunName>> {
    let mut lists: Vec<Arc<[RunName]>> = Vec::new();
    for entry in entries {
        match needs.of(entry) {
            Ok(list) if lists.last().is_some_and(|last| Arc::ptr_eq(last, &list)) => {}
            Ok(list) => lists.push(list),
            Err(error) if error.code() == exit::USAGE => problems.add(error, Some(&entry.name)),
            Err(error) => return Err(error),
        }
    }
    Ok(lists.concat())
}

/// Makes a stage of each stretch of one experiment's runs. Stretches are cut off the end, so that
/// the first, which is often the only one, is not copied.
fn into_stages(mut entries: Vec<Entry>, is_pulled_in: bool) -> Vec<Stage> {
    let mut stages = Vec::new();
    while let Some(last) = entries.last().and_then(|entry| entry.declaration.as_ref()) {
        let experiment = Arc::clone(&last.resolver.experiment);
        let is_of_another = |entry: &Entry| {
            entry.experiment().is_none_or(|other| !std::ptr::eq(other, Arc::as_ptr(&experiment)))
        };
        let entries = match entries.iter().rposition(is_of_another) {
            Some(before) => entries.split_off(before + 1),
            None => std::mem::take(&mut entries),
        };
        stages.push(Stage {
            experiment,
            entries,
            needs: Vec::new(),
            is_pulled_in,
            is_surveyed: false,
        });
    }
    stages.reverse();
    stages
}

/// Puts each stage after those that it needs. A cycle of needs is an error.
fn in_dependency_order(stages: Vec<Stage>) -> Result<Vec<Stage>> {
    if stages.iter().all(|stage| stage.needs.is_empty()) {
        return Ok(stages);
    }
    let stage_of: HashMap<_, _> = stages
        .iter()
        .enumerate()
        .flat_map(|(index, stage)| stage.entries.iter().map(move |entry| (&entry.name, index)))
        .collect();
    let needed = |index: &usize| {
        let mut needed: Vec<_> =
            stages[*index].needs.iter().filter_map(|name| stage_of.get(name).copied()).collect();
        needed.dedup();
        needed
    };
    let order = dependency_order(0..stages.len(), needed).map_err(|cycle| {
        let experiments: Vec<_> = cycle.iter().map(|index| &stages[*index].experiment).collect();
        let path =
            experiments.iter().map(|experiment| experiment.path()).collect::<Vec<_>>().join(" → ");
        let place =
            experiments[0].settings.needs.first().map_or(&experiments[0].place, |(_, place)| place);
        place
            .error(format!("`needs` forms a cycle: {path}"))
            .help("remove one of these needs; `needs = []` in an experiment drops what it inherits")
    })?;
    let mut stages: Vec<_> = stages.into_iter().map(Some).collect();
    Ok(order.into_iter().filter_map(|index| stages[index].take()).collect())
}
