//! A sample holds the values of one line, row or match, and says which attempt reported them.

use serde_json::Value;

use crate::params::{Key, quantity};

/// The name of the value that places a sample on curves.
pub(super) const STEP: &str = "step";
/// The most names that are read of one run. A program that invents a name per line must not fill
/// our memory.
pub(super) const MAX_NAMES: usize = 10_000;

/// The way by which a value was reported. Within one attempt, a later variant wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum ReportChannel {
    Capture,
    /// JSON lines in the program's output.
    Output,
    /// The file `metrics.jsonl`.
    MetricsJsonl,
    /// The file `metrics.json`.
    MetricsJson,
    /// A file that the manifest names.
    DeclaredFile,
}

/// Orders two reports of one metric. The greater one wins.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    /// An index into the run's attempts.
    pub(super) attempt: usize,
    pub(super) channel: ReportChannel,
    /// How many earlier attempts may be the real writer, where the record does not tell them apart.
    pub(super) blended: usize,
}

pub(super) struct MetricSample {
    pub(super) rank: Rank,
    /// The step, once it has been taken out of `values` or found by a pattern.
    pub(super) step: Option<f64>,
    /// The values belong on curves, unlike those of a file that holds one final result.
    pub(super) is_point: bool,
    /// The format does not tell numbers from text, so the keys of `rows` were left as text.
    pub(super) is_untyped: bool,
    pub(super) values: Vec<(Key, Value)>,
}

impl MetricSample {
    pub(super) fn point(rank: Rank, values: Vec<(Key, Value)>) -> Self {
        Self { rank, step: None, is_point: true, is_untyped: false, values }
    }

    pub(super) fn untyped(rank: Rank, values: Vec<(Key, Value)>) -> Self {
        Self { is_untyped: true, ..Self::point(rank, values) }
    }

    pub(super) fn plain(rank: Rank, values: Vec<(Key, Value)>) -> Self {
        Self { is_point: false, ..Self::point(rank, values) }
    }

    pub(super) fn get(&self, name: &str) -> Option<&Value> {
        self.values.iter().find(|(known, _)| **known == *name).map(|(_, value)| value)
    }

    /// Moves a point's value `step`, or else `Step`, out of its metrics and into `self.step`.
    pub(super) fn take_step(&mut self) {
        if !self.is_point || self.rank.channel == ReportChannel::Capture {
            return;
        }
        let names = || self.values.iter().map(|(name, _)| &**name);
        let index = names().position(|name| name == STEP);
        if let Some(index) =
            index.or_else(|| names().position(|name| name.eq_ignore_ascii_case(STEP)))
        {
            self.step = as_step(&self.values.remove(index).1);
        }
    }
}

/// Reads `value` as a position on a curve.
pub(super) fn as_step(value: &Value) -> Option<f64> {
    quantity::number(value).filter(|step| step.is_finite())
}
