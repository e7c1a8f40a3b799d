//! The events of a launch, which its workers send and its listeners show or pass on.

use std::fmt;

use super::RunName;
use super::outcome::Blocker;
use super::record::Record;
use super::state::State;
use crate::error::Error;
use crate::runtime::protocol::Notice;

pub(crate) enum Event {
    Started {
        name: RunName,
        attempt: usize,
        log_offset: u64,
    },
    Notice {
        name: RunName,
        notice: Notice,
    },
    /// An attempt failed, and another follows.
    Retrying {
        name: RunName,
        reason: String,
    },
    Finished {
        name: RunName,
        ending: Ending,
    },
    /// The number of runs to expect has changed by `runs`.
    Replanned {
        runs: isize,
    },
    /// A search has a new best trial, which `trial` describes.
    Best {
        search: RunName,
        trial: String,
    },
    /// A note about the launch as a whole, such as that it is stopping.
    Remark(String),
    /// An error that fails the launch but belongs to no run, as when a search gives up.
    Failed(Error),
}

/// How a run's part in a launch ended.
pub(crate) enum Ending {
    Ran { state: State, reason: Option<String>, seconds: Option<f64>, log_offset: u64 },
    Skipped(Skip),
    Blocked(Blocker),
    Cancelled,
    Refused(Error),
}

/// Why a job was not executed after all.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Skip {
    /// The run has its result already.
    Ended(State),
    Deleted,
    /// Another launcher has replaced the run by a new one.
    Replaced,
    /// Another process holds the run. The text says which.
    Held(String),
    /// The run is queued or running on a scheduler.
    Scheduled {
        state: State,
        scheduler: &'static str,
    },
    NoLongerQueued,
}

impl fmt::Display for Skip {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ended(state) => write!(formatter, "{} already", state.word()),
            Self::Replaced => formatter.write_str("it was run anew meanwhile"),
            Self::Deleted => formatter.write_str("it was deleted"),
            Self::Held(holder) => write!(formatter, "running {holder}"),
            Self::Scheduled { state, scheduler } => {
                write!(formatter, "{} on {scheduler}", state.word())
            }
            Self::NoLongerQueued => formatter.write_str("it is no longer queued for this task"),
        }
    }
}

impl Ending {
    pub(crate) fn of(record: &Record) -> Self {
        if let Some(blocker) = &record.blocked_by {
            return Self::Blocked(blocker.clone());
        }
        let attempt = record.attempts.last();
        let seconds = attempt.and_then(|attempt| attempt.end.as_ref()?.wall_seconds);
        Self::Ran {
            state: record.state,
            reason: record.reason.clone(),
            seconds,
            log_offset: attempt.map_or(0, |attempt| attempt.log_offset),
        }
    }
}
