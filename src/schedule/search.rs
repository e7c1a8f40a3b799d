//! A search that a launch works on, and what the launch says of it.

use std::collections::HashSet;
use std::sync::Arc;

use crate::catalog::Catalog;
use crate::catalog::trials::Trials;
use crate::error::Result;
use crate::execute::search::SearchPlan;
use crate::manifest::slurm::Slurm;
use crate::model::RunName;

/// A search that has trials to make or runs to execute.
pub(super) struct ActiveSearch {
    pub(super) trials: Trials,
    /// The number of trials that are yet to be made.
    pub(super) to_come: usize,
    /// How many runs of those trials are among the workload's jobs already.
    pub(super) runs_submitted: usize,
    pub(super) plan: SearchPlan,
    /// The Slurm settings, if the search goes there.
    pub(super) slurm: Option<Arc<Slurm>>,
}

impl ActiveSearch {
    pub(super) fn owns(&self, run: &RunName) -> bool {
        self.trials.holds(run)
    }

    pub(super) fn runs_to_come(&self) -> usize {
        self.to_come.saturating_mul(self.plan.cases).saturating_sub(self.runs_submitted)
    }
}

/// The line that a dry run prints for a search.
pub(super) fn preview(trials: &Trials) -> String {
    format!("search  {}  ({})", trials.folder(), trials.progress())
}

/// Loads a search's trials into the empty set `trials`, and says how the search stands.
pub(super) fn report(catalog: &Catalog, mut trials: Trials) -> Result {
    trials.find(&catalog.store)?;
    trials.read_scores(&catalog.store, &HashSet::new());
    let folder = trials.folder();
    catalog.screen.status("Searched", format!("{folder}: {}", trials.progress()));
    trials.stat_warning().into_iter().for_each(|warning| catalog.screen.warn(warning));
    if let Some(best) = trials.best() {
        catalog.screen.status("Best", format!("{folder}: {}", trials.describe(best)));
    } else if !trials.made.is_empty() {
        let name = &trials.search.objective.name;
        catalog.screen.warn(format!("no trial of {folder} has a number for `{name}` that counts"));
    }
    Ok(())
}
