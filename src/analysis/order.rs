//! The fair order in which to start runs.
//!
//! A machine's speed drifts. If all runs of one contender came before those of another, the drift
//! would look like a difference between them. So runs start round by round, within a round case by
//! case, and within a case the contenders take turns to go first.

use std::collections::{BTreeMap, HashMap};

use super::dataset::Dataset;
use super::keys;
use super::question::Question;
use super::roles::Roles;
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::catalog::observation::Observation;

/// A run's place in the order. The fields are compared from first to last.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct StartRank {
    repeat: u64,
    /// Which of its other replicates, such as seeds, it is.
    replicate: usize,
    group: usize,
    case: usize,
    place: usize,
}

/// The turn of each of `entries`, which are in the order of their declarations.
pub(crate) fn turns(catalog: &Catalog, entries: &[&Entry]) -> Vec<StartRank> {
    let mut groups = Vec::<(&str, Vec<usize>)>::new();
    for (index, entry) in entries.iter().enumerate() {
        let name = entry.name.regular().split('/').next().unwrap_or_default();
        match groups.iter_mut().rfind(|(known, _)| *known == name) {
            Some((_, members)) => members.push(index),
            None => groups.push((name, vec![index])),
        }
    }
    let mut turns = vec![StartRank::default(); entries.len()];
    for (group, (_, members)) in groups.into_iter().enumerate() {
        let observations =
            members.iter().map(|index| Observation::without_metrics(entries[*index]));
        let dataset = Dataset::with_duplicates(catalog, observations.collect());
        for (index, turn) in members.into_iter().zip(within_group(&dataset)) {
            turns[index] = StartRank { group, ..turn };
        }
    }
    turns
}

fn within_group(dataset: &Dataset<'_>) -> Vec<StartRank> {
    let observations = dataset.all();
    let positions = roles(dataset).positions(dataset.catalog, &observations);
    let (mut replicates, mut meetings) = (HashMap::new(), HashMap::new());
    let mut turns = Vec::with_capacity(observations.len());
    for (observation, position) in observations.iter().zip(positions) {
        let (entry, case) = (observation.entry, position.case);
        let repeat = entry.declaration.as_ref().map_or(0, |it| it.recipe.round(&entry.params));
        let replicate =
            take_next(replicates.entry((repeat, case, position.contender)).or_default());
        let place = take_next(meetings.entry((repeat, replicate, case)).or_default());
        turns.push(StartRank { repeat, replicate, group: 0, case, place });
    }
    for turn in &mut turns {
        let contenders = meetings[&(turn.repeat, turn.replicate, turn.case)];
        let first = usize::try_from(turn.repeat).unwrap_or(0) + turn.replicate + turn.case;
        turn.place = (turn.place + contenders - first % contenders) % contenders;
    }
    turns
}

fn take_next(counter: &mut usize) -> usize {
    *counter += 1;
    *counter - 1
}

/// The roles that `compare` would give, with panels as cases. A mistake in the `analysis` table holds up no launch.
fn roles(dataset: &Dataset<'_>) -> Roles {
    let (catalog, observations) = (dataset.catalog, dataset.all());
    let question = dataset.complete(&Question::default(), &mut Vec::new()).unwrap_or_default();
    let mut roles = Roles::assign(catalog, &observations, &question).unwrap_or_default();
    roles.on.append(&mut roles.by);
    if question.on.is_empty() {
        let mut likely = likely_cases(&observations);
        likely.retain(|key| !roles.names(key));
        roles.on.extend(likely);
    }
    roles
}

/// Keys that a later `--on` may well name: axes of files, and parameters that several experiments all have.
fn likely_cases(observations: &[&Observation<'_>]) -> Vec<String> {
    let mut examples = BTreeMap::new();
    for entry in observations.iter().map(|observation| observation.entry) {
        examples.entry(entry.recipe().map(|recipe| &recipe.experiment)).or_insert(entry);
    }
    let is_likely = |key: &str| {
        let is_file = |entry: &&Entry| entry.recipe().is_some_and(|it| it.files.contains_key(key));
        let is_swept = |experiment: Option<&String>| {
            let is_own =
                |it: &&&Observation<'_>| it.entry.recipe().map(|it| &it.experiment) == experiment;
            keys::varies(&observations.iter().filter(is_own).copied().collect::<Vec<_>>(), key)
        };
        examples.values().any(is_file)
            || examples.len() > 1 && examples.keys().copied().all(is_swept)
    };
    let keys = keys::union(examples.values().map(|entry| &entry.params));
    keys.iter().filter(|key| is_likely(key)).map(ToString::to_string).collect()
}
