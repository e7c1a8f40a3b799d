//! Tells what a table's cell holds, and reads numbers whose decimal mark depends on the country.

use serde_json::Value;

use crate::error::{Error, Result};
use crate::formats::bare::{self, may_be_thousands};
use crate::params::literal;

/// The marks that a file is seen to use for decimals.
pub(super) struct DecimalMarks {
    pub(super) point: bool,
    pub(super) comma: bool,
    comma_delimited: bool,
}

impl DecimalMarks {
    /// Looks for `cells` whose mark can only be a decimal one. `width` is the number of named
    /// columns.
    pub(super) fn survey<'a>(
        delimiter: u8,
        width: usize,
        cells: impl Iterator<Item = &'a String>,
    ) -> Self {
        let mut marks = Self { point: false, comma: false, comma_delimited: delimiter == b',' };
        for cell in cells.filter(|cell| is_numeric(cell) && !may_be_thousands(cell)) {
            marks.point |= cell.parse::<f64>().is_ok() && cell.contains('.');
            // Semicolons are used where the comma is taken. Elsewhere, `64,32` and `0,1` are as likely lists.
            let is_clear = delimiter == b';' && width > 1
                || cell.trim_start_matches('-').starts_with("0,") && cell != "0,1"
                || cell.contains(['e', 'E']);
            marks.comma |= is_clear && bare::with_decimal_comma(cell).is_some();
        }
        marks
    }
}

/// Whether `text` is a value that could not name a column: a number, a boolean or a list.
pub(super) fn is_value(text: &str) -> bool {
    is_numeric(text) || literal::boolean(text).is_some() || text.starts_with('[')
}

/// Whether `text` is how R, Keras, pandas or a spreadsheet marks a missing value.
pub(super) fn is_missing(text: &str) -> bool {
    ["NA", "N/A", "n/a", "n.a.", "#N/A", "<NA>"].contains(&text)
}

/// Whether `text` is a number with the decimal and grouping marks of some country.
pub(super) fn is_numeric(text: &str) -> bool {
    let bare = text.replace('−', "-").replace(['.', ',', ' ', '\u{a0}', '\u{202f}', '\'', '’'], "");
    text.contains(|character: char| character.is_ascii_digit()) && bare.parse::<f64>().is_ok()
}

/// Reads a cell for which `is_numeric` holds, and refuses one whose marks are ambiguous.
pub(super) fn number(key: &str, text: &str, marks: &DecimalMarks) -> Result<Value> {
    let ambiguous = || {
        Error::usage(format!("`{text}` in column `{key}` is ambiguous: its marks may be decimal points, group thousands or part a list"))
            .help("write numbers without grouping and with one decimal mark throughout (1234, 1.2340), and lists in brackets; or give the parameter a value of its type in `params`")
    };
    let separators: Vec<char> = text
        .chars()
        .filter(|character| !character.is_ascii_digit() && !"+-eE".contains(*character))
        .collect();
    let is_grouped =
        || text.split(separators.as_slice()).nth(1).is_some_and(|group| group.len() == 3);
    let spelled = match separators.as_slice() {
        [] => text.to_owned(),
        ['.']
            if !may_be_thousands(text)
                || !marks.comma && (marks.point || marks.comma_delimited) =>
        {
            text.to_owned()
        }
        [','] if marks.comma && !marks.point => text.replace(',', "."),
        ['.' | ','] => return Err(ambiguous()),
        _ if is_grouped() => return Err(ambiguous()),
        // A version or a date, such as 1.2.3.
        _ => return Ok(text.into()),
    };
    Ok(literal::number(key, &spelled)?.unwrap_or_else(|| text.into()))
}
