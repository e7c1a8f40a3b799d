//! Which jobs share an array.
//!
//! Slurm starts an array's tasks in the order of their indices, but one array after another. The
//! jobs come in an order in which contenders take turns, so that a drift in the cluster's speed hits
//! all of them alike. To keep that order, jobs that ask the same of Slurm go into one group,
//! whichever experiment they belong to, unless their needs forbid it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use super::request::{self, RemoteJob};
use crate::error::Result;
use crate::manifest::slurm::Slurm;
use crate::model::RunName;

/// What the jobs of one group have in common.
#[derive(PartialEq, Eq, Hash)]
enum GroupKey<'a> {
    /// A pool's tasks ask for as much as its largest run. A search, known by the address of its
    /// plan, has a pool to itself.
    Pool { settings: &'a Slurm, search: Option<usize> },
    /// Slurm's dependencies hold for whole arrays. So that unrelated work does not wait, the jobs of
    /// a manifest group that has dependencies keep to themselves.
    Plain { request: Box<Slurm>, manifest_group: Option<&'a str> },
}

/// The address of a list of needs. Many jobs share one list, so it is looked through only once.
pub(super) fn address(needs: &Arc<[RunName]>) -> usize {
    Arc::as_ptr(needs).addr()
}

/// Divides `jobs`, each of which comes after those that it needs, into groups in their order. A
/// group needs only runs of earlier groups, except that the runs of a pool may need each other.
pub(super) fn groups(jobs: &[RemoteJob]) -> Result<Vec<Vec<&RemoteJob>>> {
    let with_dependencies = groups_with_dependencies(jobs);
    let mut groups: Vec<Vec<&RemoteJob>> = Vec::new();
    let mut groups_of_key = HashMap::<_, Vec<usize>>::new();
    let (mut group_of_run, mut last_needed_by_list) = (HashMap::new(), HashMap::new());
    for remote in jobs {
        let last_of = |runs: &mut dyn Iterator<Item = &RunName>| {
            runs.filter_map(|run| group_of_run.get(run).copied()).max()
        };
        let last_needed = *last_needed_by_list
            .entry((address(&remote.job.needs), remote.search_address()))
            .or_insert_with(|| last_of(&mut remote.needs()));
        let alike = groups_of_key.entry(key(remote, &with_dependencies)?).or_default();
        let joinable = if remote.settings.pool.is_some() {
            alike.last().filter(|index| Some(**index) >= last_needed)
        } else {
            alike.iter().find(|index| Some(**index) > last_needed)
        };
        let index = joinable.copied().unwrap_or_else(|| {
            alike.push(groups.len());
            groups.push(Vec::new());
            groups.len() - 1
        });
        groups[index].push(remote);
        group_of_run.insert(&remote.job.name, index);
    }
    Ok(groups)
}

/// Sorts jobs that will share tasks by their attempts so far. A run that has had one may end its
/// task again, and would keep those behind it from ever starting. A job stays behind its needs.
pub(super) fn put_untried_first(group: &mut [&RemoteJob]) {
    let (mut ranks, mut of_lists) = (HashMap::new(), HashMap::new());
    for RemoteJob { job, .. } in group.iter().copied() {
        let of_needs = *of_lists.entry(address(&job.needs)).or_insert_with(|| {
            job.needs.iter().filter_map(|run| ranks.get(run).copied()).max().unwrap_or(0)
        });
        ranks.insert(&job.name, job.attempts_seen.max(of_needs));
    }
    group.sort_by_cached_key(|remote| ranks[&remote.job.name]);
}

fn key<'a>(remote: &'a RemoteJob, with_dependencies: &HashSet<&'a str>) -> Result<GroupKey<'a>> {
    if remote.settings.pool.is_some() {
        return Ok(GroupKey::Pool { settings: &remote.settings, search: remote.search_address() });
    }
    Ok(GroupKey::Plain {
        request: Box::new(request::for_task(&remote.settings, &remote.job.resources)?),
        manifest_group: with_dependencies.get(remote.job.name.group()).copied(),
    })
}

/// The manifest groups in which a job needs another of `jobs`, or is needed by one.
fn groups_with_dependencies(jobs: &[RemoteJob]) -> HashSet<&str> {
    let submitted: HashSet<_> = jobs.iter().map(|remote| &remote.job.name).collect();
    let (mut groups, mut seen) = (HashSet::new(), HashSet::new());
    for remote in jobs {
        let group = remote.job.name.group();
        if seen.insert((group, address(&remote.job.needs), remote.search_address())) {
            for needed in remote.needs().filter(|run| submitted.contains(run)) {
                groups.extend([group, needed.group()]);
            }
        }
    }
    groups
}
