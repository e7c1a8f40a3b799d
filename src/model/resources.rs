//! What one run may use.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::outcome::Outcome;

/// A run's resources and limits, from the manifest or the flags. `None` defers to a weaker layer.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Resources {
    pub(crate) workers: Option<u32>,
    /// A number of devices, or a share of one.
    pub(crate) gpus: Option<f64>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) retries: Option<u32>,
    /// The limit on the resident memory of all the run's processes together, in bytes.
    pub(crate) memory: Option<u64>,
    /// Whether the run has `workers` physical cores to itself.
    pub(crate) pin: Option<bool>,
    pub(crate) expect: Option<Expected>,
    /// Whether the run is one of several `repeat`s, and so is probably being measured.
    pub(crate) is_repeated: bool,
}

impl Resources {
    /// Returns these resources, with those of `weaker` for the fields that are not set.
    pub(crate) fn or(self, weaker: Self) -> Self {
        Self {
            workers: self.workers.or(weaker.workers),
            gpus: self.gpus.or(weaker.gpus),
            timeout: self.timeout.or(weaker.timeout),
            retries: self.retries.or(weaker.retries),
            memory: self.memory.or(weaker.memory),
            pin: self.pin.or(weaker.pin),
            expect: self.expect.or(weaker.expect),
            is_repeated: self.is_repeated || weaker.is_repeated,
        }
    }

    pub(crate) fn limits(&self) -> Limits {
        Limits {
            timeout_seconds: self.timeout.map(|timeout| timeout.as_micros() as f64 / 1e6),
            memory_bytes: self.memory,
            expect: self.expect.unwrap_or_default(),
        }
    }

    pub(crate) fn is_pinned(&self) -> bool {
        self.pin == Some(true)
    }

    /// Returns whether the run's memory is sampled, and its start arranged for an exact peak.
    pub(crate) fn is_measured(&self) -> bool {
        self.memory.is_some() || self.is_pinned() || self.is_repeated
    }

    pub(crate) fn gpus(&self) -> f64 {
        self.gpus.unwrap_or(0.0)
    }
}

/// The limits that a run is expected to reach. Reaching one is then a result, and no failure.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Expected {
    pub(crate) timeout: bool,
    pub(crate) out_of_memory: bool,
}

/// The limits that an attempt ran under.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Limits {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) timeout_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) memory_bytes: Option<u64>,
    #[serde(skip_serializing_if = "is_default")]
    pub(crate) expect: Expected,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Limits {
    pub(crate) fn is_empty(&self) -> bool {
        is_default(self)
    }

    /// Returns whether the limit behind `outcome` is higher here than in `then`, or has been removed.
    pub(crate) fn exceed(&self, then: &Self, outcome: Outcome) -> bool {
        match outcome {
            Outcome::Timeout => {
                self.timeout_seconds.is_none_or(|now| Some(now) > then.timeout_seconds)
            }
            // A run with no limit of its own was ended by the scheduler's, which is not known here.
            Outcome::OutOfMemory => self
                .memory_bytes
                .map_or(then.memory_bytes.is_some(), |now| Some(now) > then.memory_bytes),
            _ => false,
        }
    }
}
