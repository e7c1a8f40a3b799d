//! Chooses which versions of set-aside runs come back, and brings them back.

use std::collections::BTreeMap;

use super::aside::set_aside;
use crate::catalog::Catalog;
use crate::error::{Error, Result, shown};
use crate::runtime::suggest::hint;
use crate::store::Store;
use crate::store::aside::{Aside, Why};
use crate::store::claim::Slot;

/// Lists the set-aside runs that match `words`, and `ids` if any are given, oldest first. With
/// `must_match` it is an error if a word or the ids match nothing.
pub(crate) fn select(
    catalog: &Catalog,
    words: &[String],
    ids: &[String],
    must_match: bool,
) -> Result<Vec<Aside>> {
    let mut asides = catalog.store.asides();
    let names: Vec<_> = asides.iter().map(|aside| aside.note.name.regular().to_owned()).collect();
    let groups: Vec<_> = catalog
        .group_names()
        .into_iter()
        .chain(asides.iter().map(|aside| aside.note.name.group().to_owned()))
        .collect();
    // The path of a deleted run leads nowhere, so it is read as text.
    let root = format!("{}/", shown(catalog.store.root()));
    let words: Vec<_> =
        words.iter().map(|word| word.strip_prefix(&root).unwrap_or(word).to_owned()).collect();
    let selector = catalog.selector_among(&words, &groups);
    let has_id = |aside: &Aside| {
        aside
            .run()
            .record()
            .is_some_and(|record| ids.iter().any(|id| id.len() >= 4 && record.id.starts_with(id)))
    };
    asides.retain(|aside| {
        selector.matches(aside.note.name.regular()) && (ids.is_empty() || has_id(aside))
    });
    if must_match && (asides.is_empty() || selector.unmatched().is_some()) {
        let what = selector.unmatched().map_or_else(|| ids.join(", "), str::to_owned);
        let help = if names.is_empty() {
            "nothing is set aside".to_owned()
        } else {
            format!("`cargo exp restore --list` shows what is; {}", hint(&what, &names))
        };
        return Err(
            Error::usage(format!("no deleted or superseded run matches `{what}`")).help(help)
        );
    }
    Ok(asides)
}

/// Picks the latest version of each run. `is_exact` says that the user named versions by their ids.
pub(crate) fn choose<'a>(store: &Store, asides: &'a [Aside], is_exact: bool) -> Vec<&'a Aside> {
    let latest: BTreeMap<_, _> = asides.iter().map(|aside| (&aside.note.name, aside)).collect();
    let mut latest: Vec<_> = latest.into_values().collect();
    let is_vacant = |aside: &&Aside| !store.run(&aside.note.name).has_record();
    // Undoing a `delete` must not also swap other runs for their older versions.
    if !is_exact && latest.iter().any(is_vacant) {
        latest.retain(is_vacant);
    }
    latest
}

/// Restores a run. One that stands in its place is set aside in turn, and the result says whether
/// one did.
pub(crate) fn bring_back(catalog: &Catalog, slot: &Slot, aside: &Aside) -> Result<bool> {
    let name = &aside.note.name;
    let dir = catalog.store.run(name);
    let is_taken = dir.has_record();
    if let Some(outer) = catalog.store.enclosing_run(name) {
        return Err(Error::failure(format!("{name} would lie inside the run {outer}"))
            .help("set that aside first with `cargo exp delete`"));
    }
    if is_taken {
        set_aside(catalog, slot, name, Why::Superseded)?;
    } else if dir.is_foreign() {
        return Err(Error::failure(format!("other runs or files stand where {name} belongs"))
            .help("set the runs aside with `cargo exp delete`, or move the files"));
    }
    catalog.store.bring_back(aside).map(|()| is_taken)
}
