//! Watches the rows of a program's table go by, to tell its data from a summary or a second table.

use super::row::TableRow;
use super::{cell, summary};
use crate::params::Key;
use crate::params::quantity::Quantity;

pub(super) enum RowKind {
    Data,
    /// A row such as `mean,0.375`.
    Summary,
    /// The header or the first row of another table.
    OtherTable,
}

/// What the cells of one column have been.
#[derive(Clone, Copy, Default)]
struct ColumnHistory {
    has_numbers: bool,
    has_whole_numbers: bool,
    has_text: bool,
    /// A cell has been a word such as `mean`, so here that is an ordinary value.
    has_summary_word: bool,
}

#[derive(Default)]
pub(super) struct TableSurvey {
    columns: Vec<ColumnHistory>,
    /// The table has a metric per row.
    is_long: bool,
    rows: usize,
    /// The first cell of the last row, as long as that column has only counted upwards.
    count: Option<f64>,
    /// The last row followed an empty line.
    was_after_gap: bool,
    /// The header has come again after an empty line, and no row since.
    is_after_gap: bool,
}

impl TableSurvey {
    /// Starts with a look at the first rows, since a cell's meaning may depend on those below it.
    pub(super) fn new(sample: &[TableRow], is_long: bool) -> Self {
        let mut survey = Self { is_long, ..Self::default() };
        for row in sample {
            survey.widen(row);
            for (text, column) in row.cells.iter().zip(&mut survey.columns) {
                column.has_whole_numbers |= text.parse::<u64>().is_ok_and(|number| number > 0);
            }
        }
        survey
    }

    pub(super) fn has_numbers(&self, column: usize) -> bool {
        self.columns.get(column).is_some_and(|column| column.has_numbers)
    }

    pub(super) fn has_whole_numbers(&self, column: usize) -> bool {
        self.columns.get(column).is_some_and(|column| column.has_whole_numbers)
    }

    /// Notes that the header came again as `row`.
    pub(super) fn pass_header(&mut self, row: &TableRow) {
        self.is_after_gap |= row.follows_gap;
    }

    /// Tells what `row` is, and remembers it if it is data. `keys` are those of `rows`, if any.
    pub(super) fn judge(&mut self, row: &TableRow, header: &[Key], keys: &[Key]) -> RowKind {
        self.widen(row);
        let follows_header = std::mem::take(&mut self.is_after_gap);
        let follows_gap = row.follows_gap || follows_header;
        let count = row.cells[0].parse::<f64>().ok().filter(|number| number.fract() == 0.0);
        let goes_back = self.count.zip(count).map_or(follows_header, |(last, next)| next <= last);
        // In a file with an empty line after every row, a gap means nothing.
        let starts_anew = follows_gap && !self.was_after_gap && self.rows > 1 && goes_back;
        if self.is_other_header(row, follows_gap) || starts_anew && keys.is_empty() {
            return RowKind::OtherTable;
        }
        if self.is_summary(row, header, keys) || keys.is_empty() && self.lacks_number(row) {
            return RowKind::Summary;
        }
        self.count =
            count.filter(|next| self.rows == 0 || self.count.is_some_and(|last| last < *next));
        (self.rows, self.was_after_gap) = (self.rows + 1, follows_gap);
        if let Some((column, label)) = row.label().filter(|_| keys.is_empty()) {
            self.columns[column].has_summary_word |= is_word(label) && summary::is_label(label);
        }
        for (text, column) in row.cells.iter().zip(&mut self.columns) {
            column.has_numbers = column.has_numbers || is_number(text);
            column.has_text = column.has_text || is_word(text);
        }
        RowKind::Data
    }

    fn widen(&mut self, row: &TableRow) {
        self.columns.resize(self.columns.len().max(row.cells.len()), ColumnHistory::default());
    }

    fn is_of_numbers(&self, column: usize) -> bool {
        self.columns[column].has_numbers && !self.columns[column].has_text
    }

    /// Whether `row` has only words, where the rows above it had numbers.
    fn is_other_header(&self, row: &TableRow, follows_gap: bool) -> bool {
        let mut columns = 0..row.cells.len();
        let is_misplaced = if follows_gap {
            (0..self.columns.len()).any(|column| self.is_of_numbers(column))
        } else {
            row.filled() > 1 && columns.all(|column| self.is_of_numbers(column))
        };
        is_misplaced && row.cells.iter().all(|text| text.is_empty() || is_word(text))
    }

    /// Whether `row` leaves out the number that the others count with, and only repeats their columns.
    fn lacks_number(&self, row: &TableRow) -> bool {
        let is_repeated =
            |(column, text): (usize, &String)| text.is_empty() || self.has_numbers(column);
        self.rows > 1
            && self.count.is_some()
            && row.cells[0].is_empty()
            && row.cells.iter().enumerate().all(is_repeated)
    }

    /// Whether `row` starts with a word where the others count, or with one such as `Total`.
    fn is_summary(&self, row: &TableRow, header: &[Key], keys: &[Key]) -> bool {
        let Some((column, label)) = row.label().filter(|(_, label)| is_word(label)) else {
            return false;
        };
        let is_key = header.get(column).is_some_and(|name| keys.contains(name));
        let breaks_count = column == 0 && header.len() > 1 && self.is_of_numbers(0) && !is_key;
        let is_named = || summary::is_label(label);
        // A benchmark may be called `sum`, and a metric `mean`. Such a row has all its keys, though.
        let lacks_key = |(index, name): (usize, &Key)| {
            keys.contains(name) && row.cells.get(index).is_none_or(String::is_empty)
        };
        let ends_names = keys.is_empty()
            && !self.is_long
            && self.rows > 1
            && !self.columns[column].has_summary_word;
        let is_out_of_place =
            || ends_names || self.is_of_numbers(column) || header.iter().enumerate().any(lacks_key);
        breaks_count && (self.count.is_some() || is_named())
            || self.rows > 0 && is_out_of_place() && is_named()
    }
}

fn is_number(text: &str) -> bool {
    Quantity::read(text).is_some() || cell::is_numeric(text)
}

/// Whether `text` is neither a number nor a mark for a missing one.
fn is_word(text: &str) -> bool {
    text.contains(char::is_alphabetic) && !is_number(text) && !cell::is_missing(text)
}
