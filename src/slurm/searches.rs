//! Finding, cancelling and following the pools that execute searches. Such a pool's runs are not
//! known in advance, so it is found by the search's marker in its batch.

use std::collections::HashSet;

use super::client::commands;
use super::queue::Queue;
use crate::catalog::scheduler::Scheduler;
use crate::catalog::trials::Trials;
use crate::error::{Error, Result};
use crate::execute::search::SearchPlan;
use crate::model::RunName;
use crate::model::event::Event;
use crate::model::listener::Listeners;
use crate::model::record::Ticket;
use crate::model::state::State;
use crate::store::Store;
use crate::store::batch::Batch;

/// The batches that may still have a task, and whose search marker is wanted.
fn live_pools(
    store: &Store,
    queue: &Queue,
    is_wanted: impl Fn((RunName, RunName)) -> bool,
) -> Vec<Batch> {
    let mut batches = store.batches();
    batches.retain(|batch| batch.search().is_some_and(&is_wanted) && queue.may_hold(&batch.name));
    batches
}

/// Whether a pool is waiting for this search, or at work on it.
pub(crate) fn is_submitted(store: &Store, queue: &Queue, search: &SearchPlan) -> bool {
    let is_own = |(folder, signature)| search.folder == folder && search.signature == signature;
    !live_pools(store, queue, is_own).is_empty()
}

/// Cancels the pools of the searches in `folders`.
pub(crate) fn cancel(store: &Store, folders: &[RunName]) -> Result {
    let queue = Queue::new(store);
    for batch in live_pools(store, &queue, |(folder, _)| folders.contains(&folder)) {
        let cluster = batch.submission().and_then(|submission| submission.cluster);
        let ticket = Ticket { batch: batch.name, task: 0, job: None, is_pooled: true };
        let Some(job) = queue.array(&ticket) else { continue };
        commands::cancel(cluster.as_deref(), &[job])
            .map_err(|cause| Error::failure(format!("cannot cancel the search's pool: {cause}")))?;
    }
    Ok(())
}

/// A search that `--wait` follows.
pub(crate) struct FollowedSearch<'a> {
    plan: &'a SearchPlan,
    trials: Trials,
    /// The runs that had ended before the submission, or that `poll` has returned.
    known: HashSet<RunName>,
    /// How many trials the search will have made at its end.
    goal: usize,
    /// How many runs the listeners have been told to expect, beyond those that have started.
    promised: usize,
    /// The trial that was last announced as the best.
    best: Option<usize>,
    pub(super) is_live: bool,
}

impl<'a> FollowedSearch<'a> {
    /// `before` are the search's trials from before the submission. The caller follows `runs` itself.
    pub(crate) fn new(plan: &'a SearchPlan, before: &Trials, runs: &[RunName]) -> Option<Self> {
        let known = before.ended().chain(runs).cloned().collect();
        let goal = before.made.len() + before.to_come();
        Some(Self {
            plan,
            trials: plan.trials()?,
            known,
            goal,
            promised: 0,
            best: None,
            is_live: true,
        })
    }

    /// Returns the runs that have started since the last call, and tells the listeners of progress.
    pub(super) fn poll(
        &mut self,
        store: &Store,
        queue: &Queue,
        listeners: &mut Listeners,
    ) -> Result<Vec<RunName>> {
        // This comes first, so that the last poll sees all that the pool has done.
        self.is_live = is_submitted(store, queue, self.plan);
        self.trials.find(store)?;
        self.trials.read_scores(store, &HashSet::new());
        let (mut started, mut missing) = (Vec::new(), 0);
        for trial in &self.trials.made {
            for run in trial.runs.iter().filter(|run| !self.known.contains(&run.name)) {
                match store.run(&run.name).record() {
                    Some(record) if record.state != State::Pending => {
                        started.push(run.name.clone());
                    }
                    _ => missing += usize::from(!trial.score().is_pruned()),
                }
            }
        }
        self.known.extend(started.iter().cloned());
        let to_come = if self.is_live {
            self.goal.saturating_sub(self.trials.made.len())
        } else {
            self.trials.to_come()
        };
        missing += to_come.saturating_mul(self.plan.cases);
        let before = std::mem::replace(&mut self.promised, missing);
        listeners.tell(&Event::Replanned {
            runs: (started.len() + missing).cast_signed() - before.cast_signed(),
        });
        if let Some(best) = self.trials.best().filter(|(index, _)| self.best != Some(*index)) {
            self.best = Some(best.0);
            listeners.tell(&Event::Best {
                search: self.trials.folder(),
                trial: self.trials.describe(best),
            });
        }
        Ok(started)
    }
}
