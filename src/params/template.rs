//! Fills `{name}` placeholders in text.

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::plain;
use crate::error::{Error, Result};

/// Text with placeholders. `parse` has checked that its braces match.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Template(String);

impl Template {
    pub(crate) fn parse(text: String) -> Result<Self> {
        let template = Self(text);
        template.render(|_| Ok(String::new()))?;
        Ok(template)
    }

    /// Appends `more`, whose braces must match.
    pub(crate) fn followed_by(self, more: &str) -> Self {
        Self(self.0 + more)
    }

    /// Fills in the one placeholder `name`. `text` must hold no brace.
    pub(crate) fn with(&self, name: &str, text: &str) -> Self {
        let (placeholder, escaped) = (format!("{{{name}}}"), "{{");
        Self(
            self.0
                .split(escaped)
                .map(|part| part.replace(&placeholder, text))
                .collect::<Vec<_>>()
                .join(escaped),
        )
    }

    /// Returns `name` if the whole template is `{name...}`.
    pub(crate) fn spread(&self) -> Option<&str> {
        self.0.strip_prefix('{')?.strip_suffix("...}").filter(|name| !name.contains(['{', '}']))
    }

    /// The template as it was written.
    pub(crate) fn source(&self) -> &str {
        &self.0
    }

    pub(crate) fn names(&self) -> Vec<String> {
        let mut names = Vec::new();
        let _ = self.render(|name| {
            names.push(name.to_owned());
            Ok(String::new())
        });
        names
    }

    pub(crate) fn render(
        &self,
        mut value_of: impl FnMut(&str) -> Result<String>,
    ) -> Result<String> {
        let unmatched = || {
            Error::usage(format!("`{}` has an unmatched brace", self.0))
                .help("write `{name}` for a value, and `{{` or `}}` for a brace")
        };
        let mut text = String::new();
        let mut rest = self.0.as_str();
        while let Some(start) = rest.find(['{', '}']) {
            text.push_str(&rest[..start]);
            rest = &rest[start..];
            if rest.starts_with("{{") || rest.starts_with("}}") {
                text.push_str(&rest[..1]);
                rest = &rest[2..];
            } else if let Some(after) = rest.strip_prefix('}') {
                text.push('}');
                rest = after;
            } else {
                let (name, after) = rest[1..]
                    .split_once('}')
                    .filter(|(name, _)| !name.is_empty() && !name.contains('{'))
                    .ok_or_else(unmatched)?;
                text.push_str(&value_of(name)?);
                rest = after;
            }
        }
        Ok(text + rest)
    }
}

/// Writes a value as a placeholder does: a list of scalars with commas, and a table as JSON.
pub(crate) fn spelled(value: &Value) -> String {
    match value {
        Value::Array(items) if items.iter().all(|item| !item.is_array() && !item.is_object()) => {
            items.iter().map(plain).collect::<Vec<_>>().join(",")
        }
        other => plain(other),
    }
}
