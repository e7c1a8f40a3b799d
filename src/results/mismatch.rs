//! What differs between two runs' parameters, metrics and files.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::path::Path;
use std::sync::LazyLock;

use globset::GlobSet;
use regex::Regex;
use serde::Serialize;
use serde_json::Value;

use crate::model::record::Record;
use crate::params::{Params, same};
use crate::store::metrics;
use crate::store::run_dir::{self, METRICS, RunDir};

/// Larger files are compared as bytes, whatever the tolerance.
const MAX_TEXT: u64 = 64 << 20;

#[derive(Serialize)]
pub(crate) struct Mismatch {
    pub(crate) kind: &'static str,
    pub(crate) name: String,
    pub(crate) left: Option<Value>,
    pub(crate) right: Option<Value>,
}

impl Mismatch {
    pub(crate) fn new(
        kind: &'static str,
        name: impl Into<String>,
        left: Option<Value>,
        right: Option<Value>,
    ) -> Self {
        Self { kind, name: name.into(), left, right }
    }
}

impl std::fmt::Display for Mismatch {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let show = |value: &Option<Value>| {
            value.as_ref().map_or_else(
                || "(none)".to_owned(),
                |value| {
                    if self.kind == "param" {
                        value.to_string()
                    } else {
                        crate::params::plain(value)
                    }
                },
            )
        };
        formatter.write_str(&crate::text::printable(&format!(
            "{:<6}  {}: {} → {}",
            self.kind,
            self.name,
            show(&self.left),
            show(&self.right)
        )))
    }
}

pub(crate) fn params(kind: &'static str, left: &Params, right: &Params) -> Vec<Mismatch> {
    left.differing(right)
        .map(|key| Mismatch::new(kind, &**key, left.get(key).cloned(), right.get(key).cloned()))
        .collect()
}

#[derive(Default)]
pub(crate) struct MatchRules {
    /// Relative, or absolute for numbers below 1.
    pub(crate) tolerance: f64,
    /// Files and metrics.
    pub(crate) ignored: GlobSet,
}

impl MatchRules {
    /// The verdict of `reproduce`: nothing, if the repetition gave what the original did.
    pub(crate) fn repetition(
        &self,
        original: (&RunDir, &Record),
        repeated: (&RunDir, &Record),
    ) -> Vec<Mismatch> {
        let [then, now] =
            [original.1.state, repeated.1.state].map(|state| Some(state.word().into()));
        let state = (then != now).then(|| Mismatch::new("run", "state", then, now));
        state
            .into_iter()
            .chain(self.metrics(original, repeated))
            .chain(self.files(original.0, repeated.0))
            .collect()
    }

    fn is_close(&self, left: f64, right: f64) -> bool {
        let gap = (left - right).abs();
        left.total_cmp(&right).is_eq()
            || left.is_nan() && right.is_nan()
            || gap.is_finite() && gap <= self.tolerance * left.abs().max(right.abs()).max(1.0)
    }

    fn agrees(&self, left: &Value, right: &Value) -> bool {
        match (left, right) {
            (Value::Array(left), Value::Array(right)) => {
                left.len() == right.len()
                    && left.iter().zip(right).all(|(left, right)| self.agrees(left, right))
            }
            _ => {
                same(left, right)
                    || self.tolerance > 0.0
                        && left
                            .as_f64()
                            .zip(right.as_f64())
                            .is_some_and(|(left, right)| self.is_close(left, right))
            }
        }
    }

    pub(crate) fn metrics(
        &self,
        left: (&RunDir, &Record),
        right: (&RunDir, &Record),
    ) -> Vec<Mismatch> {
        let [first, second] =
            [left, right].map(|(dir, record)| metrics::latest(dir, &record.captured));
        let mut differences = params("metric", &first, &second);
        differences.retain(|difference| {
            !difference
                .left
                .as_ref()
                .zip(difference.right.as_ref())
                .is_some_and(|(left, right)| self.agrees(left, right))
        });
        // A curve may differ though it ends alike.
        let others = metrics::curves(right.0);
        for (name, curve) in metrics::curves(left.0) {
            let other = others.get(&name).map_or(&[][..], Vec::as_slice);
            let agrees = |index: &usize| {
                curve.get(*index).zip(other.get(*index)).is_some_and(|(left, right)| {
                    left.0.total_cmp(&right.0).is_eq() && self.is_close(left.1, right.1)
                })
            };
            if let Some(index) = (0..curve.len().max(other.len()))
                .find(|index| !agrees(index))
                .filter(|_| differences.iter().all(|known| known.name != *name))
            {
                let point = |curve: &[(f64, f64)]| {
                    curve.get(index).map(|(step, value)| format!("{value} at step {step}").into())
                };
                differences.push(Mismatch::new("metric", &*name, point(&curve), point(other)));
            }
        }
        differences.retain(|difference| !self.ignored.is_match(&difference.name));
        differences
    }

    pub(crate) fn files(&self, left: &RunDir, right: &RunDir) -> Vec<Mismatch> {
        // Metric files are compared by their meaning, unless nothing in them could be read.
        let has_metrics = !metrics::latest(left, &std::collections::BTreeMap::new()).is_empty();
        let is_output = |file: &std::path::PathBuf| {
            !(run_dir::is_ours(&file.to_string_lossy())
                || has_metrics && METRICS.iter().any(|name| file == Path::new(name))
                || self.ignored.is_match(file))
        };
        let files: BTreeSet<_> =
            left.files().into_iter().chain(right.files()).filter(is_output).collect();
        let differing = files.into_iter().filter_map(|file| {
            let paths = [left, right].map(|dir| dir.path().join(&file));
            let [first, second] = paths.each_ref().map(|path| summary(path));
            ((first.is_none() || first != second) && !self.is_same_text(&paths)).then(|| {
                Mismatch::new(
                    "file",
                    file.to_string_lossy(),
                    first.map(Value::from),
                    second.map(Value::from),
                )
            })
        });
        differing.collect()
    }

    /// The same but for numbers within the tolerance.
    fn is_same_text(&self, paths: &[std::path::PathBuf; 2]) -> bool {
        static NUMBER: LazyLock<Option<Regex>> =
            LazyLock::new(|| Regex::new(r"-?[0-9]+(\.[0-9]+)?([eE][-+]?[0-9]+)?").ok());
        let read = |path: &std::path::PathBuf| {
            path.metadata()
                .ok()
                .filter(|metadata| self.tolerance > 0.0 && metadata.len() <= MAX_TEXT)
                .and_then(|_| fs::read_to_string(path).ok())
        };
        let ([Some(left), Some(right)], Some(number)) =
            (paths.each_ref().map(read), NUMBER.as_ref())
        else {
            return false;
        };
        let value = |found: regex::Match<'_>| found.as_str().parse().unwrap_or(f64::NAN);
        number.split(&left).eq(number.split(&right))
            && number
                .find_iter(&left)
                .zip(number.find_iter(&right))
                .all(|(left, right)| self.is_close(value(left), value(right)))
    }
}

fn summary(path: &Path) -> Option<String> {
    let mut hasher = blake3::Hasher::new();
    hasher.update_reader(File::open(path).ok()?).ok()?;
    Some(format!("{} bytes with hash {}", hasher.count(), &hasher.finalize().to_hex()[..16]))
}
