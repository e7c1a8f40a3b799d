//! The `analysis` table, which says how results are read. It changes nothing about how runs are made.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize};

use crate::error::{Place, Result};
use crate::params::expression::Expression;
use crate::params::node::{Node, TableEntry};
use crate::params::{Key, overlap};

const KEYS: [&str; 10] =
    ["metric", "baseline", "on", "over", "by", "same", "solved", "step", "columns", "names"];
const COLUMN_KEYS: [&str; 4] = ["value", "label", "unit", "better"];

/// The first six fields are the defaults of the flags of those names.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Analysis {
    pub(crate) metric: Vec<String>,
    pub(crate) baseline: Option<String>,
    pub(crate) on: Vec<String>,
    pub(crate) over: Vec<String>,
    pub(crate) by: Vec<String>,
    pub(crate) same: Vec<String>,
    /// A done run for which this is false counts as unsolved.
    pub(crate) solved: Option<Formula>,
    /// The metric that places points on curves.
    pub(crate) step: Option<String>,
    /// A computed column comes after the computed columns that it reads.
    pub(crate) columns: Vec<ColumnSettings>,
    /// What people read in place of a contender's name, a value or an outcome.
    pub(crate) names: BTreeMap<String, String>,
}

/// Describes a metric or a parameter, or with `value` defines a computed column.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ColumnSettings {
    pub(crate) name: Key,
    pub(crate) value: Option<Formula>,
    pub(crate) label: Option<String>,
    pub(crate) unit: Option<String>,
    pub(crate) better: Option<Direction>,
}

/// Which values of a metric are the better ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Direction {
    #[default]
    Lower,
    Higher,
}

impl Direction {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Lower => "lower",
            Self::Higher => "higher",
        }
    }

    /// Turns `value` so that less is always better.
    pub(crate) fn loss(self, value: f64) -> f64 {
        match self {
            Self::Lower => value,
            Self::Higher => -value,
        }
    }

    /// The infinity that is worse than every number.
    pub(crate) fn worst(self) -> f64 {
        self.loss(f64::INFINITY)
    }
}

/// An expression in the language of `--where`, which reads text such as `9.5ms` as a number.
#[derive(Clone, Serialize)]
pub(crate) struct Formula(pub(crate) Expression);

impl Formula {
    fn read(node: &Node) -> Result<Self> {
        Expression::parse_as_printed(&node.string()?, &node.place).map(Self)
    }
}

impl<'de> Deserialize<'de> for Formula {
    fn deserialize<D: Deserializer<'de>>(from: D) -> std::result::Result<Self, D::Error> {
        let (source, place): (String, Place) = Deserialize::deserialize(from)?;
        let expression = Expression::parse_as_printed(&source, &place);
        expression.map(Self).map_err(|error| serde::de::Error::custom(error.message()))
    }
}

impl ColumnSettings {
    /// Whether its value is computed from the parameter, metric or column `name`.
    pub(crate) fn reads(&self, name: &str) -> bool {
        let mut variables = self.value.iter().flat_map(|formula| formula.0.variables());
        variables.any(|read| {
            let prefixes = ["metrics.", "params.", "run."];
            overlap(prefixes.iter().find_map(|it| read.strip_prefix(it)).unwrap_or(read), name)
        })
    }

    fn set(&mut self, field: &str, entry: &TableEntry) -> Result {
        let node = &entry.node;
        match field {
            "value" => self.value = Some(Formula::read(node)?),
            "label" => self.label = Some(node.string()?),
            "unit" => self.unit = Some(node.string()?),
            "better" => {
                let direction = serde_json::from_value(node.to_json());
                self.better = direction.map_err(|_| node.expected("\"lower\" or \"higher\""))?;
            }
            _ => return Err(entry.unknown(COLUMN_KEYS)),
        }
        Ok(())
    }
}

impl Analysis {
    pub(crate) fn column(&self, name: &str) -> Option<&ColumnSettings> {
        self.columns.iter().find(|column| *column.name == *name)
    }

    /// Lays a stronger layer's table over this one. `columns` and `names` merge key by key.
    pub(super) fn apply(&mut self, table: &Node) -> Result {
        for entry in table.table()? {
            let node = &entry.node;
            match entry.key.as_str() {
                "metric" => self.metric = one_or_more(node)?,
                "baseline" => self.baseline = Some(node.string()?),
                "on" => self.on = one_or_more(node)?,
                "over" => self.over = one_or_more(node)?,
                "by" => self.by = one_or_more(node)?,
                "same" => self.same = one_or_more(node)?,
                "solved" => self.solved = Some(Formula::read(node)?),
                "step" => self.step = Some(node.string()?),
                "columns" => self.add_columns(node)?,
                "names" => {
                    for TableEntry { key, node, .. } in node.table()? {
                        self.names.insert(key.clone(), node.string()?);
                    }
                }
                _ => return Err(entry.unknown(KEYS)),
            }
        }
        Ok(())
    }

    /// The last part of a dotted key is the field, so a column's own name may hold dots.
    fn add_columns(&mut self, table: &Node) -> Result {
        for (key, entry) in table.leaves()? {
            let Some((name, field)) = key.rsplit_once('.') else {
                return Err(entry
                    .node
                    .expected("a table with `value`, `label`, `unit` or `better`")
                    .help(format!("a computed column is written `{key} = {{ value = \"…\" }}`")));
            };
            let known = self.columns.iter().position(|column| *column.name == *name);
            let index = known.unwrap_or_else(|| {
                self.columns.push(ColumnSettings { name: name.into(), ..Default::default() });
                self.columns.len() - 1
            });
            self.columns[index].set(field, entry)?;
        }
        self.order_columns(&table.place)
    }

    /// A column that reads its own name means the program's metric, so that is no circle.
    fn order_columns(&mut self, place: &Place) -> Result {
        let mut waiting = std::mem::take(&mut self.columns);
        while !waiting.is_empty() {
            let is_ready = |column: &ColumnSettings| {
                let others = waiting.iter().filter(|other| other.name != column.name);
                !others.filter(|it| it.value.is_some()).any(|other| column.reads(&other.name))
            };
            let Some(ready) = waiting.iter().position(is_ready) else {
                let names: Vec<_> = waiting.iter().map(|it| format!("`{}`", it.name)).collect();
                return Err(place
                    .error(format!("the columns {} are computed in a circle", names.join(", ")))
                    .help("compute one of them from metrics and parameters alone"));
            };
            self.columns.push(waiting.remove(ready));
        }
        Ok(())
    }
}

/// Reads a list of names, or a string with commas between them as the flags take it.
fn one_or_more(node: &Node) -> Result<Vec<String>> {
    if node.list().is_ok() {
        return node.strings();
    }
    let text = node.string().map_err(|_| node.expected("a name, or a list of names"))?;
    Ok(text.split(',').map(str::trim).filter(|it| !it.is_empty()).map(str::to_owned).collect())
}
