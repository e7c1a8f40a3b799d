//! A metric over its steps: the mean of each contender's runs, with a band for the 95% interval.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::axis::Axis;
use super::figure::{Point, thinned};
use super::request::{Drawing, Style};
use super::sketch::{Estimate, Scale, Sketch};
use crate::analysis::dataset::Dataset;
use crate::analysis::study::{Contender, Replicate, Study};
use crate::catalog::Catalog;
use crate::catalog::observation::Observation;
use crate::error::{Error, Result};
use crate::model::state::State;
use crate::runtime::suggest::{choices, hint};
use crate::stats::mean::Stats;
use crate::stats::summary::sorted;
use crate::text::{count, some_of};

/// `--metric`, else the only one with a curve, else `loss`.
pub(super) fn metric(
    catalog: &Catalog,
    rows: &[Observation<'_>],
    given: Option<String>,
) -> Result<String> {
    let done = rows.par_iter().filter(|row| row.entry.state == State::Done);
    let names_of = |row: &Observation<'_>| {
        let curves = catalog.curves(row.entry).into_iter();
        curves
            .filter(|(_, curve)| curve.len() > 1)
            .map(|(name, _)| name.to_string())
            .collect::<Vec<_>>()
    };
    if let Some(name) =
        given.as_ref().filter(|name| done.clone().any(|row| names_of(row).contains(name)))
    {
        return Ok(name.clone());
    }
    let names = Vec::from_iter(done.flat_map_iter(names_of).collect::<BTreeSet<_>>());
    match (given, names.as_slice()) {
        (_, []) => Err(Error::usage("no selected run that is done has a curve")
            .help("a program reports one as lines with a `step` in metrics.jsonl, or through a `capture` with `series = true`")),
        (Some(name), _) => Err(Error::usage(format!("no selected run has a curve `{name}`")).help(hint(&name, &names))),
        (None, [name]) => Ok(name.clone()),
        (None, _) if names.iter().any(|name| name == "loss") => Ok("loss".to_owned()),
        (None, _) => Err(Error::usage(format!("there are several curves: {}", choices(&names))).help("choose one with `--metric`")),
    }
}

/// The value at `x` of a curve that is in the order of x, on the straight line between its points.
fn value_at(curve: &[Point], x: f64) -> Option<f64> {
    let next = curve.partition_point(|point| point.0 <= x);
    let before = curve.get(next.checked_sub(1)?)?;
    if before.0 >= x {
        return Some(before.1);
    }
    let after = curve.get(next)?;
    Some(before.1 + (after.1 - before.1) * (x - before.0) / (after.0 - before.0))
}

/// At each step that any run has, of the runs that span it.
fn mean_curve(curves: &[Vec<Point>]) -> Vec<Estimate> {
    let mut steps = sorted(&curves.iter().flatten().map(|point| point.0).collect::<Vec<_>>());
    steps.dedup();
    // Runs that report at times of their own have a step for nearly every point of every run.
    let longest = curves.iter().map(Vec::len).max().unwrap_or(0).max(500);
    let stride = (steps.len() / longest).max(1);
    let estimate = |(index, x): (usize, &f64)| {
        (index % stride == 0 || index + 1 == steps.len()).then_some(())?;
        let stats = Stats::of(curves.iter().filter_map(|curve| value_at(curve, *x)));
        let y = stats.mean?;
        Some(Estimate { x: *x, y, interval: stats.ci95.map(|margin| [y - margin, y + margin]) })
    };
    steps.par_iter().enumerate().filter_map(estimate).collect()
}

/// The study has one case. `x` names a metric to take the place of the step.
pub(super) fn draw(
    dataset: &Dataset<'_>,
    study: &Study<'_>,
    x: Option<&str>,
    style: &Style,
) -> Result<Drawing> {
    let catalog = dataset.catalog;
    let (scale, x) = (Scale::of(study), x.filter(|name| *name != "step"));
    if let Some(name) = x {
        metric(catalog, &dataset.observations, Some(name.to_owned()))?;
    }
    let curve_of = |run: &Replicate<'_>| {
        let entry = run.observation.entry;
        let mut curves = (entry.state == State::Done).then(|| catalog.curves(entry))?;
        let mut take = |name: &str| {
            let mut curve = curves.get_mut(name)?.clone();
            curve.sort_by(|left, right| left.0.total_cmp(&right.0));
            Some(curve)
        };
        let mut curve = take(study.metric().name())?;
        if let Some(name) = x {
            let xs = take(name)?;
            curve = curve
                .into_iter()
                .filter_map(|(step, value)| Some((value_at(&xs, step)?, value)))
                .collect();
            curve.sort_by(|left, right| left.0.total_cmp(&right.0));
        }
        curve.retain(|point| point.0.is_finite());
        for point in &mut curve {
            point.1 /= scale.unit;
        }
        Some(curve).filter(|curve| !curve.is_empty())
    };
    let (mut left_out, mut ragged) = (0, Vec::new());
    let mut line = |contender: &Contender<'_>| {
        let curves: Vec<_> =
            contender.cells[0].replicates.par_iter().filter_map(curve_of).collect();
        left_out += contender.cells[0].replicates.len() - curves.len();
        let end = |curve: &Vec<Point>| {
            curve.iter().rfind(|point| point.1.is_finite()).map(|point| point.0)
        };
        if curves.iter().any(|curve| end(curve) != end(&curves[0])) {
            ragged.push(contender.name.short.clone());
        }
        mean_curve(&curves)
    };
    let mut sketch =
        Sketch { lines: study.contenders.iter().map(&mut line).collect(), warnings: Vec::new() };
    if left_out > 0 {
        sketch
            .warnings
            .push(format!("left out {} without a finished curve", count(left_out, "run")));
    }
    if !ragged.is_empty() {
        sketch.warnings.push(format!(
            "the runs of {} end at different steps, so the mean rests on fewer of them there",
            some_of(&ragged)
        ));
    }
    // A curve that rises from almost nothing, as a sum does, reads better on a linear axis.
    let falls =
        sketch.lines.iter().all(|line| line.first().map(|it| it.y) >= line.last().map(|it| it.y));
    let logs = style.logs([false, true], [false, falls && sketch.y_suits_log()]);
    sketch.fit(logs)?;
    let axes = [
        Axis::new(x.unwrap_or("step"), sketch.points().map(|point| point.x), logs[0]),
        sketch.y_axis(&scale.label, logs[1]),
    ];
    Ok(sketch.join(study, style, axes, |series, line, x| {
        if line.iter().any(|point| point.interval.is_some()) {
            let edge = |side: usize| {
                thinned(
                    &line.iter().map(|point| (point.x, point.ends()[side])).collect::<Vec<_>>(),
                    x,
                )
            };
            series.area = edge(0).into_iter().chain(edge(1).into_iter().rev()).collect();
        }
    }))
}
