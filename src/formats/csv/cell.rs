//! What a spreadsheet's cell means.

use serde_json::Value;

use super::Column;
use crate::error::{Error, Result};
use crate::formats::bare::{self, may_be_thousands};
use crate::formats::budget::{MAX_VALUES, ValueBudget};
use crate::params::literal::{self, ParamKind};

/// Which marks the file is seen to use for decimals.
pub(super) struct DecimalMarks {
    point: bool,
    pub(super) comma: bool,
    comma_delimited: bool,
}

impl DecimalMarks {
    /// `width` is the number of named columns.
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

/// Whether it is a number in some country.
pub(super) fn is_numeric(text: &str) -> bool {
    let bare = text.replace('−', "-").replace(['.', ',', ' ', '\u{a0}', '\u{202f}', '\'', '’'], "");
    text.contains(|character: char| character.is_ascii_digit()) && bare.parse::<f64>().is_ok()
}

/// Such as `50%`, `n/a` or `-`, but not a word like `auto`.
fn is_failed_number(text: &str) -> bool {
    let is_word = text.contains(char::is_alphabetic) && !text.contains(char::is_numeric);
    !is_numeric(text) && (!is_word || ["n/a", "na", "n.a."].contains(&text.to_lowercase().as_str()))
}

pub(super) fn value(column: &Column<'_>, text: &str, marks: &DecimalMarks) -> Result<Value> {
    let (key, kind) = (column.key, column.kind);
    if text.starts_with('#') && text.ends_with(['!', '?']) || text == "#N/A" {
        return Err(Error::usage(format!("`{key}` holds the spreadsheet error {text}"))
            .help("mend the formula, or leave the cell empty"));
    }
    let mut budget = ValueBudget::new(MAX_VALUES);
    if let Some(value) =
        kind.map(|kind| bare::of_kind(key, text, kind, &mut budget)).transpose()?.flatten()
    {
        return Ok(value);
    }
    let value = if is_numeric(text) {
        Some(number(key, &text.replace('−', "-"), marks)?)
    } else if text.starts_with(['[', '{', '"']) || text.starts_with('(') && text.contains(',') {
        bare::value(key, text, kind, &mut budget)?
    } else {
        literal::number(key, text)?.or_else(|| literal::boolean(text))
    };
    let value = value.unwrap_or_else(|| text.into());
    match kind {
        _ if !value.is_string() || text.starts_with('"') => Ok(value),
        None if column.is_of_numbers && is_failed_number(text) => Err(Error::usage(format!(
            "`{text}` is no number, but stands among the numbers of `{key}`"
        ))
        .help("write a plain number or leave the cell empty; JSON Lines can mix types")),
        Some(kind) if kind != ParamKind::Number || is_numeric(text) || is_failed_number(text) => {
            let help = "mend the cell or leave it empty; JSON Lines can mix types";
            Err(if kind == ParamKind::Number {
                Error::usage(format!("`{text}` is no number, but the parameter `{key}` is one"))
                    .help(help)
            } else {
                kind.refuses(key, text).help(help)
            })
        }
        _ => Ok(value),
    }
}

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
