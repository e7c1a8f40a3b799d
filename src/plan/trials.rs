//! The runs that make up a search's trials.

use super::select::Selector;
use super::space::Space;
use super::{Expansion, Planned};
use crate::error::Result;
use crate::manifest::search::Search;
use crate::manifest::sweep::Sweep;
use crate::params::{Params, overlap};
use crate::search::cube::{self, Dimension, Position, Random};

/// After this many draws that are all ruled out, a part of the space counts as forbidden.
const SAMPLE_DRAWS: usize = 2000;
/// At most this many values of a choice are checked before the search starts.
const CHOICES_CHECKED: u64 = 32;

impl Expansion {
    pub(crate) fn search(&self) -> Option<&Search> {
        self.sweep()?.search().map(|(search, _)| search)
    }

    /// The runs of one trial, before `where` and duplicates are taken out.
    pub(crate) fn cases(&self) -> usize {
        self.size() / self.sweep().and_then(Sweep::search).map_or(1, |(_, size)| size)
    }

    /// Without the keys that overrides set.
    pub(crate) fn space(&self, search: &Search) -> Space {
        Space::new(search, |key| self.bound.sets(key))
    }

    /// What the sweep and the overrides make of `point`, in their order, without what `where` drops.
    fn runs_at(&self, point: &Params) -> impl Iterator<Item = Result<Planned>> {
        let (draws, everything) =
            (self.search().map_or(&[][..], |search| &search.draws), Selector::default());
        let run = move |index| {
            let (mut case, overrides) = self.inputs(index);
            case.split_off(|key| draws.iter().any(|draw| overlap(&draw.key, key)));
            self.run_at(&case.merged(point), overrides, &everything).transpose()
        };
        // The search is the slowest factor, so its first point comes with each case once.
        (0..self.cases()).filter_map(run)
    }

    /// The runs of the trial at `point`. None if `where` drops them all, or a `check` fails for one.
    pub(crate) fn trial(&self, point: &Params) -> Result<Vec<Planned>> {
        let mut runs: Vec<Planned> = Vec::new();
        for run in self.runs_at(point) {
            let run = run?;
            if is_ruled_out(&run) {
                return Ok(Vec::new());
            }
            runs.push(run);
        }
        self.distinct(runs)
    }

    /// The first run of the trial at `point`, unless that is ruled out or has a problem.
    pub(crate) fn opening_run(&self, point: &Params) -> Option<Planned> {
        let has_checks = !self.resolver.experiment.settings.checks.is_empty();
        let is_sound = |run: &Planned| run.problems.is_empty() && !is_ruled_out(run);
        let mut runs = self.runs_at(point).map(|run| run.ok().filter(is_sound));
        runs.next()?.filter(|_| !has_checks || runs.all(|run| run.is_some()))
    }

    /// Plans trials across the space, so that mistakes show before the search starts.
    /// Between them they have every program and every needed run that a trial may have.
    pub(crate) fn sample_runs(&self, search: &Search) -> Result<Vec<Planned>> {
        let space = self.space(search);
        let mut random = Random::new(search.seed, u64::MAX);
        let mut sample = |fixed: &[(usize, f64)], draws: usize| {
            let mut draw = || {
                let mut position: Position = random.position(&space.dimensions());
                for (index, coordinate) in fixed {
                    position[*index] = *coordinate;
                }
                self.trial(&space.point(&position))
            };
            let is_allowed = |runs: &Result<Vec<_>>| !runs.as_ref().is_ok_and(Vec::is_empty);
            (0..draws).map(|_| draw()).find(is_allowed).unwrap_or(Ok(Vec::new()))
        };
        let scales = || space.scales.iter().enumerate();
        let (prepared, dimensions): (Vec<_>, Vec<_>) = scales()
            .filter(|(_, scale)| scale.is_prepared)
            .map(|(index, scale)| (index, scale.dimension))
            .unzip();
        let mut samples = Vec::new();
        for combination in 0..cube::size(&dimensions).unwrap_or(0) {
            let fixed = prepared.iter().copied().zip(cube::nth(&dimensions, combination));
            samples.extend(sample(&fixed.collect::<Vec<_>>(), SAMPLE_DRAWS)?);
        }
        if samples.is_empty() {
            let error = search.place.error(format!(
                "`where` and `check` rule out all of {SAMPLE_DRAWS} proposals of this search"
            ));
            return Err(error.help("loosen them, or narrow the search to where they hold"));
        }
        for (index, scale) in scales().filter(|(_, scale)| !scale.is_prepared) {
            for coordinate in telling_coordinates(scale.dimension) {
                samples.extend(sample(&[(index, coordinate)], 8)?.into_iter().take(1));
            }
        }
        Ok(samples)
    }
}

/// A `check` that cannot be evaluated rules out nothing, so that it is reported as the mistake that it is.
fn is_ruled_out(run: &Planned) -> bool {
    let checks = &run.declaration.experiment().settings.checks;
    let fails = |params: Params| {
        checks.iter().any(|check| check.that.holds(&params).is_ok_and(|holds| !holds))
    };
    !checks.is_empty() && fails(run.params.merged(&run.volatile))
}

/// Each choice, and both ends of a range.
fn telling_coordinates(dimension: Dimension) -> Vec<f64> {
    match dimension {
        Dimension::Continuous => vec![0.01, 0.99],
        Dimension::Ordered(_) => vec![0.0, 1.0],
        Dimension::Unordered(cells) => {
            (0..cells.min(CHOICES_CHECKED)).map(|index| cube::centre(index, cells)).collect()
        }
    }
}
