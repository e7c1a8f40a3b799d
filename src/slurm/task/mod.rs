//! The side that executes, on a compute node.
//!
//! A task is this tool, started by the batch's script. It reads its jobs from the frozen plan, and
//! executes them with the same workers as a local launch, so that runs get the same records. What
//! differs is here: `life` decides what Slurm's signals mean and whether to requeue,
//! `shared_queue` divides the jobs of a pool among its tasks, and `isolation` keeps a run that may
//! kill the task apart from the others.

mod isolation;
mod life;
mod shared_queue;

use std::io::Write;
use std::ops::Range;
use std::time::{Duration, Instant};

use isolation::Isolation;
use life::{Life, TIME_IS_NEAR};
use shared_queue::{PoolRemainder, SharedQueue};

use super::client::commands;
use super::ending::{self, Cause};
use super::fail_fast::LaunchBatches;
use super::host_job::{STEP_LAUNCHER, variable};
use super::plan::BatchPlan;
use super::queue::Queue;
use crate::error::{Error, Result};
use crate::execute::allocation::{Allocation, Seat, TaskIdentity};
use crate::execute::capacity::Capacity;
use crate::execute::demands::Demands;
use crate::execute::job::Job;
use crate::execute::job_list::JobList;
use crate::execute::local::LocalLaunch;
use crate::execute::options::{ExecutionOptions, Peers};
use crate::execute::search::SearchPlan;
use crate::execute::stopping::StopPolicy;
use crate::model::RunName;
use crate::model::listener::Listeners;
use crate::model::outcome::{End, Outcome};
use crate::model::record::Ticket;
use crate::model::resources::Resources;
use crate::model::summary::Summary;
use crate::store::Store;
use crate::store::batch::Batch;

/// How long runs have to stop where there is no warning. It is just under Slurm's usual 30 seconds
/// from TERM to KILL.
const DEFAULT_GRACE: Duration = Duration::from_secs(25);

/// The Slurm task that this process is.
pub(crate) struct SlurmTask {
    store: Store,
    identity: TaskIdentity,
    jobs: Vec<Job>,
    search: Option<SearchPlan>,
    /// How long before its time limit the task is warned.
    warning: Option<Duration>,
    jobs_at_once: usize,
    life: Life,
    /// The indices of the pool's standby tasks, of which this may be one.
    standby: Range<usize>,
    isolation: Isolation,
    options: ExecutionOptions,
    peers: LaunchBatches,
}

/// Finds out from Slurm's variables which task of `batch` this process is.
fn identify(batch: &Batch, plan: &BatchPlan) -> Result<TaskIdentity> {
    let index = variable("SLURM_ARRAY_TASK_ID").and_then(|index| index.parse::<usize>().ok());
    let job =
        index.and_then(|_| variable("SLURM_ARRAY_JOB_ID")).or_else(|| variable("SLURM_JOB_ID"));
    let job = job.ok_or_else(|| {
        Error::usage("this script runs only as a Slurm job").help("submit it with `sbatch`")
    })?;
    let task = index.unwrap_or(0);
    Ok(TaskIdentity {
        job_name: index.map_or_else(|| job.clone(), |index| format!("{job}_{index}")),
        ticket: Ticket { batch: batch.name.clone(), task, job: Some(job), is_pooled: false },
        is_reserved: plan.is_reserved,
        is_pooled: plan.is_pool,
    })
}

impl SlurmTask {
    pub(crate) fn load(store: &Store, batch: &Batch, plan: &BatchPlan) -> Result<Self> {
        let identity = identify(batch, plan)?;
        let (mut jobs, mut search) =
            (plan.jobs_of(batch, identity.ticket.task)?, plan.search.clone());
        if !plan.is_pool && jobs.len() > 1 {
            // After a requeue, the run that was cut short must not keep the others from starting.
            let attempts =
                |job: &Job| store.run(&job.name).record().map(|record| record.attempts.len());
            jobs.sort_by_cached_key(|job| attempts(job).unwrap_or(0));
        }
        // A run that names no share of the task's GPUs takes them all, and a lone run all its CPUs.
        let whole_task = Resources {
            gpus: Some(plan.gpus.into()),
            workers: (jobs.len() == 1 && search.is_none() && plan.cpus > 1).then_some(plan.cpus),
            ..Resources::default()
        };
        for Job { resources, .. } in &mut jobs {
            resources.gpus.take_if(|gpus| *gpus == 0.0);
            *resources = resources.or(whole_task);
        }
        if let Some(search) = &mut search {
            search.defaults = whole_task;
        }
        let widest = Demands::new(&jobs, search.as_slice()).most_workers();
        let most_jobs = if search.is_some() { usize::MAX } else { jobs.len() };
        if !plan.is_reserved {
            batch.note_user(crate::platform::user_id());
        }
        let requeues = if plan.standby.contains(&identity.ticket.task) { 0 } else { plan.requeues };
        Ok(Self {
            store: store.clone(),
            life: Life::new(store, &identity, requeues),
            standby: plan.standby.clone(),
            isolation: Isolation::default(),
            identity,
            jobs_at_once: ((plan.cpus / widest) as usize).min(most_jobs).max(1),
            jobs,
            search,
            options: plan.options,
            peers: LaunchBatches::new(store, &batch.name, &plan.launch_batches),
            warning: plan.warning.map(Duration::from_secs),
        })
    }

    /// How many runs are known to be this task's own. A task of a pool has none in advance.
    pub(crate) fn own_runs(&self) -> usize {
        if self.identity.is_pooled { 0 } else { self.jobs.len() }
    }

    /// Executes the task's runs, and then requeues the task if that is called for.
    pub(crate) fn execute(mut self, listeners: Listeners) -> Result<Summary> {
        if !self.life.is_allowed() {
            return Err(Error::failure(
                "Slurm has restarted this task more often than `requeue` allows",
            ));
        }
        let capacity = self.fit_to_devices()?;
        let deadline = self.deadline();
        if let Some(search) = &mut self.search {
            search.deadline = deadline;
        }
        let jobs = std::mem::take(&mut self.jobs);
        let queue = Queue::new(&self.store);
        let registration = self.store.register(Some(self.identity.ticket.clone()))?;
        let _ = writeln!(std::io::stderr(), "{}", ending::TASK_STARTS);
        let launch = LocalLaunch {
            store: &self.store,
            scheduler: &queue,
            allocation: Some(&self),
            registration: &registration,
            jobs_at_once: self.jobs_at_once,
            options: self.options,
            peers: Some(&self.peers),
        };
        let (summary, has_work_left) = if self.identity.is_pooled {
            let is_standby = self.standby.contains(&self.identity.ticket.task);
            let mut shared =
                SharedQueue::join(&self.store, &queue, &self.identity, jobs, deadline, is_standby)?;
            let summary = launch.run(&mut shared, self.search.as_slice(), capacity, listeners)?;
            let remaining = self.leave_pool(shared, &summary)?;
            (summary, remaining == PoolRemainder::Work)
        } else {
            let summary = launch.run(&mut JobList::new(jobs), &[], capacity, listeners)?;
            let has_work_left = is_unfinished(&summary);
            (summary, has_work_left)
        };
        // The registration goes first, because Slurm kills the task as it requeues it.
        drop(registration);
        self.conclude(summary.signal, has_work_left).map(|()| summary)
    }

    /// Finds the GPUs and cores to share out. Where Slurm names no devices, or there is nothing to
    /// share, runs with GPUs execute one at a time in the environment that Slurm gave.
    fn fit_to_devices(&mut self) -> Result<Capacity> {
        let demands = Demands::new(&self.jobs, self.search.as_slice());
        let has_several_runs = self.jobs.len() > 1 || self.search.is_some();
        let capacity = Capacity::of_gpus(&demands).ok().filter(|_| has_several_runs);
        if capacity.is_none() && demands.most_gpus() > 0.0 {
            self.jobs_at_once = 1;
        }
        capacity.unwrap_or_default().with_cores(demands.resources())
    }

    /// When the task's runs will be asked to stop, if a pool must know that to choose among them.
    fn deadline(&self) -> Option<Instant> {
        let asked = Instant::now();
        let matters = self.identity.is_pooled
            && Demands::new(&self.jobs, self.search.as_slice()).has_timeout();
        let left = matters.then(|| commands::time_left(&self.identity.job_name))??;
        Some(asked + left.saturating_sub(self.warning.unwrap_or_default()))
    }

    /// Says what the pool has left, and cancels the waiting tasks that it no longer needs.
    fn leave_pool(&self, shared: SharedQueue<'_>, summary: &Summary) -> Result<PoolRemainder> {
        let is_cut_short = |search: &SearchPlan| {
            is_unfinished(summary) && (summary.signal.is_some() || search.is_out_of_time())
        };
        let remaining = match (shared.leave()?, &self.search) {
            (_, Some(search)) if is_cut_short(search) => PoolRemainder::Work,
            // The trials of other tasks are not in the queue, and may be cut short.
            (PoolRemainder::Nothing, Some(_)) => PoolRemainder::Unsure,
            (remaining, _) => remaining,
        };
        let array = self.identity.ticket.job.as_deref().unwrap_or_default();
        let Range { start, end } = self.standby;
        let _ = match remaining {
            PoolRemainder::Nothing => commands::cancel_pending(None, array),
            PoolRemainder::Unsure if start < end => {
                commands::cancel_pending(None, &format!("{array}_[{start}-{}]", end - 1))
            }
            PoolRemainder::Unsure | PoolRemainder::Work => Ok(()),
        };
        Ok(remaining)
    }

    /// Requeues the task if it has work left and may go on. `signal` is what stopped it, if anything did.
    fn conclude(&self, signal: Option<i32>, has_work_left: bool) -> Result {
        let may_go_on = match signal {
            Some(signal) => self.life.will_continue(signal),
            None => self.identity.is_pooled && self.life.has_requeues_left(),
        };
        if may_go_on && has_work_left && !self.peers.has_failure() {
            return self.life.requeue();
        }
        if signal.is_some_and(|signal| self.life.cause(signal) == Cause::TimeLimit) {
            let _ = writeln!(std::io::stderr(), "{}", ending::OUT_OF_TIME);
        }
        Ok(())
    }
}

/// Whether the launch left runs interrupted or not started.
fn is_unfinished(summary: &Summary) -> bool {
    summary.interrupted + summary.remaining() > 0
}

impl Allocation for SlurmTask {
    fn task(&self) -> &TaskIdentity {
        &self.identity
    }

    fn stop_policy(&self) -> StopPolicy {
        StopPolicy {
            grace: self.warning.map_or(DEFAULT_GRACE, |warning| warning * 3 / 4),
            warning: Some(TIME_IS_NEAR),
            step_launcher: Some(STEP_LAUNCHER),
            is_broadcast: true,
        }
    }

    fn await_seat(&self, run: &RunName) -> Option<Seat<'_>> {
        (self.jobs_at_once > 1).then(|| self.isolation.await_seat(&self.store.run(run)))
    }

    /// If `scancel` fails, the steps are killed when their grace ends.
    fn stop_steps(&self) {
        if self.life.has_stopped_steps() {
            return;
        }
        let _ = commands::terminate_steps(&self.identity.job_name);
    }

    fn hear(&self, signal: i32) {
        self.life.requeue_if_doomed(signal);
    }

    fn ending(&self, signal: i32) -> End {
        if self.life.will_continue(signal) {
            return End::new(
                Outcome::Requeued,
                Some("requeued, to continue from its checkpoint".to_owned()),
            );
        }
        match self.life.cause(signal) {
            cause if cause.is_transient() && self.identity.is_pooled => End::new(
                Outcome::Requeued,
                Some("cut short by the end of its task, and back in the pool".to_owned()),
            ),
            Cause::OutOfMemory if self.jobs_at_once > 1 && !self.isolation.is_run_alone() => {
                ending::out_of_shared_memory()
            }
            cause => cause.end(),
        }
    }
}
