//! Starting a program with `fork` and `exec`, as the leader of a new process group.

use std::io::{self, Read, Write};
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::sync::Mutex;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::child_signals::{reset_and_unblock, with_signals_blocked};
use super::os;
use crate::sync::lock;

/// macOS makes a pipe close-on-exec in a second step. A program that was forked in between would
/// hold the pipe on which `Command` awaits another's start, and hold that up until its own end.
static ONE_FORK_AT_A_TIME: Mutex<()> = Mutex::new(());

/// A program that has been started.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Started {
    pub(super) pid: u32,
    /// The reading of `platform::now` just before the program was executed.
    pub(super) at: Duration,
}

/// Starts `command`. The child itself reads the clock, so that the fork is no part of its time.
pub(super) fn fork_and_exec(mut command: Command) -> io::Result<Started> {
    let _turn = lock(&ONE_FORK_AT_A_TIME);
    let (mut time_reader, mut time_writer) = io::pipe()?;
    let before_exec = move || {
        reset_and_unblock();
        time_writer.write_all(&os::now().as_nanos().to_ne_bytes())
    };
    // SAFETY: the closure runs in a copy of one thread of many, and neither locks nor allocates.
    unsafe { command.process_group(0).pre_exec(before_exec) };
    let pid = with_signals_blocked(|| command.spawn())?.id();
    drop(command);
    let mut nanos = [0; size_of::<u128>()];
    // The pipe is empty if a signal ended the child first. The caller learns of that by waiting.
    let at = time_reader
        .read_exact(&mut nanos)
        .map_or_else(|_| os::now(), |()| Duration::from_nanos_u128(u128::from_ne_bytes(nanos)));
    Ok(Started { pid, at })
}

#[cfg(test)]
mod tests {
    use std::os::unix::process::{CommandExt, ExitStatusExt};
    use std::process::Command;
    use std::sync::mpsc;
    use std::time::Duration;

    use super::fork_and_exec;
    use crate::platform::wait::wait_for;
    use crate::platform::{Environment, Invocation};

    #[test]
    fn a_suspension_between_fork_and_exec_is_dropped() {
        let mut command = Command::new("true");
        // SAFETY: `raise` may be called after a fork.
        unsafe {
            command.pre_exec(|| {
                libc::raise(libc::SIGTSTP);
                Ok(())
            })
        };
        let (sender, started) = mpsc::channel();
        std::thread::spawn(move || sender.send(fork_and_exec(command)));
        let started = started.recv_timeout(Duration::from_mins(1)).expect("the child has stopped");
        assert!(wait_for(started.unwrap().pid).unwrap().status.success());
    }

    #[test]
    fn a_program_leads_a_group_and_gets_signals() {
        let log = tempfile::NamedTempFile::new().unwrap();
        let mut environment = Environment::default();
        environment.set("WORD", "hello");
        let invocation = Invocation {
            program: "/bin/sh".into(),
            args: ["-c", "echo $WORD $PWD; kill -TERM -$$"].map(String::from).into(),
            dir: "/".into(),
            environment,
            ..Invocation::default()
        };
        let started = fork_and_exec(invocation.command(log.as_file()).unwrap()).unwrap();
        assert_eq!(wait_for(started.pid).unwrap().status.signal(), Some(libc::SIGTERM));
        assert_eq!(std::fs::read_to_string(log.path()).unwrap(), "hello /\n");
    }
}
