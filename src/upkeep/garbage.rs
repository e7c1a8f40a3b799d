//! Finds what `gc` may remove.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::gc_roots::GcRoots;
use crate::catalog::Catalog;
use crate::catalog::query::Query;
use crate::error::Result;
use crate::model::RunName;
use crate::slurm::batch::BatchHeader;
use crate::slurm::queue::Queue;
use crate::store::batch::Batch;
use crate::store::launchers::Launcher;
use crate::store::{Store, aside, files};

/// Anything younger that looks unfinished may be another process at work.
const SETTLED: Duration = Duration::from_hours(1);

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum GarbageKind {
    Aside,
    /// A run made with `--tmp`. It must be claimed before it goes.
    Temporary(RunName),
    /// A binary or a source, by its name. A launch may come to need it at any moment.
    Artifact(String),
    Other,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) struct Garbage {
    pub(crate) what: String,
    pub(crate) path: PathBuf,
    pub(crate) kind: GarbageKind,
}

impl Garbage {
    fn other(what: impl Into<String>, path: &Path) -> Self {
        Self { what: what.into(), path: path.to_owned(), kind: GarbageKind::Other }
    }
}

fn is_older(path: &Path, age: Duration) -> bool {
    files::age(path).is_some_and(|actual| actual >= age)
}

/// Lists the runs that were set aside or made with `--tmp` at least `min_age` ago.
pub(crate) fn runs(catalog: &Catalog, min_age: Duration) -> Result<Vec<Garbage>> {
    let store = &catalog.store;
    let marked: HashSet<_> = store.marks().into_iter().map(|mark| mark.run).collect();
    let entries = catalog.select(&Query { with_tmp: true, ..Query::default() })?.into_iter();
    let spare = entries.filter(|entry| {
        entry.name.is_tmp()
            && entry.is_stored()
            && !entry.state.is_live()
            && !marked.contains(&entry.name)
    });
    let temporary = spare.map(|entry| Garbage {
        what: format!("temporary run {}", entry.name.regular()),
        path: store.run(&entry.name).path().to_owned(),
        kind: GarbageKind::Temporary(entry.name),
    });
    let asides = store.asides().into_iter().map(|aside::Aside { folder, note }| {
        let marks = if note.marks.is_empty() {
            String::new()
        } else {
            format!(", marked {}", note.marks.join(", "))
        };
        Garbage {
            what: format!("{} run {}{marks}", note.why.word(), note.name),
            path: folder,
            kind: GarbageKind::Aside,
        }
    });
    let may_go =
        |run: &Garbage| is_older(&run.path, min_age) && !store.leads_through_symlink(&run.path);
    Ok(temporary.chain(asides).filter(may_go).collect())
}

pub(crate) struct Unused {
    pub(crate) garbage: Vec<Garbage>,
    /// A path that cannot be read. All binaries, sources and marks then stay, since it may refer to
    /// any.
    pub(crate) unreadable: Option<PathBuf>,
}

/// Lists what nothing needs once the runs in `going` are gone.
pub(crate) fn unused(catalog: &Catalog, going: &[Garbage]) -> Unused {
    let store = &catalog.store;
    // These are listed before their users are, so that what a launch adds meanwhile is not judged.
    let (artifacts, batches) = (store.artifacts(), store.batches());
    let launchers = store.live_launchers();
    let mut roots = GcRoots::default();
    roots.artifacts.extend(launchers.iter().flat_map(Launcher::artifacts));
    let going: HashSet<_> = going.iter().map(|run| run.path.clone()).collect();
    // What is set aside is read twice, since a run may be restored or deleted in between.
    for list in [Store::aside_folders, Store::top_folders, Store::aside_folders] {
        for folder in list(store).iter().filter(|folder| !aside::is_half_purged(folder)) {
            roots.add_runs(folder, &going);
        }
    }

    let mut garbage = spent_batches(store, &batches, &mut roots);
    if roots.unreadable.is_none() {
        garbage.extend(artifacts.iter().filter_map(|path| unused_artifact(path, &roots)));
    }
    garbage.extend(leftovers(store, &launchers));
    if roots.unreadable.is_none() {
        garbage.extend(store.marks().iter().filter(|mark| !files::exists(&mark.link)).map(
            |mark| {
                Garbage::other(format!("dangling mark {} of {}", mark.key, mark.run), &mark.link)
            },
        ));
    }
    garbage.retain(|item| !store.leads_through_symlink(item.path.parent().unwrap_or(&item.path)));
    Unused { garbage, unreadable: roots.unreadable }
}

/// Returns those of `batches` that are over and that no run needs. What the others use joins `roots`.
fn spent_batches(store: &Store, batches: &[Batch], roots: &mut GcRoots) -> Vec<Garbage> {
    let queue = Queue::new(store);
    let mut spent = Vec::new();
    for batch in batches {
        let plan = BatchHeader::read(batch);
        if !roots.batches.contains(&batch.name)
            && roots.unreadable.is_none()
            && plan.as_ref().is_some_and(|plan| plan.is_spent(batch, store, &queue))
        {
            spent.push(Garbage::other(format!("Slurm batch {}", batch.name), batch.folder()));
        } else if let Some(plan) = plan {
            roots.artifacts.extend(plan.artifacts());
        } else if files::exists(&batch.plan()) {
            roots.unreadable = Some(batch.plan());
        }
    }
    // A batch that was made meanwhile is the only user of its tool, once its launcher has left.
    let listed: HashSet<_> = batches.iter().map(|batch| &batch.name).collect();
    for batch in store.batches().iter().filter(|batch| !listed.contains(&batch.name)) {
        roots
            .artifacts
            .extend(BatchHeader::read(batch).into_iter().flat_map(BatchHeader::artifacts));
    }
    spent
}

/// Returns the binary or source at `path` as garbage, unless it is in use or is still being written.
fn unused_artifact(path: &Path, roots: &GcRoots) -> Option<Garbage> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let is_draft = path.extension().is_some_and(|extension| extension == "new");
    (!roots.artifacts.contains(&*name) && (!is_draft || is_older(path, SETTLED))).then(|| Garbage {
        what: format!("unused {} {name}", if path.is_dir() { "binary" } else { "source" }),
        path: path.to_owned(),
        kind: GarbageKind::Artifact(name.into_owned()),
    })
}

/// Lists the folders that killed launchers and interrupted purges have left.
fn leftovers(store: &Store, live: &[Launcher]) -> Vec<Garbage> {
    let is_abandoned = |folder: &PathBuf| {
        is_older(folder, SETTLED) && live.iter().all(|launcher| launcher.folder() != folder)
    };
    let launchers = store.launcher_folders().into_iter().filter(is_abandoned);
    let asides = store.aside_folders().into_iter().filter(|folder| aside::is_half_purged(folder));
    launchers
        .map(|folder| Garbage::other("what a killed launcher left", &folder))
        .chain(
            asides
                .map(|folder| Garbage::other("the rest of a run that was being removed", &folder)),
        )
        .collect()
}
