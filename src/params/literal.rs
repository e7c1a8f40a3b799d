//! Reads numbers and booleans from unquoted text, as in a table's cell or in YAML.

use serde_json::Value;

use crate::error::{Error, Result};
use crate::text::fit;

/// The type that a parameter already has. It decides what unquoted text means.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum ParamKind {
    Text,
    Number,
    Boolean,
    List,
    /// The type is not known yet. Only the keys are wanted, so no value is refused.
    Unsettled,
}

/// Looks up the type of a parameter by its dotted key.
pub(crate) type ParamKinds<'a> = &'a dyn Fn(&str) -> Option<ParamKind>;

impl ParamKind {
    pub(crate) fn of(value: &Value) -> Option<Self> {
        match value {
            Value::String(_) => Some(Self::Text),
            Value::Number(_) => Some(Self::Number),
            Value::Bool(_) => Some(Self::Boolean),
            Value::Array(_) => Some(Self::List),
            Value::Null | Value::Object(_) => None,
        }
    }

    /// Returns the one type that a JSON schema's `types` allow beside null.
    pub(crate) fn of_schema(types: &[&str]) -> Option<Self> {
        let mut kinds = types.iter().filter(|name| **name != "null").map(|name| match *name {
            "string" => Some(Self::Text),
            "integer" | "number" => Some(Self::Number),
            "boolean" => Some(Self::Boolean),
            "array" => Some(Self::List),
            _ => None,
        });
        let first = kinds.next()?;
        first.filter(|_| kinds.all(|other| other == first))
    }

    /// The error for `text` that cannot be read as this type.
    pub(crate) fn refuses(self, name: &str, text: &str) -> Error {
        let wanted = match self {
            Self::Text | Self::Unsettled => "text",
            Self::Number => "a number",
            Self::Boolean => "true or false",
            Self::List => "a list, such as [1, 2]",
        };
        Error::usage(format!("parameter `{name}` is {wanted}, and cannot be `{}`", fit(text, 60)))
    }
}

/// The error for a value that could mean two things. `why` continues a sentence that starts with
/// the value.
pub(crate) fn unclear(key: &str, text: &str, why: &str, way_out: &str) -> Error {
    Error::usage(format!("`{key} = {}` {why}", fit(text, 60)))
        .help(format!("{way_out}; if it is text, put it in quotes"))
}

pub(crate) fn non_finite(name: &str, text: &str) -> Error {
    Error::usage(format!(
        "`{name}` is {text}, but JSON, in which parameters travel, has no infinity or NaN"
    ))
    .help("use a large finite number, or a string that the program parses")
}

pub(crate) fn too_large(name: &str, text: &str) -> Error {
    Error::usage(format!("`{name}` is {text}, a whole number that does not fit in 64 bits"))
        .help("write it as a float or as a string")
}

/// Converts a whole number, unless it needs more than 64 bits.
pub(crate) fn whole(number: i128) -> Option<Value> {
    i64::try_from(number).map(Value::from).or_else(|_| u64::try_from(number).map(Value::from)).ok()
}

/// Turns `64.0` into `64` where the `declared` value is a whole number, or a list of them. pandas
/// writes whole numbers so in any column that has a gap.
pub(crate) fn keep_whole(value: &mut Value, declared: &Value) {
    /// Above this, a float does not tell which whole number it stands for.
    const EXACT: f64 = (1u64 << f64::MANTISSA_DIGITS) as f64;
    let is_whole = |value: &Value| value.is_number() && !value.is_f64();
    match (&mut *value, declared) {
        (Value::Array(items), Value::Array(declared)) if declared.iter().all(is_whole) => {
            declared
                .iter()
                .take(1)
                .for_each(|first| items.iter_mut().for_each(|item| keep_whole(item, first)));
        }
        (Value::Number(number), _) if is_whole(declared) => {
            let exact = number.as_f64().filter(|float| float.fract() == 0.0 && float.abs() < EXACT);
            if let Some(whole) = exact.and_then(|float| format!("{float:.0}").parse::<i64>().ok()) {
                *value = whole.into();
            }
        }
        _ => {}
    }
}

pub(crate) fn float(name: &str, number: f64) -> Result<Value> {
    if number.is_finite() {
        Ok(number.into())
    } else {
        Err(non_finite(name, &number.to_string().to_lowercase()))
    }
}

/// Reads a decimal number, or returns `None`. `007` is no number, because its zeros would be lost.
pub(crate) fn number(name: &str, text: &str) -> Result<Option<Value>> {
    let unsigned = text.strip_prefix(['+', '-']).unwrap_or(text);
    if matches!(
        unsigned.to_ascii_lowercase().as_str(),
        "inf" | "infinity" | "nan" | ".inf" | ".nan"
    ) {
        return Err(non_finite(name, text));
    }
    if unsigned.is_empty() || !unsigned.bytes().all(|byte| byte.is_ascii_digit()) {
        return text.parse().ok().map(|number| float(name, number)).transpose();
    }
    if unsigned.len() > 1 && unsigned.starts_with('0') {
        return Ok(None);
    }
    text.parse().ok().and_then(whole).map(Some).ok_or_else(|| too_large(name, text))
}

pub(crate) fn boolean(text: &str) -> Option<Value> {
    text.to_ascii_lowercase().parse::<bool>().ok().map(Value::from)
}
