//! What the operating system tells of a process, in the same form on Linux and macOS.

use std::time::Duration;

use serde::{Deserialize, Serialize};

/// One row of the process table.
#[derive(Clone, Copy)]
pub(super) struct ProcessInfo {
    pub(super) pid: u32,
    pub(super) parent: u32,
    pub(super) group: u32,
    /// The start time, in the unit of `process_clock`.
    pub(super) started: u64,
    pub(super) is_zombie: bool,
}

/// The resident memory of a process, in bytes.
pub(super) struct Resident {
    pub(super) all: u64,
    /// The part of `all` that other processes may have too.
    pub(super) shareable: u64,
}

/// The resources that one or several processes have used.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Usage {
    /// User and system time together.
    pub(super) cpu: Duration,
    /// The peak resident memory of the largest process, in bytes.
    pub(super) peak_memory: u64,
}

impl Usage {
    pub(super) fn add(&mut self, other: Self) {
        self.cpu += other.cpu;
        self.peak_memory = self.peak_memory.max(other.peak_memory);
    }
}
