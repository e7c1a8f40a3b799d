//! Keeping signals from a forked child until it has left the launcher's process group.
//!
//! A signal from the terminal goes to the whole group, and so also to a child that was forked a
//! moment ago. One of the launcher's handlers would then run in the child. Worse, a Ctrl-Z would
//! stop the child before `exec`, in a new group that the shell never continues, and the launcher
//! would wait for it for ever. So the fork happens with all signals blocked, and the child cleans
//! up before it unblocks them.

use std::{mem, ptr};

use libc::{SIGTSTP, SIGTTIN, SIGTTOU};

use super::process::{Disposition, disposition};

const LAST_STANDARD_SIGNAL: i32 = 31;

/// Calls `fork` with all signals blocked in this thread. A child inherits that mask.
pub(super) fn with_signals_blocked<T>(fork: impl FnOnce() -> T) -> T {
    // SAFETY: all zeros is a valid `sigset_t`, and the calls keep none of the pointers.
    unsafe {
        let (mut all, mut previous) = (mem::zeroed(), mem::zeroed());
        libc::sigfillset(&raw mut all);
        libc::pthread_sigmask(libc::SIG_SETMASK, &raw const all, &raw mut previous);
        let forked = fork();
        libc::pthread_sigmask(libc::SIG_SETMASK, &raw const previous, ptr::null_mut());
        forked
    }
}

/// Removes the inherited handlers, discards a pending Ctrl-Z and unblocks all signals. The child
/// calls this once it is in its own group. It neither locks nor allocates.
pub(super) fn reset_and_unblock() {
    // SAFETY: all zeros is an empty `sigset_t`, and no handler is installed.
    unsafe {
        for signal in 1..=LAST_STANDARD_SIGNAL {
            if disposition(signal) == Disposition::Handled {
                libc::signal(signal, libc::SIG_DFL);
            }
        }
        for signal in [SIGTSTP, SIGTTIN, SIGTTOU] {
            // Ignoring a signal, even for a moment, discards a pending one.
            let previous = libc::signal(signal, libc::SIG_IGN);
            libc::signal(signal, previous);
        }
        let none: libc::sigset_t = mem::zeroed();
        libc::sigprocmask(libc::SIG_SETMASK, &raw const none, ptr::null_mut());
    }
}
