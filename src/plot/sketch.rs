//! From each contender's points to a figure: units, scales and bands.

use super::axis::{Axis, suits_log};
use super::figure::{Figure, Point, Series, Shape, thinned};
use super::request::{Drawing, Log, Style};
use crate::analysis::metric::DisplayUnit;
use crate::analysis::study::{Study, display_unit};
use crate::error::{Error, Result};
use crate::text::count;

/// The metric as an axis shows it.
pub(super) struct Scale {
    pub(super) name: String,
    /// The name with the unit.
    pub(super) label: String,
    /// What values are divided by.
    pub(super) unit: f64,
}

impl Scale {
    pub(super) fn of(study: &Study<'_>) -> Self {
        let DisplayUnit { heading, size, .. } = display_unit(std::slice::from_ref(study));
        Self { name: study.metric().label.clone(), label: heading, unit: size }
    }
}

/// A point, with the ends of its interval.
#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub(super) x: f64,
    pub(super) y: f64,
    pub(super) interval: Option<[f64; 2]>,
}

impl Estimate {
    pub(super) fn exact((x, y): Point) -> Self {
        Self { x, y, interval: None }
    }

    pub(super) fn ends(&self) -> [f64; 2] {
        self.interval.unwrap_or([self.y; 2])
    }
}

impl Style {
    /// Whether x and y are logarithmic. `shows_metric` and `suits` are for x and y too.
    pub(super) fn logs(&self, shows_metric: [bool; 2], suits: [bool; 2]) -> [bool; 2] {
        match self.log {
            None => suits,
            Some(Log::Metric) => shows_metric,
            Some(log) => [matches!(log, Log::X | Log::Xy), matches!(log, Log::Y | Log::Xy)],
        }
    }
}

/// A line of points for each contender.
pub(super) struct Sketch {
    pub(super) lines: Vec<Vec<Estimate>>,
    pub(super) warnings: Vec<String>,
}

impl Sketch {
    pub(super) fn points(&self) -> impl Iterator<Item = &Estimate> {
        self.lines.iter().flatten()
    }

    pub(super) fn y_suits_log(&self) -> bool {
        suits_log(self.points().map(|point| point.y))
    }

    /// Drops the points that logarithmic axes cannot show. A figure without any point is an error.
    pub(super) fn fit(&mut self, [log_x, log_y]: [bool; 2]) -> Result {
        let before = self.points().count();
        for line in &mut self.lines {
            line.retain(|point| (!log_x || point.x > 0.0) && (!log_y || point.y > 0.0));
        }
        let after = self.points().count();
        if after == 0 {
            return Err(Error::failure("there is nothing to draw").help(if before > 0 {
                "a logarithmic axis shows only positive values; try `--log none`"
            } else {
                "`cargo exp compare --per-case` shows what was solved"
            }));
        }
        if after < before {
            let points = count(before - after, "point");
            self.warnings.push(format!(
                "left out {points} that a logarithmic axis cannot show, at or below 0"
            ));
        }
        Ok(())
    }

    /// An axis that holds the points with their intervals.
    pub(super) fn y_axis(&self, label: &str, is_log: bool) -> Axis {
        // On a logarithmic axis, an interval that ends near 0 would take all the room.
        let least = self.points().map(|point| point.y).fold(f64::INFINITY, f64::min) / 3.0;
        let ends = self.points().flat_map(Estimate::ends);
        Axis::new(label, ends.map(|end| if is_log { end.max(least) } else { end }), is_log)
    }

    /// Joins each contender's points, with `decorate` adding what else its series shows.
    pub(super) fn join(
        self,
        study: &Study<'_>,
        style: &Style,
        [x, y]: [Axis; 2],
        decorate: impl Fn(&mut Series, &[Estimate], &Axis),
    ) -> Drawing {
        let series = |(index, line): (usize, &Vec<Estimate>)| {
            let mut series = Series::new(index, &study.contenders[index].name.short);
            let points: Vec<_> = line.iter().map(|point| (point.x, point.y)).collect();
            series.line = thinned(&points, &x);
            series.mark_some(&points, &x, index);
            decorate(&mut series, line, &x);
            series
        };
        let series = self.lines.iter().enumerate().map(series).collect();
        Drawing { figure: style.figure([x, y], series, Shape::Wide), warnings: self.warnings }
    }
}

impl Style {
    pub(super) fn figure(&self, [x, y]: [Axis; 2], series: Vec<Series>, shape: Shape) -> Figure {
        let title = self.title.as_deref().map(crate::text::printable);
        Figure { title, x, y, series, guides: Vec::new(), captions: Vec::new(), shape }
    }
}
