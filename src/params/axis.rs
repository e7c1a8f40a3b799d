//! An axis holds the values of one swept parameter. Generated axes compute each value on demand, so
//! that their length is known before anything is expanded.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::literal;
use crate::error::{Error, Result};

const FORMS: &str = "an axis is a list, \"0..5\", \"1..=5\", \"range(start, end, step)\", \"linspace(first, last, count)\", \"logspace(first, last, count)\", \"files(GLOB)\" or \"commits(RANGE)\"";
/// Generated numbers keep this many significant digits: enough for anything that a person types,
/// and few enough to drop rounding noise.
const DIGITS: i32 = 12;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Axis {
    List(Vec<Value>),
    Files(Arc<FileList>),
    Whole { first: i128, step: i128, count: usize },
    Linear { first: f64, step: f64, count: usize },
    Logarithmic { first: f64, last: f64, count: usize },
}

/// The files that a glob matched.
#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct FileList {
    /// The folders before the glob's first wildcard, with a trailing slash. Each value starts so.
    pub(crate) root: String,
    /// The files' paths from `root`, sorted.
    pub(crate) paths: Vec<String>,
    /// Names what the glob matches, or may match, but cannot be read.
    #[serde(skip)]
    pub(crate) warning: Option<String>,
}

/// Returns the glob in `files(GLOB)`, without any quotes around it.
pub(crate) fn glob_of(text: &str) -> Option<&str> {
    let glob = text.trim().strip_prefix("files(")?.strip_suffix(')')?.trim();
    Some(
        ['"', '\'']
            .iter()
            .find_map(|quote| glob.strip_prefix(*quote)?.strip_suffix(*quote))
            .unwrap_or(glob),
    )
}

impl Axis {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::List(values) => values.len(),
            Self::Files(files) => files.paths.len(),
            Self::Whole { count, .. }
            | Self::Linear { count, .. }
            | Self::Logarithmic { count, .. } => *count,
        }
    }

    pub(crate) fn get(&self, index: usize) -> Value {
        match *self {
            Self::List(ref values) => values[index].clone(),
            Self::Files(ref files) => [files.root.as_str(), &files.paths[index]].concat().into(),
            Self::Whole { first, step, .. } => {
                literal::whole(first + step * index as i128).unwrap_or_default()
            }
            Self::Linear { first, step, .. } => {
                let offset = step * index as f64;
                // Rounding goes by the size of the terms, so that -0.3 + 0.3 is 0 and the axis's
                // length changes no value.
                let value = first + offset;
                let noise = round_to(value, first.abs().max(offset.abs()), DIGITS + 2);
                round_to(noise, noise.abs().min(step.abs()), DIGITS).into()
            }
            Self::Logarithmic { first, last, count } => {
                let value =
                    first * libm::pow(last / first, index as f64 / (count.max(2) - 1) as f64);
                round_to(value, value, DIGITS).into()
            }
        }
    }

    /// Returns the warning of a `files()` axis that has files which cannot be read.
    pub(crate) fn warning(&self) -> Option<String> {
        if let Self::Files(files) = self { files.warning.clone() } else { None }
    }

    pub(crate) fn parse(text: &str) -> Result<Self> {
        Self::generator(text)?
            .ok_or_else(|| Error::usage(format!("`{text}` is not an axis")).help(FORMS))
    }

    /// Reads a range or a call such as `linspace(…)`. Returns `None` if `text` looks like neither.
    pub(crate) fn generator(text: &str) -> Result<Option<Self>> {
        let invalid = |why: &str| Error::usage(format!("the axis `{text}` {why}")).help(FORMS);
        let axis = if let Some((name, arguments)) =
            call(text).filter(|(name, _)| ["range", "linspace", "logspace"].contains(name))
        {
            let numbers =
                numbers(&arguments).ok_or_else(|| invalid("takes finite numbers only"))?;
            from_call(name, &numbers).map_err(invalid)?
        } else if let Some((start, end)) = text.split_once("..") {
            let last = end.strip_prefix('=');
            let Some(ends) = numbers(&[start.trim(), last.unwrap_or(end).trim()]) else {
                return Ok(None);
            };
            let (start, end) = as_whole(&ends[0])
                .zip(as_whole(&ends[1]))
                .ok_or_else(|| invalid("needs whole numbers"))?;
            whole_range(start, end + i128::from(last.is_some()), 1)
        } else {
            return Ok(None);
        };
        if axis.len() == 0 { Err(invalid("has no values")) } else { Ok(Some(axis)) }
    }
}

fn from_call(name: &str, numbers: &[Value]) -> std::result::Result<Axis, &'static str> {
    let float = |value: &Value| value.as_f64().unwrap_or_default();
    let (zero, one) = (Value::from(0), Value::from(1));
    let (start, end, third) = match (name, numbers) {
        ("range", [end]) => (&zero, end, &one),
        ("range", [start, end]) => (start, end, &one),
        (_, [start, end, third]) => (start, end, third),
        _ => return Err("has the wrong number of arguments"),
    };
    let (first, last) = (float(start), float(end));
    if !(last - first).is_finite() {
        return Err("spans too much");
    }
    if name == "range" {
        let step = float(third);
        if step == 0.0 {
            return Err("has a step of zero");
        }
        if let (Some(start), Some(end), Some(step)) =
            (as_whole(start), as_whole(end), as_whole(third))
        {
            return Ok(whole_range(start, end, step));
        }
        #[expect(
            clippy::cast_possible_truncation,
            clippy::cast_sign_loss,
            reason = "saturating is right: no values, or too many"
        )]
        let count = ((last - first) / step - 1e-9).ceil() as usize;
        return Ok(Axis::Linear { first, step, count });
    }
    let count = third
        .as_u64()
        .and_then(|count| usize::try_from(count).ok())
        .ok_or("needs a whole count")?;
    if name == "linspace" {
        return Ok(Axis::Linear { first, step: (last - first) / (count.max(2) - 1) as f64, count });
    }
    if first <= 0.0 || last <= 0.0 || !(last / first).is_normal() {
        return Err("needs positive ends: the values themselves, not their exponents");
    }
    Ok(Axis::Logarithmic { first, last, count })
}

fn whole_range(first: i128, end: i128, step: i128) -> Axis {
    let count = (end - first + step - step.signum()) / step;
    Axis::Whole { first, step, count: usize::try_from(count.max(0)).unwrap_or(usize::MAX) }
}

/// Splits `name(a, b)` into its name and its arguments.
pub(crate) fn call(text: &str) -> Option<(&str, Vec<&str>)> {
    let (name, arguments) = text.trim().strip_suffix(')')?.split_once('(')?;
    Some((name.trim(), arguments.split(',').map(str::trim).collect()))
}

pub(crate) fn numbers(texts: &[&str]) -> Option<Vec<Value>> {
    texts.iter().map(|text| literal::number("", &text.replace('_', "")).ok().flatten()).collect()
}

pub(crate) fn as_whole(value: &Value) -> Option<i128> {
    value.as_number()?.as_i128()
}

/// Rounds `value` at the place of the `digits`-th significant digit of `scale`.
pub(crate) fn round_to(value: f64, scale: f64, digits: i32) -> f64 {
    let exponent = |number: f64| {
        format!("{number:e}")
            .rsplit('e')
            .next()
            .and_then(|text| text.parse::<i32>().ok())
            .unwrap_or(0)
    };
    match usize::try_from(digits - 1 + exponent(value) - exponent(scale)) {
        Ok(decimals) => format!("{value:.decimals$e}").parse().unwrap_or(value),
        Err(_) => 0.0,
    }
}

#[cfg(test)]
mod tests {
    use super::Axis;

    fn values(text: &str) -> String {
        let axis = Axis::parse(text).unwrap();
        (0..axis.len()).map(|index| axis.get(index).to_string()).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn generated_numbers_are_those_a_person_would_type() {
        assert_eq!(values("0..3"), "0 1 2");
        assert_eq!(values("-1..=1"), "-1 0 1");
        assert_eq!(values("range(10, 0, -4)"), "10 6 2");
        assert_eq!(values("range(0.1, 0.5, 0.1)"), "0.1 0.2 0.3 0.4");
        assert_eq!(values("range(-0.3, 0.2, 0.1)"), "-0.3 -0.2 -0.1 0.0 0.1");
        assert_eq!(values("range(1000000.1, 1000000.35, 0.1)"), "1000000.1 1000000.2 1000000.3");
        assert_eq!(values("linspace(0, 1, 5)"), "0.0 0.25 0.5 0.75 1.0");
        assert_eq!(values("linspace(0, 1, 4)"), "0.0 0.333333333333 0.666666666667 1.0");
        assert_eq!(values("linspace(2, 3, 1)"), "2.0");
        assert_eq!(values("logspace(1e-4, 1e-1, 4)"), "0.0001 0.001 0.01 0.1");
        assert_eq!(
            values("18446744073709551614..=18446744073709551615"),
            "18446744073709551614 18446744073709551615"
        );
    }

    #[test]
    fn nonsense_is_refused() {
        for text in [
            "3..3",
            "0.5..2",
            "range(0, 1, 0)",
            "logspace(-4, -1, 4)",
            "linspace(0, 1)",
            "range(0, inf)",
            "adam",
        ] {
            assert!(Axis::parse(text).is_err(), "{text}");
        }
    }
}
