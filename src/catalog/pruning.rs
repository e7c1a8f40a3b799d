//! Why a run was stopped early. A pruning holds only for the objective that made it.

use serde::{Deserialize, Serialize};

use super::saved_declarations::saved_expansion;
use crate::error::Result;
use crate::manifest::search::Objective;
use crate::plan::Planned;
use crate::store::Store;

/// The content of a run's `exp.pruned.json`.
#[derive(Serialize, Deserialize)]
pub(crate) struct Pruning {
    pub(crate) objective: Objective,
    /// The least value that the run could have ended with, if its trial took too long. It is absent
    /// if the trial's curve lagged.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) at_least: Option<f64>,
}

impl Pruning {
    /// Reads why a pruned run was stopped. A release that noted no reason pruned by the objective
    /// that the output folder has saved.
    pub(super) fn of(store: &Store, run: &Planned) -> Option<Self> {
        store.run(&run.name).pruning().or_else(|| {
            let saved = saved_expansion(store, &run.declaration.experiment().path())?;
            Some(Self { objective: saved.search()?.objective.clone(), at_least: None })
        })
    }

    /// Writes down why a pruned run was stopped, before a launch saves another objective.
    pub(crate) fn preserve(store: &Store, run: &Planned) -> Result {
        Self::of(store, run).map_or(Ok(()), |pruning| store.run(&run.name).note_pruning(&pruning))
    }
}
