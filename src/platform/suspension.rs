//! Job control: suspending this process, and keeping the progress display in step with that.

use std::os::fd::AsFd;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, LazyLock, Mutex, TryLockError};
use std::time::{Duration, Instant};

use signal_hook::consts::{SIGCONT, SIGSTOP, SIGTSTP};
use signal_hook::flag;

use super::os;
use super::process::{Disposition, disposition};
use crate::sync::lock;

/// How long `suspend` waits for another thread. A write may block for good, on a pager that the
/// same Ctrl-Z has stopped.
const PATIENCE: Duration = Duration::from_millis(200);
const STEP: Duration = Duration::from_millis(1);

/// This lock is held during a write to the terminal, and while this process is suspended.
static WRITING: Mutex<()> = Mutex::new(());
/// The total time of all suspensions. Its lock is held during one, so that no reader misses it.
static SUSPENDED_FOR: Mutex<Duration> = Mutex::new(Duration::ZERO);
static WAS_CONTINUED: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| {
    let was_continued = Arc::default();
    let _ = flag::register(SIGCONT, Arc::clone(&was_continued));
    was_continued
});

/// Stops this process, and returns when it is continued.
pub(crate) fn suspend() {
    let asked = Instant::now();
    let _writing = loop {
        match WRITING.try_lock() {
            Err(TryLockError::WouldBlock) if asked.elapsed() < PATIENCE => {
                std::thread::sleep(STEP);
            }
            taken => break taken,
        }
    };
    let mut total = lock(&SUSPENDED_FOR);
    LazyLock::force(&WAS_CONTINUED);
    let _ = signal_hook::low_level::raise(SIGSTOP);
    // Any thread may run the handler of CONT, and nobody must write before it has.
    let continued = Instant::now();
    while !WAS_CONTINUED.load(Ordering::SeqCst) && continued.elapsed() < PATIENCE {
        std::thread::sleep(STEP);
    }
    WAS_CONTINUED.store(true, Ordering::SeqCst);
    *total += continued - asked;
}

/// Makes `between_suspensions` notice Ctrl-Z in a process that has no thread to call `suspend`.
pub(crate) fn note_ctrl_z() {
    if disposition(SIGTSTP) == Disposition::Default {
        let _ = flag::register(SIGTSTP, Arc::clone(&WAS_CONTINUED));
        let _ = flag::register_conditional_default(SIGTSTP, Arc::new(AtomicBool::new(true)));
    }
}

/// Reads a clock like `platform::now`, which also stands still during `suspend`.
pub(crate) fn working_time() -> Duration {
    let total = lock(&SUSPENDED_FOR);
    os::now().saturating_sub(*total)
}

/// Calls `write` while `suspend` is kept waiting. The argument of `write` says whether this process
/// was stopped since the last call, in which case a shell has moved the terminal's cursor.
pub(crate) fn between_suspensions<T>(write: impl FnOnce(bool) -> T) -> T {
    let _writing = lock(&WRITING);
    write(WAS_CONTINUED.swap(false, Ordering::SeqCst))
}

/// Returns whether `terminal` controls this process and has another job in the foreground.
pub(crate) fn is_in_background(terminal: impl AsFd) -> bool {
    rustix::termios::tcgetpgrp(terminal).is_ok_and(|front| front != rustix::process::getpgrp())
}
