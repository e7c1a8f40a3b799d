//! Reads TOML and keeps its order and positions. It uses the `toml` crate's raw tree, which keeps
//! whole numbers as text, so that a seed above `i64::MAX` survives.

use std::ops::Range;
use std::sync::Arc;

use serde_json::Value;
use toml::de::{DeTable, DeValue};

use super::literal;
use super::node::{Item, Node, TableEntry, check_depth};
use crate::error::{Place, Result, Source};

pub(crate) fn document(source: &Arc<Source>) -> Result<Node> {
    Ok(table(source, &[])?.unwrap_or_else(Node::empty))
}

/// Returns the table at `path` in the file, if there is one.
pub(crate) fn table(source: &Arc<Source>, path: &[&str]) -> Result<Option<Node>> {
    let place = |span| Place::Span(Arc::clone(source), span);
    let root = DeTable::parse(&source.text).map_err(|error| {
        place(error.span().unwrap_or(0..0)).error(format!("invalid TOML: {}", error.message()))
    })?;
    let root = DeValue::Table(root.into_inner());
    let found = path.iter().try_fold((&root, 0..0), |(value, _), key| {
        value.get(*key).map(|inner| (inner.get_ref(), inner.span()))
    });
    found.map(|(value, span)| convert("", value, span, 0, &place)).transpose()
}

/// Reads one TOML value. Returns `None` if `text` is anything else.
pub(crate) fn value(name: &str, text: &str) -> Result<Option<Value>> {
    let Ok(parsed) = DeValue::parse(text) else { return Ok(None) };
    Ok(Some(convert(name, parsed.get_ref(), 0..0, 0, &|_| Place::Unknown)?.to_json()))
}

fn convert(
    name: &str,
    value: &DeValue<'_>,
    span: Range<usize>,
    depth: usize,
    place_of: &dyn Fn(Range<usize>) -> Place,
) -> Result<Node> {
    let place = place_of(span);
    let item = || -> Result<Item> {
        check_depth(depth)?;
        Ok(match value {
            DeValue::String(text) => Item::Scalar(text.as_ref().into()),
            DeValue::Boolean(flag) => Item::Scalar((*flag).into()),
            DeValue::Datetime(date) => Item::Scalar(date.to_string().into()),
            DeValue::Float(number) => {
                Item::Scalar(literal::float(name, number.as_str().parse().unwrap_or(f64::NAN))?)
            }
            DeValue::Integer(number) => {
                let exact = i128::from_str_radix(number.as_str(), number.radix())
                    .ok()
                    .and_then(literal::whole);
                Item::Scalar(exact.ok_or_else(|| literal::too_large(name, number.as_str()))?)
            }
            DeValue::Array(items) => Item::List(
                items
                    .iter()
                    .map(|item| convert(name, item.get_ref(), item.span(), depth + 1, place_of))
                    .collect::<Result<_>>()?,
            ),
            DeValue::Table(table) => {
                let entries = table.iter().map(|(key, value)| {
                    let node =
                        convert(key.get_ref(), value.get_ref(), value.span(), depth + 1, place_of)?;
                    Ok(TableEntry {
                        key: key.get_ref().to_string(),
                        place: place_of(key.span()),
                        node,
                    })
                });
                Item::Table(entries.collect::<Result<_>>()?)
            }
        })
    };
    Ok(Node { item: item().map_err(|error| error.at(&place))?, place })
}
