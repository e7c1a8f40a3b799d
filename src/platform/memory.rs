//! Sampling the memory of a run's processes, within a budget of CPU time.
//!
//! The sum of their resident sizes is cheap to read, but counts a page that they share once for
//! each. Proportional sizes count it once, but are slow to read. So those are read only if the
//! difference could be large, or could decide whether the run is over its limit.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use rustix::time::ClockId;

use super::os::{self, now};
use super::process_info::{ProcessInfo, Resident};
use super::shared_memory::MemoryFiles;
use super::tree::{ProcessTable, ProcessTree};

const SHORTEST_INTERVAL: Duration = Duration::from_millis(10);
/// Counting twice is tolerated up to this many bytes, or one part in `NEGLIGIBLE_SHARE` of the sum.
const NEGLIGIBLE_BYTES: u64 = 16 << 20;
const NEGLIGIBLE_SHARE: u64 = 20;

/// A rate limit on one kind of reading. After each, it waits `pause` times the CPU time it took.
struct Throttle {
    due: Duration,
    pause: u32,
}

impl Throttle {
    /// The first reading is due after `intervals` of the shortest intervals.
    fn new(intervals: u32, pause: u32) -> Self {
        Self { due: now() + SHORTEST_INTERVAL * intervals, pause }
    }

    fn is_due(&self) -> bool {
        self.due <= now()
    }

    fn run<T>(&mut self, read: impl FnOnce() -> T) -> T {
        let start = thread_cpu_time();
        let result = read();
        let cost = thread_cpu_time().saturating_sub(start);
        self.due = now() + (cost * self.pause).max(SHORTEST_INTERVAL);
        result
    }
}

fn thread_cpu_time() -> Duration {
    rustix::time::clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

/// The memory of a run at one moment.
#[derive(Clone, Copy, Default)]
pub(crate) struct MemorySample {
    pub(crate) bytes: u64,
    /// Whether more than the resident memory of a single process went into `bytes`.
    pub(crate) is_sum: bool,
    /// Whether pages that the processes share were counted once, and not once for each.
    pub(crate) is_proportional: bool,
}

/// Takes the samples of one run. Its throttles together allow under 1% of one CPU.
pub(crate) struct MemorySampler {
    tree: Arc<ProcessTree>,
    files: MemoryFiles,
    resident_sizes: Throttle,
    orphan_search: Throttle,
    file_search: Throttle,
    proportional_sizes: Throttle,
    /// The bytes that were counted twice when proportional sizes were last read.
    double_counted: u64,
}

impl MemorySampler {
    pub(crate) fn new(tree: Arc<ProcessTree>, run_start: SystemTime) -> Self {
        Self {
            tree,
            files: MemoryFiles::new(run_start),
            resident_sizes: Throttle::new(2, 300),
            orphan_search: Throttle::new(30, 1000),
            file_search: Throttle::new(0, 400),
            proportional_sizes: Throttle::new(0, 500),
            double_counted: 0,
        }
    }

    /// Returns the reading of `platform::now` at which to take the next sample.
    pub(crate) fn due(&self) -> Duration {
        self.resident_sizes.due
    }

    /// Takes a sample. One that would exceed `limit` is made exact, whatever that costs.
    pub(crate) fn sample(&mut self, limit: Option<u64>) -> MemorySample {
        if self.orphan_search.is_due() {
            self.orphan_search.run(|| self.tree.search(&ProcessTable::read()));
        }
        let (processes, sizes, mut in_files) = self.resident_sizes.run(|| {
            let members = self.tree.descend().into_iter();
            let (processes, sizes): (Vec<_>, Vec<_>) =
                members.filter_map(|process| Some((process, os::resident(process.pid)?))).unzip();
            let in_files = self.files.unmapped_bytes(&processes);
            (processes, sizes, in_files)
        });
        if self.file_search.is_due() {
            self.file_search.run(|| self.files.find(&processes));
        }
        // A mapping that is removed during the reading is counted twice, and must kill no run.
        if in_files > 0 {
            let resident_now: u64 =
                processes.iter().filter_map(|process| Some(os::resident(process.pid)?.all)).sum();
            in_files = in_files.saturating_sub(sum_of(&sizes).saturating_sub(resident_now));
        }
        let limit = limit.map(|limit| limit.saturating_sub(in_files));
        let (resident, is_proportional) = self.resident_bytes(&processes, &sizes, limit);
        let is_sum = processes.len() > 1 || in_files > 0;
        MemorySample { bytes: resident + in_files, is_sum, is_proportional }
    }

    /// Returns the memory of `processes` together, and whether their shared pages count once in it.
    fn resident_bytes(
        &mut self,
        processes: &[ProcessInfo],
        sizes: &[Resident],
        limit: Option<u64>,
    ) -> (u64, bool) {
        let sum = sum_of(sizes);
        // The largest process counts in full, whatever it shares.
        let (_, shareable_of_largest) =
            sizes.iter().map(|size| (size.all, size.shareable)).max().unwrap_or_default();
        let doubtful = sizes.iter().map(|size| size.shareable).sum::<u64>() - shareable_of_largest;
        let exceeds = |bytes| limit.is_some_and(|limit| bytes > limit);
        let is_close_call = exceeds(sum) && !exceeds(sum - doubtful);
        if doubtful <= NEGLIGIBLE_BYTES.max(sum / NEGLIGIBLE_SHARE) && !is_close_call {
            return (sum, false);
        }
        if !self.proportional_sizes.is_due() && !exceeds(sum.saturating_sub(self.double_counted)) {
            return (sum - doubtful, true);
        }
        let mut counted = self.proportional_sizes.run(|| proportional_sum(processes));
        // A process that starts or ends during the count changes the others' shares.
        if exceeds(counted) {
            counted = counted.min(proportional_sum(processes));
        }
        let counted = counted.clamp(sum - doubtful, sum);
        self.double_counted = sum - counted;
        (counted, true)
    }
}

fn sum_of(sizes: &[Resident]) -> u64 {
    sizes.iter().map(|size| size.all).sum()
}

fn proportional_sum(processes: &[ProcessInfo]) -> u64 {
    let owners = processes.iter().filter(|process| !os::borrows_memory(process));
    owners.filter_map(|process| os::proportional(process.pid)).sum()
}
