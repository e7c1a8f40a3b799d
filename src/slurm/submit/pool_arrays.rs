//! Cutting work into pools.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;
use std::time::Duration;

use super::arrays::{Array, RemoteJob};
use super::request;
use crate::error::{Error, Result};
use crate::manifest::slurm::Slurm;
use crate::model::resources::Resources;
use crate::text::count;

/// What a task asks of Slurm so that it can execute any of `jobs`, which have the same settings.
fn pool_request(jobs: &[&RemoteJob]) -> Result<Slurm> {
    let of_trials = || jobs[0].search.iter().flat_map(|search| search.resources());
    let all = || jobs.iter().map(|remote| remote.job.resources).chain(of_trials());
    let resources = Resources {
        workers: all().filter_map(|resources| resources.workers).max(),
        gpus: all().filter_map(|resources| resources.gpus).reduce(f64::max),
        memory: all().filter_map(|resources| resources.memory).max(),
        pin: all().filter_map(|resources| resources.pin).max(),
        ..Resources::default()
    };
    let request = request::for_task(&jobs[0].settings, &resources)?;
    if let Some(timeout) = all().filter_map(|resources| resources.timeout).max() {
        require_time_for(timeout, &request)?;
    }
    Ok(request)
}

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

/// A search has a pool to itself.
fn are_alike(left: &RemoteJob, right: &RemoteJob) -> bool {
    let search = |remote: &RemoteJob| remote.search.as_ref().map(Arc::as_ptr);
    left.settings == right.settings && search(left) == search(right)
}

/// `jobs`, in their order, in one pool for each kind of settings; more only where needs run back and forth between kinds.
/// `limit` is the most tasks in an array.
pub(super) fn cut(
    jobs: &[RemoteJob],
    limit: usize,
    throttle: Option<usize>,
) -> Result<Vec<Array<'_>>> {
    let mut pools: Vec<(Vec<&RemoteJob>, BTreeSet<usize>)> = Vec::new();
    let mut pool_of_run = HashMap::new();
    for stretch in jobs.chunk_by(|left, right| {
        Arc::ptr_eq(&left.job.needs, &right.job.needs) && are_alike(left, right)
    }) {
        let of_search = stretch[0].search.iter().flat_map(|search| search.needs());
        let needed: BTreeSet<usize> = stretch[0]
            .job
            .needs
            .iter()
            .chain(of_search)
            .filter_map(|run| pool_of_run.get(run).copied())
            .collect();
        let alike = pools.iter().rposition(|(members, _)| are_alike(members[0], &stretch[0]));
        let index =
            alike.filter(|index| needed.iter().all(|other| other <= index)).unwrap_or_else(|| {
                pools.push(Default::default());
                pools.len() - 1
            });
        pools[index].0.extend(stretch);
        pools[index].1.extend(needed.into_iter().filter(|other| *other != index));
        pool_of_run.extend(stretch.iter().map(|remote| (&remote.job.name, index)));
    }
    let array = |(index, (members, needed)): (usize, (Vec<&'_ RemoteJob>, BTreeSet<usize>))| -> Result<(Slurm, Vec<usize>)> {
        let mut resources = pool_request(&members)?;
        if members[0].search.is_none() {
            resources.pool = resources.pool.map(|tasks| tasks.min(members.len().try_into().unwrap_or(u32::MAX)));
        }
        if resources.pool.is_some_and(|tasks| tasks as usize > limit.max(1)) {
            return Err(Error::usage(format!("a pool is one array, and this cluster's hold at most {}", count(limit.max(1), "task")))
                .help("ask for a smaller `--pool`, and give each task more `--cpus`"));
        }
        // Whether a needed run succeeded is looked at run by run, so a pool waits only for others to end.
        Ok((resources, if throttle.is_some() { (0..index).collect() } else { needed.into_iter().collect() }))
    };
    let described = pools.iter().cloned().enumerate().map(array).collect::<Result<Vec<_>>>()?;
    let arrays =
        pools.into_iter().zip(described).map(|((members, _), (resources, follows))| Array {
            request: resources,
            search: members[0].search.as_deref(),
            jobs: members.into_iter().map(|remote| &remote.job).collect(),
            is_indexed: limit > 0,
            throttle,
            needs: Vec::new(),
            follows,
        });
    Ok(arrays.collect())
}
