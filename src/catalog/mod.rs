//! Declared and stored runs side by side: their states, what is changed or stale, and selection.

pub(crate) mod columns;
pub(crate) mod condition;
pub(crate) mod declared_needs;
pub(crate) mod entry;
pub(crate) mod inputs;
pub(crate) mod judge;
pub(crate) mod launched;
pub(crate) mod liveness;
pub(crate) mod metrics;
pub(crate) mod needs;
pub(crate) mod orphans;
pub(crate) mod planner;
pub(crate) mod query;
pub(crate) mod record_summary;
pub(crate) mod saved_declarations;
pub(crate) mod scheduler;
pub(crate) mod score;
pub(crate) mod slice;
pub(crate) mod survey;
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

pub(crate) struct Catalog {
    pub(crate) manifest: Manifest,
    pub(crate) store: Store,
    pub(crate) scheduler: Box<dyn Scheduler>,
    pub(crate) screen: &'static dyn Screen,
    pub(crate) declarations: Declarations,
}

/// Where the manifest comes from.
pub(crate) enum Declarations {
    Workspace,
    /// There is only the output folder, with its copies of them.
    Saved(SavedDeclarations),
    /// There is only an output folder that has no copies, so the manifest is empty.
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

    /// Whether it is known not to be declared.
    pub(crate) fn is_undeclared(&self, entry: &Entry) -> bool {
        entry.declaration.is_none() && self.knows_declarations()
    }

    /// The record, with its state corrected.
    pub(crate) fn record(&self, name: &RunName) -> Option<Record> {
        let dir = self.store.run(name);
        let mut record = dir.record()?;
        liveness::settle(&dir, &mut record, &*self.scheduler);
        Some(record)
    }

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

    /// Cargo accepts no workspace whose path is not UTF-8.
    pub(crate) fn workspace(&self) -> String {
        self.manifest.root().to_string_lossy().into_owned()
    }

    /// The declared ones first, then those that only have results.
    pub(crate) fn group_names(&self) -> Vec<String> {
        let mut names: Vec<_> =
            self.manifest.groups.iter().map(|group| group.name.clone()).collect();
        let stored: Vec<_> =
            self.store.groups().into_iter().filter(|name| !names.contains(name)).collect();
        names.extend(stored);
        names
    }
}
