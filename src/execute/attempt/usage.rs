//! Choosing the figures to record for an attempt, from the kernel's count and the memory samples.

use std::time::Duration;

use crate::model::outcome::{End, PeakMethod};
use crate::platform::{KernelPeak, MemorySample, RunUsage};

/// The CPU time and peak memory of an attempt, as far as they are known.
pub(super) struct MeasuredUsage {
    cpu: Option<Duration>,
    peak_bytes: Option<u64>,
    is_upper_bound: bool,
    method: Option<PeakMethod>,
}

impl MeasuredUsage {
    /// `counted` is `None` if the kernel's figures are lost or are not the program's. `sampled` is
    /// the highest sample, or `None` if the run was not sampled.
    pub(super) fn new(counted: Option<&RunUsage>, sampled: Option<MemorySample>) -> Self {
        let kernel = counted.map_or(KernelPeak::Unknown, |usage| usage.peak);
        let kernel_bytes = match kernel {
            KernelPeak::Exact(bytes) | KernelPeak::AtMost(bytes) => Some(bytes),
            KernelPeak::Unknown => None,
        };
        let higher = sampled.filter(|sample| sample.bytes > kernel_bytes.unwrap_or(0));
        let peak_bytes = higher.map(|sample| sample.bytes).or(kernel_bytes);
        let method = match higher.filter(|sample| sample.is_sum || kernel_bytes.is_none()) {
            None => PeakMethod::Process,
            Some(sample) if sample.is_proportional => PeakMethod::TreePss,
            Some(_) => PeakMethod::TreeRss,
        };
        Self {
            cpu: counted.map(|usage| usage.cpu),
            peak_bytes,
            is_upper_bound: higher.is_none() && matches!(kernel, KernelPeak::AtMost(_)),
            method: (sampled.is_some() && peak_bytes.is_some()).then_some(method),
        }
    }

    /// Returns whether the run is known to have held more than `limit` bytes.
    pub(super) fn exceeds(&self, limit: u64) -> bool {
        !self.is_upper_bound && self.peak_bytes.is_some_and(|peak| peak > limit)
    }

    pub(super) fn add_to(self, end: End) -> End {
        End {
            cpu_seconds: self.cpu.map(seconds),
            peak_memory_bytes: self.peak_bytes,
            peak_memory_is_upper_bound: self.is_upper_bound,
            peak_memory_method: self.method,
            ..end
        }
    }
}

/// Converts to whole microseconds, which print without a tail of digits.
pub(super) fn seconds(time: Duration) -> f64 {
    time.as_micros() as f64 / 1e6
}
