//! Reads INI files in the manner of Python's `configparser`.

use std::collections::HashSet;
use std::sync::{Arc, LazyLock};

use ini::{Ini, ParseOption};
use regex::Regex;
use serde_json::Value;

use super::bare::{self, scan};
use super::budget::{MAX_VALUES, ValueBudget};
use crate::error::{Place, Result, Source, shown};
use crate::params::literal::{ParamKind, ParamKinds, unclear};
use crate::params::node::{Item, Node, TableEntry, check_key};
use crate::runtime::schema::join;

pub(super) fn document(source: &Arc<Source>, kinds: ParamKinds<'_>) -> Result<Node> {
    let file = Place::named(shown(&source.path));
    let options =
        ParseOption { enabled_quote: false, enabled_escape: false, ..ParseOption::default() };
    let ini = Ini::load_from_str_opt(&one_line_per_key(source)?, options)
        .map_err(|error| file.error(format!("invalid INI: {}", error.msg)))?;
    let (mut texts, mut budget) = (Vec::new(), ValueBudget::new(MAX_VALUES));
    for (section, properties) in &ini {
        // As in Python, every section inherits what `[DEFAULT]` sets; here the top level has it too.
        let inherited =
            ini.section(Some("DEFAULT")).filter(|_| section.is_some()).into_iter().flatten();
        let table = section.filter(|section| *section != "DEFAULT").unwrap_or_default().trim();
        for (name, text) in
            properties.iter().chain(inherited.filter(|(name, _)| !properties.contains_key(name)))
        {
            let key = join(table, name.trim());
            let fits = check_key(&key).and(budget.take(1)).and(budget.take_text(text));
            fits.map_err(|error| error.at(&file))?;
            texts.push((table, key, text.trim().trim_end_matches(END_OF_VALUE).trim()));
        }
    }
    let keys: HashSet<_> = texts.iter().map(|(_, key, _)| key.as_str()).collect();
    let mut budget = ValueBudget::new(MAX_VALUES);
    let entry = |(table, key, text): &(&str, String, &str)| {
        let value = check_references(key, text, |name| {
            keys.contains(&*join(table, name))
                || name.contains(':') && keys.contains(&*name.replace(':', "."))
        })
        .and_then(|()| value(key, text, kinds(key), &mut budget))
        .map_err(|error| error.at(&file))?;
        // A list is one value, and a node for each of its items would only use memory.
        let node = if value.is_object() {
            Node::from_json(value, &file)
        } else {
            Node { item: Item::Scalar(value), place: file.clone() }
        };
        Ok(TableEntry { key: key.clone(), place: file.clone(), node })
    };
    Ok(Node {
        item: Item::Table(texts.iter().map(entry).collect::<Result<_>>()?),
        place: file.clone(),
    })
}

/// Ends each value, so that the parser does not continue a value that is empty or ends in a
/// backslash on the next line.
const END_OF_VALUE: char = '\u{1}';

/// Joins the lines of each value and drops comments. It refuses a line that the parser would glue
/// to the next key.
fn one_line_per_key(source: &Arc<Source>) -> Result<String> {
    let mut text = String::new();
    let mut key_indent = None;
    for (index, line) in source.text.lines().enumerate() {
        let content = line.trim();
        let indent = line.len() - line.trim_start().len();
        if content.is_empty() || content.starts_with(['#', ';']) {
            continue;
        }
        let refuse = |message| {
            Place::named(format_args!("{}:{}", shown(&source.path), index + 1))
                .error(format!("`{}` {message}", crate::text::fit(content, 60)))
        };
        let is_closing = content.starts_with([']', ')', '}']);
        if key_indent.is_some_and(|key_indent| indent > key_indent || is_closing) {
            if content.split_once('=').is_some_and(|(key, _)| {
                key.trim()
                    .chars()
                    .all(|character| character.is_alphanumeric() || "_.-".contains(character))
            }) {
                return Err(refuse("is indented, so it would continue the value above")
                    .help("indent all keys of a section alike"));
            }
            text.pop();
            text.extend([" ", uncommented(content)]);
        } else if content.starts_with('[') {
            let Some((name, rest)) = content.split_once(']') else {
                return Err(refuse("opens a section's name, and does not close it"));
            };
            if !rest.is_empty() && !rest.trim_start().starts_with(['#', ';']) {
                return Err(refuse("has text after the section's name")
                    .help("give each key a line of its own, and indent the lines of a list"));
            }
            key_indent = None;
            text.extend(["\n", name, "]"]);
            continue;
        } else if let Some((key, value)) = content.split_once(['=', ':']) {
            key_indent = Some(indent);
            // `color = #fff` has no comment.
            let is_word = value
                .trim_start()
                .strip_prefix(['#', ';'])
                .is_some_and(|rest| !rest.starts_with([' ', '\t']));
            text.extend([
                "\n",
                key,
                "=",
                uncommented(if is_word { value.trim_start() } else { value }),
            ]);
        } else {
            return Err(refuse("is neither `key = value` nor `[section]`"));
        }
        text.push(END_OF_VALUE);
    }
    Ok(text)
}

/// Cuts `line` at a `#` or `;` that follows white space outside quotes.
fn uncommented(line: &str) -> &str {
    let is_comment = |(index, byte, _): &(usize, u8, usize)| {
        matches!(byte, b'#' | b';') && line[..*index].ends_with(char::is_whitespace)
    };
    line[..scan::marks(line).find(is_comment).map_or(line.len(), |(index, ..)| index)].trim()
}

/// Refuses `%(name)s` and `${name}`, for which Python would put another key's value.
fn check_references(key: &str, text: &str, is_key: impl Fn(&str) -> bool) -> Result {
    static REFERENCE: LazyLock<Option<Regex>> =
        LazyLock::new(|| Regex::new(r"%\(([\w.-]+)\)s|\$\{([\w.:-]+)\}").ok());
    if !text.contains(['%', '$']) || scan::unquoted(text).is_some() {
        return Ok(());
    }
    let mut names = REFERENCE.iter().flat_map(|pattern| pattern.captures_iter(text));
    if names.any(|found| is_key(found.extract::<1>().1[0])) {
        let way_out = "write the value out, or use `derive`";
        return Err(unclear(key, text, "refers to another key, which is not filled in", way_out));
    }
    Ok(())
}

/// Reads a literal or a constant expression. Anything else is text, unless it is ambiguous.
fn value(
    key: &str,
    text: &str,
    kind: Option<ParamKind>,
    budget: &mut ValueBudget,
) -> Result<Value> {
    if text == "None" || text == "null" {
        return Ok(Value::Null);
    }
    let typed = kind.map(|kind| bare::of_kind(key, text, kind, budget)).transpose()?.flatten();
    if let Some(value) =
        typed.map_or_else(|| bare::value(key, text, kind, budget), |it| Ok(Some(it)))?
    {
        return Ok(value);
    }
    if bare::with_decimal_comma(text).is_some() {
        let way_out = "write a decimal point, or brackets around a list";
        return Err(unclear(key, text, "may be a decimal number or a list", way_out));
    }
    if text.split_once(['#', ';']).is_some_and(|(start, rest)| {
        start.parse::<f64>().is_ok() && !rest.starts_with(|first: char| first.is_ascii_digit())
    }) {
        return Err(unclear(key, text, "may end in a comment", "put a space before a comment"));
    }
    if let Some(kind) = kind {
        return Err(kind.refuses(key, text).help("to make it text on purpose, put it in quotes"));
    }
    if bare::switch(text).is_some() {
        return Err(unclear(key, text, "may be a boolean or a word", "write true or false"));
    }
    Ok(text.into())
}
