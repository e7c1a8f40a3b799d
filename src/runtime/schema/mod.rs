//! The parameters of a typed binary, described by a JSON Schema and their defaults.
//!
//! A mistyped parameter should be refused before any run starts. So the binary hands this
//! description to the launcher, and both complete and check parameters with the same code. An enum
//! among the parameters gives them modes: each variant has fields of its own, which exist only
//! while it is chosen.

mod complete;
mod listing;
mod scalar;
mod shape;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::Result;
use shape::SchemaShape;

#[derive(Serialize, Deserialize)]
pub(crate) struct Description {
    schema: Value,
    defaults: Value,
}

/// What is wrong with one parameter, and the way out.
pub(crate) struct Problem {
    #[cfg_attr(not(feature = "tool"), allow(dead_code))]
    pub(crate) key: String,
    pub(crate) message: String,
    pub(crate) help: String,
}

impl Description {
    pub(super) fn of<P: Default + Serialize + JsonSchema>() -> Result<Self> {
        // The defaults go through text, so that an `f32` of 0.1 does not become 0.10000000149.
        let defaults = serde_json::from_str(&serde_json::to_string(&P::default())?)?;
        Ok(Self { schema: schemars::schema_for!(P).to_value(), defaults })
    }

    fn shape(&self) -> SchemaShape<'_> {
        SchemaShape::root(&self.schema)
    }

    pub(crate) fn about(&self) -> Option<String> {
        self.shape().description()
    }

    /// Returns the JSON types that `key` takes in any mode. There are none if the parameter does
    /// not exist.
    pub(crate) fn types_at(&self, key: &str) -> Vec<&str> {
        let shapes = key.split('.').fold(vec![self.shape()], |shapes, part| {
            shapes.iter().flat_map(|shape| shape.children(part)).collect()
        });
        shapes.iter().flat_map(|shape| shape.types()).collect()
    }

    /// Returns whether `text`, typed on a command line for `key`, is a string and not to be parsed
    /// as JSON.
    pub(crate) fn takes_as_text(&self, key: &str, text: &str) -> bool {
        let types = self.types_at(key);
        types.contains(&"string")
            && types.iter().all(|kind| match *kind {
                "string" => true,
                "null" => text != "null",
                "object" => !text.starts_with('{'),
                _ => false,
            })
    }
}

/// Sets the leaf at a dotted `key`, making tables on the way.
pub(crate) fn insert(table: &mut Map<String, Value>, key: &str, value: Value) {
    let Some((head, rest)) = key.split_once('.') else {
        table.insert(key.to_owned(), value);
        return;
    };
    let slot = table.entry(head).or_insert(Value::Null);
    if !slot.is_object() {
        *slot = Value::Object(Map::new());
    }
    if let Value::Object(inner) = slot {
        insert(inner, rest, value);
    }
}

pub(crate) fn join(path: &str, name: &str) -> String {
    if path.is_empty() { name.to_owned() } else { format!("{path}.{name}") }
}
