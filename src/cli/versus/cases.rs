//! Chooses the keys that make cases in `versus`.
//!
//! `compare` takes an experiment's own sweep for contenders. Here the contenders are the two builds,
//! so whatever all experiments sweep makes cases, and can be averaged into one overall change.

use std::collections::BTreeSet;

use crate::analysis::dataset::Dataset;
use crate::analysis::keys::SEED;
use crate::analysis::question::Question;
use crate::catalog::entry::Entry;
use crate::catalog::observation::Observation;
use crate::compare::effect::ENOUGH_REPLICATES;
use crate::model::recipe::REPEAT;
use crate::params::{canonical, overlap};

/// Returns `flags` with the default of `--on`, unless a flag, the `analysis` table or rows decide it.
pub(super) fn with_default(dataset: &Dataset<'_>, flags: &Question) -> Question {
    // A mistake in the table is reported by the comparison.
    let Question { on, by, over, .. } =
        dataset.complete(flags, &mut Vec::new()).unwrap_or_default();
    if !on.is_empty()
        || !flags.on.is_empty()
        || dataset.observations.iter().any(Observation::is_row)
    {
        return flags.clone();
    }
    let entries: Vec<_> =
        dataset.observations.iter().map(|observation| observation.entry).collect();
    let mut keys = swept_by_all(&entries);
    keys.retain(|key| key != REPEAT && !by.iter().chain(&over).any(|other| overlap(key, other)));
    // Two seeds are too few to be evidence, so each is then a case that its repeats judge.
    keys.retain(|key| key != SEED || values(&entries, SEED) < ENOUGH_REPLICATES);
    Question { on: keys, ..flags.clone() }
}

/// The parameters that vary within every experiment, apart from derived ones.
fn swept_by_all(entries: &[&Entry]) -> Vec<String> {
    let name = |entry: &Entry| entry.experiment().map(|experiment| experiment.name.clone());
    let experiments: Vec<_> = entries.chunk_by(|left, right| name(left) == name(right)).collect();
    let is_swept = |key: &str, runs: &[&Entry]| {
        let is_derived = runs[0]
            .experiment()
            .is_some_and(|it| it.settings.derive.keys().any(|own| overlap(own, key)));
        !is_derived && runs.iter().all(|run| run.params.get(key).is_some()) && values(runs, key) > 1
    };
    let keys = entries.first().into_iter().flat_map(|first| first.params.keys());
    keys.filter(|key| experiments.iter().all(|runs| is_swept(key, runs)))
        .map(ToString::to_string)
        .collect()
}

/// The number of different values of `key`.
fn values(entries: &[&Entry], key: &str) -> usize {
    let values = entries.iter().filter_map(|entry| entry.params.get(key));
    values.map(canonical).collect::<BTreeSet<_>>().len()
}
