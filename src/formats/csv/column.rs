//! Decides the type of each column of a sweep file, and reads its cells.

use std::collections::{HashMap, HashSet};

use serde_json::Value;

use super::cell::{self, DecimalMarks, is_numeric};
use super::row::TableRow;
use crate::error::{Error, Result};
use crate::formats::bare;
use crate::formats::budget::{MAX_VALUES, ValueBudget};
use crate::params::literal::{self, ParamKind, ParamKinds};

/// Git shortens a hash to no fewer digits than this.
const SHORTEST_HASH: usize = 7;

pub(super) struct SweepColumn<'a> {
    pub(super) key: &'a str,
    /// The type that the parameter has in `params`.
    pub(super) kind: Option<ParamKind>,
    /// Most of the cells are numbers.
    is_of_numbers: bool,
    /// No type is declared, and even a cell that looks like a number is text.
    pub(super) is_of_text: bool,
    /// The column holds the row numbers that pandas and R write before the first named column.
    pub(super) is_index: bool,
    /// Two cells that are one number, but may be two versions, such as `1.1` and `1.10`.
    pub(super) versions: Option<[&'a str; 2]>,
}

impl<'a> SweepColumn<'a> {
    pub(super) fn all(
        header: &'a TableRow,
        body: &'a [TableRow],
        kinds: ParamKinds<'_>,
    ) -> Vec<Self> {
        let is_unnamed = |name: &&String| name.is_empty() || name.starts_with("Unnamed: ");
        let unnamed = header.cells.iter().take_while(is_unnamed).count();
        let mut filled = vec![Vec::new(); header.cells.len()];
        for row in body {
            for (text, cells) in row.cells.iter().zip(&mut filled) {
                cells.extend((!text.is_empty()).then_some(text.as_str()));
            }
        }
        let column = |(index, (key, cells)): (usize, (&'a String, Vec<&'a str>))| {
            let kind = kinds(key);
            let mut seen = HashSet::new();
            let distinct: Vec<_> =
                cells.iter().copied().filter(|text| seen.insert(*text)).collect();
            let versions = kind.is_none().then(|| versions(&distinct)).flatten();
            let would_lose_run = versions.is_some() && differ_only_in_version(body, unnamed, index);
            let whole = cells.iter().filter(|text| text.parse::<u64>().is_ok());
            Self {
                key,
                kind,
                is_of_numbers: cells.iter().filter(|text| is_numeric(text)).count() * 2
                    > cells.len(),
                is_of_text: kind.is_none() && (would_lose_run || is_of_text(&distinct)),
                is_index: index < unnamed && whole.count() == body.len(),
                versions,
            }
        };
        header.cells.iter().zip(filled).enumerate().map(column).collect()
    }
}

fn starts_structure(text: &str) -> bool {
    text.starts_with(['[', '{', '"']) || text.starts_with('(') && text.contains(',')
}

/// Whether a column with these `distinct` cells is mostly text, or holds hashes or versions.
fn is_of_text(distinct: &[&str]) -> bool {
    let is_digits = |text: &str| text.bytes().all(|byte| byte.is_ascii_digit());
    let is_text = |text: &&&str| {
        let is_code = text.len() > 1 && text.starts_with('0') && is_digits(text);
        let is_word = text.contains(char::is_alphabetic) && !cell::is_value(text);
        is_code || is_word && !starts_structure(text) && !cell::is_missing(text)
    };
    let are_hashes = distinct.iter().any(|text| !is_digits(text))
        && distinct.iter().all(|text| {
            text.len() >= SHORTEST_HASH
                && text.len() == distinct[0].len()
                && text.bytes().all(|byte| byte.is_ascii_hexdigit())
        });
    // `1.200.000` may be a number with its thousands grouped.
    let is_version = |text: &&str| {
        let mut parts = text.split('.');
        parts.clone().count() > 2
            && parts.next().is_some_and(is_digits)
            && parts.next().is_some_and(|minor| minor.len() < 3)
    };
    distinct.iter().filter(is_text).count() * 2 > distinct.len()
        || are_hashes
        || distinct.iter().any(is_version)
}

/// Drops the zeros at the end of `1.10`. Anything but such a decimal is returned as it is.
fn without_last_zeros(text: &str) -> &str {
    let is_digits = |part: &str| !part.is_empty() && part.bytes().all(|byte| byte.is_ascii_digit());
    let short = text.trim_end_matches('0');
    let is_decimal =
        short.split_once('.').is_some_and(|(major, minor)| is_digits(major) && is_digits(minor));
    if is_decimal { short } else { text }
}

/// Returns two of the `distinct` cells that differ only in the zeros at the end of a decimal.
fn versions<'a>(distinct: &[&'a str]) -> Option<[&'a str; 2]> {
    let mut spellings = HashMap::new();
    distinct
        .iter()
        .find_map(|text| Some([spellings.insert(without_last_zeros(text), *text)?, *text]))
}

/// Whether two rows differ in nothing but the last zeros of their cells in `column`. The first
/// `unnamed` columns, which number the rows, do not count.
fn differ_only_in_version(body: &[TableRow], unnamed: usize, column: usize) -> bool {
    let mut spellings = HashMap::new();
    body.iter().filter(|row| column < row.cells.len()).any(|row| {
        let (text, before) = (row.cells[column].as_str(), &row.cells[unnamed.min(column)..column]);
        let point = (before, without_last_zeros(text), &row.cells[column + 1..]);
        spellings.insert(point, text).is_some_and(|other| other != text)
    })
}

/// Whether `text` was probably meant as a number, as `50%`, `n/a` and `-` are and `auto` is not.
fn is_failed_number(text: &str) -> bool {
    let is_word = text.contains(char::is_alphabetic) && !text.contains(char::is_numeric);
    !is_numeric(text) && (!is_word || ["n/a", "na", "n.a."].contains(&text.to_lowercase().as_str()))
}

/// Reads one cell of `column`.
pub(super) fn value(column: &SweepColumn<'_>, text: &str, marks: &DecimalMarks) -> Result<Value> {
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
    let is_structure = starts_structure(text);
    if column.is_of_text && !is_structure {
        return Ok(text.into());
    }
    let value = if is_numeric(text) {
        Some(cell::number(key, &text.replace('−', "-"), marks)?)
    } else if is_structure {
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
