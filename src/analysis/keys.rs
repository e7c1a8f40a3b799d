//! The keys of an observation: which it has, which vary, and which are derived from others.

use std::borrow::Borrow;
use std::collections::{BTreeMap, BTreeSet};

use serde_json::Value;

use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::catalog::observation::Observation;
use crate::error::{Error, Result};
use crate::manifest::Experiment;
use crate::model::reporting::RowSource;
use crate::model::target::Target;
use crate::params::{Key, Params, is_within, same};
use crate::runtime::suggest::hint;

pub(crate) const SEED: &str = "seed";
/// Keys that every run has, unless a parameter has the name.
pub(crate) const GROUP: &str = "group";
pub(crate) const EXPERIMENT: &str = "experiment";

/// The run's experiment, with what the command line changed about it other than parameters.
/// Runs that differ in this are neither duplicates nor replicates.
pub(crate) fn experiment_of(entry: &Entry) -> String {
    let Some(recipe) = entry.recipe() else { return entry.name.label().to_owned() };
    let Target { rev, profile, features, .. } = &recipe.target;
    let flag = |(key, spelled): (&str, &str)| {
        let value = match key {
            "rev" => rev.clone()?,
            "profile" => profile.clone(),
            // The label has a hash for what a folder's name cannot hold.
            "features" if spelled.contains('~') => features.join(","),
            "features" => spelled.to_owned(),
            _ => return None,
        };
        Some(format!("{key}={value}"))
    };
    // Only the label tells a flag such as `--rev` from an edit of the manifest, which makes a row mixed.
    let flags =
        entry.name.label().split("+@").skip(1).filter_map(|part| flag(part.split_once('=')?));
    let words = std::iter::once(recipe.experiment.clone())
        .chain(flags)
        .chain(recipe.extra_args.iter().cloned());
    words.collect::<Vec<_>>().join(" ")
}

/// The observation's parameters, less the volatile ones, which make no difference to a result.
pub(crate) fn identity(catalog: &Catalog, observation: &Observation<'_>) -> Params {
    let entry = observation.entry;
    let experiment = catalog.experiment_of(entry);
    let mut params = observation.params().into_owned();
    params.split_off(|key| {
        entry.volatile.get(key).is_some()
            || experiment.is_some_and(|experiment| experiment.settings.is_volatile(key))
    });
    params
}

/// Whether `key` is one of `names`, or lies in a table of one of those names.
pub(crate) fn is_among(key: &str, names: &[String]) -> bool {
    names.iter().any(|name| is_within(key, name))
}

/// Whether `key` is among `sources`, or derived from a key that is.
pub(crate) fn follows(
    catalog: &Catalog,
    observation: &Observation<'_>,
    key: &str,
    sources: &[String],
) -> bool {
    let entry = observation.entry;
    let is_source = |(derived, source): &(&str, &str)| *derived == key && is_among(source, sources);
    derived_row_keys(observation).iter().any(is_source)
        || follows_within(catalog.experiment_of(entry), entry, key, sources, crate::limits::NESTING)
}

/// Each key of a row that is derived from another, with that other key.
pub(crate) fn derived_row_keys(
    observation: &Observation<'_>,
) -> &'static [(&'static str, &'static str)] {
    let source = observation.entry.row_source().filter(|_| observation.is_row());
    source.map(RowSource::derived_keys).unwrap_or_default()
}

/// Whether `key` is one such as Criterion's `benchmark`, and `names` has one of the parts that
/// make it up. The parts then take its place.
pub(crate) fn is_replaced_by_parts(
    observation: &Observation<'_>,
    key: &str,
    names: &[String],
) -> bool {
    derived_row_keys(observation).iter().any(|(part, whole)| *whole == key && is_among(part, names))
}

fn follows_within(
    experiment: Option<&Experiment>,
    entry: &Entry,
    key: &str,
    sources: &[String],
    depth: usize,
) -> bool {
    if is_among(key, sources) {
        return true;
    }
    let mut derivations = experiment.iter().flat_map(|experiment| &experiment.settings.derive);
    let Some((derived, (_, expression))) = derivations.find(|(derived, _)| is_within(key, derived))
    else {
        return false;
    };
    // `--set` can replace a derived value, which then is a setting of its own.
    let was_derived = || {
        let params = entry.actual_params();
        let values = expression.value(derived, &params).ok().zip(params.lookup(derived));
        values.is_some_and(|(expected, actual)| same(&expected, &actual))
    };
    let is_source = |name| follows_within(experiment, entry, name, sources, depth - 1);
    depth > 0 && expression.names().any(is_source) && (entry.declaration.is_some() || was_derived())
}

/// Whether any observation has the key `name`.
pub(crate) fn exists(observations: &[&Observation<'_>], name: &str) -> bool {
    [GROUP, EXPERIMENT].contains(&name) || observations.iter().any(|it| it.has_param(name))
}

/// Refuses a name that is no key of any observation.
pub(crate) fn require(observations: &[&Observation<'_>], names: &[String]) -> Result {
    let unknown = names.iter().find(|name| !exists(observations, name));
    match unknown.zip(observations.last()) {
        Some((name, example)) => {
            Err(Error::usage(format!("no selected run has a parameter `{name}`"))
                .help(hint(name, example.params().keys())))
        }
        None => Ok(()),
    }
}

/// Whether the observations that have `key` have more than one value for it.
pub(crate) fn varies(observations: &[&Observation<'_>], key: &str) -> bool {
    let mut values = observations.iter().filter_map(|observation| observation.param(key));
    values.next().is_some_and(|first| values.any(|value| !same(&first, &value)))
}

/// Every key of `sets`, and whether they differ in it. Lacking a key counts as differing.
pub(crate) fn variation<P: Borrow<Params>>(sets: impl Iterator<Item = P>) -> BTreeMap<Key, bool> {
    let mut seen = BTreeMap::<Key, (Value, usize)>::new();
    let mut total = 0;
    for set in sets {
        total += 1;
        for (key, value) in set.borrow().iter() {
            match seen.get_mut(key) {
                // Once one set is known to differ, the others need not be compared.
                Some((first, agreeing)) if *agreeing + 1 == total => {
                    *agreeing += usize::from(same(first, value));
                }
                Some(_) => {}
                None => drop(seen.insert(key.clone(), (value.clone(), 1))),
            }
        }
    }
    seen.into_iter().map(|(key, (_, agreeing))| (key, agreeing < total)).collect()
}

/// The keys that vary and are not derived from another that varies.
pub(crate) fn independent(catalog: &Catalog, observations: &[&Observation<'_>]) -> Vec<String> {
    let keys = variation(observations.iter().map(|observation| identity(catalog, observation)));
    let varying: Vec<_> =
        keys.into_iter().filter(|(_, varies)| *varies).map(|(key, _)| key.to_string()).collect();
    let is_independent = |key: &&String| {
        let others: Vec<_> = varying.iter().filter(|other| other != key).cloned().collect();
        let mut with_key = observations.iter().filter(|it| it.has_param(key));
        with_key.any(|observation| !follows(catalog, observation, key, &others))
    };
    varying.iter().filter(is_independent).cloned().collect()
}

/// Every key of `sets`.
pub(crate) fn union<'a>(sets: impl Iterator<Item = &'a Params>) -> BTreeSet<Key> {
    let mut names = BTreeSet::new();
    for key in sets.flat_map(Params::keys) {
        if !names.contains(key) {
            names.insert(key.clone());
        }
    }
    names
}

/// Text that is equal exactly for equal sets of keys and values, to group by.
pub(crate) fn fingerprint(params: &Params) -> String {
    let mut text = String::new();
    for (key, value) in params.iter() {
        // Canonical JSON holds no raw control character.
        text.extend([key, "\0", &crate::params::canonical(value), "\0"]);
    }
    text
}
