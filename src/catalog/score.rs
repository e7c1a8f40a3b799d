//! Scores a run by a search's objective, through the same observations as every table.

use std::borrow::Cow;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use super::columns::RunColumn;
use super::entry::Entry;
use super::measure::{Measure, Measurement};
use super::observation::Observation;
use super::pruning::Pruning;
use super::survey;
use crate::error::Result;
use crate::manifest::search::Objective;
use crate::model::event::Event;
use crate::model::listener::Listener;
use crate::model::origin::Origin;
use crate::model::outcome::Outcome;
use crate::model::record::Record;
use crate::model::resources::Expected;
use crate::model::screen::{ProgressView, Screen, ScreenMessage};
use crate::model::state::State;
use crate::model::summary::Summary;
use crate::plan::Planned;
use crate::store::Store;
use crate::store::metrics::Reports;
use crate::store::run_dir::RunDir;

/// What the objective comes to in one run, or in a whole trial.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Score {
    /// There is no result yet, or only a pruning that another objective made.
    UnderWay,
    /// The result was made otherwise than is declared today, so its value does not count.
    Changed,
    /// A run failed, or gave no finite number.
    Bad,
    /// It was stopped early, with the value that it had reached or was heading for.
    Pruned(Option<f64>),
    /// A run was stopped because its trial took too long, and would have had at least this value.
    AtLeast(f64),
    Value(f64),
}

impl Score {
    pub(crate) const WORDS: [&str; 5] = ["scored", "pruned", "bad", "changed", "unfinished"];

    pub(crate) fn word(self) -> &'static str {
        let [scored, pruned, bad, changed, unfinished] = Self::WORDS;
        match self {
            Self::Value(_) => scored,
            Self::Pruned(_) => pruned,
            Self::Bad => bad,
            Self::Changed => changed,
            Self::UnderWay | Self::AtLeast(_) => unfinished,
        }
    }

    pub(crate) fn value(self) -> Option<f64> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }

    pub(crate) fn is_pruned(self) -> bool {
        matches!(self, Self::Pruned(_))
    }
}

/// Scores the runs of one search.
pub(crate) struct Scorer {
    objective: Objective,
    /// Whether any run has a metric of the objective's name. If so, the tool's column of that name,
    /// such as `seconds`, must not stand in for the runs that lack it.
    is_reported: AtomicBool,
}

impl Scorer {
    pub(super) fn new(objective: Objective) -> Self {
        Self { objective, is_reported: AtomicBool::new(false) }
    }

    /// The tool's own column that is the objective, as far as the runs scored so far tell.
    pub(crate) fn column(&self) -> Option<RunColumn> {
        RunColumn::named(&self.objective.name).filter(|_| !self.is_reported.load(Ordering::Relaxed))
    }

    /// Finds what the objective's name stands for in a run, if it stands for anything.
    pub(crate) fn measure(&self, observation: &Observation<'_>) -> Option<Measure> {
        let measure =
            Measure::named(&self.objective.name, std::slice::from_ref(observation)).ok()?;
        if matches!(measure, Measure::Metric(_)) {
            self.is_reported.store(true, Ordering::Relaxed);
        }
        Some(measure).filter(|it| !matches!(it, Measure::Column(_)) || self.column().is_some())
    }

    pub(super) fn score(&self, store: &Store, run: &Planned, record: Record) -> Score {
        let has_ended = record.state.is_final() || record.state == State::Failed;
        let Some(last) = record.attempts.last().filter(|_| has_ended) else {
            return Score::UnderWay;
        };
        if is_changed(run, &record) {
            return Score::Changed;
        }
        let was_pruned = last.end.as_ref().is_some_and(|end| end.outcome == Outcome::Pruned);
        let timed_out = last.reached_limit(Expected { timeout: true, ..Expected::default() });
        let penalty = last.limits.timeout_seconds.filter(|_| self.is_time()).map(|it| 2.0 * it);
        with_observation(store, run, record, |observation| {
            let measure = self.measure(observation);
            if was_pruned {
                let reached = measure.filter(|it| matches!(it, Measure::Metric(_)));
                return self.pruned(store, run, reached.and_then(|it| it.number(observation)));
            }
            let measurement = measure.map(|it| it.of(observation, self.objective.direction()));
            match measurement {
                _ if timed_out || !observation.meets_solved => {
                    penalty.map_or(Score::Bad, Score::Value)
                }
                Some(Measurement::Solved(value)) => Score::Value(value),
                _ => Score::Bad,
            }
        })
    }

    /// Whether the objective is a time in seconds, for which an unsolved run counts as twice its limit.
    fn is_time(&self) -> bool {
        let column = RunColumn::named(&self.objective.name);
        matches!(column, Some(RunColumn::Seconds | RunColumn::CpuSeconds))
            && !self.objective.is_maximized
    }

    /// The score of a run that was stopped early, at the value `reached`.
    fn pruned(&self, store: &Store, run: &Planned, reached: Option<f64>) -> Score {
        match Pruning::of(store, run) {
            Some(pruning) if pruning.objective != self.objective => Score::UnderWay,
            Some(Pruning { at_least: Some(value), .. }) => Score::AtLeast(value),
            // The curve that it lagged on was that of the program's own metric.
            _ if is_computed(run, &self.objective.name) => Score::UnderWay,
            _ => Score::Pruned(reached.filter(|value| value.is_finite())),
        }
    }
}

/// Whether `name` is a column that the run's `analysis` table computes.
pub(crate) fn is_computed(run: &Planned, name: &str) -> bool {
    let analysis = &run.declaration.experiment().settings.analysis;
    analysis.column(name).is_some_and(|column| column.value.is_some())
}

/// Lets `read` see what a stored run reported, with the columns that are computed from that.
pub(crate) fn with_observation<T>(
    store: &Store,
    run: &Planned,
    record: Record,
    read: impl FnOnce(&Observation<'_>) -> T,
) -> T {
    let latest = with_reports(run, &store.run(&run.name), &record, |reports| reports.latest());
    let mut entry = Entry::from(run.clone());
    survey::take_record(&mut entry, record);
    let analysis = &run.declaration.experiment().settings.analysis;
    read(&Observation::new(&entry, latest, Some(analysis), &Silence))
}

/// Whether a stored run was made with other parameters or settings than `run` declares.
pub(super) fn is_changed(run: &Planned, record: &Record) -> bool {
    let declaration = &run.declaration;
    let ran_with =
        declaration.resolver.comparable(record.ran_with(), &record.volatile, &run.params);
    let now = Origin {
        overlaid: &declaration.experiment().settings.overlaid,
        ..Origin::declared(&run.params, &declaration.recipe)
    };
    !Origin::declared(&ran_with, &record.recipe).compare(now).is_empty()
}

/// Reads what the run reported, from the sources that are declared today.
pub(crate) fn with_reports<T>(
    run: &Planned,
    dir: &RunDir,
    record: &Record,
    read: impl FnOnce(Reports<'_>) -> T,
) -> T {
    let (declared, recorded) = (&run.declaration.recipe.metrics, &record.recipe.metrics);
    let sources = if declared == recorded {
        Cow::Borrowed(recorded)
    } else {
        Cow::Owned(declared.over(recorded))
    };
    read(Reports { sources: &sources, ..Reports::recorded(dir, record) })
}

/// Drops the warning of a formula that fails. A search in a Slurm task has no screen, and the run
/// counts as bad, which the search reports in its own words.
struct Silence;

impl Screen for Silence {
    fn show(&self, _: ScreenMessage<'_>) {}

    fn data(&self, _: &[String]) -> Result {
        Ok(())
    }

    fn progress(&self, _: &Path, _: &Summary, _: ProgressView) -> Box<dyn Listener> {
        Box::new(Self)
    }
}

impl Listener for Silence {
    fn event(&mut self, _: &Event, _: &Summary) {}
}
