//! What the user says of a figure's appearance.

use super::chart::AxisPlan;
use crate::params::quantity::{Quantity, Unit};

/// The height of a figure's letters on a screen, and about their width on paper.
pub(super) const EM_IN_PIXELS: f64 = 15.0;
pub(super) const EM_IN_POINTS: f64 = 7.2;

#[derive(Clone, Default)]
pub(crate) struct Style {
    pub(crate) title: Option<String>,
    /// `None` leaves it to the data.
    pub(crate) log: Option<Log>,
    /// For the horizontal axis, and for the vertical one.
    pub(crate) ranges: [AxisRange; 2],
    pub(crate) size: Option<FigureSize>,
}

/// The axes that have a logarithmic scale.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(crate) enum Log {
    X,
    Y,
    #[value(alias = "both", alias = "x,y")]
    Xy,
    None,
    /// Those that show the metric
    Metric,
}

/// `--xlim` or `--ylim`. An end that is not given suits the data.
#[derive(Clone, Copy, Default)]
pub(crate) struct AxisRange([Option<Quantity>; 2]);

/// `--size`, in units of the font's size.
#[derive(Clone, Copy)]
pub(crate) struct FigureSize {
    pub(super) width: f64,
    pub(super) height: Option<f64>,
    /// It was given in a unit of paper, and not in pixels.
    pub(super) is_physical: bool,
}

impl Style {
    /// Whether the axis is logarithmic. `side` is 0 for the horizontal one, and 1 for the vertical one.
    pub(super) fn is_log(&self, side: usize, plan: &AxisPlan) -> bool {
        plan.categories.is_empty()
            && match self.log {
                None => {
                    plan.suits_log && self.ranges[side].ends(plan)[0].is_none_or(|low| low > 0.0)
                }
                Some(Log::Metric) => plan.shows_metric,
                Some(log) => log == Log::Xy || log == [Log::X, Log::Y][side],
            }
    }
}

impl AxisRange {
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        const FORM: &str = "write LOW,HIGH, such as `0,100` or `1ms,10s`; either may be empty";
        let parts = ["..", ":", ","].into_iter().find_map(|between| text.split_once(between));
        let end = |text: &str| match text.trim() {
            "" => Ok(None),
            text => Quantity::read(text).filter(|it| it.number.is_finite()).map(Some).ok_or(FORM),
        };
        let (low, high) = parts.ok_or(FORM)?;
        Ok(Self([end(low)?, end(high)?]))
    }

    /// The ends in the unit of the axis's label, which is also that of a plain number.
    pub(super) fn ends(self, plan: &AxisPlan) -> [Option<f64>; 2] {
        let in_unit =
            |it: Quantity| if it.unit == Unit::None { it.number } else { plan.scaled(it.number) };
        self.0.map(|end| end.map(in_unit))
    }
}

impl FigureSize {
    pub(crate) fn parse(text: &str) -> Result<Self, &'static str> {
        const FORM: &str = "write WIDTH or WIDTHxHEIGHT, such as `8cm`, `7x2.5in` or `800x500`; the units are cm, mm, in, pt and px";
        const UNITS: [(&str, f64); 4] =
            [("cm", 72.0 / 2.54), ("mm", 7.2 / 2.54), ("in", 72.0), ("pt", 1.0)];
        let unit = UNITS.into_iter().find(|(name, _)| text.ends_with(name));
        let (name, size) =
            unit.map_or(("px", 1.0 / EM_IN_PIXELS), |(name, it)| (name, it / EM_IN_POINTS));
        let text = text.replace(name, "");
        let length = |text: &str| {
            let ems = text.trim().parse::<f64>().map_err(|_| FORM)? * size;
            Some(ems)
                .filter(|ems| (8.0..=300.0).contains(ems))
                .ok_or("a side must be 2.1 to 76 cm, or 120 to 4500 px")
        };
        let (width, height) =
            text.split_once(['x', '×', ',']).map_or((&*text, None), |it| (it.0, Some(it.1)));
        Ok(Self {
            width: length(width)?,
            height: height.map(length).transpose()?,
            is_physical: unit.is_some(),
        })
    }
}
