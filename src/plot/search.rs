//! The figures of a search: its best value against trials, and its objective against a parameter.

use serde_json::Value;

use super::axis::Axis;
use super::figure::{Series, Shape};
use super::means::named_axis;
use super::request::{Drawing, Style};
use super::sketch::{Estimate, Sketch};
use crate::error::{Error, Result};
use crate::manifest::distribution::Distribution;
use crate::params::axis::Axis as Values;
use crate::params::plain;
use crate::plan::space::SearchedParam;
use crate::results::search::Standing;
use crate::runtime::suggest::hint;
use crate::search::cube::{self, Dimension};
use crate::text::count;

/// Gathers the marks of each search, and warns of the trials that have none.
fn sketch(standings: &[&Standing], lines: Vec<Vec<Estimate>>) -> Result<Sketch> {
    let name = &standings[0].trials.search.objective.name;
    if lines.iter().all(Vec::is_empty) {
        return Err(Error::failure(format!("no trial has a number for `{name}` yet"))
            .help("`cargo exp run` makes trials"));
    }
    let unscored: usize =
        standings.iter().map(|it| it.selected().count() - it.values().count()).sum();
    let warning = format!("left out {} with no final `{name}`", count(unscored, "trial"));
    Ok(Sketch { lines, warnings: (unscored > 0).then_some(warning).into_iter().collect() })
}

fn name_of(standing: &Standing) -> String {
    let experiment = &standing.trials.expansion.resolver.experiment;
    if experiment.name == "default" { experiment.group.clone() } else { experiment.name.clone() }
}

fn points(line: &[Estimate]) -> Vec<(f64, f64)> {
    line.iter().map(|point| (point.x, point.y)).collect()
}

/// Draws a mark for each trial, and a line for the best so far. The searches have one objective.
pub(crate) fn history(standings: &[&Standing], style: &Style) -> Result<Drawing> {
    let line = |standing: &&Standing| {
        standing
            .values()
            .map(|(index, value)| Estimate::exact(((index + 1) as f64, value)))
            .collect()
    };
    let mut sketch = sketch(standings, standings.iter().map(line).collect())?;
    let logs = style.logs([false, true], [false, sketch.y_suits_log()]);
    sketch.fit(logs)?;
    let objective = &standings[0].trials.search.objective;
    let series = |(index, (standing, line)): (usize, (&&Standing, &Vec<Estimate>))| {
        let name = format!("{}: trials, and the best so far", name_of(standing));
        let mut series = Series { marks: points(line), ..Series::new(index, &name) };
        for &Estimate { x, y, .. } in line {
            match series.line.last().map(|(_, best)| *best) {
                Some(best) if objective.loss(y) >= objective.loss(best) => {}
                best => series.line.extend(best.map(|best| (x, best)).into_iter().chain([(x, y)])),
            }
        }
        let last = standing.trials.made.len() as f64;
        series.line.extend(series.line.last().map(|(_, best)| (last, *best)));
        series
    };
    let series = standings.iter().zip(&sketch.lines).enumerate().map(series).collect();
    let ends = standings.iter().map(|standing| standing.trials.made.len() as f64).chain([1.0]);
    let mut x = Axis::new("trial", ends, logs[0]);
    x.ticks.retain(|tick| tick.at.fract() == 0.0);
    let y = sketch.y_axis(&objective.name, logs[1]);
    Ok(Drawing { figure: style.figure([x, y], series, Shape::Wide), warnings: sketch.warnings })
}

/// The dimensions of a search that draw `key`. There are several if it is nested in several choices.
fn dimensions_of<'a>(
    standing: &'a Standing,
    key: &'a str,
) -> impl Iterator<Item = (usize, &'a SearchedParam)> {
    standing.trials.space.scales.iter().enumerate().filter(move |(_, param)| *param.key == *key)
}

/// A point for each scored trial in which `key` counts. With `names`, each value is placed by its
/// index among those, and added if it is new.
fn marks_against(
    standing: &Standing,
    key: &str,
    mut names: Option<&mut Vec<String>>,
) -> Vec<Estimate> {
    let trials = &standing.trials;
    let mut place = |value: Value| {
        let Some(names) = &mut names else { return value.as_f64() };
        let name = plain(&trials.expansion.resolver.recipe.shown(key, &value));
        let index = names.iter().position(|known| *known == name).unwrap_or(names.len());
        names.extend((index == names.len()).then_some(name));
        Some(index as f64)
    };
    for (_, param) in dimensions_of(standing, key) {
        if let Dimension::Unordered(cells) = param.dimension {
            // Choices appear in the declared order, whether or not they were tried.
            (0..cells).for_each(|index| _ = place(param.value(cube::centre(index, cells))));
        }
    }
    let mark = |(trial, score): (usize, f64)| {
        let position = &trials.made[trial].position;
        let (index, param) = dimensions_of(standing, key)
            .find(|(index, _)| trials.space.cube.is_active(*index, position))?;
        Some(Estimate::exact((place(param.value(position[index]))?, score)))
    };
    standing.values().filter_map(mark).collect()
}

/// Draws a mark for each trial of the searches that search `key`.
pub(crate) fn against(standings: &[&Standing], key: &str, style: &Style) -> Result<Drawing> {
    let mut chosen = standings.to_vec();
    chosen.retain(|standing| dimensions_of(standing, key).next().is_some());
    let params = || chosen.iter().flat_map(|it| dimensions_of(it, key)).map(|(_, param)| param);
    let Some(first) = params().next() else {
        let keys = standings.iter().flat_map(|it| &it.trials.space.scales).map(|param| &param.key);
        return Err(Error::usage(format!("`{key}` is not searched")).help(hint(key, keys)));
    };
    let is_named = params().any(|param| matches!(param.dimension, Dimension::Unordered(_)));
    let mut names = Vec::new();
    let lines =
        chosen.iter().map(|it| marks_against(it, key, is_named.then_some(&mut names))).collect();
    let mut sketch = sketch(&chosen, lines)?;
    let is_geometric = matches!(
        first.from,
        Distribution::LogUniform(..)
            | Distribution::Choice(Values::Logarithmic { first: 0.0.., .. })
    );
    let mut logs = style.logs([false, true], [is_geometric, sketch.y_suits_log()]);
    logs[0] &= !is_named;
    sketch.fit(logs)?;
    let x = if is_named {
        named_axis(key, &names, &mut sketch.warnings)
    } else {
        Axis::new(key, sketch.points().map(|point| point.x), logs[0])
    };
    let series = |(index, (standing, line)): (usize, (&&Standing, &Vec<Estimate>))| Series {
        marks: points(line),
        ..Series::new(index, &format!("{}: trials", name_of(standing)))
    };
    let series = chosen.iter().zip(&sketch.lines).enumerate().map(series).collect();
    let y = sketch.y_axis(&chosen[0].trials.search.objective.name, logs[1]);
    Ok(Drawing { figure: style.figure([x, y], series, Shape::Wide), warnings: sketch.warnings })
}
