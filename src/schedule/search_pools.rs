//! Sends searches to Slurm, each as a pool of tasks that share it.

use std::collections::HashSet;
use std::sync::Arc;

use super::options::LaunchOptions;
use super::workload::Workload;
use crate::catalog::Catalog;
use crate::error::Result;
use crate::execute::job::{Intent, Job};
use crate::execute::search::propose;
use crate::manifest::slurm::Slurm;
use crate::slurm::queue::Queue;
use crate::slurm::searches::is_submitted;
use crate::slurm::submit::request::RemoteJob;

/// The number of tasks that share a search, unless `pool` or `-j` gives one.
const DEFAULT_POOL: usize = 4;

/// Gives each search that goes to Slurm a pool. The pool starts with the unfinished runs of the
/// search, or else with the first run of a new trial.
pub(super) fn add_pools(
    catalog: &Catalog,
    workload: &mut Workload,
    options: &LaunchOptions,
) -> Result {
    let queue = Queue::new(&catalog.store);
    for search in &mut workload.searches {
        let Some(settings) = search.slurm.clone() else { continue };
        let own = workload.remote.extract_if(.., |remote| search.owns(&remote.job.name));
        let mut jobs: Vec<_> = own.map(|remote| remote.job).collect();
        let runs = jobs.len().saturating_add(search.runs_to_come());
        if is_submitted(&catalog.store, &queue, &search.plan) {
            let folder = search.trials.folder();
            catalog.screen.status("Leaving", format!("the search {folder} to its pool on Slurm"));
            search.to_come = 0;
            continue;
        }
        if jobs.is_empty() {
            search.trials.read_scores(&catalog.store, &HashSet::new());
            let first = propose(&catalog.store, &search.trials, &search.plan)?;
            search.runs_submitted = usize::from(first.is_some());
            jobs.extend(first.map(|job| Job { intent: Intent::Continue, ..job }));
        }
        let tasks = settings
            .pool
            .map_or(options.tasks_at_once()?.unwrap_or(DEFAULT_POOL), |tasks| tasks as usize);
        let pool = tasks.min(runs).max(1).try_into().ok();
        let settings = Arc::new(Slurm { pool, pack: None, ..(*settings).clone() });
        let plan = Arc::new(search.plan.clone());
        workload.remote.extend(jobs.into_iter().map(|job| RemoteJob {
            job,
            settings: Arc::clone(&settings),
            search: Some(Arc::clone(&plan)),
        }));
    }
    Ok(())
}
