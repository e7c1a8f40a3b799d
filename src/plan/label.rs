//! Spells parameter values as folder names. Stored results depend on these, so they must never
//! change.

use serde_json::Value;

use super::paths::FileLabels;
use crate::params::{Params, canonical};
use crate::text::digest;

const MAX_VALUE_BYTES: usize = 40;
const MAX_FOLDER_BYTES: usize = 160;

fn is_safe(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '.' | '_' | '-')
}

/// Returns the safe characters of `text`, followed by a hash of `identity` that stands for the
/// rest.
pub(super) fn hashed(text: &str, identity: &str) -> String {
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

/// Spells `key=value`. A key with capitals gets a hash only if the run has a key that differs from
/// it in case alone.
pub(super) fn pair(key: &str, content: &Value, run: &Params, files: &FileLabels) -> String {
    let has_twin = || {
        key.contains(char::is_uppercase)
            && run.keys().any(|other| **other != *key && other.eq_ignore_ascii_case(key))
    };
    format!(
        "{}={}",
        if has_twin() { hashed(key, key) } else { self::key(key) },
        files.spell(key, content)
    )
}

pub(crate) fn key(key: &str) -> String {
    if key.chars().all(is_safe) && !key.starts_with("exp.") {
        key.to_owned()
    } else {
        hashed(&key.replace('.', "_"), key)
    }
}

/// Spells a sweep's point as `key=value,…`.
pub(super) fn point(point: &Params, run: &Params, files: &FileLabels) -> String {
    if point.is_empty() {
        return "default".to_owned();
    }
    point.iter().map(|(key, value)| pair(key, value, run, files)).collect::<Vec<_>>().join(",")
}

/// Appends `+key=value` to `label` for each override.
pub(crate) fn sibling(
    label: &str,
    overrides: &Params,
    extra_args: &[String],
    run: &Params,
    files: &FileLabels,
) -> String {
    let args = (!extra_args.is_empty()).then(|| format!("@args={}", value(&extra_args.into())));
    let parts = overrides.iter().map(|(key, value)| pair(key, value, run, files)).chain(args);
    bounded(&parts.fold(label.to_owned(), |label, part| label + "+" + &part))
}

/// Shortens each folder name in `label` that is too long for some file system.
pub(crate) fn bounded(label: &str) -> String {
    let shorten = |part: &str| {
        if part.len() <= MAX_FOLDER_BYTES {
            return part.to_owned();
        }
        format!("{}~{}", &part[..part.floor_char_boundary(MAX_FOLDER_BYTES - 17)], digest(part, 16))
    };
    label.split('/').map(shorten).collect::<Vec<_>>().join("/")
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
