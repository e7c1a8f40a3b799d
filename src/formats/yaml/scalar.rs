//! Reads a YAML scalar by its tag, or by the type of its parameter.

use saphyr_parser::Tag;
use serde_json::Value;

use crate::error::{Error, Result};
use crate::formats::bare;
use crate::params::literal::{self, ParamKind};
use crate::params::toml;

/// Returns the name of a standard tag, such as `float` for `!!float`. A program's own tag gives
/// `None`.
fn standard(tag: &Tag) -> Option<String> {
    format!("{}{}", tag.handle, tag.suffix).strip_prefix("tag:yaml.org,2002:").map(str::to_owned)
}

fn unknown(name: &str, tag: &Tag) -> Error {
    let shown = standard(tag)
        .map_or_else(|| format!("{}{}", tag.handle, tag.suffix), |it| format!("!!{it}"));
    Error::usage(format!(
        "`{name}` has the YAML tag `{shown}`, which only its own program can carry out"
    ))
    .help("write the value itself; several files can each be given with `--params`")
}

/// Refuses any tag but the standard ones in `harmless`.
pub(super) fn check_tag(name: &str, tag: Option<&Tag>, harmless: &[&str]) -> Result {
    tag.filter(|tag| standard(tag).is_none_or(|it| !harmless.contains(&it.as_str())))
        .map_or(Ok(()), |tag| Err(unknown(name, tag)))
}

pub(super) fn tagged(name: &str, text: &str, tag: &Tag) -> Result<Value> {
    let is_lone_mark = format!("{}{}", tag.handle, tag.suffix) == "!";
    let standard = if is_lone_mark { "str".to_owned() } else { standard(tag).unwrap_or_default() };
    let value = match standard.strip_prefix("python/").unwrap_or(&standard) {
        "str" | "unicode" | "timestamp" => Some(text.into()),
        "null" | "none" => Some(Value::Null),
        "bool" => literal::boolean(text).or_else(|| bare::switch(text).map(Value::from)),
        "int" => number(name, text)?.filter(|number| !number.is_f64()),
        "float" => number(name, text)?.and_then(|number| number.as_f64()).map(Value::from),
        _ => return Err(unknown(name, tag)),
    };
    value.ok_or_else(|| {
        Error::usage(format!("`{name}` is tagged `!!{standard}`, but `{text}` is not clearly one"))
            .help("mend the value, or remove the tag")
    })
}

/// Reads a number. Hexadecimal, octal and `1_000` are spelled as in TOML.
fn number(name: &str, text: &str) -> Result<Option<Value>> {
    let may_be_one =
        text.trim_start_matches(['-', '+']).starts_with(|first: char| first.is_ascii_digit());
    match literal::number(name, text)? {
        None if may_be_one && !bare::has_odd_underscores(text) => {
            Ok(toml::value(name, text)?.filter(Value::is_number))
        }
        decimal => Ok(decimal),
    }
}

/// Reads a scalar without tag or quotes, and refuses one on which YAML 1.1 and 1.2 disagree.
pub(super) fn plain(name: &str, text: &str, kind: Option<ParamKind>) -> Result<Value> {
    let is_null = matches!(text, "" | "~" | "null" | "Null" | "NULL")
        || text == "None" && kind.is_some_and(|kind| kind != ParamKind::Text);
    if is_null {
        return Ok(Value::Null);
    }
    // YAML's own infinity and NaN start with a dot.
    let is_word =
        text.trim_start_matches(['-', '+']).bytes().all(|byte| byte.is_ascii_alphabetic());
    let disagreement = |as_old, way_out| {
        Error::usage(format!("`{name}: {text}` is {as_old} in YAML 1.1, but not in YAML 1.2"))
            .help(format!("{way_out}, or \"{text}\" in quotes"))
    };
    match (kind, bare::switch(text), literal::boolean(text)) {
        (Some(ParamKind::Text | ParamKind::Unsettled), ..) => Ok(text.into()),
        (.., Some(flag)) => Ok(flag),
        (Some(ParamKind::Boolean), Some(flag), _) => Ok(flag.into()),
        (_, Some(_), _) => Err(disagreement("a boolean", "write true or false")),
        _ if is_word && kind != Some(ParamKind::Number) => Ok(text.into()),
        _ => match number(name, text)? {
            Some(number) => Ok(number),
            None if kind == Some(ParamKind::Number) && text.parse::<i64>().is_ok() => {
                Err(disagreement("octal", "leave out its leading zeros"))
            }
            None if kind == Some(ParamKind::Number) && !is_word => Err(ParamKind::Number
                .refuses(name, text)
                .help("to make it text on purpose, put it in quotes")),
            None => Ok(text.into()),
        },
    }
}
