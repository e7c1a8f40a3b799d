//! The measure that an answer is about, with its direction, label and unit.

use super::labels::Labels;
use crate::catalog::columns::RunColumn;
use crate::catalog::measure::Measure;
use crate::catalog::observation::Observation;
use crate::error::Result;
use crate::manifest::analysis::Direction;
use crate::params::quantity::{Quantity, Unit};

/// A metric with one of these words in its name was probably read off a clock.
const CLOCK_WORDS: [&str; 12] = [
    "time",
    "seconds",
    "secs",
    "ms",
    "us",
    "ns",
    "elapsed",
    "duration",
    "latency",
    "throughput",
    "qps",
    "mops",
];

/// Each unit's symbol and size, and how large a value must be for it to be chosen.
type Multiples = [(&'static str, f64, f64); 4];
const TIMES: Multiples =
    [("s", 1.0, 0.1), ("ms", 1e-3, 1e-3), ("µs", 1e-6, 1e-6), ("ns", 1e-9, 0.0)];
const SIZES: Multiples =
    [("GB", 1e9, 2e9), ("MB", 1e6, 2e6), ("kB", 1e3, 2e3), ("bytes", 1.0, 0.0)];

#[derive(Clone)]
pub(crate) struct Metric {
    pub(crate) measure: Measure,
    pub(crate) better: Direction,
    /// What people read, such as `peak memory`.
    pub(crate) label: String,
    /// The unit that the runs' values have.
    unit: Unit,
    /// The unit that the `analysis` table names. Values are in it already.
    declared_unit: Option<String>,
    /// Whether the machine's load and make can change it.
    pub(crate) is_timed: bool,
}

/// How a metric's values are shown to people.
pub(crate) struct DisplayUnit {
    /// The label with the unit, such as `time (ms)`.
    pub(crate) heading: String,
    /// Such as `ms`. It may be empty.
    pub(crate) symbol: String,
    /// What values are divided by.
    pub(crate) size: f64,
}

impl Metric {
    pub(crate) fn named(
        name: &str,
        observations: &[Observation<'_>],
        labels: &Labels,
        is_higher_better: bool,
    ) -> Result<Self> {
        let measure = Measure::named(name, observations)?;
        let settings = labels.settings(name).or(labels.settings(measure.name()));
        let label = settings.and_then(|it| it.label.as_deref()).unwrap_or(match measure {
            Measure::Column(RunColumn::Seconds) => "time",
            Measure::Column(RunColumn::CpuSeconds) => "CPU time",
            Measure::Column(RunColumn::PeakMemoryBytes) => "peak memory",
            _ => measure.name(),
        });
        let declared = settings.and_then(|it| it.better).unwrap_or_default();
        let mut metric = Self {
            better: if is_higher_better { Direction::Higher } else { declared },
            label: label.to_owned(),
            unit: measure.unit(observations),
            declared_unit: settings.and_then(|it| it.unit.clone()),
            is_timed: false,
            measure,
        };
        let formula = settings.and_then(|it| it.value.as_ref());
        let mut names = formula.iter().flat_map(|it| it.0.variables()).chain([name]);
        metric.is_timed = metric.has_unit_of_time()
            || metric.declared_unit.as_deref().is_some_and(|unit| unit.ends_with("/s"))
            || names.any(|name| name.split(['.', '_', '-']).any(|it| CLOCK_WORDS.contains(&it)));
        Ok(metric)
    }

    pub(crate) fn name(&self) -> &str {
        self.measure.name()
    }

    /// Whether its values are seconds of which fewer are better, and so can be held against a time limit.
    pub(crate) fn is_seconds(&self) -> bool {
        let is_so = match self.declared_unit.as_deref() {
            Some(unit) => unit == "s",
            None => self.unit == Unit::Seconds || ["seconds", "cpu_seconds"].contains(&self.name()),
        };
        is_so && self.better == Direction::Lower
    }

    /// Whether a better value is rightly called faster.
    pub(crate) fn is_time(&self) -> bool {
        self.is_seconds() || self.has_unit_of_time() && self.better == Direction::Lower
    }

    /// Whether it is a time or a size, of which less is better unless something says otherwise.
    pub(crate) fn is_cost(&self) -> bool {
        self.has_unit_of_time() || self.unit == Unit::Bytes
    }

    fn has_unit_of_time(&self) -> bool {
        let declared = self.declared_unit.as_ref().and_then(|it| Quantity::read(&format!("1{it}")));
        declared.map_or(self.unit, |quantity| quantity.unit) == Unit::Seconds
    }

    /// The unit in which values up to `largest` are easiest to read.
    pub(crate) fn display_unit(&self, largest: f64) -> DisplayUnit {
        let fitting = |multiples: Multiples| {
            let found = multiples.into_iter().find(|(.., least)| largest >= *least);
            found.map_or(("", 1.0), |(symbol, size, _)| (symbol, size))
        };
        let (symbol, size) = match (self.declared_unit.as_deref(), self.unit) {
            (Some(declared), _) => (declared, 1.0),
            (None, Unit::None) => ("", 1.0),
            (None, Unit::Percent) => ("%", 1.0),
            (None, Unit::Seconds) => fitting(TIMES),
            (None, Unit::Bytes) => fitting(SIZES),
        };
        let label = &self.label;
        let heading = if symbol.is_empty() { label.clone() } else { format!("{label} ({symbol})") };
        DisplayUnit { heading, symbol: symbol.to_owned(), size }
    }
}
