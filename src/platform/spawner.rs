//! Starting runs' programs, waiting for them, and learning what they used.
//!
//! Each worker thread has a reaper that starts its programs. Where there can be none, as on macOS,
//! the launcher forks the program itself, and sees only the processes that the program waits for.

use std::collections::HashMap;
use std::fs::File;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::{Arc, Mutex};
use std::thread::{self, ThreadId};
use std::time::Duration;

use rustix::process::Resource;

use super::fork::{Started, fork_and_exec};
use super::invocation::Invocation;
use super::os;
use super::reaper::{Reaper, Totals};
use super::wait::wait_for;
use crate::sync::lock;

/// Starts programs, each as the leader of a process group.
#[derive(Default)]
pub(crate) struct Spawner {
    /// The reapers that are between two runs. Each dies with its thread, so no other may use it.
    idle: Mutex<HashMap<ThreadId, CountedReaper>>,
    /// Each reaper holds a clone of this, so that they can be counted.
    counter: Arc<()>,
}

struct CountedReaper {
    reaper: Reaper,
    _counted: Arc<()>,
}

/// A run's first process. Call `wait` and then `Spawner::finish`, on the thread that started it.
pub(crate) struct Child {
    started: Started,
    parent: Option<CountedReaper>,
    totals: Totals,
    parent_was_continued: bool,
}

/// What the kernel counted of a run.
pub(crate) struct RunUsage {
    pub(crate) cpu: Duration,
    pub(crate) peak: KernelPeak,
}

/// The peak resident memory of a run's largest process, in bytes.
#[derive(Clone, Copy)]
pub(crate) enum KernelPeak {
    /// The figure is right to within about 2 MB.
    Exact(u64),
    /// The figure may be the size of the program's parent, but no process of the run was larger.
    AtMost(u64),
    /// The figure may be the size of the program's parent, and a larger orphan may have gone unseen.
    Unknown,
}

impl KernelPeak {
    /// The kernel's counters of resident memory are only this exact.
    const COUNTER_ERROR: u64 = 1 << 20;
    /// Hardly any program takes under 1 MiB, so a figure up to this is close enough whoever's it is.
    const SMALL: u64 = 3 << 20;

    /// Judges the kernel's figure for a program that began with `inherited` bytes of its parent's.
    fn new(bytes: u64, inherited: u64, has_seen_all_processes: bool) -> Self {
        let is_own = !cfg!(target_os = "linux") || bytes > inherited + Self::COUNTER_ERROR;
        if is_own || has_seen_all_processes && bytes <= Self::SMALL {
            Self::Exact(bytes)
        } else if has_seen_all_processes {
            Self::AtMost(bytes)
        } else {
            Self::Unknown
        }
    }
}

impl Spawner {
    /// Starts a program whose standard output and error go to `log`.
    pub(crate) fn spawn(&self, invocation: &Invocation, log: &File) -> io::Result<Child> {
        let accepts = |mut counted: CountedReaper| {
            counted.reaper.send_run(invocation, log).is_ok().then_some(counted)
        };
        let idle = lock(&self.idle).remove(&thread::current().id());
        let mut parent = idle.and_then(accepts).or_else(|| self.new_reaper().and_then(accepts));
        let started = match &mut parent {
            Some(counted) => counted.reaper.await_start()?,
            None => {
                os::with_affinity(&invocation.cpus, || fork_and_exec(invocation.command(log)?))?
            }
        };
        let totals = Totals { has_orphans: true, ..Totals::default() };
        Ok(Child { started, parent, totals, parent_was_continued: false })
    }

    fn new_reaper(&self) -> Option<CountedReaper> {
        let counted = Arc::clone(&self.counter);
        if Arc::strong_count(&counted) - 1 > max_reapers() {
            return None;
        }
        Some(CountedReaper { reaper: Reaper::start()?, _counted: counted })
    }

    /// Returns what the run used. Call it once the orphans that are not meant to stay have ended.
    pub(crate) fn finish(&self, child: Child) -> io::Result<RunUsage> {
        let Child { parent, mut totals, .. } = child;
        let has_seen_all = parent.is_some();
        if let Some(mut counted) = parent {
            if totals.has_orphans {
                totals = counted.reaper.stop_counting()?;
            }
            // A reaper that still has children would count them towards its next run.
            if !totals.has_orphans {
                lock(&self.idle).insert(thread::current().id(), counted);
            }
        }
        let peak = KernelPeak::new(totals.usage.peak_memory, totals.inherited_memory, has_seen_all);
        Ok(RunUsage { cpu: totals.usage.cpu, peak })
    }
}

impl Child {
    /// Whether the reaper had a CONT before the program ended. The reaper has one thread, so it
    /// handles that signal before it sees the end. In the launcher, the handler can run later.
    pub(crate) fn parent_was_continued(&self) -> bool {
        self.parent_was_continued
    }

    pub(crate) fn pid(&self) -> u32 {
        self.started.pid
    }

    /// Returns the reading of `platform::now` just before the program was executed.
    pub(crate) fn started_at(&self) -> Duration {
        self.started.at
    }

    /// Returns the id of the reaper, whose children all belong to this run.
    pub(crate) fn reaper(&self) -> Option<u32> {
        self.parent.as_ref().map(|counted| counted.reaper.pid)
    }

    /// Blocks until the process ends, and returns its status and the reading of `platform::now`.
    pub(crate) fn wait(&mut self) -> io::Result<(ExitStatus, Duration)> {
        if let Some(counted) = &mut self.parent {
            let exited = counted.reaper.await_exit()?;
            self.totals = exited.totals;
            self.parent_was_continued = exited.was_continued;
            return Ok((ExitStatus::from_raw(exited.status), exited.at));
        }
        let (reaped, at) = (wait_for(self.started.pid)?, os::now());
        self.totals.usage = reaped.usage;
        self.totals.inherited_memory = os::peak_memory(std::process::id()).unwrap_or(0);
        Ok((reaped.status, at))
    }

    /// Returns false if it is known that the program has ended and left no process behind.
    pub(crate) fn may_have_orphans(&self) -> bool {
        self.totals.has_orphans
    }
}

fn descriptor_limit() -> usize {
    let limit = rustix::process::getrlimit(Resource::Nofile).current;
    limit.and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX)
}

/// Each reaper costs the launcher a socket. Half of the descriptors beyond the first few are set
/// aside for those.
fn max_reapers() -> usize {
    descriptor_limit().saturating_sub(32) / 2
}

/// Returns how many files the launcher may have open, beside the sockets to its reapers.
pub(crate) fn open_file_limit() -> usize {
    descriptor_limit() - max_reapers()
}
