//! Putting the runs of a launch in the fair order.

use std::collections::HashMap;
use std::sync::Arc;

use super::decision::RunReason;
use crate::analysis::order::{StartRank, turns};
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::catalog::judge::Judge;

/// Sorts `runs` by their turns. A run still comes after those that it needs.
pub(super) fn sort_fairly(
    catalog: &Catalog,
    runs: &mut [(RunReason, Entry)],
    judge: &mut Judge<'_>,
) {
    let entries: Vec<_> = runs.iter().map(|(_, entry)| entry).collect();
    let (mut turn_of, mut latest_of_needs) = (HashMap::new(), HashMap::new());
    for (entry, own) in entries.iter().zip(turns(catalog, &entries)) {
        let needs = judge.needs.of(entry).unwrap_or_default();
        let latest: Option<StartRank> = *latest_of_needs
            .entry(Arc::as_ptr(&needs))
            .or_insert_with(|| needs.iter().filter_map(|run| turn_of.get(run).copied()).max());
        // Runs that wait for the same needed run keep their order among themselves.
        turn_of.insert(entry.name.clone(), latest.map_or(own, |latest| own.max(latest)));
    }
    runs.sort_by_cached_key(|(_, entry)| turn_of[&entry.name]);
}
