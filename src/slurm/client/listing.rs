//! The jobs that one call of `squeue` lists.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use crate::slurm::naming;

/// The columns that `JobListing::parse` reads: array id, index, state, reason, comment and script.
pub(super) const SQUEUE_FORMAT: &str = "--format=%F|%K|%T|%r|%k|%o";

/// How one task stands in Slurm's queue.
#[derive(Debug, PartialEq)]
pub(crate) enum TaskStatus {
    /// The task is pending, held or suspended, for this reason.
    Waiting(String),
    Running,
    /// The task has ended. Its last state is given if Slurm still remembers it.
    Over(Option<String>),
    /// Slurm could not be asked, for this reason. The task may well be alive.
    Unknown(String),
}

#[derive(Default)]
pub(crate) struct JobListing {
    /// Each task's state and reason, by job and array index.
    tasks: HashMap<(String, Option<usize>), (String, String)>,
    /// A batch can have several jobs, because an emitted script may be submitted more than once.
    jobs_of_batch: HashMap<String, BTreeSet<String>>,
    /// Jobs that name no batch, but run a script that is named like those of `--emit`.
    maybe_emitted: HashSet<String>,
    /// The jobs that are arrays.
    arrays: HashSet<String>,
}

impl JobListing {
    pub(crate) fn parse(printed: &str) -> Self {
        let mut listing = Self::default();
        for line in printed.lines() {
            let [job, index, state, reason, comment_and_script] =
                line.splitn(5, '|').collect::<Vec<_>>()[..]
            else {
                continue;
            };
            let index = index.parse().ok();
            listing.arrays.extend(index.map(|_: usize| job.to_owned()));
            match naming::batch_named_in(comment_and_script) {
                Some(batch) => {
                    listing
                        .jobs_of_batch
                        .entry(batch.to_owned())
                        .or_default()
                        .insert(job.to_owned());
                }
                None if naming::is_emitted_script(comment_and_script) => {
                    listing.maybe_emitted.insert(job.to_owned());
                }
                None => {}
            }
            listing.tasks.insert((job.to_owned(), index), (state.to_owned(), reason.to_owned()));
        }
        listing
    }

    pub(crate) fn job_of(&self, batch: &str) -> Option<&String> {
        self.jobs_of(batch).next()
    }

    pub(crate) fn jobs_of(&self, batch: &str) -> impl Iterator<Item = &String> + use<'_> {
        self.jobs_of_batch.get(batch).into_iter().flatten()
    }

    /// Whether `job` executes `batch`. An id alone proves nothing, since ids start again when they
    /// run out or the controller is reset.
    pub(crate) fn belongs_to(&self, job: &str, batch: &str, may_be_emitted: bool) -> bool {
        self.jobs_of(batch).any(|listed| listed == job)
            || may_be_emitted && self.maybe_emitted.contains(job)
    }

    /// Whether the job is listed, and is no array.
    pub(crate) fn is_single_job(&self, job: &str) -> bool {
        self.tasks.contains_key(&(job.to_owned(), None)) && !self.arrays.contains(job)
    }

    pub(crate) fn task(&self, job: &str, index: usize) -> TaskStatus {
        let listed = self
            .tasks
            .get(&(job.to_owned(), Some(index)))
            .or(self.tasks.get(&(job.to_owned(), None)));
        let Some((state, reason)) = listed else { return TaskStatus::Over(None) };
        match state.as_str() {
            "COMPLETED" | "CANCELLED" | "FAILED" | "TIMEOUT" | "OUT_OF_MEMORY" | "NODE_FAIL"
            | "PREEMPTED" | "BOOT_FAIL" | "DEADLINE" => TaskStatus::Over(Some(state.clone())),
            "PENDING" if reason == "None" => TaskStatus::Waiting("waiting".to_owned()),
            "PENDING" => TaskStatus::Waiting(reason.clone()),
            "REQUEUED" | "REQUEUE_FED" | "EXPEDITING" => TaskStatus::Waiting("requeued".to_owned()),
            "REQUEUE_HOLD" | "RESV_DEL_HOLD" | "SPECIAL_EXIT" => {
                TaskStatus::Waiting(format!("held ({reason})"))
            }
            "SUSPENDED" | "STOPPED" => TaskStatus::Waiting("suspended".to_owned()),
            _ => TaskStatus::Running,
        }
    }

    /// The status of a run that waits for whichever task of the pool `job` is free.
    pub(crate) fn pool(&self, job: &str) -> TaskStatus {
        let indices = self
            .tasks
            .keys()
            .filter(|(listed, _)| listed == job)
            .map(|(_, index)| index.unwrap_or(0));
        let tasks: BTreeMap<_, _> = indices.map(|index| (index, self.task(job, index))).collect();
        if tasks.values().any(|task| *task == TaskStatus::Running) {
            return TaskStatus::Waiting("waiting its turn in the pool".to_owned());
        }
        tasks
            .into_values()
            .find(|task| !matches!(task, TaskStatus::Over(_)))
            .unwrap_or_else(|| self.task(job, 0))
    }

    pub(crate) fn has_live_task(&self, job: &str) -> bool {
        self.tasks.keys().any(|(listed, index)| {
            listed == job && !matches!(self.task(job, index.unwrap_or(0)), TaskStatus::Over(_))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::{JobListing, TaskStatus};

    #[test]
    fn each_task_of_a_listing_has_its_own_state() {
        let listing = JobListing::parse(include_str!("../../../fixtures/slurm-output/squeue.txt"));
        let over = |state: &str| TaskStatus::Over(Some(state.to_owned()));
        assert_eq!(
            [0, 1, 2, 3, 4].map(|index| listing.task("1", index)),
            [
                over("COMPLETED"),
                over("FAILED"),
                TaskStatus::Running,
                TaskStatus::Waiting("JobArrayTaskLimit".into()),
                TaskStatus::Over(None)
            ]
        );
        assert_eq!(listing.task("2", 0), TaskStatus::Waiting("Dependency".into()));
        assert_eq!(
            ["1", "2", "3", "4"].map(|job| listing.has_live_task(job)),
            [true, true, false, false]
        );
        assert_eq!(["1", "2"].map(|job| listing.is_single_job(job)), [false, true]);
        assert_eq!(
            ["second", "a|b"].map(|batch| listing.job_of(batch).cloned()),
            [Some("2".into()), None]
        );
    }

    #[test]
    fn held_and_suspended_tasks_wait() {
        for state in ["SUSPENDED", "STOPPED", "RESV_DEL_HOLD", "REQUEUE_HOLD", "REQUEUE_FED"] {
            let task = JobListing::parse(&format!("1|0|{state}|None|")).task("1", 0);
            assert!(matches!(task, TaskStatus::Waiting(_)), "{state}");
        }
    }

    #[test]
    fn a_job_is_ours_by_its_comment_or_its_script() {
        for (comment_and_script, is_ours) in [
            ("cargo-exp:ours|/tmp/copy", true),
            ("physics|/r/.exp/batches/ours/job.sh", true),
            ("physics|/jobs/job-001.sbatch", true),
            ("cargo-exp:other|/jobs/job-001.sbatch", false),
            ("(null)|/home/train.sh", false),
        ] {
            let listing = JobListing::parse(&format!("1|0|RUNNING|None|{comment_and_script}"));
            assert_eq!(listing.belongs_to("1", "ours", true), is_ours, "{comment_and_script}");
        }
    }
}
