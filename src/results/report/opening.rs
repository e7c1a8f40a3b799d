//! The choices that the page offers, and those that it opens with.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use serde::Serialize;

use super::FirstView;
use crate::analysis::keys;
use crate::analysis::roles::Roles;
use crate::catalog::Catalog;
use crate::catalog::columns::RunColumn;
use crate::catalog::measure::Measure;
use crate::catalog::observation::Observation;
use crate::params::{Key, is_within, quantity};
use crate::results::grouping;

/// Each choice of what to average over costs a few bytes per run.
const MAX_POOLINGS: usize = 40;

#[derive(Serialize)]
pub(super) struct Opening {
    /// The first is the one to open with.
    poolings: Vec<PagePooling>,
    /// The program's own, if they are numbers in some run.
    metrics: Vec<String>,
    /// The names of time and memory.
    usage: Vec<String>,
    /// The names of all the columns that every run has.
    columns: Vec<String>,
    /// For those of them whose values are only bounds.
    pub(super) caveats: BTreeMap<String, String>,
    pub(super) metric: String,
    /// None leaves it to the metric's name.
    higher: Option<bool>,
    x: String,
    log: bool,
    /// For that `x`. None leaves it to the data.
    #[serde(rename = "logX")]
    log_x: Option<bool>,
    /// What the first pooling mixes.
    #[serde(skip)]
    pub(super) warnings: Vec<String>,
    /// A warning if runs from outside the manifest are pooled.
    #[serde(skip)]
    pub(super) undeclared: Option<String>,
}

/// The rows of `results --over`. The page only filters and averages them, so it pools as that does.
#[derive(Serialize)]
struct PagePooling {
    over: String,
    /// For each run. The duplicates, which come last, have none.
    cells: Vec<usize>,
    /// For each cell, the keys that its runs agree on, as a position in `keys`.
    shapes: Vec<usize>,
    keys: Vec<Vec<Key>>,
    /// By cell, what its runs were not made alike in.
    mixed: BTreeMap<usize, String>,
    #[serde(skip)]
    warnings: Vec<String>,
    #[serde(skip)]
    undeclared: Option<String>,
}

impl PagePooling {
    fn of(catalog: &Catalog, rows: &[&Observation<'_>], over: &[String]) -> Self {
        let (cells, positions) =
            grouping::unmeasured(catalog, rows, &Roles { over: over.to_vec(), ..Roles::default() });
        let mut keys = Vec::<Vec<Key>>::new();
        let mut shape = |own: Vec<Key>| {
            keys.iter().position(|known| *known == own).unwrap_or_else(|| {
                keys.push(own);
                keys.len() - 1
            })
        };
        let mixed = cells.iter().enumerate().filter(|(_, cell)| cell.mixed);
        Self {
            over: over.join(","),
            cells: positions,
            shapes: cells.iter().map(|cell| shape(cell.params.keys().cloned().collect())).collect(),
            keys,
            mixed: mixed.map(|(index, cell)| (index, cell.mixture.join(", "))).collect(),
            warnings: grouping::mixed(&cells).collect(),
            undeclared: grouping::undeclared(catalog, &cells),
        }
    }
}

impl Opening {
    pub(super) fn of(
        catalog: &Catalog,
        rows: &[&Observation<'_>],
        measures: &[(String, Measure)],
        first: &FirstView,
    ) -> Self {
        let free = keys::independent(catalog, rows);
        let over = if first.over.is_empty() { repetitions(&free) } else { first.over.clone() };
        let mut choices = vec![over.clone()];
        let others = std::iter::once(Vec::new()).chain(free.iter().map(|key| vec![key.clone()]));
        choices.extend(others.filter(|choice| *choice != over).take(MAX_POOLINGS));
        let poolings: Vec<_> =
            choices.par_iter().map(|over| PagePooling::of(catalog, rows, over)).collect();
        let names = |is_wanted: &dyn Fn(&Measure) -> bool| -> Vec<String> {
            measures
                .iter()
                .filter(|(_, measure)| is_wanted(measure))
                .map(|(name, _)| name.clone())
                .collect()
        };
        let metrics = names(&|measure| {
            matches!(measure, Measure::Metric(_))
                && rows.iter().any(|row| measure.number(row).is_some())
        });
        let usage = RunColumn::USAGE
            .iter()
            .flat_map(|column| names(&|it| *it == Measure::Column(*column)))
            .collect::<Vec<_>>();
        let is_loss =
            |name: &&String| ["loss", "regret", "error"].iter().any(|word| name.contains(word));
        let metric = names(&|measure| first.metric.as_ref() == Some(measure)).pop().or_else(|| {
            metrics.iter().find(is_loss).or(metrics.first()).or(usage.first()).cloned()
        });
        let case = first.cases.iter().find(|key| free.contains(key) && !over.contains(key));
        let caveat = |(name, measure): &(String, Measure)| match measure {
            Measure::Column(_) => Some((name.clone(), measure.caveat(rows.iter().copied())?)),
            _ => None,
        };
        Self {
            caveats: measures.iter().filter_map(caveat).collect(),
            warnings: poolings[0].warnings.clone(),
            undeclared: poolings[0].undeclared.clone(),
            poolings,
            metric: metric.unwrap_or_default(),
            metrics,
            usage,
            columns: names(&|measure| matches!(measure, Measure::Column(_))),
            higher: (first.is_higher_better || first.answer.is_some())
                .then_some(first.is_higher_better),
            x: first
                .x
                .as_ref()
                .or(case)
                .cloned()
                .unwrap_or_else(|| x_axis(catalog, rows, &free, &over)),
            log: first.is_logarithmic,
            log_x: first.is_x_logarithmic,
        }
    }
}

fn repetitions(keys: &[String]) -> Vec<String> {
    let named = |name: &str| keys.iter().find(|key| *key == name);
    let seed = named("seed")
        .or_else(|| keys.iter().find(|key| key.rsplit(['.', '_', '-']).next() == Some("seed")));
    seed.into_iter().chain(named("repeat")).cloned().collect()
}

/// The parameter that takes the most numbers. Empty stands for the experiment.
fn x_axis(
    catalog: &Catalog,
    rows: &[&Observation<'_>],
    free: &[String],
    over: &[String],
) -> String {
    let numbers = |key: &&String| {
        let rows = rows.iter().filter(|row| !keys::follows(catalog, row, key, over));
        let number =
            |row: &&Observation<'_>| quantity::number(row.params().get(key)?).map(f64::to_bits);
        rows.filter_map(number).collect::<BTreeSet<_>>().len()
    };
    let candidates = free.iter().rev().filter(|key| !over.iter().any(|name| is_within(key, name)));
    candidates.max_by_key(numbers).cloned().unwrap_or_default()
}
