//! Where the workers get their jobs from.

use std::collections::{HashMap, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use super::job::Job;
use crate::model::RunName;
use crate::model::event::{Ending, Event};
use crate::model::resources::Resources;

#[allow(clippy::large_enum_variant, reason = "it is only ever returned")]
pub(crate) enum Next {
    Job(Job),
    /// Ask again when a job has finished.
    Wait,
    /// Ask again when a job has finished, or after this long.
    After(Duration),
    NoMore,
}

/// Hands out jobs: from a list, from a queue that a scheduler's tasks share, or from a search.
pub(crate) trait JobSource: Send {
    /// The jobs that are known in advance.
    fn upcoming(&self) -> Vec<&Job>;

    /// The next job to start. `fits` tells whether given resources are free now.
    fn next(&mut self, fits: &dyn Fn(&Resources) -> bool) -> Next;

    /// As `next`, but it passes over the runs that have had an attempt. A search in a scheduler's
    /// task asks this first, so that its new trials go before runs that may end the task.
    #[allow(dead_code, reason = "the search is about to call it")]
    fn next_untried(&mut self, fits: &dyn Fn(&Resources) -> bool) -> Next {
        self.next(fits)
    }

    /// Hears how a job ended. It is called once for every job that `next` gave.
    fn finished(&mut self, job: &Job, ending: &Ending);

    /// The folders in which it makes up further jobs, each with examples of those.
    #[allow(dead_code, reason = "its last implementation is about to go")]
    fn searches(&self) -> Vec<(RunName, &[Job])> {
        Vec::new()
    }

    /// The events that the source has produced since the last call.
    fn news(&mut self) -> Vec<Event> {
        Vec::new()
    }

    /// Whether the source stops runs early, so that `lagging` must be polled.
    fn stops_early(&self) -> bool {
        false
    }

    /// The live runs that are not worth finishing.
    fn lagging(&mut self) -> Vec<RunName> {
        Vec::new()
    }

    /// Ends the searches among `names`, and returns their live runs.
    fn cancel(&mut self, _names: &[RunName]) -> Vec<RunName> {
        Vec::new()
    }
}

/// Fixed jobs in their order, each held back until those that it needs have finished.
pub(crate) struct JobList {
    /// Stretches of jobs with the same needs, resources and repeat, which are ready or not as one.
    waiting: VecDeque<(usize, std::vec::IntoIter<Job>)>,
    /// By stretch.
    unfinished_needs: Vec<usize>,
    /// The stretches that wait for each run.
    dependants: HashMap<RunName, Vec<usize>>,
}

fn round(job: &Job) -> u64 {
    job.recipe.round(&job.params)
}

impl JobList {
    pub(crate) fn new(jobs: Vec<Job>) -> Self {
        let mut stretches: Vec<Vec<Job>> = Vec::new();
        for job in jobs {
            let is_alike = |first: &Job| {
                first.resources == job.resources
                    && round(first) == round(&job)
                    && (Arc::ptr_eq(&first.needs, &job.needs) || first.needs == job.needs)
            };
            match stretches.last_mut().filter(|stretch| is_alike(&stretch[0])) {
                Some(stretch) => stretch.push(job),
                None => stretches.push(vec![job]),
            }
        }
        let mut dependants = HashMap::<_, Vec<_>>::new();
        for (index, stretch) in stretches.iter().enumerate() {
            for run in stretch[0].needs.iter() {
                dependants.entry(run.clone()).or_default().push(index);
            }
        }
        let mut unfinished_needs = vec![0; stretches.len()];
        for index in
            stretches.iter().flatten().filter_map(|job| dependants.get(&job.name)).flatten()
        {
            unfinished_needs[*index] += 1;
        }
        let waiting = stretches.into_iter().map(Vec::into_iter).enumerate().collect();
        Self { waiting, unfinished_needs, dependants }
    }
}

impl JobSource for JobList {
    fn upcoming(&self) -> Vec<&Job> {
        self.waiting.iter().flat_map(|(_, jobs)| jobs.as_slice()).collect()
    }

    fn next(&mut self, fits: &dyn Fn(&Resources) -> bool) -> Next {
        let unblocked = self
            .waiting
            .iter()
            .enumerate()
            .filter(|(_, (stretch, _))| self.unfinished_needs[*stretch] == 0);
        let mut heads = unblocked
            .filter_map(|(index, (_, jobs))| Some((index, jobs.as_slice().first()?)))
            .peekable();
        // A small job may pass one that waits for room, but not from a later repeat.
        let current = heads.peek().map(|(_, job)| round(job));
        let ready = heads
            .take_while(|(_, job)| Some(round(job)) <= current)
            .find(|(_, job)| fits(&job.resources))
            .map(|(index, _)| index);
        let Some(index) = ready else {
            return if self.waiting.is_empty() { Next::NoMore } else { Next::Wait };
        };
        let job = self.waiting[index].1.next();
        if self.waiting[index].1.as_slice().is_empty() {
            self.waiting.remove(index);
        }
        job.map_or(Next::Wait, Next::Job)
    }

    /// However it ended: a job whose need failed must still be told that it is blocked.
    fn finished(&mut self, job: &Job, _: &Ending) {
        for stretch in self.dependants.get(&job.name).into_iter().flatten() {
            self.unfinished_needs[*stretch] -= 1;
        }
    }
}
