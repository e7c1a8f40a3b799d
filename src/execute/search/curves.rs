//! Reads the curves of a search's runs, and tells which trials lag behind the others.

use std::collections::HashMap;

use crate::catalog::score::{self, Score};
use crate::catalog::trials::Trials;
use crate::manifest::search::Objective;
use crate::model::RunName;
use crate::plan::Planned;
use crate::search::halving::{self, RungLosses};
use crate::store::Store;
use crate::store::metrics::Curve;

/// A run that is past this share of its steps when it is looked at may as well finish.
const NEARLY_DONE: f64 = 0.75;

#[derive(Default)]
pub(super) struct CurveJudge {
    /// The steps at which runs are compared. They are known once a trial has run to its end.
    ladder: Option<Ladder>,
    /// The losses of the runs that have ended.
    ended: HashMap<RunName, RungLosses>,
    /// How many rungs each run had reached when it was last judged.
    judged: HashMap<RunName, usize>,
}

struct Ladder {
    rungs: Vec<f64>,
    /// The step after which a run is no longer stopped.
    nearly_done: f64,
}

/// A run's curve of the objective, as losses. It is empty if the run reports none, and for a
/// computed column, which has only a final value.
fn curve(store: &Store, objective: &Objective, run: &Planned) -> Curve {
    if score::is_computed(run, &objective.name) {
        return Curve::new();
    }
    let (dir, step) = (store.run(&run.name), &run.declaration.experiment().settings.analysis.step);
    let read = |record| {
        score::with_reports(run, &dir, &record, |reports| reports.curves_by(step.as_deref()))
    };
    let curve = dir.record().and_then(|record| read(record).remove(objective.name.as_str()));
    curve.into_iter().flatten().map(|(step, value)| (step, objective.loss(value))).collect()
}

impl CurveJudge {
    /// Learns the rungs from the first trial that has a score. Returns a remark if it has no curve.
    pub(super) fn find_ladder(&mut self, store: &Store, trials: &Trials) -> Option<String> {
        if self.ladder.is_some() {
            return None;
        }
        let first = trials.made.iter().find(|trial| trial.score().value().is_some())?;
        let (objective, run) = (&trials.search.objective, &first.runs[0]);
        let whole = curve(store, objective, run);
        let rungs = halving::rungs(&whole);
        let remark = rungs.is_empty().then(|| {
            let (name, run) = (&objective.name, &run.name);
            format!("`stop-early` stops nothing, since {run} reported `{name}` at fewer than three steps")
        });
        let [start, end] = [whole.first(), whole.last()].map(|point| point.map_or(0.0, |it| it.0));
        self.ladder = Some(Ladder { rungs, nearly_done: start + NEARLY_DONE * (end - start) });
        remark
    }

    /// Whether the trial of a live run lags. The run is judged once at each rung.
    pub(super) fn lags(
        &mut self,
        store: &Store,
        trials: &Trials,
        (trial, run): (usize, usize),
    ) -> bool {
        let Some(Ladder { rungs, nearly_done }) = &self.ladder else { return false };
        let (objective, run) = (&trials.search.objective, &trials.made[trial].runs[run]);
        let judged = self.judged.entry(run.name.clone()).or_default();
        if *judged == rungs.len() {
            return false;
        }
        let own = curve(store, objective, run);
        let reached = halving::rung_losses(&own, rungs).len();
        if reached <= std::mem::replace(judged, reached)
            || own.last().is_some_and(|(step, _)| step > nearly_done)
        {
            return false;
        }
        let mut losses_of = |(run, score): (&Planned, &Score)| {
            let read = || halving::rung_losses(&curve(store, objective, run), rungs);
            match score {
                Score::Changed => Vec::new(),
                Score::UnderWay => read(),
                _ => self.ended.entry(run.name.clone()).or_insert_with(read).clone(),
            }
        };
        let mut all: Vec<Vec<_>> = (trials.made.iter())
            .map(|trial| trial.runs.iter().zip(&trial.scores).map(&mut losses_of).collect())
            .collect();
        let own = all.swap_remove(trial);
        let combine = |losses: &[f64]| {
            let values: Vec<_> = losses.iter().map(|loss| objective.loss(*loss)).collect();
            objective.stat.of(&values).map_or(f64::INFINITY, |value| objective.loss(value))
        };
        halving::lags(&own, all.iter().map(Vec::as_slice), reached - 1, rungs.len(), combine)
    }
}
