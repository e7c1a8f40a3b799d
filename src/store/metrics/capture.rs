//! Finds metrics in a program's output with the patterns of `capture`.

use std::path::Path;

use regex::bytes::{Captures, Regex};
use serde_json::Value;

use super::parts::Part;
use super::sample::{MetricSample, ReportChannel, STEP, as_step};
use crate::formats::printed;
use crate::model::reporting::MetricSources;
use crate::params::Key;
use crate::store::log;

struct Capture {
    name: Key,
    regex: Regex,
    is_series: bool,
    /// The index of the group that holds the value.
    group: usize,
}

/// The compiled patterns of `capture`.
pub(super) struct Patterns(Vec<Capture>);

impl Patterns {
    /// Compiles the patterns whose name `is_wanted`.
    pub(super) fn new(sources: &MetricSources, is_wanted: impl Fn(&str) -> bool) -> Self {
        let compile = |(name, pattern): (&String, &String)| {
            let (regex, is_series) = (Regex::new(pattern).ok()?, sources.series.contains(name));
            let is_step_first = is_series && regex.capture_names().nth(1) == Some(Some(STEP));
            Some(Capture {
                name: name.as_str().into(),
                regex,
                is_series,
                group: 1 + usize::from(is_step_first),
            })
        };
        Self(
            sources
                .capture
                .iter()
                .filter(|(name, _)| is_wanted(name))
                .filter_map(compile)
                .collect(),
        )
    }

    /// Returns the name of the first pattern that matches `line`, and where its value starts.
    pub(super) fn find(&self, line: &[u8]) -> Option<(&Key, usize)> {
        self.0.iter().find_map(|pattern| {
            let groups = pattern.regex.captures(line)?;
            Some((
                &pattern.name,
                groups.get(pattern.group).unwrap_or_else(|| groups.get_match()).start(),
            ))
        })
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Gives every match to `each`, in the order of the log.
    pub(super) fn read(&self, log: &Path, parts: &[Part], each: &mut dyn FnMut(MetricSample)) {
        for part in parts.iter().filter(|_| !self.is_empty()) {
            let _ = log::for_each_line_within(log, part.bytes.clone(), |line| {
                let text = line.plain();
                // A buffer that was never flushed ends anywhere, as in `12` of `1234`. A redrawn line is flushed whole.
                let is_torn = part.may_be_torn && !line.is_ended && !line.is_redrawn;
                for pattern in self.0.iter().filter(|pattern| pattern.regex.is_match(&text)) {
                    for groups in pattern.regex.captures_iter(&text) {
                        if !is_torn || groups.get_match().end() < text.len() {
                            each(pattern.sample(&groups, part));
                        }
                    }
                }
            });
        }
    }
}

impl Capture {
    fn sample(&self, groups: &Captures<'_>, part: &Part) -> MetricSample {
        let value = |found: regex::bytes::Match<'_>| -> Value {
            let text = crate::text::fit(&String::from_utf8_lossy(found.as_bytes()), 1000);
            printed::parse_number(text.trim()).unwrap_or_else(|| text.into())
        };
        let found = groups.get(self.group).unwrap_or_else(|| groups.get_match());
        MetricSample {
            rank: part.rank(ReportChannel::Capture),
            step: groups.name(STEP).and_then(|step| as_step(&value(step))),
            is_point: self.is_series,
            is_untyped: false,
            values: vec![(self.name.clone(), value(found))],
        }
    }
}
