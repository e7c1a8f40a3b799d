//! `--where`: keeping the runs for which an expression holds, and explaining the usual mistakes.

use std::collections::BTreeSet;

use rayon::prelude::*;
use serde_json::Value;

use super::columns::RunColumn;
use super::entry::Entry;
use super::observation::Observation;
use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::params::expression::Expression;
use crate::params::quantity;
use crate::runtime::suggest::hint;

/// A run that lacks a name, or whose metric is NaN, does not match. A name that no run has is a mistake.
pub(super) fn keep_where(
    catalog: &Catalog,
    entries: &mut Vec<Entry>,
    condition: &Expression,
) -> Result {
    let names: Vec<_> = condition.variables().collect();
    let observe = |entry| {
        let unread = Observation::without_metrics(entry);
        if names.iter().all(|name| unread.has(name)) { unread } else { catalog.observe(entry) }
    };
    let observations: Vec<_> = entries.par_iter().map(observe).collect();
    let is_unknown = |name: &&&str| !Observation::any_knows(&observations, name);
    if let Some(name) = names.iter().find(is_unknown).filter(|_| !entries.is_empty()) {
        return Err(unknown_name(&observations, condition, name));
    }
    let columns = columns_read(&observations, &names);
    let scope = |observation: &Observation<'_>| observation.scope(&names, &columns);
    let holds = |it: &Observation<'_>| Ok(condition.holds_if_defined(&scope(it))? == Some(true));
    let matches = observations.par_iter().map(holds).collect::<Result<Vec<_>>>()?;

    let not_numeric = |name| not_numeric(&observations, name, &columns);
    let warnings: BTreeSet<_> = condition.numeric_names().filter_map(not_numeric).collect();
    let bounds = columns.iter().filter_map(|column| column.caveat(entries.iter()));
    warnings.into_iter().chain(bounds).for_each(|warning| catalog.screen.warn(warning));
    if !matches.contains(&true)
        && let Some(note) = names.iter().find_map(|name| whole_path(entries.first()?, name))
    {
        catalog.screen.note(note);
    }
    let mut matches = matches.into_iter();
    entries.retain(|_| matches.next() == Some(true));
    Ok(())
}

/// Where some runs report a column's name themselves, the column must not stand in for the others.
fn columns_read(observations: &[Observation<'_>], names: &[&str]) -> Vec<RunColumn> {
    let is_own = |name: &str| observations.iter().any(|observation| observation.has(name));
    let columns = RunColumn::ALL.into_iter();
    columns.filter(|column| names.contains(&column.name()) && !is_own(column.name())).collect()
}

/// A warning if `name`, which is used as a number, holds text or mixed units.
fn not_numeric(
    observations: &[Observation<'_>],
    name: &str,
    columns: &[RunColumn],
) -> Option<String> {
    let scalar = |observation: &Observation<'_>| {
        let scope = observation.scope(&[name], columns);
        let value = name.split('.').try_fold(&scope, |value, part| value.get(part));
        value.filter(|value| !value.is_array()).cloned()
    };
    let values: Vec<Value> = observations.par_iter().filter_map(scalar).collect();
    quantity::mixture(name, values.iter()).or_else(|| {
        let text = values.iter().find(|it| it.is_string() && quantity::number(it).is_none())?;
        Some(format!("`{name}` is compared as a number, but holds text such as {text}"))
    })
}

/// Tables show less of a file's path than an expression sees.
fn whole_path(entry: &Entry, name: &str) -> Option<String> {
    let params = entry.actual_params();
    let path = params.get(name).filter(|value| *entry.shown(name, value) != **value)?;
    Some(format!("`{name}` is a whole path, such as {path}; `{name}.endswith(…)` tests its end"))
}

fn unknown_name(observations: &[Observation<'_>], condition: &Expression, name: &str) -> Error {
    let keys = observations.iter().take(1000).flat_map(|it| {
        it.params().keys().chain(it.metric_names()).map(ToString::to_string).collect::<Vec<_>>()
    });
    let columns = RunColumn::ALL.map(|column| column.name().to_owned());
    condition
        .place()
        .error(format!("no selected run has a parameter or metric `{name}`"))
        .note("text needs quotes: `kind == \"adam\"`")
        .help(hint(name, keys.collect::<BTreeSet<_>>().into_iter().chain(columns)))
}
