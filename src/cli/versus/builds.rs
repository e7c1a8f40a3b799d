//! Tells the runs of the two sides apart, and says what is notable about their builds.

use std::collections::BTreeSet;

use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::error::{Error, Result};
use crate::model::provenance::Provenance;
use crate::model::state::State;

pub(super) fn is_of_revision(entry: &Entry) -> bool {
    entry.recipe().is_some_and(|recipe| recipe.target.rev.is_some())
}

/// Fails if every run of the revision failed. A gate must not pass against such a baseline.
pub(super) fn require_baseline(entries: &[Entry], revision: &str) -> Result {
    if entries.iter().any(|entry| is_of_revision(entry) && entry.state != State::Failed) {
        return Ok(());
    }
    Err(Error::usage(format!(
        "no run succeeded at {revision}, so there is nothing to compare with"
    ))
    .help("name a revision at which the selected runs work"))
}

/// Sentences on the builds: that they are the same, or that one has uncommitted changes.
pub(super) fn remarks<'a>(
    catalog: &Catalog,
    entries: impl Iterator<Item = &'a Entry>,
    revision: &str,
) -> Vec<String> {
    let (mut binaries, mut gits) = ([BTreeSet::new(), BTreeSet::new()], [None, None]);
    for entry in entries {
        let side = usize::from(is_of_revision(entry));
        let binary = entry.origin().and_then(|origin| origin.resolved.binary.clone());
        if binary.is_some_and(|binary| binaries[side].insert(binary)) {
            let attempt = catalog.record(&entry.name).and_then(|mut record| record.attempts.pop());
            gits[side] = attempt.and_then(|attempt| Provenance::of(&attempt).git);
        }
    }
    let is_dirty = gits[0].as_ref().is_some_and(|git| git.dirty);
    let commits = gits.map(|git| git?.commit);
    let sameness = if binaries[0] == binaries[1] {
        Some("Both builds are the same binary, so any difference is noise.".to_owned())
    } else {
        (!is_dirty && commits[0] == commits[1]).then(|| {
            format!("The working tree is {revision} itself, so both builds have the same source.")
        })
    };
    let dirt =
        is_dirty.then(|| "The working tree was built with its uncommitted changes.".to_owned());
    sameness.into_iter().chain(dirt).collect()
}
