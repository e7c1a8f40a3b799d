//! One searched parameter, and the parameters that count only under one of its choices.

use std::collections::BTreeSet;
use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use crate::error::Result;
use crate::manifest::distribution::{Distribution, read_distribution};
use crate::manifest::files::FileFinder;
use crate::params::axis::{self, Axis};
use crate::params::node::Node;
use crate::params::{Key, Params, literal, overlap};

/// Inside a choice, a list is a plain value. A table with only this key draws from its list.
const CHOICE: &str = "choice";

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Draw {
    pub(crate) key: Key,
    /// The values to draw from. In a table among the choices, each nested draw has its first value.
    pub(crate) from: Distribution,
    /// Whether the value decides which program a run has, or which runs it needs.
    #[serde(rename = "is_prepared", default)]
    pub(crate) affects_build_or_needs: bool,
    /// The draws inside the choices, each with the index of its choice. Their keys are whole.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(crate) nested: Vec<(usize, Draw)>,
}

impl Draw {
    /// Reads the draw of `key`. `deciding` are the names that decide the program or its needs.
    pub(super) fn read(
        key: &Key,
        node: &Node,
        deciding: &BTreeSet<String>,
        finder: &FileFinder<'_>,
    ) -> Result<Self> {
        let is_deciding = |key: &str| deciding.iter().any(|name| overlap(name, key));
        let mut nested = Vec::new();
        for (index, choice) in node.list().unwrap_or_default().iter().enumerate() {
            for (inner_key, inner) in nested_draws(choice)? {
                let inner_key = Key::from(format!("{key}.{inner_key}"));
                if is_deciding(&inner_key) {
                    let message = format!(
                        "`{inner_key}` decides the program or its needs, so it cannot be drawn inside a choice"
                    );
                    return Err(inner
                        .place
                        .error(message)
                        .help("list a choice for each of its values"));
                }
                nested.push((index, Self::read(&inner_key, inner, deciding, finder)?));
            }
        }
        let from = read_distribution(node, finder)?;
        let mut draw =
            Self { key: key.clone(), from, affects_build_or_needs: is_deciding(key), nested };
        draw.from = draw.with_nested_as(Self::first_value);
        Ok(draw)
    }

    fn first_value(&self) -> Value {
        match self.from {
            Distribution::Uniform(low, _) | Distribution::LogUniform(low, _) => low.into(),
            Distribution::Whole(low, _) => literal::whole(low).unwrap_or_default(),
            Distribution::Choice(ref axis) => axis.get(0),
        }
    }

    /// The values to draw from, with what `value` gives in the place of each nested draw.
    fn with_nested_as(&self, value: impl Fn(&Self) -> Value) -> Distribution {
        let mut from = self.from.clone();
        if let Distribution::Choice(Axis::List(choices)) = &mut from {
            for (index, nested) in &self.nested {
                let Some(choice) = choices.get_mut(*index) else { continue };
                let mut table = Params::from_nested(choice.take());
                let inner_key = self.inner_key(nested);
                table.split_off(|key| overlap(key, inner_key));
                table.set(&inner_key.into(), value(nested));
                *choice = table.nested();
            }
        }
        from
    }

    /// The key of a nested draw inside its choice's table.
    pub(crate) fn inner_key<'a>(&self, nested: &'a Self) -> &'a str {
        nested.key.get(self.key.len() + 1..).unwrap_or_default()
    }
}

impl fmt::Display for Draw {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.with_nested_as(|nested| nested.to_string().into()).fmt(formatter)
    }
}

/// The draws that a choice holds, by their keys inside it. A choice that is no table has none.
fn nested_draws(choice: &Node) -> Result<Vec<(String, &Node)>> {
    if choice.table().is_err() {
        return Ok(Vec::new());
    }
    let leaves = choice.leaves()?;
    let mut draws = Vec::new();
    for (key, leaf) in &leaves {
        let call = leaf.node.scalar().and_then(Value::as_str).and_then(axis::call);
        if call.is_some_and(|(name, _)| ["uniform", "loguniform", "randint"].contains(&name)) {
            draws.push((key.to_string(), &leaf.node));
        } else if let Some((table, CHOICE)) = key.rsplit_once('.')
            && leaf.node.list().is_ok()
            && leaves.iter().filter(|(other, _)| overlap(other, table)).count() == 1
        {
            draws.push((table.to_owned(), &leaf.node));
        }
    }
    draws.sort_by(|left, right| left.0.cmp(&right.0));
    Ok(draws)
}
