//! A chart as the text of a file.

use serde_json::Value;

use super::chart::{AxisPlan, Chart};
use super::look::Look;
use super::scene::Scene;
use super::style::Style;
use super::{compose, pgfplots, svg};
use crate::error::{Error, Result};
use crate::results::table::{Heading, Line, Sheet};
use crate::store::metrics::from_number;
use crate::text::count;

/// TeX's memory holds some ten thousand points in a figure, and a browser's far more.
const POINTS_IN_TEX: usize = 6000;
const POINTS_IN_SVG: usize = 100_000;

impl Chart {
    pub(crate) fn svg(&mut self, style: &Style) -> Result<String> {
        let figure = self.figure(style, POINTS_IN_SVG)?;
        svg::render(&figure, &Scene::of(&figure, style), style.size)
    }

    pub(crate) fn pgfplots(&mut self, style: &Style) -> Result<String> {
        let figure = self.figure(style, POINTS_IN_TEX)?;
        Ok(pgfplots::render(&figure, &Scene::of(&figure, style), style.size))
    }

    fn figure(&mut self, style: &Style, most_points: usize) -> Result<super::figure::Figure> {
        let axes = self.fitted_axes(style)?;
        let figure = compose::figure(self, axes, most_points);
        let contenders =
            figure.legend.len() - usize::from(self.limit.is_some() && !figure.legend.is_empty());
        if contenders > Look::DISTINCT || self.panels.len() > Look::DISTINCT {
            let (contenders, panels) =
                (count(contenders, "contender"), count(self.panels.len(), "panel"));
            return Err(Error::usage(format!("{contenders} in {panels} are too many for one figure"))
                .help("select fewer, or name in `--by`, `--on` or `--over` the parameters that make no contender"));
        }
        if contenders > Look::DISTINCT_IN_GREY {
            self.warnings.push(format!(
                "only {} contenders can be told apart without colour; `--by` spreads them over panels",
                Look::DISTINCT_IN_GREY
            ));
        }
        Ok(figure)
    }

    /// The axes, with a warning of each point that they cannot show.
    fn fitted_axes(&mut self, style: &Style) -> Result<[super::axis::FigureAxis; 2]> {
        compose::drop_unseen(self, style)?;
        let axes = compose::axes(self, style)?;
        let outside = self.dots().filter(|dot| compose::place(self, &axes, dot).is_none()).count();
        if outside > 0 {
            self.warnings
                .push(format!("left out {} beyond `--xlim` or `--ylim`", count(outside, "point")));
        }
        Ok(axes)
    }

    /// The points that the figure shows, with their real names, in seconds and bytes.
    pub(crate) fn points(&mut self, style: &Style) -> Result<Sheet> {
        let axes = self.fitted_axes(style)?;
        let number = |value: f64| {
            value.to_string().parse::<i64>().map_or_else(|_| from_number(value), Value::from)
        };
        let coordinate = |plan: &AxisPlan, value: f64| {
            let mut categories = (0..).map(f64::from).zip(&plan.categories);
            let category = categories.find(|(index, _)| index.total_cmp(&value).is_eq());
            category.map_or_else(|| number(value), |(_, name)| name.real.as_str().into())
        };
        let mut lines = Vec::new();
        for (panel, trace) in
            self.panels.iter().flat_map(|it| it.traces.iter().map(move |trace| (it, trace)))
        {
            for dot in trace.dots.iter().filter(|dot| compose::place(self, &axes, dot).is_some()) {
                let [low, high] =
                    [0, 1].map(|end| dot.interval.map(|it| number(it[end])).unwrap_or_default());
                let names =
                    [&panel.title.real, &trace.name.real].map(|name| Value::from(name.as_str()));
                lines.push(Line::from(
                    [&names[..], &[coordinate(&self.x, dot.x), number(dot.y), low, high]].concat(),
                ));
            }
        }
        let names = ["panel", "contender"].map(Heading::new).into_iter();
        let headings = names.chain(["x", "y", "low", "high"].map(Heading::measure)).collect();
        Ok(Sheet { headings, lines, caption: None })
    }
}
