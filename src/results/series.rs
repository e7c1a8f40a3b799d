//! `--series`: curves in long form, a row per point.

use std::collections::BTreeMap;

use serde_json::Value;

use super::grouping::{Pooling, ReplicateSet, Statistics};
use super::sheet::View;
use super::table::{Heading, Table};
use super::{runs, summary_table};
use crate::analysis::keys;
use crate::catalog::Catalog;
use crate::catalog::measure::metric_names;
use crate::catalog::observation::Observation;
use crate::error::{Error, Result};
use crate::params::{Key, Params};
use crate::runtime::suggest::hint;
use crate::store::metrics::{self, Curve};

/// The parameters that get a column.
fn keys<P: std::borrow::Borrow<Params>>(sets: impl Iterator<Item = P>, view: &View) -> Vec<Key> {
    keys::variation(sets)
        .into_iter()
        .filter(|(_, varies)| *varies || !view.format.is_for_people())
        .map(|(key, _)| key)
        .collect()
}

fn headings(first: &[&str], keys: &[Key], last: &[&str]) -> Vec<Heading> {
    let is_taken =
        |key: &str| first.contains(&key) || last.contains(&key) || key == "metric" || key == "step";
    let params = keys.iter().map(|key| {
        Heading::new(if is_taken(key) { format!("params.{key}") } else { key.to_string() })
    });
    first
        .iter()
        .copied()
        .map(Heading::new)
        .chain(params)
        .chain(["metric", "step"].map(Heading::new))
        .chain(last.iter().map(|name| Heading::statistic(name, "value", name)))
        .collect()
}

fn step_value(step: f64) -> Value {
    step.to_string().parse::<i64>().map_or_else(|_| step.into(), Value::from)
}

/// Here `--columns` chooses metrics.
fn check_names<'a>(rows: impl Iterator<Item = &'a Observation<'a>>, view: &View) -> Result {
    let known = metric_names(rows);
    match view.columns.iter().find(|name| !known.contains(name.as_str())) {
        Some(name) => Err(Error::usage(format!("no selected run has a metric `{name}`"))
            .note("with `--series`, `--columns` names metrics")
            .help(hint(name, &known))),
        None => Ok(()),
    }
}

fn curves(catalog: &Catalog, row: &Observation<'_>, view: &View) -> BTreeMap<Key, Curve> {
    let mut curves = catalog.curves(row.entry);
    curves.retain(|name, _| {
        view.columns.is_empty() || view.columns.iter().any(|wanted| *wanted == **name)
    });
    curves
}

/// One run is read at a time.
pub(crate) fn of_runs<'a>(
    catalog: &'a Catalog,
    mut rows: Vec<Observation<'a>>,
    view: &'a View,
) -> Result<Table<'a>> {
    check_names(rows.iter(), view)?;
    view.arrange(&runs::columns(catalog, &rows, view), &mut rows)?;
    let keys = keys(rows.iter().map(Observation::params), view);
    let headings = headings(&["id", "group", "label"], &keys, &["value"]);
    let points = rows.into_iter().flat_map(move |row| {
        let (entry, params) = (row.entry, row.params());
        let names = [
            entry.summary().map(|summary| summary.id.as_str()).into(),
            entry.name.group().into(),
            entry.name.label().into(),
        ];
        let start: Vec<Value> = names
            .into_iter()
            .chain(keys.iter().map(|key| {
                params
                    .get(key)
                    .map(|value| entry.shown(key, value).into_owned())
                    .unwrap_or_default()
            }))
            .collect();
        let points = curves(catalog, &row, view)
            .into_iter()
            .flat_map(|(name, curve)| curve.into_iter().map(move |point| (name.clone(), point)));
        points.map(move |(name, (step, value))| {
            start
                .iter()
                .cloned()
                .chain([(*name).into(), step_value(step), metrics::from_number(value)])
                .collect()
        })
    });
    Ok(Table::Rows { headings, rows: Box::new(points) })
}

pub(crate) fn of_sets<'a>(
    catalog: &'a Catalog,
    mut sets: Vec<ReplicateSet<'a>>,
    pooling: Pooling<'a>,
    view: &'a View,
) -> Result<Table<'a>> {
    check_names(sets.iter().flat_map(|set| set.measured.iter().copied()), view)?;
    view.arrange(&summary_table::columns(&sets, pooling, view), &mut sets)?;
    let keys = keys(sets.iter().map(|set| &set.params), view);
    let mut headings = headings(&["group", "experiment"], &keys, &pooling.statistics());
    let mixed = if keys.iter().any(|key| &**key == "mixed") { "run.mixed" } else { "mixed" };
    let tells_mixed = !view.format.is_for_people() || sets.iter().any(|set| set.mixed);
    headings.extend(tells_mixed.then(|| Heading::new(mixed)));
    let points = sets.into_iter().flat_map(move |set| {
        let start: Vec<Value> = [set.group.into(), set.experiment.as_str().into()]
            .into_iter()
            .chain(keys.iter().map(|key| set.shown(key, &view.labels)))
            .collect();
        let mut by_name = BTreeMap::<Key, Vec<_>>::new();
        for run in &set.measured {
            for (name, curve) in curves(catalog, run, view) {
                let points = curve.into_iter().map(|(step, value)| (step, (*run, value)));
                by_name.entry(name).or_default().extend(points);
            }
        }
        let mut points = Vec::new();
        for (name, mut curve) in by_name {
            curve.sort_by(|left, right| left.0.total_cmp(&right.0));
            for at_step in curve.chunk_by(|left, right| left.0.total_cmp(&right.0).is_eq()) {
                let values = at_step.iter().map(|(_, replicate)| *replicate).collect();
                points.push(
                    start
                        .iter()
                        .cloned()
                        .chain([(*name).into(), step_value(at_step[0].0)])
                        .chain(Statistics::of(values, pooling).values(pooling.added))
                        .chain(tells_mixed.then(|| set.mixed.into()))
                        .collect(),
                );
            }
        }
        points
    });
    Ok(Table::Rows { headings, rows: Box::new(points) })
}
