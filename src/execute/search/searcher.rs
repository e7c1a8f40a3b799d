//! One launcher's part in one search.
//!
//! A searcher reads all that it knows of the trials from their runs, so any number of launchers can
//! share a search.

use std::collections::{HashSet, VecDeque};

use super::failures::{OPENING_TRIALS, fail_if_all_trials_bad, fail_if_first_trials_bad};
use super::plan::SearchPlan;
use super::proposing::{propose, write_down};
use super::pruning::Pruner;
use super::turn::{self, TurnWait};
use crate::catalog::capping;
use crate::catalog::score::Score;
use crate::catalog::trials::Trials;
use crate::error::{Error, Result};
use crate::execute::job::Job;
use crate::execute::source::Next;
use crate::model::RunName;
use crate::model::event::{Ending, Event};
use crate::model::outcome::Outcome;
use crate::model::resources::Resources;
use crate::model::state::State;
use crate::store::Store;
use crate::store::claim::{self, Slot, UNASKED};
use crate::store::launchers::Registration;
use crate::store::run_dir::Stored;

#[derive(PartialEq)]
enum SearchPhase {
    Proposing,
    /// No more trials are made, because there are enough or the space is used up.
    Complete,
    /// No more runs are started, although some are missing.
    Abandoned,
}

pub(super) struct Searcher {
    pub(super) plan: SearchPlan,
    store: Store,
    trials: Trials,
    phase: SearchPhase,
    /// Whether this launcher is a task of a scheduler.
    is_task: bool,
    /// One slot holds the turn to propose, and the other the run that is written down meanwhile.
    slots: [Slot; 2],
    turn_wait: TurnWait,
    /// The runs of trials that nobody had taken at the last look.
    ready: VecDeque<Job>,
    /// The runs that this launch has started. Each gets one chance.
    tried: HashSet<RunName>,
    live: HashSet<RunName>,
    pruner: Option<Pruner>,
    /// The index of the best trial that has been announced.
    best: Option<usize>,
    /// The number of trials that the search will end with.
    goal: usize,
    /// The number of jobs that `next` has returned.
    handed_out: usize,
    /// The number of this search's runs that the launch's total includes.
    announced_runs: usize,
    events: Vec<Event>,
}

impl Searcher {
    /// Loads the search's trials. What is stored of the `busy` runs is about to change.
    pub(super) fn new(
        plan: SearchPlan,
        store: &Store,
        registration: &Registration,
        busy: &HashSet<RunName>,
    ) -> Result<Option<Self>> {
        let Some(mut trials) = plan.trials() else {
            return Ok(None);
        };
        trials.find(store)?;
        trials.read_scores(store, busy);
        Ok(Some(Self {
            store: store.clone(),
            phase: SearchPhase::Proposing,
            is_task: registration.owner().ticket.is_some(),
            slots: [registration.slot()?, registration.slot()?],
            turn_wait: TurnWait::default(),
            ready: VecDeque::new(),
            tried: HashSet::new(),
            live: HashSet::new(),
            pruner: trials.search.stops_early.then(Pruner::default),
            best: None,
            goal: trials.made.len() + trials.to_come(),
            handed_out: 0,
            announced_runs: 0,
            events: Vec::new(),
            trials,
            plan,
        }))
    }

    /// The next run of a trial. `is_idle` tells that no job is live or planned, so that waiting for
    /// one to finish would be for ever.
    pub(super) fn next(
        &mut self,
        fits: &dyn Fn(&Resources) -> bool,
        busy: &HashSet<RunName>,
        is_idle: bool,
    ) -> Next {
        if self.plan.is_out_of_time() {
            self.phase = SearchPhase::Abandoned;
        }
        if self.phase != SearchPhase::Abandoned
            && !is_idle
            && self.plan.needs().any(|run| busy.contains(run))
        {
            return Next::Wait;
        }
        while self.phase != SearchPhase::Abandoned {
            let Some(job) = self.ready.pop_front() else {
                // A proposal is made only when it can start, so that it has the latest results.
                if !is_idle && !self.plan.resources().any(|resources| fits(&resources)) {
                    return Next::Wait;
                }
                match self.refill(busy) {
                    Ok(false) => return Next::After(turn::RETRY),
                    Ok(true) if self.ready.is_empty() && self.phase != SearchPhase::Proposing => {
                        break;
                    }
                    Ok(true) => {}
                    Err(error) => self.give_up(error),
                }
                continue;
            };
            if self.has_pruned(&job.name) || attempts_if_free(&self.store, &job.name).is_none() {
                continue;
            }
            if fits(&job.resources) {
                self.handed_out += 1;
                return Next::Job(job);
            }
            let name = job.name.clone();
            self.ready.push_front(job);
            if !is_idle {
                return Next::Wait;
            }
            let error = Error::failure(format!("{name} asks for more than this machine has"));
            self.give_up(error.help("narrow the search, or rule such trials out with `where`"));
        }
        Next::NoMore
    }

    /// Finds runs that are left to do, or else makes a new trial. Returns false if it must wait
    /// for its turn.
    fn refill(&mut self, busy: &HashSet<RunName>) -> Result<bool> {
        let turn = self.store.take_turn(&self.slots[0], &self.plan.folder)?;
        match &turn {
            Ok(_) => self.turn_wait.end(),
            Err(holder) if self.turn_wait.has_outlasted(holder.clone()) => {}
            Err(_) => return Ok(false),
        }
        self.trials.find(&self.store)?;
        self.trials.read_scores(&self.store, busy);
        // A run that was cut short by the end of its task may be what ended that task. A task takes
        // it last, or it could keep the search from ever making another trial.
        let (mut cut_short, untried): (Vec<_>, Vec<_>) =
            self.jobs_left(busy).partition(|job| self.is_task && job.attempts_seen > 0);
        self.ready = untried.into();
        if self.ready.is_empty()
            && self.phase == SearchPhase::Proposing
            && !self.lacks_results(&cut_short)
        {
            self.check_opening()?;
            let known = self.trials.made.len();
            let proposal = propose(&self.store, &self.trials, &self.plan)?;
            // If this launcher was suspended meanwhile, others have gone ahead without the turn.
            self.trials.find(&self.store)?;
            match proposal {
                _ if self.trials.made.len() > known => return Ok(true),
                Some(first) => {
                    write_down(&self.store, &self.slots[1], &first, &mut self.trials)?;
                    return Ok(true);
                }
                None => self.phase = SearchPhase::Complete,
            }
        }
        if self.ready.is_empty() {
            cut_short.sort_by_key(|job| job.attempts_seen);
            self.ready.extend(cut_short.into_iter().next());
        }
        Ok(true)
    }

    /// The jobs of the trials' runs that are unfinished and free.
    fn jobs_left(&self, busy: &HashSet<RunName>) -> impl Iterator<Item = Job> {
        let open =
            self.trials.made.iter().enumerate().filter(|(index, _)| !self.is_stopped(*index));
        let runs = open.flat_map(|(_, trial)| trial.runs.iter().zip(&trial.scores));
        let left = runs.filter(|(run, score)| {
            **score == Score::UnderWay
                && !busy.contains(&run.name)
                && !self.tried.contains(&run.name)
        });
        left.filter_map(|(run, _)| self.plan.job(run, attempts_if_free(&self.store, &run.name)?))
    }

    /// Whether so many more trials were cut short than have ended that a proposal would be blind,
    /// as when every trial needs several lives of a task.
    fn lacks_results(&self, cut_short: &[Job]) -> bool {
        let places = cut_short.iter().filter_map(|job| self.trials.place_of(&job.name));
        let waiting: HashSet<_> = places.map(|(trial, _)| trial).collect();
        let ended = self.trials.made.iter().filter(|trial| trial.score() != Score::UnderWay);
        !waiting.is_empty() && waiting.len() >= ended.count() + OPENING_TRIALS
    }

    /// Fails if this launch has seen the search's first trials fail alike.
    fn check_opening(&self) -> Result {
        if self.plan.made_before >= OPENING_TRIALS {
            return Ok(());
        }
        fail_if_first_trials_bad(&self.store, &self.trials)
    }

    fn give_up(&mut self, error: Error) {
        self.phase = SearchPhase::Abandoned;
        self.events.push(Event::Failed(error));
    }

    /// Whether `run` belongs to a trial that was stopped early.
    pub(super) fn has_pruned(&self, run: &RunName) -> bool {
        self.trials.place_of(run).is_some_and(|(trial, _)| self.is_stopped(trial))
    }

    /// Whether a trial was stopped early, or is being stopped and has no record of it yet.
    fn is_stopped(&self, trial: usize) -> bool {
        self.trials.made[trial].score().is_pruned()
            || self.pruner.as_ref().is_some_and(|pruner| pruner.has_stopped(trial))
    }

    pub(super) fn started(&mut self, run: &RunName) {
        if self.trials.place_of(run).is_some() {
            self.live.insert(run.clone());
            self.tried.insert(run.clone());
        }
    }

    pub(super) fn finished(&mut self, run: &RunName, ending: &Ending, busy: &HashSet<RunName>) {
        let Some((trial, _)) = self.trials.place_of(run) else { return };
        self.live.remove(run);
        // While a large trial has runs to come, reading it after each would only cost time.
        if self.ready.is_empty()
            || self.pruner.as_ref().is_some_and(|pruner| pruner.has_stopped(trial))
            || capping::applies_to(&self.trials.search)
        {
            self.trials.read_scores(&self.store, busy);
        }
        if matches!(ending, Ending::Blocked(_) | Ending::Refused(_)) {
            // What keeps this run from starting would keep the next.
            self.phase = SearchPhase::Abandoned;
        } else if self.phase != SearchPhase::Abandoned
            && let Err(error) = fail_if_all_trials_bad(&self.store, &self.trials)
                .and_then(|()| self.check_opening())
        {
            self.give_up(error);
        }
    }

    /// The events since the last call, which include any change to the expected number of runs.
    pub(super) fn take_events(&mut self) -> Vec<Event> {
        let to_come = if self.phase == SearchPhase::Complete {
            0
        } else {
            self.goal.saturating_sub(self.trials.made.len())
        };
        let runs = self.handed_out + self.ready.len() + to_come.saturating_mul(self.plan.cases);
        let more =
            runs.cast_signed() - std::mem::replace(&mut self.announced_runs, runs).cast_signed();
        let mut events: Vec<_> =
            (more != 0).then_some(Event::Replanned { runs: more }).into_iter().collect();
        if let Some(best) = self.trials.best().filter(|(index, _)| self.best != Some(*index)) {
            self.best = Some(best.0);
            events.push(Event::Best {
                search: self.plan.folder.clone(),
                trial: self.trials.describe(best),
            });
        }
        events.append(&mut self.events);
        events
    }

    pub(super) fn stops_early(&self) -> bool {
        self.pruner.is_some()
    }

    /// The live runs that are to be stopped early.
    pub(super) fn lagging(&mut self, busy: &HashSet<RunName>) -> Vec<RunName> {
        let Some(pruner) = &mut self.pruner else { return Vec::new() };
        let lagging = pruner.lagging(&self.store, &mut self.trials, &self.live, busy);
        self.events.extend(pruner.take_remarks().into_iter().map(Event::Remark));
        lagging
    }

    /// Ends the search, and returns its live runs.
    pub(super) fn cancel(&mut self) -> Vec<RunName> {
        self.phase = SearchPhase::Abandoned;
        self.live.iter().cloned().collect()
    }
}

/// The number of attempts that a run has had, if it is unfinished, not cancelled and in nobody's
/// hands. Admission has the last word on that.
fn attempts_if_free(store: &Store, run: &RunName) -> Option<usize> {
    let dir = store.run(run);
    let attempts = match dir.read() {
        Stored::Nothing | Stored::Damaged => 0,
        Stored::Unreadable(_) => return None,
        Stored::Record(record) => {
            let end = record.attempts.last().and_then(|attempt| attempt.end.as_ref());
            let is_free = match record.state {
                State::Pending | State::Running => true,
                State::Queued => end.is_some_and(|end| end.outcome == Outcome::Requeued),
                State::Interrupted => end.is_some_and(|end| end.outcome != Outcome::Cancelled),
                State::Done | State::Failed | State::Stopped => false,
            };
            is_free.then_some(record.attempts.len())?
        }
    };
    (!claim::holder(&dir, UNASKED).is_alive()).then_some(attempts)
}
