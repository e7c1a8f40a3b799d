//! Reads the value in `--set KEY=VALUE`, `--sweep` or an environment variable.

use serde_json::Value;

use super::literal::{ParamKind, boolean, number};
use super::toml;
use crate::error::{Error, Result};

/// Reads a value whose type is unknown: as TOML or JSON if it can be, and else as a string.
pub(crate) fn untyped(name: &str, text: &str) -> Result<Value> {
    if text == "null" {
        return Ok(Value::Null);
    }
    if let Some(number) = number(name, text)? {
        return Ok(number);
    }
    let json = || {
        serde_json::from_str(text)
            .ok()
            .filter(|value: &Value| value.is_array() || value.is_object())
    };
    Ok(toml::value(name, text)?.or_else(json).unwrap_or_else(|| text.into()))
}

/// Reads a value of the type that `current` has.
pub(crate) fn like(name: &str, text: &str, current: &Value) -> Result<Value> {
    if current.is_string() && text != "null" {
        return Ok(text.into());
    }
    let value = if current.is_boolean() { boolean(text) } else { None }
        .map_or_else(|| untyped(name, text), Ok)?;
    let wanted = match (current, &value) {
        (Value::Number(current), Value::Number(new)) if current.is_f64() => {
            // A whole number that a float cannot hold stays as it is.
            return Ok(new
                .as_f64()
                .map(Value::from)
                .filter(|float| super::same(float, &value))
                .unwrap_or(value));
        }
        (Value::Null, _) | (_, Value::Null) => return Ok(value),
        _ if std::mem::discriminant(current) == std::mem::discriminant(&value) => return Ok(value),
        _ => ParamKind::of(current),
    };
    let for_table = || {
        Error::usage(format!(
            "parameter `{name}` is a table, such as {{ a = 1 }}, and cannot be `{text}`"
        ))
    };
    Err(wanted
        .map_or_else(for_table, |kind| kind.refuses(name, text))
        .help(format!("it is {current} now; to change its type on purpose, write `+{name}=…`")))
}
