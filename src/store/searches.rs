//! What a search stores besides its runs: whose turn it is to propose, and why a run was pruned.

use std::path::PathBuf;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::claim::{Claim, Slot, UNASKED};
use super::run_dir::RunDir;
use super::{Store, files};
use crate::error::Result;
use crate::model::RunName;
use crate::text::digest;

impl Store {
    /// Asks for the turn at the search in `folder`, without waiting. Returns a claim that keeps the
    /// turn until it is dropped, or else a text that tells which other launcher has it.
    pub(crate) fn take_turn<'a>(
        &self,
        slot: &'a Slot,
        folder: &RunName,
    ) -> Result<std::result::Result<Claim<'a>, String>> {
        let place = RunDir::at(self.internal("searches").join(digest(folder.as_str(), 16)));
        place.create()?;
        Ok(slot.claim(&place, UNASKED)?.map_err(|holder| holder.describe()))
    }
}

impl RunDir {
    fn pruning_file(&self) -> PathBuf {
        self.path().join("exp.pruned.json")
    }

    /// Reads why the run was last pruned.
    pub(crate) fn pruning<T: DeserializeOwned>(&self) -> Option<T> {
        files::read_json(&self.pruning_file())
    }

    pub(crate) fn note_pruning(&self, pruning: &impl Serialize) -> Result {
        files::publish(&self.pruning_file(), &files::to_json(pruning))
    }
}
