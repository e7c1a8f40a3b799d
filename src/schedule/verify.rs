//! Checks an experiment's runs before any starts: their parameters, their programs, and whether a
//! typed program accepts them.

use crate::build::builds::Builds;
use crate::build::typed;
use crate::catalog::entry::Entry;
use crate::error::Result;
use crate::model::recipe::Recipe;
use crate::plan::Declaration;
use crate::plan::problems::Problems;

/// Which runs a typed program must accept.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum MustAccept {
    All,
    /// A program may refuse part of a search's space, where the trials then count as bad.
    Some,
}

/// Adds to `problems` what is wrong with `entries`, which are runs of one experiment.
pub(super) fn verify(
    entries: &[Entry],
    must_accept: MustAccept,
    builds: &Builds<'_>,
    workspace: &str,
    problems: &mut Problems,
) -> Result {
    let Some(place) = entries.first().and_then(Entry::experiment).map(|it| &it.place) else {
        return Ok(());
    };
    // Each variant of a typed program is asked once, about the runs that have no problem so far.
    let mut sound: Vec<(&Recipe, Vec<&Entry>)> = Vec::new();
    for entry in entries {
        let Some(declaration @ Declaration { resolver, recipe, .. }) = &entry.declaration else {
            continue;
        };
        let mut errors = if entry.problems.is_empty() {
            resolver.verify(&entry.params.merged(&entry.volatile), entry.name.label())
        } else {
            entry.problems.clone()
        };
        if declaration.has_program() {
            errors.extend(builds.verify(&recipe.target).err().map(|error| error.at(place)));
        }
        if recipe.typed && entry.problems.is_empty() {
            match sound.iter_mut().find(|(known, _)| known.target == recipe.target) {
                Some((_, entries)) => entries.push(entry),
                None => sound.push((recipe, vec![entry])),
            }
        }
        problems.extend(errors, Some(&entry.name));
    }
    for (recipe, entries) in sound {
        let target = &recipe.target;
        let sets = entries.iter().map(|entry| {
            recipe.for_program(entry.params.merged(&entry.volatile)).in_workspace(workspace)
        });
        let refusals = typed::validate(&*builds.get(target)?, target, sets)?;
        if must_accept == MustAccept::Some && refusals.len() < entries.len() {
            continue;
        }
        for (index, message) in refusals {
            problems.add(place.error(message), entries.get(index).map(|entry| &entry.name));
        }
    }
    Ok(())
}
