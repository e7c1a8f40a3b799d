//! Reads all the sources of one run's metrics.

use std::collections::BTreeMap;

use serde_json::Value;

use super::capture::Patterns;
use super::curve::{Curve, Curves, StepMetric};
use super::latest::Latest;
use super::sample::{MetricSample, Rank, ReportChannel};
use super::{file, lines, parts};
use crate::formats::printed::spell_non_finite;
use crate::model::record::{Attempt, Record};
use crate::model::reporting::{MetricSources, RowSource};
use crate::params::{Key, Params};
use crate::store::run_dir::{METRICS, RunDir};
use crate::store::{files, log};

/// Where to find what one run reported.
pub(crate) struct Reports<'a> {
    pub(crate) dir: &'a RunDir,
    pub(crate) sources: &'a MetricSources,
    /// The run's attempts. The list may be left empty for a run whose only attempt succeeded.
    pub(crate) attempts: &'a [Attempt],
    /// The matches that the record holds.
    pub(crate) captured: &'a BTreeMap<String, Value>,
    /// The sources whose patterns found `captured`.
    pub(crate) captured_by: &'a MetricSources,
}

impl<'a> Reports<'a> {
    /// Uses the sources that the run's record declares.
    pub(crate) fn recorded(dir: &'a RunDir, record: &'a Record) -> Self {
        let sources = &record.recipe.metrics;
        Self {
            dir,
            sources,
            attempts: &record.attempts,
            captured: &record.captured,
            captured_by: sources,
        }
    }

    pub(crate) fn latest(&self) -> Latest {
        let mut latest = Latest::default();
        self.read_captures(&mut |sample| latest.add(sample));
        let problem = self.read_sources(&mut |sample| {
            if !self.is_row(&sample) {
                latest.add(sample);
            }
        });
        latest.problem = problem.or(latest.problem);
        latest
    }

    /// Whether `sample` is one of the run's rows. The last of those is no result of the whole run.
    fn is_row(&self, sample: &MetricSample) -> bool {
        let Some(RowSource::Declared { from, pattern: None, keys }) = &self.sources.rows else {
            return false;
        };
        let origin = match sample.rank.channel {
            ReportChannel::MetricsJsonl => Some(METRICS[0]),
            ReportChannel::MetricsJson => Some(METRICS[1]),
            _ => self.sources.extra.as_deref(),
        };
        origin == Some(from) && keys.iter().any(|key| sample.get(key).is_some())
    }

    pub(crate) fn curves(&self) -> BTreeMap<Key, Curve> {
        self.curves_by(None)
    }

    /// Returns the curves. If `step` names a metric, that places their points.
    pub(crate) fn curves_by(&self, step: Option<&str>) -> BTreeMap<Key, Curve> {
        let mut metric = step.map(StepMetric::new);
        if let Some(metric) = &mut metric {
            self.read_points(&mut |sample| metric.learn(&sample));
        }
        let mut curves = Curves::default();
        self.read_points(&mut |mut sample| {
            if let Some(metric) = &metric {
                metric.place(&mut sample);
            }
            curves.add(sample);
        });
        curves.join()
    }

    /// Gives every sample that may be on a curve, with its step taken out of its values.
    fn read_points(&self, each: &mut dyn FnMut(MetricSample)) {
        let series = Patterns::new(self.sources, |name| self.sources.series.contains(name));
        series.read(&self.dir.log(), &parts::of_log(self.dir, self.attempts), each);
        self.read_sources(&mut |mut sample| {
            sample.take_step();
            each(sample);
        });
    }

    /// Gives the matches of `capture`. It reads the log only where the record cannot answer.
    fn read_captures(&self, each: &mut dyn FnMut(MetricSample)) {
        let (sources, recorded) = (self.sources, self.captured_by);
        if sources.capture.is_empty() && self.captured.is_empty() {
            return;
        }
        let is_new = |name: &str| sources.pattern(name) != recorded.pattern(name);
        // The record does not say which attempt matched, and has nothing of one that nobody saw end.
        let is_open = self.attempts.len() > 1
            || self
                .attempts
                .iter()
                .any(|attempt| attempt.end.as_ref().is_none_or(|end| end.wall_seconds.is_none()));
        // Earlier releases matched nothing in a log of an unusual encoding.
        let lacks_match = sources.capture.keys().any(|name| !self.captured.contains_key(name));
        let must_read = is_open && files::metadata(&self.dir.log()).is_ok_and(|log| log.len() > 0)
            || lacks_match && log::has_unusual_encoding(&self.dir.log());
        let last = self.attempts.len().saturating_sub(1);
        for (name, value) in self.captured {
            let attempt = match sources.pattern(name) {
                Some(_) if must_read || is_new(name) => continue,
                Some(_) => last,
                // The last attempt no longer looked for it.
                None => last.saturating_sub(1),
            };
            let rank = Rank { attempt, channel: ReportChannel::Capture, blended: 0 };
            each(MetricSample::plain(
                rank,
                vec![(name.as_str().into(), spell_non_finite(value.clone()))],
            ));
        }
        let patterns = Patterns::new(sources, |name| must_read || is_new(name));
        if !patterns.is_empty() {
            patterns.read(&self.dir.log(), &parts::of_log(self.dir, self.attempts), each);
        }
    }

    /// Gives the samples of every source but `capture`, and returns the first thing that is wrong
    /// with a file.
    pub(super) fn read_sources(&self, each: &mut dyn FnMut(MetricSample)) -> Option<String> {
        let Self { dir, attempts, .. } = *self;
        if self.sources.reads_output() {
            // Output is mostly not JSON, and that is no problem.
            lines::read_file(
                &dir.log(),
                &parts::of_log(dir, attempts),
                ReportChannel::Output,
                each,
            );
        }
        let [lines, object] = METRICS;
        let (path, parts) =
            (|name| dir.path().join(name), |name| parts::of_file(dir, name, attempts));
        let of_lines =
            lines::read_file(&path(lines), &parts(lines), ReportChannel::MetricsJsonl, each);
        let of_object = file::read_object(&path(object), || parts(object), each);
        let declared = self.sources.file().filter(|name| !METRICS.contains(name));
        let of_declared =
            declared.map(|name| (name, file::read_declared(&path(name), &parts(name), &[], each)));
        let mut problems = of_declared.into_iter().chain([(object, of_object), (lines, of_lines)]);
        problems.find_map(|(name, problem)| Some(format!("{name} {}", problem?)))
    }
}

/// Returns the last value of each metric, from the sources that the run's record declares.
pub(crate) fn latest(dir: &RunDir, captured: &BTreeMap<String, Value>) -> Params {
    let read =
        |record| Reports { captured, ..Reports::recorded(dir, &record) }.latest().into_values();
    dir.record().map(read).unwrap_or_default()
}

/// Returns the curves, from the sources that the run's record declares.
pub(crate) fn curves(dir: &RunDir) -> BTreeMap<Key, Curve> {
    dir.record().map(|record| Reports::recorded(dir, &record).curves()).unwrap_or_default()
}

/// Notes in the record what its patterns match in the output of the attempt that has just ended.
pub(crate) fn capture(dir: &RunDir, record: &mut Record) {
    let patterns = Patterns::new(&record.recipe.metrics, |_| true);
    if patterns.is_empty() {
        return;
    }
    let parts = parts::of_log(dir, &record.attempts);
    patterns.read(&dir.log(), &parts[parts.len().saturating_sub(1)..], &mut |sample| {
        record
            .captured
            .extend(sample.values.into_iter().map(|(name, value)| (name.to_string(), value)));
    });
}
