//! What a launch needs to know when it is itself a task of a scheduler.

use super::stopping::StopPolicy;
use crate::model::outcome::End;
use crate::model::record::Ticket;

pub(crate) struct TaskIdentity {
    pub(crate) ticket: Ticket,
    /// The task's name, as the scheduler's own commands take it.
    pub(crate) job_name: String,
    /// The runs were queued for this task, and only those that still are may start.
    pub(crate) is_reserved: bool,
    /// The task shares its runs with the batch's other tasks.
    pub(crate) is_pooled: bool,
}

/// A scheduler's task, as the workers inside it see it.
pub(crate) trait Allocation: Sync {
    fn task(&self) -> &TaskIdentity;

    fn stop_policy(&self) -> StopPolicy;

    /// Has the scheduler send TERM to the programs that its step launcher started.
    fn stop_steps(&self);

    /// Hears of a signal that means stop. It is called after the runs have been asked to stop.
    fn hear(&self, signal: i32);

    /// How an attempt ends that was stopped because the task got `signal`.
    fn ending(&self, signal: i32) -> End;
}
