//! `stop-early` names the live runs whose trials lag on their curves, or take too long.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant};

use super::curves::CurveJudge;
use crate::catalog::capping;
use crate::catalog::columns::RunColumn;
use crate::catalog::pruning::Pruning;
use crate::catalog::score::Score;
use crate::catalog::trials::Trials;
use crate::model::RunName;
use crate::model::state::State;
use crate::plan::Planned;
use crate::store::Store;

/// A live run is stopped for its time only once it has taken this many times as long as the best
/// trial's run of that case. Near misses then finish, and show the sampler how near they were.
const SLACK: f64 = 2.0;
/// A run that is shorter than this is not worth stopping, and too short to be timed from outside.
const SHORTEST_STOPPED: f64 = 0.25;

/// Why a trial is stopped.
#[derive(Clone, Copy, PartialEq)]
enum StopCause {
    Curve,
    Time,
}

#[derive(Default)]
pub(super) struct Pruner {
    curves: CurveJudge,
    stopwatch: Stopwatch,
    /// Whether the objective is the runs' wall time.
    is_wall_time: bool,
    /// The trials that this launcher stops, by index.
    stopped: HashMap<usize, StopCause>,
    /// The runs whose directories say why they are stopped.
    noted: HashSet<RunName>,
    remarks: Vec<String>,
}

impl Pruner {
    pub(super) fn has_stopped(&self, trial: usize) -> bool {
        self.stopped.contains_key(&trial)
    }

    pub(super) fn take_remarks(&mut self) -> Vec<String> {
        std::mem::take(&mut self.remarks)
    }

    /// Returns the `live` runs that are to stop, whether or not they were named before.
    pub(super) fn lagging(
        &mut self,
        store: &Store,
        trials: &mut Trials,
        live: &HashSet<RunName>,
        busy: &HashSet<RunName>,
    ) -> Vec<RunName> {
        let mut places: Vec<_> = live.iter().filter_map(|run| trials.place_of(run)).collect();
        if places.is_empty() {
            return Vec::new();
        }
        places.sort_unstable();
        // Another launcher may have finished the first trial, or pruned one that we have a run of.
        trials.read_scores(store, busy);
        let remark = self.curves.find_ladder(store, trials);
        if capping::applies_to(&trials.search) {
            self.is_wall_time = trials.scorer.column() == Some(RunColumn::Seconds);
            self.stopwatch.tick(store, live);
        } else {
            self.remarks.extend(remark);
        }
        for &(trial, run) in &places {
            if !self.has_stopped(trial)
                && let Some(cause) = self.cause_to_stop(store, trials, (trial, run))
            {
                self.stopped.insert(trial, cause);
            }
        }
        places.into_iter().filter_map(|place| self.note_if_stopped(store, trials, place)).collect()
    }

    /// The value that a live run is sure to reach.
    fn at_least(&self, run: &RunName) -> f64 {
        if self.is_wall_time { self.stopwatch.seconds(run) } else { 0.0 }
    }

    fn cause_to_stop(
        &mut self,
        store: &Store,
        trials: &Trials,
        place @ (index, _): (usize, usize),
    ) -> Option<StopCause> {
        let trial = &trials.made[index];
        if trial.capped.is_some() || self.takes_too_long(trials, place) {
            Some(StopCause::Time)
        } else {
            (trial.score().is_pruned() || self.curves.lags(store, trials, place))
                .then_some(StopCause::Curve)
        }
    }

    /// Whether the time of a live run has put the best score out of its trial's reach.
    fn takes_too_long(&self, trials: &Trials, (trial, run): (usize, usize)) -> bool {
        let trial = &trials.made[trial];
        let seconds = self.at_least(&trial.runs[run].name);
        let Some((best, _)) = (seconds > SHORTEST_STOPPED).then(|| trials.best()).flatten() else {
            return false;
        };
        let best = &trials.made[best];
        let with_time = |(run, score): (&Planned, &Score)| match score {
            Score::UnderWay => Score::AtLeast(self.at_least(&run.name)),
            known => *known,
        };
        let scores: Vec<_> = trial.runs.iter().zip(&trial.scores).map(with_time).collect();
        best.value_of(trial.cases[run]).is_none_or(|rival| seconds > SLACK * rival)
            && capping::hopeless_score(trial, &scores, best).is_some()
    }

    /// Returns the run's name if its trial is stopped, once its directory says why.
    fn note_if_stopped(
        &mut self,
        store: &Store,
        trials: &Trials,
        (trial, run): (usize, usize),
    ) -> Option<RunName> {
        let (cause, name) = (*self.stopped.get(&trial)?, &trials.made[trial].runs[run].name);
        if !self.noted.contains(name) {
            let pruning = Pruning {
                objective: trials.search.objective.clone(),
                at_least: (cause == StopCause::Time).then(|| self.at_least(name)),
            };
            // A run that has not started may have no directory yet, or one that is to be set aside.
            is_running(store, name).then(|| store.run(name).note_pruning(&pruning))?.ok()?;
            self.noted.insert(name.clone());
        }
        Some(name.clone())
    }
}

fn is_running(store: &Store, run: &RunName) -> bool {
    store.run(run).record().is_some_and(|record| record.state == State::Running)
}

/// Times live runs by adding up the pauses between looks at them. It errs on the short side.
#[derive(Default)]
struct Stopwatch {
    running: HashMap<RunName, Duration>,
    /// The time of the last look, and the pause before it.
    last: Option<(Instant, Duration)>,
}

impl Stopwatch {
    fn tick(&mut self, store: &Store, live: &HashSet<RunName>) {
        // A pause that is far longer than the last one was Ctrl-Z, which stopped the runs too.
        let pause = self.last.map_or(Duration::ZERO, |(time, before)| {
            time.elapsed().min(2 * before + Duration::from_millis(50))
        });
        self.last = Some((Instant::now(), pause));
        self.running.retain(|run, _| live.contains(run));
        for run in live {
            if let Some(time) = self.running.get_mut(run) {
                *time += pause;
            } else if is_running(store, run) {
                self.running.insert(run.clone(), Duration::ZERO);
            }
        }
    }

    fn seconds(&self, run: &RunName) -> f64 {
        self.running.get(run).map_or(0.0, Duration::as_secs_f64)
    }
}
