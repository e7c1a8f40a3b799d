//! Describes where a run's metrics come from, and which part of a file earlier attempts wrote.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

/// The value of `metrics` that stands for the program's output.
pub(crate) const OUTPUT: &str = "stdout";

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
}

impl MetricSources {
    /// Returns the pattern of the metric `name`, and whether it is a series.
    pub(crate) fn pattern(&self, name: &str) -> Option<(&str, bool)> {
        self.capture.get(name).map(|pattern| (pattern.as_str(), self.series.contains(name)))
    }

    pub(crate) fn file(&self) -> Option<&str> {
        self.extra.as_deref().filter(|name| *name != OUTPUT)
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
