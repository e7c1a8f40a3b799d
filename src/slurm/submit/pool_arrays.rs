//! What the array of a pool asks of Slurm.

use std::time::Duration;

use super::request::{self, RemoteJob};
use crate::error::{Error, Result};
use crate::manifest::slurm::Slurm;
use crate::model::resources::Resources;
use crate::text::count;

/// The request of a task that can execute any of `jobs`, which have the same settings. Its `pool`
/// is the number of tasks, which `limit` bounds.
pub(super) fn request(jobs: &[&RemoteJob], limit: usize) -> Result<Slurm> {
    let of_trials = || jobs[0].search.iter().flat_map(|search| search.resources());
    let all = || jobs.iter().map(|remote| remote.job.resources).chain(of_trials());
    let largest = Resources {
        workers: all().filter_map(|resources| resources.workers).max(),
        gpus: all().filter_map(|resources| resources.gpus).reduce(f64::max),
        memory: all().filter_map(|resources| resources.memory).max(),
        pin: all().filter_map(|resources| resources.pin).max(),
        ..Resources::default()
    };
    let mut request = request::for_task(&jobs[0].settings, &largest)?;
    if let Some(timeout) = all().filter_map(|resources| resources.timeout).max() {
        require_time_for(timeout, &request)?;
    }
    if jobs[0].search.is_none() {
        let runs = jobs.len().try_into().unwrap_or(u32::MAX);
        request.pool = request.pool.map(|tasks| tasks.min(runs));
    }
    if request.pool.is_some_and(|tasks| tasks as usize > limit) {
        let most = count(limit, "task");
        return Err(Error::usage(format!(
            "a pool is one array, and this cluster's hold at most {most}"
        ))
        .help("ask for a smaller `--pool`, and give each task more `--cpus`"));
    }
    Ok(request)
}

/// How many standby tasks the pool of `jobs` gets, in an array of at most `limit`.
///
/// A task that is killed outright, as for its memory, cannot requeue itself. So under `requeue` the
/// array has as many further tasks as one may be requeued. Its throttle holds them back until a
/// regular task has ended, and they are cancelled when no run is left for them.
pub(super) fn standby(request: &Slurm, jobs: &[&RemoteJob], limit: usize) -> usize {
    let Some(tasks) = request.pool else { return 0 };
    let most_tasks = if jobs[0].search.is_some() { limit } else { limit.min(jobs.len()) };
    most_tasks.saturating_sub(tasks as usize).min(request.requeue.unwrap_or(0) as usize)
}

/// Fails if no task would ever have the time to start a run with this `timeout`.
fn require_time_for(timeout: Duration, request: &Slurm) -> Result {
    let Some(limit) = request::time_limit(request) else { return Ok(()) };
    // Slurm rounds a limit up to whole minutes.
    let usable = Duration::from_secs(
        limit.next_multiple_of(60).saturating_sub(request::warning(request).unwrap_or(0)),
    );
    if timeout < usable {
        return Ok(());
    }
    let [timeout, usable] = [timeout, usable].map(humantime::format_duration);
    Err(Error::usage(format!("a run has a `timeout` of {timeout}, but a task of the pool has {usable}, and starts none that it might have to cut short"))
        .help("raise `--time`, or lower `--timeout`"))
}
