//! Reads the keys that say where a run's metrics come from.

use std::collections::BTreeSet;
use std::path::{Component, Path};

use regex::bytes::Regex;
use serde::{Deserialize, Serialize};

use crate::error::Result;
use crate::model::reporting::{MetricSources, OUTPUT};
use crate::params::node::{Entry, Item, Node, check_key};
use crate::runtime::schema::join;

pub(super) const KEYS: &[&str] = &["capture", "metrics"];

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct MetricSettings {
    pub(crate) sources: MetricSources,
}

impl MetricSettings {
    /// Applies an entry whose key is one of `KEYS`.
    pub(super) fn apply(&mut self, entry: &Entry) -> Result {
        if entry.key == "metrics" {
            entry.node.string()?;
            self.sources.extra = Some(entry.node.parsed(parse_source)?);
            return Ok(());
        }
        self.add_captures("", &entry.node, &mut BTreeSet::new())
    }

    /// Adds the patterns of a `capture` table. Nested tables give dotted names.
    fn add_captures(&mut self, path: &str, table: &Node, seen: &mut BTreeSet<String>) -> Result {
        for Entry { key, place, node } in table.table()? {
            let name = join(path, key);
            check_key(&name).map_err(|error| error.at(place))?;
            let (pattern, is_series) = match &node.item {
                Item::Table(entries) if is_one_capture(entries) => {
                    let [pattern, series] = node.fields(["pattern", "series"])?;
                    (
                        pattern.ok_or_else(|| node.missing("pattern"))?,
                        series.map_or(Ok(false), Node::boolean)?,
                    )
                }
                Item::Table(_) => {
                    self.add_captures(&name, node, seen)?;
                    continue;
                }
                _ => (node, false),
            };
            if !seen.insert(name.clone()) {
                return Err(place
                    .error(format!("`{name}` is set twice"))
                    .help("keep one; a dotted key and a nested table are the same thing"));
            }
            self.sources
                .capture
                .insert(name.clone(), pattern.parsed(|text| parse_pattern(text, is_series))?);
            if is_series {
                self.sources.series.insert(name);
            } else {
                self.sources.series.remove(&name);
            }
        }
        Ok(())
    }
}

/// Whether a table is `{ pattern = '…', series = true }`, perhaps misspelled. A table of several
/// patterns may use the same two names, but holds no boolean.
fn is_one_capture(entries: &[Entry]) -> bool {
    entries.iter().any(|entry| entry.node.boolean().is_ok())
}

fn parse_pattern(pattern: &str, is_series: bool) -> std::result::Result<String, String> {
    let regex = Regex::new(pattern).map_err(|error| format!("invalid pattern: {error}"))?;
    if is_series && regex.capture_names().skip(1).eq([Some("step")]) {
        return Err("the pattern has a group for the step, but none for the value; put that in parentheses too".to_owned());
    }
    Ok(pattern.to_owned())
}

/// Checks that `text` names the output or one file in the run's directory.
fn parse_source(text: &str) -> std::result::Result<String, String> {
    let name = text.strip_prefix("{dir}/").unwrap_or(text);
    let is_inside = Path::new(name)
        .components()
        .all(|part| matches!(part, Component::Normal(_) | Component::CurDir));
    if !is_inside || Path::new(name).file_name().is_none() || name.ends_with('/') {
        return Err(format!(
            "`{text}` is no file in the run's directory; write a name such as `out.csv`, or `{OUTPUT}`"
        ));
    }
    if name.contains(['{', '*']) {
        return Err("`metrics` takes one fixed name, without placeholders or globs; each run has a directory of its own".to_owned());
    }
    let plain = name.trim_start_matches("./");
    if plain.starts_with("exp.") {
        return Err(format!(
            "names that start with `exp.` are the tool's own; for the program's output, write `{OUTPUT}`"
        ));
    }
    Ok(if plain == OUTPUT { name } else { plain }.to_owned())
}
