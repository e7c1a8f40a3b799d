//! The physical cores that this process may use, and their frequency governor.

use std::collections::BTreeMap;
use std::fs::{self, File, TryLockError};
use std::sync::LazyLock;

use super::os;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Core {
    /// One of the core's hardware threads that this process may use.
    pub(crate) cpu: usize,
    /// The lowest of all the core's threads, which names it alike in every process.
    id: usize,
}

/// Returns `None` on a system where a process cannot be bound to a core.
pub(crate) fn physical_cores() -> Option<Vec<Core>> {
    os::cpus().map(cores_of)
}

/// Returns the frequency governor of the first of the `pinned` CPUs, or else of the first CPU that
/// this process may use. Most virtual machines have none.
pub(crate) fn cpu_governor(pinned: &[usize]) -> Option<String> {
    static FIRST_CPU: LazyLock<Option<usize>> = LazyLock::new(|| Some(os::cpus()?.first()?.0));
    let cpu = pinned.first().copied().or(*FIRST_CPU)?;
    // It is read each time, since a laptop may change it when it is unplugged.
    let name = fs::read_to_string(os::cpu_folder(cpu).join("cpufreq/scaling_governor")).ok()?;
    Some(name.trim().to_owned()).filter(|name| !name.is_empty())
}

/// Each of `cpus` is a hardware thread and the id of its core.
fn cores_of(cpus: Vec<(usize, usize)>) -> Vec<Core> {
    let mut cores = BTreeMap::new();
    for (cpu, id) in cpus {
        cores.entry(id).or_insert(Core { cpu, id });
    }
    cores.into_values().collect()
}

impl Core {
    /// Tells other launchers on this machine that the core is taken, for as long as the returned
    /// file is open. Fails if one of them has the core.
    pub(crate) fn lock(self) -> Result<Option<File>, TryLockError> {
        let Ok(folder) = File::open(os::cpu_folder(self.id)) else { return Ok(None) };
        match folder.try_lock() {
            Err(taken @ TryLockError::WouldBlock) => Err(taken),
            _ => Ok(Some(folder)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::{Core, cores_of};

    #[test]
    fn threads_of_one_core_count_once() {
        let cores = cores_of(vec![(1, 1), (4, 0), (5, 1)]);
        assert_eq!(cores, [Core { cpu: 4, id: 0 }, Core { cpu: 1, id: 1 }]);
    }
}
