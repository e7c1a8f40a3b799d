//! Who holds a claim, and whether they still exist.

use std::fs::{File, TryLockError};
use std::path::Path;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};

use serde::{Deserialize, Serialize};

use super::files;
use crate::model::record::Ticket;
use crate::platform;

/// How often a launcher shows other hosts that it lives.
pub(crate) const HEARTBEAT: Duration = Duration::from_secs(15);
/// Far above the heartbeat, NFS's caching and the skew between a cluster's clocks.
pub(super) const SILENCE: Duration = Duration::from_mins(10);

static BOOT: LazyLock<String> = LazyLock::new(platform::boot_id);

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Process {
    pub(crate) pid: u32,
    /// When it was known to have that id; one that started later is another.
    pub(crate) seen: u64,
}

impl Process {
    pub(crate) fn now(pid: u32) -> Self {
        Self { pid, seen: platform::process_clock() }
    }

    pub(crate) fn group_is_alive(self) -> bool {
        platform::group_is_alive(self.pid, self.seen)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Owner {
    pub(crate) token: String,
    pub(crate) host: String,
    pub(super) boot: String,
    pub(crate) launcher: Process,
    pub(crate) child: Option<Process>,
    pub(crate) ticket: Option<Ticket>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) job: Option<Box<HostJob>>,
}

/// One life of a job that the user submitted, on whose node a launcher runs.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct HostJob {
    pub(crate) id: String,
    pub(crate) restarts: u32,
    pub(crate) user: u32,
    pub(crate) cluster: Option<String>,
}

impl Owner {
    pub(crate) fn this_process(ticket: Option<Ticket>) -> Self {
        Self {
            token: crate::text::new_id(),
            host: platform::hostname().to_owned(),
            boot: BOOT.clone(),
            launcher: Process::now(std::process::id()),
            child: None,
            ticket,
            job: None,
        }
    }

    /// Whether its process ids mean anything here. A host's name may change, so the boot decides.
    pub(crate) fn is_local(&self) -> bool {
        self.boot == *BOOT && (self.host == platform::hostname() || BOOT.len() > 32)
    }

    /// `file` is the one that the owner touches as its heartbeat.
    pub(crate) fn launcher_is_alive(&self, file: &Path) -> bool {
        if self.is_local() {
            return platform::is_alive(self.launcher.pid, self.launcher.seen);
        }
        let has_rebooted = self.host == platform::hostname()
            && files::metadata(file)
                .and_then(|metadata| metadata.modified())
                .is_ok_and(|time| time < platform::boot_time());
        !has_rebooted && files::age(file).is_some_and(|age| age < SILENCE)
    }
}

pub(super) fn touch(path: &Path, time: SystemTime) {
    let _ = File::options().write(true).open(path).and_then(|file| file.set_modified(time));
}

/// A program holds the lock on its log through its output, from before it has a
/// process id that could be written down. Where locks are missing, only that id tells.
pub(crate) fn log_is_held(log: &Path) -> bool {
    files::retry_stale(|| File::open(log))
        .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}
