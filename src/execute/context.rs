//! What the workers of one launch share.

use std::sync::atomic::AtomicBool;
use std::sync::mpsc::Sender;

use super::allocation::{Allocation, Share, StepSetup, TaskIdentity};
use super::enclosure::Enclosure;
use super::heartbeat::Heartbeat;
use super::job::Job;
use super::memory::MemoryWatch;
use super::notices::Notices;
use super::permits::Permits;
use super::supervisor::Supervisor;
use crate::catalog::scheduler::Scheduler;
use crate::model::event::Event;
use crate::store::Store;
use crate::store::hashes::Hashes;

pub(super) struct Context<'a> {
    pub(super) store: &'a Store,
    pub(super) scheduler: &'a dyn Scheduler,
    pub(super) allocation: Option<&'a dyn Allocation>,
    pub(super) enclosure: Option<&'a Enclosure>,
    pub(super) heartbeat: &'a Heartbeat<'a>,
    pub(super) supervisor: &'a Supervisor,
    pub(super) memory: &'a MemoryWatch,
    pub(super) notices: &'a Notices,
    pub(super) events: Sender<Event>,
    pub(super) descriptors: Permits,
    pub(super) hashes: Hashes,
    /// That other launchers have pinned runs is said once.
    pub(super) contention: Contention,
}

#[derive(Default)]
pub(super) struct Contention {
    pub(super) has_waited: AtomicBool,
    pub(super) has_shared: AtomicBool,
}

impl Context<'_> {
    pub(super) fn tell(&self, event: Event) {
        let _ = self.events.send(event);
    }

    /// The scheduler's job that this launch runs in, whoever submitted it.
    pub(super) fn job_name(&self) -> Option<&String> {
        self.task()
            .map(|task| &task.job_name)
            .or(self.enclosure.map(|enclosure| &enclosure.job.name))
    }

    /// What keeps a run to its `share` if the scheduler's step launcher starts it.
    #[allow(dead_code, reason = "the command is about to call it")]
    pub(super) fn step_setup(&self, share: &Share<'_>) -> StepSetup {
        self.allocation.map(|allocation| allocation.step_setup(share)).unwrap_or_default()
    }

    pub(super) fn has_time_for(&self, job: &Job) -> bool {
        self.enclosure.is_none_or(|enclosure| enclosure.has_time_for(job))
    }

    pub(super) fn task(&self) -> Option<&TaskIdentity> {
        self.allocation.map(Allocation::task)
    }
}
