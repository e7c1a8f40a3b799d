//! Scores a run by a search's objective.

use std::borrow::Cow;

use super::columns::RunColumn;
use super::pruning::Pruning;
use crate::manifest::search::Objective;
use crate::model::origin::Origin;
use crate::model::outcome::Outcome;
use crate::model::record::Record;
use crate::model::resources::Expected;
use crate::model::state::State;
use crate::params::quantity;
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

    pub(crate) fn of_run(
        store: &Store,
        objective: &Objective,
        run: &Planned,
        record: &Record,
    ) -> Self {
        let dir = &store.run(&run.name);
        let has_ended = record.state.is_final() || record.state == State::Failed;
        let Some(last) = record.attempts.last().filter(|_| has_ended) else {
            return Self::UnderWay;
        };
        if is_changed(run, record) {
            return Self::Changed;
        }
        let reported = || {
            let metrics = with_reports(run, dir, record, |it| it.latest().into_values());
            metrics.get(&objective.name).map(quantity::number)
        };
        let column = RunColumn::named(&objective.name);
        let is_time = matches!(column, Some(RunColumn::Seconds | RunColumn::CpuSeconds));
        let measured = || match column? {
            RunColumn::Seconds => record.wall_seconds(),
            RunColumn::CpuSeconds => record.cpu_seconds(),
            RunColumn::PeakMemoryBytes => record.peak_memory_bytes().map(|bytes| bytes as f64),
            RunColumn::ExitCode => last.end.as_ref()?.exit_code.map(f64::from),
            _ => None,
        };
        let finite = |value: Option<f64>| value.filter(|value| value.is_finite());
        if last.end.as_ref().is_some_and(|end| end.outcome == Outcome::Pruned) {
            return match Pruning::of(store, run) {
                Some(pruning) if pruning.objective != *objective => Self::UnderWay,
                Some(Pruning { at_least: Some(value), .. }) => Self::AtLeast(value),
                _ => Self::Pruned(finite(reported().flatten())),
            };
        }
        let value = if record.state == State::Done {
            reported().unwrap_or_else(measured)
        } else if is_time && last.reached_limit(Expected { timeout: true, ..Expected::default() }) {
            last.limits.timeout_seconds.map(|limit| 2.0 * limit)
        } else if last.reached_limit(run.declaration.resources.expect.unwrap_or_default()) {
            // An expected ending is a result, and what the program had reported by then stands.
            reported().flatten().filter(|_| column.is_none())
        } else {
            None
        };
        finite(value).map_or(Self::Bad, Self::Value)
    }

    pub(crate) fn value(self) -> Option<f64> {
        if let Self::Value(value) = self { Some(value) } else { None }
    }

    pub(crate) fn is_pruned(self) -> bool {
        matches!(self, Self::Pruned(_))
    }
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

/// Whether a run has reported nothing at all under the objective's name, not even NaN.
pub(crate) fn is_missing(
    store: &Store,
    objective: &Objective,
    run: &Planned,
    record: &Record,
) -> bool {
    let metrics = with_reports(run, &store.run(&run.name), record, |it| it.latest().into_values());
    metrics.get(&objective.name).is_none()
}

/// Whether the objective is the wall time that the tool measures, and no metric of that name.
pub(crate) fn is_wall_time(
    store: &Store,
    objective: &Objective,
    run: &Planned,
    record: &Record,
) -> bool {
    RunColumn::named(&objective.name) == Some(RunColumn::Seconds)
        && is_missing(store, objective, run, record)
}
