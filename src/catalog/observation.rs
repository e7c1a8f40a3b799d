//! What a run or one of its rows reported, with the columns that its `analysis` table computes from that.
//!
//! Every table, comparison, figure and search reads runs as observations, so that they agree.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::sync::{Arc, Once};

use serde_json::{Map, Value};

use super::columns::RunColumn;
use super::entry::Entry;
use crate::manifest::analysis::{Analysis, Formula};
use crate::model::reporting::RowSource;
use crate::model::screen::Screen;
use crate::model::state::State;
use crate::params::{Key, Params, is_within, overlap};
use crate::store::metrics::rows::Rows;
use crate::store::metrics::{self, Curve, Latest};

/// The names that an expression can read of every run, beside the run's columns.
const FIELDS: [&str; 9] =
    ["group", "label", "state", "id", "attempts", "changed", "stale", "params", "metrics"];

#[derive(Clone)]
pub(crate) struct Observation<'a> {
    pub(crate) entry: &'a Entry,
    /// The last value of each metric, and the computed columns. A row has only its own here.
    pub(crate) metrics: Params,
    /// False if the run is done, but `analysis.solved` does not hold for it.
    pub(crate) meets_solved: bool,
    /// The metrics that ended as `null`, which is how `serde_json` writes NaN.
    /// `metrics` has their last value before that.
    diverged: Box<[Key]>,
    part: RunPart,
}

/// How much of a run an observation is.
#[derive(Clone)]
enum RunPart {
    Whole,
    /// The whole of a run that has rows too.
    WholeWithRows,
    Row {
        keys: Params,
        run_metrics: Arc<Params>,
    },
    /// A row that the run would have reported if it were done.
    LackingRow {
        keys: Params,
    },
}

impl<'a> Observation<'a> {
    /// An observation for views that need parameters alone. It reads no file.
    pub(crate) fn without_metrics(entry: &'a Entry) -> Self {
        let (metrics, diverged) = Default::default();
        Self { entry, metrics, meets_solved: true, diverged, part: RunPart::Whole }
    }

    /// Stands for the row with these keys, which a run that is not done lacks.
    pub(crate) fn lacking_row(entry: &'a Entry, keys: Params) -> Self {
        Self { part: RunPart::LackingRow { keys }, ..Self::without_metrics(entry) }
    }

    /// Applies `analysis` to what the run reported. A formula that fails is reported on `screen`.
    pub(crate) fn new(
        entry: &'a Entry,
        reported: Latest,
        analysis: Option<&Analysis>,
        screen: &'static dyn Screen,
    ) -> Self {
        let ends_as_null = |name: &&Key| reported.ends_as_null(name);
        let diverged =
            reported.attempts().map(|(name, _)| name).filter(ends_as_null).cloned().collect();
        let mut observation =
            Self { diverged, metrics: reported.into_values(), ..Self::without_metrics(entry) };
        if let Some(analysis) = analysis.filter(|_| entry.summary().is_some()) {
            observation.apply(analysis, screen);
        }
        observation
    }

    /// Returns this observation of a run, followed by one for each of its `rows`.
    pub(super) fn split_into_rows(
        self,
        rows: &Rows,
        analysis: Option<&Analysis>,
        screen: &'static dyn Screen,
    ) -> Vec<Self> {
        let (entry, run_metrics) = (self.entry, Arc::new(self.metrics.clone()));
        let derived = entry.row_source().map(RowSource::derived_keys).unwrap_or_default();
        let is_key =
            |name: &str, value: &Value| !value.is_null() || derived.iter().all(|it| it.0 != name);
        let row = |(keys, metrics): (&[Value], &[Value])| {
            let keys = named(&rows.keys, keys, is_key);
            let mut row = Self {
                metrics: named(&rows.metrics, metrics, |_, value| !value.is_null()),
                part: RunPart::Row { keys, run_metrics: Arc::clone(&run_metrics) },
                ..Self::without_metrics(entry)
            };
            analysis.inspect(|analysis| row.apply(analysis, screen));
            row
        };
        let mut all = Vec::with_capacity(1 + rows.len());
        all.push(self);
        all.extend(rows.iter().map(row));
        if let [run, rows @ ..] = all.as_mut_slice()
            && !rows.is_empty()
        {
            (run.part, run.meets_solved) =
                (RunPart::WholeWithRows, rows.iter().all(|row| row.meets_solved));
        }
        all
    }

    fn apply(&mut self, analysis: &Analysis, screen: &'static dyn Screen) {
        for column in &analysis.columns {
            // What reads nothing of a row belongs to its run, and must not count once per row.
            let is_of_run = self.row_keys().is_some_and(|keys| {
                !keys.keys().chain(self.metrics.keys()).any(|name| column.reads(name))
            });
            let Some(formula) = column.value.as_ref().filter(|_| !is_of_run) else { continue };
            if self.metric_names().any(|name| self.is_nan(name) && column.reads(name)) {
                self.metrics.insert(column.name.clone(), metrics::from_number(f64::NAN));
            } else if let Some(value) = self.evaluate(formula, screen) {
                self.metrics.insert(column.name.clone(), value);
            } else {
                // The program's own metric of this name must not pass for the computed one.
                self.metrics.split_off(|name| *name == *column.name);
            }
        }
        if let Some(solved) = analysis.solved.as_ref().filter(|_| self.is_complete()) {
            self.meets_solved = self.evaluate(solved, screen).is_some_and(|it| is_true(&it));
        }
    }

    /// Adds a curve for each computed column that reads some. It has a point where all of those have one.
    pub(super) fn compute_curves(
        mut self,
        curves: &mut BTreeMap<Key, Curve>,
        analysis: &Analysis,
        screen: &'static dyn Screen,
    ) {
        for column in &analysis.columns {
            let read: Vec<_> =
                curves.iter().filter(|(name, it)| it.len() > 1 && column.reads(name)).collect();
            let Some((formula, (_, first))) = column.value.as_ref().zip(read.first()) else {
                continue;
            };
            let point = |&(step, _): &(f64, f64)| {
                for (name, curve) in &read {
                    let index = curve.binary_search_by(|point| point.0.total_cmp(&step)).ok()?;
                    self.metrics.insert(Key::clone(name), metrics::from_number(curve[index].1));
                }
                Some((step, crate::params::quantity::number(&self.evaluate(formula, screen)?)?))
            };
            let curve = first.iter().filter_map(point).collect();
            curves.insert(column.name.clone(), curve);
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

    /// The keys of a row, or `None` for a whole run.
    pub(crate) fn row_keys(&self) -> Option<&Params> {
        match &self.part {
            RunPart::Whole | RunPart::WholeWithRows => None,
            RunPart::Row { keys, .. } | RunPart::LackingRow { keys } => Some(keys),
        }
    }

    pub(crate) fn is_row(&self) -> bool {
        self.row_keys().is_some()
    }

    /// Whether it is a run whose rows stand in its place in a table.
    pub(crate) fn has_rows(&self) -> bool {
        matches!(self.part, RunPart::WholeWithRows)
    }

    /// Whether its values are final: its run is done, or it is a row that a run completed before it ended.
    pub(crate) fn is_complete(&self) -> bool {
        self.entry.state == State::Done || self.run_metrics().is_some() && self.entry.has_ended()
    }

    /// The parameters that it ran with, and the keys of a row.
    pub(crate) fn params(&self) -> Cow<'a, Params> {
        let params = self.entry.actual_params();
        match self.row_keys() {
            Some(keys) => Cow::Owned(params.merged(keys)),
            None => params,
        }
    }

    /// One of `params`, or a table of them.
    pub(crate) fn param(&self, key: &str) -> Option<Value> {
        let of_row = self.row_keys().and_then(|keys| keys.lookup(key));
        of_row.or_else(|| self.entry.actual_params().lookup(key))
    }

    /// Whether `key` is one of `params`, a table of them or a part of one.
    pub(crate) fn has_param(&self, key: &str) -> bool {
        let has = |params: &Params| params.keys().any(|own| overlap(own, key));
        self.row_keys().is_some_and(has) || has(&self.entry.actual_params())
    }

    fn run_metrics(&self) -> Option<&Params> {
        if let RunPart::Row { run_metrics, .. } = &self.part { Some(run_metrics) } else { None }
    }

    /// A row has the metrics of its run too.
    pub(crate) fn metric(&self, name: &str) -> Option<&Value> {
        self.metrics.get(name).or_else(|| self.run_metrics()?.get(name))
    }

    pub(crate) fn metric_names(&self) -> impl Iterator<Item = &Key> {
        self.all_metrics().map(|(name, _)| name)
    }

    pub(crate) fn merged_metrics(&self) -> Params {
        let mut merged = Params::default();
        self.all_metrics().for_each(|(name, value)| merged.insert(name.clone(), value.clone()));
        merged
    }

    /// Its run's metrics if it is a row, and then its own.
    fn all_metrics(&self) -> impl Iterator<Item = (&Key, &Value)> {
        self.run_metrics().into_iter().flat_map(Params::iter).chain(self.metrics.iter())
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
        self.entry.metric_sources().is_some_and(|sources| sources.capture.contains_key(name))
    }

    /// Whether it has a parameter or metric `name`, or a table of them.
    pub(crate) fn has(&self, name: &str) -> bool {
        self.has_param(name) || self.metric_names().any(|key| overlap(key, name))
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
        for (name, value) in self.all_metrics().filter(|(name, _)| is_wanted(name)) {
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

/// Pairs `names` with those of `values` that are `wanted`.
fn named(names: &[Key], values: &[Value], wanted: impl Fn(&str, &Value) -> bool) -> Params {
    let mut params = Params::default();
    for (name, value) in names.iter().zip(values).filter(|(name, value)| wanted(name, value)) {
        params.insert(name.clone(), value.clone());
    }
    params
}

fn is_true(value: &Value) -> bool {
    match value {
        Value::Null => false,
        Value::String(text) => crate::params::quantity::boolean(text).unwrap_or(!text.is_empty()),
        other => crate::params::quantity::number(other) != Some(0.0),
    }
}
