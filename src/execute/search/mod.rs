//! Executes searches, whose jobs are made up as the launch goes.
//!
//! The workers only know how to ask a `JobSource` for the next job. `WithSearches` is such a source.
//! It hands out the planned jobs, and gives each free slot to a `Searcher`, which finds an unfinished
//! run of a trial or has `proposing` make a new one. `pruning` names the live runs that are not worth
//! finishing, and `failures` ends a search whose program is broken. All of it works from a
//! `SearchPlan`, so a Slurm task can do the same without the workspace.

mod curves;
mod failures;
mod plan;
mod proposing;
mod pruning;
mod searcher;
mod turn;

use std::collections::HashSet;

pub(crate) use plan::{Requirements, SearchPlan};
pub(crate) use proposing::propose;
use searcher::Searcher;

use super::job::Job;
use super::source::{JobSource, Next};
use crate::error::Result;
use crate::model::RunName;
use crate::model::event::{Ending, Event, Skip};
use crate::model::resources::Resources;
use crate::store::Store;
use crate::store::launchers::Registration;

/// Hands out the planned jobs first, and fills whatever room they leave with trials.
pub(crate) struct WithSearches<'a> {
    planned: &'a mut dyn JobSource,
    searchers: Vec<Searcher>,
    /// The runs that are planned or handed out, and not finished. What is stored of them is about
    /// to change.
    busy: HashSet<RunName>,
    /// The jobs of `planned` that are handed out and not finished.
    from_plan: HashSet<RunName>,
    /// A task shares its planned jobs with other tasks, so it counts on none before it gets it.
    is_task: bool,
    /// The number of jobs that are handed out and not finished.
    live: usize,
    events: Vec<Event>,
}

impl<'a> WithSearches<'a> {
    pub(crate) fn new(
        planned: &'a mut dyn JobSource,
        plans: Vec<SearchPlan>,
        store: &Store,
        registration: &Registration,
    ) -> Result<Self> {
        let is_task = registration.owner().ticket.is_some();
        let busy = planned.upcoming().into_iter().filter(|_| !is_task);
        let busy = busy.map(|job| job.name.clone()).collect();
        let searchers = plans
            .into_iter()
            .filter_map(|plan| Searcher::new(plan, store, registration, &busy).transpose())
            .collect::<Result<_>>()?;
        Ok(Self {
            planned,
            searchers,
            busy,
            from_plan: HashSet::new(),
            is_task,
            live: 0,
            events: Vec::new(),
        })
    }

    /// The next planned job that is still wanted. `untried` passes over runs that have had an attempt.
    fn next_planned(&mut self, fits: &dyn Fn(&Resources) -> bool, untried: bool) -> Next {
        loop {
            let next =
                if untried { self.planned.next_untried(fits) } else { self.planned.next(fits) };
            let Next::Job(job) = next else { return next };
            self.events.extend(self.is_task.then_some(Event::Replanned { runs: 1 }));
            // A run that is queued for a task must be executed, or it would stay so.
            if self.is_task || !self.searchers.iter().any(|searcher| searcher.has_pruned(&job.name))
            {
                self.from_plan.insert(job.name.clone());
                return Next::Job(job);
            }
            self.busy.remove(&job.name);
            self.planned.finished(&job, &Ending::Skipped(Skip::Replaced));
            self.events.push(Event::Replanned { runs: -1 });
        }
    }
}

/// Combines the answers of two sources, of which the `first` had no job.
fn sooner(first: Next, second: Next) -> Next {
    match (first, second) {
        (first, Next::NoMore) | (first @ Next::After(_), Next::Wait) => first,
        (_, second) => second,
    }
}

impl JobSource for WithSearches<'_> {
    fn upcoming(&self) -> Vec<&Job> {
        self.planned.upcoming()
    }

    fn next(&mut self, fits: &dyn Fn(&Resources) -> bool) -> Next {
        // In a task, new trials go before the runs that an earlier task did not get through.
        let mut next = self.next_planned(fits, self.is_task);
        let is_idle = self.live == 0 && matches!(next, Next::NoMore);
        let mut awaits_turn = false;
        for searcher in &mut self.searchers {
            if matches!(next, Next::Job(_)) {
                break;
            }
            let own = searcher.next(fits, &self.busy, is_idle);
            awaits_turn |= matches!(own, Next::After(_));
            next = sooner(next, own);
        }
        if self.is_task && !awaits_turn && !matches!(next, Next::Job(_)) {
            next = sooner(next, self.next_planned(fits, false));
        }
        if let Next::Job(job) = &next {
            self.live += 1;
            self.busy.insert(job.name.clone());
            self.searchers.iter_mut().for_each(|searcher| searcher.started(&job.name));
        }
        next
    }

    fn finished(&mut self, job: &Job, ending: &Ending) {
        self.live -= 1;
        self.busy.remove(&job.name);
        if self.from_plan.remove(&job.name) {
            self.planned.finished(job, ending);
        }
        for searcher in &mut self.searchers {
            searcher.finished(&job.name, ending, &self.busy);
        }
    }

    fn news(&mut self) -> Vec<Event> {
        self.events.extend(self.searchers.iter_mut().flat_map(Searcher::take_events));
        std::mem::take(&mut self.events)
    }

    fn stops_early(&self) -> bool {
        self.searchers.iter().any(Searcher::stops_early)
    }

    fn lagging(&mut self) -> Vec<RunName> {
        self.searchers.iter_mut().flat_map(|searcher| searcher.lagging(&self.busy)).collect()
    }

    fn cancel(&mut self, names: &[RunName]) -> Vec<RunName> {
        let chosen = self.searchers.iter_mut().filter(|it| names.contains(&it.plan.folder));
        chosen.flat_map(Searcher::cancel).collect()
    }
}
