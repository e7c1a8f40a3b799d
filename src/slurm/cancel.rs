//! Cancelling the Slurm tasks that hold cancelled runs.

use std::collections::{BTreeMap, BTreeSet, HashSet};

use super::batch::{BatchHeader, runs_by_task};
use super::client::commands;
use super::client::listing::TaskStatus;
use super::queue::Queue;
use crate::error::{Error, Result};
use crate::model::RunName;
use crate::model::record::Ticket;
use crate::store::Store;

const HELP_AFTER_FAILURE: &str =
    "queued runs will not start; repeat the command to stop the running ones";

/// Cancels the tasks of `tickets`, except those that hold a run that `must_stay`.
pub(crate) fn cancel_tasks(
    store: &Store,
    tickets: &[Ticket],
    must_stay: impl Fn(&RunName) -> bool,
) -> Result {
    let queue = Queue::new(store);
    let mut by_batch = BTreeMap::<_, BTreeMap<_, _>>::new();
    let mut unknown = None;
    for ticket in tickets {
        match queue.task(ticket) {
            TaskStatus::Over(_) => {}
            // The job's id may be another job's by now.
            TaskStatus::Unknown(why) => unknown = Some(why),
            TaskStatus::Waiting(_) | TaskStatus::Running => {
                by_batch.entry(&ticket.batch).or_default().insert(ticket.task, ticket);
            }
        }
    }
    let mut by_cluster = BTreeMap::<_, BTreeSet<_>>::new();
    for (name, tickets) in by_batch {
        let batch = store.batch(name);
        let cluster = batch.submission().and_then(|submission| submission.cluster);
        if BatchHeader::read(&batch).is_some_and(|plan| plan.is_pool) {
            // A pool keeps its tasks while any run stays. They hear of the cancelled runs as any
            // launcher does.
            if batch.search().is_none()
                && !runs_by_task(&batch)?.flatten().any(|run| must_stay(&run))
            {
                by_cluster
                    .entry(cluster)
                    .or_default()
                    .extend(tickets.values().find_map(|ticket| queue.array(ticket)));
            }
            continue;
        }
        for (task, runs) in runs_by_task(&batch)?.enumerate() {
            if let Some(ticket) = tickets.get(&task).filter(|_| !runs.iter().any(&must_stay)) {
                by_cluster.entry(cluster.clone()).or_default().extend(queue.job_name(ticket));
            }
        }
    }
    scancel(by_cluster)?;
    unknown.map_or(Ok(()), |why| {
        Err(Error::failure(format!("a job was not cancelled: {why}")).help(HELP_AFTER_FAILURE))
    })
}

/// What became of runs that wait in jobs from `--emit`, and whose records do not say so.
#[derive(Default)]
pub(crate) struct Emitted {
    pub(crate) cancelled: BTreeSet<RunName>,
    /// These runs will still start, because their tasks also hold runs that must stay.
    pub(crate) shared: BTreeSet<RunName>,
}

/// Cancels the tasks of emitted scripts that hold only `chosen` runs, or finished ones.
pub(crate) fn cancel_emitted(store: &Store, chosen: &HashSet<RunName>) -> Result<Emitted> {
    let queue = Queue::new(store);
    let is_open =
        |run: &RunName| store.run(run).record().is_none_or(|record| !record.state.is_final());
    let (mut emitted, mut by_cluster) = (Emitted::default(), BTreeMap::<_, BTreeSet<_>>::new());
    for batch in store.batches() {
        let Some(submission) = batch.submission().filter(|submission| submission.job.is_none())
        else {
            continue;
        };
        let Some(plan) = BatchHeader::read(&batch).filter(|plan| !plan.is_reserved) else {
            continue;
        };
        for (task, runs) in runs_by_task(&batch)?.enumerate() {
            let (going, others): (Vec<_>, Vec<_>) =
                runs.into_iter().partition(|run| chosen.contains(run));
            if going.is_empty() {
                continue;
            }
            let ticket = |job| Ticket {
                batch: batch.name.clone(),
                task,
                job: Some(job),
                is_pooled: plan.is_pool,
            };
            let tickets = queue.jobs_of(&batch.name).into_iter().map(ticket);
            let live: Vec<_> = tickets
                .filter(|ticket| !matches!(queue.task(ticket), TaskStatus::Over(_)))
                .collect();
            if live.is_empty() {
                continue;
            }
            if others.iter().any(is_open) {
                emitted.shared.extend(going);
            } else {
                emitted.cancelled.extend(going);
                let jobs = live.iter().filter_map(|ticket| queue.job_name(ticket));
                by_cluster.entry(submission.cluster.clone()).or_default().extend(jobs);
            }
        }
    }
    scancel(by_cluster).map(|()| emitted)
}

fn scancel(by_cluster: BTreeMap<Option<String>, BTreeSet<String>>) -> Result {
    for (cluster, jobs) in by_cluster.into_iter().filter(|(_, jobs)| !jobs.is_empty()) {
        commands::cancel(cluster.as_deref(), &compact(&jobs)).map_err(|cause| {
            Error::failure(format!("scancel failed: {cause}")).help(HELP_AFTER_FAILURE)
        })?;
    }
    Ok(())
}

/// Writes `7_1` and `7_2` as `7_[1,2]`, which Slurm handles as one request.
fn compact(jobs: &BTreeSet<String>) -> Vec<String> {
    let mut tasks = BTreeMap::<_, Vec<_>>::new();
    for job in jobs {
        let (array, task) =
            job.split_once('_').map_or((job.as_str(), None), |(array, task)| (array, Some(task)));
        tasks.entry(array).or_default().extend(task);
    }
    tasks
        .into_iter()
        .map(|(array, tasks)| {
            if tasks.is_empty() {
                array.to_owned()
            } else {
                format!("{array}_[{}]", tasks.join(","))
            }
        })
        .collect()
}

#[cfg(test)]
mod tests {
    #[test]
    fn tasks_of_one_array_are_named_together() {
        let jobs = ["7_1", "7_2", "8", "9_0"].map(String::from).into();
        assert_eq!(super::compact(&jobs), ["7_[1,2]", "8", "9_[0]"]);
    }
}
