//! Stores copies of what the workspace declared, for readers that have only the output folder.

use std::path::PathBuf;

use super::{Store, files};
use crate::error::Result;
use crate::text::digest;

/// Names one of the copies.
#[derive(Clone, Copy)]
pub(crate) enum Declared<'a> {
    /// The list of groups and experiments.
    Workspace,
    /// The copy of one experiment, named by its `GROUP/NAME`.
    Experiment(&'a str),
}

impl Store {
    fn declared_file(&self, which: Declared<'_>) -> PathBuf {
        self.internal("declared").join(match which {
            Declared::Workspace => "workspace.json".to_owned(),
            Declared::Experiment(path) => format!("{}.json", digest(path, 16)),
        })
    }

    pub(crate) fn has_declared(&self, which: Declared<'_>) -> bool {
        files::exists(&self.declared_file(which))
    }

    pub(crate) fn declared(&self, which: Declared<'_>) -> Option<Vec<u8>> {
        files::read(&self.declared_file(which)).ok()
    }

    /// Writes a copy, unless the stored one is already the same.
    pub(crate) fn note_declared(&self, which: Declared<'_>, copy: &[u8]) -> Result {
        if self.declared(which).as_deref() == Some(copy) {
            return Ok(());
        }
        files::publish(&self.declared_file(which), copy)
    }
}
