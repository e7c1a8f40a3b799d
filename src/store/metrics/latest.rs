//! Keeps the last value of each metric, which is the run's result.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use super::sample::{MAX_NAMES, MetricSample, Rank};
use crate::formats::printed::from_number;
use crate::model::recent::Recent;
use crate::params::{Key, Params};

/// The last value of each metric, from the latest attempt and strongest source that has one.
#[derive(Default)]
pub(crate) struct Latest {
    values: BTreeMap<Key, (Rank, Value)>,
    /// The metrics that were null before they had a value, or between two values.
    optional: BTreeSet<Key>,
    /// The metrics that were null after their last value.
    withdrawn: BTreeSet<Key>,
    /// Why a file was not read, or not all of it.
    pub(crate) problem: Option<String>,
}

impl Latest {
    pub(super) fn add(&mut self, mut sample: MetricSample) {
        sample.take_step();
        for (name, value) in sample.values {
            match self.values.get(&name) {
                None if self.values.len() == MAX_NAMES => {
                    self.problem.get_or_insert_with(|| {
                        format!("it reports more names than the limit of {MAX_NAMES}")
                    });
                }
                Some((rank, _)) if *rank > sample.rank => {}
                // `serde_json` writes `None` as null, which must not erase an earlier value.
                Some((_, known)) if value.is_null() && !known.is_null() => {
                    self.withdrawn.insert(name);
                }
                known => {
                    if self.withdrawn.remove(&name)
                        || known.is_some_and(|(_, known)| known.is_null())
                    {
                        self.optional.insert(name.clone());
                    }
                    self.values.insert(name, (sample.rank, value));
                }
            }
        }
    }

    /// Whether `name` had a value on every line and then became null, which is how `serde_json`
    /// writes NaN. Its value here is the last one before that. A metric that is null now and then,
    /// like a validation loss, does not count.
    pub(crate) fn ends_as_null(&self, name: &str) -> bool {
        self.withdrawn.contains(name) && !self.optional.contains(name)
    }

    /// Returns the first metric that `ends_as_null`.
    pub(crate) fn may_have_diverged(&self) -> Option<&Key> {
        self.withdrawn.iter().find(|name| self.ends_as_null(name))
    }

    /// Yields each name, with the index of the attempt that reported it.
    pub(crate) fn attempts(&self) -> impl Iterator<Item = (&Key, usize)> {
        self.values.iter().map(|(name, (rank, _))| (name, rank.attempt))
    }

    pub(crate) fn into_values(self) -> Params {
        thread_local! {
            static NAMES: Recent<Key> = const { Recent::new() };
        }
        let mut values = Params::default();
        for (name, (_, value)) in self.values {
            let name = NAMES.with(|names| {
                names.find(|known| *known == name).unwrap_or_else(|| names.add(name))
            });
            values.insert(name, if value.is_null() { from_number(f64::NAN) } else { value });
        }
        values
    }
}
