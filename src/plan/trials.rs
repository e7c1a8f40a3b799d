//! The runs that make up a search's trials.

use std::collections::HashMap;

use super::select::Selector;
use super::space::Space;
use super::{Expansion, Planned};
use crate::error::Result;
use crate::manifest::search::{MAX_COMBINATIONS, Search};
use crate::manifest::sweep::Sweep;
use crate::params::{Params, overlap};
use crate::search::cube::{self, Cube, Dimension, Random};

/// After this many draws that are all ruled out, a part of the space counts as forbidden.
const SAMPLE_DRAWS: usize = 2000;
/// At most this many values of a choice are checked before the search starts.
const CHOICES_CHECKED: u64 = 32;

/// The runs of one trial.
#[derive(Default)]
pub(crate) struct TrialRuns {
    pub(crate) runs: Vec<Planned>,
    /// Each run's index among the points of the sweep, which is the same in every trial.
    pub(crate) cases: Vec<usize>,
}

impl Expansion {
    pub(crate) fn search(&self) -> Option<&Search> {
        self.sweep()?.search().map(|(search, _)| search)
    }

    /// The number of runs in a trial, before `where` and duplicates are taken out.
    pub(crate) fn cases(&self) -> usize {
        self.size() / self.sweep().and_then(Sweep::search).map_or(1, |(_, size)| size)
    }

    /// The space of `search`, without the keys that overrides set.
    pub(crate) fn space(&self, search: &Search) -> Space {
        Space::new(search, &|key| self.bound.sets(key))
    }

    fn is_searched(&self, key: &str) -> bool {
        self.search().is_some_and(|search| search.draws.iter().any(|draw| overlap(&draw.key, key)))
    }

    /// The parameters that the first run would have without the search: the declared ones, and a
    /// typed program's defaults. Derived ones are left out, since they may differ from run to run.
    pub(crate) fn unsearched_params(&self) -> Params {
        let (mut case, overrides) = self.inputs(0);
        case.split_off(|key| self.is_searched(key));
        let (mut params, _) = self.resolve(&case, &overrides);
        params.split_off(|key| self.resolver.derives(key));
        params
    }

    /// Combines `point` with each case of the sweep and the overrides. `None` stands for a run that
    /// `where` drops.
    fn runs_at(&self, point: &Params) -> impl Iterator<Item = Result<Option<Planned>>> {
        let everything = Selector::default();
        // The search is the slowest factor, so its first point comes with each case once.
        (0..self.cases()).map(move |index| {
            let (mut case, overrides) = self.inputs(index);
            case.split_off(|key| self.is_searched(key));
            self.run_at(&case.merged(point), overrides, &everything)
        })
    }

    /// The runs of the trial at `point`. It has none if `where` drops all, or a `check` fails for one.
    pub(crate) fn trial(&self, point: &Params) -> Result<TrialRuns> {
        let (mut runs, mut cases) = (Vec::new(), HashMap::new());
        for (case, run) in self.runs_at(point).enumerate() {
            let Some(run) = run? else { continue };
            if is_ruled_out(&run) {
                return Ok(TrialRuns::default());
            }
            cases.entry(run.name.clone()).or_insert(case);
            runs.push(run);
        }
        let runs = self.distinct(runs)?;
        Ok(TrialRuns { cases: runs.iter().map(|run| cases[&run.name]).collect(), runs })
    }

    /// The first run of the trial at `point`, unless that trial is ruled out or has a problem.
    pub(crate) fn opening_run(&self, point: &Params) -> Option<Planned> {
        let has_checks = !self.resolver.experiment.settings.checks.is_empty();
        let is_sound = |run: &Planned| run.problems.is_empty() && !is_ruled_out(run);
        let runs = self.runs_at(point).filter_map(Result::transpose);
        let mut runs = runs.map(|run| run.ok().filter(is_sound));
        runs.next()?.filter(|_| !has_checks || runs.all(|run| run.is_some()))
    }

    /// Plans trials across the space, so that mistakes show before the search starts.
    /// Between them they have every program and every needed run that a trial may have.
    pub(crate) fn sample_runs(&self, search: &Search) -> Result<Vec<Planned>> {
        let space = self.space(search);
        let mut random = Random::new(search.seed, u64::MAX);
        let params = || space.searched.iter().enumerate();
        let (deciding, dimensions): (Vec<_>, Vec<_>) = params()
            .filter(|(_, param)| param.affects_build_or_needs)
            .map(|(index, param)| (index, param.dimension))
            .unzip();
        let mut samples = Vec::new();
        for combination in Cube::flat(&dimensions).positions(MAX_COMBINATIONS).unwrap_or_default() {
            let fixed: Vec<_> = deciding.iter().copied().zip(combination).collect();
            samples.extend(self.sample_trial(&space, &fixed, SAMPLE_DRAWS, &mut random)?);
        }
        if samples.is_empty() {
            let error = search.place.error(format!(
                "`where` and `check` rule out all of {SAMPLE_DRAWS} proposals of this search"
            ));
            return Err(error.help("loosen them, or narrow the search to where they hold"));
        }
        for (index, param) in params().filter(|(_, param)| !param.affects_build_or_needs) {
            for coordinate in coordinates_to_check(param.dimension) {
                let fixed = [space.cube.activating(index), vec![(index, coordinate)]].concat();
                samples
                    .extend(self.sample_trial(&space, &fixed, 8, &mut random)?.into_iter().take(1));
            }
        }
        let is_checkable = !self.resolver.typing.is_provisional;
        for run in samples.iter_mut().filter(|run| is_checkable && run.problems.is_empty()) {
            if space.locate(&run.params).is_empty() {
                let error =
                    search.place.error("a run would not keep the values that the search proposes");
                run.problems.push(error.help(
                    "search only parameters that nothing else sets, and none that is volatile",
                ));
            }
        }
        self.distinct(samples)
    }

    /// The runs of a random trial that is allowed and has the `fixed` coordinates, if one of so many
    /// `draws` is.
    fn sample_trial(
        &self,
        space: &Space,
        fixed: &[(usize, f64)],
        draws: usize,
        random: &mut Random,
    ) -> Result<Vec<Planned>> {
        for _ in 0..draws {
            let mut position = random.coordinates(&space.cube);
            for (index, coordinate) in fixed {
                position[*index] = *coordinate;
            }
            let TrialRuns { runs, .. } = self.trial(&space.point(&position))?;
            if !runs.is_empty() {
                return Ok(runs);
            }
        }
        Ok(Vec::new())
    }
}

/// Whether a `check` fails for the run. One that cannot be evaluated rules out nothing, so that it
/// is reported as the mistake that it is.
fn is_ruled_out(run: &Planned) -> bool {
    let checks = &run.declaration.experiment().settings.checks;
    let fails = |params: Params| {
        checks.iter().any(|check| check.that.holds(&params).is_ok_and(|holds| !holds))
    };
    !checks.is_empty() && fails(run.params.merged(&run.volatile))
}

/// The coordinates of each choice, or of both ends of a range.
fn coordinates_to_check(dimension: Dimension) -> Vec<f64> {
    match dimension {
        Dimension::Continuous => vec![0.01, 0.99],
        Dimension::Ordered(_) => vec![0.0, 1.0],
        Dimension::Unordered(cells) => {
            (0..cells.min(CHOICES_CHECKED)).map(|index| cube::centre(index, cells)).collect()
        }
    }
}
