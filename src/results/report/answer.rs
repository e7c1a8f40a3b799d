//! A comparison for the top of the report, worded, rounded and drawn already.

use serde::Serialize;
use serde_json::Value;

use crate::params::{plain, quantity};
use crate::results::table::{Heading, Line, rounded_cells};

#[derive(Serialize)]
pub(crate) struct Answer {
    pub(crate) title: String,
    pub(crate) sentences: Vec<String>,
    pub(crate) warnings: Vec<String>,
    pub(crate) notes: Vec<String>,
    pub(crate) contenders: Printed,
    pub(crate) cases: Printed,
    pub(crate) figures: Vec<Panel>,
}

/// A search, for the top of the report too.
#[derive(Serialize)]
pub(crate) struct SearchSection {
    pub(crate) title: String,
    pub(crate) sentences: Vec<String>,
    pub(crate) warnings: Vec<String>,
    pub(crate) trials: Printed,
    pub(crate) figures: Vec<Panel>,
}

#[derive(Serialize)]
pub(crate) struct Panel {
    pub(crate) title: String,
    pub(crate) note: String,
    /// None if it could not be drawn, and then the note says why.
    pub(crate) svg: Option<String>,
}

/// A table with the text that the command line prints.
#[derive(Serialize)]
pub(crate) struct Printed {
    headings: Vec<String>,
    rows: Vec<PrintedRow>,
}

#[derive(Serialize)]
struct PrintedRow {
    texts: Vec<String>,
    /// To sort by.
    numbers: Vec<Option<f64>>,
    bold: Vec<usize>,
    summary: bool,
}

impl Printed {
    /// The first row is the best, and its last cell is bold.
    pub(crate) fn ranked(headings: Vec<String>, rows: impl Iterator<Item = Vec<Value>>) -> Self {
        let row = |(rank, cells): (usize, Vec<Value>)| PrintedRow {
            texts: cells.iter().map(plain).collect(),
            numbers: cells.iter().map(quantity::number).collect(),
            bold: (rank == 0).then(|| cells.len() - 1).into_iter().collect(),
            summary: false,
        };
        Self { headings, rows: rows.enumerate().map(row).collect() }
    }

    pub(crate) fn of(headings: &[Heading], lines: impl IntoIterator<Item = Line>) -> Self {
        let text = |(number, value): (Option<String>, &Value)| {
            number.unwrap_or_else(|| if value.is_null() { String::new() } else { plain(value) })
        };
        let row = |line: Line| PrintedRow {
            texts: rounded_cells(headings, &line.cells)
                .into_iter()
                .zip(&line.cells)
                .map(text)
                .collect(),
            numbers: line.cells.iter().map(quantity::number).collect(),
            bold: line.bold,
            summary: line.is_summary,
        };
        Self {
            headings: headings.iter().map(|heading| heading.name.clone()).collect(),
            rows: lines.into_iter().map(row).collect(),
        }
    }
}
