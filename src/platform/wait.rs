//! Reaping a child and learning what it used. Neither `std` nor `rustix` has `wait4`.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::time::Duration;
use std::{io, mem};

use super::os;
use super::process_info::Usage;

/// A child that has ended and left the process table.
pub(super) struct Reaped {
    pub(super) pid: u32,
    pub(super) status: ExitStatus,
    /// The usage includes that of the descendants which the child waited for.
    pub(super) usage: Usage,
}

/// Blocks until the child `pid` ends.
pub(super) fn wait_for(pid: u32) -> io::Result<Reaped> {
    wait4(pid.cast_signed(), 0)
}

/// Blocks until any child ends.
pub(super) fn wait_for_any() -> io::Result<Reaped> {
    wait4(-1, 0)
}

/// Reaps the children that have ended, adds what they used to `usage`, and returns whether any
/// child is left.
pub(super) fn reap_ended(usage: &mut Usage) -> bool {
    loop {
        match wait4(-1, libc::WNOHANG) {
            Ok(Reaped { pid: 0, .. }) => return true,
            Ok(child) => usage.add(child.usage),
            Err(_) => return false,
        }
    }
}

fn wait4(pid: i32, options: i32) -> io::Result<Reaped> {
    loop {
        // SAFETY: `rusage` holds only integers, so all zeros is a valid value. The call writes one
        // `c_int` and one `rusage` through the pointers, and keeps neither.
        let (reaped, status, usage) = unsafe {
            let (mut status, mut usage) = (0, mem::zeroed::<libc::rusage>());
            (libc::wait4(pid, &raw mut status, options, &raw mut usage), status, usage)
        };
        if let Ok(pid) = u32::try_from(reaped) {
            return Ok(Reaped {
                pid,
                status: ExitStatus::from_raw(status),
                usage: convert(&usage),
            });
        }
        let error = io::Error::last_os_error();
        if error.kind() != io::ErrorKind::Interrupted {
            return Err(error);
        }
    }
}

fn convert(usage: &libc::rusage) -> Usage {
    let duration = |time: libc::timeval| {
        Duration::from_secs(time.tv_sec.try_into().unwrap_or(0))
            + Duration::from_micros(time.tv_usec.try_into().unwrap_or(0))
    };
    Usage {
        cpu: duration(usage.ru_utime) + duration(usage.ru_stime),
        peak_memory: u64::try_from(usage.ru_maxrss).unwrap_or(0) * os::MAXRSS_UNIT,
    }
}
