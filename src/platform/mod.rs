//! Everything that differs between Linux and macOS, and every call into libc.

#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(target_os = "macos", path = "macos.rs")]
mod os;
#[cfg(target_os = "linux")]
mod spawner;

use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::process::ExitStatus;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};
use std::{fs, io, mem};

#[cfg(target_os = "macos")]
pub(crate) use os::Spawner;
pub(crate) use os::{LIBRARY_PATH, boot_id, cpu_model, process_clock};
#[cfg(target_os = "linux")]
pub(crate) use spawner::Spawner;

pub(crate) fn hostname() -> &'static str {
    static NAME: LazyLock<String> = LazyLock::new(|| {
        let mut buffer = [0u8; 256];
        // SAFETY: the buffer is longer than the length given, so it stays terminated.
        unsafe { libc::gethostname(buffer.as_mut_ptr().cast(), buffer.len() - 1) };
        String::from_utf8_lossy(buffer.split(|byte| *byte == 0).next().unwrap_or_default())
            .into_owned()
    });
    &NAME
}

/// The first executable of that name in an absolute folder of the PATH.
pub(crate) fn find_on_path(program: &str) -> Option<PathBuf> {
    let is_executable = |file: fs::Metadata| file.is_file() && file.mode() & 0o111 != 0;
    std::env::split_paths(&std::env::var_os("PATH")?)
        .map(|folder| folder.join(program))
        .find(|path| path.is_absolute() && path.metadata().is_ok_and(is_executable))
}

pub(crate) fn user_id() -> u32 {
    // SAFETY: no preconditions.
    unsafe { libc::getuid() }
}

pub(crate) fn boot_time() -> SystemTime {
    SystemTime::now().checked_sub(clock(os::SINCE_BOOT)).unwrap_or(SystemTime::UNIX_EPOCH)
}

fn clock(which: libc::clockid_t) -> Duration {
    // SAFETY: all zeros is a valid `timespec`, and the call only writes to it.
    let time = unsafe {
        let mut time: libc::timespec = mem::zeroed();
        libc::clock_gettime(which, &raw mut time);
        time
    };
    Duration::new(time.tv_sec.try_into().unwrap_or(0), time.tv_nsec.try_into().unwrap_or(0))
}

fn kill(pid: u32, sign: i32, signal: i32) -> io::Result<()> {
    // 0 would mean our own group, and -1 every process.
    let pid = i32::try_from(pid)
        .ok()
        .filter(|pid| *pid * sign != -1 && *pid != 0)
        .ok_or(io::ErrorKind::InvalidInput)?;
    // SAFETY: no preconditions.
    if unsafe { libc::kill(sign * pid, signal) } == 0 {
        Ok(())
    } else {
        Err(io::Error::last_os_error())
    }
}

pub(crate) fn signal_process(pid: u32, signal: i32) {
    let _ = kill(pid, 1, signal);
}

pub(crate) fn signal_group(group: u32, signal: i32) {
    let _ = kill(group, -1, signal);
}

/// Whether the process that had `pid` when `process_clock` read `seen` still runs.
pub(crate) fn is_alive(pid: u32, seen: u64) -> bool {
    match os::process(pid) {
        Some(process) => !process.is_zombie && process.started <= seen,
        // Another user's process may be hidden from us.
        None => kill(pid, 1, 0).is_err_and(|error| error.kind() == io::ErrorKind::PermissionDenied),
    }
}

/// Whether the group that the process `leader`, as of `seen`, led has a live member.
pub(crate) fn group_is_alive(leader: u32, seen: u64) -> bool {
    kill(leader, -1, 0).is_ok()
        && os::process(leader).is_none_or(|process| process.started <= seen)
        && os::has_live_member(leader)
}

struct Process {
    started: u64,
    is_zombie: bool,
}

/// `None` if `signal` has a handler; else whether it is ignored, as under `nohup`.
pub(crate) fn is_ignored(signal: i32) -> Option<bool> {
    // SAFETY: all zeros is a valid `sigaction`, and with no new action the call only writes to it.
    let handler = unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut action);
        action.sa_sigaction
    };
    [libc::SIG_DFL, libc::SIG_IGN].contains(&handler).then_some(handler == libc::SIG_IGN)
}

pub(crate) struct Usage {
    pub(crate) cpu: Duration,
    pub(crate) peak_memory: u64,
}

impl From<libc::rusage> for Usage {
    fn from(usage: libc::rusage) -> Self {
        let duration = |time: libc::timeval| {
            Duration::from_secs(time.tv_sec.try_into().unwrap_or(0))
                + Duration::from_micros(time.tv_usec.try_into().unwrap_or(0))
        };
        Self {
            cpu: duration(usage.ru_utime) + duration(usage.ru_stime),
            peak_memory: u64::try_from(usage.ru_maxrss).unwrap_or(0) * os::MEMORY_UNIT,
        }
    }
}

/// Waits for a child and reaps it.
pub(crate) fn wait(pid: u32) -> io::Result<(ExitStatus, Usage)> {
    // SAFETY: all zeros is a valid `rusage`.
    let (mut status, mut usage) = (0, unsafe { mem::zeroed::<libc::rusage>() });
    // SAFETY: the call only writes to the two locals.
    while unsafe { libc::wait4(pid.cast_signed(), &raw mut status, 0, &raw mut usage) } < 0 {
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
    Ok((std::os::unix::process::ExitStatusExt::from_raw(status), usage.into()))
}

/// Linux starts a child's peak memory at its parent's, so a figure up to this one is only a bound.
pub(crate) fn inherited_peak_memory() -> u64 {
    // SAFETY: all zeros is a valid `rusage`, and the call only writes to it.
    let usage = unsafe {
        let mut usage: libc::rusage = mem::zeroed();
        libc::getrusage(libc::RUSAGE_SELF, &raw mut usage);
        usage
    };
    // The kernel's counters are approximate.
    if cfg!(target_os = "linux") { Usage::from(usage).peak_memory + (1 << 20) } else { 0 }
}

pub(crate) fn open_file_limit() -> usize {
    let mut limit = libc::rlimit { rlim_cur: 256, rlim_max: 256 };
    // SAFETY: the call only writes to the local.
    unsafe { libc::getrlimit(libc::RLIMIT_NOFILE, &raw mut limit) };
    limit.rlim_cur.try_into().unwrap_or(usize::MAX)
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
