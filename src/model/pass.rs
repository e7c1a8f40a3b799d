//! Passes parameters as command-line flags, for the key `pass`. By default they are spelled as
//! clap's derive reads them.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::params::template::spelled;
use crate::params::{is_within, plain};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct PassOptions {
    /// Parameters, or tables of them, that get no flag.
    pub(crate) except: BTreeSet<String>,
    pub(crate) bools: Bools,
}

/// How a boolean is passed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Bools {
    /// True is `--x`, and false is left out.
    #[default]
    Switch,
    /// True is `--x=true`, and false is `--x=false`.
    Value,
    /// True is `--x`, and false is `--no-x`.
    No,
}

impl PassOptions {
    pub(crate) fn is_default(&self) -> bool {
        *self == Self::default()
    }

    pub(super) fn flags(&self, key: &str, value: &Value) -> Vec<String> {
        let name = key.replace(['_', '.'], "-");
        match (value, self.bools) {
            _ if self.except.iter().any(|except| is_within(key, except)) => Vec::new(),
            (Value::Null | Value::Object(_), _) | (Value::Bool(false), Bools::Switch) => Vec::new(),
            (Value::Bool(false), Bools::No) => vec![format!("--no-{name}")],
            (Value::Bool(true), Bools::Switch | Bools::No) => vec![format!("--{name}")],
            (Value::Array(items), _) => {
                items.iter().map(|item| format!("--{name}={}", spelled(item))).collect()
            }
            (scalar, _) => vec![format!("--{name}={}", plain(scalar))],
        }
    }
}
