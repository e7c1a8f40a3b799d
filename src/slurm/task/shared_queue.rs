//! The jobs of a pool, as one of its tasks gets them.
//!
//! The task takes the next job that is free, whose needs have finished, and that it has time for.
//! A run that was cut short by the end of a task may be the reason for that end, and may end the
//! next task too. So it waits until no other job is left, together with the jobs that need it.

use std::collections::{HashMap, HashSet, VecDeque};
use std::time::{Duration, Instant};

use crate::catalog::liveness;
use crate::catalog::scheduler::{Scheduler, TaskState};
use crate::error::{Error, Result};
use crate::execute::allocation::TaskIdentity;
use crate::execute::job::Job;
use crate::execute::source::{JobSource, Next};
use crate::model::RunName;
use crate::model::event::Ending;
use crate::model::record::Ticket;
use crate::model::resources::Resources;
use crate::model::state::State;
use crate::store::Store;
use crate::store::turns::{OpenTurns, Turn, Turns};

/// How many jobs a task holds while they wait for their needs. If it held more, the other tasks
/// would lack work once those needs are met.
const MOST_WAITING: usize = 4;
const SHORTEST_PAUSE: Duration = Duration::from_millis(50);
const LONGEST_PAUSE: Duration = Duration::from_secs(2);
/// How long a task with nothing to do waits for a needed run that no task is executing.
const PATIENCE: Duration = Duration::from_mins(1);

/// What a job has been through, in the order in which jobs are taken.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum History {
    Untried,
    /// The run had attempts before this submission, which therefore put it at the end.
    TriedEarlier,
    /// The run, or one that it needs, has had this many unfinished attempts since the submission.
    CutShort(usize),
}

impl History {
    const ANY: Self = Self::CutShort(usize::MAX);
}

/// What a pool has left when one of its tasks ends.
#[derive(PartialEq)]
pub(super) enum PoolRemainder {
    /// Some runs are in no task's hands.
    Work,
    /// Runs are under way that may yet be cut short and come back.
    Unsure,
    Nothing,
}

/// A job is known by its number, which is its position in the batch's list.
pub(super) struct SharedQueue<'a> {
    jobs: Vec<Job>,
    numbers: HashMap<RunName, usize>,
    /// For each number, the shortest `timeout` among the jobs from there on.
    shortest_timeout: Vec<Duration>,
    turns: Turns,
    /// All numbers below this one are known to have been taken.
    floor: usize,
    store: &'a Store,
    scheduler: &'a dyn Scheduler,
    task: &'a TaskIdentity,
    /// When the task's runs will be asked to stop.
    deadline: Option<Instant>,
    /// The task takes no job whose history comes after this one.
    reach: History,
    /// The numbers that the task has taken, and not yet handed to a worker.
    held: Vec<usize>,
    running: HashSet<usize>,
    /// The numbers that were last seen without a live holder, in the order in which to take them.
    spare: VecDeque<(History, Turn)>,
    /// Of those, the ones that were cut short or need one that was.
    postponed: HashMap<usize, History>,
    /// Since when the held jobs have been waiting for their needs.
    waiting_since: Option<Instant>,
    /// Since when no task has been executing any of those needs.
    stalled_since: Option<Instant>,
    failure: Option<Error>,
}

impl<'a> SharedQueue<'a> {
    /// Joins the pool of `task`. A task that `is_standby` leaves runs that were cut short to the
    /// regular tasks, so that `requeue` still bounds how often such a run starts.
    pub(super) fn join(
        store: &'a Store,
        scheduler: &'a dyn Scheduler,
        task: &'a TaskIdentity,
        jobs: Vec<Job>,
        deadline: Option<Instant>,
        is_standby: bool,
    ) -> Result<Self> {
        let Ticket { batch, job, task: index, .. } = &task.ticket;
        let turns = Turns::join(&store.batch(batch), job.as_deref().unwrap_or_default(), *index)?;
        let mut shortest_timeout = vec![Duration::MAX; jobs.len() + 1];
        for (number, job) in jobs.iter().enumerate().rev() {
            shortest_timeout[number] =
                shortest_timeout[number + 1].min(job.resources.timeout.unwrap_or_default());
        }
        let mut queue = Self {
            numbers: jobs.iter().map(|job| job.name.clone()).zip(0..).collect(),
            jobs,
            shortest_timeout,
            turns,
            floor: 0,
            store,
            scheduler,
            task,
            deadline,
            reach: if is_standby { History::TriedEarlier } else { History::ANY },
            held: Vec::new(),
            running: HashSet::new(),
            spare: VecDeque::new(),
            postponed: HashMap::new(),
            waiting_since: None,
            stalled_since: None,
            failure: None,
        };
        // Slurm is not asked about the other tasks yet, since all of them may be starting just now.
        queue.find_spare(|_, _| false);
        Ok(queue)
    }

    fn index(&self) -> usize {
        self.task.ticket.task
    }

    fn has_time_for(&self, time: Duration) -> bool {
        time.is_zero()
            || self
                .deadline
                .is_none_or(|deadline| time <= deadline.saturating_duration_since(Instant::now()))
    }

    fn has_time_for_job(&self, number: usize) -> bool {
        self.has_time_for(self.jobs[number].resources.timeout.unwrap_or_default())
    }

    fn state_of(&self, task: usize) -> TaskState {
        self.scheduler.state(&Ticket { task, ..self.task.ticket.clone() })
    }

    fn open(&self) -> OpenTurns {
        self.turns.open(self.jobs.len())
    }

    /// The numbers of the runs of this pool that a job needs. They are lower than the job's own.
    fn needed(&self, number: usize) -> impl Iterator<Item = usize> {
        self.jobs[number].needs.iter().filter_map(|run| self.numbers.get(run).copied())
    }

    /// The needed runs of this pool that are not finished, or at least one of them.
    fn unmet_needs(&self, number: usize) -> Vec<Turn> {
        let needed: HashSet<_> = self.needed(number).collect();
        if needed.is_empty() {
            return Vec::new();
        }
        let mut open = self.open().turns;
        open.retain(|turn| needed.contains(&turn.number));
        if !open.is_empty() {
            return open;
        }
        // A number is noted as open a moment after it is taken, and meanwhile only its record tells.
        let is_unfinished = |number: &usize| {
            let dir = self.store.run(&self.jobs[*number].name);
            dir.record().is_none_or(|mut record| {
                liveness::settle(&dir, &mut record, self.scheduler);
                record.state.is_live()
            })
        };
        Vec::from_iter(
            needed.into_iter().find(is_unfinished).map(|number| Turn { number, task: None }),
        )
    }

    /// The history of a job. Its record is read only if it `may_have_started` since the submission.
    fn history(&self, number: usize, may_have_started: bool) -> History {
        let job = &self.jobs[number];
        let record = may_have_started.then(|| self.store.run(&job.name).record()).flatten();
        let attempts =
            record.filter(|record| !record.state.is_final()).map(|record| record.attempts.len());
        let own = match attempts.unwrap_or(0).saturating_sub(job.attempts_seen) {
            0 if job.attempts_seen == 0 => History::Untried,
            0 => History::TriedEarlier,
            since => History::CutShort(since),
        };
        let of_needs =
            self.needed(number).filter_map(|needed| self.postponed.get(&needed).copied());
        of_needs.fold(own, History::max)
    }

    /// Finds the numbers that were given back, that this task held before it was requeued, or whose
    /// holder `has_ended`.
    fn find_spare(&mut self, has_ended: impl Fn(&Self, usize) -> bool) {
        let is_gone = |queue: &Self, task| task == queue.index() || has_ended(queue, task);
        let OpenTurns { mut turns, mut takers } = self.open();
        takers.retain(|task| is_gone(self, *task));
        if !takers.is_empty() {
            for task in takers {
                self.turns.recover(task);
            }
            turns = self.open().turns;
        }
        turns.retain(|turn| {
            !self.held.contains(&turn.number)
                && !self.running.contains(&turn.number)
                && self.has_time_for_job(turn.number)
                && turn.task.is_none_or(|task| is_gone(self, task))
        });
        self.postponed.clear();
        let mut spare = Vec::new();
        for turn in turns {
            let history = self.history(turn.number, true);
            if history > History::TriedEarlier {
                self.postponed.insert(turn.number, history);
            }
            spare.push((history, turn));
        }
        spare.sort_by_key(|(history, _)| *history);
        self.spare = spare.into();
    }

    /// Whether the task may take a number that nobody has had yet.
    fn may_take_new(&self, reach: History) -> bool {
        self.held.len() < MOST_WAITING
            && self.floor < self.jobs.len()
            && self.has_time_for(self.shortest_timeout[self.floor])
            && (reach > History::Untried || self.jobs[self.floor].attempts_seen == 0)
    }

    /// Removes and returns the first spare number whose history is within `reach`.
    fn pop_spare(&mut self, reach: History) -> Option<Turn> {
        // With its hands full, the task takes only a job that one of the held ones may need.
        let end = self.held.iter().max().filter(|_| self.held.len() >= MOST_WAITING);
        let mut within_reach = self.spare.iter().take_while(|(history, _)| *history <= reach);
        let position =
            within_reach.position(|(_, turn)| end.is_none_or(|end| turn.number < *end))?;
        self.spare.remove(position).map(|(_, turn)| turn)
    }

    /// Takes a new number, and returns it unless its job has to wait for others.
    fn take_new(&mut self, reach: History) -> Result<Option<usize>> {
        let number = self.turns.take(self.jobs.len())?;
        self.floor = number.map_or(self.jobs.len(), |number| number + 1);
        let Some(number) = number else { return Ok(None) };
        // An emitted script may have been submitted before.
        let history = self.history(number, !self.task.is_reserved);
        if history <= reach.min(History::TriedEarlier) {
            return Ok(Some(number));
        }
        self.turns.give_back(number);
        if history > History::TriedEarlier {
            self.postponed.insert(number, history);
        }
        Ok(None)
    }

    /// Takes the best number whose history is within `reach`, if there is one.
    fn take(&mut self, reach: History) -> Result<Option<usize>> {
        let mut is_up_to_date = false;
        loop {
            let may_take_new = self.may_take_new(reach);
            // A run that was cut short is taken only after a fresh look for anything better.
            let spare_reach = if is_up_to_date { reach } else { reach.min(History::TriedEarlier) };
            if let Some(turn) = self.pop_spare(spare_reach) {
                if self.turns.take_over(turn) {
                    self.postponed.remove(&turn.number);
                    return Ok(Some(turn.number));
                }
            } else if may_take_new {
                if let Some(number) = self.take_new(reach)? {
                    return Ok(Some(number));
                }
            } else if is_up_to_date {
                return Ok(None);
            } else {
                self.find_spare(|queue, task| matches!(queue.state_of(task), TaskState::Over));
                is_up_to_date = true;
            }
        }
    }

    /// How long to wait for what the held jobs need, or `None` if waiting is in vain.
    fn pause(&mut self) -> Option<Duration> {
        let is_under_way = |turn: &Turn| {
            turn.task.is_some_and(|task| {
                task != self.index()
                    && matches!(self.state_of(task), TaskState::Running(_) | TaskState::Unknown(_))
            })
        };
        let is_moving = !self.running.is_empty()
            || self.held.iter().any(|number| self.unmet_needs(*number).iter().any(is_under_way));
        self.stalled_since = (!is_moving).then(|| self.stalled_since.unwrap_or_else(Instant::now));
        let waited = self.waiting_since.get_or_insert_with(Instant::now).elapsed();
        self.stalled_since
            .is_none_or(|since| since.elapsed() < PATIENCE)
            .then(|| (waited / 10).clamp(SHORTEST_PAUSE, LONGEST_PAUSE))
    }

    /// The next job to start, among those whose history is within `reach`.
    fn next_within(&mut self, reach: History, fits: &dyn Fn(&Resources) -> bool) -> Next {
        let mut position = 0;
        while self.failure.is_none() {
            let Some(&number) = self.held.get(position) else {
                match self.take(reach) {
                    Ok(Some(number)) => self.held.push(number),
                    Ok(None) if self.held.is_empty() => break,
                    Ok(None) => return self.pause().map_or(Next::NoMore, Next::After),
                    Err(error) => self.failure = Some(error),
                }
                continue;
            };
            if !self.has_time_for_job(number) {
                self.turns.give_back(self.held.remove(position));
            } else if !self.unmet_needs(number).is_empty() {
                position += 1;
            } else if fits(&self.jobs[number].resources) {
                self.running.insert(self.held.remove(position));
                (self.waiting_since, self.stalled_since) = (None, None);
                return Next::Job(self.jobs[number].clone());
            } else {
                return Next::Wait;
            }
        }
        Next::NoMore
    }

    /// Gives back what the task still holds, and says what the pool has left.
    pub(super) fn leave(mut self) -> Result<PoolRemainder> {
        self.failure.take().map_or(Ok(()), Err)?;
        for turn in self.open().turns.iter().filter(|turn| turn.task == Some(self.index())) {
            self.turns.give_back(turn.number);
        }
        // The count is read first, so that the listing has every number that it covers.
        let is_all_taken = self.turns.taken() >= self.jobs.len();
        let OpenTurns { turns, takers } = self.open();
        // A run with a `timeout` was started only if its task has the time for it.
        let will_finish = |turn: &Turn| {
            let job = &self.jobs[turn.number];
            job.resources.timeout.is_some()
                && job.needs.is_empty()
                && turn
                    .task
                    .is_some_and(|task| matches!(self.state_of(task), TaskState::Running(_)))
        };
        Ok(if !is_all_taken || turns.iter().any(|turn| turn.task.is_none()) {
            PoolRemainder::Work
        } else if takers.is_empty() && turns.iter().all(will_finish) {
            PoolRemainder::Nothing
        } else {
            PoolRemainder::Unsure
        })
    }
}

impl JobSource for SharedQueue<'_> {
    fn upcoming(&self) -> Vec<&Job> {
        self.jobs.iter().collect()
    }

    fn next(&mut self, fits: &dyn Fn(&Resources) -> bool) -> Next {
        self.next_within(self.reach, fits)
    }

    fn next_untried(&mut self, fits: &dyn Fn(&Resources) -> bool) -> Next {
        self.next_within(History::Untried, fits)
    }

    fn finished(&mut self, job: &Job, ending: &Ending) {
        let Some(&number) = self.numbers.get(&job.name) else { return };
        self.running.remove(&number);
        match ending {
            Ending::Ran { state: State::Queued, .. } => self.turns.give_back(number),
            _ => self.turns.finish(number),
        }
    }
}
