//! Executing alone a run that may have killed a task.
//!
//! When a task that executes several runs at once is killed, nobody knows which of them is to
//! blame. If they started together again, the culprit would kill the others again, and none would
//! ever finish. So each of them has the task to itself from then on.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{PoisonError, RwLock};

use crate::execute::allocation::Seat;
use crate::slurm::ending;
use crate::store::run_dir::RunDir;

#[derive(Default)]
pub(super) struct Isolation {
    /// An ordinary run holds this lock for reading, and a suspect for writing.
    seats: RwLock<()>,
    is_suspect_running: AtomicBool,
}

impl Isolation {
    /// Waits until the run in `dir` may execute, which it may for as long as it holds the seat.
    pub(super) fn await_seat(&self, dir: &RunDir) -> Seat<'_> {
        let is_suspect = dir
            .record()
            .is_some_and(|record| record.attempts.iter().any(ending::may_have_killed_task));
        let seat = if is_suspect {
            Seat::Alone { _guard: self.seats.write().unwrap_or_else(PoisonError::into_inner) }
        } else {
            Seat::Shared { _guard: self.seats.read().unwrap_or_else(PoisonError::into_inner) }
        };
        self.is_suspect_running.store(is_suspect, Ordering::SeqCst);
        seat
    }

    /// Whether the run that executes now has the task to itself.
    pub(super) fn is_run_alone(&self) -> bool {
        self.is_suspect_running.load(Ordering::SeqCst)
    }
}
