//! Spells points and overrides as folder names. Stored results depend on these, so they must never
//! change.

use serde_json::Value;

use super::paths::FileLabels;
use crate::params::Params;
pub(crate) use crate::params::slug::value;
use crate::params::slug::{hashed, is_safe};
use crate::text::digest;

const MAX_FOLDER_BYTES: usize = 160;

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
