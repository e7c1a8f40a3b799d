//! The launcher's handle on a reaper.

use std::fs::File;
use std::io;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::LazyLock;

use super::protocol::{
    Connection, Exited, REAPER_ARGUMENT, Ready, StartResult, StopCounting, Totals,
};
use super::server::can_this_executable_serve;
use crate::platform::fork::{Started, fork_and_exec};
use crate::platform::invocation::Invocation;
use crate::platform::process::signal_process;
use crate::platform::system::find_on_path;
use crate::platform::wait::wait_for;

/// The executable that serves as a reaper, if there is one.
static EXECUTABLE: LazyLock<Option<PathBuf>> = LazyLock::new(|| {
    if !cfg!(target_os = "linux") {
        None
    } else if can_this_executable_serve() {
        // This path works even after an upgrade has replaced the file.
        Some("/proc/self/exe".into())
    } else {
        find_on_path("cargo-exp").filter(|tool| Reaper::start_from(tool).is_ok())
    }
});

/// A reaper process. It ends when this is dropped, or when the thread that started it ends.
pub(in crate::platform) struct Reaper {
    pub(in crate::platform) pid: u32,
    connection: Connection,
}

impl Reaper {
    /// Returns `None` on macOS, if the tool cannot be found, or if the system refuses a process.
    pub(in crate::platform) fn start() -> Option<Self> {
        Self::start_from(EXECUTABLE.as_ref()?).ok()
    }

    fn start_from(executable: &Path) -> io::Result<Self> {
        let (ours, theirs) = UnixStream::pair()?;
        let mut command = Command::new(executable);
        command
            .arg0("cargo-exp")
            .arg(REAPER_ARGUMENT)
            .stdin(OwnedFd::from(theirs))
            .stdout(Stdio::null())
            .stderr(Stdio::null());
        let mut reaper =
            Self { pid: fork_and_exec(command)?.pid, connection: Connection::new(ours) };
        let Ready = reaper.connection.receive()?;
        Ok(reaper)
    }

    /// Hands a run to the reaper. An error means that the reaper is gone, and has started nothing.
    pub(in crate::platform) fn send_run(
        &mut self,
        invocation: &Invocation,
        log: &File,
    ) -> io::Result<()> {
        self.connection.send_run(invocation, log)
    }

    pub(in crate::platform) fn await_start(&mut self) -> io::Result<Started> {
        self.connection.receive::<StartResult>().map_err(was_killed)?.map_err(io::Error::other)
    }

    pub(in crate::platform) fn await_exit(&mut self) -> io::Result<Exited> {
        self.connection.receive().map_err(was_killed)
    }

    /// Returns the final totals of a run that had orphans when its program exited.
    pub(in crate::platform) fn stop_counting(&mut self) -> io::Result<Totals> {
        self.connection
            .send(&StopCounting)
            .and_then(|()| self.connection.receive())
            .map_err(was_killed)
    }
}

impl Drop for Reaper {
    fn drop(&mut self) {
        signal_process(self.pid, libc::SIGKILL);
        let _ = wait_for(self.pid);
    }
}

fn was_killed(_: io::Error) -> io::Error {
    io::Error::other("its parent, a helper process of the launcher, was killed")
}
