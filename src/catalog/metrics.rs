//! A run's metrics, read as its experiment declares them today.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::Once;

use super::Catalog;
use super::entry::Entry;
use super::observation::Observation;
use crate::manifest::analysis::{Analysis, ColumnSettings};
use crate::model::state::State;
use crate::params::{Key, Params};
use crate::store::metrics::{Curve, Latest, Reports};

impl Catalog {
    /// Reads what the run reported, apart from its rows.
    pub(crate) fn observe<'a>(&self, entry: &'a Entry) -> Observation<'a> {
        Observation::new(entry, self.latest(entry), self.analysis_of(entry), self.screen)
    }

    /// Today's `analysis` table for a run. A run of a removed experiment follows its group.
    pub(crate) fn analysis_of<'a>(&'a self, entry: &'a Entry) -> Option<&'a Analysis> {
        let of_group = || {
            let name = entry.name.regular().split('/').next()?;
            let group = self.manifest.groups.iter().find(|group| group.name == name)?;
            group.experiments.first().map(|experiment| &**experiment)
        };
        self.experiment_of(entry).or_else(of_group).map(|it| &it.settings.analysis)
    }

    pub(crate) fn metrics(&self, entry: &Entry) -> Params {
        self.observe(entry).metrics
    }

    /// The metrics, with the attempt that each one is from.
    pub(crate) fn latest(&self, entry: &Entry) -> Latest {
        // What is wrong with one run's file is mostly wrong with thousands.
        static WARNING: Once = Once::new();
        static NULL_WARNING: Once = Once::new();
        let latest = self.read_reports(entry, |reports| reports.latest());
        if let Some(problem) = latest.problem.as_ref().filter(|_| entry.state == State::Done) {
            WARNING.call_once(|| {
                self.screen.warn(format!(
                    "metrics of {} are missing, and perhaps of other runs: {}",
                    entry.name,
                    crate::text::printable(problem)
                ));
            });
        }
        if let Some(name) = latest.may_have_diverged().filter(|_| entry.state == State::Done) {
            NULL_WARNING.call_once(|| {
                self.screen.warn(format!(
                    "`{}` of {} ends as null, which is how serde_json writes NaN, so statistics count it as NaN; a table of runs shows its last value before that",
                    crate::text::printable(name),
                    entry.name
                ));
            });
        }
        latest
    }

    pub(crate) fn curves(&self, entry: &Entry) -> BTreeMap<Key, Curve> {
        let analysis = self.analysis_of(entry);
        let step = analysis.and_then(|analysis| analysis.step.as_deref());
        let mut curves = self.read_reports(entry, |reports| reports.curves_by(step));
        let reads_curve = |it: &ColumnSettings| {
            curves.iter().any(|(name, curve)| curve.len() > 1 && it.reads(name))
        };
        if let Some(analysis) = analysis.filter(|analysis| analysis.columns.iter().any(reads_curve))
        {
            self.observe(entry).compute_curves(&mut curves, analysis, self.screen);
        }
        curves
    }

    pub(super) fn read_reports<T: Default>(
        &self,
        entry: &Entry,
        read: impl Fn(Reports<'_>) -> T,
    ) -> T {
        let Some(summary) = entry.summary() else { return T::default() };
        let dir = &self.store.run(&entry.name);
        let captured_by = &summary.recipe.metrics;
        let sources = match entry.metric_sources() {
            Some(declared) if declared != captured_by => Cow::Owned(declared.over(captured_by)),
            _ => Cow::Borrowed(captured_by),
        };
        let is_plain = summary.attempts == 1 && entry.state == State::Done;
        let record = if is_plain { None } else { dir.record() };
        let attempts = record.as_ref().map_or(&[][..], |record| &record.attempts);
        read(Reports { dir, sources: &sources, attempts, captured: &summary.captured, captured_by })
    }
}
