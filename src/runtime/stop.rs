//! Catches the signals that ask an experiment to stop.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use signal_hook::consts::{SIGHUP, SIGINT, SIGTERM};
use signal_hook::flag;

static RECEIVED: OnceLock<Arc<AtomicUsize>> = OnceLock::new();

/// Returns whether a stop was asked for. Signals are caught only from the first call on, so that a
/// program that never asks still dies at once.
pub(super) fn asked(under_launcher: bool) -> bool {
    let received = RECEIVED.get_or_init(|| {
        let received = Arc::new(AtomicUsize::new(0));
        // A handler that cannot be installed leaves the default, which ends the process.
        let interrupted = Arc::new(AtomicBool::new(false));
        let _ = flag::register_conditional_default(SIGINT, Arc::clone(&interrupted));
        let _ = flag::register(SIGINT, interrupted);
        // Without a launcher the program may be under `nohup`, whose choice to ignore HUP must
        // stand.
        for signal in [SIGINT, SIGTERM].into_iter().chain(under_launcher.then_some(SIGHUP)) {
            let _ =
                flag::register_usize(signal, Arc::clone(&received), signal.unsigned_abs() as usize);
        }
        received
    });
    received.load(Ordering::Relaxed) != 0
}

/// Returns the exit code for the signal that asked for a stop, if one did.
pub(super) fn exit_code() -> Option<u8> {
    let signal = u8::try_from(RECEIVED.get()?.load(Ordering::Relaxed)).ok()?;
    (signal != 0).then(|| 128 + signal)
}
