//! Finds values that were written differently but read as one, such as `1.1` and `1.10`.
//!
//! Equal points of a sweep are one run, so such a pair would silently lose a run.

use std::collections::HashMap;
use std::fmt::Display;
use std::hash::{BuildHasher, RandomState};

use serde_json::Value;

use super::canonical;
use super::node::{Item, Node};
use crate::error::Place;
use crate::text::{fit, printable};

/// Returns two spellings that make two of `points` equal. `spellings` gives the text of each
/// value of the point at an index, and is only asked about equal points.
pub(crate) fn first_folded(
    points: impl Iterator<Item = Value>,
    spellings: impl Fn(usize) -> Vec<String>,
) -> Option<[String; 2]> {
    // A sweep file may have a million points, so only their hashes are kept.
    let (hasher, mut first_with) = (RandomState::new(), HashMap::new());
    points.enumerate().find_map(|(index, point)| {
        let first = *first_with.entry(hasher.hash_one(canonical(&point))).or_insert(index);
        let pairs = (first != index).then(|| spellings(first).into_iter().zip(spellings(index)))?;
        pairs.map(<[String; 2]>::from).find(|[earlier, later]| earlier != later)
    })
}

/// The warning for a pair that `first_folded` has found at `place`.
pub(crate) fn warning(place: impl Display, pair: &[String; 2], way_out: &str) -> String {
    let [first, second] = pair.each_ref().map(|text| printable(&fit(text, 40)));
    format!(
        "{place}: `{first}` and `{second}` are read as the same value, and equal points are one run; if they differ, as versions do, {way_out}"
    )
}

/// Warns if two of the `points` of a TOML or JSON file differ only in how a number is written.
pub(crate) fn warning_of_nodes(points: &[Node]) -> Option<String> {
    let pair = first_folded(points.iter().map(Node::to_json), |index| numbers_in(&points[index]))?;
    Some(warning(&points[0].place, &pair, "put them in quotes"))
}

/// Returns each number in `node` as its file spells it, in the order of the keys.
pub(crate) fn numbers_in(node: &Node) -> Vec<String> {
    match (&node.item, &node.place) {
        (Item::Scalar(Value::Number(_)), Place::Span(source, span)) => {
            Vec::from_iter(source.text.get(span.clone()).map(str::to_owned))
        }
        (Item::Scalar(_), _) => Vec::new(),
        (Item::List(items), _) => items.iter().flat_map(numbers_in).collect(),
        (Item::Table(entries), _) => {
            let mut entries: Vec<_> = entries.iter().collect();
            entries.sort_by_key(|entry| &entry.key);
            entries.iter().flat_map(|entry| numbers_in(&entry.node)).collect()
        }
    }
}
