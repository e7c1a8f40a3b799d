//! Reads text that has no type of its own, as in an INI file or a table's cell. Lists and tables
//! may be written as in Python, JSON or TOML.

mod arithmetic;
pub(crate) mod scan;

use serde_json::{Map, Value};

use super::budget::{TABLE_COST, ValueBudget};
use crate::error::{Error, Result};
use crate::params::literal::{self, ParamKind, unclear};
use crate::params::node::check_depth;

pub(super) use arithmetic::has_odd_underscores;

/// Reads `yes`, `no`, `on` or `off` as a boolean.
pub(super) fn switch(text: &str) -> Option<bool> {
    let is_any = |words: [&str; 2]| words.iter().any(|word| text.eq_ignore_ascii_case(word));
    is_any(["yes", "on"]).then_some(true).or_else(|| is_any(["no", "off"]).then_some(false))
}

/// Whether the one mark in `text` may group thousands, as in `1,234` or `1.234`.
pub(super) fn may_be_thousands(text: &str) -> bool {
    text.trim_start_matches(['-', '+']).split_once(['.', ',']).is_some_and(|(whole, rest)| {
        (1..=3).contains(&whole.len())
            && !whole.starts_with('0')
            && rest.len() == 3
            && rest.bytes().all(|byte| byte.is_ascii_digit())
    })
}

/// Reads `0,5` as one half. The caller must rule out that it is a list.
pub(super) fn with_decimal_comma(text: &str) -> Option<f64> {
    let (whole, rest) = text.split_once(',')?;
    let is_digit = |character: char| character.is_ascii_digit();
    (whole.ends_with(is_digit) && rest.starts_with(is_digit))
        .then(|| format!("{whole}.{rest}").parse().ok())?
}

/// Reads the spellings that need the parameter's type, such as `y` for a boolean or `1,2` for a
/// list. Returns `None` if the type does not help.
pub(super) fn of_kind(
    key: &str,
    text: &str,
    kind: ParamKind,
    budget: &mut ValueBudget,
) -> Result<Option<Value>> {
    match kind {
        ParamKind::Unsettled => {
            Ok(Some(value(key, text, None, budget).ok().flatten().unwrap_or_default()))
        }
        ParamKind::Text => Ok(Some(scan::unquoted(text).unwrap_or_else(|| text.into()).into())),
        _ if ["", "none", "null"].iter().any(|word| text.eq_ignore_ascii_case(word)) => {
            Ok(Some(Value::Null))
        }
        ParamKind::Boolean => Ok(match text {
            "1" | "y" | "Y" | "t" | "T" => Some(true),
            "0" | "n" | "N" | "f" | "F" => Some(false),
            _ => switch(text),
        }
        .map(Value::from)),
        ParamKind::Number => match with_decimal_comma(text).filter(|_| !may_be_thousands(text)) {
            Some(number) => literal::float(key, number).map(Some),
            None => Ok(text.parse().ok().and_then(literal::whole)),
        },
        ParamKind::List
            if scan::split(text, b",").nth(1).is_none() && text.contains(['[', '(']) =>
        {
            Ok(None)
        }
        ParamKind::List => LiteralReader { key, kind: Some(kind), budget }.list(text, 0),
    }
}

/// Reads a literal or constant arithmetic. Plain text gives `None`, and a malformed list or table
/// gives an error.
pub(super) fn value(
    key: &str,
    text: &str,
    kind: Option<ParamKind>,
    budget: &mut ValueBudget,
) -> Result<Option<Value>> {
    let value = LiteralReader { key, kind, budget }.value(text, 0)?;
    if value.is_none() && is_meant_as_structure(text) {
        let way_out = "close its brackets, part its items with commas and quote its words";
        return Err(unclear(
            key,
            text,
            "looks like a list or table, but cannot be read as one",
            way_out,
        ));
    }
    Ok(value)
}

/// Whether `text` looks like an attempt at a list or table, unlike `[CLS]`, `{workspace}/data` or
/// `(see above)`.
fn is_meant_as_structure(text: &str) -> bool {
    let Some(rest) = text.strip_prefix(['[', '(', '{']).map(str::trim_start) else { return false };
    let starts_as_value = rest.is_empty()
        || rest
            .trim_start_matches(['-', '+', '.', '[', '(', '{'])
            .starts_with(|first: char| first.is_ascii_digit() || first == '"' || first == '\'');
    match (text.as_bytes()[0], scan::enclosed(text)) {
        (b'[', Some(inner)) => starts_as_value || inner.contains(','),
        (b'(', Some(inner)) => starts_as_value && inner.contains(','),
        (_, Some(inner)) => {
            inner.contains(": ")
                || inner.contains('=')
                || starts_as_value && inner.contains([',', ':'])
        }
        _ => {
            scan::open_brackets(text) > 0 && (starts_as_value || text.contains(','))
                || starts_as_value && scan::split(text, b",#;").nth(1).is_some()
        }
    }
}

/// Reads the nested lists and tables of one parameter's value.
struct LiteralReader<'a> {
    key: &'a str,
    kind: Option<ParamKind>,
    budget: &'a mut ValueBudget,
}

impl LiteralReader<'_> {
    fn value(&mut self, text: &str, depth: usize) -> Result<Option<Value>> {
        check_depth(depth)?;
        let value = match scan::enclosed(text) {
            Some(inner) if text.starts_with('{') => return self.table(inner, depth),
            Some(inner)
                if text.starts_with('[')
                    || inner.trim().is_empty()
                    || scan::split(inner, b",").nth(1).is_some() =>
            {
                return self.list(inner, depth);
            }
            _ if text == "None" || text == "null" => Some(Value::Null),
            _ => match scan::unquoted(text).map(Value::from).or_else(|| literal::boolean(text)) {
                None => literal::number(self.key, text)?,
                found => found,
            },
        };
        let value = value.map_or_else(
            || arithmetic::value(self.key, text, self.kind),
            |value| Ok(Some(value)),
        )?;
        value.iter().try_for_each(|value| self.budget.take_value(value))?;
        Ok(value)
    }

    fn list(&mut self, inner: &str, depth: usize) -> Result<Option<Value>> {
        self.budget.take(1)?;
        let mut items = Vec::new();
        for text in scan::items(inner) {
            let is_word = self.kind == Some(ParamKind::List)
                && !text.is_empty()
                && !text.contains(|it: char| it.is_whitespace() || "[]()'\";".contains(it));
            match self.value(text, depth + 1)?.or_else(|| is_word.then(|| text.into())) {
                Some(item) => items.push(item),
                None => return Ok(None),
            }
        }
        Ok(Some(items.into()))
    }

    fn table(&mut self, inner: &str, depth: usize) -> Result<Option<Value>> {
        self.budget.take(TABLE_COST)?;
        let mut table = Map::new();
        for entry in scan::items(inner) {
            let name = scan::split(entry, b":=").next().unwrap_or(entry);
            let Some(text) = entry.get(name.len() + 1..) else { return Ok(None) };
            let is_bare = |name: &&str| {
                !name.is_empty()
                    && name.chars().all(|it| it.is_alphanumeric() || "_-.".contains(it))
            };
            let name = scan::unquoted(name.trim())
                .or_else(|| Some(name.trim()).filter(is_bare).map(str::to_owned));
            let Some((name, value)) = name.zip(self.value(text.trim(), depth + 1)?) else {
                return Ok(None);
            };
            if table.insert(name.clone(), value).is_some() {
                return Err(
                    Error::usage(format!("`{}.{name}` is set twice", self.key)).help("keep one")
                );
            }
        }
        Ok(Some(table.into()))
    }
}
