//! Reads one value as a program prints it. Unlike a parameter, it may be NaN or infinite.

use serde_json::Value;

use crate::params::literal;
use crate::params::quantity::{Quantity, Unit};

/// Reads a number or a boolean, and keeps anything else as text.
pub(crate) fn value(text: &str) -> Value {
    parse_number(text).or_else(|| literal::boolean(text)).unwrap_or_else(|| text.into())
}

/// Reads a plain number, Fortran's `1.5D+03` or GNU time's `0:00.10`. A number with a unit or with
/// grouped digits gives `None`, since tables keep that as it was printed.
pub(crate) fn parse_number(text: &str) -> Option<Value> {
    if let Some(number) = non_finite(text) {
        return Some(from_number(number));
    }
    literal::number("", text).ok().flatten().or_else(|| {
        let quantity = text.contains(['D', 'd', ':']).then(|| Quantity::read(text))??;
        let is_bare = quantity.unit == Unit::None || text.matches(':').count() == 1;
        is_bare.then(|| quantity.number.into())
    })
}

/// Reads NaN or an infinity as Rust, Python, C or YAML writes it.
fn non_finite(text: &str) -> Option<f64> {
    let word =
        text.trim_start_matches(['-', '+']).trim_start_matches('.').trim_end_matches("(ind)");
    let number: f64 = word.starts_with(['n', 'N', 'i', 'I']).then(|| word.parse().ok())??;
    Some(if text.starts_with('-') { -number } else { number })
}

/// Returns the number that a metric's value holds. JSON has no NaN or infinity, so those are text.
pub(crate) fn number(value: &Value) -> Option<f64> {
    match value {
        Value::String(text) => non_finite(text),
        other => other.as_f64(),
    }
}

/// Makes a metric's value of `number`. NaN and the infinities become the text that the library
/// writes for them.
pub(crate) fn from_number(number: f64) -> Value {
    match number {
        f64::INFINITY => "Infinity".into(),
        f64::NEG_INFINITY => "-Infinity".into(),
        _ if number.is_nan() => "NaN".into(),
        _ => number.into(),
    }
}

/// Gives NaN and the infinities one spelling each, and leaves any other value alone.
pub(crate) fn spell_non_finite(value: Value) -> Value {
    value.as_str().and_then(non_finite).map_or(value, from_number)
}
