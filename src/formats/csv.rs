//! Sweeps saved by a spreadsheet or a script.

mod cell;
mod header;
pub(super) mod reported;

use std::sync::Arc;

use super::budget::{MAX_SWEEP_VALUES, ValueBudget};
use crate::error::{Error, Place, Result, Source, shown};
use crate::limits;
use crate::params::Params;
use crate::params::literal::{ParamKind, ParamKinds};
use crate::params::node::{Entry, Item, Node};

/// Rows that decide the delimiter and the header.
const SAMPLE: usize = 50;

struct Row {
    line: u64,
    /// Trimmed, without the empty cells at the end.
    cells: Vec<String>,
    /// It started with `# `, which has been removed.
    is_comment: bool,
    /// A space followed a delimiter, as in a sentence.
    is_spaced: bool,
    follows_gap: bool,
}

impl Row {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

pub(super) fn too_many_rows() -> Error {
    Error::usage(format!("the file has more cases than the limit of {} runs", limits::RUNS))
}

pub(super) fn rows(source: &Arc<Source>, kinds: ParamKinds<'_>) -> Result<Vec<Params>> {
    let file = shown(&source.path);
    let at = |row: &Row| Place::named(format_args!("{file}:{}", row.line));
    let mut budget = ValueBudget::new(MAX_SWEEP_VALUES);
    budget.check(&source.text, b",;\t|").map_err(|error| error.at(&Place::named(&file)))?;
    let is_known = |name: &str| kinds(name).is_some();
    let delimiter = header::delimiter(&source.text, &is_known);
    let mut rows = split(&source.text, delimiter);
    let mut sample = header::sample(&mut rows);
    let found = header::find(&sample, &is_known);
    let mut body = sample.split_off((found.index + 1).min(sample.len()));
    let Some(header) = sample.get(found.index) else { return Ok(Vec::new()) };
    if found.is_doubtful {
        return Err(at(header).error("this row may be the header, or a note above it").help(
            "remove it if it is a note; write a header without `#` and spaces, or declare its names in `params`",
        ));
    }
    body.extend(rows.filter(|row| !row.is_comment).take(limits::RUNS + 1));
    body.retain(|row| !row.is_comment);
    check_shape(header, &body, at)?;
    let columns = Column::all(header, &body, kinds);
    let of_numbers =
        |(_, column): &(_, &Column)| column.kind.is_none_or(|kind| kind == ParamKind::Number);
    let cells = body.iter().flat_map(|row| row.cells.iter().zip(&columns).filter(of_numbers));
    let marks = cell::DecimalMarks::survey(delimiter, header.filled(), cells.map(|(text, _)| text));
    let case = |row: Row| {
        let place = at(&row);
        if row.cells == header.cells {
            return Err(place.error("the header is repeated").help("remove this row"));
        }
        let mut entries = Vec::new();
        for (index, text) in row.cells.iter().enumerate().filter(|(_, text)| !text.is_empty()) {
            if text.contains('\n') {
                return Err(place
                    .error("a cell spans several lines")
                    .help("close its quote; use JSON Lines for values with line breaks"));
            }
            let Some(column) = columns.get(index).filter(|it| !it.key.is_empty() || it.is_index)
            else {
                return Err(place
                    .error(format!("`{text}` stands in column {}, which has no name", index + 1))
                    .help("name the column, or quote a value that holds the delimiter"));
            };
            if !column.is_index {
                let value = cell::value(column, text, &marks).map_err(|error| error.at(&place))?;
                budget.take_value(&value).map_err(|error| error.at(&place))?;
                let node = Node::from_json(value, &place);
                entries.push(Entry { key: column.key.to_owned(), place: place.clone(), node });
            }
        }
        Node { item: Item::Table(entries), place }.params()
    };
    body.into_iter().map(case).collect()
}

fn check_shape(header: &Row, body: &[Row], at: impl Fn(&Row) -> Place) -> Result {
    if body.len() > limits::RUNS {
        return Err(too_many_rows());
    }
    if let Some(name) = header.cells.iter().find(|name| cell::is_numeric(name)) {
        return Err(at(header)
            .error(format!("the header has the number `{name}` where a parameter's name belongs"))
            .help("put the names in the first row"));
    }
    let is_total = |row: &&Row| {
        let first = row.cells.iter().find(|cell| !cell.is_empty());
        first.is_some_and(|it| ["total", "totals", "grand total"].contains(&&*it.to_lowercase()))
    };
    match body.last().filter(|_| body.len() > 1).filter(is_total) {
        Some(row) => Err(at(row)
            .error("the last row is a total, which would become a run")
            .help("remove it")),
        None => Ok(()),
    }
}

struct Column<'a> {
    key: &'a str,
    kind: Option<ParamKind>,
    /// Most of its cells are.
    is_of_numbers: bool,
    /// The row numbers that pandas and R write before the first named column.
    is_index: bool,
}

impl<'a> Column<'a> {
    fn all(header: &'a Row, body: &[Row], kinds: ParamKinds<'_>) -> Vec<Self> {
        // How many cells are filled, numeric and whole.
        let mut counts = vec![[0usize; 3]; header.cells.len()];
        for row in body {
            for (text, [filled, numeric, whole]) in row.cells.iter().zip(&mut counts) {
                *filled += usize::from(!text.is_empty());
                *numeric += usize::from(cell::is_numeric(text));
                *whole += usize::from(text.parse::<u64>().is_ok());
            }
        }
        let unnamed = header
            .cells
            .iter()
            .take_while(|name| name.is_empty() || name.starts_with("Unnamed: "))
            .count();
        let column =
            |(index, (key, [filled, numeric, whole])): (usize, (&'a String, [usize; 3]))| Self {
                key,
                kind: kinds(key),
                is_of_numbers: numeric * 2 > filled,
                is_index: index < unnamed && whole == body.len(),
            };
        header.cells.iter().zip(counts).enumerate().map(column).collect()
    }
}

/// The rows that hold anything but a rule or a hint for a spreadsheet.
fn split(text: &str, delimiter: u8) -> impl Iterator<Item = Row> {
    let reader = csv::ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes());
    let mut has_skipped = false;
    reader.into_records().map_while(std::result::Result::ok).filter_map(move |record| {
        let mut cells: Vec<String> = record.iter().map(|cell| cell.trim().to_owned()).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        let is_rule = |cell: &String| {
            cell.bytes().all(|byte| b"-=+:| ".contains(&byte))
                && (cell.len() > 2 || cell.is_empty() || delimiter == b'|')
        };
        if cells.iter().all(is_rule) || cells[0].starts_with("sep=") || cells[0].starts_with("```")
        {
            has_skipped = cells.is_empty();
            return None;
        }
        let is_comment = cells[0].starts_with("# ");
        if is_comment {
            let mark = cells[0].len() - cells[0][1..].trim_start().len();
            cells[0].drain(..mark);
        }
        let position = record.position()?;
        // A record's position is where the one before it ended, before any empty line.
        let is_after_empty_line =
            text.as_bytes().get(usize::try_from(position.byte()).ok()?) == Some(&b'\n');
        Some(Row {
            line: position.line(),
            cells,
            is_comment,
            is_spaced: record.iter().skip(1).any(|cell| cell.starts_with(' ')),
            follows_gap: std::mem::take(&mut has_skipped) || is_after_empty_line,
        })
    })
}
