//! System calls, and everything that differs between Linux and macOS.

mod birth;
mod cores;
#[cfg(any(target_os = "macos", test))]
mod forking;
mod invocation;
mod keeper;
mod memory;
#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(target_os = "macos", path = "macos.rs")]
mod os;
mod process;
#[cfg(target_os = "linux")]
mod spawner;
#[cfg(target_os = "linux")]
mod starter;
pub(crate) mod suspension;
mod tree;
mod usage;

use std::ffi::OsString;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};
use std::{fs, io};

use rustix::process::Resource;
use rustix::time::ClockId;

pub(crate) use cores::{Core, cpu_governor, physical_cores};
#[cfg(target_os = "macos")]
pub(crate) use forking::Spawner;
pub(crate) use invocation::{Environment, Invocation, Placement, Started};
pub(crate) use keeper::Keeper;
pub(crate) use memory::{Gauge, Reading};
pub(crate) use os::{LIBRARY_PATH, boot_id, cpu_model, process_clock};
pub(crate) use process::{
    Disposition, disposition, group_is_alive, is_alive, signal_group, signal_process,
};
#[cfg(target_os = "linux")]
pub(crate) use spawner::Spawner;
pub(crate) use tree::{ProcessTable, Tree};
pub(crate) use usage::{Usage, wait};

/// What the Finder leaves in a folder that was looked at, and what then travels with it to any system.
pub(crate) const FINDER_FILE: &str = ".DS_Store";

pub(crate) fn hostname() -> &'static str {
    static NAME: LazyLock<String> =
        LazyLock::new(|| rustix::system::uname().nodename().to_string_lossy().into_owned());
    &NAME
}

/// Returns the kernel's release, as `uname -r` prints it.
pub(crate) fn kernel_release() -> &'static str {
    static RELEASE: LazyLock<String> =
        LazyLock::new(|| rustix::system::uname().release().to_string_lossy().into_owned());
    &RELEASE
}

/// A call of another tool, such as git. Its start shows in the diagnostics.
pub(crate) fn command<A: Into<OsString>>(
    program: impl Into<OsString>,
    args: impl IntoIterator<Item = A>,
) -> duct::Expression {
    duct::cmd(program.into(), args).before_spawn(|command| {
        tracing::debug!(
            target: "cargo_exp::command",
            program = %command.get_program().display(),
            args = ?command.get_args().collect::<Vec<_>>(),
            "calling"
        );
        Ok(())
    })
}

/// The first executable of that name in an absolute folder of the PATH.
pub(crate) fn find_on_path(program: &str) -> Option<PathBuf> {
    let is_executable = |file: fs::Metadata| file.is_file() && file.mode() & 0o111 != 0;
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|folder| folder.join(program))
        .find(|path| path.is_absolute() && path.metadata().is_ok_and(is_executable))
}

pub(crate) fn user_id() -> u32 {
    rustix::process::getuid().as_raw()
}

pub(crate) fn boot_time() -> SystemTime {
    SystemTime::now().checked_sub(clock(os::SINCE_BOOT)).unwrap_or(SystemTime::UNIX_EPOCH)
}

/// The time since some fixed moment, the same for all processes, without that for which the machine slept.
pub(crate) fn now() -> Duration {
    os::uptime()
}

fn clock(which: ClockId) -> Duration {
    rustix::time::clock_gettime(which).try_into().unwrap_or_default()
}

/// What the system says of a process.
#[derive(Clone, Copy)]
struct Process {
    pid: u32,
    parent: u32,
    group: u32,
    started: u64,
    is_zombie: bool,
}

/// The resident memory of a process, in bytes.
struct Resident {
    all: u64,
    /// How much of it other processes may have too.
    shareable: u64,
}

pub(crate) fn open_file_limit() -> usize {
    let limit = rustix::process::getrlimit(Resource::Nofile).current;
    limit.and_then(|limit| limit.try_into().ok()).unwrap_or(usize::MAX)
}

/// Renames `new` over `old`, atomically.
pub(crate) fn replace_file(new: &Path, old: &Path) -> io::Result<()> {
    if os::exchange(new, old) {
        // What was there may be a folder that a program made; it is then left under the other name.
        let _ = fs::remove_file(new);
        return Ok(());
    }
    fs::rename(new, old)
}
