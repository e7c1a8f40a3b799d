//! Reads a sweep file that is a table, with a point per row.

use std::sync::Arc;

use super::cell::{self, DecimalMarks};
use super::column::{self, SweepColumn};
use super::row::{TableRow, split};
use super::summary::{self, SummaryEvidence};
use super::{header, spaces};
use crate::error::{Place, Result, Source, shown};
use crate::formats::budget::{MAX_SWEEP_VALUES, ValueBudget};
use crate::formats::cases::{self, Cases};
use crate::limits;
use crate::params::literal::{ParamKind, ParamKinds};
use crate::params::node::{Item, Node, TableEntry};
use crate::params::{Params, spelling};
use crate::text::{count, fit, printable};

/// A sweep file's rows, without its titles and comments.
struct SweepTable {
    file: String,
    delimiter: u8,
    /// The cells were parted by spaces, which have been turned into tabs.
    had_spaces: bool,
    header: TableRow,
    body: Vec<TableRow>,
}

pub(in crate::formats) fn read(source: &Arc<Source>, kinds: ParamKinds<'_>) -> Result<Cases> {
    let file = shown(&source.path);
    let mut budget = ValueBudget::new(MAX_SWEEP_VALUES);
    budget.check(&source.text, b",;\t|").map_err(|error| error.at(&Place::named(&file)))?;
    let Some(table) = SweepTable::split(file, &source.text, kinds)? else {
        return Ok(Cases::default());
    };
    let mut warnings = Vec::from_iter(table.check_shape()?);
    warnings.extend(table.warning_of_spaces(kinds));
    let columns = SweepColumn::all(&table.header, &table.body, kinds);
    let may_be_numbers = |(_, column): &(_, &SweepColumn)| {
        !column.is_of_text && column.kind.is_none_or(|kind| kind == ParamKind::Number)
    };
    let cells = table.body.iter().flat_map(|row| row.cells.iter().zip(&columns));
    let numbers = cells.filter(may_be_numbers).map(|(text, _)| text);
    let marks = DecimalMarks::survey(table.delimiter, table.header.filled(), numbers);
    let point = |row| table.point(row, &columns, &marks, &mut budget);
    let points = table.body.iter().map(point).collect::<Result<Vec<_>>>()?;
    warnings.extend(table.warnings_of_spellings(&columns, &points));
    Ok(Cases { points, warnings })
}

impl SweepTable {
    /// Finds the delimiter and the header. Returns `None` if `text` has no rows.
    fn split(file: String, text: &str, kinds: ParamKinds<'_>) -> Result<Option<Self>> {
        let is_known = |name: &str| kinds(name).is_some();
        let (tabbed, delimiter) = header::delimited(text, &is_known);
        let mut rows = split(tabbed.as_deref().unwrap_or(text), delimiter);
        let mut sample = header::sample(&mut rows);
        let found = header::find(&sample, &is_known);
        let mut body = sample.split_off((found.index + 1).min(sample.len()));
        let Some(header) = sample.into_iter().nth(found.index) else { return Ok(None) };
        body.extend(rows.filter(|row| !row.is_comment).take(limits::RUNS + 1));
        body.retain(|row| !row.is_comment);
        let table = Self { file, delimiter, had_spaces: tabbed.is_some(), header, body };
        if found.is_doubtful {
            return Err(table.at(&table.header).error("this row may be the header, or a note above it").help(
                "remove it if it is a note; write a header without `#` and spaces, or declare its names in `params`",
            ));
        }
        Ok(Some(table))
    }

    fn at(&self, row: &TableRow) -> Place {
        Place::named(format_args!("{}:{}", self.file, row.line))
    }

    /// Refuses a table without names or with a row of totals. Returns a warning if the last row
    /// only may be one of totals.
    fn check_shape(&self) -> Result<Option<String>> {
        if self.body.len() > limits::RUNS {
            return Err(cases::too_many());
        }
        if let Some(name) = self.header.cells.iter().find(|name| cell::is_numeric(name)) {
            return Err(self
                .at(&self.header)
                .error(format!(
                    "the header has the number `{name}` where a parameter's name belongs"
                ))
                .help("put the names in the first row"));
        }
        let Some((last, above)) = self.body.split_last() else { return Ok(None) };
        let label = printable(&fit(last.label().unwrap_or_default().1, 40));
        match summary::evidence(last, above) {
            Some(SummaryEvidence::Label) => Err(self
                .at(last)
                .error(format!("the last row, `{label}`, is a total, which would become a run"))
                .help("remove it; if it is a point, move it up")),
            Some(SummaryEvidence::Sums) => Ok(Some(format!(
                "{}: the last row, `{label}`, holds the sums of the rows above, and becomes a run; remove it if it is a total, or else move it up",
                self.at(last)
            ))),
            None => Ok(None),
        }
    }

    /// Warns where `model name` above `resnet 50` may be one column or two.
    fn warning_of_spaces(&self, kinds: ParamKinds<'_>) -> Option<String> {
        let names = &self.header.cells;
        if names.iter().any(|name| kinds(name).is_some()) {
            return None;
        }
        let (place, header) = (self.at(&self.header), printable(&fit(&names.join(" "), 60)));
        let first_cells = || self.body.iter().map(|row| row.cells[0].as_str());
        if self.had_spaces {
            let is_name_and_number = |row: &TableRow| match row.cells.as_slice() {
                [name, number] => !cell::is_value(name) && number.parse::<u32>().is_ok(),
                _ => false,
            };
            (!names[0].is_empty() && self.body.iter().all(is_name_and_number)).then(|| format!(
                "{place}: `{header}` is read as two columns; part them with commas, or declare \"{header}\" in `params` if it is one"
            ))
        } else {
            let lines = [names[0].as_str()].into_iter().chain(first_cells());
            (names.len() == 1 && spaces::may_be_columns(lines)).then(|| format!(
                "{place}: `{header}` is read as one column; declare it in `params`, or part its names and cells with commas if it is several"
            ))
        }
    }

    /// Warns of cells that are written differently, and may or may not be meant as one value.
    fn warnings_of_spellings(&self, columns: &[SweepColumn<'_>], points: &[Params]) -> Vec<String> {
        let of_versions = columns.iter().filter_map(|column| {
            let ([first, second], key) = (column.versions?, printable(column.key));
            let (reading, declaration) = if column.is_of_text {
                ("the column is read as text; for numbers", "0.0")
            } else {
                ("both are read as the same number; for text, as versions are", "\"\"")
            };
            Some(format!(
                "{}: `{key}` has both `{first}` and `{second}`, and {reading}, declare `params.{key} = {declaration}`",
                self.file
            ))
        });
        let spellings = |index: usize| {
            let cells = self.body[index].cells.iter().zip(columns);
            cells.filter(|(_, column)| !column.is_index).map(|(text, _)| text.clone()).collect()
        };
        let folded = spelling::first_folded(points.iter().map(Params::nested), spellings);
        let way_out = "declare the parameter as a string in `params`";
        of_versions
            .chain(folded.map(|pair| spelling::warning(&self.file, &pair, way_out)))
            .collect()
    }

    fn point(
        &self,
        row: &TableRow,
        columns: &[SweepColumn<'_>],
        marks: &DecimalMarks,
        budget: &mut ValueBudget,
    ) -> Result<Params> {
        let place = self.at(row);
        if row.cells == self.header.cells {
            return Err(place.error("the header is repeated").help("remove this row"));
        }
        if self.had_spaces && row.cells.len() != columns.len() {
            return Err(place
                .error(format!("this row has {}, but the header has {}", count(row.cells.len(), "cell"), columns.len()))
                .help("spaces cannot mark an empty cell or stand within one; part the cells with commas"));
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
                let value = column::value(column, text, marks).map_err(|error| error.at(&place))?;
                budget.take_value(&value).map_err(|error| error.at(&place))?;
                let node = Node::from_json(value, &place);
                entries.push(TableEntry { key: column.key.to_owned(), place: place.clone(), node });
            }
        }
        Node { item: Item::Table(entries), place }.params()
    }
}
