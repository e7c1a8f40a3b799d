//! What the rest of the tool asks of a cluster's scheduler about tasks that hold runs.

use std::path::Path;
use std::time::Duration;

use crate::model::outcome::End;
use crate::model::record::{Record, Ticket};
use crate::store::claim::TaskLife;
use crate::store::owner::{HostJobId, Owner};
use crate::store::run_dir::RunDir;

/// How a task stands. Each text says where the run is, such as `Slurm job 7_1: Priority`.
pub(crate) enum TaskState {
    Waiting(String),
    Running(String),
    Over,
    /// The scheduler did not answer, which is never the same as over.
    Unknown(String),
}

/// A job that the user submitted, and that this process runs in.
pub(crate) struct HostJobInfo {
    /// The job's name, as the scheduler's own commands take it.
    pub(crate) name: String,
    /// What identifies the job in claims. It is absent where this process would outlive the job.
    pub(crate) host: Option<HostJobId>,
    /// The job's CPUs on this node.
    pub(crate) cpus: Option<u32>,
    pub(crate) time_left: Option<Duration>,
    /// The wrapper that has the scheduler start a program.
    pub(crate) step_launcher: &'static str,
    /// Whether steps are ours to fit to their runs. In a job of several processes they are the user's.
    pub(crate) sizes_steps: bool,
}

/// A program that has ended inside a job, without having been told to by us.
pub(crate) struct FinishedProgram<'a> {
    pub(crate) log: &'a Path,
    /// Where the attempt's output starts in the log.
    pub(crate) log_offset: u64,
    /// Whether the scheduler's step launcher started the program.
    pub(crate) is_step: bool,
    pub(crate) has_succeeded: bool,
}

/// The scheduler told a program to stop, and has not told us.
pub(crate) struct OutsideStop {
    pub(crate) end: End,
    /// Whether the whole job is ending, and not only the step.
    pub(crate) is_of_job: bool,
}

/// A run's share of the job that it executes in.
pub(crate) struct RunShare<'a> {
    /// The words of the run's wrapper, which may call the scheduler's step launcher.
    pub(crate) wrapper: &'a [String],
    pub(crate) workers: u32,
    /// The devices that the run was given.
    pub(crate) gpus: Option<&'a str>,
}

/// What is added to a run's command, so that the step launcher keeps the run to its share.
#[derive(Default)]
pub(crate) struct StepSetup {
    pub(crate) variables: Vec<(&'static str, String)>,
    /// Options for the step launcher, and the position in the wrapper at which they go.
    pub(crate) options: (usize, Vec<String>),
    /// Words between the wrapper and the program.
    pub(crate) prefix: Vec<String>,
}

impl StepSetup {
    /// Puts the options into `command`, which starts with the wrapper.
    pub(crate) fn insert_options(&self, command: &mut Vec<String>) {
        let (position, options) = &self.options;
        command.splice(*position..*position, options.iter().cloned());
    }
}

/// A cluster's scheduler, as far as it can be asked about work that was handed to it.
pub(crate) trait Scheduler: Send + Sync {
    /// The scheduler's name in messages.
    fn name(&self) -> &'static str;

    /// How the ticket's task stands. The answer may be half a minute old, so that one question serves many runs.
    fn state(&self, ticket: &Ticket) -> TaskState;

    /// Whether the ticket's task lives. The answer is never older than the task, so that it is
    /// safe to take a claim from a task that is over.
    fn life(&self, ticket: &Ticket) -> TaskLife;

    /// Whether a task of `batch` may be left. It is false only if the scheduler says that none is.
    fn may_hold(&self, batch: &str) -> bool;

    /// Whether a job that the user submitted lives.
    fn life_of_host(&self, host: &HostJobId) -> TaskLife;

    /// Whether the task or job lives that a claim's owner runs in.
    fn life_of(&self, owner: &Owner) -> TaskLife {
        match (&owner.ticket, &owner.job) {
            (Some(ticket), _) => self.life(ticket),
            (None, Some(host)) => self.life_of_host(host),
            (None, None) => TaskLife::Unknown,
        }
    }

    /// The job that this process runs in, if any. Its time left is asked for only if `wants_time`.
    fn host_job(&self, wants_time: bool) -> Option<HostJobInfo>;

    /// What keeps a run to its `share` of this process's job if the step launcher starts it.
    /// `is_shared` says that several runs execute in the job at once.
    fn step_setup(&self, share: &RunShare<'_>, is_shared: bool) -> StepSetup;

    /// Finds out whether a program ended because the scheduler told it to.
    fn outside_stop(&self, finish: &FinishedProgram<'_>) -> Option<OutsideStop>;

    /// Writes into `record` how its task ended. A record that still counts as live is finished.
    fn explain(&self, dir: &RunDir, record: &mut Record);

    /// Drops what is cached, so that the next answers are fresh.
    fn forget(&self);
}
