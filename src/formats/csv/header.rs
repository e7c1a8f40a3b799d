//! Finds a table's delimiter, and its header among titles and comments.

use super::cell::{self, is_value};
use super::row::{TableRow, split};
use super::spaces;

/// This many rows decide the delimiter and the header.
const SAMPLE: usize = 50;

/// Tells whether a name is that of a parameter.
type IsKnown<'a> = &'a dyn Fn(&str) -> bool;

/// The row that is taken for the header.
pub(super) struct HeaderRow {
    pub(super) index: usize,
    /// The row after it could as well be the header.
    pub(super) is_doubtful: bool,
}

/// Takes the first rows. Of the comments above them it keeps only the last, which may be a header.
pub(super) fn sample(rows: &mut impl Iterator<Item = TableRow>) -> Vec<TableRow> {
    let mut sample: Vec<TableRow> = Vec::new();
    for row in rows {
        if !row.is_comment {
            sample.push(row);
        } else if sample.last().is_none_or(|last| last.is_comment) {
            sample = vec![row];
        }
        if sample.len() == SAMPLE {
            break;
        }
    }
    sample
}

/// Finds the delimiter that gives the widest header. If spaces part the cells, it also returns
/// the table rewritten with tabs. A lone column is read with `;`, which leaves decimal commas whole.
pub(super) fn delimited(text: &str, is_known: IsKnown<'_>) -> (Option<String>, u8) {
    let width = |delimiter: u8| {
        let rows = sample(&mut split(text, delimiter));
        let is_name =
            |name: &String| !cell::is_numeric(name) && !name.contains([';', '\t', ',', '|']);
        let header = rows.get(find(&rows, is_known).index);
        // pandas heads a series with an empty name and `0`.
        if header.is_some_and(|header| header.cells == ["", "0"]) {
            return 2;
        }
        header.filter(|header| header.cells.iter().all(is_name)).map_or(0, TableRow::filled)
    };
    let widths = [b'|', b',', b'\t', b';'].map(|delimiter| (width(delimiter), delimiter));
    let (width, delimiter) =
        widths.into_iter().max_by_key(|(width, _)| *width).unwrap_or((0, b','));
    match (width < 2).then(|| spaces::with_tabs(text, is_known)).flatten() {
        Some(tabbed) => (Some(tabbed), b'\t'),
        None => (None, delimiter),
    }
}

fn has_spaces(row: &TableRow) -> bool {
    row.cells.iter().any(|cell| cell.contains(' '))
}

/// Whether the first of `rows` shows that it holds names: one of its cells is a parameter, or has a
/// value below it.
fn starts_with_names(rows: &[TableRow], is_known: IsKnown<'_>) -> bool {
    let Some((first, below)) = rows.split_first() else { return false };
    let is_name = |(column, name): (usize, &String)| {
        let mut cells = below.iter().filter_map(|row| row.cells.get(column));
        !name.is_empty() && (is_known(name) || cells.any(|text| is_value(text)))
    };
    !first.cells.iter().any(|cell| is_value(cell)) && first.cells.iter().enumerate().any(is_name)
}

/// Finds the header among the first rows, which may start with one comment.
pub(super) fn find(sample: &[TableRow], is_known: IsKnown<'_>) -> HeaderRow {
    let Some((comment, rows)) = sample.split_first().filter(|(first, _)| first.is_comment) else {
        return below_titles(sample, is_known);
    };
    let below = below_titles(rows, is_known);
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let names_parameter = comment.cells.iter().any(|name| is_known(name));
    // NumPy writes its header as a comment.
    let may_be_header = comment.cells.len() == width
        && !comment.cells.iter().any(|cell| is_value(cell))
        && (width > 1 || names_parameter || !has_spaces(comment))
        && !rows[0].follows_gap
        && comment.cells != rows[0].cells
        && !starts_with_names(&rows[below.index..], is_known);
    if !may_be_header {
        return HeaderRow { index: below.index + 1, ..below };
    }
    let is_clear = names_parameter
        || width > 1 && !comment.is_spaced && !has_spaces(comment)
        || rows[0].cells.iter().any(|cell| is_value(cell));
    HeaderRow { index: 0, is_doubtful: !is_clear }
}

/// Finds the header below any titles, which are narrower than the table or read like sentences.
fn below_titles(rows: &[TableRow], is_known: IsKnown<'_>) -> HeaderRow {
    let width = rows.iter().map(TableRow::filled).max().unwrap_or(0);
    let may_be_title = |row: &TableRow| {
        let is_narrow = row.filled() < width;
        let has_shape = if row.filled() == 1 {
            is_narrow || has_spaces(row)
        } else {
            is_narrow && has_spaces(row)
        };
        has_shape && !row.cells.iter().all(|name| name.is_empty() || is_known(name))
    };
    let titles = rows.iter().take_while(|row| may_be_title(row)).count();
    // In a lone column, names and values may have spaces too.
    let fewest = if width == 1 { 1 } else { titles.max(1) };
    let is_header = |index: &usize| {
        rows.get(*index).is_some_and(|row| {
            let is_below_sentence = width > 1 && rows[0].filled() == 1 && has_spaces(&rows[0]);
            starts_with_names(&rows[*index..], is_known)
                || (row.follows_gap || is_below_sentence)
                    && !row.cells.iter().any(|cell| is_value(cell))
        })
    };
    if let Some(index) = (fewest..=titles).rev().find(is_header) {
        return HeaderRow { index, is_doubtful: false };
    }
    // `model name` is a name, but `My models` may be a title.
    let is_doubtful = width == 1
        && titles > 0
        && rows.get(1).is_some_and(|row| !is_value(&row.cells[0]))
        && !rows[0].cells[0].starts_with(char::is_lowercase);
    HeaderRow { index: 0, is_doubtful }
}
