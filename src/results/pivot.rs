//! `--pivot`: a column for each value of a parameter, with `mean ± sd` cells and the best in bold.

use std::collections::HashMap;

use serde_json::Value;

use super::grouping::{self, ReplicateSet};
use super::rounding::{Margins, best, within};
use super::sheet::View;
use super::table::{Heading, Line, Sheet};
use crate::analysis::dataset::Dataset;
use crate::analysis::keys::{self, SEED, fingerprint};
use crate::analysis::metric::Metric;
use crate::analysis::question::Question;
use crate::analysis::roles::Roles;
use crate::catalog::measure::{Measure, metric_names};
use crate::error::{Error, Result};
use crate::model::recipe::REPEAT;
use crate::params::{canonical, plain};
use crate::runtime::suggest::choices;
use crate::stats::mean::Stats;
use crate::text::capitalised;

/// The metrics that `question` names, else the only one that is a number, else the time.
pub(crate) fn metrics(dataset: &Dataset<'_>, question: &Question) -> Result<Vec<Metric>> {
    let is_number = |name: &crate::params::Key| {
        let measure = Measure::Metric(name.clone());
        dataset.observations.iter().any(|observation| measure.number(observation).is_some())
    };
    let names: Vec<_> = metric_names(&dataset.observations).into_iter().filter(is_number).collect();
    match names.as_slice() {
        [name] if question.metrics.is_empty() => Ok(vec![dataset.metric(name, question)?]),
        [_, _, ..] if question.metrics.is_empty() => {
            Err(Error::usage(format!("there are several metrics: {}", choices(&names)))
                .help("choose with `--metric`, or once and for all with `analysis.metric`"))
        }
        _ => dataset.metrics(question),
    }
}

/// `repeat` is always pooled, and `seed` unless other keys are named.
pub(crate) fn roles(dataset: &Dataset<'_>, question: &Question) -> Result<Roles> {
    let mut roles =
        Roles { by: question.by.clone(), over: question.over.clone(), ..Roles::default() };
    roles.check(&dataset.all())?;
    let defaults = if roles.over.is_empty() { &[SEED, REPEAT][..] } else { &[REPEAT] };
    for key in defaults {
        roles.over.extend((!roles.names(key)).then(|| (*key).to_owned()));
    }
    Ok(roles)
}

/// The sets that share a row, by the canonical text of their values of the pivot.
struct PivotRow<'a> {
    /// Rows of one value of `--by` stand together, and compete for the bold type.
    block: usize,
    example: &'a ReplicateSet<'a>,
    sets: HashMap<String, &'a ReplicateSet<'a>>,
}

/// Returns the table, and a line on how the runs were read. `key` is among the panel keys of `roles`.
pub(crate) fn table(
    sets: &[ReplicateSet<'_>],
    roles: &Roles,
    key: &str,
    metrics: &[Metric],
    view: &View,
) -> (Sheet, String) {
    let (rows, columns) = arrange(sets, key);
    let starts_block = |index: usize| index > 0 && rows[index - 1].block != rows[index].block;
    let lines =
        (0..rows.len()).map(|index| Line { starts_block: starts_block(index), ..Line::default() });
    let mut sheet = Sheet { headings: Vec::new(), lines: lines.collect(), caption: None };
    add_names(&mut sheet, &rows, key, view);
    let mut directions = Vec::new();
    for metric in metrics {
        let means = sets.iter().filter_map(|set| set.statistics(&metric.measure)?.stats.mean);
        let unit = metric.display_unit(means.map(f64::abs).fold(0.0, f64::max));
        directions.push((unit.heading, metric.name(), metric.better.word()));
        for (value, example) in &columns {
            let shown = example.shown(key, &view.labels);
            let name = if shown.is_string() {
                plain(&shown)
            } else {
                format!("{}={shown}", view.labels.column(key))
            };
            let name = if metrics.len() > 1 {
                format!("{name} {}", view.labels.column(metric.name()))
            } else {
                name
            };
            let cells: Vec<_> = rows.iter().map(|row| row.sets.get(value).copied()).collect();
            if view.format.is_for_people() {
                add_for_people(&mut sheet, &name, &rows, &cells, (metric, unit.size), view);
            } else {
                add_for_scripts(&mut sheet, &name, &cells, metric);
            }
        }
    }
    let cell = grouping::reduction(sets, roles).replacen("mean", "mean ± sd", 1);
    let labelled: Vec<_> = directions
        .iter()
        .map(|(label, _, better)| format!("{label}: {better} is better"))
        .collect();
    sheet.caption = Some(format!(
        "{}. Each cell is the {cell}. The best is bold.",
        capitalised(&labelled.join("; "))
    ));
    let named: Vec<_> =
        directions.iter().map(|(_, name, better)| format!("{name}, {better} is better")).collect();
    (sheet, format!("{}; a column per {key}, each cell the {cell}", named.join("; ")))
}

/// The rows, and for each value of `key` its canonical text and a set that has it.
fn arrange<'a>(
    sets: &'a [ReplicateSet<'a>],
    key: &str,
) -> (Vec<PivotRow<'a>>, Vec<(String, &'a ReplicateSet<'a>)>) {
    let (mut rows, mut columns) = (Vec::<PivotRow<'a>>::new(), Vec::<(String, _)>::new());
    let (mut row_numbers, mut blocks) = (HashMap::new(), HashMap::new());
    for set in sets {
        let Some(value) = set.by.lookup(key).as_ref().map(canonical) else { continue };
        let [panel, params] = [&set.by, &set.params].map(|params| {
            let mut params = params.clone();
            params.split_off(|own| crate::params::is_within(own, key));
            fingerprint(&params)
        });
        let next = blocks.len();
        let block = *blocks.entry(panel).or_insert(next);
        let experiment = if key == keys::EXPERIMENT { "" } else { &set.experiment };
        let group = if key == keys::GROUP { "" } else { set.group };
        let row = *row_numbers.entry((group, experiment, params)).or_insert_with(|| {
            rows.push(PivotRow { block, example: set, sets: HashMap::new() });
            rows.len() - 1
        });
        columns
            .extend(columns.iter().all(|(known, _)| *known != value).then(|| (value.clone(), set)));
        rows[row].sets.insert(value, set);
    }
    rows.sort_by_key(|row| row.block);
    (rows, columns)
}

fn add(sheet: &mut Sheet, heading: Heading, cells: impl Iterator<Item = Value>) {
    sheet.headings.push(heading);
    sheet.lines.iter_mut().zip(cells).for_each(|(line, cell)| line.cells.push(cell));
}

/// The columns that tell the rows apart.
fn add_names(sheet: &mut Sheet, rows: &[PivotRow<'_>], pivot: &str, view: &View) {
    let sets = || rows.iter().map(|row| row.example);
    // A key that only goes with the experiment says nothing that its name does not.
    let varies_within = |key: &str| {
        let mut first = HashMap::new();
        sets().any(|set| {
            let value = set.params.get(key).map(canonical);
            *first.entry((set.group, &set.experiment)).or_insert_with(|| value.clone()) != value
        })
    };
    let mut keys = keys::union(sets().map(|set| &set.params));
    keys.retain(|key| varies_within(key) && !crate::params::is_within(key, pivot));
    let varies =
        |of: fn(&ReplicateSet<'_>) -> String| sets().any(|set| of(set) != of(rows[0].example));
    let (panel_keys, own_keys): (Vec<_>, Vec<_>) =
        keys.iter().partition(|key| sets().any(|set| set.by.get(key).is_some()));
    let add_key = |sheet: &mut Sheet, key: &str| {
        add(
            sheet,
            Heading::new(view.labels.heading(key)),
            sets().map(|set| set.shown(key, &view.labels)),
        );
    };
    for key in panel_keys {
        add_key(sheet, key);
    }
    if pivot != keys::GROUP && varies(|set| set.group.to_owned()) {
        add(sheet, Heading::new("group"), sets().map(|set| set.group.into()));
    }
    if pivot != keys::EXPERIMENT && (keys.is_empty() || varies(|set| set.experiment.clone())) {
        add(
            sheet,
            Heading::new("experiment"),
            sets().map(|set| view.labels.name(&set.experiment).into()),
        );
    }
    for key in own_keys {
        add_key(sheet, key);
    }
}

type PivotColumn<'a> = [Option<&'a ReplicateSet<'a>>];

fn stats_of(set: Option<&ReplicateSet<'_>>, metric: &Metric) -> Option<Stats> {
    Some(set?.statistics(&metric.measure)?.stats)
}

fn add_for_scripts(sheet: &mut Sheet, name: &str, cells: &PivotColumn<'_>, metric: &Metric) {
    for (index, statistic) in ["mean", "std", "ci95", "n"].into_iter().enumerate() {
        let values = cells.iter().map(|set| {
            stats_of(*set, metric).map(|it| it.cells()[index].clone()).unwrap_or_default()
        });
        add(sheet, Heading::measure(format!("{name}_{statistic}")), values);
    }
}

/// `size` is that of the unit in which the metric is shown. A cell that lacks some of its runs says how many it has.
fn add_for_people(
    sheet: &mut Sheet,
    name: &str,
    rows: &[PivotRow<'_>],
    cells: &PivotColumn<'_>,
    (metric, size): (&Metric, f64),
    view: &View,
) {
    let scaled = |set| {
        stats_of(set, metric)
            .and_then(|it| Some((it.mean? / size, it.std.map(|std| std / size), it.n)))
    };
    let values: Vec<_> = cells.iter().copied().map(scaled).collect();
    let margins =
        Margins::of(values.iter().flatten().filter_map(|(mean, std, _)| Some((*mean, (*std)?))));
    let text = |row: usize| {
        let set = cells[row]?;
        let Some((mean, std, n)) = values[row] else {
            let words = [
                (set.failed, "failed"),
                (set.stopped, "stopped"),
                (set.unsolved, "unsolved"),
                (set.unfinished, "pending"),
            ];
            return words
                .iter()
                .find(|(runs, _)| *runs > 0)
                .map(|(_, word)| view.labels.name(word).to_owned());
        };
        let round = |number| within(number, mean, margins.shared(mean, std));
        let spread = std.map(|std| format!(" ± {}", round(std))).unwrap_or_default();
        let is_short = n < set.n + set.failed + set.stopped + set.unsolved + set.unfinished;
        Some(format!(
            "{}{spread}{}",
            round(mean),
            if is_short { format!(" (n={n})") } else { String::new() }
        ))
    };
    let (column, mut start) = (sheet.headings.len(), 0);
    for block in rows.chunk_by(|left, right| left.block == right.block) {
        let means: Vec<_> =
            values[start..start + block.len()].iter().map(|value| value.map(|it| it.0)).collect();
        for row in best(&means, metric.better) {
            sheet.lines[start + row].bold.push(column);
        }
        start += block.len();
    }
    add(sheet, Heading::measure(name), (0..cells.len()).map(text).map(Value::from));
}
