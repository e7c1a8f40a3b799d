//! Tells the format of a file that a program wrote, and reads those in TOML or YAML.

use serde_json::Value;

use super::budget::{MAX_VALUES, ValueBudget};
use super::{pairs, printed, yaml};
use crate::error::Source;

/// This many lines decide a file's format.
const SAMPLE: usize = 50;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ReportedFormat {
    /// One object, a list of objects, or an object per line.
    Json,
    Toml,
    Yaml,
    /// Names beside their values, as in `loss=0.5`.
    Pairs,
    /// Names above their values.
    Table,
}

impl ReportedFormat {
    /// Programs write anything into a `.csv` or `.txt`, so for those the content decides.
    pub(crate) fn of(extension: &str, text: &str) -> Self {
        let lines: Vec<_> = pairs::content(text).take(SAMPLE).collect();
        let starts_section = lines.first().is_some_and(|line| pairs::section(line).is_some());
        let is_json = text.trim_start().starts_with(['{', '[']) && !starts_section;
        let is_pair = |line: &&str| !pairs::in_columns(line).is_empty();
        let has_number =
            |line: &&str| pairs::in_columns(line).iter().any(|(_, value)| pairs::is_number(value));
        match extension {
            "json" | "jsonl" | "ndjson" => Self::Json,
            "toml" => Self::Toml,
            "yaml" | "yml" => Self::Yaml,
            "csv" | "tsv" if is_json && text.trim_start().starts_with('[') => Self::Table,
            _ if is_json => Self::Json,
            _ if is_nested_yaml(text) => Self::Yaml,
            _ if lines.first().is_some_and(has_number)
                && lines.iter().all(is_pair)
                && !has_commented_header(text) =>
            {
                Self::Pairs
            }
            _ if lines.windows(2).any(|two| starts_table(two[0], two[1])) => Self::Table,
            _ if matches!(lines[..], [header, row, ..] if is_delimited_alike(header, row)) => {
                Self::Table
            }
            _ if lines.iter().any(|line| has_signs(line)) && !has_commented_header(text) => {
                Self::Pairs
            }
            _ => Self::Table,
        }
    }
}

/// Whether `line` has a name, then `=` or `:`, then a value.
fn has_signs(line: &str) -> bool {
    let is_tight = |(name, value): (&str, &str)| {
        name.ends_with(char::is_alphabetic) && pairs::is_number(value)
    };
    !pairs::in_line(line).is_empty() || line.split_once(':').is_some_and(is_tight)
}

/// Whether the last comment above the content is a header, as `NumPy` writes it.
fn has_commented_header(text: &str) -> bool {
    let mut lines = text.lines().filter(|line| !line.trim().is_empty());
    let comment = lines.clone().take_while(|line| line.starts_with('#')).last();
    let first = lines.find(|line| !line.starts_with('#'));
    // Any two words would do for a header between spaces, so a real delimiter is required.
    comment.zip(first).is_some_and(|(comment, first)| {
        comment.contains([',', ';', '\t'])
            && !comment.contains(", ")
            && starts_table(comment, first)
    })
}

/// Whether `header` holds names, and `row` as many cells, among them a number.
fn starts_table(header: &str, row: &str) -> bool {
    let is_table = |names: Vec<&str>, cells: Vec<&str>| {
        names.len() == cells.len()
            && !names.iter().any(|name| pairs::is_number(name))
            && cells.iter().any(|cell| pairs::is_number(cell))
    };
    let by =
        |delimiter| is_table(header.split(delimiter).collect(), row.split(delimiter).collect());
    let by_spaces =
        || is_table(header.split_whitespace().collect(), row.split_whitespace().collect());
    !has_signs(header)
        && ([',', ';', '\t', '|'].into_iter().any(by) || !has_signs(row) && by_spaces())
}

/// Whether two lines have as many cells between one delimiter, and at most one of them has signs.
/// A table may have `=` in its names, as in `recall(k=5)`, or in its cells.
fn is_delimited_alike(header: &str, row: &str) -> bool {
    let is_shared = |delimiter| {
        header.contains(delimiter)
            && header.matches(delimiter).count() == row.matches(delimiter).count()
    };
    [',', ';', '\t'].into_iter().any(is_shared) && !(has_signs(header) && has_signs(row))
}

/// Whether `text` has a list of mappings, or a name with an indented mapping below it.
fn is_nested_yaml(text: &str) -> bool {
    let lines: Vec<_> = text.lines().take(SAMPLE).collect();
    lines.first().is_some_and(|line| line.starts_with("- ") && line.contains(": "))
        || lines.windows(2).any(|two| {
            two[0].ends_with(':') && two[1].starts_with([' ', '-']) && two[1].contains(": ")
        })
}

/// Reads a TOML file as an object. Returns `None` if it is not valid TOML.
pub(crate) fn toml_document(text: &str) -> Option<Value> {
    fn convert(value: toml::Value) -> Value {
        match value {
            toml::Value::String(text) => text.into(),
            toml::Value::Integer(number) => number.into(),
            toml::Value::Float(number) => printed::from_number(number),
            toml::Value::Boolean(flag) => flag.into(),
            toml::Value::Datetime(date) => date.to_string().into(),
            toml::Value::Array(items) => items.into_iter().map(convert).collect(),
            toml::Value::Table(table) => {
                table.into_iter().map(|(name, value)| (name, convert(value))).collect()
            }
        }
    }
    ValueBudget::new(MAX_VALUES).check(text, b",").ok()?;
    text.parse().ok().map(|table| convert(toml::Value::Table(table)))
}

/// Reads each document of a YAML file. An error continues a sentence about the file.
pub(crate) fn yaml_documents(text: &str) -> impl Iterator<Item = Result<Value, String>> {
    let scalar = |_: &str, text: &str| {
        Ok(if ["", "~", "null"].contains(&text) { Value::Null } else { printed::value(text) })
    };
    text.split("\n---").filter(|document| !document.trim().is_empty()).map(move |document| {
        let parse = |()| yaml::parse(&Source::new("YAML".into(), document.to_owned()), &scalar);
        let node = ValueBudget::new(MAX_VALUES).check(document, b",").and_then(parse);
        node.map(|node| node.to_json())
            .map_err(|error| format!("cannot be read: {}", error.message()))
    })
}
