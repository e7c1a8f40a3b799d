//! Jobs that are made up as the launch goes: the trials of searches.

mod plan;
mod proposing;
mod pruning;
mod searcher;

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
    /// Planned or handed out, and not finished. What is stored of them is about to change.
    busy: HashSet<RunName>,
    /// Those of `planned` that are handed out and not finished.
    from_plan: HashSet<RunName>,
    /// A task shares its planned jobs with other tasks, so it counts on none before it gets it.
    is_task: bool,
    live: usize,
    news: Vec<Event>,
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
            news: Vec::new(),
        })
    }

    fn next_planned(&mut self, fits: &dyn Fn(&Resources) -> bool) -> Next {
        loop {
            let job = match self.planned.next(fits) {
                Next::Job(job) => job,
                other => return other,
            };
            self.news.extend(self.is_task.then_some(Event::Replanned { runs: 1 }));
            // A run that is queued for a task must be executed, or it would stay so.
            if self.is_task || !self.searchers.iter().any(|searcher| searcher.has_pruned(&job.name))
            {
                self.from_plan.insert(job.name.clone());
                return Next::Job(job);
            }
            self.busy.remove(&job.name);
            self.planned.finished(&job, &Ending::Skipped(Skip::Replaced));
            self.news.push(Event::Replanned { runs: -1 });
        }
    }
}

impl JobSource for WithSearches<'_> {
    fn upcoming(&self) -> Vec<&Job> {
        self.planned.upcoming()
    }

    fn next(&mut self, fits: &dyn Fn(&Resources) -> bool) -> Next {
        let mut next = self.next_planned(fits);
        let is_idle = self.live == 0 && matches!(next, Next::NoMore);
        for searcher in &mut self.searchers {
            if matches!(next, Next::Job(_)) {
                break;
            }
            next = match searcher.next(fits, &self.busy, is_idle) {
                Next::NoMore => next,
                Next::Wait if matches!(next, Next::After(_)) => next,
                other => other,
            };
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
        self.news.extend(self.searchers.iter_mut().flat_map(Searcher::news));
        std::mem::take(&mut self.news)
    }

    fn stops_early(&self) -> bool {
        self.searchers.iter().any(Searcher::stops_early)
    }

    fn lagging(&mut self) -> Vec<RunName> {
        self.searchers.iter_mut().flat_map(|searcher| searcher.lagging(&self.busy)).collect()
    }

    fn cancel(&mut self, names: &[RunName]) -> Vec<RunName> {
        let chosen = self.searchers.iter_mut().filter(|it| names.contains(&it.folder));
        chosen.flat_map(Searcher::cancel).collect()
    }
}
