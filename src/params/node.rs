//! Represents a parsed file as a tree in which every value knows its position, for error messages.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

use super::template::Template;
use super::{Key, Params};
use crate::error::{Error, Place, Result};
use crate::limits;
use crate::runtime::schema::join;
use crate::runtime::suggest::hint;

/// A value and the place where it was written.
#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub(crate) item: Item,
    pub(crate) place: Place,
}

#[derive(Clone, Debug)]
pub(crate) enum Item {
    Scalar(Value),
    List(Vec<Node>),
    Table(Vec<TableEntry>),
}

/// A key of a table, the place of that key, and its value.
#[derive(Clone, Debug)]
pub(crate) struct TableEntry {
    pub(crate) key: String,
    pub(crate) place: Place,
    pub(crate) node: Node,
}

/// One parameter's value, and the place where it was set.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Assignment {
    pub(crate) key: Key,
    pub(crate) value: Value,
    pub(crate) place: Place,
}

impl TableEntry {
    /// The error for a key that is not among the `valid` ones.
    pub(crate) fn unknown<S: AsRef<str>>(&self, valid: impl IntoIterator<Item = S>) -> Error {
        self.place.error(format!("unknown key `{}`", self.key)).help(hint(&self.key, valid))
    }
}

impl Node {
    pub(crate) fn empty() -> Self {
        Self { item: Item::Table(Vec::new()), place: Place::Unknown }
    }

    pub(crate) fn from_json(value: Value, place: &Place) -> Self {
        let item = match value {
            Value::Array(items) => {
                Item::List(items.into_iter().map(|item| Self::from_json(item, place)).collect())
            }
            Value::Object(table) => Item::Table(
                table
                    .into_iter()
                    .map(|(key, value)| TableEntry {
                        key,
                        place: place.clone(),
                        node: Self::from_json(value, place),
                    })
                    .collect(),
            ),
            scalar => Item::Scalar(scalar),
        };
        Self { item, place: place.clone() }
    }

    /// The error for a value that is not `what` it should be.
    pub(crate) fn expected(&self, what: &str) -> Error {
        let found = match &self.item {
            Item::Scalar(value) => value.to_string(),
            Item::List(_) => "a list".to_owned(),
            Item::Table(_) => "a table".to_owned(),
        };
        self.place.error(format!("expected {what}, found {}", crate::text::fit(&found, 60)))
    }

    pub(crate) fn scalar(&self) -> Option<&Value> {
        if let Item::Scalar(value) = &self.item { Some(value) } else { None }
    }

    pub(crate) fn table(&self) -> Result<&[TableEntry]> {
        if let Item::Table(entries) = &self.item {
            Ok(entries)
        } else {
            Err(self.expected("a table"))
        }
    }

    pub(crate) fn list(&self) -> Result<&[Self]> {
        if let Item::List(items) = &self.item { Ok(items) } else { Err(self.expected("a list")) }
    }

    /// Returns a table's values for `keys`, in that order, and refuses any other key.
    pub(crate) fn fields<const N: usize>(&self, keys: [&str; N]) -> Result<[Option<&Self>; N]> {
        let mut fields = [None; N];
        for entry in self.table()? {
            let index =
                keys.iter().position(|key| *key == entry.key).ok_or_else(|| entry.unknown(keys))?;
            fields[index] = Some(&entry.node);
        }
        Ok(fields)
    }

    /// The error for a table that lacks the required `key`.
    pub(crate) fn missing(&self, key: &str) -> Error {
        self.place.error(format!("this table needs the key `{key}`"))
    }

    pub(crate) fn string(&self) -> Result<String> {
        self.scalar()
            .and_then(Value::as_str)
            .map(str::to_owned)
            .ok_or_else(|| self.expected("a string"))
    }

    /// Returns a string, number or boolean as text.
    pub(crate) fn text(&self) -> Result<String> {
        self.scalar().map(super::plain).ok_or_else(|| self.expected("a string or a number"))
    }

    pub(crate) fn template(&self) -> Result<Template> {
        Template::parse(self.text()?).map_err(|error| error.at(&self.place))
    }

    pub(crate) fn strings(&self) -> Result<Vec<String>> {
        self.list()?.iter().map(Self::string).collect()
    }

    /// Reads each item of a list, and keeps its place.
    pub(crate) fn placed<T>(&self, read: fn(&Self) -> Result<T>) -> Result<Vec<(T, Place)>> {
        self.list()?.iter().map(|item| Ok((read(item)?, item.place.clone()))).collect()
    }

    pub(crate) fn boolean(&self) -> Result<bool> {
        self.scalar().and_then(Value::as_bool).ok_or_else(|| self.expected("true or false"))
    }

    pub(crate) fn whole<T: TryFrom<u64>>(&self, least: u64) -> Result<T> {
        let number = self.scalar().and_then(Value::as_u64).filter(|number| *number >= least);
        number
            .and_then(|number| number.try_into().ok())
            .ok_or_else(|| self.expected(&format!("a whole number from {least}")))
    }

    /// Reads the value's text with `parse`, which a command-line flag can then share.
    pub(crate) fn parsed<T>(
        &self,
        parse: impl Fn(&str) -> std::result::Result<T, String>,
    ) -> Result<T> {
        parse(&self.text()?).map_err(|message| self.place.error(message))
    }

    pub(crate) fn to_json(&self) -> Value {
        match &self.item {
            Item::Scalar(value) => value.clone(),
            Item::List(items) => items.iter().map(Self::to_json).collect(),
            Item::Table(entries) => Value::Object(
                entries
                    .iter()
                    .map(|entry| (entry.key.clone(), entry.node.to_json()))
                    .collect::<Map<_, _>>(),
            ),
        }
    }

    /// Returns a table's leaves by dotted key, in the order written. An empty table is a leaf.
    pub(crate) fn leaves(&self) -> Result<Vec<(Key, &TableEntry)>> {
        fn collect<'a>(
            entries: &'a [TableEntry],
            path: &str,
            leaves: &mut Vec<(Key, &'a TableEntry)>,
        ) -> Result {
            for entry in entries {
                let key = join(path, &entry.key);
                check_key(&key).map_err(|error| error.at(&entry.place))?;
                match &entry.node.item {
                    Item::Table(inner) if !inner.is_empty() => collect(inner, &key, leaves)?,
                    _ => leaves.push((key.into(), entry)),
                }
            }
            Ok(())
        }
        let mut leaves = Vec::new();
        collect(self.table()?, "", &mut leaves)?;
        let mut keys = HashSet::new();
        let repeated = leaves.iter().find(|(key, _)| !keys.insert(&**key));
        let buried = || {
            leaves
                .iter()
                .find(|(key, _)| key.match_indices('.').any(|(dot, _)| keys.contains(&key[..dot])))
        };
        if let Some((key, entry)) = repeated.or_else(buried) {
            return Err(entry
                .place
                .error(format!("`{key}` is set twice"))
                .help("keep one; a dotted key and a nested table are the same thing"));
        }
        Ok(leaves)
    }

    /// Returns the leaves sorted by key, so that each is appended to a `Params`, which costs least.
    fn sorted_leaves(&self) -> Result<Vec<(Key, &TableEntry)>> {
        let mut leaves = self.leaves()?;
        leaves.sort_by(|left, right| left.0.cmp(&right.0));
        Ok(leaves)
    }

    pub(crate) fn assignments(&self) -> Result<Vec<Assignment>> {
        Ok(self
            .sorted_leaves()?
            .into_iter()
            .map(|(key, entry)| Assignment {
                key,
                value: entry.node.to_json(),
                place: entry.place.clone(),
            })
            .collect())
    }

    pub(crate) fn params(&self) -> Result<Params> {
        let mut params = Params::default();
        for (key, entry) in self.sorted_leaves()? {
            params.set(&key, entry.node.to_json());
        }
        Ok(params)
    }
}

/// The longest dotted key. Each key repeats the names of its tables, so long ones multiply.
const KEY_BYTES: usize = 1_000;

pub(crate) fn check_key_length(key: &str) -> Result {
    if key.len() > KEY_BYTES {
        let key = crate::text::fit(key, 60);
        return Err(Error::usage(format!(
            "the key `{key}` is longer than the limit of {KEY_BYTES} bytes"
        )));
    }
    Ok(())
}

pub(crate) fn check_key(key: &str) -> Result {
    check_key_length(key)?;
    if key.split('.').any(str::is_empty) {
        return Err(Error::usage(format!("the key `{key}` has an empty part"))
            .help("a dot separates a table from a key in it"));
    }
    check_depth(key.split('.').count())
}

pub(crate) fn check_depth(depth: usize) -> Result {
    if depth > limits::NESTING {
        return Err(Error::usage(format!(
            "values are nested deeper than the limit of {}",
            limits::NESTING
        )));
    }
    Ok(())
}
