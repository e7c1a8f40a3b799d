//! The figures that show every case: cactus, profile and scatter.

use std::collections::HashSet;

use super::axis::{Axis, Tick, suits_log};
use super::figure::{Figure, Point, Series, Shape};
use super::request::{Drawing, Style};
use super::sketch::{Estimate, Scale, Sketch};
use crate::analysis::study::{Cell, Contender, Study};
use crate::error::{Error, Result};
use crate::manifest::analysis::Direction;
use crate::stats::summary::sorted;

/// Each contender's values, from its best to its worst.
pub(crate) fn cactus(study: &Study<'_>, style: &Style) -> Result<Drawing> {
    let scale = Scale::of(study);
    let line = |contender: &Contender<'_>| {
        let mut values =
            sorted(&contender.cells.iter().filter_map(Cell::value).collect::<Vec<_>>());
        if study.metric().better == Direction::Higher {
            values.reverse();
        }
        (1..)
            .zip(values)
            .map(|(rank, value)| Estimate::exact((f64::from(rank), value / scale.unit)))
            .collect()
    };
    let mut sketch =
        Sketch { lines: study.contenders.iter().map(line).collect(), warnings: Vec::new() };
    let logs = style.logs([false, true], [false, sketch.y_suits_log()]);
    sketch.fit(logs)?;
    let cases = study.cases.len();
    let mut x = Axis::new(
        &format!("cases solved, of {cases}"),
        [0.0, 1.0, cases as f64].into_iter(),
        logs[0],
    );
    x.ticks.retain(|tick| {
        tick.text.chars().all(|character| character != '.') || tick.exponent.is_some()
    });
    let y = sketch.y_axis(&scale.label, logs[1]);
    Ok(sketch.join(study, style, [x, y], |_, _, _| {}))
}

/// Dolan and Moré's performance profile.
pub(crate) fn profile(study: &Study<'_>, style: &Style) -> Result<Drawing> {
    let (shift, is_higher_better) =
        (study.design.question.shift, study.metric().better == Direction::Higher);
    let values = |case: usize| {
        study.contenders.iter().filter_map(move |it| Some(it.cells[case].value()? + shift))
    };
    let cases = study.cases.len();
    if let Some(case) = (0..cases).find(|case| values(*case).any(|value| value <= 0.0)) {
        let (metric, case) = (study.metric().name(), study.case_name(case));
        return Err(Error::usage(format!(
            "a profile shows ratios, but `{metric}` is not positive for {case}"
        ))
        .help("`--shift S` adds S to every value"));
    }
    let best: Vec<_> = (0..cases)
        .map(|case| values(case).reduce(if is_higher_better { f64::max } else { f64::min }))
        .collect();
    let factors = |contender: &Contender<'_>| {
        let factor = |(score, best): (&Cell<'_>, &Option<f64>)| {
            let (value, best) = (score.value()? + shift, (*best)?);
            Some(value.max(best) / value.min(best)).filter(|factor| factor.is_finite())
        };
        sorted(&contender.cells.iter().zip(&best).filter_map(factor).collect::<Vec<_>>())
    };
    let factors: Vec<_> = study.contenders.iter().map(factors).collect();
    let largest = factors.iter().flatten().copied().fold(1.001, f64::max);
    let logs = style.logs([true, false], [largest >= 5.0, false]);
    let label = format!("{} within this factor of the best", Scale::of(study).name);
    let x = Axis::new(&label, [1.0, largest].into_iter(), logs[0]);
    // The corners at which a line rises, each with the share that it reaches.
    let corners = |factors: &Vec<f64>| {
        let mut solved = 0;
        let corner = |equal: &[f64]| {
            solved += equal.len();
            Estimate::exact((equal[0], 100.0 * solved as f64 / cases as f64))
        };
        factors.chunk_by(|left, right| left >= right).map(corner).collect()
    };
    let mut sketch = Sketch { lines: factors.iter().map(corners).collect(), warnings: Vec::new() };
    sketch.fit(logs)?;
    let y = Axis::new("cases solved (%)", [0.0, 100.0 / cases as f64, 100.0].into_iter(), logs[1]);
    Ok(sketch.join(study, style, [x, y], |series, _, x| {
        let mut steps = vec![(1.0, 0.0)];
        for (factor, share) in std::mem::take(&mut series.line) {
            steps.extend([(factor, steps[steps.len() - 1].1), (factor, share)]);
        }
        steps.push((x.range[1], steps[steps.len() - 1].1));
        // A line starts at the share of cases in which it is the best.
        let start = steps.iter().rposition(|(factor, _)| *factor <= 1.0).unwrap_or(0);
        series.line = steps.split_off(start);
    }))
}

/// Each contender against its baseline. Unsolved cases lie on the margins, beyond a line.
pub(crate) fn scatter(study: &Study<'_>, style: &Style) -> Result<Drawing> {
    let duels: Vec<_> = study
        .contenders
        .iter()
        .enumerate()
        .filter_map(|(index, own)| Some((index, own, &study.contenders[own.baseline?])))
        .collect();
    let Some((_, first, baseline)) = duels.first() else {
        return Err(Error::usage("a scatter plot needs two contenders, but there is one")
            .help("select more runs"));
    };
    let scale = Scale::of(study);
    let place = |score: &Cell<'_>| {
        score
            .result
            .is_known()
            .then(|| score.value().map_or(f64::INFINITY, |value| value / scale.unit))
    };
    let line = |(_, own, baseline): &(usize, &Contender<'_>, &Contender<'_>)| {
        let pairs = baseline.cells.iter().zip(&own.cells);
        pairs.filter_map(|(x, y)| place(x).zip(place(y))).map(Estimate::exact).collect()
    };
    let mut sketch = Sketch { lines: duels.iter().map(line).collect(), warnings: Vec::new() };
    let values = |sketch: &Sketch| -> Vec<_> {
        sketch.points().flat_map(|point| [point.x, point.y]).collect()
    };
    let solved = |sketch: &Sketch| values(sketch).into_iter().filter(|value| value.is_finite());
    // The diagonal is straight only if both labelled are alike.
    let is_log = style.logs([true; 2], [suits_log(solved(&sketch)); 2]).contains(&true);
    sketch.fit([is_log; 2])?;
    let mut axis = Axis::new("", solved(&sketch), is_log);
    let [low, high] = axis.range;
    let mut guides = vec![[(low, low), (high, high)]];
    let (mut margin, mut crowded) = (high, None);
    if values(&sketch).iter().any(|value| value.is_infinite()) {
        // They lie on the side of the worst values.
        let is_worst_first = study.metric().better == Direction::Higher;
        let beyond = |share: f64| axis.at_share(if is_worst_first { 1.0 - share } else { share });
        let (border, end) = (beyond(1.0), beyond(1.14));
        margin = beyond(1.07);
        crowded = Some([beyond(0.88), border]);
        axis.range[usize::from(!is_worst_first)] = end;
        let [low, high] = axis.range;
        guides.extend([[(border, low), (border, high)], [(low, border), (high, border)]]);

        axis.ticks.push(Tick::named(margin, "unsolved"));
    }
    let series =
        |((index, own, _), line): (&(usize, &Contender<'_>, &Contender<'_>), &Vec<Estimate>)| {
            let at = |value: f64| if value.is_finite() { value } else { margin };
            let marks = line.iter().map(|point| (at(point.x), at(point.y))).collect();
            let look = if duels.len() == 1 { 0 } else { *index };
            Series {
                marks: visible(marks, &axis, duels.len()),
                ..Series::new(look, &own.name.short)
            }
        };
    let series = duels.iter().zip(&sketch.lines).map(series).collect();
    let has_one_baseline =
        duels.iter().all(|(_, _, other)| other.name.short == baseline.name.short);
    let names = [
        has_one_baseline.then_some(&*baseline.name.short).or(Some("baseline")),
        (duels.len() == 1).then_some(&*first.name.short),
    ];
    let mut labelled = names.map(|name| {
        let name = name.map(|name| format!("{}: ", Series::new(0, name).name)).unwrap_or_default();
        Axis { label: format!("{name}{}", scale.label), ..axis.clone() }
    });
    // Side by side, the last number would run into the word.
    for tick in &mut labelled[0].ticks {
        if crowded.is_some_and(|[from, to]| (tick.at - from) * (tick.at - to) <= 0.0) {
            *tick = Tick::named(tick.at, "");
        }
    }
    let figure = Figure { guides, ..style.figure(labelled, series, Shape::Square) };
    Ok(Drawing { figure, warnings: sketch.warnings })
}

/// Of very many marks, one for each spot of a grid, since TeX has room for only some thousand.
fn visible(mut marks: Vec<Point>, axis: &Axis, series: usize) -> Vec<Point> {
    for spots in [320.0, 160.0, 80.0, 40.0, 20.0] {
        if marks.len() * series > 6000 {
            let spot = |value: f64| (axis.share(value) * spots).round().to_bits();
            let mut taken = HashSet::new();
            marks.retain(|(x, y)| taken.insert((spot(*x), spot(*y))));
        }
    }
    marks
}
