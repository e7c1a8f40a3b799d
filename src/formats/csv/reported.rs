//! Reads a table that a program wrote. Unlike a sweep, one that is partly wrong is read as far as
//! it can be, and the first thing that was left out is noted.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::cell::{self, DecimalMarks};
use super::row::{TableRow, split};
use super::survey::{RowKind, TableSurvey};
use super::{header, spaces};
use crate::formats::budget::{MAX_VALUES, ValueBudget};
use crate::formats::{bare, printed};
use crate::params::Key;
use crate::params::quantity::Quantity;
use crate::text::fit;

/// In a table with a metric per row, these name the column of names and the column of values.
const NAME_COLUMNS: [&str; 9] =
    ["metric", "name", "key", "tag", "variable", "measure", "statistic", "stat", ""];
const VALUE_COLUMNS: [&str; 3] = ["value", "val", "0"];
/// Such a table may also have these columns.
const SIDE_COLUMNS: [&str; 7] =
    ["step", "epoch", "iteration", "time", "timestamp", "wall_time", "unit"];
/// Among numbers, these also stand for a missing one.
const BLANKS: [&str; 7] = ["None", "none", "null", "NULL", "missing", "-", "--"];

/// Reads a table that may come in several pieces, each perhaps with a header of its own.
#[derive(Default)]
pub(crate) struct ReportedTable<'a> {
    /// The keys of `rows`, whose cells stay text. Without keys, the table is read for metrics.
    keys: &'a [Key],
    header: Vec<Key>,
    delimiter: u8,
    has_spaces: bool,
    /// The first thing that was left out. It continues a sentence that starts with the file's name.
    pub(crate) problem: Option<String>,
}

impl<'a> ReportedTable<'a> {
    pub(crate) fn new(keys: &'a [Key]) -> Self {
        Self { keys, ..Self::default() }
    }

    pub(crate) fn has_header(&self) -> bool {
        !self.header.is_empty()
    }

    /// Reads one piece, and gives the filled cells of each row to `each`.
    pub(crate) fn read(&mut self, text: &str, each: &mut dyn FnMut(Vec<(Key, Value)>)) {
        if text.lines().any(|line| ValueBudget::new(MAX_VALUES / 3).check(line, b",;\t| ").is_err())
        {
            return self.note(format!("has a row of more than {MAX_VALUES} values"));
        }
        let tabbed = self.find_delimiter(text);
        let mut rows = split(tabbed.as_deref().unwrap_or(text), self.delimiter)
            .filter(|row| !row.cells[0].starts_with('#') || row.cells.len() > 1);
        let sample = header::sample(&mut rows);
        let Some(start) = self.find_header(&sample) else { return };
        // A metric is no list, so even a lone column may have decimal commas.
        let marks = DecimalMarks::survey(
            self.delimiter,
            usize::MAX,
            sample.iter().flat_map(|row| &row.cells),
        );
        let mut survey = TableSurvey::new(&sample[start..], self.long_form().is_some());
        for row in sample.into_iter().skip(start).chain(rows).filter(|row| !row.is_comment) {
            if self.is_header(&row) {
                survey.pass_header(&row);
                continue;
            }
            match survey.judge(&row, &self.header, self.keys) {
                RowKind::Data => match self.values(&row, &marks, &survey) {
                    Ok(values) => each(values),
                    Err(problem) => self.note(problem),
                },
                RowKind::Summary => self.note(format!(
                    "has the row `{}`, which is no measurement like those above it, and is left out",
                    self.shown(&row)
                )),
                RowKind::OtherTable if self.names_keys(&row) => {
                    self.set_header(&row);
                    survey = TableSurvey::default();
                }
                RowKind::OtherTable => {
                    return self.note(format!(
                        "has a second table from `{}` on, which is left out; give it a file of its own",
                        self.shown(&row)
                    ));
                }
            }
        }
    }

    fn note(&mut self, problem: String) {
        self.problem.get_or_insert(problem);
    }

    fn shown(&self, row: &TableRow) -> String {
        let delimiter = if self.delimiter == b'\t' { ' ' } else { self.delimiter.into() };
        fit(&row.cells.join(&delimiter.to_string()), 60)
    }

    /// Takes the delimiter from the first piece. Returns `text` with tabs if spaces part its cells.
    fn find_delimiter(&mut self, text: &str) -> Option<String> {
        if self.has_header() {
            let rows = || spaces::rows_with_tabs(text.lines());
            return self
                .has_spaces
                .then(|| spaces::with_tabs(text, &|_| false).unwrap_or_else(rows));
        }
        let (tabbed, delimiter) = header::delimited(text, &|_| false);
        (self.delimiter, self.has_spaces) = (delimiter, tabbed.is_some());
        tabbed
    }

    /// Takes the header from `sample` if that has one. Returns the index of its first row of data.
    fn find_header(&mut self, sample: &[TableRow]) -> Option<usize> {
        let found = header::find(sample, &|_| false).index;
        // Once there is a header, a comment is only a comment.
        let is_aside = self.has_header() && sample.get(found).is_some_and(|row| row.is_comment);
        let index = found + usize::from(is_aside);
        let first = sample.get(index)?;
        let known: HashSet<&str> = self.header.iter().map(|name| &**name).collect();
        let is_known = |name: &String| !name.is_empty() && known.contains(name.as_str());
        if has_names(first, sample.get(index + 1))
            && (known.is_empty() || first.cells.iter().any(is_known))
        {
            self.set_header(first);
            return Some(index + 1);
        }
        if !self.has_header() {
            self.note("has no header; put the names in its first row".to_owned());
            return None;
        }
        Some(0)
    }

    fn set_header(&mut self, row: &TableRow) {
        self.header = names(row).map(Key::from).collect();
        let mut uses = HashMap::<&str, usize>::new();
        names(row).for_each(|name| *uses.entry(name).or_default() += 1);
        for name in self.header.iter_mut().filter(|name| !name.is_empty() && uses[&***name] > 1) {
            self.problem.get_or_insert_with(|| format!("has two columns named `{name}`"));
            *name = "".into();
        }
    }

    fn is_header(&self, row: &TableRow) -> bool {
        names(row).eq(self.header.iter().map(|name| &**name))
    }

    /// Whether `row` is the header of more rows, because it names every key.
    fn names_keys(&self, row: &TableRow) -> bool {
        !self.keys.is_empty() && self.keys.iter().all(|key| names(row).any(|name| name == &**key))
    }

    /// Returns the columns of names and of values, if the table has a metric per row.
    fn long_form(&self) -> Option<(usize, usize)> {
        let is_among =
            |names: &[&str], name: &str| names.iter().any(|it| it.eq_ignore_ascii_case(name));
        // Beside a column of other names, `score` is a metric like any other.
        let has_metrics = self.header.iter().any(|name| name.eq_ignore_ascii_case("metric"));
        let holds_values = |name: &Key| {
            is_among(&VALUE_COLUMNS, name) || has_metrics && is_among(&["score", "result"], name)
        };
        let value = self.header.iter().position(holds_values)?;
        let name = self.header[..value].iter().rposition(|name| is_among(&NAME_COLUMNS, name))?;
        let sides = self.header.iter().filter(|name| is_among(&SIDE_COLUMNS, name)).count();
        let has_index = name > 0 && self.header[0].is_empty();
        (self.keys.is_empty() && 2 + sides + usize::from(has_index) == self.header.len())
            .then_some((name, value))
    }

    fn values(
        &mut self,
        row: &TableRow,
        marks: &DecimalMarks,
        survey: &TableSurvey,
    ) -> Result<Vec<(Key, Value)>, String> {
        self.check_width(row)?;
        let long = self
            .long_form()
            .filter(|(name, _)| row.cells.get(*name).is_some_and(|name| !cell::is_value(name)));
        let mut values = Vec::with_capacity(row.cells.len());
        for (column, text) in row.cells.iter().enumerate().filter(|(_, text)| !text.is_empty()) {
            let name = match long {
                Some((name, value)) if column == value => row.cells[name].as_str().into(),
                Some((name, _))
                    if column == name || self.header[column].eq_ignore_ascii_case("unit") =>
                {
                    continue;
                }
                _ => self.header[column].clone(),
            };
            let is_key = self.keys.contains(&name);
            let is_blank = cell::is_missing(text)
                || survey.has_numbers(column) && BLANKS.contains(&text.as_str());
            if name.is_empty() || is_blank && !is_key {
                continue;
            }
            let value =
                match self.local_number(&name, text, marks, survey.has_whole_numbers(column))? {
                    Some(number) => number,
                    None if is_key => text.as_str().into(),
                    None => printed::value(text),
                };
            values.push((name, value));
        }
        Ok(values)
    }

    fn check_width(&self, row: &TableRow) -> Result<(), String> {
        if row.cells.len() > self.header.len() {
            return Err(format!(
                "has a row with more cells than names, `{}`; quote values that hold the delimiter",
                self.shown(row)
            ));
        }
        if self.has_spaces && row.cells.len() < self.header.len() {
            return Err(format!(
                "has a row with fewer cells than names, `{}`; between spaces, write NA for a missing value",
                self.shown(row)
            ));
        }
        let delimiter = char::from(self.delimiter);
        if row
            .cells
            .iter()
            .any(|cell| cell.contains('\n') && cell.contains(delimiter) && !cell.contains(' '))
        {
            return Err("has a quote that is not closed".to_owned());
        }
        Ok(())
    }

    /// Reads a number whose marks depend on the country, and refuses one that could be either.
    /// Returns `None` for any other cell.
    fn local_number(
        &mut self,
        name: &str,
        text: &str,
        marks: &DecimalMarks,
        is_among_whole: bool,
    ) -> Result<Option<Value>, String> {
        let ambiguous = || {
            format!(
                "has `{text}` under `{name}`, where the mark may be for decimals or for thousands; write numbers with a decimal point and no grouping"
            )
        };
        let may_be_grouped = bare::may_be_thousands(text);
        // Where nothing else shows a decimal point, `1.200` may be twelve hundred.
        if may_be_grouped
            && text.contains('.')
            && self.delimiter != b','
            && !marks.point
            && cell::is_numeric(text)
        {
            // A program that prints `950` without decimals would not pad `1.2` with zeros.
            if is_among_whole && (self.delimiter == b';' || text.ends_with('0')) {
                return Err(ambiguous());
            }
            if self.delimiter == b';' && !marks.comma {
                self.note(format!("has `{text}` under `{name}`, which is read as a decimal but may group thousands; part the cells with commas to be clear"));
            }
        }
        // Between semicolons, a comma is mostly a decimal mark.
        let is_local = (marks.comma && text.contains('.')
            || text.contains(',') && (marks.comma || self.delimiter == b';')
            || bare::with_decimal_comma(text).is_some() && !may_be_grouped)
            && cell::is_numeric(text);
        is_local.then(|| cell::number(name, text, marks).map_err(|_| ambiguous())).transpose()
    }
}

/// Yields the names in a header. gnuplot and others mark the header with a `#`.
fn names(row: &TableRow) -> impl Iterator<Item = &str> {
    row.cells.iter().enumerate().map(|(index, name)| {
        // In `#nodes` the mark means "number of", so only a column that counts progress loses it.
        let bare = name.trim_start_matches(['#', '%', ' ']);
        let is_marked =
            index == 0 && SIDE_COLUMNS.iter().any(|known| known.eq_ignore_ascii_case(bare));
        if is_marked { bare } else { name }
    })
}

/// Whether `first` can be a header, given the row `below` it.
fn has_names(first: &TableRow, below: Option<&TableRow>) -> bool {
    match first.cells.as_slice() {
        // pandas heads a series so.
        [index, name] if index.is_empty() && name == "0" => true,
        // A line that no delimiter splits is a sentence or a row of data, unless one value is below it.
        [only] if only.contains([' ', ',', ';', '\t', '|', '=']) => {
            let is_lone = |text: &str| {
                !text.contains(' ') && cell::is_value(text) || Quantity::read(text).is_some()
            };
            !cell::is_numeric(only)
                && !only.contains([',', '\t', '|'])
                && below.is_none_or(|row| is_lone(&row.cells[0]))
        }
        // A column may be named by a number, such as a percentile.
        cells => cells.iter().filter(|name| cell::is_numeric(name)).count() * 2 < first.filled(),
    }
}
