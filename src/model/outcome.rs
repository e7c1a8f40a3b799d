//! How an attempt ended.

use std::fmt;

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::RunName;
use super::state::State;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    Success,
    /// The program exited with a code that does not count as success.
    Exit,
    Signal,
    Timeout,
    OutOfMemory,
    NotStarted,
    Interrupted,
    Cancelled,
    Requeued,
    /// The search stopped the trial early.
    Pruned,
    /// Whoever watched the program went away, so its end is unknown.
    Lost,
    /// An outcome of a later release. Its word is kept, and the record's state says what it means.
    Other(&'static str),
}

impl Serialize for Outcome {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.word())
    }
}

impl<'de> Deserialize<'de> for Outcome {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let word = String::deserialize(deserializer)?;
        let known = Self::WORDS.iter().find(|(_, known)| *known == word);
        Ok(known.map_or_else(|| Self::Other(word.leak()), |(outcome, _)| *outcome))
    }
}

impl Outcome {
    const WORDS: [(Self, &'static str); 11] = [
        (Self::Success, "success"),
        (Self::Exit, "exit"),
        (Self::Signal, "signal"),
        (Self::Timeout, "timeout"),
        (Self::OutOfMemory, "out-of-memory"),
        (Self::NotStarted, "not-started"),
        (Self::Interrupted, "interrupted"),
        (Self::Cancelled, "cancelled"),
        (Self::Requeued, "requeued"),
        (Self::Pruned, "pruned"),
        (Self::Lost, "lost"),
    ];

    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Other(word) => word,
            _ => Self::WORDS.iter().find(|(known, _)| *known == self).map_or("", |(_, word)| word),
        }
    }

    pub(crate) fn state(self) -> State {
        match self {
            Self::Success => State::Done,
            Self::Exit | Self::Signal | Self::Timeout | Self::OutOfMemory | Self::NotStarted => {
                State::Failed
            }
            Self::Interrupted | Self::Cancelled | Self::Lost | Self::Other(_) => State::Interrupted,
            Self::Requeued => State::Queued,
            Self::Pruned => State::Stopped,
        }
    }
}

/// The end of an attempt, and what the attempt used.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct End {
    pub(crate) outcome: Outcome,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) time: Option<Timestamp>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) exit_code: Option<i32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) signal: Option<i32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) message: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) wall_seconds: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) cpu_seconds: Option<f64>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) peak_memory_bytes: Option<u64>,
    /// Whether the peak may be that of the program's parent, and the program's own is lower.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) peak_memory_is_upper_bound: bool,
    /// This is absent if the run was not sampled, so that only the kernel's figure is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) peak_memory_method: Option<PeakMethod>,
    /// The run that blocked this one. The record stores it, since a blocked run gets no attempt.
    #[serde(skip)]
    pub(crate) blocked_by: Option<Blocker>,
}

impl End {
    pub(crate) fn new(outcome: Outcome, message: Option<String>) -> Self {
        Self {
            outcome,
            time: None,
            exit_code: None,
            signal: None,
            message,
            wall_seconds: None,
            cpu_seconds: None,
            peak_memory_bytes: None,
            peak_memory_is_upper_bound: false,
            peak_memory_method: None,
            blocked_by: None,
        }
    }

    pub(crate) fn cancelled() -> Self {
        Self::new(Outcome::Cancelled, Some("cancelled".to_owned()))
    }

    pub(crate) fn blocked(blocker: Blocker) -> Self {
        let message = format!("blocked: {blocker}");
        Self { blocked_by: Some(blocker), ..Self::new(Outcome::Cancelled, Some(message)) }
    }

    /// Returns a text such as `exit code 3: no such file`.
    pub(crate) fn describe(&self) -> String {
        let status = match (self.outcome, self.exit_code, self.signal) {
            (Outcome::Success | Outcome::Exit, Some(code), _) => Some(format!("exit code {code}")),
            (Outcome::Signal, _, Some(signal)) => Some(format!(
                "signal {signal}{}",
                signal_hook::low_level::signal_name(signal)
                    .map(|name| format!(" ({name})"))
                    .unwrap_or_default()
            )),
            _ => None,
        };
        status.into_iter().chain(self.message.clone()).collect::<Vec<_>>().join(": ")
    }
}

/// How a peak of memory was measured.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum PeakMethod {
    /// The kernel's figure for the largest process, which no sample of the tree exceeded.
    Process,
    /// The highest sample of the sum over the run's processes and its files in memory.
    TreeRss,
    /// The highest such sample, with the pages that the processes share counted once.
    TreePss,
    /// A method of a later release.
    #[serde(other)]
    Other,
}

/// A needed run that is not done.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Blocker {
    pub(crate) run: RunName,
    pub(crate) state: State,
}

impl fmt::Display for Blocker {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.state {
            State::Failed => write!(formatter, "needs {}, which failed", self.run),
            state => write!(formatter, "needs {}, which is {}", self.run, state.word()),
        }
    }
}
