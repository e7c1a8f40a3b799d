//! Reads JSON objects as programs print them, which is not always valid JSON.

use std::sync::LazyLock;

use regex::{Captures, Regex};
use serde_json::Value;

use crate::formats::budget::{MAX_VALUES, TABLE_COST};
use crate::formats::printed::spell_non_finite;
use crate::formats::scan;
use crate::params::{Key, flatten};
use crate::text::fit;

/// Parses JSON that may hold the bare `NaN` or `inf` that Python and `format!` write.
fn parse(text: &str) -> Result<Value, serde_json::Error> {
    static TOKEN: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r#"(?i)"(?:[^"\\]|\\.)*"|(-?\b(?:nan|infinity|inf)\b)"#).ok());
    let quote = |found: &Captures<'_>| {
        found.get(1).map_or_else(|| found[0].to_owned(), |bare| format!("\"{}\"", bare.as_str()))
    };
    serde_json::from_str(text).or_else(|error| {
        TOKEN
            .as_ref()
            .map_or(Err(error), |token| serde_json::from_str(&token.replace_all(text, quote)))
    })
}

/// Reads an object as `object` does, but also allows a comma after the last item, as a loop prints
/// it.
pub(super) fn document(text: &str) -> Result<JsonRecord, String> {
    object(text).or_else(|problem| {
        let (mut mended, mut start) = (String::new(), 0);
        for (index, ..) in scan::marks(text).filter(|(_, byte, _)| *byte == b',') {
            if text[index + 1..].trim_start().starts_with(['}', ']']) {
                mended.push_str(&text[std::mem::replace(&mut start, index + 1)..index]);
            }
        }
        object(&(mended + &text[start..])).map_err(|_| problem)
    })
}

/// The values of an object by dotted name, and what was left out of it.
pub(super) struct JsonRecord {
    pub(super) values: Vec<(Key, Value)>,
    pub(super) problem: Option<String>,
}

/// Reads one object, without the entries that exceed the limit on values. A problem continues a
/// sentence that starts with the file's name.
pub(super) fn object(text: &str) -> Result<JsonRecord, String> {
    let mut problem = None;
    let inner =
        Some(text.trim()).filter(|text| text.len() > MAX_VALUES / 2 && text.starts_with('{'));
    let fitting = inner.and_then(scan::enclosed).map(|inner| {
        let (mut kept, mut budget) = (String::from("{"), MAX_VALUES);
        for entry in scan::items(inner) {
            if let Some(left) = budget.checked_sub(weight(entry)) {
                budget = left;
                kept.extend([if kept.len() > 1 { "," } else { "" }, entry]);
            } else if problem.is_none() {
                problem = Some(format!(
                    "has more values than the limit of {MAX_VALUES}, so `{}` is left out",
                    fit(entry, 30)
                ));
            }
        }
        kept + "}"
    });
    if fitting.is_none() && text.len() > MAX_VALUES / 2 && weight(text) > MAX_VALUES {
        return Err("is not one JSON object".to_owned());
    }
    let value = parse(fitting.as_deref().unwrap_or(text))
        .map_err(|error| format!("is not valid JSON: {error}"))?;
    if !value.is_object() {
        return Err("is not one JSON object".to_owned());
    }
    Ok(JsonRecord { values: leaves(value), problem })
}

/// Returns the values of an object by their dotted names.
pub(super) fn leaves(object: Value) -> Vec<(Key, Value)> {
    let mut values = Vec::new();
    flatten("", object, &mut values);
    for (_, value) in &mut values {
        *value = spell_non_finite(value.take());
    }
    values
}

/// Estimates how many values `text` holds, without parsing it.
fn weight(text: &str) -> usize {
    let of_mark =
        |(_, byte, _)| if byte == b'{' { TABLE_COST } else { usize::from(b",[".contains(&byte)) };
    1 + scan::marks(text).map(of_mark).sum::<usize>()
}
