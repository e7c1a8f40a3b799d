//! Everything that differs between Linux and macOS, and every call into libc.

use std::path::Path;
use std::process::ExitStatus;
use std::sync::LazyLock;
use std::time::{Duration, SystemTime};
use std::{fs, io, mem};

pub(crate) use os::{LIBRARY_PATH, boot_id, cpu_model, process_clock};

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

#[cfg(target_os = "linux")]
mod os {
    use std::ffi::CString;
    use std::fs;
    use std::os::unix::ffi::OsStrExt;
    use std::path::Path;

    use super::Process;

    pub(crate) const LIBRARY_PATH: &str = "LD_LIBRARY_PATH";
    pub(super) const SINCE_BOOT: libc::clockid_t = libc::CLOCK_BOOTTIME;
    pub(super) const MEMORY_UNIT: u64 = 1024;

    /// Process ids mean the same wherever this is the same: one boot, one container.
    pub(crate) fn boot_id() -> String {
        let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
        format!(
            "{} {}",
            boot.trim(),
            fs::read_link("/proc/self/ns/pid").unwrap_or_default().display()
        )
    }

    pub(crate) fn cpu_model() -> Option<String> {
        let lines =
            std::io::BufRead::lines(std::io::BufReader::new(fs::File::open("/proc/cpuinfo").ok()?));
        let line = lines
            .map_while(Result::ok)
            .find(|line| line.starts_with("model name") || line.starts_with("CPU part"))?;
        Some(line.split_once(':')?.1.trim().to_owned())
    }

    /// Now, in the unit of processes' start times.
    pub(crate) fn process_clock() -> u64 {
        // SAFETY: no preconditions.
        let ticks_per_second = unsafe { libc::sysconf(libc::_SC_CLK_TCK) };
        u64::try_from(super::clock(SINCE_BOOT).as_millis()).unwrap_or(0)
            * ticks_per_second.cast_unsigned()
            / 1000
            + 1
    }

    fn stat(pid: u32) -> Option<(Process, u32)> {
        let stat = fs::read(format!("/proc/{pid}/stat")).ok()?;
        let stat = String::from_utf8_lossy(&stat);
        let fields: Vec<_> = stat.rsplit_once(") ")?.1.split(' ').collect();
        // A dying process shows as a zombie while its other threads still work.
        let is_zombie = matches!(fields[0], "Z" | "X") && matches!(*fields.get(17)?, "0" | "1");
        Some((
            Process { started: fields.get(19)?.parse().ok()?, is_zombie },
            fields.get(2)?.parse().ok()?,
        ))
    }

    pub(super) fn process(pid: u32) -> Option<Process> {
        stat(pid).map(|(process, _)| process)
    }

    pub(super) fn has_live_member(group: u32) -> bool {
        let pids = fs::read_dir("/proc")
            .into_iter()
            .flatten()
            .flatten()
            .filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        pids.filter_map(stat).any(|(process, its_group)| its_group == group && !process.is_zombie)
    }

    /// Unlike a rename over a file, an exchange does not make ext4 write the data out at once.
    pub(super) fn exchange(left: &Path, right: &Path) -> bool {
        let [Ok(left), Ok(right)] =
            [left, right].map(|path| CString::new(path.as_os_str().as_bytes()))
        else {
            return false;
        };
        // SAFETY: both paths are terminated strings that outlive the call.
        unsafe {
            libc::syscall(
                libc::SYS_renameat2,
                libc::AT_FDCWD,
                left.as_ptr(),
                libc::AT_FDCWD,
                right.as_ptr(),
                libc::RENAME_EXCHANGE,
            ) == 0
        }
    }
}

#[cfg(target_os = "macos")]
mod os {
    use std::ffi::CStr;
    use std::path::Path;

    use super::Process;

    pub(crate) const LIBRARY_PATH: &str = "DYLD_FALLBACK_LIBRARY_PATH";
    pub(super) const SINCE_BOOT: libc::clockid_t = libc::CLOCK_MONOTONIC;
    pub(super) const MEMORY_UNIT: u64 = 1;

    fn sysctl(name: &CStr) -> Option<String> {
        let mut buffer = [0u8; 256];
        let mut length = buffer.len();
        // SAFETY: the call writes at most `length` bytes to the buffer.
        unsafe {
            libc::sysctlbyname(
                name.as_ptr(),
                buffer.as_mut_ptr().cast(),
                &raw mut length,
                std::ptr::null_mut(),
                0,
            )
        };
        Some(CStr::from_bytes_until_nul(&buffer).ok()?.to_string_lossy().into_owned())
            .filter(|text| !text.is_empty())
    }

    pub(crate) fn boot_id() -> String {
        sysctl(c"kern.bootsessionuuid").unwrap_or_default()
    }

    pub(crate) fn cpu_model() -> Option<String> {
        sysctl(c"machdep.cpu.brand_string")
    }

    pub(crate) fn process_clock() -> u64 {
        super::clock(libc::CLOCK_REALTIME).as_secs() + 1
    }

    pub(super) fn process(pid: u32) -> Option<Process> {
        let size = i32::try_from(size_of::<libc::proc_bsdinfo>()).ok()?;
        // SAFETY: all zeros is a valid `proc_bsdinfo`, and the call writes at most `size` bytes to it.
        let (info, written) = unsafe {
            let mut info: libc::proc_bsdinfo = std::mem::zeroed();
            let written = libc::proc_pidinfo(
                pid.cast_signed(),
                libc::PROC_PIDTBSDINFO,
                0,
                (&raw mut info).cast(),
                size,
            );
            (info, written)
        };
        (written == size).then_some(Process {
            started: info.pbi_start_tvsec,
            is_zombie: info.pbi_status == libc::SZOMB,
        })
    }

    /// Here a group of zombies cannot be signalled, so the caller's test is enough.
    pub(super) fn has_live_member(_: u32) -> bool {
        true
    }

    pub(super) fn exchange(_: &Path, _: &Path) -> bool {
        false
    }
}
