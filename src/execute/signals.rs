//! The signals that a launcher listens to while runs are under way.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock};

use signal_hook::consts::{SIGCONT, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGTSTP, SIGUSR2};
use signal_hook::iterator::{Handle, Signals};
use signal_hook::{SigId, flag, low_level};

use crate::error::{Error, Result};
use crate::platform::{self, Disposition};

/// The signal that tells a launcher to read the requests for cancellation.
pub(crate) const READ_CANCELLATIONS: i32 = SIGUSR2;

/// Whether no launch is under way. Handlers cannot be uninstalled, so while this is set they act as
/// the default did, and Ctrl-C still works after a launch.
static IS_IDLE: LazyLock<Arc<AtomicBool>> = LazyLock::new(|| Arc::new(AtomicBool::new(true)));
static LISTENERS: AtomicUsize = AtomicUsize::new(0);

/// The signals that have arrived, noted inside their handlers.
///
/// The thread that acts on a signal may run long after the signal came. Meanwhile a child that got
/// the same signal can save its work and exit with 0, and would be judged done. Whoever judges an
/// exit therefore asks here, where the signal shows as soon as it has been delivered.
#[derive(Clone, Default)]
pub(crate) struct Received {
    stop: Arc<AtomicUsize>,
    continued: Arc<AtomicBool>,
}

impl Received {
    pub(crate) fn stop_signal(&self) -> Option<i32> {
        i32::try_from(self.stop.load(Ordering::SeqCst)).ok().filter(|signal| *signal != 0)
    }

    pub(super) fn was_continued(&self) -> bool {
        self.continued.load(Ordering::SeqCst)
    }

    pub(super) fn set_continued(&self, was_continued: bool) {
        self.continued.store(was_continued, Ordering::SeqCst);
    }
}

/// A launch's signal handlers, which are removed when this is dropped.
pub(crate) struct Listening {
    pub(crate) received: Received,
    handle: Handle,
    ids: Vec<SigId>,
}

/// Installs the handlers. `warning` is the scheduler's signal for its time limit, which means stop.
pub(crate) fn listen(warning: Option<i32>) -> Result<(Listening, Signals)> {
    let install = || -> std::io::Result<_> {
        // Under `nohup` the user has chosen to outlive the terminal.
        let stops: Vec<_> = [SIGINT, SIGTERM, SIGHUP, SIGQUIT]
            .into_iter()
            .filter(|signal| {
                *signal != SIGHUP || platform::disposition(SIGHUP) != Disposition::Ignored
            })
            .collect();
        for signal in stops
            .iter()
            .chain(&[SIGTSTP])
            .filter(|signal| platform::disposition(**signal) == Disposition::Default)
        {
            flag::register_conditional_default(*signal, Arc::clone(&IS_IDLE))?;
        }
        let stops: Vec<_> = stops.into_iter().chain(warning).collect();
        let received = Received::default();
        let mut ids = vec![flag::register(SIGCONT, Arc::clone(&received.continued))?];
        for signal in &stops {
            ids.push(flag::register_usize(
                *signal,
                Arc::clone(&received.stop),
                signal.unsigned_abs() as usize,
            )?);
        }
        let signals = Signals::new(stops.into_iter().chain([SIGTSTP, READ_CANCELLATIONS]))?;
        LISTENERS.fetch_add(1, Ordering::SeqCst);
        IS_IDLE.store(false, Ordering::SeqCst);
        Ok((Listening { received, handle: signals.handle(), ids }, signals))
    };
    install().map_err(|cause| Error::failure(format!("cannot listen for signals: {cause}")))
}

impl Drop for Listening {
    fn drop(&mut self) {
        self.handle.close();
        for id in &self.ids {
            low_level::unregister(*id);
        }
        if LISTENERS.fetch_sub(1, Ordering::SeqCst) == 1 {
            IS_IDLE.store(true, Ordering::SeqCst);
        }
    }
}
