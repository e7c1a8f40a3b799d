//! Declared and stored runs side by side.
//!
//! The manifest says which runs should exist, and the output folder holds those that do. Nearly
//! every command needs both, so this folder joins them. `planner` expands a selection into declared
//! runs, and `survey` adds what is stored of each, which makes an `Entry`. `judge` flags the entries
//! that are changed or stale, and `query` narrows them by the flags of a command. `trials` finds a
//! search's trials among the stored runs. Without a workspace, `saved_declarations` stands in for
//! the manifest.

pub(crate) mod capping;
pub(crate) mod columns;
pub(crate) mod condition;
pub(crate) mod declared_needs;
pub(crate) mod entry;
pub(crate) mod inputs;
pub(crate) mod judge;
pub(crate) mod launched;
pub(crate) mod liveness;
pub(crate) mod measure;
pub(crate) mod metrics;
pub(crate) mod needs;
pub(crate) mod observation;
pub(crate) mod orphans;
pub(crate) mod planner;
pub(crate) mod pruning;
pub(crate) mod query;
pub(crate) mod record_summary;
mod rows;
pub(crate) mod saved_declarations;
pub(crate) mod scheduler;
pub(crate) mod score;
pub(crate) mod slice;
pub(crate) mod survey;
pub(crate) mod trial;
pub(crate) mod trials;
pub(crate) mod watch;

use crate::build::Builder;
use crate::error::{Error, Result};
use crate::manifest::{Experiment, Manifest};
use crate::model::RunName;
use crate::model::record::Record;
use crate::model::screen::Screen;
use crate::store::Store;
use entry::{Entry, Found};
use saved_declarations::SavedDeclarations;
use scheduler::Scheduler;

/// A manifest and its output folder, opened for one command.
pub(crate) struct Catalog {
    pub(crate) manifest: Manifest,
    pub(crate) store: Store,
    pub(crate) scheduler: Box<dyn Scheduler>,
    pub(crate) screen: &'static dyn Screen,
    pub(crate) declarations: Declarations,
}

/// Where the manifest comes from.
pub(crate) enum Declarations {
    /// The workspace was read.
    Workspace,
    /// There is no workspace, but the output folder has saved the declarations.
    Saved(SavedDeclarations),
    /// There is no workspace and nothing is saved, so the manifest is empty.
    Unknown,
}

impl Catalog {
    pub(crate) fn builder(&self) -> Builder<'_> {
        Builder {
            packages: &self.manifest.packages,
            cargo: &self.manifest.cargo,
            screen: self.screen,
        }
    }

    pub(crate) fn has_workspace(&self) -> bool {
        matches!(self.declarations, Declarations::Workspace)
    }

    fn knows_declarations(&self) -> bool {
        !matches!(self.declarations, Declarations::Unknown)
    }

    /// Whether a run is known not to be declared. Without any declarations, none is.
    pub(crate) fn is_undeclared(&self, entry: &Entry) -> bool {
        entry.declaration.is_none() && self.knows_declarations()
    }

    /// Reads a run's record, and corrects its state if the process that had the run is gone.
    pub(crate) fn record(&self, name: &RunName) -> Option<Record> {
        let dir = self.store.run(name);
        let mut record = dir.record()?;
        liveness::settle(&dir, &mut record, &*self.scheduler);
        Some(record)
    }

    /// As `record`, with an error that says why a run has none.
    pub(crate) fn require_record(&self, entry: &Entry) -> Result<Record> {
        self.record(&entry.name).ok_or_else(|| match &entry.found {
            Found::Unreadable(error) | Found::Foreign(error) => error.clone(),
            Found::Damaged => Error::failure(format!("the record of {} is damaged", entry.name))
                .help("`cargo exp run` starts it again and keeps its files"),
            _ => Error::usage(format!("{} has not been run yet", entry.name))
                .help("start it with `cargo exp run`"),
        })
    }

    /// Today's declaration of a run's experiment, even if the run itself is not declared.
    pub(crate) fn experiment_of<'a>(&'a self, entry: &'a Entry) -> Option<&'a Experiment> {
        entry.experiment().or_else(|| {
            let group = entry.name.regular().split('/').next()?;
            Some(self.manifest.experiment(group, &entry.recipe()?.experiment)?)
        })
    }

    /// The workspace's root as text. Nothing is lost, since Cargo accepts only UTF-8 paths.
    pub(crate) fn workspace(&self) -> String {
        self.manifest.root().to_string_lossy().into_owned()
    }

    /// The names of the declared groups, followed by the groups that only have stored runs.
    pub(crate) fn group_names(&self) -> Vec<String> {
        let mut names: Vec<_> =
            self.manifest.groups.iter().map(|group| group.name.clone()).collect();
        let stored: Vec<_> =
            self.store.groups().into_iter().filter(|name| !names.contains(name)).collect();
        names.extend(stored);
        names
    }
}
