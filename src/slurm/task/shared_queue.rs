//! The jobs of a pool, as one of its tasks gets them: each time the next that is free, ready, and short enough.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::{Duration, Instant};

use crate::catalog::liveness;
use crate::catalog::scheduler::{Scheduler, TaskState};
use crate::error::{Error, Result};
use crate::execute::job::Job;
use crate::execute::source::{JobSource, Next};
use crate::model::RunName;
use crate::model::event::Ending;
use crate::model::record::Ticket;
use crate::model::resources::Resources;
use crate::model::state::State;
use crate::store::Store;
use crate::store::turns::{Open, Turns};

/// How many jobs a task holds that wait for their needs. More would be missed by the other tasks once those are met.
const MOST_WAITING: usize = 4;
const SHORTEST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// How long a task with nothing to do waits for a needed run that no task is executing.
const PATIENCE: Duration = Duration::from_mins(1);

pub(super) struct SharedQueue<'a> {
    jobs: Vec<Job>,
    numbers: HashMap<RunName, usize>,
    /// From each number on, the least time that a job asks for.
    shortest: Vec<Duration>,
    turns: Turns,
    /// No number below this is yet to be taken.
    floor: usize,
    store: &'a Store,
    scheduler: &'a dyn Scheduler,
    ticket: Ticket,
    /// When its runs will be asked to stop.
    deadline: Option<Instant>,
    /// Taken, and not yet handed to a worker.
    held: Vec<usize>,
    /// Seen to be without a holder.
    spare: VecDeque<Open>,
    running: usize,
    waiting_since: Option<Instant>,
    stalled_since: Option<Instant>,
    failure: Option<Error>,
}

/// What a pool has left when one of its tasks ends.
#[derive(PartialEq)]
pub(super) enum Remaining {
    /// Runs that nobody has taken.
    Work,
    /// Runs under way that may yet be cut short and come back.
    Unsure,
    Nothing,
}

impl<'a> SharedQueue<'a> {
    pub(super) fn join(
        store: &'a Store,
        jobs: Vec<Job>,
        ticket: &Ticket,
        deadline: Option<Instant>,
        scheduler: &'a dyn Scheduler,
    ) -> Result<Self> {
        let turns = Turns::join(
            &store.batch(&ticket.batch),
            ticket.job.as_deref().unwrap_or_default(),
            ticket.task,
        )?;
        let mut shortest = vec![Duration::MAX; jobs.len() + 1];
        for (number, job) in jobs.iter().enumerate().rev() {
            shortest[number] = shortest[number + 1].min(job.resources.timeout.unwrap_or_default());
        }
        let open = turns.open().into_iter().filter(|open| open.number < jobs.len());
        Ok(Self {
            // What this task held before it was requeued comes first, and so does what others gave back.
            spare: open.filter(|open| open.task.is_none_or(|task| task == ticket.task)).collect(),
            numbers: jobs
                .iter()
                .enumerate()
                .map(|(number, job)| (job.name.clone(), number))
                .collect(),
            jobs,
            shortest,
            turns,
            floor: 0,
            store,
            scheduler,
            ticket: ticket.clone(),
            deadline,
            held: Vec::new(),
            running: 0,
            waiting_since: None,
            stalled_since: None,
            failure: None,
        })
    }

    fn has_time_for(&self, time: Duration) -> bool {
        time.is_zero()
            || self
                .deadline
                .is_none_or(|deadline| time <= deadline.saturating_duration_since(Instant::now()))
    }

    fn has_time(&self, number: usize) -> bool {
        self.has_time_for(self.jobs[number].resources.timeout.unwrap_or_default())
    }

    fn state_of(&self, task: usize) -> TaskState {
        self.scheduler.state(&Ticket { task, ..self.ticket.clone() })
    }

    fn open(&self) -> Vec<Open> {
        self.turns.open().into_iter().filter(|open| open.number < self.jobs.len()).collect()
    }

    /// The unfinished runs of this pool that a job needs. They have lower numbers, so all were taken.
    fn unmet(&self, number: usize) -> Vec<Open> {
        let needed: HashSet<_> =
            self.jobs[number].needs.iter().filter_map(|run| self.numbers.get(run)).collect();
        if needed.is_empty() {
            return Vec::new();
        }
        let open: Vec<_> =
            self.open().into_iter().filter(|open| needed.contains(&open.number)).collect();
        if !open.is_empty() {
            return open;
        }
        // A number is noted as open a moment after it is taken, and meanwhile only its record tells.
        let is_unfinished = |number: &&usize| {
            let dir = self.store.run(&self.jobs[**number].name);
            dir.record().is_none_or(|mut record| {
                liveness::settle(&dir, &mut record, self.scheduler);
                record.state.is_live()
            })
        };
        needed
            .into_iter()
            .find(is_unfinished)
            .map(|number| Open { number: *number, task: None })
            .into_iter()
            .collect()
    }

    /// Notes the numbers that were given back, or whose holders have ended. True if there are any.
    fn find_spare(&mut self) -> bool {
        let is_spare = |open: &Open| {
            open.task.is_none_or(|task| {
                task != self.ticket.task && matches!(self.state_of(task), TaskState::Over)
            })
        };
        self.spare = self
            .open()
            .into_iter()
            .filter(|open| self.has_time(open.number) && is_spare(open))
            .collect();
        !self.spare.is_empty()
    }

    /// A number that it now holds, if there is one that it has time for.
    fn take(&mut self) -> Result<Option<usize>> {
        loop {
            if let Some(open) = self.spare.pop_front() {
                if self.turns.take_over(open) {
                    return Ok(Some(open.number));
                }
            } else if self.held.len() < MOST_WAITING
                && self.floor < self.jobs.len()
                && self.has_time_for(self.shortest[self.floor])
            {
                let number = self.turns.take(self.jobs.len())?;
                self.floor = number.map_or(self.jobs.len(), |number| number + 1);
                if number.is_some() {
                    return Ok(number);
                }
            } else if !self.find_spare() {
                return Ok(None);
            }
        }
    }

    /// How long to wait for what the held jobs need, unless that is in vain.
    fn pause(&mut self) -> Option<Duration> {
        let is_under_way = |open: &Open| {
            open.task.is_some_and(|task| {
                task != self.ticket.task
                    && matches!(self.state_of(task), TaskState::Running(_) | TaskState::Unknown(_))
            })
        };
        let is_moving = self.running > 0
            || self.held.iter().any(|number| self.unmet(*number).iter().any(is_under_way));
        self.stalled_since = (!is_moving).then(|| self.stalled_since.unwrap_or_else(Instant::now));
        let waited = self.waiting_since.get_or_insert_with(Instant::now).elapsed();
        self.stalled_since
            .is_none_or(|since| since.elapsed() < PATIENCE)
            .then(|| (waited / 10).clamp(SHORTEST_PAUSE, LONGEST_PAUSE))
    }

    /// Gives back what it still holds.
    pub(super) fn leave(mut self) -> Result<Remaining> {
        self.failure.take().map_or(Ok(()), Err)?;
        let is_mine = |open: &Open| open.task == Some(self.ticket.task);
        self.open().into_iter().filter(is_mine).for_each(|open| self.turns.give_back(open.number));
        let open = self.open();
        let is_safe = |open: &Open| {
            let job = &self.jobs[open.number];
            job.resources.timeout.is_some()
                && job.needs.is_empty()
                && open
                    .task
                    .is_some_and(|task| matches!(self.state_of(task), TaskState::Running(_)))
        };
        let is_safe = open.iter().all(is_safe);
        Ok(if self.turns.taken() < self.jobs.len() || open.iter().any(|open| open.task.is_none()) {
            Remaining::Work
        } else if is_safe {
            Remaining::Nothing
        } else {
            Remaining::Unsure
        })
    }
}

impl JobSource for SharedQueue<'_> {
    fn upcoming(&self) -> Vec<&Job> {
        self.jobs.iter().collect()
    }

    fn next(&mut self, fits: &dyn Fn(&Resources) -> bool) -> Next {
        let mut looked_at = 0;
        while self.failure.is_none() {
            let Some(&number) = self.held.get(looked_at) else {
                match self.take() {
                    Ok(Some(number)) => self.held.push(number),
                    Ok(None) if self.held.is_empty() => break,
                    Ok(None) => return self.pause().map_or(Next::NoMore, Next::After),
                    Err(error) => self.failure = Some(error),
                }
                continue;
            };
            if !self.has_time(number) {
                self.turns.give_back(self.held.remove(looked_at));
            } else if !self.unmet(number).is_empty() {
                looked_at += 1;
            } else if fits(&self.jobs[number].resources) {
                self.held.remove(looked_at);
                (self.running, self.waiting_since, self.stalled_since) =
                    (self.running + 1, None, None);
                return Next::Job(self.jobs[number].clone());
            } else {
                return Next::Wait;
            }
        }
        Next::NoMore
    }

    fn finished(&mut self, job: &Job, ending: &Ending) {
        self.running -= 1;
        match (self.numbers.get(&job.name), ending) {
            (Some(number), Ending::Ran { state: State::Queued, .. }) => {
                self.turns.give_back(*number);
            }
            (Some(number), _) => self.turns.finish(*number),
            (None, _) => {}
        }
    }
}
