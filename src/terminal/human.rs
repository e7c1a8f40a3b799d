//! Lays out tables for people: aligned text, Markdown and LaTeX.

use anstyle::Style;
use std::collections::HashSet;
use std::io::{self, Write};

use serde_json::Value;
use unicode_width::UnicodeWidthStr;

use super::shell::{self, BOLD};
use crate::params::{plain, quantity};
use crate::results::escape;
use crate::results::table::{Heading, Line, rounded_cells};
use crate::text::{fit, printable};

const GAP: usize = 2;
/// Text is not cut shorter than this.
const NARROWEST: usize = 16;
/// These two markers cannot occur in printable text.
const CELL_END: char = '\0';
const AS_IN_FIRST_ROW: &str = "\x01";

/// How a format spells text and emphasis.
struct Spelling {
    escape: fn(&str) -> String,
    /// What stands before and after a bold cell.
    bold: [&'static str; 2],
}

/// A table's text. It keeps one string for each row, since a table may have millions of cells.
struct Grid {
    /// Each cell is followed by `CELL_END`.
    rows: Vec<Box<str>>,
    /// The row that is being added.
    open_row: String,
    /// The row below the headings. Many columns hardly vary, so later rows refer to its cells.
    first_row: Vec<String>,
    widths: Vec<usize>,
    is_numeric: Vec<bool>,
    /// The row and column of each bold cell.
    bold: HashSet<(usize, usize)>,
    /// The rows at which summaries begin.
    ruled: HashSet<usize>,
}

impl Grid {
    /// Renders every cell. The headings become row 0.
    fn new(headings: &[Heading], rows: impl Iterator<Item = Line>, spelling: &Spelling) -> Self {
        let mut grid = Self {
            rows: Vec::new(),
            open_row: String::new(),
            first_row: Vec::new(),
            widths: vec![0; headings.len()],
            is_numeric: vec![true; headings.len()],
            bold: HashSet::new(),
            ruled: HashSet::new(),
        };
        let escape = |text: &str| (spelling.escape)(&printable(text));
        for (column, heading) in headings.iter().enumerate() {
            grid.push(column, &escape(&heading.name));
        }
        let (mut is_measured, mut was_summary) = (vec![false; headings.len()], false);
        for (row, line) in (1..).zip(rows) {
            grid.ruled
                .extend((line.starts_block || line.is_summary && !was_summary).then_some(row));
            was_summary = line.is_summary;
            for (column, (number, value)) in
                rounded_cells(headings, &line.cells).into_iter().zip(&line.cells).enumerate()
            {
                grid.is_numeric[column] &= number.is_some() || value.is_number() || value.is_null();
                is_measured[column] |= headings[column].is_measure
                    && !value.is_boolean()
                    && (quantity::number(value).is_some()
                        || value.as_str().is_some_and(|it| {
                            it.starts_with(|it: char| it.is_ascii_digit() || "<-".contains(it))
                        }));
                // A ratio ends in `×`, which LaTeX would take from a bitmap font.
                let number = number.map(|it| if it.is_ascii() { it } else { escape(&it) });
                let mut text = number.unwrap_or_else(|| match value {
                    Value::Null => String::new(),
                    Value::Number(number) => number.to_string(),
                    other => escape(&plain(other)),
                });
                if line.bold.contains(&column) && !text.is_empty() {
                    grid.bold.insert((row, column));
                    text = spelling.bold.join(&text);
                }
                grid.push(column, &text);
            }
        }
        // A word such as `timeout` among measurements is aligned as they are.
        grid.is_numeric.iter_mut().zip(is_measured).for_each(|(is_numeric, is)| *is_numeric |= is);
        grid
    }

    fn push(&mut self, column: usize, cell: &str) {
        self.first_row.extend((self.rows.len() == 1).then(|| cell.to_owned()));
        let is_repeated = self.first_row.get(column).is_some_and(|first| first == cell);
        self.open_row.push_str(if is_repeated { AS_IN_FIRST_ROW } else { cell });
        self.open_row.push(CELL_END);
        if column + 1 == self.widths.len() {
            self.rows.push(self.open_row.as_str().into());
            self.open_row.clear();
        }
        self.widths[column] = self.widths[column].max(cell.width());
    }

    fn rows(&self) -> usize {
        self.rows.len()
    }

    fn line(&self, row: usize, columns: &[usize], separator: &str, bold: Style) -> String {
        let cells: Vec<_> = self.rows.get(row).iter().flat_map(|row| row.split(CELL_END)).collect();
        let mut line = String::new();
        for (position, column) in columns.iter().enumerate() {
            let cell = match cells[*column] {
                AS_IN_FIRST_ROW => &self.first_row[*column],
                cell => cell,
            };
            let cell = fit(cell, self.widths[*column]);
            let padding = " ".repeat(self.widths[*column].saturating_sub(cell.width()));
            let cell = if self.bold.contains(&(row, *column)) {
                format!("{bold}{cell}{bold:#}")
            } else {
                cell
            };
            line.push_str(if position == 0 { "" } else { separator });
            line.extend(if self.is_numeric[*column] {
                [&*padding, &cell]
            } else {
                [&*cell, &padding]
            });
        }
        line
    }

    /// Fits the table into `room` by dropping spare columns, then cutting text, then dropping
    /// columns from the right. Returns the columns that stay.
    fn fit_into(&mut self, headings: &[Heading], room: usize) -> Vec<usize> {
        let mut columns: Vec<_> = (0..headings.len()).collect();
        while columns.len() > 1
            && columns.iter().map(|column| self.widths[*column] + GAP).sum::<usize>() - GAP > room
        {
            let spare = columns
                .iter()
                .copied()
                .filter(|column| headings[*column].spare > 0)
                .max_by_key(|column| headings[*column].spare);
            let wide = columns
                .iter()
                .copied()
                .filter(|column| !self.is_numeric[*column] && self.widths[*column] > NARROWEST)
                .max_by_key(|column| self.widths[*column]);
            match (spare, wide) {
                (Some(spare), _) => columns.retain(|column| *column != spare),
                (None, Some(wide)) => self.widths[wide] -= 1,
                (None, None) => columns.truncate(columns.len() - 1),
            }
        }
        columns
    }
}

pub(super) fn aligned(
    out: &mut dyn Write,
    headings: &[Heading],
    rows: impl Iterator<Item = Line>,
    room: Option<usize>,
) -> io::Result<()> {
    let mut grid = Grid::new(headings, rows, &Spelling { escape: str::to_owned, bold: ["", ""] });
    let columns =
        room.map_or_else(|| (0..headings.len()).collect(), |room| grid.fit_into(headings, room));
    for row in 0..grid.rows() {
        if grid.ruled.contains(&row) {
            let rules: Vec<_> =
                columns.iter().map(|column| "-".repeat(grid.widths[*column])).collect();
            writeln!(out, "{}", rules.join("  "))?;
        }
        let style = if row == 0 { BOLD } else { Style::new() };
        writeln!(out, "{style}{}{style:#}", grid.line(row, &columns, "  ", BOLD).trim_end())?;
    }
    out.flush()?;
    let lost: Vec<_> = headings
        .iter()
        .enumerate()
        .filter(|(column, heading)| heading.spare == 0 && !columns.contains(column))
        .map(|(_, heading)| printable(&heading.name))
        .collect();
    if !lost.is_empty() {
        shell::note(format!(
            "no room for {}; pipe the output to see everything",
            crate::text::some_of(&lost)
        ));
    }
    Ok(())
}

pub(super) fn markdown(
    out: &mut dyn Write,
    headings: &[Heading],
    rows: impl Iterator<Item = Line>,
) -> io::Result<()> {
    // Markdown has no rule within a table, so a summary's name is bold.
    let rows = rows.map(|mut line| {
        line.bold.extend(line.is_summary.then_some(0));
        line
    });
    let mut grid =
        Grid::new(headings, rows, &Spelling { escape: escape::markdown, bold: ["**", "**"] });
    grid.widths.iter_mut().for_each(|width| *width = (*width).max(3));
    let columns: Vec<_> = (0..headings.len()).collect();
    for row in 0..grid.rows() {
        writeln!(out, "| {} |", grid.line(row, &columns, " | ", Style::new()))?;
        if row == 0 {
            let rules: Vec<_> = grid
                .widths
                .iter()
                .zip(&grid.is_numeric)
                .map(|(width, is_numeric)| {
                    "-".repeat(width - 1) + if *is_numeric { ":" } else { "-" }
                })
                .collect();
            writeln!(out, "| {} |", rules.join(" | "))?;
        }
    }
    Ok(())
}

/// The inside of a `tabular` for the package `booktabs`.
pub(super) struct Tabular {
    /// A letter for each column.
    pub(super) alignment: String,
    /// Rows and rules.
    pub(super) lines: Vec<String>,
    /// The sum of the columns' widths, in characters of the source.
    pub(super) characters: usize,
}

pub(super) fn latex_cells(headings: &[Heading], rows: impl Iterator<Item = Line>) -> Tabular {
    let grid =
        Grid::new(headings, rows, &Spelling { escape: escape::latex, bold: [r"\textbf{", "}"] });
    let columns: Vec<_> = (0..headings.len()).collect();
    let mut lines = Vec::new();
    for row in 0..grid.rows() {
        lines.extend((row == 1 || grid.ruled.contains(&row)).then(|| r"\midrule".to_owned()));
        lines.push(format!(r"{} \\", grid.line(row, &columns, " & ", Style::new())));
    }
    let alignment = grid.is_numeric.iter().map(|is_numeric| if *is_numeric { 'r' } else { 'l' });
    Tabular { alignment: alignment.collect(), lines, characters: grid.widths.iter().sum() }
}
