//! What a name such as `loss` or `seconds` stands for, and what an observation comes to by it.

use std::borrow::Cow;
use std::collections::BTreeSet;

use serde_json::Value;

use super::columns::RunColumn;
use super::observation::Observation;
use crate::error::{Error, Result};
use crate::manifest::analysis::Direction;
use crate::model::outcome::Outcome;
use crate::model::reporting::RowSource;
use crate::params::Key;
use crate::params::quantity::{self, Quantity, Unit};
use crate::runtime::suggest::hint;

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Measure {
    /// The program's own metric, or a computed column.
    Metric(Key),
    Parameter(Key),
    Column(RunColumn),
}

/// What a run, or the replicates of one case, came to.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Measurement {
    Solved(f64),
    /// With a word such as `timeout`.
    Unsolved(&'static str),
    /// The run has not ended yet.
    Pending,
    /// The run is done, but gave no number.
    Unmeasured,
    /// No such run is selected.
    Absent,
}

impl Measurement {
    /// The word for a done run for which `analysis.solved` is false.
    pub(crate) const UNSOLVED: &str = "unsolved";
    /// The word for a run that ended on NaN, or on the infinity that is worst.
    pub(crate) const DIVERGED: &str = "diverged";

    pub(crate) fn value(self) -> Option<f64> {
        if let Self::Solved(value) = self { Some(value) } else { None }
    }

    /// Whether there is a result, good or bad.
    pub(crate) fn is_known(self) -> bool {
        matches!(self, Self::Solved(_) | Self::Unsolved(_))
    }

    pub(crate) fn is_unsolved(self) -> bool {
        matches!(self, Self::Unsolved(_))
    }

    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Solved(_) => "solved",
            Self::Unsolved(word) => word,
            Self::Pending => "pending",
            Self::Unmeasured => "unmeasured",
            Self::Absent => "absent",
        }
    }
}

/// The names of the metrics that any of `observations` has.
pub(crate) fn metric_names<'a>(
    observations: impl IntoIterator<Item = &'a Observation<'a>>,
) -> BTreeSet<Key> {
    let mut names = BTreeSet::new();
    for name in observations.into_iter().flat_map(Observation::metric_names) {
        if !names.contains(name) {
            names.insert(name.clone());
        }
    }
    names
}

impl Measure {
    /// A metric, else a column, else a parameter; `metrics.`, `run.` or `params.` in front says which.
    /// It is settled once for all runs, so that a run which lacks its own `seconds` does not give ours.
    pub(crate) fn named(name: &str, observations: &[Observation<'_>]) -> Result<Self> {
        let any = |has: &dyn Fn(&Observation<'_>) -> bool| observations.iter().any(has);
        let metric = |name: &str| {
            any(&|it| it.metric(name).is_some() || it.expects_metric(name))
                .then(|| Self::Metric(name.into()))
        };
        let parameter = |name: &str| {
            any(&|it| it.params().get(name).is_some()).then(|| Self::Parameter(name.into()))
        };
        metric(name)
            .or_else(|| RunColumn::named(name).map(Self::Column))
            .or_else(|| parameter(name))
            .or_else(|| metric(name.strip_prefix("metrics.")?))
            .or_else(|| parameter(name.strip_prefix("params.")?))
            .ok_or_else(|| unknown_metric(name, observations))
    }

    pub(crate) fn name(&self) -> &str {
        match self {
            Self::Metric(name) | Self::Parameter(name) => name,
            Self::Column(column) => column.name(),
        }
    }

    /// The value as the run gave it, or null.
    pub(crate) fn value<'a>(&self, observation: &'a Observation<'_>) -> Cow<'a, Value> {
        match self {
            Self::Metric(name) => observation.metric(name).map(Cow::Borrowed).unwrap_or_default(),
            Self::Parameter(name) => Cow::Owned(observation.param(name).unwrap_or_default()),
            Self::Column(column) => Cow::Owned(column.of(observation.entry)),
        }
    }

    /// The value as a number, which may be NaN or infinite. Times are in seconds and sizes in bytes.
    pub(crate) fn number(&self, observation: &Observation<'_>) -> Option<f64> {
        match self {
            Self::Metric(name) if observation.is_nan(name) => Some(f64::NAN),
            _ => quantity::number(&self.value(observation)),
        }
    }

    /// Whether `observation` is a row that has a value of its own, and not just its run's.
    pub(crate) fn is_own_of_row(&self, observation: &Observation<'_>) -> bool {
        observation.row_keys().is_some_and(|keys| match self {
            Self::Metric(name) => observation.metrics.get(name).is_some(),
            Self::Parameter(name) => keys.get(name).is_some(),
            Self::Column(_) => false,
        })
    }

    /// Only a done run or a whole row can be solved: what a program printed before it failed or hit a limit is no result.
    pub(crate) fn of(&self, observation: &Observation<'_>, better: Direction) -> Measurement {
        let entry = observation.entry;
        let Some(summary) = entry.summary().filter(|_| entry.has_ended()) else {
            return Measurement::Pending;
        };
        if !observation.is_complete() {
            return Measurement::Unsolved(match summary.last.outcome {
                None | Some(Outcome::Exit | Outcome::Signal | Outcome::NotStarted) => "failed",
                Some(outcome) => outcome.word(),
            });
        }
        match self.number(observation) {
            _ if !observation.meets_solved => Measurement::Unsolved(Measurement::UNSOLVED),
            Some(number) if number.is_finite() => Measurement::Solved(number),
            Some(number) if number.is_nan() || better.loss(number) > 0.0 => {
                Measurement::Unsolved(Measurement::DIVERGED)
            }
            _ => Measurement::Unmeasured,
        }
    }

    /// The unit of `number`, as far as the runs tell.
    pub(crate) fn unit(&self, observations: &[Observation<'_>]) -> Unit {
        match self {
            Self::Column(RunColumn::Seconds | RunColumn::CpuSeconds) => Unit::Seconds,
            Self::Column(RunColumn::PeakMemoryBytes) => Unit::Bytes,
            Self::Metric(name) if observations.iter().any(|it| is_bench_time(it, name)) => {
                Unit::Seconds
            }
            _ => {
                let quantities = observations.iter().filter_map(|it| Quantity::of(&self.value(it)));
                quantities.map(|it| it.unit).find(|it| *it != Unit::None).unwrap_or(Unit::None)
            }
        }
    }

    /// A warning if a column's values are only bounds, or else that of `mixture`.
    pub(crate) fn caveat<'a>(
        &self,
        observations: impl IntoIterator<Item = &'a Observation<'a>>,
    ) -> Option<String> {
        match self {
            Self::Column(column) => column.caveat(observations.into_iter().map(|it| it.entry)),
            _ => self.mixture(observations),
        }
    }

    /// A warning if the values mix numbers and text, or units.
    pub(crate) fn mixture<'a>(
        &self,
        observations: impl IntoIterator<Item = &'a Observation<'a>>,
    ) -> Option<String> {
        let values: Vec<_> = observations.into_iter().map(|it| self.value(it)).collect();
        quantity::mixture(self.name(), values.iter().map(AsRef::as_ref))
    }
}

/// Criterion's and libtest's `time` is a plain number of seconds.
fn is_bench_time(observation: &Observation<'_>, name: &str) -> bool {
    observation.entry.row_source().and_then(RowSource::default_metric) == Some(name)
}

fn unknown_metric(name: &str, observations: &[Observation<'_>]) -> Error {
    let metrics = metric_names(observations);
    let known = || metrics.iter().map(|name| &**name).chain(RunColumn::ALL.map(RunColumn::name));
    let mut experiments = observations.iter().filter_map(|it| it.entry.experiment());
    let Some(formula) =
        experiments.find_map(|it| it.settings.analysis.column(name)?.value.as_ref())
    else {
        return Error::usage(format!("no selected run has a metric `{name}`"))
            .help(hint(name, known()));
    };
    let error = formula.0.place().error(format!("`{name}` has no value in any selected run"));
    match formula.0.variables().find(|read| !Observation::any_knows(observations, read)) {
        Some(read) => error
            .note(format!("it reads `{read}`, which none of them has"))
            .help(hint(read, known())),
        None => error.help("`cargo exp results` shows the values that it is computed from"),
    }
}
