//! One launcher's part in one search. All that it knows of the trials it reads from their runs, so any number can share the search.

use std::collections::{HashSet, VecDeque};

use super::SearchPlan;
use super::proposing::{propose, require_hope, write_down};
use super::pruning::Pruner;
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
enum Phase {
    Proposing,
    /// It makes no more trials, because there are enough or no new one is left.
    Complete,
    /// It starts no more runs, although some are missing.
    Abandoned,
}

pub(super) struct Searcher {
    pub(super) plan: SearchPlan,
    pub(super) folder: RunName,
    store: Store,
    trials: Trials,
    phase: Phase,
    /// One for its turn at the search, and one for the run that it writes down meanwhile.
    slots: [Slot; 2],
    /// Runs of trials that nobody had taken when it last looked.
    ready: VecDeque<Job>,
    /// Each run gets one chance in a launch.
    tried: HashSet<RunName>,
    live: HashSet<RunName>,
    pruner: Option<Pruner>,
    best: Option<usize>,
    /// The trials that it ends with, the jobs that it has handed out, and those that the launch counts on.
    goal: usize,
    handed_out: usize,
    promised: usize,
    news: Vec<Event>,
}

impl Searcher {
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
            folder: trials.folder(),
            store: store.clone(),
            phase: Phase::Proposing,
            slots: [registration.slot()?, registration.slot()?],
            ready: VecDeque::new(),
            tried: HashSet::new(),
            live: HashSet::new(),
            pruner: trials.search.stops_early.then(Pruner::default),
            best: None,
            goal: trials.made.len() + trials.to_come(),
            handed_out: 0,
            promised: 0,
            news: Vec::new(),
            trials,
            plan,
        }))
    }

    /// `is_idle` tells that no job is live or planned, so that waiting would be for ever.
    pub(super) fn next(
        &mut self,
        fits: &dyn Fn(&Resources) -> bool,
        busy: &HashSet<RunName>,
        is_idle: bool,
    ) -> Next {
        if self.plan.is_out_of_time() {
            self.phase = Phase::Abandoned;
        }
        if self.phase != Phase::Abandoned
            && !is_idle
            && self.plan.needs().any(|run| busy.contains(run))
        {
            return Next::Wait;
        }
        while self.phase != Phase::Abandoned {
            let Some(job) = self.ready.pop_front() else {
                // A proposal is the better for every result that comes in before there is room for it.
                if !is_idle && !self.plan.resources().any(|resources| fits(&resources)) {
                    return Next::Wait;
                }
                match self.refill(busy) {
                    Ok(()) if self.ready.is_empty() && self.phase != Phase::Proposing => break,
                    Ok(()) => {}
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
            if !is_idle {
                self.ready.push_front(job);
                return Next::Wait;
            }
            let error = Error::failure(format!("{} asks for more than this machine has", job.name));
            self.give_up(error.help("narrow the search, or rule such trials out with `where`"));
        }
        Next::NoMore
    }

    /// Finds runs that are left to do, or else makes a new trial.
    fn refill(&mut self, busy: &HashSet<RunName>) -> Result {
        let Self { store, slots, folder, .. } = self;
        let turn = store.await_turn(&slots[0], folder)?;
        self.trials.find(store)?;
        self.trials.read_scores(store, busy);
        let store = &*store;
        let open = self.trials.made.iter().filter(|trial| !trial.score().is_pruned());
        let runs = open.flat_map(|trial| trial.runs.iter().zip(&trial.scores));
        let left = runs.filter(|(run, score)| {
            **score == Score::UnderWay
                && !busy.contains(&run.name)
                && !self.tried.contains(&run.name)
        });
        self.ready = left
            .filter_map(|(run, _)| self.plan.job(run, attempts_if_free(store, &run.name)?))
            .collect();
        if self.ready.is_empty() && self.phase == Phase::Proposing {
            match propose(store, &self.trials, &self.plan)? {
                Some(first) => write_down(store, &slots[1], &first, &mut self.trials)?,
                None => self.phase = Phase::Complete,
            }
        }
        drop(turn);
        Ok(())
    }

    fn give_up(&mut self, error: Error) {
        self.phase = Phase::Abandoned;
        self.news.push(Event::Replanned { runs: 1 });
        self.news
            .push(Event::Finished { name: self.folder.clone(), ending: Ending::Refused(error) });
    }

    pub(super) fn has_pruned(&self, run: &RunName) -> bool {
        self.trials.place_of(run).is_some_and(|(trial, _)| {
            self.trials.made[trial].score().is_pruned()
                || self.pruner.as_ref().is_some_and(|pruner| pruner.has_stopped(trial))
        })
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
        let Trials { made, search, .. } = &mut self.trials;
        // While a large trial has runs to come, reading it after each would only cost time.
        if self.ready.is_empty() || self.pruner.as_ref().is_some_and(|it| it.has_stopped(trial)) {
            made[trial].read_scores(&self.store, search, busy);
        }
        if matches!(ending, Ending::Blocked(_) | Ending::Refused(_)) {
            // What keeps this run from starting would keep the next.
            self.phase = Phase::Abandoned;
        } else if self.phase != Phase::Abandoned
            && let Err(error) = require_hope(&self.store, &self.trials)
        {
            self.give_up(error);
        }
    }

    pub(super) fn news(&mut self) -> Vec<Event> {
        let to_come = if self.phase == Phase::Complete {
            0
        } else {
            self.goal.saturating_sub(self.trials.made.len())
        };
        let runs = self.handed_out + self.ready.len() + to_come.saturating_mul(self.plan.cases);
        let more = runs.cast_signed() - std::mem::replace(&mut self.promised, runs).cast_signed();
        let mut news: Vec<_> =
            (more != 0).then_some(Event::Replanned { runs: more }).into_iter().collect();
        if let Some(best) = self.trials.best().filter(|(index, _)| self.best != Some(*index)) {
            self.best = Some(best.0);
            news.push(Event::Best {
                search: self.folder.clone(),
                trial: self.trials.describe(best),
            });
        }
        news.append(&mut self.news);
        news
    }

    pub(super) fn stops_early(&self) -> bool {
        self.pruner.is_some()
    }

    pub(super) fn lagging(&mut self, busy: &HashSet<RunName>) -> Vec<RunName> {
        let Some(pruner) = &mut self.pruner else { return Vec::new() };
        let lagging = pruner.lagging(&self.store, &mut self.trials, &self.live, busy);
        self.news.extend(pruner.take_remark().map(Event::Remark));
        lagging
    }

    /// Returns its live runs.
    pub(super) fn cancel(&mut self) -> Vec<RunName> {
        self.phase = Phase::Abandoned;
        self.live.iter().cloned().collect()
    }
}

/// How many attempts the run has had, if it is unfinished, not cancelled and in nobody's hands. Admission has the last word.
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
