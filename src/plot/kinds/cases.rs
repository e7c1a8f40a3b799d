//! The figures that show every case: cactus, profile and scatter.

use super::subject::Subject;
use crate::analysis::study::{Cell, Contender, Study};
use crate::catalog::columns::RunColumn;
use crate::catalog::measure::Measure;
use crate::error::{Error, Result};
use crate::manifest::analysis::Direction;
use crate::model::outcome::Outcome;
use crate::params::canonical;
use crate::plot::chart::{AxisPlan, Chart, ChartForm, Dot, TickChoice, Trace, spans_decades};
use crate::stats::summary::sorted;

/// Each contender's values, from its best to its worst.
pub(crate) fn cactus(subject: &Subject<'_>) -> Chart {
    let trace = |contender: &Contender<'_>| {
        let mut values =
            sorted(&contender.cells.iter().filter_map(Cell::value).collect::<Vec<_>>());
        if subject.design().metric.better == Direction::Higher {
            values.reverse();
        }
        subject.trace(contender, (1..).map(f64::from).zip(values).map(Dot::exact).collect())
    };
    let cases = subject.studies.iter().map(|study| study.cases.len()).max().unwrap_or(0);
    let is_even = subject.studies.iter().all(|study| study.cases.len() == cases);
    let label =
        if is_even { format!("cases solved, of {cases}") } else { "cases solved".to_owned() };
    let x = AxisPlan {
        holds: vec![0.0, 1.0, cases as f64],
        ticks: TickChoice::Whole,
        ..AxisPlan::labelled(label)
    };
    let mut chart = subject.chart(ChartForm::Lines, [x, subject.metric_axis()], |it| {
        it.contenders.iter().map(trace).collect()
    });
    if let Some(limit) = time_limit(subject.studies) {
        let suits_log = spans_decades(chart.dots().map(|dot| dot.y).chain([limit]));
        chart.y = AxisPlan {
            suits_log,
            ..AxisPlan::of_metric(subject.design().metric.display_unit(limit))
        };
        chart.limit = Some((limit, format!("time limit ({} s)", canonical(&limit.into()))));
    }
    Chart { caption: Some(subject.caption_of_cases()), ..chart }
}

/// The longest `timeout`, if it bounds the metric: that is a run's own time, or another time where runs were stopped.
fn time_limit(studies: &[Study<'_>]) -> Option<f64> {
    let metric = studies[0].metric();
    let replicates = || studies.iter().flat_map(Study::cells).flat_map(Cell::known);
    let was_reached = || replicates().any(|it| it.result.word() == Outcome::Timeout.word());
    let is_bounded = metric.is_seconds()
        && (metric.measure == Measure::Column(RunColumn::Seconds) || was_reached());
    let limits =
        replicates().filter_map(|it| it.observation.entry.summary()?.last.limits.timeout_seconds);
    limits.reduce(f64::max).filter(|_| is_bounded)
}

/// Dolan and Moré's performance profile.
pub(crate) fn profile(subject: &Subject<'_>) -> Result<Chart> {
    let shift = subject.design().question.shift;
    for study in subject.studies {
        let is_not_positive =
            |case: &usize| values_on(study, *case).any(|value| value + shift <= 0.0);
        if let Some(case) = (0..study.cases.len()).find(is_not_positive) {
            let (metric, case) = (study.metric().name(), study.case_name(case));
            return Err(Error::usage(format!(
                "a profile shows ratios, but `{metric}` is not positive for {case}"
            ))
            .help("`--shift S` adds S to every value"));
        }
    }
    let label = format!("{} within this factor of the best", subject.design().metric.label);
    let x = AxisPlan { holds: vec![1.0, 1.001], shows_metric: true, ..AxisPlan::labelled(label) };
    let y = AxisPlan { holds: vec![0.0, 100.0], ..AxisPlan::labelled("cases solved (%)") };
    let mut chart = subject.chart(ChartForm::Lines, [x, y], |study| profile_traces(subject, study));
    let is_wide = chart.dots().any(|dot| dot.x >= 5.0);
    chart.x.suits_log = is_wide;
    let cases = crate::analysis::reading::cases(subject.studies);
    Ok(Chart { caption: Some(format!("Higher is better. {cases}.")), ..chart })
}

fn values_on(study: &Study<'_>, case: usize) -> impl Iterator<Item = f64> {
    study.contenders.iter().filter_map(move |contender| contender.cells[case].value())
}

fn profile_traces(subject: &Subject<'_>, study: &Study<'_>) -> Vec<Trace> {
    let (shift, cases) = (study.design.question.shift, study.cases.len());
    let better = if study.metric().better == Direction::Higher { f64::max } else { f64::min };
    let best: Vec<_> = (0..cases).map(|case| values_on(study, case).reduce(better)).collect();
    let trace = |contender: &Contender<'_>| {
        let factor = |(cell, best): (&Cell<'_>, &Option<f64>)| {
            let (value, best) = (cell.value()? + shift, (*best)? + shift);
            Some(value.max(best) / value.min(best)).filter(|factor| factor.is_finite())
        };
        let factors =
            sorted(&contender.cells.iter().zip(&best).filter_map(factor).collect::<Vec<_>>());
        let (mut corners, mut outline, mut share) = (Vec::new(), Vec::new(), 0.0);
        let mut solved = 0;
        for equal in factors.chunk_by(|left, right| left >= right) {
            // A line starts at the share of cases in which it is the best.
            outline.extend((outline.is_empty() && equal[0] > 1.0).then_some((1.0, 0.0)));
            outline.extend((equal[0] > 1.0).then_some((equal[0], share)));
            solved += equal.len();
            share = 100.0 * solved as f64 / cases as f64;
            outline.push((equal[0], share));
            corners.push(Dot::exact((equal[0], share)));
        }
        outline.push((f64::INFINITY, share));
        Trace { outline, ..subject.trace(contender, corners) }
    };
    study.contenders.iter().map(trace).collect()
}

/// Each contender against its baseline. Unsolved cases lie on the margins.
pub(crate) fn scatter(subject: &Subject<'_>) -> Result<Chart> {
    let duels: Vec<_> = subject.studies.iter().flat_map(Study::duels).collect();
    let Some(first) = duels.first() else {
        return Err(Error::usage("a scatter plot needs two contenders, but there is one")
            .help("select more runs"));
    };
    let worst = subject.design().metric.better.worst();
    let place = |cell: &Cell<'_>| cell.result.is_known().then(|| cell.value().unwrap_or(worst));
    let trace = |[own, baseline]: [&Contender<'_>; 2]| {
        let pairs = baseline.cells.iter().zip(&own.cells);
        subject
            .trace(own, pairs.filter_map(|(x, y)| place(x).zip(place(y))).map(Dot::exact).collect())
    };
    let axis = |side: usize, fallback: Option<&str>| {
        let is_one = duels.iter().all(|duel| duel[side].number == first[side].number);
        let name = is_one.then_some(first[side].name.short.as_str()).or(fallback);
        let axis = subject.metric_axis();
        AxisPlan {
            label: name.map_or(axis.label.clone(), |name| format!("{name}: {}", axis.label)),
            ..axis
        }
    };
    let plans = [axis(1, Some("baseline")), axis(0, None)];
    let mut chart =
        subject.chart(ChartForm::Diagonal, plans, |study| study.duels().map(trace).collect());
    chart.y.suits_log = spans_decades(chart.dots().flat_map(|dot| [dot.x, dot.y]));
    Ok(Chart { caption: Some(subject.caption_of_cases()), ..chart })
}
