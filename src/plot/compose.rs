//! From a chart's points to a figure's axes and shapes.

use std::collections::HashSet;

use super::axis::{FigureAxis, Tick};
use super::chart::{AxisPlan, Chart, ChartForm, ChartPanel, Dot, Point, Trace};
use super::figure::{Figure, FigurePanel, LegendEntry, LegendSample, Series, clipped, thinned};
use super::look::Look;
use super::style::Style;
use crate::error::{Error, Result};
use crate::stats::summary::sorted;
use crate::text::{count, printable};

/// More strips than this would not show.
const MOST_STRIPS: usize = 200;
/// The share of a category's room that its bars take.
const BARS_WIDTH: f64 = 0.7;

/// The side on which each of the chart's x and y is drawn: 0 is horizontal, and 1 vertical.
fn sides(form: ChartForm) -> [usize; 2] {
    if form == ChartForm::Rows { [1, 0] } else { [0, 1] }
}

fn logs(chart: &Chart, style: &Style) -> [bool; 2] {
    let logs =
        |sides: [usize; 2]| [style.is_log(sides[0], &chart.x), style.is_log(sides[1], &chart.y)];
    match chart.form {
        // The diagonal is straight only if both axes are alike. Bars have one axis of numbers.
        ChartForm::Diagonal => [logs([0, 1]).contains(&true); 2],
        ChartForm::Rows => [false, logs([0, 0])[1] || logs([1, 1])[1]],
        _ => logs([0, 1]),
    }
}

/// Drops the points that the axes cannot show, and says so. A chart without any point is an error.
pub(super) fn drop_unseen(chart: &mut Chart, style: &Style) -> Result {
    let [log_x, log_y] = logs(chart, style);
    let before = chart.dots().count();
    for trace in chart.panels.iter_mut().flat_map(|panel| &mut panel.traces) {
        let is_seen = |(x, y): Point| (!log_x || x > 0.0) && (!log_y || y > 0.0);
        trace.dots.retain(|dot| is_seen(dot.point()));
        trace.outline.retain(|point| is_seen(*point));
    }
    let after = chart.dots().count();
    if after == 0 {
        return Err(Error::failure("there is nothing to draw").help(if before > 0 {
            "a logarithmic axis shows only positive values; try `--log none`"
        } else {
            "`cargo exp compare --per-case` shows what was solved"
        }));
    }
    if after < before {
        let points = count(before - after, "point");
        chart
            .warnings
            .push(format!("left out {points} that a logarithmic axis cannot show, at or below 0"));
    }
    Ok(())
}

/// The chart's own x and y as axes, in the units of their labels.
pub(super) fn axes(chart: &Chart, style: &Style) -> Result<[FigureAxis; 2]> {
    let (logs, sides) = (logs(chart, style), sides(chart.form));
    let xs: Vec<_> = chart.dots().map(|dot| dot.x).collect();
    // On a logarithmic axis, an interval that ends near 0 would take all the room.
    let floor = chart.dots().map(|dot| dot.y / 3.0).fold(f64::INFINITY, f64::min);
    let ends =
        chart.dots().flat_map(Dot::ends).map(|end| if logs[1] { end.max(floor) } else { end });
    let mut ys: Vec<_> = ends.chain(chart.limit.as_ref().map(|limit| limit.0)).collect();
    let has_bars = matches!(chart.form, ChartForm::Columns | ChartForm::Rows) && !logs[1];
    ys.extend(has_bars.then_some(0.0));
    let [xs, ys] = if chart.form == ChartForm::Diagonal {
        [[&xs[..], &ys].concat(), [xs, ys].concat()]
    } else {
        [xs, ys]
    };
    let [mut x, mut y] = [axis(&chart.x, &xs, logs[0]), axis(&chart.y, &ys, logs[1])];
    if has_bars && ys.iter().all(|value| *value >= 0.0) {
        y.range[0] = 0.0;
    }
    for (axis, plan, side) in [(&mut x, &chart.x, sides[0]), (&mut y, &chart.y, sides[1])] {
        limit(axis, style.ranges[side].ends(plan), ["--xlim", "--ylim"][side])?;
        if let Some(unsolved) = xs.iter().find(|value| value.is_infinite()) {
            add_margin(axis, *unsolved > 0.0);
        }
    }
    Ok([x, y])
}

fn axis(plan: &AxisPlan, values: &[f64], is_log: bool) -> FigureAxis {
    let label = printable(&plan.label);
    if !plan.categories.is_empty() {
        let names = plan.categories.iter().map(|category| printable(&category.shown));
        return FigureAxis { label, ..FigureAxis::of_categories(names.collect()) };
    }
    let scaled = values.iter().chain(&plan.holds).map(|value| plan.scaled(*value));
    let mut values = sorted(&scaled.collect::<Vec<_>>());
    values.dedup();
    let axis = FigureAxis::holding(values.iter().copied(), is_log);
    FigureAxis { label, choice: plan.ticks, values, ..axis }
}

fn limit(axis: &mut FigureAxis, ends: [Option<f64>; 2], flag: &str) -> Result {
    if ends == [None; 2] {
        return Ok(());
    }
    let [low, high] = [0, 1].map(|end| ends[end].unwrap_or(axis.range[end]));
    let problem = match () {
        () if !axis.categories.is_empty() => "that axis shows names; select fewer with `--where`",
        () if low >= high => {
            "the low end must lie below the high one, in the unit of the axis's label"
        }
        () if axis.is_log && low <= 0.0 => "a logarithmic axis starts above 0; or add `--log none`",
        () => {
            axis.range = [low, high];
            return Ok(());
        }
    };
    Err(Error::usage(format!("`{flag}` cannot make the range {low} to {high}")).help(problem))
}

/// Makes room for unsolved cases beyond the worst value.
fn add_margin(axis: &mut FigureAxis, is_at_end: bool) {
    let beyond = |share: f64| axis.at_share(if is_at_end { 1.0 + share } else { -share });
    let (tick, end) = (Tick { at: beyond(0.07), text: "unsolved".to_owned() }, beyond(0.14));
    axis.margin = Some((tick, axis.range));
    axis.range[usize::from(is_at_end)] = end;
}

/// Where a dot is drawn, or `None` if it lies outside the range that the user gave.
pub(super) fn place(chart: &Chart, [x, y]: &[FigureAxis; 2], dot: &Dot) -> Option<Point> {
    let on = |axis: &FigureAxis, value: f64| match &axis.margin {
        Some((tick, _)) if value.is_infinite() => Some(tick.at),
        Some((_, [low, high])) => (*low..=*high).contains(&value).then_some(value),
        None => axis.holds(value).then_some(value),
    };
    on(x, chart.x.scaled(dot.x)).zip(on(y, chart.y.scaled(dot.y)))
}

/// `most_points` bounds the points of all lines, bands and marks together.
pub(super) fn figure(chart: &Chart, axes: [FigureAxis; 2], most_points: usize) -> Figure {
    let points_per_trace = most_points / chart.traces().count().max(1);
    let composer = Composer { chart, axes, points_per_trace, looks: looks(chart) };
    let mut panels: Vec<_> = chart.panels.iter().map(|panel| composer.panel(panel)).collect();
    let legend = composer.legend();
    let [mut x, mut y] = composer.axes;
    if chart.form == ChartForm::Rows {
        lay_down(&mut panels, &mut x);
        std::mem::swap(&mut x, &mut y);
    }
    let columns = chart.columns.unwrap_or(match panels.len() {
        count @ ..=3 => count,
        4..=8 => 2,
        _ => 4,
    });
    let caption = chart.caption.as_deref().map(printable);
    Figure { form: chart.form, x, y, panels, columns, legend, caption }
}

/// Each contender's look with its name, in the order in which they first come.
fn looks(chart: &Chart) -> Vec<(usize, &str)> {
    let mut seen = HashSet::new();
    let traces = chart.traces().filter(|trace| !trace.dots.is_empty());
    traces
        .filter(|it| seen.insert(&it.name.real))
        .map(|it| (it.look, it.name.shown.as_str()))
        .collect()
}

/// Turns upright bars into lying ones, with the first at the top.
fn lay_down(panels: &mut [FigurePanel], categories: &mut FigureAxis) {
    categories.categories.reverse();
    let last = categories.categories.len() as f64 - 1.0;
    for Series { marks, areas, whiskers, .. } in panels.iter_mut().flat_map(|it| &mut it.series) {
        for point in
            marks.iter_mut().chain(areas.iter_mut().flatten()).chain(whiskers.iter_mut().flatten())
        {
            *point = (point.1, last - point.0);
        }
    }
}

struct Composer<'a> {
    chart: &'a Chart,
    axes: [FigureAxis; 2],
    points_per_trace: usize,
    looks: Vec<(usize, &'a str)>,
}

impl Composer<'_> {
    fn legend(&self) -> Vec<LegendEntry> {
        let has_outlines = self.chart.traces().any(|trace| !trace.outline.is_empty());
        let sample = match self.chart.form {
            // Rows, and the lone contender of a scatter plot, are named on an axis.
            ChartForm::Rows => return Vec::new(),
            ChartForm::Diagonal if self.looks.len() == 1 => return Vec::new(),
            ChartForm::Columns if !self.axes[1].is_log => LegendSample::Bar,
            ChartForm::Lines | ChartForm::Bands => LegendSample::MarkOnLine,
            ChartForm::Marks if has_outlines => LegendSample::MarkOnLine,
            _ => LegendSample::Mark,
        };
        let entries = self.looks.iter().map(|(look, name)| (*name, sample(Look::of(*look))));
        let limit = self.chart.limit.iter().map(|(_, name)| (name.as_str(), LegendSample::Guide));
        entries
            .chain(limit)
            .map(|(name, sample)| LegendEntry { name: printable(name), sample })
            .collect()
    }

    fn panel(&self, panel: &ChartPanel) -> FigurePanel {
        let [x, y] = &self.axes;
        let ([left, right], [bottom, top]) = (x.range, y.range);
        let limit = self.chart.limit.iter().map(|limit| self.chart.y.scaled(limit.0));
        let mut guides: Vec<_> = limit.map(|at| [(left, at), (right, at)]).collect();
        if self.chart.form == ChartForm::Diagonal {
            let numbers = |axis: &FigureAxis| axis.margin.as_ref().map_or(axis.range, |it| it.1);
            guides.push(numbers(x).map(|end| (end, end)));
            let border = |axis: &FigureAxis| {
                axis.margin.as_ref().map(|(tick, ends)| tick.at.clamp(ends[0], ends[1]))
            };
            guides.extend(border(x).map(|at| [(at, bottom), (at, top)]));
            guides.extend(border(y).map(|at| [(left, at), (right, at)]));
        }
        let guides =
            guides.iter().flat_map(|guide| clipped(guide, [x, y])).map(|it| [it[0], it[1]]);
        let series = panel.traces.iter().map(|trace| self.series(trace)).collect();
        FigurePanel { title: printable(&panel.title.shown), series, guides: guides.collect() }
    }

    fn series(&self, trace: &Trace) -> Series {
        let ([x, y], chart) = (&self.axes, self.chart);
        let scaled = |(across, up): Point| (chart.x.scaled(across), chart.y.scaled(up));
        let (offset, half_width) = self.slot(trace);
        let mut series = Series::new(trace.look);
        let seen = trace.dots.iter().filter_map(|dot| Some((dot, place(chart, &self.axes, dot)?)));
        let seen: Vec<_> = seen.map(|(dot, (across, up))| (dot, (across + offset, up))).collect();
        series.marks = self.marks(seen.iter().map(|it| it.1).collect(), trace.look);
        let whisker = |(dot, at): &(&Dot, Point)| {
            let is_shown =
                chart.form != ChartForm::Bands && (seen.len() <= 50 || series.marks.contains(at));
            Some(dot.interval.filter(|_| is_shown)?.map(|end| (at.0, y.clamp(chart.y.scaled(end)))))
        };
        series.whiskers = seen.iter().filter_map(whisker).collect();
        let has_band =
            chart.form == ChartForm::Bands && trace.dots.iter().any(|it| it.interval.is_some());
        let strips = (self.points_per_trace / if has_band { 6 } else { 2 }).clamp(8, MOST_STRIPS);
        let along = |height: &dyn Fn(&Dot) -> f64| {
            thinned(
                &trace.dots.iter().map(|dot| scaled((dot.x, height(dot)))).collect::<Vec<_>>(),
                x,
                strips,
            )
        };
        if !trace.outline.is_empty() {
            let within = |(across, up): Point| {
                (if across.is_finite() { across } else { x.clamp(across) }, up)
            };
            let outline: Vec<_> = trace.outline.iter().copied().map(scaled).map(within).collect();
            series.lines = clipped(&thinned(&outline, x, strips), [x, y]);
        } else if matches!(chart.form, ChartForm::Lines | ChartForm::Bands) {
            series.lines = clipped(&along(&|dot| dot.y), [x, y]);
        }
        if has_band {
            let [low, high] = [0, 1].map(|end| along(&|dot| dot.ends()[end]));
            let edges = low.into_iter().chain(high.into_iter().rev());
            series.areas.push(edges.map(|(across, up)| (x.clamp(across), y.clamp(up))).collect());
        }
        // A logarithmic axis has no 0 for a bar to start from, so there it stays a mark.
        if matches!(chart.form, ChartForm::Columns | ChartForm::Rows) && !y.is_log {
            series.marks.clear();
            let bar = |dot: &Dot| {
                let (at, [base, top]) =
                    (dot.x + offset, [0.0, chart.y.scaled(dot.y)].map(|it| y.clamp(it)));
                let (left, right) = (at - half_width, at + half_width);
                vec![(right, base), (right, top), (left, top), (left, base)]
            };
            series.areas = trace.dots.iter().map(bar).collect();
        }
        series
    }

    /// Contenders stand side by side within a category. Returns the trace's offset, and half its width.
    fn slot(&self, trace: &Trace) -> (f64, f64) {
        let room = match self.chart.form {
            ChartForm::Columns => BARS_WIDTH,
            ChartForm::Marks if !self.chart.x.categories.is_empty() => BARS_WIDTH / 1.5,
            _ => return (0.0, BARS_WIDTH / 2.0),
        };
        let index = self.looks.iter().position(|(_, name)| *name == trace.name.shown).unwrap_or(0);
        let width = room / self.looks.len().max(1) as f64;
        ((index as f64 + 0.5) * width - room / 2.0, width / 2.0)
    }

    /// The points that get a marker.
    fn marks(&self, mut points: Vec<Point>, look: usize) -> Vec<Point> {
        const MARKS_ON_A_LINE: f64 = 7.0;
        let [x, y] = &self.axes;
        if matches!(self.chart.form, ChartForm::Lines | ChartForm::Bands) && points.len() > 12 {
            // Each contender's marks stand at other places, so that they hide no others.
            let offset = (look as f64 * 0.382).fract();
            let strip = |point: &Point| (x.share(point.0) * MARKS_ON_A_LINE + offset).floor();
            let strips = points.chunk_by(|left, right| strip(left) >= strip(right));
            return strips.filter_map(<[Point]>::last).copied().collect();
        }
        // Of too many marks, one stands for each spot of a grid.
        for spots in [320.0, 160.0, 80.0, 40.0, 20.0] {
            if points.len() > self.points_per_trace {
                let spot =
                    |axis: &FigureAxis, value: f64| (axis.share(value) * spots).round().to_bits();
                let mut taken = HashSet::new();
                points.retain(|(across, up)| taken.insert((spot(x, *across), spot(y, *up))));
            }
        }
        points
    }
}
