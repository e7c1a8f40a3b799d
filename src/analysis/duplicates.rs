//! Runs that did the same work, of which only one may count.

use std::collections::{HashMap, HashSet};

use rayon::prelude::*;

use super::keys;
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::catalog::observation::Observation;
use crate::text::{count, some_of};

/// Keeps one run per experiment and set of parameters: a declared one, else the newest.
/// A run that has yet to start gives way to any that has. Returns the observations of the others.
pub(crate) fn split_off<'a>(
    catalog: &Catalog,
    observations: &mut Vec<Observation<'a>>,
) -> Vec<Observation<'a>> {
    let mut entries: Vec<_> = observations.iter().map(|observation| observation.entry).collect();
    entries.dedup_by_key(|entry| std::ptr::from_ref(*entry));
    // The plan gives each declared run parameters of its own.
    if entries.iter().all(|entry| entry.declaration.is_some() && !entry.is_changed()) {
        return Vec::new();
    }
    let work = |entry: &&'a Entry| {
        let params = keys::identity(catalog, &Observation::without_metrics(entry));
        (entry.name.group(), keys::experiment_of(entry), keys::fingerprint(&params))
    };
    let precedence = |entry: &Entry| {
        let started = entry.summary().and_then(|summary| summary.started);
        (started.is_some(), entry.declaration.is_some(), !entry.is_changed(), started)
    };
    let works: Vec<_> = entries.par_iter().map(work).collect();
    let mut best = HashMap::with_capacity(works.len());
    for (entry, work) in entries.into_iter().zip(&works) {
        let holder = best.entry(work).or_insert(entry);
        if precedence(entry) > precedence(holder) {
            *holder = entry;
        }
    }
    let kept: HashSet<_> = best.into_values().map(|entry| &entry.name).collect();
    observations.extract_if(.., |observation| !kept.contains(&observation.entry.name)).collect()
}

/// Names the runs that `split_off` returned.
pub(crate) fn warning(duplicates: &[Observation<'_>]) -> Option<String> {
    let stored = duplicates.iter().map(|it| it.entry).filter(|entry| entry.is_stored());
    let mut names: Vec<_> = stored.map(|entry| &entry.name).collect();
    names.dedup();
    (!names.is_empty()).then(|| {
        let runs = count(names.len(), "run");
        format!("left out {runs} whose parameters another run has too: {}", some_of(&names))
    })
}
