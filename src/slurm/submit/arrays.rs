//! Cutting jobs into job arrays, and the order between those.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use super::request::{self, RemoteJob};
use super::{extra, grouping, pool_arrays};
use crate::error::{Error, Result};
use crate::execute::job::Job;
use crate::execute::search::SearchPlan;
use crate::manifest::slurm::Slurm;
use crate::model::RunName;
use crate::slurm::client::commands;

/// How many earlier arrays one waits for under `-j`. The last one alone would not do, since it may
/// be cancelled.
const CHAIN_LINKS: usize = 16;

/// One job array, as it is to be submitted.
pub(crate) struct Array<'a> {
    /// What each task asks of Slurm.
    pub(super) request: Slurm,
    pub(super) jobs: Vec<&'a Job>,
    /// The search for which the tasks make further trials.
    pub(super) search: Option<&'a SearchPlan>,
    /// False on a cluster that has no arrays, where this is a single job.
    pub(super) is_indexed: bool,
    /// How many tasks a pool has in reserve, beyond those that `tasks` counts.
    pub(super) standby: usize,
    /// The most tasks that may run at once, by `-j`.
    pub(super) throttle: Option<usize>,
    /// The earlier arrays that must succeed before this one starts.
    pub(super) needs: Vec<usize>,
    /// The earlier arrays that must end before this one starts, in whatever way.
    pub(super) follows: Vec<usize>,
}

impl Array<'_> {
    /// How many jobs each line of the batch has. All tasks of a pool share one line.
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

    pub(super) fn tasks(&self) -> usize {
        self.request
            .pool
            .map_or_else(|| self.jobs.len().div_ceil(self.pack()), |tasks| tasks as usize)
    }

    /// The different lists of needs among the jobs.
    fn lists_of_needs(&self) -> impl Iterator<Item = &Arc<[RunName]>> {
        let mut seen = HashSet::new();
        let lists = self.jobs.iter().map(|job| &job.needs);
        lists.filter(move |needs| seen.insert(grouping::address(needs)))
    }

    /// The runs that the jobs or the search need. A run may come more than once.
    pub(super) fn needed(&self) -> impl Iterator<Item = &RunName> {
        let of_search = self.search.into_iter().flat_map(SearchPlan::needs);
        self.lists_of_needs().flat_map(|needs| needs.iter()).chain(of_search)
    }
}

/// Makes the arrays for the cluster that the jobs go to, in the order of submission. `throttle` is
/// the most tasks that may run at once. `warn` hears of settings that will not hold.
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

/// Cuts `jobs` into arrays of at most `limit` tasks, of which `throttle` may run at once in all.
fn cut(jobs: &[RemoteJob], limit: usize, throttle: Option<usize>) -> Result<Vec<Array<'_>>> {
    let size = limit.max(1);
    let mut arrays: Vec<Array<'_>> = Vec::new();
    let mut array_of_run = HashMap::new();
    for mut group in grouping::groups(jobs)? {
        let first = group[0];
        if first.settings.pool.is_some() || first.settings.pack > Some(1) {
            grouping::put_untried_first(&mut group);
        }
        let (request, runs_per_array) = if first.settings.pool.is_some() {
            (pool_arrays::request(&group, size)?, group.len())
        } else {
            let request = request::for_task(&first.settings, &first.job.resources)?;
            (request, size.saturating_mul(first.settings.pack.unwrap_or(1) as usize))
        };
        for members in group.chunks(runs_per_array) {
            let mut array = Array {
                request: request.clone(),
                jobs: members.iter().map(|remote| &remote.job).collect(),
                search: first.search.as_deref(),
                is_indexed: limit > 0,
                standby: pool_arrays::standby(&request, members, size),
                throttle,
                needs: Vec::new(),
                follows: Vec::new(),
            };
            let mut waits = dependencies(&array, &arrays, &array_of_run);
            for index in throttle_chain(&array, &arrays, size) {
                waits.entry(index).or_insert(Wait::ForEnd);
            }
            (array.needs, array.follows) =
                waits.keys().partition(|index| waits[index] == Wait::ForSuccess);
            array_of_run.extend(members.iter().map(|remote| (&remote.job.name, arrays.len())));
            arrays.push(array);
        }
    }
    Ok(arrays)
}

/// How an array waits for an earlier one.
#[derive(PartialEq)]
enum Wait {
    ForSuccess,
    ForEnd,
}

/// The `earlier` arrays that hold runs which `array` needs.
///
/// Slurm can drop a whole array when another fails, which is right only if each of its jobs needs
/// all of the other's. In any other case the array waits for the end, and each task checks the
/// needs of its own runs.
fn dependencies(
    array: &Array<'_>,
    earlier: &[Array<'_>],
    array_of_run: &HashMap<&RunName, usize>,
) -> BTreeMap<usize, Wait> {
    let wait_for = |index: usize| {
        let other = &earlier[index];
        let needs_all_of_it = |needs: &Arc<[RunName]>| {
            let in_other = needs.iter().filter(|run| array_of_run.get(run) == Some(&index));
            in_other.collect::<HashSet<_>>().len() == other.jobs.len()
        };
        // A pool's exit codes say nothing of any one run, and `afterok` remembers how a task ended
        // before it was requeued.
        let can_tell = !array.is_pool() && !other.is_pool() && !other.request.may_requeue();
        if can_tell && array.lists_of_needs().all(needs_all_of_it) {
            Wait::ForSuccess
        } else {
            Wait::ForEnd
        }
    };
    let needed: BTreeSet<_> = array.needed().filter_map(|run| array_of_run.get(run)).collect();
    needed.into_iter().map(|index| (*index, wait_for(*index))).collect()
}

/// The `earlier` arrays that `array` follows so that `-j` holds across arrays of up to `size` tasks.
///
/// A pool runs alone. The plain arrays after it form as many chains as `-j` has room for whole arrays.
fn throttle_chain(array: &Array<'_>, earlier: &[Array<'_>], size: usize) -> Vec<usize> {
    let Some(throttle) = array.throttle else { return Vec::new() };
    if array.is_pool() {
        return (0..earlier.len()).collect();
    }
    let after_pools = earlier.iter().rposition(Array::is_pool).map_or(0, |index| index + 1);
    let chains = (throttle / size).max(1);
    let own_chain = (after_pools..earlier.len()).rev().skip(chains - 1).step_by(chains);
    (0..after_pools).chain(own_chain.take(CHAIN_LINKS)).collect()
}
