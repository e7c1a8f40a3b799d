//! Cutting work into job arrays, and the order between them.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::sync::Arc;

pub(crate) use super::request::RemoteJob;
use super::{extra, pool_arrays, request};
use crate::error::{Error, Result};
use crate::execute::job::Job;
use crate::execute::search::SearchPlan;
use crate::manifest::slurm::Slurm;
use crate::model::RunName;
use crate::slurm::client::commands;

/// How many earlier arrays one waits for under `-j`: more than the last, which may be cancelled.
const CHAIN_LINKS: usize = 16;

pub(crate) struct Array<'a> {
    pub(crate) request: Slurm,
    pub(crate) jobs: Vec<&'a Job>,
    /// What its tasks go on with when the jobs are taken.
    pub(super) search: Option<&'a SearchPlan>,
    /// False on a cluster that has no arrays.
    pub(super) is_indexed: bool,
    pub(super) throttle: Option<usize>,
    /// Earlier arrays that must succeed.
    pub(super) needs: Vec<usize>,
    /// Earlier arrays that must end, so that `-j` holds across them.
    pub(super) follows: Vec<usize>,
}

impl Array<'_> {
    /// How many jobs each line of its batch has. All tasks of a pool share one.
    pub(super) fn pack(&self) -> usize {
        if self.is_pool() {
            self.jobs.len().max(1)
        } else {
            self.request.pack.unwrap_or(1) as usize
        }
    }

    pub(super) fn is_pool(&self) -> bool {
        self.request.pool.is_some()
    }

    /// What its jobs need, perhaps several times over.
    pub(super) fn needed(&self) -> impl Iterator<Item = &RunName> {
        let stretches = self.jobs.chunk_by(|left, right| Arc::ptr_eq(&left.needs, &right.needs));
        let of_search = self.search.into_iter().flat_map(SearchPlan::needs);
        stretches.flat_map(|stretch| stretch[0].needs.iter()).chain(of_search)
    }

    pub(crate) fn tasks(&self) -> usize {
        self.request
            .pool
            .map_or_else(|| self.jobs.len().div_ceil(self.pack()), |tasks| tasks as usize)
    }
}

/// Jobs that may share an array, and what their tasks ask for. They have the same needs, and the
/// same runs need them, so that a failure blocks nothing else.
fn kinds(jobs: &[RemoteJob]) -> Result<Vec<(Slurm, Vec<&Job>)>> {
    let mut lists = HashMap::<&[RunName], usize>::new();
    let mut dependants = HashMap::<&RunName, Vec<usize>>::new();
    let mut list_of_job = Vec::with_capacity(jobs.len());
    for stretch in jobs.chunk_by(|left, right| Arc::ptr_eq(&left.job.needs, &right.job.needs)) {
        let (needs, next) = (&*stretch[0].job.needs, lists.len());
        let list = *lists.entry(needs).or_insert(next);
        for run in needs.iter().filter(|_| list == next) {
            dependants.entry(run).or_default().push(list);
        }
        list_of_job.extend(stretch.iter().map(|_| list));
    }
    let (mut kinds, mut positions) = (Vec::new(), HashMap::new());
    for (remote, list) in jobs.iter().zip(list_of_job) {
        let key = (
            request::for_task(&remote.settings, &remote.job.resources)?,
            list,
            dependants.get(&remote.job.name),
        );
        let position = *positions.entry(key).or_insert_with_key(|(request, ..)| {
            kinds.push((request.clone(), Vec::new()));
            kinds.len() - 1
        });
        kinds[position].1.push(&remote.job);
    }
    Ok(kinds)
}

/// The arrays for the cluster that the jobs go to. `warn` hears of settings that will not hold.
pub(crate) fn arrange(
    jobs: &[RemoteJob],
    throttle: Option<usize>,
    warn: impl FnMut(String),
) -> Result<Vec<Array<'_>>> {
    let stretches = jobs.chunk_by(|left, right| Arc::ptr_eq(&left.settings, &right.settings));
    let settings: HashSet<&Slurm> = stretches.map(|stretch| &*stretch[0].settings).collect();
    let warnings: BTreeSet<_> = settings.iter().copied().flat_map(extra::overruled).collect();
    warnings.into_iter().for_each(warn);
    let clusters: BTreeSet<_> = settings.iter().copied().map(extra::cluster).collect();
    clusters.iter().flatten().try_for_each(|name| extra::require_one_cluster(name))?;
    let limit = clusters.iter().map(|name| commands::array_limit(name.as_deref())).min();
    let arrays = cut(jobs, limit.unwrap_or(0), throttle)?;
    for array in &arrays {
        for earlier in array.needs.iter().chain(&array.follows).map(|index| &arrays[*index]) {
            extra::require_joinable_dependency(&array.request)?;
            if extra::cluster(&earlier.request) != extra::cluster(&array.request) {
                return Err(Error::usage("jobs that wait for each other must go to one cluster")
                    .help("submit them in separate calls, each when the one before has ended"));
            }
        }
    }
    Ok(arrays)
}

/// `limit` is the most tasks in an array, and `throttle` the most that may run at once over all of them.
fn cut(jobs: &[RemoteJob], limit: usize, throttle: Option<usize>) -> Result<Vec<Array<'_>>> {
    // Each stretch of pooled jobs, or of others, is cut by itself, and waits for those before it that it needs.
    let mut arrays: Vec<Array<'_>> = Vec::new();
    for stretch in
        jobs.chunk_by(|left, right| left.settings.pool.is_some() == right.settings.pool.is_some())
    {
        let cut = if stretch[0].settings.pool.is_some() { pool_arrays::cut } else { cut_plain };
        let earlier: HashMap<_, _> = arrays
            .iter()
            .enumerate()
            .flat_map(|(index, array)| array.jobs.iter().map(move |job| (&job.name, index)))
            .collect();
        let offset = arrays.len();
        let mut added = cut(stretch, limit, throttle)?;
        for array in &mut added {
            array.needs.iter_mut().chain(&mut array.follows).for_each(|index| *index += offset);
            let needed: BTreeSet<_> =
                array.needed().filter_map(|run| earlier.get(run).copied()).collect();
            array
                .follows
                .extend((0..offset).filter(|index| throttle.is_some() || needed.contains(index)));
        }
        arrays.append(&mut added);
    }
    Ok(arrays)
}

fn cut_plain(jobs: &[RemoteJob], limit: usize, throttle: Option<usize>) -> Result<Vec<Array<'_>>> {
    let size = limit.max(1);
    let lanes = throttle.map(|throttle| (throttle / size).max(1));
    let mut arrays: Vec<Array<'_>> = Vec::new();
    let mut array_of_run = HashMap::new();
    for (resources, kind) in kinds(jobs)? {
        for jobs in kind.chunks(size.saturating_mul(resources.pack.unwrap_or(1) as usize)) {
            // `afterok` remembers how a task ended before it was requeued, so then the task itself checks its needs.
            let needed = jobs[0].needs.iter().filter_map(|run| array_of_run.get(run).copied());
            let (mut follows, needs): (BTreeSet<usize>, BTreeSet<usize>) =
                needed.partition(|index: &usize| arrays[*index].request.may_requeue());
            array_of_run.extend(jobs.iter().map(|job| (&job.name, arrays.len())));
            let lane = lanes.into_iter().flat_map(|lanes| {
                (0..arrays.len()).rev().skip(lanes - 1).step_by(lanes).take(CHAIN_LINKS)
            });
            follows.extend(lane.filter(|index| !needs.contains(index)));
            arrays.push(Array {
                request: resources.clone(),
                jobs: jobs.to_vec(),
                search: None,
                is_indexed: limit > 0,
                throttle,
                needs: needs.into_iter().collect(),
                follows: follows.into_iter().collect(),
            });
        }
    }
    Ok(arrays)
}
