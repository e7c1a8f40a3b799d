//! The keys that say what a run may use.

use std::collections::BTreeMap;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::error::{Place, Result};
use crate::model::resources::{Expected, Resources};
use crate::model::scope::Scope;
use crate::params::node::{Node, TableEntry};
use crate::params::template::Template;

pub(super) const KEYS: &[&str] =
    &["workers", "gpus", "timeout", "retries", "memory", "pin", "expect"];
/// The keys that may hold placeholders.
const PER_RUN: [&str; 3] = ["workers", "timeout", "memory"];
type ParseResult<T> = std::result::Result<T, String>;

/// The resource keys of one experiment, as its manifest gives them.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct ResourceSettings {
    fixed: Resources,
    /// The values with placeholders, by key. They are filled in and parsed for each run.
    per_run: BTreeMap<String, (Template, Place)>,
}

impl ResourceSettings {
    /// Takes the value of `entry`, whose key must be one of `KEYS`.
    pub(super) fn apply(&mut self, entry: &TableEntry) -> Result {
        let (key, node) = (entry.key.as_str(), &entry.node);
        self.per_run.remove(key);
        match key {
            _ if PER_RUN.contains(&key) && node.string().is_ok_and(|text| text.contains('{')) => {
                self.per_run.insert(key.to_owned(), (node.template()?, node.place.clone()));
            }
            "workers" => self.fixed.workers = Some(node.whole(1)?),
            "gpus" => self.fixed.gpus = Some(node.parsed(parse_gpus)?),
            "timeout" => self.fixed.timeout = Some(node.parsed(parse_timeout)?),
            "retries" => self.fixed.retries = Some(node.whole(0)?),
            "memory" => self.fixed.memory = Some(node.parsed(parse_size)?),
            "pin" => self.fixed.pin = Some(node.boolean()?),
            _ => self.fixed.expect = Some(read_expected(node)?),
        }
        Ok(())
    }

    /// Returns the resources of the run whose parameters `scope` holds.
    pub(crate) fn of_run(&self, scope: &Scope<'_>) -> Result<Resources> {
        let mut resources = self.fixed;
        for (key, (template, place)) in &self.per_run {
            let text = scope.render(template).map_err(|error| error.at(place))?;
            let set = match key.as_str() {
                "workers" => parse_workers(&text).map(|workers| resources.workers = Some(workers)),
                "timeout" => parse_timeout(&text).map(|timeout| resources.timeout = Some(timeout)),
                _ => parse_size(&text).map(|memory| resources.memory = Some(memory)),
            };
            set.map_err(|message| place.error(message))?;
        }
        Ok(resources)
    }
}

fn read_expected(node: &Node) -> Result<Expected> {
    let mut expected = Expected::default();
    for item in node.list()? {
        match item.string()?.as_str() {
            "timeout" => expected.timeout = true,
            "out-of-memory" => expected.out_of_memory = true,
            _ => {
                return Err(item
                    .expected("\"timeout\" or \"out-of-memory\"")
                    .help("for an exit code that is a result, use `success-codes`"));
            }
        }
    }
    Ok(expected)
}

fn parse_workers(text: &str) -> ParseResult<u32> {
    text.parse().ok().filter(|workers| *workers > 0).ok_or_else(|| {
        format!("`{text}` is not a number of workers; it must be a whole number from 1")
    })
}

/// Reads a size whose unit is a power of 1024, as in Slurm. A bare number is refused, since Slurm
/// would take it for megabytes and other tools for bytes.
#[expect(clippy::cast_possible_truncation, clippy::cast_sign_loss, reason = "the range is checked")]
pub(crate) fn parse_size(text: &str) -> ParseResult<u64> {
    let upper = text.trim().to_uppercase();
    let short = upper.strip_suffix("IB").or(upper.strip_suffix('B')).unwrap_or(&upper);
    let bytes = "KMGT".chars().zip(1..).find_map(|(unit, power)| {
        Some(short.strip_suffix(unit)?.trim_end().parse::<f64>().ok()? * 1024f64.powi(power))
    });
    bytes.filter(|bytes| (1.0..1e18).contains(bytes)).map(|bytes| bytes as u64).ok_or_else(|| {
        format!(
            "`{text}` is not an amount of memory; write a number and K, M, G or T, such as `4G`"
        )
    })
}

pub(crate) fn parse_gpus(text: &str) -> ParseResult<f64> {
    let is_valid = |gpus: &f64| {
        (0.01..1.0).contains(gpus) || (0.0..=4096.0).contains(gpus) && gpus.fract() == 0.0
    };
    text.parse().ok().filter(is_valid).ok_or_else(|| {
        format!("`{text}` is neither a whole number of GPUs nor a share of one, such as 0.5")
    })
}

pub(crate) fn parse_timeout(text: &str) -> ParseResult<Duration> {
    const CENTURY: Duration = Duration::from_hours(100 * 365 * 24);
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    let duration = seconds
        .or_else(|| humantime::parse_duration(text).ok())
        .filter(|duration| !duration.is_zero());
    duration.map(|duration| duration.min(CENTURY)).ok_or_else(|| {
        format!("`{text}` is not a duration; write seconds, or `90s`, `15m`, `2h 30m`")
    })
}

#[cfg(test)]
mod tests {
    use super::parse_size;

    #[test]
    fn sizes_are_in_powers_of_1024_and_need_a_unit() {
        for (text, bytes) in
            [("4G", 4 << 30), ("1.5 GiB", 3 << 29), ("100mb", 100 << 20), ("8K", 8192)]
        {
            assert_eq!(parse_size(text), Ok(bytes), "{text}");
        }
        for text in ["4096", "0G", "-1G", "infG", "NaNM", "G", "4 gallons"] {
            assert!(parse_size(text).is_err(), "{text}");
        }
    }
}
