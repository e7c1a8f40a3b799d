//! The states of a run.

use serde::{Deserialize, Serialize};

/// Where a run stands.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Hash,
    Serialize,
    Deserialize,
    clap::ValueEnum,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum State {
    /// Not started.
    Pending,
    /// Waiting in Slurm's queue.
    Queued,
    /// Being executed.
    Running,
    /// Its program succeeded without having been told to stop.
    Done,
    /// Its program failed, or ran out of time or memory.
    Failed,
    /// Told to stop, cancelled or lost before it finished.
    Interrupted,
    /// Ended by a limit that its experiment expects, or early by its search. That is a result, but it is not done.
    Stopped,
}

impl State {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Interrupted => "interrupted",
            Self::Stopped => "stopped",
        }
    }

    /// Returns whether the run has its result, and so is not run again unasked.
    pub(crate) fn is_final(self) -> bool {
        matches!(self, Self::Done | Self::Stopped)
    }

    pub(crate) fn is_live(self) -> bool {
        matches!(self, Self::Queued | Self::Running)
    }
}
