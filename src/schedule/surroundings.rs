//! Checks that what a run reads will be there: its inputs, and the needed runs that its
//! placeholders name.

use std::collections::HashMap;

use crate::catalog::entry::Entry;
use crate::catalog::inputs::InputPath;
use crate::catalog::judge::Judge;
use crate::catalog::{Catalog, needs};
use crate::error::Place;
use crate::manifest::settings::Settings;
use crate::model::scope::only_of_group;
use crate::plan::problems::Problems;

/// Checks the runs of each experiment. An input may be missing while a needed run is yet to make
/// it; with `may_redo`, that holds even for needed runs that are done.
pub(super) fn verify_surroundings<'e>(
    catalog: &Catalog,
    experiments: impl Iterator<Item = &'e [Entry]>,
    may_redo: bool,
    judge: &mut Judge<'_>,
    problems: &mut Problems,
) {
    let mut found = HashMap::new();
    let mut are_done = HashMap::new();
    for entries in experiments {
        let Some(experiment) = entries.first().and_then(Entry::experiment) else { continue };
        let groups = groups_named(&experiment.settings);
        let place =
            experiment.settings.inputs.first().map_or(&experiment.place, |(_, place)| place);
        for entry in entries.iter().filter(|entry| entry.problems.is_empty()) {
            // Whatever fails here is reported with the needs, or with the placeholders.
            let Ok(needs) = judge.needs.of(entry) else { continue };
            for (group, place) in groups
                .iter()
                .filter(|(group, _)| entry.params.lookup(&format!("needs.{group}")).is_none())
            {
                problems.extend(
                    only_of_group(&needs, group)
                        .err()
                        .map(|error| error.at(place))
                        .into_iter()
                        .collect(),
                    Some(&entry.name),
                );
            }
            let inputs = judge.inputs_of(entry).unwrap_or_default();
            if inputs.is_empty()
                || !*are_done.entry(needs).or_insert_with_key(|needs| {
                    needs.is_empty()
                        || !may_redo && needs::fingerprint(&catalog.store, needs).is_ok()
                })
            {
                continue;
            }
            for input in inputs {
                if let Err(error) = found.entry(input).or_insert_with_key(InputPath::require) {
                    problems.add(error.clone().at(place), Some(&entry.name));
                }
            }
        }
    }
}

/// The groups that placeholders of the form `{needs.GROUP}` name, and where they stand.
fn groups_named(settings: &Settings) -> Vec<(String, &Place)> {
    let words = settings
        .args
        .iter()
        .chain(&settings.wrapper)
        .chain(&settings.inputs)
        .map(|(template, place)| (template, place));
    let templates =
        words.chain(settings.env.values().map(|(_, template, place)| (template, place)));
    let names = templates
        .flat_map(|(template, place)| template.names().into_iter().map(move |name| (name, place)));
    names
        .filter_map(|(name, place)| Some((name.strip_prefix("needs.")?.to_owned(), place)))
        .collect()
}
