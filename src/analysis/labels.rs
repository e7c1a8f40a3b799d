//! What people read in place of real names: the `names` and the labels of the `analysis` table.

use std::collections::BTreeMap;

use serde_json::Value;

use crate::catalog::entry::Entry;
use crate::manifest::analysis::{Analysis, ColumnSettings};
use crate::params::{Key, Params, plain};

/// The default has no labels, and so gives the real names that JSON and CSV keep.
#[derive(Clone, Default)]
pub(crate) struct Labels {
    names: BTreeMap<String, String>,
    columns: BTreeMap<Key, ColumnSettings>,
}

impl Labels {
    /// Where tables disagree, the first one counts.
    pub(crate) fn of(tables: &[&Analysis]) -> Self {
        let mut labels = Self::default();
        for table in tables.iter().rev() {
            labels.names.extend(table.names.clone());
            labels.columns.extend(table.columns.iter().map(|it| (it.name.clone(), it.clone())));
        }
        labels
    }

    pub(crate) fn settings(&self, column: &str) -> Option<&ColumnSettings> {
        self.columns.get(column)
    }

    pub(crate) fn renamed(&self, real: &str) -> Option<&str> {
        self.names.get(real).map(String::as_str)
    }

    /// A contender, an experiment or an outcome.
    pub(crate) fn name<'a>(&'a self, real: &'a str) -> &'a str {
        self.renamed(real).unwrap_or(real)
    }

    /// The label of a parameter or metric.
    pub(crate) fn column<'a>(&'a self, name: &'a str) -> &'a str {
        self.settings(name).and_then(|column| column.label.as_deref()).unwrap_or(name)
    }

    /// The label of a parameter or metric, with its declared unit in parentheses.
    pub(crate) fn heading(&self, name: &str) -> String {
        match self.settings(name).and_then(|column| column.unit.as_deref()) {
            Some(unit) => format!("{} ({unit})", self.column(name)),
            None => self.column(name).to_owned(),
        }
    }

    /// The value of a run's key. `names` may rename it as `VALUE` or as `KEY=VALUE`.
    pub(crate) fn value(&self, entry: &Entry, key: &str, value: &Value) -> Value {
        let shown = entry.shown(key, value);
        let renamed = Some(&shown).filter(|_| !self.names.is_empty()).and_then(|shown| {
            let text = plain(shown);
            self.renamed(&format!("{key}={text}")).or(self.renamed(&text))
        });
        renamed.map_or_else(|| shown.into_owned(), Value::from)
    }

    /// Names a case or a panel: `pigeon/hole6.cnf`, or `seed=3` where the value alone would say little.
    pub(crate) fn describe(&self, entry: &Entry, keys: &Params) -> String {
        let word = |(key, value): (&Key, &Value)| {
            let value = self.value(entry, key, value);
            if keys.len() == 1 && value.is_string() {
                plain(&value)
            } else {
                format!("{}={}", self.column(key), plain(&value))
            }
        };
        keys.iter().map(word).collect::<Vec<_>>().join(" ")
    }
}
