//! How much independent evidence a set of replicates is.
//!
//! Ten repeats of each of three seeds are three pieces of evidence, not thirty. So the values of
//! one key are the units, and the runs that share a value count as one. Of several keys, the one
//! that leaves the most doubt decides. `repeat` decides only where no other key varies.

use std::collections::BTreeSet;

use super::keys::{self, SEED};
use crate::catalog::observation::Observation;
use crate::model::recipe::REPEAT;
use crate::params::canonical;
use crate::stats::mean::Stats;
use crate::stats::student::{LEVEL, Sample};
use crate::text::count;

/// The replicates of one case, each with its value.
pub(crate) type Stratum<'a> = Vec<(&'a Observation<'a>, f64)>;

/// Replicates as evidence.
pub(crate) struct Units<'k> {
    /// The key whose values are the units.
    pub(crate) key: &'k str,
    pub(crate) sample: Sample<String>,
}

/// Returns `None` unless some key of `over` has two values or more in every stratum.
pub(crate) fn units<'k>(strata: &[Stratum<'_>], over: &'k [String]) -> Option<Units<'k>> {
    let by_key = |key: &'k String| {
        let tagged = |stratum: &Stratum<'_>| {
            stratum.iter().map(|(it, value)| (unit_of(it, key), *value)).collect()
        };
        Some(Units { key, sample: Sample::of(strata.iter().map(tagged).collect())? })
    };
    most_doubtful(over, by_key, |units| units.sample.variance())
}

/// The mean and spread of the finite values of one case. The interval counts only independent evidence.
pub(crate) fn stats(mut replicates: Stratum<'_>, over: &[String]) -> Stats {
    replicates.retain(|(_, value)| value.is_finite());
    let stats = Stats::of(replicates.iter().map(|(_, value)| *value));
    if over.len() == 1 && !replicates.iter().any(|(observation, _)| observation.is_row()) {
        return stats;
    }
    Stats { ci95: units(&[replicates], over).map(|it| it.sample.estimate().margin(LEVEL)), ..stats }
}

/// Of what `by_key` makes of each key of `over`, the one with the most `doubt`.
/// `repeat` is tried only if no other key gives anything.
pub(crate) fn most_doubtful<'k, T>(
    over: &'k [String],
    by_key: impl Fn(&'k String) -> Option<T>,
    doubt: impl Fn(&T) -> f64,
) -> Option<T> {
    let outer = over.iter().filter(|key| *key != REPEAT).filter_map(&by_key);
    let outer = outer.max_by(|left, right| doubt(left).total_cmp(&doubt(right)));
    outer.or_else(|| by_key(over.iter().find(|key| *key == REPEAT)?))
}

/// The unit of an observation by `key`. Only a run's own parameters count, because rows that one
/// process printed share its luck.
pub(crate) fn unit_of(observation: &Observation<'_>, key: &str) -> String {
    let value = match observation.entry.actual_params().lookup(key) {
        Some(value) => canonical(&value),
        None if key == keys::EXPERIMENT => keys::experiment_of(observation.entry),
        None if key == keys::GROUP => observation.entry.name.group().to_owned(),
        None => String::new(),
    };
    format!("{key}={value}")
}

/// The keys of `over` in which some of these replicates of one case differ.
pub(crate) fn varying_keys<'k>(
    replicates: &[&Observation<'_>],
    over: &'k [String],
) -> BTreeSet<&'k str> {
    over.iter().map(String::as_str).filter(|key| keys::varies(replicates, key)).collect()
}

/// Such as `5 seeds`, or `3 values of fold`.
pub(crate) fn counted(number: usize, key: &str) -> String {
    match key {
        SEED | REPEAT => count(number, key),
        _ => format!("{} of {key}", count(number, "value")),
    }
}
