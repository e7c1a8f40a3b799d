//! Sharing out this machine's physical cores among pinned runs.

use std::fs::File;
use std::sync::{Arc, Mutex};

use crate::error::{Error, Result};
use crate::model::resources::Resources;
use crate::platform::{self, Core};
use crate::sync::lock;
use crate::text::count;

/// The physical cores, each with whether a run of this launch has it.
pub(super) struct Cores(Mutex<Vec<(Core, bool)>>);

/// The cores of one run, given back when dropped.
pub(super) struct Pinned {
    cores: Arc<Cores>,
    pub(super) cpus: Vec<usize>,
    /// Another launcher has pinned a run to one of them.
    pub(super) is_shared: bool,
    /// These file locks show other launchers that the cores are taken.
    locks: Vec<File>,
}

/// How many cores a run has to itself.
pub(super) fn demand(resources: &Resources) -> usize {
    if resources.is_pinned() { resources.workers.unwrap_or(1) as usize } else { 0 }
}

impl Cores {
    /// Finds the cores. It fails if a run that wants `most` of them could never start.
    pub(super) fn detect(most: usize) -> Result<Self> {
        let cores = platform::physical_cores().ok_or_else(|| {
            Error::usage("`pin` is set, but this system cannot bind a process to cores")
                .help("remove `pin`, or run on Linux")
        })?;
        if cores.len() < most {
            return Err(Error::usage(format!(
                "a run asks for {} with `pin`, but only {} may be used here",
                count(most, "worker"),
                count(cores.len(), "physical core")
            ))
            .help("ask for fewer `workers`, or remove `pin`"));
        }
        Ok(Self(Mutex::new(cores.into_iter().map(|core| (core, false)).collect())))
    }

    pub(super) fn len(&self) -> usize {
        lock(&self.0).len()
    }

    /// Takes `wanted` cores, which this launch's runs must have left free. Those that no other
    /// launcher has are taken first.
    pub(super) fn take(self: &Arc<Self>, wanted: usize) -> Pinned {
        let mut cores = lock(&self.0);
        let (mut cpus, mut locks) = (Vec::new(), Vec::new());
        let mut is_shared = false;
        for may_share in [false, true] {
            // Cores are taken from the last down, since the system tends to do its own work on the first.
            for (core, is_taken) in cores.iter_mut().rev().filter(|(_, is_taken)| !is_taken) {
                if cpus.len() == wanted {
                    break;
                }
                match core.lock() {
                    Ok(lock) => locks.extend(lock),
                    Err(_) if may_share => is_shared = true,
                    Err(_) => continue,
                }
                *is_taken = true;
                cpus.push(core.cpu);
            }
        }
        cpus.sort_unstable();
        Pinned { cores: Arc::clone(self), cpus, is_shared, locks }
    }
}

impl Drop for Pinned {
    fn drop(&mut self) {
        // The locks go before the cores are free, or our next run would take them for another launcher's.
        self.locks.drain(..).for_each(|file| drop(file.unlock()));
        for (core, is_taken) in lock(&self.cores.0).iter_mut() {
            *is_taken &= !self.cpus.contains(&core.cpu);
        }
    }
}
