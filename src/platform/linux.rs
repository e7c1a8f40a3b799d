//! The calls that are particular to Linux, most of which read `/proc`.

use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::fs::{CWD, RenameFlags};
use rustix::process::Signal;
use rustix::thread::{CpuSet, sched_getaffinity, sched_setaffinity};
use rustix::time::ClockId;

use super::process_info::{ProcessInfo, Resident, Usage};

pub(crate) const LIBRARY_PATH: &str = "LD_LIBRARY_PATH";
/// The unit of `ru_maxrss`, in bytes.
pub(super) const MAXRSS_UNIT: u64 = 1024;

fn clock(which: ClockId) -> Duration {
    rustix::time::clock_gettime(which).try_into().unwrap_or_default()
}

/// Reads a monotonic clock that all processes share. It stands still while the machine sleeps.
pub(crate) fn now() -> Duration {
    clock(ClockId::Monotonic)
}

pub(super) fn time_since_boot() -> Duration {
    clock(ClockId::Boottime)
}

/// Names this boot and container. Process ids mean the same wherever this name is the same.
pub(crate) fn boot_id() -> String {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").unwrap_or_default();
    format!("{} {}", boot.trim(), fs::read_link("/proc/self/ns/pid").unwrap_or_default().display())
}

pub(crate) fn cpu_model() -> Option<String> {
    let lines = io::BufRead::lines(io::BufReader::new(fs::File::open("/proc/cpuinfo").ok()?));
    let line = lines
        .map_while(Result::ok)
        .find(|line| line.starts_with("model name") || line.starts_with("CPU part"))?;
    Some(line.split_once(':')?.1.trim().to_owned())
}

/// Returns the present time in the unit of processes' start times, rounded up.
pub(crate) fn process_clock() -> u64 {
    u64::try_from(time_since_boot().as_millis()).unwrap_or(0)
        * rustix::param::clock_ticks_per_second()
        / 1000
        + 1
}

/// Files of `/proc` have no size, so `fs::read` would ask for it in vain and read them in small pieces.
fn read(path: String) -> Option<Vec<u8>> {
    let mut bytes = Vec::with_capacity(2048);
    fs::File::open(path).ok()?.take(u64::MAX).read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

/// Calls `pick` with the fields of the process's `stat` file, from the third on.
fn stat<T>(pid: u32, pick: impl FnOnce(&[&str]) -> Option<T>) -> Option<T> {
    let stat = read(format!("/proc/{pid}/stat"))?;
    let stat = String::from_utf8_lossy(&stat);
    pick(&stat.rsplit_once(") ")?.1.splitn(23, ' ').collect::<Vec<_>>())
}

pub(super) fn process(pid: u32) -> Option<ProcessInfo> {
    stat(pid, |fields| {
        Some(ProcessInfo {
            pid,
            parent: fields.get(1)?.parse().ok()?,
            group: fields.get(2)?.parse().ok()?,
            started: fields.get(19)?.parse().ok()?,
            // A dying process shows as a zombie while its other threads still work.
            is_zombie: matches!(fields[0], "Z" | "X") && matches!(*fields.get(17)?, "0" | "1"),
        })
    })
}

fn numbers_in(folder: &str) -> impl Iterator<Item = u32> + use<> {
    let entries = fs::read_dir(folder).into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

pub(super) fn pids() -> impl Iterator<Item = u32> {
    numbers_in("/proc")
}

pub(super) fn children(pid: u32) -> Vec<u32> {
    let lists = numbers_in(&format!("/proc/{pid}/task"))
        .filter_map(|thread| read(format!("/proc/{pid}/task/{thread}/children")));
    String::from_utf8_lossy(&lists.flatten().collect::<Vec<_>>())
        .split_whitespace()
        .filter_map(|child| child.parse().ok())
        .collect()
}

/// Returns the value of an environment variable as the process was started with it.
pub(super) fn variable(pid: u32, name: &str) -> Option<Vec<u8>> {
    let entries = read(format!("/proc/{pid}/environ"))?;
    let value =
        |entry: &[u8]| Some(entry.strip_prefix(name.as_bytes())?.strip_prefix(b"=")?.to_vec());
    entries.split(|byte| *byte == 0).find_map(value)
}

/// Returns the files to which the process's standard output and error go.
pub(super) fn outputs(pid: u32) -> Vec<PathBuf> {
    [1, 2].iter().filter_map(|fd| fs::read_link(format!("/proc/{pid}/fd/{fd}")).ok()).collect()
}

/// Returns the files in memory that the process has open for writing, which are memfds and files of
/// `/dev/shm`. Each comes as the path of its descriptor and the path that it was opened by.
pub(super) fn open_memory_files(pid: u32) -> Vec<[PathBuf; 2]> {
    let memory_file = |fd| {
        let link = PathBuf::from(format!("/proc/{pid}/fd/{fd}"));
        let target = fs::read_link(&link).ok()?;
        let name = target.to_string_lossy();
        let is_in_memory = name.starts_with("/memfd:") || name.starts_with("/dev/shm/");
        // The link's own permissions tell how the file was opened.
        (is_in_memory && !link.symlink_metadata().ok()?.permissions().readonly())
            .then_some([link, target])
    };
    numbers_in(&format!("/proc/{pid}/fd")).filter_map(memory_file).collect()
}

/// Returns the bytes on a line of a file such as `status`, which gives them as `Name: 12 kB`.
fn bytes_in(path: String, name: &str) -> Option<u64> {
    let text = read(path)?;
    let text = String::from_utf8_lossy(&text);
    let kibibytes =
        text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?;
    Some(kibibytes.parse::<u64>().ok()? * 1024)
}

/// Returns the part of the process's resident memory that is mapped shared memory.
pub(super) fn mapped_shared_memory(pid: u32) -> Option<u64> {
    bytes_in(format!("/proc/{pid}/status"), "RssShmem:")
}

/// Returns the peak resident memory of a live process, without what it inherited before `exec`.
pub(super) fn peak_memory(pid: u32) -> Option<u64> {
    bytes_in(format!("/proc/{pid}/status"), "VmHWM:")
}

/// Returns what a live process, and the children that it has waited for, have used.
pub(super) fn usage_so_far(pid: u32) -> Option<Usage> {
    let ticks: u64 = stat(pid, |fields| {
        fields.get(11..15)?.iter().map(|ticks| ticks.parse::<u64>().ok()).sum()
    })?;
    let cpu = Duration::from_millis(ticks * 1000 / rustix::param::clock_ticks_per_second());
    Some(Usage { cpu, peak_memory: peak_memory(pid).unwrap_or(0) })
}

pub(super) fn resident(pid: u32) -> Option<Resident> {
    /// The process has forked and not called `exec`, so any page may still be its parent's too.
    const PF_FORKNOEXEC: u64 = 0x40;
    let statm = String::from_utf8(read(format!("/proc/{pid}/statm"))?).ok()?;
    let mut sizes = statm
        .split(' ')
        .skip(1)
        .map(|pages| Some(pages.parse::<u64>().ok()? * rustix::param::page_size() as u64));
    let (all, shared) = (sizes.next()??, sizes.next()??);
    let flags = stat(pid, |fields| fields.get(6)?.parse::<u64>().ok())?;
    Some(Resident { all, shareable: if flags & PF_FORKNOEXEC == 0 { shared } else { all } })
}

/// Returns the proportional set size, in which a shared page is divided among the processes that
/// have it. This is slow, since the kernel walks every page.
pub(super) fn proportional(pid: u32) -> Option<u64> {
    bytes_in(format!("/proc/{pid}/smaps_rollup"), "Pss:")
}

/// Returns whether the process uses its parent's memory, as it does between `vfork` and `exec`.
pub(super) fn borrows_memory(process: &ProcessInfo) -> bool {
    const KCMP_VM: libc::c_long = 1;
    let [child, parent] = [process.pid, process.parent].map(libc::c_long::from);
    // SAFETY: this form of the call takes no pointers.
    match unsafe { libc::syscall(libc::SYS_kcmp, child, parent, KCMP_VM, 0, 0) } {
        // Where the call is missing or forbidden, equal sizes must do.
        -1 => read(format!("/proc/{child}/statm")) == read(format!("/proc/{parent}/statm")),
        order => order == 0,
    }
}

/// Returns the CPUs that this process may use, each with the lowest CPU of its physical core.
pub(super) fn cpus() -> Option<Vec<(usize, usize)>> {
    let set = sched_getaffinity(None).ok()?;
    let allowed = (0..CpuSet::MAX_CPU).filter(|cpu| set.is_set(*cpu));
    let core = |cpu| {
        let siblings =
            fs::read_to_string(cpu_folder(cpu).join("topology/thread_siblings_list")).ok()?;
        siblings.trim().split([',', '-']).next()?.parse().ok()
    };
    Some(allowed.map(|cpu| (cpu, core(cpu).unwrap_or(cpu))).collect())
}

/// Calls `spawn` with this thread bound to `cpus`, if there are any, so that a child inherits that.
pub(super) fn with_affinity<T>(
    cpus: &[usize],
    spawn: impl FnOnce() -> io::Result<T>,
) -> io::Result<T> {
    if cpus.is_empty() {
        return spawn();
    }
    let (previous, mut bound) = (sched_getaffinity(None)?, CpuSet::new());
    for cpu in cpus {
        bound.set(*cpu);
    }
    sched_setaffinity(None, &bound)?;
    let spawned = spawn();
    // An error here must not hide a child that has started.
    let _ = sched_setaffinity(None, &previous);
    spawned
}

/// Makes this process adopt its descendants' orphans, and die with the thread that started it.
///
/// A reaper that outlived its launcher would keep the kernel from seeing a suspended run as an
/// orphaned process group, and the run would stay stopped for ever.
pub(super) fn become_reaper() -> io::Result<()> {
    rustix::process::set_child_subreaper(Some(rustix::process::getpid()))?;
    rustix::process::set_parent_process_death_signal(Some(Signal::KILL))?;
    // Started as `/proc/self/exe`, the process would be called `exe` in `top`.
    Ok(rustix::thread::set_name(c"exp-reaper")?)
}

pub(super) fn cpu_folder(cpu: usize) -> PathBuf {
    format!("/sys/devices/system/cpu/cpu{cpu}").into()
}

pub(super) fn has_live_member(group: u32) -> bool {
    pids().filter_map(process).any(|process| process.group == group && !process.is_zombie)
}

/// Swaps two files, and returns whether that worked. Unlike a rename over a file, a swap does not
/// make ext4 write the data out at once.
pub(super) fn exchange(left: &Path, right: &Path) -> bool {
    rustix::fs::renameat_with(CWD, left, CWD, right, RenameFlags::EXCHANGE).is_ok()
}
