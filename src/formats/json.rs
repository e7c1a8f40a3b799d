//! Reads parameters from JSON and JSON Lines. Values are read from their raw text, because
//! `serde_json` alone would silently round a huge whole number and drop a repeated key.

use std::fmt;
use std::sync::{Arc, LazyLock};

use regex::Regex;
use serde::de::{Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::budget::{MAX_SWEEP_VALUES, MAX_VALUES, ValueBudget};
use super::cases::{self, Cases};
use crate::error::{Error, Place, Result, Source, shown};
use crate::params::node::{Item, Node, TableEntry, check_depth};
use crate::params::{Params, literal, spelling};

pub(super) fn document(source: &Arc<Source>) -> Result<Node> {
    parse(source, &source.text)
}

/// Reads one set of parameters from each line.
pub(super) fn lines(source: &Arc<Source>) -> Result<Cases> {
    let lines = source
        .text
        .lines()
        .map(|line| line.trim_start_matches('\u{feff}'))
        .filter(|line| !line.trim().is_empty());
    if lines.clone().nth(crate::limits::RUNS).is_some() {
        return Err(cases::too_many());
    }
    let mut budget = ValueBudget::new(MAX_SWEEP_VALUES);
    let case = |line| {
        let too_many = |error: Error| error.at(&Place::named(shown(&source.path)));
        ValueBudget::new(MAX_VALUES).check(line, b",").map_err(too_many)?;
        let case = parse(source, line)?.params()?;
        case.iter().try_for_each(|(_, value)| budget.take_value(value)).map_err(too_many)?;
        Ok(case)
    };
    let lines: Vec<_> = lines.collect();
    let points = lines.iter().copied().map(case).collect::<Result<Vec<_>>>()?;
    let spellings = |index: usize| {
        parse(source, lines[index]).map(|node| spelling::numbers_in(&node)).unwrap_or_default()
    };
    let folded = spelling::first_folded(points.iter().map(Params::nested), spellings);
    let warning = |pair| spelling::warning(shown(&source.path), &pair, "put them in quotes");
    Ok(Cases { points, warnings: Vec::from_iter(folded.map(warning)) })
}

/// Returns the position of `part`, which must be a slice of the source's text.
fn place(source: &Arc<Source>, part: &str) -> Place {
    let start = part.as_ptr().addr() - source.text.as_ptr().addr();
    Place::Span(Arc::clone(source), start..start + part.find('\n').unwrap_or(part.len()))
}

fn parse(source: &Arc<Source>, text: &str) -> Result<Node> {
    static PYTHON_FLOAT: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r#""([^"]*)"\s*:[^:"]*?(-?Infinity|NaN)\b"#).ok());
    let raw: &RawValue = serde_json::from_str(text).map_err(|error| {
        let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or(text);
        let cause = error.to_string();
        match PYTHON_FLOAT.as_ref().and_then(|pattern| pattern.captures(line)) {
            Some(found) => literal::non_finite(&found[1], &found[2]),
            None => Error::usage(format!(
                "invalid JSON: {}",
                cause.split(" at line ").next().unwrap_or(&cause)
            )),
        }
        .at(&place(source, line))
    })?;
    convert(source, "", raw.get(), 0)
}

fn convert(source: &Arc<Source>, name: &str, text: &str, depth: usize) -> Result<Node> {
    let place = place(source, text);
    let invalid = |error: serde_json::Error| Error::usage(format!("invalid JSON: {error}"));
    let item = || -> Result<Item> {
        check_depth(depth)?;
        Ok(if text.starts_with('{') {
            let entries = serde_json::Deserializer::from_str(text)
                .deserialize_map(Entries)
                .map_err(invalid)?
                .into_iter()
                .map(|(key, raw)| {
                    let node = convert(source, &key, raw.get(), depth + 1)?;
                    Ok(TableEntry { key, place: node.place.clone(), node })
                });
            Item::Table(entries.collect::<Result<_>>()?)
        } else if text.starts_with('[') {
            let items: Vec<&RawValue> = serde_json::from_str(text).map_err(invalid)?;
            Item::List(
                items
                    .iter()
                    .map(|raw| convert(source, name, raw.get(), depth + 1))
                    .collect::<Result<_>>()?,
            )
        } else {
            Item::Scalar(
                literal::number(name, text)?
                    .map_or_else(|| serde_json::from_str(text).map_err(invalid), Ok)?,
            )
        })
    };
    Ok(Node { item: item().map_err(|error| error.at(&place))?, place })
}

/// Collects an object's entries in order, repeated keys included.
struct Entries;

impl<'de> Visitor<'de> for Entries {
    type Value = Vec<(String, &'de RawValue)>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(
        self,
        mut map: A,
    ) -> std::result::Result<Self::Value, A::Error> {
        std::iter::from_fn(|| map.next_entry().transpose()).collect()
    }
}
