//! A run as the page's scripts see it. `data.js` describes the same fields.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;

use super::history::Attempt;
use crate::analysis::keys;
use crate::catalog::Catalog;
use crate::catalog::columns::RunColumn;
use crate::catalog::measure::Measure;
use crate::catalog::measure::metric_names;
use crate::catalog::observation::Observation;
use crate::model::state::State;
use crate::params::{Key, plain, quantity};
use crate::store::metrics::Curve;

#[derive(Serialize)]
pub(super) struct Run<'a> {
    name: &'a str,
    experiment: String,
    id: Option<&'a str>,
    state: State,
    flags: Vec<&'static str>,
    reason: Option<&'a str>,
    params: BTreeMap<Key, Value>,
    /// With the columns that every run has.
    metrics: BTreeMap<&'a str, Value>,
    curves: BTreeMap<Key, (Vec<f64>, Vec<f32>)>,
    /// What each piece of text among its parameters and metrics counts as, if it is a number.
    numbers: BTreeMap<String, f64>,
    pub(super) attempts: Vec<Attempt>,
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

impl<'a> Run<'a> {
    /// Each curve keeps about as many `points`.
    pub(super) fn of(
        catalog: &Catalog,
        row: &Observation<'a>,
        measures: &'a [(String, Measure)],
        points: usize,
        names_group: bool,
    ) -> Self {
        let entry = row.entry;
        let params: BTreeMap<_, _> = keys::identity(catalog, row)
            .iter()
            .map(|(key, value)| (key.clone(), for_javascript(&entry.shown(key, value))))
            .collect();
        let known = |(name, measure): &'a (String, Measure)| {
            let value = measure.value(row);
            (!value.is_null()).then(|| (name.as_str(), for_javascript(&value)))
        };
        let metrics: BTreeMap<_, _> = measures.iter().filter_map(known).collect();
        let number = |value: &Value| {
            Some((value.as_str()?.to_owned(), quantity::number(value).filter(|it| it.is_finite())?))
        };
        let curves = catalog.curves(entry).into_iter().filter(|(_, curve)| curve.len() > 1);
        let experiment = keys::experiment_of(entry);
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
