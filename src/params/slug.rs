//! Spells a value as part of a folder name. Stored results depend on this, so it must never change.

use serde_json::Value;

use super::canonical;
use crate::text::digest;

const MAX_VALUE_BYTES: usize = 40;

pub(crate) fn is_safe(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '.' | '_' | '-')
}

/// Returns the safe characters of `text`, followed by a hash of `identity` that stands for the
/// rest.
pub(crate) fn hashed(text: &str, identity: &str) -> String {
    let words: Vec<_> =
        text.split(|character| !is_safe(character)).filter(|word| !word.is_empty()).collect();
    let slug: String =
        words.join("_").trim_start_matches('.').chars().take(MAX_VALUE_BYTES).collect();
    // Where only case or type was lost, few values share the slug, so a short hash is enough.
    format!("{slug}~{}", digest(identity, if slug == text { 6 } else { 12 }))
}

/// Spells a value. Text gets a hash unless it is short, lower-case and unlike any number.
pub(crate) fn value(value: &Value) -> String {
    let identity = canonical(value);
    match value {
        Value::String(text) => {
            let looks_typed =
                text.parse::<f64>().is_ok() || matches!(text.as_str(), "true" | "false" | "null");
            let is_plain = (1..=MAX_VALUE_BYTES).contains(&text.len())
                && text
                    .chars()
                    .all(|character| is_safe(character) && !character.is_ascii_uppercase())
                && !text.starts_with('.')
                && !text.ends_with('.')
                && !looks_typed;
            if is_plain { text.clone() } else { hashed(text, &identity) }
        }
        Value::Array(_) | Value::Object(_) => hashed(&identity, &identity),
        _ => identity,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::value;

    #[test]
    fn spellings_are_fixed() {
        let names = [
            json!(1e-3),
            json!(1e-5),
            json!(2.0),
            json!(-0.0),
            json!(u64::MAX),
            json!("relu"),
            json!("Adam"),
            json!("1"),
            json!("../x y"),
            json!([64, 32]),
        ];
        assert_eq!(
            names.map(|name| value(&name)).join(" "),
            "0.001 1e-5 2 0 18446744073709551615 relu Adam~a518e5 1~8471db _x_y~1c67df7e9147 64_32~ac071818e2fc"
        );
    }
}
