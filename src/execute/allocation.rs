//! What a launch needs to know when it is itself a task of a scheduler.

use std::sync::{RwLockReadGuard, RwLockWriteGuard};

use super::stopping::StopPolicy;
use crate::model::RunName;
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

/// A run's place in a task that executes several at once. Dropping it gives it up.
pub(crate) enum Seat<'a> {
    Shared { _guard: RwLockReadGuard<'a, ()> },
    Alone { _guard: RwLockWriteGuard<'a, ()> },
}

/// A scheduler's task, as the workers inside it see it.
pub(crate) trait Allocation: Sync {
    fn task(&self) -> &TaskIdentity;

    fn stop_policy(&self) -> StopPolicy;

    /// Waits until `run` may execute beside the task's other runs, or alone if it must.
    fn await_seat(&self, run: &RunName) -> Option<Seat<'_>>;

    /// Has the scheduler send TERM to the programs that its step launcher started.
    fn stop_steps(&self);

    /// Hears of a signal that means stop. It is called after the runs have been asked to stop.
    fn hear(&self, signal: i32);

    /// How an attempt ends that was stopped because the task got `signal`.
    fn ending(&self, signal: i32) -> End;
}
