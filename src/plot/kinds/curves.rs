//! A metric over its steps: the mean of each contender's runs, with a band for the 95% interval.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::subject::Subject;
use crate::analysis::dataset::Dataset;
use crate::analysis::study::{Contender, Study};
use crate::analysis::{reading, replicates};
use crate::catalog::Catalog;
use crate::catalog::observation::Observation;
use crate::error::{Error, Result};
use crate::model::state::State;
use crate::plot::chart::{AxisPlan, Chart, ChartForm, Dot, Point};
use crate::runtime::suggest::{choices, hint};
use crate::stats::summary::sorted;
use crate::text::{count, some_of};

/// A run, with its curve in the order of x.
type RunCurve<'a> = (&'a Observation<'a>, Vec<Point>);

/// The names of the curves of the done runs, less the one that `analysis.step` makes the step.
fn names(catalog: &Catalog, run: &Observation<'_>) -> Vec<String> {
    let step = catalog.analysis_of(run.entry).and_then(|analysis| analysis.step.as_deref());
    let curves = catalog
        .curves(run.entry)
        .into_iter()
        .filter(|(name, curve)| curve.len() > 1 && Some(&**name) != step);
    curves.map(|(name, _)| name.to_string()).collect()
}

/// The curve that the flag names, else the first of `declared` that is one, else the only one, else `loss`.
pub(crate) fn choose(
    dataset: &Dataset<'_>,
    flag: Option<&String>,
    declared: &[String],
) -> Result<String> {
    let runs = dataset.runs();
    let done = runs.par_iter().filter(|run| run.entry.state == State::Done);
    let exists =
        |name: &&String| done.clone().any(|run| names(dataset.catalog, run).contains(name));
    if let Some(name) =
        flag.map_or_else(|| declared.iter().find(exists), |name| Some(name).filter(exists))
    {
        return Ok(name.clone());
    }
    let names = Vec::from_iter(
        done.flat_map_iter(|run| names(dataset.catalog, run)).collect::<BTreeSet<_>>(),
    );
    match (flag, names.as_slice()) {
        (_, []) => Err(Error::usage("no selected run that is done has a curve")
            .help("a program reports one as lines with a `step` in metrics.jsonl, or through a `capture` with `series = true`")),
        (Some(name), _) => Err(Error::usage(format!("no selected run has a curve `{name}`")).help(hint(name, &names))),
        (None, [name]) => Ok(name.clone()),
        (None, _) if names.iter().any(|name| name == "loss") => Ok("loss".to_owned()),
        (None, _) => Err(Error::usage(format!("there are several curves: {}", choices(&names))).help("choose one with `--metric`")),
    }
}

/// `x` names a curve to take the place of the step.
pub(crate) fn chart<'a>(subject: &Subject<'a>, catalog: &Catalog, x: Option<&str>) -> Chart {
    let design = subject.design();
    let pooled = [&design.roles.on[..], &design.roles.over].concat();
    let (mut groups, mut ragged) = (Vec::new(), Vec::new());
    let (mut left_out, mut uneven) = (0, 0);
    let step = catalog
        .analysis_of(subject.studies[0].panel.example.entry)
        .and_then(|it| it.step.as_deref());
    let label = design.labels.heading(x.or(step).unwrap_or("step"));
    let mut chart = subject.chart(
        ChartForm::Bands,
        [AxisPlan::labelled(label), subject.metric_axis()],
        |study| {
            let cases = shared_cases(study);
            uneven += study.cases.len() - cases.len();
            let trace = |contender: &Contender<'a>| {
                let runs: Vec<_> = cases
                    .iter()
                    .flat_map(|case| &contender.cells[*case].replicates)
                    .map(|it| it.observation)
                    .collect();
                let curve = |run: &&'a Observation<'a>| {
                    Some((*run, curve_of(catalog, run, design.metric.name(), x)?))
                };
                let curves: Vec<_> = runs.par_iter().filter_map(curve).collect();
                left_out += runs.len() - curves.len();
                let end = |(_, curve): &RunCurve<'_>| {
                    curve.iter().rfind(|it| it.1.is_finite()).map(|it| it.0)
                };
                ragged.extend(
                    curves
                        .iter()
                        .any(|curve| end(curve) != end(&curves[0]))
                        .then(|| study.mention(contender)),
                );
                groups.push(curves.iter().map(|(run, _)| *run).collect::<Vec<_>>());
                subject.trace(contender, mean_curve(&curves, &pooled))
            };
            study.contenders.iter().map(trace).collect()
        },
    );
    // A curve that rises from almost nothing, as a sum does, reads better on a linear axis.
    let falls =
        chart.traces().all(|it| it.dots.first().map(|it| it.y) >= it.dots.last().map(|it| it.y));
    chart.y.suits_log &= falls;
    let runs = reading::replicates_of(groups.into_iter().filter(|runs| !runs.is_empty()), &pooled);
    let what = runs.map_or("one run".to_owned(), |runs| {
        format!("the mean of {runs}, with a band for its 95% interval")
    });
    chart.caption = Some(format!("{} Each line is {what}.", subject.direction()));
    chart.warnings.extend([
        (uneven > 0).then(|| format!("left out {} that not every contender solved", count(uneven, "case"))),
        (left_out > 0).then(|| format!("left out {} without a finished curve", count(left_out, "run"))),
        (!ragged.is_empty()).then(|| format!("the runs of {} end at different steps, so the mean rests on fewer of them there", some_of(&ragged))),
    ].into_iter().flatten());
    chart
}

/// Lines over different problems could not be compared. A seed more or less is only noise.
fn shared_cases(study: &Study<'_>) -> Vec<usize> {
    if study.cases.len() == 1 || study.design.roles.has_seeds_as_cases() {
        return (0..study.cases.len()).collect();
    }
    study.common()
}

fn curve_of(
    catalog: &Catalog,
    run: &Observation<'_>,
    metric: &str,
    x: Option<&str>,
) -> Option<Vec<Point>> {
    let curves = (run.is_complete() && run.meets_solved).then(|| catalog.curves(run.entry))?;
    let in_order = |mut curve: Vec<Point>| {
        curve.retain(|point| point.0.is_finite());
        curve.sort_by(|left, right| left.0.total_cmp(&right.0));
        curve
    };
    let mut curve = in_order(curves.get(metric)?.clone());
    if let Some(name) = x {
        let xs = in_order(curves.get(name)?.clone());
        curve = in_order(
            curve
                .into_iter()
                .filter_map(|(step, value)| Some((value_at(&xs, step)?, value)))
                .collect(),
        );
    }
    Some(curve).filter(|curve| !curve.is_empty())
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

/// The mean at each step that any run has, of the runs that span it. They differ in the keys of `pooled`.
fn mean_curve(curves: &[RunCurve<'_>], pooled: &[String]) -> Vec<Dot> {
    let mut steps =
        sorted(&curves.iter().flat_map(|it| &it.1).map(|point| point.0).collect::<Vec<_>>());
    steps.dedup();
    // Runs that report at times of their own have a step for nearly every point of every run.
    let longest = curves.iter().map(|it| it.1.len()).max().unwrap_or(0).max(500);
    let stride = (steps.len() / longest).max(1);
    let runs: Vec<_> = curves.iter().map(|(run, _)| *run).collect();
    let varying: Vec<_> =
        replicates::varying_keys(&runs, pooled).into_iter().map(str::to_owned).collect();
    let dot = |(index, x): (usize, &f64)| {
        (index % stride == 0 || index + 1 == steps.len()).then_some(())?;
        let values = curves.iter().filter_map(|(run, curve)| Some((*run, value_at(curve, *x)?)));
        let stats = replicates::stats(values.collect(), &varying);
        let y = stats.mean?;
        Some(Dot { x: *x, y, interval: stats.ci95.map(|margin| [y - margin, y + margin]) })
    };
    steps.par_iter().enumerate().filter_map(dot).collect()
}
