//! What one run reported, with the columns that its `analysis` table computes from that.
//!
//! Every table, comparison, figure and search reads runs as observations, so that they agree.

use std::borrow::Cow;
use std::sync::Once;

use rayon::prelude::*;
use serde_json::{Map, Value};

use super::columns::RunColumn;
use super::entry::Entry;
use crate::manifest::analysis::{Analysis, Formula};
use crate::model::screen::Screen;
use crate::model::state::State;
use crate::params::{Key, Params, is_within, overlap};
use crate::store::metrics::{self, Latest};

/// The names that an expression can read of every run, beside the run's columns.
const FIELDS: [&str; 9] =
    ["group", "label", "state", "id", "attempts", "changed", "stale", "params", "metrics"];

#[derive(Clone)]
pub(crate) struct Observation<'a> {
    pub(crate) entry: &'a Entry,
    /// The last value of each metric, and the computed columns.
    pub(crate) metrics: Params,
    /// False if the run is done, but `analysis.solved` does not hold for it.
    pub(crate) meets_solved: bool,
    /// The metrics that ended as `null`, which is how `serde_json` writes NaN.
    /// `metrics` has their last value before that.
    diverged: Box<[Key]>,
}

impl<'a> Observation<'a> {
    /// An observation for views that need parameters alone. It reads no file.
    pub(crate) fn without_metrics(entry: &'a Entry) -> Self {
        Self { entry, metrics: Params::default(), meets_solved: true, diverged: Box::default() }
    }

    /// Applies `analysis` to what the run reported. A formula that fails is reported on `screen`.
    pub(crate) fn new(
        entry: &'a Entry,
        reported: Latest,
        analysis: Option<&Analysis>,
        screen: &'static dyn Screen,
    ) -> Self {
        let diverged = reported.may_have_diverged().into_iter().cloned().collect();
        let mut observation =
            Self { entry, diverged, metrics: reported.into_values(), meets_solved: true };
        if let Some(analysis) = analysis.filter(|_| entry.summary().is_some()) {
            observation.apply(analysis, screen);
        }
        observation
    }

    fn apply(&mut self, analysis: &Analysis, screen: &'static dyn Screen) {
        for column in &analysis.columns {
            let Some(formula) = &column.value else { continue };
            let reads_nan = self.metric_names().any(|it| column.reads(it) && self.is_nan(it));
            let value = self.evaluate(formula, screen);
            if reads_nan {
                self.metrics.insert(column.name.clone(), metrics::from_number(f64::NAN));
            } else if let Some(value) = value {
                self.metrics.insert(column.name.clone(), value);
            } else {
                // The program's own metric of this name must not pass for the computed one.
                self.metrics.split_off(|name| *name == *column.name);
            }
        }
        if let Some(solved) = analysis.solved.as_ref().filter(|_| self.entry.state == State::Done) {
            self.meets_solved = self.evaluate(solved, screen).is_some_and(|it| is_true(&it));
        }
    }

    fn evaluate(
        &self,
        Formula(expression): &Formula,
        screen: &'static dyn Screen,
    ) -> Option<Value> {
        // A formula that fails for one run mostly fails for thousands.
        static WARNING: Once = Once::new();
        let names: Vec<_> = expression.variables().collect();
        let columns = RunColumn::ALL.into_iter().filter(|it| !self.expects_metric(it.name()));
        let scope = self.scope(&names, &columns.collect::<Vec<_>>());
        let number = metrics::from_number;
        expression.value_if_defined(&scope, number).unwrap_or_else(|error| {
            let (run, message) = (&self.entry.name, error.message());
            WARNING.call_once(|| screen.warn(format!("for {run}, and perhaps others: {message}")));
            None
        })
    }

    /// The parameters that it ran with.
    pub(crate) fn params(&self) -> Cow<'a, Params> {
        self.entry.actual_params()
    }

    pub(crate) fn metric(&self, name: &str) -> Option<&Value> {
        self.metrics.get(name)
    }

    pub(crate) fn metric_names(&self) -> impl Iterator<Item = &Key> {
        self.metrics.keys()
    }

    /// Whether the metric ended as NaN, or as the `null` that stands for it.
    pub(crate) fn is_nan(&self, name: &str) -> bool {
        self.diverged.iter().any(|diverged| **diverged == *name)
            || self.metric(name).and_then(metrics::number).is_some_and(f64::is_nan)
    }

    /// False if the metric ended as NaN or infinity, which statistics leave out.
    pub(crate) fn is_finite_or_text(&self, name: &str) -> bool {
        !self.is_nan(name) && self.metric(name).and_then(metrics::number).is_none_or(f64::is_finite)
    }

    /// Whether the run's experiment has a `capture` of this name, matched or not.
    pub(crate) fn expects_metric(&self, name: &str) -> bool {
        let declared = self.entry.declaration.as_ref().map(|declared| &*declared.recipe);
        declared.or(self.entry.recipe()).is_some_and(|it| it.metrics.capture.contains_key(name))
    }

    /// Whether it has a parameter or metric `name`, or a table of them.
    pub(crate) fn has(&self, name: &str) -> bool {
        self.params().keys().chain(self.metric_names()).any(|key| overlap(key, name))
    }

    /// Whether an expression can read `name` of any of `observations`.
    pub(crate) fn any_knows(observations: &[Self], name: &str) -> bool {
        RunColumn::named(name).is_some()
            || name == "run"
            || FIELDS.iter().any(|field| is_within(name, field))
            || observations.iter().any(|observation| observation.has(name))
    }

    /// The values of `names` for an expression. A parameter hides a metric of its name, which hides
    /// a field, which hides one of `columns`.
    pub(super) fn scope(&self, names: &[&str], columns: &[RunColumn]) -> Value {
        let is_read = |key: &str| {
            let root = key.split('.').next().unwrap_or(key);
            names.iter().any(|name| is_within(name, root))
        };
        let known = |column: &RunColumn| {
            Some((column.name().to_owned(), column.of(self.entry))).filter(|it| !it.1.is_null())
        };
        let mut scope: Map<_, _> =
            columns.iter().filter(|column| is_read(column.name())).filter_map(known).collect();
        if is_read("run") {
            scope.insert("run".to_owned(), RunColumn::ALL.iter().filter_map(known).collect());
        }
        let fields = FIELDS.into_iter().filter(|field| is_read(field));
        let fields = fields.map(|field| (field.to_owned(), self.field(field)));
        scope.extend(fields.filter(|(_, value)| !value.is_null()));
        let mut own = self.comparable_metrics(is_read);
        for (key, value) in self.params().iter().filter(|(key, _)| is_read(key)) {
            own.set(key, value.clone());
        }
        if let Value::Object(values) = own.nested() {
            scope.extend(values);
        }
        Value::Object(scope)
    }

    fn field(&self, name: &str) -> Value {
        let (entry, summary) = (self.entry, self.entry.summary());
        match name {
            "group" => entry.name.group().into(),
            "label" => entry.name.label().into(),
            "state" => entry.state.word().into(),
            "id" => summary.map(|summary| summary.id.as_str()).into(),
            "attempts" => summary.map_or(0, |summary| summary.attempts).into(),
            "changed" => entry.is_changed().into(),
            "stale" => entry.is_stale().into(),
            "params" => self.params().nested(),
            _ => self.comparable_metrics(|_| true).nested(),
        }
    }

    /// JSON has neither NaN nor infinity, so the first is left out and the second is the largest number.
    fn comparable_metrics(&self, is_wanted: impl Fn(&str) -> bool) -> Params {
        let mut comparable = Params::default();
        for (name, value) in self.metrics.iter().filter(|(name, _)| is_wanted(name)) {
            match metrics::number(value) {
                Some(number) if number.is_nan() => {}
                Some(number) if number.is_infinite() => {
                    comparable.set(name, number.clamp(f64::MIN, f64::MAX).into());
                }
                _ => comparable.set(name, value.clone()),
            }
        }
        comparable
    }
}

fn is_true(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::String(text) => crate::params::quantity::boolean(text).unwrap_or(!text.is_empty()),
        other => crate::params::quantity::number(other) != Some(0.0),
    }
}

impl super::Catalog {
    /// Reads the metrics of all `entries`.
    pub(crate) fn observations<'a>(&self, entries: &'a [Entry]) -> Vec<Observation<'a>> {
        entries.par_iter().map(|entry| self.observe(entry)).collect()
    }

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
}
