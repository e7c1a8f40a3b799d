//! A run or a row as the page's scripts see it. `data.js` describes the same fields.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use crate::analysis::dataset::Dataset;
use crate::analysis::keys;
use crate::catalog::columns::RunColumn;
use crate::catalog::measure::Measure;
use crate::catalog::measure::metric_names;
use crate::catalog::observation::Observation;
use crate::model::outcome::End;
use crate::model::record;
use crate::model::state::State;
use crate::params::{Key, plain, quantity};
use crate::store::metrics::Curve;
use crate::text::{self, shell_line};

#[derive(Serialize)]
pub(super) struct PageRun<'a> {
    name: &'a str,
    experiment: String,
    id: Option<&'a str>,
    state: State,
    /// Whether statistics count it.
    measured: bool,
    /// The number of its contender's colour.
    pub(super) look: usize,
    flags: Vec<&'static str>,
    reason: Option<&'a str>,
    params: BTreeMap<Key, Value>,
    /// With the columns that every run has.
    metrics: BTreeMap<&'a str, Value>,
    curves: BTreeMap<Key, (Vec<f64>, Vec<f32>)>,
    /// What each piece of text among its parameters and metrics counts as, if it is a number.
    numbers: BTreeMap<String, f64>,
    pub(super) attempts: Vec<PageAttempt>,
    /// None if there was no room for it.
    pub(super) log: Option<Vec<String>>,
}

/// The runs' own metrics, then the columns that every run has, each with its name on the page.
pub(super) fn measures(rows: &[&Observation<'_>]) -> Vec<(String, Measure)> {
    let metrics = metric_names(rows.iter().copied());
    let keys = keys::variation(rows.iter().map(|row| row.params()));
    let columns = RunColumn::ALL.map(|column| {
        let is_own = metrics.contains(column.name()) || keys.contains_key(column.name());
        (format!("{}{}", if is_own { "run." } else { "" }, column.name()), Measure::Column(column))
    });
    metrics
        .into_iter()
        .map(|name| (name.to_string(), Measure::Metric(name)))
        .chain(columns)
        .collect()
}

impl<'a> PageRun<'a> {
    /// Each curve keeps about as many `points`.
    pub(super) fn of(
        dataset: &Dataset<'_>,
        row: &Observation<'a>,
        measures: &'a [(String, Measure)],
        points: usize,
        names_group: bool,
    ) -> Self {
        let (entry, catalog, labels) = (row.entry, dataset.catalog, &dataset.labels);
        let params: BTreeMap<_, _> = keys::identity(catalog, row)
            .iter()
            .map(|(key, value)| (key.clone(), for_javascript(&labels.value(entry, key, value))))
            .collect();
        let known = |(name, measure): &'a (String, Measure)| {
            let value = if row.is_nan(measure.name()) {
                std::borrow::Cow::Owned("NaN".into())
            } else {
                measure.value(row)
            };
            (!value.is_null()).then(|| (name.as_str(), for_javascript(&value)))
        };
        let metrics: BTreeMap<_, _> = measures.iter().filter_map(known).collect();
        let number = |value: &Value| {
            Some((value.as_str()?.to_owned(), quantity::number(value).filter(|it| it.is_finite())?))
        };
        let curves = (!row.is_row())
            .then(|| catalog.curves(entry))
            .into_iter()
            .flatten()
            .filter(|(_, curve)| curve.len() > 1);
        let experiment = labels.name(&keys::experiment_of(entry)).to_owned();
        let undeclared = catalog.is_undeclared(entry).then_some("not declared");
        Self {
            name: entry.name.as_str(),
            experiment: if names_group {
                format!("{}/{experiment}", entry.name.group())
            } else {
                experiment
            },
            id: entry.summary().map(|summary| summary.id.as_str()),
            state: entry.state,
            measured: row.is_complete() && row.meets_solved,
            look: 0,
            flags: entry.flags().chain(undeclared).collect(),
            reason: entry.reason(),
            numbers: params.values().chain(metrics.values()).filter_map(number).collect(),
            params,
            metrics,
            curves: curves.map(|(name, curve)| (name, thinned(&curve, points))).collect(),
            attempts: Vec::new(),
            log: None,
        }
    }
}

#[expect(clippy::cast_possible_truncation, reason = "a plot needs no more digits")]
fn thinned(curve: &Curve, points: usize) -> (Vec<f64>, Vec<f32>) {
    // A power of two, so that runs of different lengths keep steps in common.
    let stride = curve.len().div_ceil(points).next_power_of_two();
    curve
        .iter()
        .enumerate()
        .filter(|(index, _)| index % stride == 0 || index + 1 == curve.len())
        .map(|(_, (step, value))| (*step, *value as f32))
        .unzip()
}

/// A number if a double holds it exactly, and else text.
fn for_javascript(value: &Value) -> Value {
    let is_exact =
        value.is_f64() || value.as_i64().is_some_and(|number| number.unsigned_abs() < 1 << 53);
    if is_exact { value.clone() } else { plain(value).into() }
}

/// An attempt: when it started, where, for how long, how it ended, and its command.
#[derive(Serialize)]
pub(super) struct PageAttempt([String; 5]);

impl PageAttempt {
    pub(super) fn of(attempt: &record::Attempt) -> Self {
        let end = attempt.end.as_ref();
        Self([
            text::local_time(attempt.started),
            attempt.host.clone(),
            end.and_then(|end| end.wall_seconds).map(text::seconds).unwrap_or_default(),
            end.map(End::describe).unwrap_or_default(),
            shell_line(&attempt.command),
        ])
    }
}
