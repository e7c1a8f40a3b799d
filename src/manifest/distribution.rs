//! Reads the values that one parameter may take in a sweep or a search: an axis, or a distribution.

use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::files::FileFinder;
use crate::error::Result;
use crate::params::axis::{self, Axis};
use crate::params::node::{Item, Node};

/// What a random sweep or a search draws one parameter from.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) enum Distribution {
    Uniform(f64, f64),
    LogUniform(f64, f64),
    /// Whole numbers, with both ends included.
    Whole(i128, i128),
    Choice(Axis),
}

impl Distribution {
    /// Returns the number of values, or `None` for a continuous distribution.
    pub(crate) fn count(&self) -> Option<u64> {
        match self {
            Self::Uniform(..) | Self::LogUniform(..) => None,
            Self::Whole(low, high) => Some(u64::try_from(high - low + 1).unwrap_or(u64::MAX)),
            Self::Choice(axis) => Some(axis.len() as u64),
        }
    }

    pub(super) fn choices(&self) -> Option<&Axis> {
        if let Self::Choice(axis) = self { Some(axis) } else { None }
    }
}

impl fmt::Display for Distribution {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Uniform(low, high) => write!(formatter, "uniform({low}, {high})"),
            Self::LogUniform(low, high) => write!(formatter, "loguniform({low:e}, {high:e})"),
            Self::Whole(low, high) => write!(formatter, "randint({low}, {high})"),
            Self::Choice(axis) if axis.len() > 8 => {
                write!(formatter, "{} to {}", axis.get(0), axis.get(axis.len() - 1))
            }
            Self::Choice(axis) => {
                (0..axis.len()).map(|index| axis.get(index)).collect::<Value>().fmt(formatter)
            }
        }
    }
}

pub(super) fn read_axis(node: &Node, finder: &FileFinder<'_>) -> Result<Axis> {
    match &node.item {
        Item::List(values) if values.is_empty() => Err(node.place.error("this axis has no values")),
        Item::List(values) => {
            let value = |node: &Node| {
                if node.table().is_ok() {
                    node.params().map(|params| params.nested())
                } else {
                    Ok(node.to_json())
                }
            };
            Ok(Axis::List(values.iter().map(value).collect::<Result<_>>()?))
        }
        Item::Scalar(Value::String(text)) => finder
            .axis(text)
            .unwrap_or_else(|| Axis::parse(text))
            .map_err(|error| error.at(&node.place)),
        _ => Err(node
            .expected("a list, or a string such as \"0..5\"")
            .help("a single value belongs in `params`")),
    }
}

pub(super) fn read_distribution(node: &Node, finder: &FileFinder<'_>) -> Result<Distribution> {
    const FORMS: &str = "draw from a list, \"uniform(low, high)\", \"loguniform(low, high)\" with positive ends, or \"randint(low, high)\"";
    let text = node.scalar().and_then(Value::as_str).unwrap_or_default();
    let Some((name, arguments)) = axis::call(text)
        .filter(|(name, _)| !["range", "linspace", "logspace", "files", "commits"].contains(name))
    else {
        return read_axis(node, finder).map(Distribution::Choice);
    };
    let distribution = axis::numbers(&arguments).and_then(|ends| {
        let [low, high] = ends.as_slice() else { return None };
        if name == "randint" {
            let (low, high) = (axis::as_whole(low)?, axis::as_whole(high)?);
            return (low <= high).then_some(Distribution::Whole(low, high));
        }
        match (name, low.as_f64()?, high.as_f64()?) {
            ("uniform", low, high) if low < high && (high - low).is_finite() => {
                Some(Distribution::Uniform(low, high))
            }
            ("loguniform", low, high) if 0.0 < low && low < high && (high / low).is_finite() => {
                Some(Distribution::LogUniform(low, high))
            }
            _ => None,
        }
    });
    distribution
        .ok_or_else(|| node.place.error(format!("`{text}` is not a distribution")).help(FORMS))
}
