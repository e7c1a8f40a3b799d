//! The calls that are particular to macOS, through `sysctl` and `libproc`. `linux.rs` documents them.

use std::ffi::CStr;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

use rustix::time::ClockId;

use super::process_info::{ProcessInfo, Resident, Usage};

/// Cargo sets the fallback path instead. That one replaces dyld's defaults, and is searched only
/// after the place where a library was built, so a later build would win over the frozen copy.
pub(crate) const LIBRARY_PATH: &str = "DYLD_LIBRARY_PATH";
pub(super) const MAXRSS_UNIT: u64 = 1;

fn clock(which: ClockId) -> Duration {
    rustix::time::clock_gettime(which).try_into().unwrap_or_default()
}

/// On macOS the monotonic clock runs on while the machine sleeps.
pub(super) fn time_since_boot() -> Duration {
    clock(ClockId::Monotonic)
}

/// Reads the clock of `Instant`, which stands still while the machine sleeps.
pub(crate) fn now() -> Duration {
    let mut time = libc::timespec { tv_sec: 0, tv_nsec: 0 };
    // SAFETY: the call writes one `timespec` through the pointer.
    unsafe { libc::clock_gettime(libc::CLOCK_UPTIME_RAW, &raw mut time) };
    Duration::new(time.tv_sec.try_into().unwrap_or(0), time.tv_nsec.try_into().unwrap_or(0))
}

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
    clock(ClockId::Realtime).as_secs() + 1
}

/// Returns `None` also for a zombie, and for another user's process.
pub(super) fn process(pid: u32) -> Option<ProcessInfo> {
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
    (written == size).then_some(ProcessInfo {
        pid,
        parent: info.pbi_ppid,
        group: info.pbi_pgid,
        started: info.pbi_start_tvsec,
        is_zombie: info.pbi_status == libc::SZOMB,
    })
}

/// `list` is a call of `libproc` that fills a buffer with process ids.
fn listed(list: impl Fn(*mut libc::c_void, i32) -> i32) -> Vec<u32> {
    let mut pids = vec![0u32; 1 << 15];
    list(pids.as_mut_ptr().cast(), i32::try_from(size_of_val(&*pids)).unwrap_or(0));
    pids.retain(|pid| *pid != 0);
    pids
}

pub(super) fn pids() -> impl Iterator<Item = u32> {
    // SAFETY: the call writes at most `size` bytes to the buffer.
    listed(|buffer, size| unsafe { libc::proc_listallpids(buffer, size) }).into_iter()
}

pub(super) fn children(pid: u32) -> Vec<u32> {
    // SAFETY: the call writes at most `size` bytes to the buffer.
    listed(|buffer, size| unsafe { libc::proc_listchildpids(pid.cast_signed(), buffer, size) })
}

/// On macOS a run's processes are known only by their parents and groups.
pub(super) fn variable(_: u32, _: &str) -> Option<Vec<u8>> {
    None
}

pub(super) fn outputs(_: u32) -> Vec<PathBuf> {
    Vec::new()
}

pub(super) fn open_memory_files(_: u32) -> Vec<[PathBuf; 2]> {
    Vec::new()
}

pub(super) fn mapped_shared_memory(_: u32) -> Option<u64> {
    None
}

pub(super) fn peak_memory(_: u32) -> Option<u64> {
    None
}

pub(super) fn usage_so_far(_: u32) -> Option<Usage> {
    None
}

pub(super) fn resident(pid: u32) -> Option<Resident> {
    let size = i32::try_from(size_of::<libc::proc_taskinfo>()).ok()?;
    // SAFETY: all zeros is a valid `proc_taskinfo`, and the call writes at most `size` bytes to it.
    let (info, written) = unsafe {
        let mut info: libc::proc_taskinfo = std::mem::zeroed();
        let written = libc::proc_pidinfo(
            pid.cast_signed(),
            libc::PROC_PIDTASKINFO,
            0,
            (&raw mut info).cast(),
            size,
        );
        (info, written)
    };
    (written == size).then_some(Resident { all: info.pti_resident_size, shareable: 0 })
}

pub(super) fn proportional(_: u32) -> Option<u64> {
    None
}

pub(super) fn borrows_memory(_: &ProcessInfo) -> bool {
    false
}

/// On macOS no process can be bound to a CPU.
pub(super) fn cpus() -> Option<Vec<(usize, usize)>> {
    None
}

pub(super) fn with_affinity<T>(
    _: &[usize],
    spawn: impl FnOnce() -> io::Result<T>,
) -> io::Result<T> {
    spawn()
}

/// On macOS no process but the first can adopt orphans.
pub(super) fn become_reaper() -> io::Result<()> {
    Err(io::ErrorKind::Unsupported.into())
}

pub(super) fn cpu_folder(_: usize) -> PathBuf {
    PathBuf::new()
}

/// On macOS a group of zombies cannot be signalled, so the caller's test is enough.
pub(super) fn has_live_member(_: u32) -> bool {
    true
}

pub(super) fn exchange(_: &Path, _: &Path) -> bool {
    false
}
