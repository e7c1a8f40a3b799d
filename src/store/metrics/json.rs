//! JSON as programs print it.

use std::sync::LazyLock;

use regex::{Captures, Regex};
use serde_json::Value;

use super::{from_number, number};
use crate::formats::budget::{MAX_VALUES, TABLE_COST};
use crate::formats::scan;
use crate::params::{Key, flatten};
use crate::text::fit;

/// It may hold the bare `NaN` or `inf` that Python and `format!` write.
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

/// As `object`, but a loop may have printed it, with a comma after every item.
pub(super) fn document(text: &str) -> Result<Object, String> {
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

/// The values of an object, by dotted name.
pub(super) struct Object {
    pub(super) values: Vec<(Key, Value)>,
    pub(super) problem: Option<String>,
}

/// Problems continue a sentence that starts with the file's name.
pub(super) fn object(text: &str) -> Result<Object, String> {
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
    let mut values = Vec::new();
    flatten("", value, &mut values);
    for (_, value) in &mut values {
        *value = spell_non_finite(value.take());
    }
    Ok(Object { values, problem })
}

/// How many values it counts as.
fn weight(text: &str) -> usize {
    let of_mark =
        |(_, byte, _)| if byte == b'{' { TABLE_COST } else { usize::from(b",[".contains(&byte)) };
    1 + scan::marks(text).map(of_mark).sum::<usize>()
}

/// NaN and the infinities get one spelling each.
pub(super) fn spell_non_finite(value: Value) -> Value {
    match &value {
        Value::String(_) => number(&value).map_or(value, from_number),
        _ => value,
    }
}
