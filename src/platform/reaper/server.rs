//! The reaper process itself.

use std::cell::OnceCell;
use std::io;
use std::os::fd::{AsFd, OwnedFd};
use std::os::unix::net::UnixStream;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use libc::{SIGALRM, SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGUSR1, SIGUSR2};

use super::protocol::{
    Connection, Exited, REAPER_ARGUMENT, Ready, StartResult, StopCounting, Totals,
};
use crate::platform::fork::{Started, fork_and_exec};
use crate::platform::invocation::Invocation;
use crate::platform::os;
use crate::platform::process::{Disposition, disposition};
use crate::platform::process_info::Usage;
use crate::platform::wait::{reap_ended, wait_for, wait_for_any};

static CAN_SERVE: AtomicBool = AtomicBool::new(false);

/// Serves as a reaper and exits, if this process was started as one. The tool calls this first.
pub(crate) fn serve_as_reaper_if_asked() {
    if std::env::args_os().nth(1).is_some_and(|argument| argument == REAPER_ARGUMENT) {
        // Serving ends only when the launcher has gone, so nobody is left to hear of an error.
        std::process::exit(serve().is_err().into());
    }
    CAN_SERVE.store(true, Ordering::Relaxed);
}

/// Returns whether this executable is the tool, and not another program that links the library.
pub(super) fn can_this_executable_serve() -> bool {
    CAN_SERVE.load(Ordering::Relaxed)
}

fn serve() -> io::Result<()> {
    let mut launcher = Connection::new(UnixStream::from(io::stdin().as_fd().try_clone_to_owned()?));
    survive_stop_signals()?;
    let continued = Arc::default();
    signal_hook::flag::register(SIGCONT, Arc::clone(&continued))?;
    os::become_reaper()?;
    launcher.send(&Ready)?;
    let size_of_fork = OnceCell::new();
    loop {
        let (invocation, log) = launcher.receive_run()?;
        let forked = invocation.is_measured.then(|| *size_of_fork.get_or_init(measure_fork));
        let started: StartResult = start(&invocation, log).map_err(|cause| cause.to_string());
        launcher.send(&started)?;
        if let Ok(Started { pid, .. }) = started {
            // The reaper's own peak is read after the start, since starting can raise it.
            let inherited_memory = forked.flatten().or_else(|| os::peak_memory(std::process::id()));
            account_for(pid, inherited_memory.unwrap_or(0), &continued, &mut launcher)?;
        }
    }
}

/// Slurm signals every process of a job, and the reaper must still report how the program ended.
/// The handlers do nothing. Unlike ignored or blocked signals, they are not inherited.
fn survive_stop_signals() -> io::Result<()> {
    for signal in [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGALRM, SIGUSR1, SIGUSR2] {
        if disposition(signal) == Disposition::Default {
            signal_hook::flag::register(signal, Arc::default())?;
        }
    }
    Ok(())
}

/// `Command` normally uses `posix_spawn`, whose child counts all of the reaper's few megabytes as
/// its own. A fork is slower, but its child counts only the reaper's heap and data, and the
/// code that it runs before `exec`.
fn start(invocation: &Invocation, log: OwnedFd) -> io::Result<Started> {
    let mut command = invocation.command(log)?;
    os::with_affinity(&invocation.cpus, move || {
        if invocation.is_measured {
            return fork_and_exec(command);
        }
        let at = os::now();
        Ok(Started { pid: command.spawn()?.id(), at })
    })
}

/// Returns the peak memory that the kernel reports for a forked program that does nothing. It
/// cannot be calculated, since it depends on how the tool's file lies in the page cache.
fn measure_fork() -> Option<u64> {
    let mut shell = Command::new("/bin/sh");
    shell.args(["-c", ""]).stdin(Stdio::null());
    Some(wait_for(fork_and_exec(shell).ok()?.pid).ok()?.usage.peak_memory)
}

/// Reaps the program and its orphans, and tells the launcher what they used.
fn account_for(
    program: u32,
    inherited_memory: u64,
    continued: &AtomicBool,
    launcher: &mut Connection,
) -> io::Result<()> {
    let mut totals = Totals { inherited_memory, ..Totals::default() };
    let (status, at) = loop {
        let child = wait_for_any()?;
        totals.usage.add(child.usage);
        if child.pid == program {
            break (child.status.into_raw(), os::now());
        }
    };
    totals.has_orphans = reap_ended(&mut totals.usage);
    let was_continued = continued.swap(false, Ordering::SeqCst);
    launcher.send(&Exited { status, at, totals, was_continued })?;
    if totals.has_orphans {
        let StopCounting = launcher.receive()?;
        totals.has_orphans = reap_ended(&mut totals.usage);
        totals.usage.add(usage_of_descendants(std::process::id()));
        launcher.send(&totals)?;
    }
    Ok(())
}

/// Returns what the live descendants of `pid` have used so far, such as a daemon that is to stay.
fn usage_of_descendants(pid: u32) -> Usage {
    let (mut total, mut unvisited) = (Usage::default(), os::children(pid));
    while let Some(pid) = unvisited.pop() {
        total.add(os::usage_so_far(pid).unwrap_or_default());
        unvisited.extend(os::children(pid));
    }
    total
}
