//! The choices that the page offers, and those that it opens with.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;
use serde::Serialize;

use super::first_view::FirstView;
use crate::analysis::dataset::Dataset;
use crate::analysis::keys;
use crate::analysis::replicates::unit_of;
use crate::analysis::roles::Roles;
use crate::catalog::Catalog;
use crate::catalog::columns::RunColumn;
use crate::catalog::measure::Measure;
use crate::catalog::observation::Observation;
use crate::manifest::analysis::Direction;
use crate::model::recipe::REPEAT;
use crate::params::{Key, is_within, quantity};
use crate::results::grouping;
use crate::text::count;

/// A metric with one of these names says how far a run has come, and not how well it did.
const STEP_NAMES: [&str; 8] =
    ["step", "steps", "epoch", "epochs", "iter", "iteration", "episode", "round"];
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
    /// The headings and directions that the `analysis` table declares, by name.
    labels: BTreeMap<String, String>,
    better: BTreeMap<String, Direction>,
    /// How the first pooling reads the runs.
    #[serde(skip)]
    pub(super) reading: String,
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
    /// Where replicates are not all independent: for each key, whether it is `repeat`, and each run's unit.
    units: Vec<(bool, Vec<usize>)>,
    #[serde(skip)]
    reading: String,
    #[serde(skip)]
    warnings: Vec<String>,
    #[serde(skip)]
    undeclared: Option<String>,
}

impl PagePooling {
    fn of(catalog: &Catalog, rows: &[&Observation<'_>], over: &[String]) -> Self {
        let roles = Roles { over: over.to_vec(), ..Roles::default() };
        let (cells, positions) = grouping::unmeasured(catalog, rows, &roles);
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
            units: units(rows, over),
            reading: format!(
                "{}, each the {}",
                count(cells.len(), "row"),
                grouping::reduction(&cells, &roles)
            ),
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
        dataset: &Dataset<'_>,
        rows: &[&Observation<'_>],
        measures: &[(String, Measure)],
        first: &FirstView,
    ) -> Self {
        let (catalog, labels) = (dataset.catalog, &dataset.labels);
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
        let asked_for = names(&|measure| first.metric.as_ref() == Some(measure)).pop();
        let metric =
            asked_for.or_else(|| likely_metric(dataset, &metrics).or(usage.first()).cloned());
        let all_names = || measures.iter().map(|(name, _)| name).chain(&free);
        let case = first.cases.iter().find(|key| free.contains(key) && !over.contains(key));
        let caveat = |(name, measure): &(String, Measure)| match measure {
            Measure::Column(_) => Some((name.clone(), measure.caveat(rows.iter().copied())?)),
            _ => None,
        };
        Self {
            caveats: measures.iter().filter_map(caveat).collect(),
            warnings: poolings[0].warnings.clone(),
            undeclared: poolings[0].undeclared.clone(),
            reading: format!("{}; {}", metric.as_deref().unwrap_or_default(), poolings[0].reading),
            labels: all_names()
                .map(|name| (name.clone(), labels.heading(name)))
                .filter(|it| it.0 != it.1)
                .collect(),
            better: all_names()
                .filter_map(|name| Some((name.clone(), labels.settings(name)?.better?)))
                .collect(),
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

/// For each key of `over`, whether it is `repeat` and the unit of each row, as `analysis::replicates` has them.
fn units(rows: &[&Observation<'_>], over: &[String]) -> Vec<(bool, Vec<usize>)> {
    let of_key = |key: &String| {
        let mut numbers = BTreeMap::new();
        let number = |row: &&Observation<'_>| {
            let next = numbers.len();
            *numbers.entry(unit_of(row, key)).or_insert(next)
        };
        (key == REPEAT, rows.iter().map(number).collect())
    };
    let is_nested = over.len() > 1 || rows.iter().any(|row| row.is_row());
    over.iter().filter(|_| is_nested).map(of_key).collect()
}

/// A loss if there is one, and else the first metric that does not just count steps.
fn likely_metric<'a>(dataset: &Dataset<'_>, metrics: &'a [String]) -> Option<&'a String> {
    let step = dataset
        .observations
        .iter()
        .find_map(|it| dataset.catalog.analysis_of(it.entry)?.step.as_deref());
    let is_step =
        |name: &str| step == Some(name) || STEP_NAMES.contains(&name.to_lowercase().as_str());
    let is_loss =
        |name: &&String| ["loss", "regret", "error"].iter().any(|word| name.contains(word));
    metrics.iter().find(is_loss).or_else(|| metrics.iter().find(|name| !is_step(name)))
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
