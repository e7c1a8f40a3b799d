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
    #[serde(skip_serializing_if = "Lists::is_default")]
    pub(crate) lists: Lists,
}

/// How a list is passed. An empty one gives no flag.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Lists {
    /// `--x=a --x=b`, as clap reads a `Vec`.
    #[default]
    Repeat,
    /// `--x a b`, as Python's `nargs="+"` reads it.
    Spaced,
    /// `--x=a,b`.
    Commas,
}

impl Lists {
    #[expect(clippy::trivially_copy_pass_by_ref, reason = "serde passes a reference")]
    pub(crate) fn is_default(&self) -> bool {
        *self == Self::default()
    }

    fn flags(self, name: &str, items: &[Value]) -> Vec<String> {
        let items = items.iter().map(spelled);
        match self {
            _ if items.len() == 0 => Vec::new(),
            Self::Repeat => items.map(|item| format!("--{name}={item}")).collect(),
            Self::Spaced => [format!("--{name}")].into_iter().chain(items).collect(),
            Self::Commas => vec![format!("--{name}={}", items.collect::<Vec<_>>().join(","))],
        }
    }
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

    fn leaves_out(&self, key: &str) -> bool {
        self.except.iter().any(|except| is_within(key, except))
    }

    /// Says which item of a list the program could not get back from its flag, and why.
    pub(crate) fn unpassable(&self, key: &str, value: &Value) -> Option<String> {
        let items = value.as_array().filter(|_| !self.leaves_out(key))?;
        items.iter().map(spelled).find_map(|item| {
            let why = match self.lists {
                Lists::Commas if item.contains(',') => "split at its comma",
                Lists::Spaced
                    if item.starts_with('-') && item.len() > 1 && item.parse::<f64>().is_err() =>
                {
                    "take for a flag"
                }
                _ => return None,
            };
            Some(format!("the list `{key}` has the item `{item}`, which the program would {why}"))
        })
    }

    pub(super) fn flags(&self, key: &str, value: &Value) -> Vec<String> {
        let name = key.replace(['_', '.'], "-");
        match (value, self.bools) {
            _ if self.leaves_out(key) => Vec::new(),
            (Value::Null | Value::Object(_), _) | (Value::Bool(false), Bools::Switch) => Vec::new(),
            (Value::Bool(false), Bools::No) => vec![format!("--no-{name}")],
            (Value::Bool(true), Bools::Switch | Bools::No) => vec![format!("--{name}")],
            (Value::Array(items), _) => self.lists.flags(&name, items),
            (scalar, _) => vec![format!("--{name}={}", plain(scalar))],
        }
    }
}
