//! The figures that show means over cases, each with its 95% interval: bars, and against a parameter.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use serde_json::Value;

use super::axis::{Axis, Tick, suits_log};
use super::figure::{Figure, Series, Shape, text_width};
use super::request::{Drawing, Style};
use super::sketch::{Estimate, Scale, Sketch};
use crate::analysis::average::Average;
use crate::analysis::dataset::Dataset;
use crate::analysis::keys;
use crate::analysis::question::Question;
use crate::analysis::study::{Contender, Study};
use crate::error::{Error, Result};
use crate::params::{Key, canonical, plain, quantity};
use crate::runtime::suggest::{choices, hint};
use crate::stats::summary::sorted;
use crate::text::{count, fit};

/// The average that `compare` gives over `cases`, if the contender solved them all.
fn typical<'a>(
    study: &Study<'a>,
    contender: &Contender<'a>,
    cases: &[usize],
    x: f64,
    scale: &Scale,
) -> Option<Estimate> {
    let typical = study.typical(contender, cases, Average::suiting(std::slice::from_ref(study)))?;
    let interval = typical.interval.map(|ends| ends.map(|end| end / scale.unit));
    Some(Estimate { x, y: typical.value / scale.unit, interval })
}

/// Over the cases that all contenders solved, so that no bar is short for having skipped the hard ones.
pub(super) fn bars(study: &Study<'_>, style: &Style) -> Result<Drawing> {
    let (scale, common) = (Scale::of(study), study.common());
    let rows = (0..study.contenders.len()).rev();
    let line = |(contender, row): (_, usize)| {
        typical(study, contender, &common, row as f64, &scale).into_iter().collect()
    };
    let mut sketch = Sketch {
        lines: study.contenders.iter().zip(rows).map(line).collect(),
        warnings: Vec::new(),
    };
    let is_log = style.logs([true, false], [sketch.y_suits_log(), false]).contains(&true);
    sketch.fit([false, is_log])?;
    if common.len() < study.cases.len() {
        let cases = count(study.cases.len() - common.len(), "case");
        sketch.warnings.push(format!("the bars leave out {cases} that not every contender solved"));
    }
    let label = if study.cases.len() > 1 {
        format!(
            "{}, {} of {}",
            scale.label,
            Average::suiting(std::slice::from_ref(study)).words(),
            count(common.len(), "case")
        )
    } else {
        scale.label
    };
    let x = if is_log {
        sketch.y_axis(&label, true)
    } else {
        let mut axis =
            Axis::new(&label, sketch.points().flat_map(Estimate::ends).chain([0.0]), false);
        if sketch.points().all(|point| point.ends()[0] >= 0.0) {
            axis.range[0] = 0.0;
            axis.ticks.retain(|tick| tick.at >= 0.0);
        }
        axis
    };
    let names: Vec<_> =
        study.contenders.iter().rev().map(|it| Series::new(0, &it.name.short).name).collect();
    // Long names would leave no room beside them, so they go above their bars.
    let is_above = names.iter().any(|name| text_width(name) > Figure::WIDTH * 0.4);
    let half = if is_above { 0.18 } else { 0.35 };
    let series = |(index, line): (usize, &Vec<Estimate>)| {
        let mut series = Series::new(index, &study.contenders[index].name.short);
        for point @ &Estimate { x: row, y: value, interval } in line {
            // A logarithmic axis has no 0 for a bar to start from.
            if is_log {
                series.marks.push((value, row));
            } else {
                series.area = vec![
                    (0.0, row - half),
                    (value, row - half),
                    (value, row + half),
                    (0.0, row + half),
                ];
            }
            series.whiskers.extend(interval.map(|_| point.ends().map(|end| (end, row))));
        }
        series
    };
    let series: Vec<_> = sketch.lines.iter().enumerate().map(series).collect();
    let mut figure = style.figure([x, Axis::of_names("", &names)], series, Shape::Rows);
    if is_above {
        let caption = |tick: Tick| ((figure.x.range[0], tick.at + half), tick.text);
        figure.captions = figure.y.ticks.drain(..).map(caption).collect();
        figure.y.range = figure.y.range.map(|end| end + 0.25);
    }
    Ok(Drawing { figure, warnings: sketch.warnings })
}

/// `--x`, else the one numeric parameter that varies within an experiment and is not derived.
pub(super) fn x_key(
    dataset: &Dataset<'_>,
    question: &Question,
    given: Option<String>,
) -> Result<String> {
    let (catalog, rows) = (dataset.catalog, &dataset.observations);
    let known = keys::variation(rows.iter().map(crate::catalog::observation::Observation::params));
    if let Some(key) = given {
        return if known.contains_key(key.as_str()) {
            Ok(key)
        } else {
            Err(Error::usage(format!("no selected run has a parameter `{key}`"))
                .help(hint(&key, known.keys())))
        };
    }
    let (mut first, mut varying) = (HashMap::new(), BTreeSet::<Key>::new());
    for row in rows {
        let params = keys::identity(catalog, row);
        let first = first
            .entry((row.entry.name.group(), keys::experiment_of(row.entry)))
            .or_insert_with(|| params.clone());
        let is_number = |key: &&Key| params.get(key).and_then(quantity::number).is_some();
        for key in params.differing(first).filter(is_number) {
            let is_derived = catalog
                .experiment_of(row.entry)
                .is_some_and(|it| it.settings.derive.contains_key(key));
            varying.extend((!is_derived).then(|| key.clone()));
        }
    }
    varying.retain(|key| {
        !["seed", "repeat"].contains(&&**key) && !question.over.iter().any(|over| **over == **key)
    });
    match Vec::from_iter(varying).as_slice() {
        [key] => Ok(key.to_string()),
        keys => Err(Error::usage("cannot tell which parameter to plot against").help(
            if keys.is_empty() {
                "name it with `--x`".to_owned()
            } else {
                format!("name it with `--x`; these vary: {}", choices(keys))
            },
        )),
    }
}

/// `key` is among the case keys. A point is the mean over the cases that share its value.
pub(super) fn against(study: &Study<'_>, key: &str, style: &Style) -> Result<Drawing> {
    let mut positions = BTreeMap::new();
    let mut groups: Vec<(&Value, Vec<usize>)> = Vec::new();
    for (case, value) in study
        .cases
        .iter()
        .enumerate()
        .filter_map(|(index, case)| Some((index, case.params.get(key)?)))
    {
        let position = *positions.entry(canonical(value)).or_insert(groups.len());
        groups.extend((position == groups.len()).then(|| (value, Vec::new())));
        groups[position].1.push(case);
    }
    let number = |value: &Value| {
        quantity::number(value).filter(|number| number.is_finite() && !value.is_boolean())
    };
    let numbers: Option<Vec<_>> = groups.iter().map(|(value, _)| number(value)).collect();
    let scale = Scale::of(study);
    let mut sketch = Sketch { lines: Vec::new(), warnings: Vec::new() };
    let mut incomplete = 0;
    for contender in &study.contenders {
        let mut line = Vec::new();
        for (index, (_, cases)) in groups.iter().enumerate() {
            let known: Vec<_> = cases
                .iter()
                .copied()
                .filter(|case| contender.cells[*case].result.is_known())
                .collect();
            let x = numbers.as_ref().map_or(index as f64, |numbers| numbers[index]);
            line.extend(typical(study, contender, &known, x, &scale));
            incomplete +=
                usize::from(known.iter().any(|case| contender.cells[*case].result.is_unsolved()));
        }
        line.sort_by(|left, right| left.x.total_cmp(&right.x));
        sketch.lines.push(line);
    }
    if incomplete > 0 {
        sketch.warnings.push(format!(
            "left out {} with an unsolved case, whose mean is unknown",
            count(incomplete, "point")
        ));
    }
    let xs = sorted(numbers.as_deref().unwrap_or_default());
    let mut logs = style.logs([false, true], [is_geometric(&xs), sketch.y_suits_log()]);
    logs[0] &= numbers.is_some();
    sketch.fit(logs)?;
    let x = if numbers.is_some() {
        let unit = match quantity::Quantity::of(groups[0].0).map(|quantity| quantity.unit) {
            Some(quantity::Unit::Seconds) => " (s)",
            Some(quantity::Unit::Bytes) => " (bytes)",
            Some(quantity::Unit::Percent) => " (%)",
            _ => "",
        };
        numeric_axis(&format!("{key}{unit}"), &xs, logs[0])
    } else {
        let name = |(value, cases): &(&Value, Vec<usize>)| {
            plain(&study.design.labels.value(study.cases[cases[0]].example.entry, key, value))
        };
        named_axis(key, &groups.iter().map(name).collect::<Vec<_>>(), &mut sketch.warnings)
    };
    let y = sketch.y_axis(&scale.label, logs[1]);
    Ok(sketch.join(study, style, [x, y], |series, line, _| {
        let is_marked = |point: &&Estimate| {
            point.interval.is_some()
                && (line.len() <= 50 || series.marks.contains(&(point.x, point.y)))
        };
        series.whiskers = line
            .iter()
            .filter(is_marked)
            .map(|point| point.ends().map(|end| (point.x, end)))
            .collect();
    }))
}

/// Whether sorted values are spread more evenly on a logarithmic axis, as 1, 2, 4, 8 are.
fn is_geometric(values: &[f64]) -> bool {
    let (Some(low), Some(high)) = (values.first(), values.last()) else { return false };
    let middle = f64::midpoint(values[(values.len() - 1) / 2], values[values.len() / 2]);
    let is_wide = *low > 0.0 && high / low >= 7.0 || suits_log(values.iter().copied());
    is_wide && (middle - (low * high).sqrt()).abs() < (middle - f64::midpoint(*low, *high)).abs()
}

/// Its ticks are the values themselves, if they have room.
fn numeric_axis(label: &str, values: &[f64], is_log: bool) -> Axis {
    let values: Vec<_> = values.iter().copied().filter(|value| !is_log || *value > 0.0).collect();
    let round = Axis::new(label, values.iter().copied(), is_log);
    let mut own = round.clone();
    own.tick_at(&values);
    let has_room = own.ticks.windows(2).all(|pair| {
        let needed =
            f64::midpoint(text_width(&pair[0].unicode()), text_width(&pair[1].unicode())) + 0.8;
        (own.share(pair[1].at) - own.share(pair[0].at)) * Figure::FRAME >= needed
    });
    if has_room { own } else { round }
}

pub(super) fn named_axis(label: &str, names: &[String], warnings: &mut Vec<String>) -> Axis {
    let names: Vec<_> = names.iter().map(|name| fit(name, 20)).collect();
    let needed = names.iter().map(|name| text_width(name)).fold(0.0, f64::max) + 0.6;
    let has_room = |stride: &usize| *stride as f64 * Figure::FRAME / names.len() as f64 >= needed;
    let stride = (1..names.len()).find(has_room).unwrap_or(1);
    let mut axis = Axis::of_names(label, &names);
    if stride > 1 {
        warnings
            .push(format!("the x axis has room to name only one in {stride} values of `{label}`"));
        axis.ticks = axis.ticks.into_iter().step_by(stride).collect();
    }
    axis
}
