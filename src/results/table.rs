//! A table, ready to be printed in some format.

use serde_json::Value;
use serde_json::value::RawValue;

use super::rounding::{Margins, factor, within};
use crate::store::metrics;

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub(crate) enum Format {
    #[default]
    Table,
    Json,
    Jsonl,
    Csv,
    Markdown,
    Latex,
}

impl Format {
    pub(crate) fn is_json(self) -> bool {
        matches!(self, Self::Json | Self::Jsonl)
    }

    pub(crate) fn is_for_people(self) -> bool {
        matches!(self, Self::Table | Self::Markdown | Self::Latex)
    }
}

#[derive(Clone, Default)]
pub(crate) struct Heading {
    pub(crate) name: String,
    /// Rounded for people, and NaN or infinity in it is a number.
    pub(crate) is_measure: bool,
    /// On a narrow terminal the columns that can best be spared go first; one with 0 stays longest.
    pub(crate) spare: u8,
    /// Columns that name the same estimate are rounded together for people, as far as its margin allows.
    pub(crate) estimate: Option<String>,
    /// It holds half the width of the estimate's interval.
    pub(crate) is_margin: bool,
    /// Its numbers are shown to people as factors, such as `30.2×`.
    pub(crate) is_factor: bool,
    /// Makes estimates of one size end at the same digit in all rows.
    pub(crate) margins: Margins,
}

impl Heading {
    pub(crate) fn new(name: impl Into<String>) -> Self {
        Self { name: name.into(), ..Self::default() }
    }

    pub(crate) fn spare(self, spare: u8) -> Self {
        Self { spare, ..self }
    }

    pub(crate) fn measure(name: impl Into<String>) -> Self {
        Self { is_measure: true, ..Self::new(name) }
    }

    /// The column of one `statistic` of `measure`, such as `mean` or `ci95`.
    pub(crate) fn statistic(name: &str, measure: &str, statistic: &str) -> Self {
        Self {
            estimate: ["mean", "std", "ci95"].contains(&statistic).then(|| measure.to_owned()),
            is_margin: statistic == "ci95",
            ..Self::measure(name)
        }
    }

    pub(crate) fn non_finite(&self, value: &Value) -> Option<f64> {
        metrics::number(value).filter(|number| self.is_measure && !number.is_finite())
    }
}

/// A row with emphasis, which only the formats for people show.
#[derive(Default)]
pub(crate) struct Line {
    pub(crate) cells: Vec<Value>,
    /// The positions of the cells in bold.
    pub(crate) bold: Vec<usize>,
    /// A rule sets summaries off from the rows above them.
    pub(crate) is_summary: bool,
    /// A rule also sets a panel's rows off from those of the panel before.
    pub(crate) starts_block: bool,
}

impl From<Vec<Value>> for Line {
    fn from(cells: Vec<Value>) -> Self {
        Self { cells, ..Self::default() }
    }
}

/// A table that is small enough to be held whole.
pub(crate) struct Sheet {
    pub(crate) headings: Vec<Heading>,
    pub(crate) lines: Vec<Line>,
    /// What the numbers are. LaTeX prints it, because a paper's reader sees no note on standard error.
    pub(crate) caption: Option<String>,
}

/// Its rows are made as they are printed, since there may be millions.
pub(crate) enum Table<'a> {
    Rows {
        headings: Vec<Heading>,
        rows: Box<dyn Iterator<Item = Vec<Value>> + 'a>,
    },
    /// For the JSON formats, whose objects may nest.
    Objects(Box<dyn Iterator<Item = Box<RawValue>> + 'a>),
}

/// Each measured number of a row, rounded; an estimate together with its margin.
pub(crate) fn rounded_cells(headings: &[Heading], cells: &[Value]) -> Vec<Option<String>> {
    let part = |heading: &Heading, is_margin: bool| {
        let name = heading.estimate.as_ref()?;
        let is_it = |(other, _): &(&Heading, &Value)| {
            other.estimate.as_ref() == Some(name) && other.is_margin == is_margin
        };
        headings.iter().zip(cells).find(is_it)?.1.as_f64()
    };
    let show = |(heading, value): (&Heading, &Value)| {
        let number = value
            .as_f64()
            .filter(|_| heading.is_measure && value.is_f64())
            .or(heading.non_finite(value))?;
        if heading.is_factor {
            return Some(factor(number));
        }
        let estimate = part(heading, false).unwrap_or(number);
        Some(within(number, estimate, heading.margins.shared(estimate, part(heading, true))))
    };
    headings.iter().zip(cells).map(show).collect()
}
