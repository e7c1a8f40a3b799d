//! A row per run.

use std::collections::BTreeMap;

use serde::Serialize;
use serde_json::Value;
use serde_json::value::to_raw_value;

use super::sheet::{self, Column, View};
use super::table::{Format, Heading, Table};
use crate::analysis::keys;
use crate::catalog::Catalog;
use crate::catalog::columns::{IS_UPPER_BOUND, RunColumn};
use crate::catalog::entry::Entry;
use crate::catalog::measure::Measure;
use crate::catalog::measure::metric_names;
use crate::catalog::observation::Observation;
use crate::error::{Result, shown};
use crate::model::state::State;
use crate::params::{Key, Params};
use crate::store::metrics;

/// The JSON of `list`, `status` and `results`. Scripts rely on these fields.
#[derive(Serialize)]
pub(crate) struct Object<'a> {
    group: &'a str,
    label: &'a str,
    id: Option<&'a str>,
    dir: std::path::PathBuf,
    state: State,
    reason: Option<&'a str>,
    changed: bool,
    stale: bool,
    declared: bool,
    attempts: usize,
    started: Option<jiff::Timestamp>,
    seconds: Option<f64>,
    experiment: Value,
    outcome: Value,
    exit_code: Value,
    cpu_seconds: Value,
    peak_memory_bytes: Value,
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    peak_memory_is_upper_bound: bool,
    params: Params,
    #[serde(flatten)]
    measured: Option<Measured>,
}

/// JSON has no NaN or infinity. Those metrics are null, which keeps a column numeric, and are named beside.
#[derive(Serialize)]
pub(crate) struct Measured {
    metrics: BTreeMap<Key, Value>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    non_finite: BTreeMap<Key, Value>,
}

impl Measured {
    pub(crate) fn of(all: &Params) -> Self {
        let is_odd = |value: &Value| value.is_string() && metrics::number(value).is_some();
        Self {
            metrics: all
                .iter()
                .map(|(name, value)| {
                    (name.clone(), if is_odd(value) { Value::Null } else { value.clone() })
                })
                .collect(),
            non_finite: all
                .iter()
                .filter(|(_, value)| is_odd(value))
                .map(|(name, value)| (name.clone(), value.clone()))
                .collect(),
        }
    }
}

pub(crate) fn object<'a>(
    catalog: &Catalog,
    entry: &'a Entry,
    params: Params,
    metrics: Option<&Params>,
) -> Object<'a> {
    let summary = entry.summary();
    Object {
        group: entry.name.group(),
        label: entry.name.label(),
        id: summary.map(|summary| summary.id.as_str()),
        dir: catalog.store.run(&entry.name).path().to_owned(),
        state: entry.state,
        reason: entry.reason(),
        changed: entry.is_changed(),
        stale: entry.is_stale(),
        declared: entry.declaration.is_some(),
        attempts: summary.map_or(0, |summary| summary.attempts),
        started: summary.and_then(|summary| summary.started),
        seconds: summary.and_then(|summary| summary.seconds),
        experiment: RunColumn::Experiment.of(entry),
        outcome: RunColumn::Outcome.of(entry),
        exit_code: RunColumn::ExitCode.of(entry),
        cpu_seconds: RunColumn::CpuSeconds.of(entry),
        peak_memory_bytes: RunColumn::PeakMemoryBytes.of(entry),
        peak_memory_is_upper_bound: RunColumn::PeakMemoryBytes.is_upper_bound(entry),
        params,
        measured: metrics.map(Measured::of),
    }
}

/// `rows` may carry no metrics, as for `list`.
pub(crate) fn columns<'a>(
    catalog: &'a Catalog,
    rows: &[Observation<'_>],
    view: &'a View,
) -> Vec<Column<'a, Observation<'a>>> {
    let format = view.format;
    let is_brief = format.is_for_people() && (format != Format::Table || view.is_on_terminal);
    let has_several_groups =
        rows.iter().any(|row| row.entry.name.group() != rows[0].entry.name.group());
    let has_flags = rows.iter().any(|row| row.entry.is_changed() || row.entry.is_stale());
    let text = |name: &str, get: fn(&Entry) -> Value| {
        Column::new(Heading::new(name), move |row: &Observation<'_>| get(row.entry))
    };
    let (zone, root) = (jiff::tz::TimeZone::system(), shown(catalog.store.root()));
    let started = move |row: &Observation<'_>| {
        let time = row.entry.summary().and_then(|summary| summary.started);
        time.map(|time| {
            if format.is_for_people() {
                zone.to_datetime(time).strftime("%Y-%m-%d %H:%M:%S").to_string()
            } else {
                time.strftime("%Y-%m-%dT%H:%M:%SZ").to_string()
            }
        })
        .into()
    };
    let dir = move |row: &Observation<'_>| {
        if format.is_for_people() {
            format!("{root}/{}", row.entry.name).into()
        } else {
            catalog.store.run(&row.entry.name).path().to_string_lossy().into()
        }
    };
    let is_table = format == Format::Table;
    let mut columns = vec![
        text("id", |entry| entry.summary().map(|summary| summary.id.as_str()).into())
            .shown_if(!is_brief || is_table)
            .spare(2),
        text("group", |entry| entry.name.group().into()).shown_if(!is_brief || has_several_groups),
        text("label", |entry| entry.name.label().into()),
        text("state", |entry| entry.state.word().into()),
        text("changed", |entry| entry.is_changed().into())
            .shown_if(!format.is_for_people() || has_flags)
            .spare(1),
        text("stale", |entry| entry.is_stale().into())
            .shown_if(!format.is_for_people() || has_flags)
            .spare(1),
    ];
    let trailing = [
        run_column(RunColumn::Seconds)
            .within("run", false)
            .shown_if(!is_brief || is_table)
            .spare(3),
        Column::new(Heading::new("started"), started)
            .alias("time")
            .shown_if(!is_brief || is_table)
            .spare(4),
        Column::new(Heading::new("dir"), dir).shown_if(!is_brief || is_table).spare(5),
    ];
    let labelled = |column: Column<'a, Observation<'a>>, name: &str, is_taken: bool| {
        if is_taken { column } else { column.labelled(view.labels.heading(name)) }
    };
    for (key, varies) in keys::variation(rows.iter().map(Observation::params)) {
        let is_taken = sheet::is_taken(&columns, &key) || sheet::is_taken(&trailing, &key);
        let name = key.clone();
        let column = Column::new(Heading::new(&*key), move |row: &Observation<'_>| {
            row.param(&key)
                .as_ref()
                .map(|it| view.labels.value(row.entry, &key, it))
                .unwrap_or_default()
        });
        columns.push(
            labelled(column.within("params", is_taken), &name, is_taken)
                .shown_if(varies || !is_brief),
        );
    }
    for name in metric_names(rows) {
        let is_taken = sheet::is_taken(&columns, &name) || sheet::is_taken(&trailing, &name);
        let key = name.clone();
        let column = Column::new(Heading::measure(&*name), move |row: &Observation<'_>| {
            row.metric(&key).cloned().unwrap_or_default()
        });
        columns.push(
            labelled(column.within("metrics", is_taken), &name, is_taken).ranked(unfinished_last),
        );
    }
    columns.extend(trailing);
    // Scripts may count the columns, so the newer ones come last.
    for column in RunColumn::ALL.into_iter().filter(|column| *column != RunColumn::Seconds) {
        let is_taken = sheet::is_taken(&columns, column.name());
        columns.push(run_column(column).within("run", is_taken).shown_if(!is_brief));
    }
    let is_taken = sheet::is_taken(&columns, IS_UPPER_BOUND);
    let is_bound =
        text(IS_UPPER_BOUND, |entry| RunColumn::PeakMemoryBytes.is_upper_bound(entry).into());
    columns.push(is_bound.within("run", is_taken).shown_if(!is_brief));
    columns
}

fn run_column<'a>(column: RunColumn) -> Column<'a, Observation<'a>> {
    let get = move |row: &Observation<'_>| column.of(row.entry);
    if RunColumn::USAGE.contains(&column) {
        Column::new(Heading::measure(column.name()), get).ranked(unfinished_last)
    } else {
        Column::new(Heading::new(column.name()), get)
    }
}

/// What a run measured before it failed or was stopped must not rank as the best result.
fn unfinished_last(row: &Observation<'_>) -> u8 {
    match row.entry.state {
        _ if row.is_complete() && row.meets_solved => 0,
        State::Done | State::Stopped => 1,
        _ => 2,
    }
}

/// A warning for each column in view that mixes numbers and text.
pub(crate) fn mixtures<'a>(rows: &[&'a Observation<'a>], view: &View) -> Vec<String> {
    let metrics = metric_names(rows.iter().copied())
        .into_iter()
        .filter(|name| view.columns.is_empty() || view.mentions(name))
        .map(Measure::Metric);
    // A parameter such as `[1, "auto"]` is as its author meant it, until it is sorted by.
    let sorted = view
        .sort
        .iter()
        .map(|key| Measure::Parameter(sheet::sort_key(key).0.trim_start_matches("params.").into()));
    let columns = RunColumn::USAGE.into_iter().filter(|column| view.mentions(column.name()));
    metrics
        .chain(sorted)
        .chain(columns.map(Measure::Column))
        .filter_map(|measure| measure.caveat(rows.iter().copied()))
        .collect()
}

pub(crate) fn table<'a>(
    catalog: &'a Catalog,
    rows: Vec<Observation<'a>>,
    view: &'a View,
) -> Result<Table<'a>> {
    view.table(columns(catalog, &rows, view), rows, |row| {
        to_raw_value(&object(
            catalog,
            row.entry,
            row.params().into_owned(),
            Some(&row.merged_metrics()),
        ))
    })
}
