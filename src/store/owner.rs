//! The owner of a claim, and how to tell whether it still lives: by its process id on this host,
//! and by its heartbeat on another.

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
/// An owner on another host is dead after this long without a heartbeat. That is far more than
/// NFS's caching and the skew between a cluster's clocks.
pub(super) const SILENCE: Duration = Duration::from_mins(10);

static BOOT: LazyLock<String> = LazyLock::new(platform::boot_id);

/// A process on the owner's host.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Process {
    pub(crate) pid: u32,
    /// A time at which the process had this id. One that started later only reuses the id.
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

/// The content of a claim, or of a launcher's `owner.json`.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Owner {
    pub(crate) token: String,
    pub(crate) host: String,
    pub(super) boot: String,
    pub(crate) launcher: Process,
    pub(crate) child: Option<Process>,
    pub(crate) ticket: Option<Ticket>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) job: Option<Box<HostJobId>>,
}

/// A Slurm job that the user submitted, and inside which a launcher runs. A requeued job is another
/// one.
#[derive(Clone, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub(crate) struct HostJobId {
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

    /// Returns whether the owner's process ids are valid here. A host's name may change, so the
    /// boot id decides where it is long enough to be unique.
    pub(crate) fn is_local(&self) -> bool {
        self.boot == *BOOT && (self.host == platform::hostname() || BOOT.len() > 32)
    }

    /// Returns whether the owner's launcher lives. `file` is the one that it touches as its
    /// heartbeat.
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

/// Returns whether a program still has this log open. It inherits a lock with its output, even
/// before its process id can be written down. On a file system without locks, only that id tells.
pub(crate) fn log_is_held(log: &Path) -> bool {
    files::retry_stale(|| File::open(log))
        .is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}
