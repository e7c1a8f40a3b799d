//! Describes where a run's metrics come from, and which part of a file earlier attempts wrote.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::params::{Key, Params};

/// The value of `metrics` that stands for the program's output.
pub(crate) const OUTPUT: &str = "stdout";
/// The folder in a run's directory that is Criterion's home.
pub(crate) const CRITERION_FOLDER: &str = "criterion";

/// The declared sources of metrics. `metrics.jsonl` and `metrics.json` are always read as well.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct MetricSources {
    /// The pattern for each captured metric, by its name.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) capture: BTreeMap<String, String>,
    /// The names in `capture` whose every match is a point.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub(crate) series: BTreeSet<String>,
    /// The value of `metrics`: a path from the run's directory, or `OUTPUT`.
    #[serde(rename = "metrics", default, skip_serializing_if = "Option::is_none")]
    pub(crate) extra: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) rows: Option<RowSource>,
}

/// The value of `rows`: where one process reports many measurements, and which fields tell them apart.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum RowSource {
    Declared {
        /// A path from the run's directory, or `OUTPUT`.
        from: String,
        /// If given, each match is a row, and the named groups are its fields.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        pattern: Option<String>,
        keys: Vec<Key>,
    },
    /// The estimates that Criterion writes into `CRITERION_FOLDER`.
    Criterion,
    /// The `test NAME ... bench:` lines of Rust's own harness.
    Libtest,
}

impl RowSource {
    /// The key that names a benchmark of Criterion or libtest.
    pub(crate) const BENCHMARK: &str = "benchmark";
    /// The metric that holds a benchmark's seconds per iteration.
    pub(crate) const TIME: &str = "time";

    /// Returns the keys of each row, derived ones included.
    pub(crate) fn keys(&self) -> Vec<Key> {
        if let Self::Declared { keys, .. } = self {
            return keys.clone();
        }
        let derived = self.derived_keys().iter().map(|(key, _)| *key);
        [Self::BENCHMARK].into_iter().chain(derived).map(Key::from).collect()
    }

    /// Returns each key that follows from another, with that other key.
    pub(crate) fn derived_keys(&self) -> &'static [(&'static str, &'static str)] {
        match self {
            Self::Criterion => &[("function", Self::BENCHMARK), ("input", Self::BENCHMARK)],
            _ => &[],
        }
    }

    /// Returns the metric to compare when none is named, if the source implies one.
    pub(crate) fn default_metric(&self) -> Option<&'static str> {
        matches!(self, Self::Criterion | Self::Libtest).then_some(Self::TIME)
    }

    /// Refuses a key that is also one of a run's `params`, since a table has one column per name.
    pub(crate) fn check_keys(&self, params: &Params) -> Result {
        let Some(key) =
            self.keys().into_iter().find(|key| params.overlapping(key).next().is_some())
        else {
            return Ok(());
        };
        Err(Error::usage(format!("`{key}` is both a key of `rows` and a parameter")).help(match self {
            Self::Declared { .. } => "take it out of `rows.keys` if the rows only repeat the parameter, or else rename one",
            _ => "rename the parameter, since this key is built in",
        }))
    }
}

impl MetricSources {
    /// Returns the pattern of the metric `name`, and whether it is a series.
    pub(crate) fn pattern(&self, name: &str) -> Option<(&str, bool)> {
        self.capture.get(name).map(|pattern| (pattern.as_str(), self.series.contains(name)))
    }

    pub(crate) fn file(&self) -> Option<&str> {
        self.extra.as_deref().filter(|name| *name != OUTPUT)
    }

    /// Returns the file that `rows` names, if it names one.
    pub(crate) fn rows_file(&self) -> Option<&str> {
        match &self.rows {
            Some(RowSource::Declared { from, .. }) if from != OUTPUT => Some(from),
            _ => None,
        }
    }

    pub(crate) fn reads_output(&self) -> bool {
        self.extra.as_deref() == Some(OUTPUT)
    }

    /// Returns these sources, together with the `earlier` ones that they do not replace.
    pub(crate) fn over(&self, earlier: &Self) -> Self {
        let mut sources = earlier.clone();
        sources.series.retain(|name| !self.capture.contains_key(name));
        sources.series.extend(self.series.iter().cloned());
        sources.capture.extend(self.capture.clone());
        sources.extra = self.extra.clone().or(sources.extra);
        sources.rows = self.rows.clone().or(sources.rows);
        sources
    }
}

/// The first `bytes` of a metric file, which earlier attempts wrote. If they no longer have this
/// hash, the file was rewritten.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Inherited {
    pub(crate) bytes: u64,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub(crate) hash: String,
}
