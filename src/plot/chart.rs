//! What a figure shows, as plain numbers. Times are in seconds and sizes in bytes.

use crate::analysis::metric::DisplayUnit;

pub(crate) type Point = (f64, f64);

pub(crate) struct Chart {
    pub(crate) form: ChartForm,
    pub(crate) x: AxisPlan,
    pub(crate) y: AxisPlan,
    /// They share both axes and the legend.
    pub(crate) panels: Vec<ChartPanel>,
    /// How many panels stand side by side, if their keys suggest a grid.
    pub(crate) columns: Option<usize>,
    /// A value of y that gets a line across each panel, with its name for the legend.
    pub(crate) limit: Option<(f64, String)>,
    /// What the points are, for a reader who sees only the figure.
    pub(crate) caption: Option<String>,
    /// What it leaves out.
    pub(crate) warnings: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ChartForm {
    /// Points with whiskers, joined by a line.
    Lines,
    /// A line, with a band for the intervals.
    Bands,
    /// Points with whiskers, and a line only where a trace has an outline.
    Marks,
    /// An upright bar for each trace in each category of x.
    Columns,
    /// A lying bar for each category of x, which is drawn downwards.
    Rows,
    /// Marks on two equal axes with a diagonal. An infinite value lies on the margin at its end.
    Diagonal,
}

/// What a kind of figure knows of an axis.
#[derive(Clone, Default)]
pub(crate) struct AxisPlan {
    pub(crate) label: String,
    /// What values are divided by to be in the label's unit, if anything.
    pub(crate) unit: Option<f64>,
    /// If there are any, the values are their indices.
    pub(crate) categories: Vec<Caption>,
    /// Values that the range must hold beside those of the points.
    pub(crate) holds: Vec<f64>,
    pub(crate) ticks: TickChoice,
    /// Whether `--log` alone makes it logarithmic.
    pub(crate) shows_metric: bool,
    /// Whether it is logarithmic unless the user says otherwise.
    pub(crate) suits_log: bool,
}

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum TickChoice {
    #[default]
    Round,
    Whole,
    /// At the points' own values, if those have room.
    AtPoints,
}

/// A name as CSV has it, and as people read it.
#[derive(Clone, Default, PartialEq)]
pub(crate) struct Caption {
    pub(crate) real: String,
    pub(crate) shown: String,
}

pub(crate) struct ChartPanel {
    /// It is empty if there is only one panel.
    pub(crate) title: Caption,
    pub(crate) traces: Vec<Trace>,
}

/// The points of one contender in one panel.
pub(crate) struct Trace {
    pub(crate) name: Caption,
    /// The number of its colour and marker.
    pub(crate) look: usize,
    pub(crate) dots: Vec<Dot>,
    /// A line that is not simply through the dots, such as a Pareto front. It ends at the frame.
    pub(crate) outline: Vec<Point>,
}

#[derive(Clone, Copy)]
pub(crate) struct Dot {
    pub(crate) x: f64,
    pub(crate) y: f64,
    /// The ends of the 95% interval of y.
    pub(crate) interval: Option<[f64; 2]>,
}

impl Chart {
    pub(crate) fn new(form: ChartForm, [x, y]: [AxisPlan; 2], panels: Vec<ChartPanel>) -> Self {
        Self { form, x, y, panels, columns: None, limit: None, caption: None, warnings: Vec::new() }
    }

    pub(crate) fn traces(&self) -> impl Iterator<Item = &Trace> + Clone {
        self.panels.iter().flat_map(|panel| &panel.traces)
    }

    pub(crate) fn dots(&self) -> impl Iterator<Item = &Dot> + Clone {
        self.traces().flat_map(|trace| &trace.dots)
    }
}

impl AxisPlan {
    pub(crate) fn labelled(label: impl Into<String>) -> Self {
        Self { label: label.into(), ..Self::default() }
    }

    pub(crate) fn of_metric(unit: DisplayUnit) -> Self {
        Self { unit: Some(unit.size), shows_metric: true, ..Self::labelled(unit.heading) }
    }

    /// Turns a value of the chart into one in the label's unit.
    pub(crate) fn scaled(&self, value: f64) -> f64 {
        self.unit.map_or(value, |unit| value / unit)
    }
}

impl Caption {
    pub(crate) fn plain(name: impl Into<String>) -> Self {
        let real = name.into();
        Self { shown: real.clone(), real }
    }
}

impl Dot {
    pub(crate) fn exact((x, y): Point) -> Self {
        Self { x, y, interval: None }
    }

    pub(crate) fn point(&self) -> Point {
        (self.x, self.y)
    }

    pub(crate) fn ends(&self) -> [f64; 2] {
        self.interval.unwrap_or([self.y; 2])
    }
}

/// The least and the greatest of the finite values.
pub(crate) fn bounds(values: impl Iterator<Item = f64>) -> Option<[f64; 2]> {
    let pairs = values.filter(|value| value.is_finite()).map(|value| [value; 2]);
    pairs.reduce(|all, one| [all[0].min(one[0]), all[1].max(one[1])])
}

/// Whether the values are positive and span so much that a linear scale would crush the small ones.
pub(crate) fn spans_decades(values: impl Iterator<Item = f64>) -> bool {
    bounds(values).is_some_and(|[low, high]| low > 0.0 && high / low >= 30.0)
}
