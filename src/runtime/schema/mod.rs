//! The parameters of a typed binary, as JSON Schema and defaults. The launcher and
//! the binary complete and check parameters with this same code.

mod complete;
mod listing;
mod scalar;
mod shape;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::Result;
use shape::Shape;

#[derive(Serialize, Deserialize)]
pub(crate) struct Description {
    schema: Value,
    defaults: Value,
}

pub(crate) struct Problem {
    #[cfg_attr(not(feature = "tool"), allow(dead_code))]
    pub(crate) key: String,
    pub(crate) message: String,
    pub(crate) help: String,
}

impl Description {
    pub(super) fn of<P: Default + Serialize + JsonSchema>() -> Result<Self> {
        // Through text, so that an `f32` of 0.1 does not become 0.10000000149.
        let defaults = serde_json::from_str(&serde_json::to_string(&P::default())?)?;
        Ok(Self { schema: schemars::schema_for!(P).to_value(), defaults })
    }

    fn shape(&self) -> Shape<'_> {
        Shape::root(&self.schema)
    }

    pub(crate) fn about(&self) -> Option<String> {
        self.shape().description()
    }

    /// The JSON types that `key` takes in any mode; none if there is no such parameter.
    pub(crate) fn types_at(&self, key: &str) -> Vec<&str> {
        let shapes = key.split('.').fold(vec![self.shape()], |shapes, part| {
            shapes.iter().flat_map(|shape| shape.children(part)).collect()
        });
        shapes.iter().flat_map(|shape| shape.types()).collect()
    }

    /// Whether `text`, typed on a command line for `key`, is a string as it stands.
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
