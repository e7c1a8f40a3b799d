//! The figures of a search: its best value against trials, and its objective against a parameter.

use super::axis::Axis;
use super::figure::{Series, Shape};
use super::means::named_axis;
use super::request::{Drawing, Style};
use super::sketch::{Estimate, Sketch};
use crate::error::{Error, Result};
use crate::manifest::distribution::Distribution;
use crate::params::axis::Axis as Values;
use crate::params::plain;
use crate::plan::space::Scale;
use crate::results::search::Standing;
use crate::runtime::suggest::hint;
use crate::search::cube::{self, Dimension};
use crate::text::count;

/// `lines` has the trials of each search.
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

/// A mark for each trial, and a line for the best so far. The searches have one objective.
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

/// A mark for each trial of the searches that search `key`.
pub(crate) fn against(standings: &[&Standing], key: &str, style: &Style) -> Result<Drawing> {
    fn scales(standing: &Standing) -> impl Iterator<Item = &Scale> {
        standing.trials.space.scales.iter()
    }
    let with_key = standings.iter().filter_map(|standing| {
        Some((*standing, scales(standing).enumerate().find(|(_, scale)| *scale.key == *key)?))
    });
    let (chosen, keyed): (Vec<_>, Vec<_>) = with_key.unzip();
    let Some((_, first)) = keyed.first() else {
        let keys = standings.iter().flat_map(|standing| scales(standing)).map(|scale| &scale.key);
        return Err(Error::usage(format!("`{key}` is not searched")).help(hint(key, keys)));
    };
    let is_named =
        keyed.iter().any(|(_, scale)| matches!(scale.dimension, Dimension::Unordered(_)));
    let mut names: Vec<String> = Vec::new();
    let mut lines = Vec::new();
    for (standing, (own, scale)) in chosen.iter().zip(&keyed) {
        let recipe = &standing.trials.expansion.resolver.recipe;
        let mut place = |coordinate: f64| {
            let value = scale.value(coordinate);
            value.as_f64().filter(|_| !is_named).unwrap_or_else(|| {
                let name = plain(&recipe.shown(key, &value));
                let index = names.iter().position(|known| *known == name).unwrap_or(names.len());
                names.extend((index == names.len()).then_some(name));
                index as f64
            })
        };
        if let Dimension::Unordered(cells) = scale.dimension {
            // In the declared order, tried or not.
            (0..cells).for_each(|index| _ = place(cube::centre(index, cells)));
        }
        let point = |(index, value): (usize, f64)| {
            Estimate::exact((place(standing.trials.made[index].position[*own]), value))
        };
        lines.push(standing.values().map(point).collect());
    }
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
