//! One number for a contender on several cases, with its interval.

use super::question::Reduction;
use super::replicates::{self, Stratum, Units};
use super::study::{Cell, Contender, Study};
use crate::stats::student::{Estimate, LEVEL, difference};
use crate::stats::summary::{geomean, mean};

/// With this many cases, the cases are the evidence. With fewer, their replicates are.
pub(crate) const ENOUGH_CASES: usize = 5;

/// How values are averaged over cases, and so whether contenders differ by a ratio or a difference.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Average {
    /// exp(mean ln(x + shift)) − shift.
    Geometric {
        shift: f64,
    },
    Arithmetic,
}

/// An average with its 95% interval.
#[derive(Clone, Copy)]
pub(crate) struct Typical {
    pub(crate) value: f64,
    pub(crate) interval: Option<[f64; 2]>,
}

impl Average {
    /// The geometric mean, unless a value rules it out or the user asks for plain means.
    pub(crate) fn suiting(studies: &[Study<'_>]) -> Self {
        let (question, roles) = (&studies[0].design.question, &studies[0].design.roles);
        let geometric = Self::Geometric { shift: question.shift };
        let mut values = studies.iter().flat_map(Study::cells).filter_map(Cell::value);
        let wants_mean = question.wants_difference
            || question.reduction == Reduction::Mean && roles.has_seeds_as_cases();
        if wants_mean || !values.all(|it| geometric.takes(it)) {
            Self::Arithmetic
        } else {
            geometric
        }
    }

    pub(crate) fn words(self) -> &'static str {
        match self {
            Self::Geometric { shift: 0.0 } => "geometric mean",
            Self::Geometric { .. } => "shifted geometric mean",
            Self::Arithmetic => "mean",
        }
    }

    pub(crate) fn takes(self, value: f64) -> bool {
        self.to_scale(value).is_finite()
    }

    pub(crate) fn of(self, values: &[f64]) -> Option<f64> {
        match self {
            Self::Geometric { shift } => geomean(values, shift),
            Self::Arithmetic => mean(values),
        }
    }

    /// Puts `value` on the scale on which this average is a plain mean.
    pub(crate) fn to_scale(self, value: f64) -> f64 {
        match self {
            Self::Geometric { shift } => libm::log(value + shift),
            Self::Arithmetic => value,
        }
    }

    /// How far `own` lies from `other` on that scale.
    pub(crate) fn gap(self, own: f64, other: f64) -> f64 {
        match (self, difference(own, other)) {
            (Self::Geometric { shift }, gap) if gap != 0.0 => {
                libm::log((own + shift) / (other + shift))
            }
            (_, gap) => gap,
        }
    }

    /// The ratio or the difference that a gap stands for.
    pub(crate) fn effect_of(self, gap: f64) -> f64 {
        if self == Self::Arithmetic { gap } else { libm::exp(gap) }
    }

    fn off_scale(self, place: f64) -> f64 {
        match self {
            Self::Geometric { shift } => libm::exp(place) - shift,
            Self::Arithmetic => place,
        }
    }
}

/// An interval comes from the means of replicates and a value from their medians, so the interval
/// may have to grow to hold the value.
pub(crate) fn holding([low, high]: [f64; 2], value: f64) -> [f64; 2] {
    [low.min(value), high.max(value)]
}

impl<'a> Study<'a> {
    /// The contender's solved replicates on `cases` as evidence, on the scale of `average`.
    pub(crate) fn replicate_units(
        &self,
        contender: &Contender<'a>,
        cases: &[usize],
        average: Average,
    ) -> Option<Units<'_>> {
        let stratum = |case: &usize| -> Stratum<'a> {
            contender.cells[*case]
                .solved()
                .map(|(it, value)| (it, average.to_scale(value)))
                .collect()
        };
        replicates::units(&cases.iter().map(stratum).collect::<Vec<_>>(), &self.design.roles.over)
    }

    /// The contender's average over `cases`, or `None` unless it solved them all.
    pub(crate) fn typical(
        &self,
        contender: &Contender<'a>,
        cases: &[usize],
        average: Average,
    ) -> Option<Typical> {
        let values = Some(contender.values(cases)).filter(|it| it.len() == cases.len())?;
        let value = average.of(&values)?;
        let ends =
            |estimate: Estimate, on: Average| estimate.interval(LEVEL).map(|it| on.off_scale(it));
        let over_cases = || {
            let places: Vec<_> = values.iter().map(|value| average.to_scale(*value)).collect();
            Some(ends(Estimate::of_mean(&places)?, average))
        };
        let over_replicates = |on: Average| {
            Some(ends(self.replicate_units(contender, cases, on)?.sample.estimate(), on))
        };
        let is_plain_mean = cases.len() == 1 && self.design.question.reduction == Reduction::Mean;
        let interval = if cases.len() >= ENOUGH_CASES || self.design.roles.has_seeds_as_cases() {
            over_cases()
        } else if is_plain_mean {
            over_replicates(Average::Arithmetic)
        } else {
            over_replicates(average).or_else(over_cases)
        };
        // What is never negative, such as a time, has no negative mean.
        let mut solved = cases.iter().flat_map(|case| contender.cells[*case].solved());
        let floor = if solved.all(|(_, value)| value >= 0.0) { 0.0 } else { f64::NEG_INFINITY };
        let interval = interval.filter(|ends| ends.iter().all(|end| end.is_finite()));
        let interval = interval.map(|[low, high]| holding([low.max(floor), high], value));
        Some(Typical { value, interval })
    }
}
