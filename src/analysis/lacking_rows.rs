//! The rows that a run lacks because it failed, was stopped or has yet to end.
//!
//! No declaration says which rows a run would have reported. Those that other runs report for the
//! same problem stand in for them, so that a crash counts as unsolved and not as a shorter table.

use std::collections::{HashMap, HashSet};

use super::keys::fingerprint;
use super::roles::Roles;
use crate::catalog::Catalog;
use crate::catalog::observation::Observation;
use crate::model::state::State;

/// An observation without metrics for each row that the unfinished runs among `observations` lack.
pub(super) fn of<'a>(
    catalog: &Catalog,
    observations: &[Observation<'a>],
    roles: &Roles,
) -> Vec<Observation<'a>> {
    let is_short =
        |it: &Observation<'_>| it.entry.row_source().is_some() && it.entry.state != State::Done;
    if !observations.iter().any(is_short) {
        return Vec::new();
    }
    let problem = |run: &Observation<'_>| {
        let keys = roles.divide(catalog, run);
        [fingerprint(&keys.panel), fingerprint(&keys.case)]
    };
    let experiment = |run: &Observation<'a>| run.entry.recipe().map(|recipe| &recipe.experiment);
    let runs: Vec<_> = observations.chunk_by(|_, next| next.is_row()).collect();
    let mut by_problem = HashMap::<_, Vec<_>>::new();
    for run in runs.iter().filter(|run| run.len() > 1) {
        by_problem.entry(problem(&run[0])).or_default().push(*run);
    }
    let mut lacking = Vec::new();
    for run in runs.iter().filter(|run| is_short(&run[0])) {
        let peers = by_problem.get(&problem(&run[0])).unwrap_or(&runs);
        // Where rows make contenders, another experiment's rows are other contenders.
        let is_model = |peer: &&&[Observation<'a>]| {
            experiment(&peer[0]) == experiment(&run[0]) || !makes_contenders(catalog, peer, roles)
        };
        let mut seen: HashSet<_> =
            run.iter().filter_map(Observation::row_keys).map(fingerprint).collect();
        let rows =
            peers.iter().filter(is_model).flat_map(|peer| *peer).filter_map(Observation::row_keys);
        let new = rows.filter(|keys| seen.insert(fingerprint(keys)));
        lacking.extend(new.map(|keys| Observation::lacking_row(run[0].entry, keys.clone())));
    }
    lacking
}

/// Whether the run's rows are of several contenders. `run` is its observation and those of its rows.
fn makes_contenders(catalog: &Catalog, run: &[Observation<'_>], roles: &Roles) -> bool {
    let mut contenders = run.iter().skip(1).map(|row| roles.divide(catalog, row).contender);
    contenders.next().is_some_and(|first| contenders.any(|other| other != first))
}
