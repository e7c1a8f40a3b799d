//! Signalling processes, and telling whether they still run.

use std::mem;

use rustix::io::Errno;
use rustix::process::{self, Pid, Signal};

use super::os;

/// Returns `None` for an id that means something else to `kill`: 0 is the caller's own group.
fn pid(id: u32) -> Option<Pid> {
    Pid::from_raw(id.try_into().ok()?)
}

/// Returns `None` also for the id 1, since `kill` reads the group -1 as every process.
fn group(leader: u32) -> Option<Pid> {
    pid(leader).filter(|leader| !leader.is_init())
}

pub(crate) fn signal_process(id: u32, signal: i32) {
    if let Some((pid, signal)) = pid(id).zip(Signal::from_named_raw(signal)) {
        let _ = process::kill_process(pid, signal);
    }
}

pub(super) fn signal_group(leader: u32, signal: i32) {
    if let Some((group, signal)) = group(leader).zip(Signal::from_named_raw(signal)) {
        let _ = process::kill_process_group(group, signal);
    }
}

/// Returns whether the process that had `id` when `process_clock` read `seen` still runs.
pub(crate) fn is_alive(id: u32, seen: u64) -> bool {
    match os::process(id) {
        Some(process) => !process.is_zombie && process.started <= seen,
        // Another user's process may be hidden from us.
        None => pid(id).is_some_and(|pid| process::test_kill_process(pid) == Err(Errno::PERM)),
    }
}

/// Returns whether the group has any member, which may be a zombie.
pub(super) fn group_exists(leader: u32) -> bool {
    group(leader).is_some_and(|group| process::test_kill_process_group(group).is_ok())
}

/// Returns whether a process group has a live member. Its leader had the id `leader` when
/// `process_clock` read `seen`; a group whose leader started later is another one.
pub(crate) fn group_is_alive(leader: u32, seen: u64) -> bool {
    group_exists(leader)
        && os::process(leader).is_none_or(|process| process.started <= seen)
        && os::has_live_member(leader)
}

/// What this process does when it gets a signal.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Disposition {
    Default,
    /// The signal is discarded, as HUP is under `nohup`.
    Ignored,
    Handled,
}

pub(crate) fn disposition(signal: i32) -> Disposition {
    // SAFETY: `sigaction` holds only integers and an optional function pointer, so all zeros is
    // a valid value. With a null new action the call changes nothing, and only fills in `action`.
    let handler = unsafe {
        let mut action: libc::sigaction = mem::zeroed();
        libc::sigaction(signal, std::ptr::null(), &raw mut action);
        action.sa_sigaction
    };
    match handler {
        libc::SIG_DFL => Disposition::Default,
        libc::SIG_IGN => Disposition::Ignored,
        _ => Disposition::Handled,
    }
}
