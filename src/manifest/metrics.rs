//! Reads the keys that say where a run's metrics come from.

use std::collections::BTreeSet;
use std::path::{Component, Path};

use regex::bytes::Regex;
use serde::{Deserialize, Serialize};

use crate::error::{Place, Result};
use crate::model::reporting::{MetricSources, OUTPUT, RowSource};
use crate::params::node::{Item, Node, TableEntry, check_key};
use crate::params::{Key, Params};
use crate::runtime::schema::join;

pub(super) const KEYS: &[&str] = &["capture", "metrics", "rows"];

#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct MetricSettings {
    pub(crate) sources: MetricSources,
    /// Where `rows` is set.
    rows_place: Place,
}

impl MetricSettings {
    /// Applies an entry whose key is one of `KEYS`.
    pub(super) fn apply(&mut self, entry: &TableEntry) -> Result {
        match entry.key.as_str() {
            "metrics" => self.sources.extra = Some(read_source("metrics", &entry.node)?),
            "rows" => {
                self.sources.rows = Some(read_rows(&entry.node)?);
                self.rows_place = entry.node.place.clone();
            }
            _ => self.add_captures("", &entry.node, &mut BTreeSet::new())?,
        }
        Ok(())
    }

    /// Refuses a key of `rows` that is also one of a run's `params`.
    pub(crate) fn check_row_keys(&self, params: &Params) -> Result {
        let checked = self.sources.rows.iter().try_for_each(|rows| rows.check_keys(params));
        checked.map_err(|error| error.at(&self.rows_place))
    }

    /// Adds the patterns of a `capture` table. Nested tables give dotted names.
    fn add_captures(&mut self, path: &str, table: &Node, seen: &mut BTreeSet<String>) -> Result {
        for TableEntry { key, place, node } in table.table()? {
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
fn is_one_capture(entries: &[TableEntry]) -> bool {
    entries.iter().any(|entry| entry.node.boolean().is_ok())
}

fn parse_pattern(pattern: &str, is_series: bool) -> std::result::Result<String, String> {
    let regex = compile(pattern)?;
    if is_series && regex.capture_names().skip(1).eq([Some("step")]) {
        return Err("the pattern has a group for the step, but none for the value; put that in parentheses too".to_owned());
    }
    Ok(pattern.to_owned())
}

fn read_rows(node: &Node) -> Result<RowSource> {
    const EXAMPLE: &str = "write `rows = { from = \"out.csv\", keys = [\"structure\", \"n\"] }`, with the fields that tell the rows apart";
    match node.string().ok().as_deref() {
        Some("criterion") => return Ok(RowSource::Criterion),
        Some("libtest") => return Ok(RowSource::Libtest),
        _ if node.table().is_err() => {
            return Err(node.expected("\"criterion\", \"libtest\" or a table").help(EXAMPLE));
        }
        _ => {}
    }
    let [from, pattern, listed] = node.fields(["from", "pattern", "keys"])?;
    let from = match (from, pattern) {
        (Some(from), _) => read_source("from", from)?,
        (None, Some(_)) => OUTPUT.to_owned(),
        (None, None) => {
            return Err(node.place.error("`rows` needs `from` or `pattern`").help(EXAMPLE));
        }
    };
    let listed = listed.ok_or_else(|| node.missing("keys").help(EXAMPLE))?;
    let mut keys: Vec<Key> = Vec::new();
    for (key, place) in listed.placed(Node::string)? {
        check_key(&key).map_err(|error| error.at(&place))?;
        if keys.iter().any(|known| **known == key) {
            return Err(place.error(format!("`{key}` is listed twice")).help("keep one"));
        }
        keys.push(key.into());
    }
    if keys.is_empty() {
        return Err(listed.place.error("`rows` needs at least one key").help(EXAMPLE));
    }
    let pattern = pattern.map(|pattern| read_row_pattern(pattern, &keys)).transpose()?;
    Ok(RowSource::Declared { from, pattern, keys })
}

/// Reads the pattern of `rows`, which needs a named group for each of `keys` and for a metric.
fn read_row_pattern(node: &Node, keys: &[Key]) -> Result<String> {
    let regex = node.parsed(compile)?;
    let groups: Vec<_> = regex.capture_names().flatten().collect();
    if let Some(key) = keys.iter().find(|key| !groups.contains(&&***key)) {
        return Err(node
            .place
            .error(format!("the pattern has no group for the key `{key}`"))
            .help(format!("name a group so, as in `(?<{key}>\\S+)`")));
    }
    if groups.len() == keys.len() {
        return Err(node
            .place
            .error("the pattern has groups for the keys, but none for a metric")
            .help("name the group that holds the measurement, as in `(?<time>\\S+)`"));
    }
    Ok(regex.as_str().to_owned())
}

fn compile(pattern: &str) -> std::result::Result<Regex, String> {
    Regex::new(pattern).map_err(|error| format!("invalid pattern: {error}"))
}

/// Reads the value of `key`, which is `metrics` or `from`.
fn read_source(key: &str, node: &Node) -> Result<String> {
    node.string()?;
    node.parsed(|text| parse_source(key, text))
}

/// Checks that `text` names the output or one file in the run's directory.
fn parse_source(key: &str, text: &str) -> std::result::Result<String, String> {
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
        return Err(format!(
            "`{key}` takes one fixed name, without placeholders or globs; each run has a directory of its own"
        ));
    }
    let plain = name.trim_start_matches("./");
    if plain.starts_with("exp.") {
        return Err(format!(
            "names that start with `exp.` are the tool's own; for the program's output, write `{OUTPUT}`"
        ));
    }
    Ok(if plain == OUTPUT { name } else { plain }.to_owned())
}
