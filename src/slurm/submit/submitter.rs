//! Handing arrays to Slurm.

use std::collections::{BTreeSet, HashMap};
use std::io;

use jiff::Timestamp;

use super::arrays::Array;
use super::extra::{self, dependency};
use super::request;
use super::reserve::{release, reserve};
use super::script::{self, Paths, Script};
use crate::error::{Error, Result};
use crate::execute::job::Job;
use crate::execute::options::ExecutionOptions;
use crate::manifest::slurm::Slurm;
use crate::model::RunName;
use crate::model::event::Ending;
use crate::model::record::Ticket;
use crate::platform;
use crate::slurm::client::answers::QueuedJob;
use crate::slurm::client::listing::TaskStatus;
use crate::slurm::client::{answers, commands};
use crate::slurm::fail_fast::LaunchBatches;
use crate::slurm::plan::{BatchPlan, Reporting};
use crate::slurm::queue::Queue;
use crate::store::batch::{Batch, Submission};
use crate::store::launchers::Registration;
use crate::store::{Store, files};
use crate::text::{count, new_id};

pub(crate) struct Submitter<'a> {
    pub(crate) store: &'a Store,
    pub(crate) workspace: String,
    /// The hash of this tool's frozen copy.
    pub(crate) tool: &'a str,
    pub(crate) options: ExecutionOptions,
    pub(crate) reporting: Reporting,
}

/// What `submit` reports as it goes.
pub(crate) enum SubmitEvent<'a> {
    /// Slurm has queued an array.
    Accepted { job: &'a str, batch: &'a str, runs: &'a [RunName], tasks: usize, standby: usize },
    /// A run is not submitted after all, for example because another launcher has taken it.
    LeftOut(&'a RunName, Ending),
}

/// A batch and its script, before anything is written.
pub(crate) struct Draft {
    batch: Batch,
    pub(crate) script: Script,
    /// How many seconds before the time limit its tasks are warned.
    warning: Option<u64>,
    /// Under `--fail-fast`, the names of all the batches of the launch.
    launch_batches: Vec<String>,
}

impl Submitter<'_> {
    fn with_paths<T>(&self, then: impl FnOnce(&Paths<'_>) -> T) -> T {
        let tool = self.store.binary_folder(self.tool).join("bin/cargo-exp");
        then(&Paths { tool: &tool, output: self.store.root(), workspace: &self.workspace })
    }

    /// The part of a plan that all batches of a submission share.
    fn plan(&self) -> BatchPlan {
        BatchPlan {
            workspace: self.workspace.clone(),
            tool: self.tool.to_owned(),
            options: self.options,
            reporting: self.reporting.clone(),
            ..BatchPlan::default()
        }
    }

    fn new_batch(&self) -> Batch {
        self.store.batch(&format!("{}-{}", Timestamp::now().strftime("%Y%m%d-%H%M%S"), new_id()))
    }

    /// A draft for each of `arrays`.
    pub(crate) fn drafts(&self, arrays: &[Array<'_>]) -> Result<Vec<Draft>> {
        // Working out a warning may call `sinfo`, so it is done once for each request.
        let mut warnings = HashMap::new();
        let batches: Vec<_> = arrays.iter().map(|_| self.new_batch()).collect();
        let names = batches.iter().map(|batch| batch.name.clone());
        let launch_batches: Vec<_> = names.filter(|_| self.options.fail_fast).collect();
        let draft = |(array, batch): (&Array<'_>, Batch)| {
            let warning =
                *warnings.entry(array.request.clone()).or_insert_with_key(request::warning);
            let script =
                self.with_paths(|paths| script::for_array(array, &batch, paths, warning))?;
            Ok(Draft { batch, script, warning, launch_batches: launch_batches.clone() })
        };
        arrays.iter().zip(batches).map(draft).collect()
    }

    /// Writes the batch's folder.
    fn freeze(
        batch: &Batch,
        script: &Script,
        plan: BatchPlan,
        tasks: &[&[&Job]],
        settings: &Slurm,
        registration: &Registration,
    ) -> Result<Submission> {
        let submission = Submission {
            submitter: registration.owner().clone(),
            user: platform::user_id(),
            time: Timestamp::now(),
            job: None,
            cluster: extra::cluster(settings),
        };
        batch.note_submission(&submission)?;
        files::publish(&batch.script(), script.text.as_bytes())?;
        plan.write(batch, tasks)?;
        Ok(submission)
    }

    /// Writes the folder of an array's batch. `is_reserved` says that its runs will be marked as queued.
    pub(super) fn freeze_array(
        &self,
        array: &Array<'_>,
        Draft { batch, script, warning, launch_batches }: &Draft,
        is_reserved: bool,
        registration: &Registration,
    ) -> Result<Submission> {
        let plan = BatchPlan {
            is_reserved,
            cpus: array.request.cpus.unwrap_or(1),
            gpus: array.request.gpu_count().unwrap_or(0),
            requeues: array.request.requeue.unwrap_or(0),
            warning: *warning,
            launch_batches: launch_batches.clone(),
            is_pool: array.is_pool(),
            standby: array.tasks()..array.tasks() + array.standby,
            isolates_suspects: true,
            search: array.search.cloned(),
            ..self.plan()
        };
        Self::freeze(
            batch,
            script,
            plan,
            &array.jobs.chunks(array.pack()).collect::<Vec<_>>(),
            &array.request,
            registration,
        )
    }

    /// Submits `arrays` in order, and stops at the first that Slurm refuses. `earlier` are the live
    /// jobs of earlier calls, which count against `-j`.
    pub(crate) fn submit(
        &self,
        arrays: &[Array<'_>],
        registration: &Registration,
        queue: &Queue,
        earlier: &BTreeSet<String>,
        mut tell: impl FnMut(SubmitEvent<'_>),
    ) -> Result {
        let slot = registration.slot()?;
        // An array has no id if all its runs were left out.
        let mut ids: Vec<Option<String>> = Vec::new();
        let mut accepted = 0;
        for (array, draft) in arrays.iter().zip(self.drafts(arrays)?) {
            let Draft { batch, script, .. } = &draft;
            let submission = self.freeze_array(array, &draft, true, registration)?;
            LaunchBatches::new(self.store, &batch.name, &draft.launch_batches).catch_up();
            let reserved = reserve(self.store, array, batch, &slot, queue, |run, ending| {
                tell(SubmitEvent::LeftOut(run, ending));
            });
            if reserved.is_empty() {
                files::remove(batch.folder())?;
                ids.push(None);
                continue;
            }
            let submitted = self
                .dependency_options(array, batch, &ids, queue, earlier)
                .and_then(|options| Self::sbatch(batch, script, submission, &options));
            let job = match submitted {
                Ok(job) => job,
                Err(error) => {
                    release(self.store, reserved, batch, &slot);
                    return Err(with_way_out(error, accepted));
                }
            };
            let runs: Vec<_> = reserved.into_iter().map(|(name, _)| name).collect();
            tell(SubmitEvent::Accepted {
                job: &job,
                batch: &batch.name,
                runs: &runs,
                tasks: array.tasks(),
                standby: array.standby,
            });
            accepted += runs.len();
            ids.push(Some(job));
        }
        Ok(())
    }

    /// The `sbatch` options that make `array` wait. `ids` are those of the arrays before it.
    fn dependency_options(
        &self,
        array: &Array<'_>,
        batch: &Batch,
        ids: &[Option<String>],
        queue: &Queue,
        earlier: &BTreeSet<String>,
    ) -> Result<Vec<String>> {
        let ids_of = |indices: &[usize]| -> BTreeSet<_> {
            indices.iter().filter_map(|index| ids[*index].clone()).collect()
        };
        let (must_succeed, mut must_end) = (ids_of(&array.needs), ids_of(&array.follows));
        // Needed runs that an earlier call queued share their arrays with other runs, so Slurm
        // only waits for those to end, and the task itself checks how they did.
        let needed = array.needed().filter_map(|name| self.store.run(name).record());
        let tickets =
            needed.filter(|record| record.state.is_live()).filter_map(|record| record.ticket);
        let elsewhere = tickets.filter(|ticket| ticket.batch != batch.name);
        must_end.extend(elsewhere.filter_map(|ticket| self.live_array(&ticket, queue)));
        if array.throttle.is_some() {
            must_end.extend(earlier.iter().cloned());
        }
        must_end.retain(|job| !must_succeed.contains(job));
        dependency(&array.request, &must_succeed, &must_end)
    }

    /// The id of the ticket's array, unless its task is over: the id may be another job's by now.
    fn live_array(&self, ticket: &Ticket, queue: &Queue) -> Option<String> {
        if matches!(queue.task(ticket), TaskStatus::Over(_)) {
            return None;
        }
        self.store.batch(&ticket.batch).submission()?.job.or_else(|| queue.array(ticket))
    }

    /// Hands the batch's script to Slurm, and notes and returns the job's id.
    fn sbatch(
        batch: &Batch,
        script: &Script,
        submission: Submission,
        dependency: &[String],
    ) -> Result<String> {
        let answer = commands::sbatch(&batch.script(), &script.options(), dependency);
        let QueuedJob { id: job, cluster } = confirm(answer, batch, &submission)?;
        // Should this fail, the job is still found by its comment.
        let _ =
            batch.note_submission(&Submission { job: Some(job.clone()), cluster, ..submission });
        Ok(job)
    }

    /// Queues the job that tells Slack how `runs` ended, after `jobs`.
    pub(crate) fn submit_summary(
        &self,
        arrays: &[Array<'_>],
        runs: &[RunName],
        jobs: &BTreeSet<String>,
        registration: &Registration,
    ) -> Result {
        let Some(like) = arrays.first() else { return Ok(()) };
        let batch = self.new_batch();
        let script = self.with_paths(|paths| script::for_summary(&like.request, &batch, paths))?;
        let plan = BatchPlan { is_reserved: true, ..self.plan() };
        let wanted: BTreeSet<_> = runs.iter().collect();
        let listed: Vec<_> = arrays
            .iter()
            .flat_map(|array| array.jobs.iter().copied())
            .filter(|job| wanted.contains(&job.name))
            .collect();
        let submission =
            Self::freeze(&batch, &script, plan, &[&listed], &like.request, registration)?;
        Self::sbatch(
            &batch,
            &script,
            submission,
            &dependency(&Slurm::default(), &BTreeSet::new(), jobs)?,
        )
        .map(drop)
    }
}

/// Checks the `answer` of `sbatch` against the queue, unless it names a job where we sent it.
///
/// A site's wrapper may word its answer in any way, name a cluster that `--clusters` cannot reach,
/// or fail after the job was queued. The batch's name in the job's comment then settles it.
fn confirm(
    answer: io::Result<QueuedJob>,
    batch: &Batch,
    submission: &Submission,
) -> Result<QueuedJob> {
    let cluster = submission.cluster.clone();
    let listed = || {
        let listing = commands::list_jobs(cluster.as_deref(), [submission.user]).ok()?;
        Some(QueuedJob { id: listing.job_of(&batch.name)?.clone(), cluster: cluster.clone() })
    };
    match answer {
        Ok(job) if job.cluster.is_none() || job.cluster == cluster => {
            Ok(QueuedJob { cluster, ..job })
        }
        Ok(job) => Ok(listed().unwrap_or(job)),
        Err(cause) => {
            listed().ok_or_else(|| Error::failure(format!("Slurm did not accept a job: {cause}")))
        }
    }
}

/// Adds to Slurm's refusal what became of the `accepted` runs before it, and how to go on.
fn with_way_out(error: Error, accepted: usize) -> Error {
    let kept = if accepted == 0 {
        "nothing was queued".to_owned()
    } else {
        format!("{} already accepted stay queued", count(accepted, "run"))
    };
    let fewer_jobs = if answers::is_about_job_count(error.message()) {
        "; `--pool`, `--pack` and `--slice` need fewer jobs"
    } else {
        ""
    };
    error
        .note(kept)
        .help(format!("once the cause is gone, the same command submits only the rest{fewer_jobs}"))
}
