//! `--fail-fast` across the arrays of one launch.
//!
//! Tasks cannot reach each other, so the first to see a failure leaves a note in every batch of the
//! launch, and each task looks for that note before it starts a run. Tasks that still wait are
//! cancelled, so that they take no node only to find the note.

use super::client::commands;
use super::queue::Queue;
use crate::execute::options::Peers;
use crate::model::RunName;
use crate::store::Store;
use crate::store::batch::Batch;

/// The batches of one launch.
pub(crate) struct LaunchBatches {
    store: Store,
    /// The batch in which this process looks for the note.
    watched: Batch,
    all: Vec<Batch>,
}

impl LaunchBatches {
    pub(crate) fn new(store: &Store, watched: &str, all: &[String]) -> Self {
        let all = all.iter().map(|name| store.batch(name)).collect();
        Self { store: store.clone(), watched: store.batch(watched), all }
    }

    /// Copies the note into the watched batch, which may have been written only after a failure.
    pub(super) fn catch_up(&self) {
        if let Some(run) = self.all.iter().find_map(Batch::failed_run) {
            self.watched.note_failure(&run);
        }
    }
}

impl Peers for LaunchBatches {
    fn has_failure(&self) -> bool {
        self.watched.failed_run().is_some()
    }

    fn report_failure(&self, run: &RunName) {
        if self.has_failure() {
            return;
        }
        // The watched batch comes first, so that `catch_up` finds the note for any that is missed here.
        for batch in [&self.watched].into_iter().chain(&self.all) {
            batch.note_failure(run);
        }
        let queue = Queue::new(&self.store);
        for (cluster, job) in self.all.iter().filter_map(|batch| queue.live_job(batch)) {
            // If this fails, the tasks start, find the note and end.
            let _ = commands::cancel_pending(cluster.as_deref(), &job);
        }
    }
}
