//! Removes the garbage that the user has agreed to.

use std::collections::HashSet;
use std::time::Duration;

use super::aside::set_aside;
use super::garbage::{self, Garbage, GarbageKind};
use crate::catalog::Catalog;
use crate::error::Result;
use crate::store::aside::{self, Why};
use crate::store::files;

/// Removes those of `agreed` that still are garbage, and returns them.
pub(crate) fn collect(
    catalog: &Catalog,
    agreed: &[Garbage],
    min_age: Duration,
) -> Result<Vec<Garbage>> {
    // Work may have started while the user was thinking.
    catalog.scheduler.forget();
    let agreed: HashSet<_> = agreed.iter().collect();
    let mut runs = garbage::runs(catalog, min_age)?;
    runs.retain(|run| agreed.contains(run));
    // Set-aside runs go first. They need no claim, and so no space on a disk that may be full.
    let (mut removed, temporary): (Vec<_>, _) =
        runs.into_iter().partition(|run| run.kind == GarbageKind::Aside);
    removed.iter().try_for_each(|run| aside::purge(&run.path))?;
    removed.extend(remove_unused(catalog, &agreed)?);
    if !temporary.is_empty() {
        removed.extend(remove_temporary(catalog, temporary)?);
        removed.extend(remove_unused(catalog, &agreed)?);
    }
    Ok(removed)
}

fn remove_temporary(catalog: &Catalog, runs: Vec<Garbage>) -> Result<Vec<Garbage>> {
    let registration = catalog.store.register(None)?;
    let slot = registration.slot()?;
    let mut asides = Vec::new();
    for run in runs {
        if let GarbageKind::Temporary(name) = &run.kind {
            asides.push((set_aside(catalog, &slot, name, Why::Deleted)?, run));
        }
    }
    // Nobody can mark the runs any more, so this last look at the marks is final.
    let marked: HashSet<_> = catalog.store.marks().into_iter().map(|mark| mark.run).collect();
    let mut removed = Vec::new();
    for (aside, run) in asides {
        if aside.note.marks.is_empty() && !marked.contains(&aside.note.name) {
            aside::purge(&aside.folder)?;
            removed.push(run);
        } else {
            catalog.store.bring_back(&aside)?;
        }
    }
    Ok(removed)
}

/// Removes the agreed items that no run uses, after telling launchers which ones are about to go.
fn remove_unused(catalog: &Catalog, agreed: &HashSet<&Garbage>) -> Result<Vec<Garbage>> {
    let mut removed = Vec::new();
    loop {
        let names = agreed.iter().filter_map(|item| match &item.kind {
            GarbageKind::Artifact(name) => Some(name.as_str()),
            _ => None,
        });
        let announced = catalog
            .store
            .register(None)
            .and_then(|registration| registration.announce_removal(names).map(|()| registration));
        let registration = match announced {
            Err(error) if error.is_out_of_space() => None,
            other => Some(other?),
        };
        let mut unused = garbage::unused(catalog, &[]).garbage;
        unused.retain(|item| agreed.contains(item));
        let is_last_round = registration.is_some() || unused.len() <= 1;
        // On a full disk nothing can be launched either, but only until the first file has gone.
        unused.truncate(if is_last_round { usize::MAX } else { 1 });
        unused.iter().try_for_each(|item| files::remove(&item.path))?;
        removed.extend(unused);
        if is_last_round {
            return Ok(removed);
        }
    }
}
