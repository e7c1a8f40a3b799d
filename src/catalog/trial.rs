//! One trial of a search: a setting, its runs and their score.

use std::collections::HashSet;

use super::score::{Score, Scorer};
use crate::manifest::search::TrialStat;
use crate::model::RunName;
use crate::params::Params;
use crate::plan::{Planned, TrialRuns};
use crate::search::cube::Position;
use crate::store::Store;

pub(crate) struct Trial {
    /// The searched parameters.
    pub(crate) point: Params,
    pub(crate) position: Position,
    pub(crate) runs: Vec<Planned>,
    /// Each run's index among the points of the sweep, in rising order.
    pub(crate) cases: Vec<usize>,
    /// Each run's score, as of the last `read_scores`.
    pub(crate) scores: Vec<Score>,
    pub(super) stat: TrialStat,
    /// The score that the trial is heading for, if it has taken too long to be the best.
    pub(crate) capped: Option<f64>,
}

impl Trial {
    pub(super) fn new(point: Params, position: Position, runs: TrialRuns, stat: TrialStat) -> Self {
        let TrialRuns { runs, cases } = runs;
        let scores = vec![Score::UnderWay; runs.len()];
        Self { point, position, runs, cases, scores, stat, capped: None }
    }

    /// The searched parameters as all its runs have them, overrides included.
    pub(crate) fn searched(&self) -> Params {
        let mut params = self.point.clone();
        for key in self.point.keys() {
            let mut values = self.runs.iter().map(|run| run.params.get(key));
            match values.next().flatten().filter(|first| values.all(|it| it == Some(first))) {
                Some(value) => params.set(key, value.clone()),
                None => drop(params.split_off(|other| *other == **key)),
            }
        }
        params
    }

    /// Whether a run has yet to give its result.
    pub(crate) fn is_unfinished(&self) -> bool {
        self.scores.iter().any(|score| matches!(score, Score::UnderWay | Score::AtLeast(_)))
    }

    /// The trial's score, which is the search's statistic once all runs have a value.
    pub(crate) fn score(&self) -> Score {
        let reduced = || {
            let values = self.scores.iter().filter_map(|score| match score {
                Score::Pruned(value) => *value,
                other => other.value(),
            });
            self.stat.of(&values.collect::<Vec<_>>())
        };
        if self.scores.contains(&Score::Changed) {
            Score::Changed
        } else if self.scores.iter().any(|score| score.is_pruned()) {
            Score::Pruned(reduced())
        } else if self.capped.is_some() && self.is_unfinished() {
            Score::Pruned(self.capped)
        } else if self.scores.contains(&Score::Bad) {
            Score::Bad
        } else if self.is_unfinished() {
            Score::UnderWay
        } else {
            reduced().map_or(Score::Bad, Score::Value)
        }
    }

    /// Whether all runs have a value, but the statistic is undefined for them.
    pub(crate) fn defies_stat(&self) -> bool {
        self.scores.iter().all(|score| score.value().is_some()) && self.score() == Score::Bad
    }

    /// The value of the trial's run of `case`, if it has one.
    pub(crate) fn value_of(&self, case: usize) -> Option<f64> {
        self.scores[self.cases.binary_search(&case).ok()?].value()
    }

    /// Reads the runs that had no score yet, except those that are `busy` getting a new one.
    pub(super) fn read_scores(&mut self, store: &Store, scorer: &Scorer, busy: &HashSet<RunName>) {
        for (run, score) in self.runs.iter().zip(&mut self.scores) {
            if *score == Score::UnderWay
                && !busy.contains(&run.name)
                && let Some(record) = store.run(&run.name).record()
            {
                *score = scorer.score(store, run, record);
            }
        }
    }

    /// Drops the runs whose case is not among `chosen`, so that the score is that of the others.
    pub(crate) fn keep_cases(&mut self, chosen: &HashSet<usize>) {
        fn keep<T>(items: &mut Vec<T>, is_kept: &[bool]) {
            let mut is_kept = is_kept.iter();
            items.retain(|_| is_kept.next() == Some(&true));
        }
        let is_kept: Vec<_> = self.cases.iter().map(|case| chosen.contains(case)).collect();
        keep(&mut self.runs, &is_kept);
        keep(&mut self.cases, &is_kept);
        keep(&mut self.scores, &is_kept);
    }
}
