//! What the workers of one launch share.

use std::sync::atomic::AtomicBool;
use std::sync::mpsc::Sender;

use super::allocation::{Allocation, TaskIdentity};
use super::heartbeat::Heartbeat;
use super::host_job::HostJob;
use super::job::Job;
use super::memory::MemoryWatch;
use super::notices::Notices;
use super::options::{ExecutionOptions, Peers};
use super::permits::Permits;
use super::supervisor::Supervisor;
use crate::catalog::scheduler::{RunShare, Scheduler, StepSetup};
use crate::model::event::Event;
use crate::store::Store;
use crate::store::hashes::Hashes;

pub(super) struct LaunchContext<'a> {
    pub(super) store: &'a Store,
    pub(super) scheduler: &'a dyn Scheduler,
    /// The scheduler's task that this process is, if `cargo exp` submitted it.
    pub(super) allocation: Option<&'a dyn Allocation>,
    /// The scheduler's job that this process runs in, if the user submitted it.
    pub(super) host_job: Option<&'a HostJob>,
    /// How many runs may execute at once.
    pub(super) workers: usize,
    pub(super) options: ExecutionOptions,
    pub(super) peers: Option<&'a dyn Peers>,
    pub(super) heartbeat: &'a Heartbeat<'a>,
    pub(super) supervisor: &'a Supervisor,
    pub(super) memory: &'a MemoryWatch,
    pub(super) notices: &'a Notices,
    pub(super) events: Sender<Event>,
    /// A worker holds one of these permits while it opens files.
    pub(super) descriptors: Permits,
    pub(super) hashes: Hashes,
    pub(super) contention: Contention,
}

/// Which remarks about other launchers' pinned runs have been made, so that each is made once.
#[derive(Default)]
pub(super) struct Contention {
    pub(super) has_waited: AtomicBool,
    pub(super) has_shared: AtomicBool,
}

impl LaunchContext<'_> {
    pub(super) fn tell(&self, event: Event) {
        let _ = self.events.send(event);
    }

    /// The scheduler's job that this launch runs in, whoever submitted it.
    pub(super) fn job_name(&self) -> Option<&String> {
        self.task().map(|task| &task.job_name).or(self.host_job.map(|host_job| &host_job.info.name))
    }

    /// What keeps a run to its `share` if the scheduler's step launcher starts it.
    pub(super) fn step_setup(&self, share: &RunShare<'_>) -> StepSetup {
        let is_shared = self.workers > 1;
        let in_host_job = is_shared && self.host_job.is_some_and(|job| job.info.sizes_steps);
        if self.allocation.is_none() && !in_host_job {
            return StepSetup::default();
        }
        self.scheduler.step_setup(share, is_shared)
    }

    /// Whether `--fail-fast` has stopped the launch in another of its processes.
    pub(super) fn has_peer_failed(&self) -> bool {
        self.options.fail_fast && self.peers.is_some_and(Peers::has_failure)
    }

    /// Whether the job's `timeout` fits into the time that the host job has left.
    pub(super) fn has_time_for(&self, job: &Job) -> bool {
        self.host_job.is_none_or(|host_job| host_job.has_time_for(job))
    }

    pub(super) fn task(&self) -> Option<&TaskIdentity> {
        self.allocation.map(Allocation::task)
    }
}
