//! A process that keeps up the heartbeat of a suspended launcher, for as long as the launcher lives.
//!
//! Other hosts take a launcher for dead when the dates of its files grow old, and a stopped process
//! cannot renew them. This process is a bare fork, and not the tool started again, because it must
//! also work in a program that links the library and has no tool to start.

use std::ffi::CString;
use std::io::{self, PipeWriter};
use std::os::fd::AsRawFd;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;
use std::time::Duration;

use rustix::fs::{AtFlags, CWD, Timespec, Timestamps, UTIME_NOW};
use rustix::time::ClockId;

use super::child_signals::with_signals_blocked;
use super::process::{group_exists, signal_process};
use super::wait::wait_for;

const BEAT_MILLISECONDS: i32 = 5_000;
/// After the launcher's death, the runs are checked this often and this far apart.
const CHECKS: u32 = 100;
const CHECK_INTERVAL: Duration = Duration::from_millis(100);

/// The heartbeat process ends when this is dropped.
pub(crate) struct HeartbeatProcess {
    pid: u32,
    /// The process sees this pipe close when the launcher dies.
    _lifeline: PipeWriter,
}

impl HeartbeatProcess {
    /// Starts a process that touches the launcher's `own` files and its `claims`.
    ///
    /// If the launcher dies and the runs' process `groups` do too, `own` are dated an hour back, so
    /// that other hosts can take over at once. The `claims` may by then be another launcher's.
    pub(crate) fn start(own: &[PathBuf], claims: &[PathBuf], groups: &[u32]) -> io::Result<Self> {
        let (own, claims) = (c_paths(own)?, c_paths(claims)?);
        let (reader, writer) = io::pipe()?;
        // SAFETY: the child is a copy of one thread of many, whose locks may be held for ever. So it
        // makes only system calls, on memory that was filled before, and leaves by `_exit`.
        let forked = with_signals_blocked(|| unsafe {
            let pid = libc::fork();
            if pid == 0 {
                libc::close(writer.as_raw_fd());
                let mut lifeline =
                    libc::pollfd { fd: reader.as_raw_fd(), events: libc::POLLIN, revents: 0 };
                while libc::poll(&raw mut lifeline, 1, BEAT_MILLISECONDS) <= 0 {
                    set_dates(
                        own.iter().chain(&claims),
                        Timespec { tv_sec: 0, tv_nsec: UTIME_NOW },
                    );
                }
                backdate_once_gone(&own, groups);
                libc::_exit(0);
            }
            let forked = u32::try_from(pid).map_err(|_| io::Error::last_os_error());
            // The child leaves the launcher's group, which a shell kills as one.
            forked.inspect(|_| _ = libc::setpgid(pid, pid))
        });
        Ok(Self { pid: forked?, _lifeline: writer })
    }
}

impl Drop for HeartbeatProcess {
    fn drop(&mut self) {
        signal_process(self.pid, libc::SIGKILL);
        let _ = wait_for(self.pid);
    }
}

fn c_paths(paths: &[PathBuf]) -> io::Result<Vec<CString>> {
    paths.iter().map(|path| Ok(CString::new(path.as_os_str().as_bytes())?)).collect()
}

/// Runs in the forked child, and so must neither lock nor allocate.
fn set_dates<'a>(files: impl Iterator<Item = &'a CString>, date: Timespec) {
    let dates = Timestamps { last_access: date, last_modification: date };
    for file in files {
        let _ = rustix::fs::utimensat(CWD, file.as_c_str(), &dates, AtFlags::empty());
    }
}

/// Runs in the forked child, and so must neither lock nor allocate.
fn backdate_once_gone(files: &[CString], groups: &[u32]) {
    for _ in 0..CHECKS {
        if !groups.iter().any(|group| group_exists(*group)) {
            let now = rustix::time::clock_gettime(ClockId::Realtime);
            return set_dates(files.iter(), Timespec { tv_sec: now.tv_sec - 3600, tv_nsec: 0 });
        }
        std::thread::sleep(CHECK_INTERVAL);
    }
}
