//! Why Slurm is stopping this task, and whether the task is to be requeued.

use std::sync::{Mutex, OnceLock};

use signal_hook::consts::SIGUSR1;

use crate::error::{Error, Result};
use crate::execute::allocation::TaskIdentity;
use crate::model::record::Ticket;
use crate::slurm::client::commands;
use crate::slurm::client::job_info::JobInfo;
use crate::slurm::ending::{self, Cause};
use crate::slurm::host_job;
use crate::store::Store;
use crate::sync::lock;

/// The signal that the script asks Slurm to send when the time limit is near.
pub(super) const TIME_IS_NEAR: i32 = SIGUSR1;

/// A task from one start to its end or its next requeue.
pub(super) struct Life {
    store: Store,
    ticket: Ticket,
    job_name: String,
    /// How often the task has been requeued, and how often it may be.
    restarts: u32,
    requeues: u32,
    /// What Slurm answered when the first signal came.
    answer: OnceLock<Option<Cause>>,
    is_requeued: Mutex<bool>,
}

impl Life {
    pub(super) fn new(store: &Store, task: &TaskIdentity, requeues: u32) -> Self {
        Self {
            store: store.clone(),
            ticket: task.ticket.clone(),
            job_name: task.job_name.clone(),
            restarts: host_job::restarts(),
            requeues,
            answer: OnceLock::new(),
            is_requeued: Mutex::new(false),
        }
    }

    /// Whether this start is within the limit on requeues, of which Slurm itself knows nothing.
    pub(super) fn is_allowed(&self) -> bool {
        self.restarts <= self.requeues
    }

    pub(super) fn has_requeues_left(&self) -> bool {
        self.restarts < self.requeues
    }

    fn info(&self) -> Option<JobInfo> {
        commands::job_info(&self.job_name).ok().flatten()
    }

    /// The cause that Slurm printed into the task's output. It is read anew each time, since a task that was warned may then be cancelled.
    fn notice(&self) -> Option<Cause> {
        Cause::find(&ending::output(&self.store, &self.ticket), None)
    }

    /// The cause that `scontrol` shows. During a preemption's grace time, Slurm prints no notice.
    fn answer(&self) -> Option<Cause> {
        *self.answer.get_or_init(|| Cause::of_job(&self.info()?, self.restarts))
    }

    /// Why the task got `signal`.
    pub(super) fn cause(&self, signal: i32) -> Cause {
        let by_signal = if signal == TIME_IS_NEAR { Cause::TimeLimit } else { Cause::Cancelled };
        self.notice().or_else(|| self.answer()).unwrap_or(by_signal)
    }

    /// Whether Slurm has told the steps to stop by itself.
    pub(super) fn has_stopped_steps(&self) -> bool {
        self.answer().is_some()
    }

    /// Whether the task is to be requeued after `signal`.
    pub(super) fn will_continue(&self, signal: i32) -> bool {
        self.has_requeues_left() && self.cause(signal).is_transient()
    }

    /// Requeues the task at once if Slurm is already ending it.
    ///
    /// Once Slurm is ending the job, KILL may come before the runs have saved, so the requeue cannot
    /// wait for them. Before that it must, since it would start that same countdown.
    pub(super) fn requeue_if_doomed(&self, signal: i32) {
        if self.will_continue(signal) && self.info().is_some_and(|info| !info.is_running) {
            // A failed requeue is tried again, and reported, when the runs have ended.
            let _ = self.requeue();
        }
    }

    /// Requeues the task, unless Slurm has done so or the job was cancelled, which `scontrol requeue` would undo.
    pub(super) fn requeue(&self) -> Result {
        let mut is_requeued = lock(&self.is_requeued);
        let is_settled = || {
            self.info().is_some_and(|info| {
                let cause = self.notice().or(Cause::of_job(&info, self.restarts));
                info.restarts > self.restarts || cause.is_some_and(|cause| !cause.is_transient())
            })
        };
        if !*is_requeued && !is_settled() {
            // The signals that the requeue sets off may end `scontrol` itself.
            commands::requeue(&self.job_name)
                .or_else(|cause| if is_settled() { Ok(()) } else { Err(cause) })
                .map_err(|cause| Error::failure(format!("cannot requeue the task: {cause}")))?;
        }
        *is_requeued = true;
        Ok(())
    }
}
