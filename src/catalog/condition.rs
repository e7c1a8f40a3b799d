//! `--where`: keeping the runs for which an expression holds, and explaining the usual mistakes.

use std::collections::BTreeSet;

use rayon::prelude::*;
use serde_json::Value;

use super::columns::RunColumn;
use super::entry::Entry;
use super::observation::Observation;
use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::model::state::State;
use crate::params::expression::Expression;
use crate::params::{Params, quantity};
use crate::runtime::suggest::hint;

/// A run that lacks a name, or whose metric is NaN, does not match. A name that no run has is a mistake.
pub(super) fn keep_where(
    catalog: &Catalog,
    entries: &mut Vec<Entry>,
    condition: &Expression,
) -> Result {
    let names: Vec<_> = condition.variables().collect();
    let needs_files = |entry: &Entry| {
        let unread = Observation::without_metrics(entry);
        !names.iter().all(|name| unread.has(name))
    };
    let observations = catalog.observe_all(entries, needs_files)?;
    let is_row_key = |name: &str| {
        let mut sources = entries.iter().filter_map(Entry::row_source);
        sources.any(|source| source.keys().iter().any(|key| **key == *name))
    };
    let is_unknown =
        |name: &&&str| !Observation::any_knows(&observations, name) && !is_row_key(name);
    if let Some(name) = names.iter().find(is_unknown).filter(|_| !entries.is_empty()) {
        return Err(unknown_name(&observations, condition, name));
    }
    let columns = columns_read(&observations, &names);
    let holds = |observation: &Observation<'_>| holds(condition, observation, &names, &columns);
    let row_keys = some_row_keys(&observations);
    let of_run = |run: &[Observation<'_>]| {
        let entry = run[0].entry;
        // A run that is not done may lack just the rows that are asked for, and must then count as unsolved.
        let may_lack = entry.row_source().is_some() && entry.state != State::Done;
        let lacking = row_keys
            .iter()
            .filter(|_| may_lack)
            .map(|it| Observation::lacking_row(entry, (*it).clone()));
        let mut results = run.iter().map(holds).chain(lacking.map(|row| holds(&row)));
        results.find(|result| !matches!(result, Ok(false))).unwrap_or(Ok(false))
    };
    let matches = observations
        .par_chunk_by(|_, next| next.is_row())
        .map(of_run)
        .collect::<Result<Vec<_>>>()?;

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

/// Removes the rows for which `condition` does not hold. Their runs have been chosen already.
pub(super) fn keep_rows_where(
    observations: &mut Vec<Observation<'_>>,
    condition: &Expression,
) -> Result {
    let names: Vec<_> = condition.variables().collect();
    let columns = columns_read(observations, &names);
    let stays = |it: &Observation<'_>| Ok(!it.is_row() || holds(condition, it, &names, &columns)?);
    let mut stays = observations.par_iter().map(stays).collect::<Result<Vec<_>>>()?.into_iter();
    observations.retain(|_| stays.next() == Some(true));
    Ok(())
}

fn holds(
    condition: &Expression,
    observation: &Observation<'_>,
    names: &[&str],
    columns: &[RunColumn],
) -> Result<bool> {
    Ok(condition.holds_if_defined(&observation.scope(names, columns))? == Some(true))
}

/// The keys of the rows of the run that has the most.
fn some_row_keys<'a>(observations: &'a [Observation<'_>]) -> Vec<&'a Params> {
    let longest = observations.chunk_by(|_, next| next.is_row()).max_by_key(|run| run.len());
    longest.into_iter().flatten().filter_map(Observation::row_keys).collect()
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
