//! Limits how many values a file may hold. In memory a value takes far more than its few bytes of
//! text, so a limit on the file's size is not enough.

use serde_json::Value;

use crate::error::{Error, Result};

/// The most values in a file of parameters, in one case of a sweep, or in one object of metrics.
pub(crate) const MAX_VALUES: usize = 1_000_000;
/// The most values in a whole sweep file.
pub(super) const MAX_SWEEP_VALUES: usize = 5_000_000;
/// A table counts as this many values.
pub(crate) const TABLE_COST: usize = 10;
/// A string counts as one more value for each this many bytes.
const TEXT_BYTES: usize = 256;

/// The number of values that a reader may still create.
pub(super) struct ValueBudget {
    limit: usize,
    left: usize,
}

impl ValueBudget {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, left: limit }
    }

    fn too_many(&self) -> Error {
        Error::usage(format!("there are more values than the limit of {}", self.limit))
            .help("keep data in a file of its own, and make its path a parameter")
    }

    /// Refuses text that surely holds too many values, before it is parsed. `separators` are the
    /// bytes that stand between values.
    pub(super) fn check(&self, text: &str, separators: &[u8]) -> Result {
        let marks = |byte: u8| match byte {
            b'[' | b'{' => 4,
            _ => usize::from(byte == b'\n' || separators.contains(&byte)),
        };
        // A value on a line of its own, in a list of one, has the most marks.
        if text.len() > self.limit / 2 && text.bytes().map(marks).sum::<usize>() > 3 * self.limit {
            return Err(self.too_many());
        }
        Ok(())
    }

    /// Spends part of the budget, and fails if too little is left.
    pub(super) fn take(&mut self, values: usize) -> Result {
        self.left = self.left.checked_sub(values).ok_or_else(|| self.too_many())?;
        Ok(())
    }

    pub(super) fn take_text(&mut self, text: &str) -> Result {
        self.take(text.len() / TEXT_BYTES)
    }

    pub(super) fn take_value(&mut self, value: &Value) -> Result {
        self.take(if value.is_object() { TABLE_COST } else { 1 })?;
        match value {
            Value::String(text) => self.take_text(text),
            Value::Array(items) => items.iter().try_for_each(|item| self.take_value(item)),
            Value::Object(table) => table.values().try_for_each(|item| self.take_value(item)),
            _ => Ok(()),
        }
    }
}
