//! Checks one number, string or boolean against its schema.

use serde_json::Value;

use super::super::suggest::hint;
use super::shape::SchemaShape;

/// What is wrong, and the way out.
pub(super) type Refusal = (String, String);

/// Returns `value` in the form that the field's type reads, or why it cannot be that type.
pub(super) fn conform(shape: SchemaShape<'_>, value: &Value) -> Result<Value, Refusal> {
    let variants = shape.variants();
    let constants = shape.constants();
    let conformed = if !variants.is_empty() {
        variants.iter().find_map(|variant| conform(*variant, value).ok())
    } else if constants.is_empty() {
        convert(shape, value)
    } else {
        constants.contains(&value).then(|| value.clone())
    };
    let conformed = conformed.ok_or_else(|| mismatch(shape, value))?;
    check_range(shape, &conformed)?;
    Ok(conformed)
}

pub(super) fn mismatch(shape: SchemaShape<'_>, value: &Value) -> Refusal {
    let choices = shape.choices();
    let tag = shape.variants().into_iter().find_map(SchemaShape::tag);
    let help = match (value, tag) {
        (Value::String(word), _) if !choices.is_empty() => hint(word, choices),
        (Value::String(_), Some((tag, _))) => {
            format!("it is a table; name the variant in its `{tag}` key")
        }
        _ => format!("its type is {}", shape.kind()),
    };
    (format!("cannot be {value}"), help)
}

fn convert(shape: SchemaShape<'_>, value: &Value) -> Option<Value> {
    let kind = match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
        Value::Number(number) if number.is_f64() => "number",
        Value::Number(_) => "integer",
    };
    if shape.admits(kind) {
        return Some(value.clone());
    }
    let number = value.as_f64()?;
    if shape.admits("number") {
        return Some(number.into());
    }
    // `1e6` is a fair way to write a count, as long as the float holds it exactly.
    let is_exact = number.fract() == 0.0 && number.abs() <= 2f64.powi(53);
    (shape.admits("integer") && is_exact)
        .then(|| format!("{number:.0}").parse::<i64>().ok().map(Value::from))?
}

type Holds = fn(f64, f64) -> bool;

fn check_range(shape: SchemaShape<'_>, value: &Value) -> Result<(), Refusal> {
    const BOUNDS: [(&str, &str, Holds); 4] = [
        ("minimum", "at least", |value, bound| value >= bound),
        ("maximum", "at most", |value, bound| value <= bound),
        ("exclusiveMinimum", "above", |value, bound| value > bound),
        ("exclusiveMaximum", "below", |value, bound| value < bound),
    ];
    if let Value::String(text) = value {
        return check_length(shape, ["minLength", "maxLength"], text.chars().count());
    }
    let Some(number) = value.as_f64() else { return Ok(()) };
    let (least, most) = match shape.get("format").and_then(Value::as_str) {
        Some("uint32") => (None, Some(f64::from(u32::MAX))),
        Some("int32") => (Some(f64::from(i32::MIN)), Some(f64::from(i32::MAX))),
        Some("float") => (Some(f64::from(f32::MIN)), Some(f64::from(f32::MAX))),
        _ => (None, None),
    };
    for ((keyword, words, holds), of_type) in BOUNDS.into_iter().zip([least, most, None, None]) {
        let bound = shape.get(keyword).and_then(Value::as_f64).or(of_type);
        if let Some(bound) = bound.filter(|bound| !holds(number, *bound)) {
            return Err((
                format!("is out of range at {value}"),
                format!("it must be {words} {bound}"),
            ));
        }
    }
    Ok(())
}

pub(super) fn check_length(
    shape: SchemaShape<'_>,
    keywords: [&str; 2],
    length: usize,
) -> Result<(), Refusal> {
    let help = match keywords.map(|keyword| shape.get(keyword).and_then(Value::as_u64)) {
        [Some(least), _] if (length as u64) < least => {
            format!("its length must be at least {least}")
        }
        [_, Some(most)] if length as u64 > most => format!("its length must be at most {most}"),
        _ => return Ok(()),
    };
    Err((format!("cannot have length {length}"), help))
}
