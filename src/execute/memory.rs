//! The thread that samples the memory of measured runs, and reports those that exceed their limit.

use std::collections::HashMap;
use std::sync::{Arc, Condvar, Mutex, PoisonError};
use std::time::SystemTime;

use super::stopping::StopEvent;
use super::supervisor::Supervisor;
use crate::model::RunName;
use crate::platform::{self, MemorySample, MemorySampler, ProcessTree};
use crate::sync::lock;

#[derive(Default)]
pub(super) struct MemoryWatch {
    state: Mutex<WatchState>,
    changed: Condvar,
}

#[derive(Default)]
struct WatchState {
    runs: HashMap<RunName, SampledRun>,
    is_closed: bool,
}

struct SampledRun {
    /// This is `None` while the watching thread takes a sample, which it does without the lock.
    sampler: Option<MemorySampler>,
    limit: Option<u64>,
    peak: MemorySample,
}

impl MemoryWatch {
    /// Begins to sample a run whose program was started at `started`.
    pub(super) fn add(
        &self,
        run: &RunName,
        tree: &Arc<ProcessTree>,
        started: SystemTime,
        limit: Option<u64>,
    ) {
        let sampler = Some(MemorySampler::new(Arc::clone(tree), started));
        let watched = SampledRun { sampler, limit, peak: MemorySample::default() };
        lock(&self.state).runs.insert(run.clone(), watched);
        self.changed.notify_one();
    }

    /// Stops sampling the run, and returns its highest sample.
    pub(super) fn remove(&self, run: &RunName) -> MemorySample {
        lock(&self.state).runs.remove(run).map(|watched| watched.peak).unwrap_or_default()
    }

    /// Samples each run when it is due, until `close` is called.
    pub(super) fn watch(&self, supervisor: &Supervisor) {
        let mut state = lock(&self.state);
        while !state.is_closed {
            let dues = state
                .runs
                .iter()
                .filter_map(|(run, watched)| Some((watched.sampler.as_ref()?.due(), run)));
            let Some((due, run)) = dues.min().map(|(due, run)| (due, run.clone())) else {
                state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
                continue;
            };
            if let Some(pause) = due.checked_sub(platform::now()) {
                state = self
                    .changed
                    .wait_timeout(state, pause)
                    .unwrap_or_else(PoisonError::into_inner)
                    .0;
                continue;
            }
            let taken = state
                .runs
                .get_mut(&run)
                .and_then(|watched| Some((watched.sampler.take()?, watched.limit)));
            let Some((mut sampler, limit)) = taken else { continue };
            drop(state);
            let sample = sampler.sample(limit);
            state = lock(&self.state);
            // An entry that has a sampler is that of the run's next attempt.
            if let Some(watched) =
                state.runs.get_mut(&run).filter(|watched| watched.sampler.is_none())
            {
                watched.sampler = Some(sampler);
                watched.peak = std::cmp::max_by_key(watched.peak, sample, |sample| sample.bytes);
                if limit.is_some_and(|limit| sample.bytes > limit) {
                    supervisor.tell(StopEvent::OverMemory(&run));
                }
            }
        }
    }

    pub(super) fn close(&self) {
        lock(&self.state).is_closed = true;
        self.changed.notify_one();
    }
}
