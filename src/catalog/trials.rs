//! The trials of a search, found among the stored runs. A search keeps no list of them.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use rayon::prelude::*;

use super::capping;
use super::score::{self, Score, Scorer};
use super::trial::Trial;
use crate::error::Result;
use crate::manifest::search::{Objective, Search, TrialStat};
use crate::model::RunName;
use crate::model::outcome::Outcome;
use crate::model::record::Record;
use crate::model::state::State;
use crate::params::axis::round_to;
use crate::params::{Params, canonical, plain};
use crate::plan::space::Space;
use crate::plan::{Expansion, Planned, TrialRuns};
use crate::store::{Store, Visit};
use crate::text::{count, printable};

/// A space of up to this many points is gone through, to tell how many trials are left in it.
const COUNTED_UP_TO: usize = 4096;
/// With fewer trials to read than this, threads cost more than they save.
const PARALLEL_FROM: usize = 64;

/// A search, and the trials that have been found of it.
pub(crate) struct Trials {
    pub(crate) expansion: Arc<Expansion>,
    pub(crate) search: Search,
    pub(crate) space: Space,
    pub(crate) scorer: Scorer,
    /// The launch whose temporary folder holds the trials, with `--tmp`.
    pub(crate) tmp: Option<String>,
    /// The trials, in the order in which they were made.
    pub(crate) made: Vec<Trial>,
    /// For each of their runs, the index of its trial and its index in that trial.
    places: HashMap<RunName, (usize, usize)>,
    /// The index of the trial with each `setting`.
    settings: HashMap<String, usize>,
    /// The stored runs that have been read, whether or not they belong to a trial.
    seen: HashMap<RunName, SeenRun>,
}

/// What a run's record said when the run was found.
#[derive(Clone, Copy)]
struct SeenRun {
    state: State,
    was_pruned: bool,
}

/// Identifies a trial by all the parameters of its first run. Different points can come to the same
/// setting, as when a choice repeats a default.
fn setting(first_run: &Planned) -> String {
    canonical(&first_run.params.nested())
}

/// Rounds a score to the digits that messages show.
pub(crate) fn rounded(score: f64) -> String {
    canonical(&round_to(score, score, 6).into())
}

impl Trials {
    /// Creates an empty set; `find` loads the trials. Returns `None` if the experiment has no search.
    pub(crate) fn of(expansion: &Arc<Expansion>, tmp: Option<String>) -> Option<Self> {
        Some(Self::new(expansion, expansion.search()?, tmp))
    }

    /// An empty set for the same search, in the temporary folder of the launch `tmp` if there is one.
    pub(crate) fn emptied(&self, tmp: Option<String>) -> Self {
        Self::new(&self.expansion, &self.search, tmp)
    }

    fn new(expansion: &Arc<Expansion>, search: &Search, tmp: Option<String>) -> Self {
        Self {
            space: expansion.space(search),
            scorer: Scorer::new(search.objective.clone()),
            expansion: Arc::clone(expansion),
            search: search.clone(),
            tmp,
            made: Vec::new(),
            places: HashMap::new(),
            settings: HashMap::new(),
            seen: HashMap::new(),
        }
    }

    /// The experiment's folder, below which all the runs lie.
    pub(crate) fn folder(&self) -> RunName {
        self.placed(RunName::new(&self.expansion.resolver.experiment.path()))
    }

    /// Whether `run` lies in the search's folder.
    pub(crate) fn holds(&self, run: &RunName) -> bool {
        run.as_str().strip_prefix(self.folder().as_str()).is_some_and(|rest| rest.starts_with('/'))
    }

    /// Moves a declared name into the temporary folder, if the search has one.
    fn placed(&self, name: RunName) -> RunName {
        self.tmp.as_ref().map(|launch| name.in_tmp(launch)).unwrap_or(name)
    }

    /// The index of the run's trial, and the run's index in that trial.
    pub(crate) fn place_of(&self, run: &RunName) -> Option<(usize, usize)> {
        self.places.get(run).copied()
    }

    /// The runs that a trial at `point` has. It has none if it is ruled out.
    pub(crate) fn runs_at(&self, point: &Params) -> Result<TrialRuns> {
        let mut trial = self.expansion.trial(point)?;
        for run in &mut trial.runs {
            run.name = self.placed(run.name.clone());
        }
        Ok(trial)
    }

    /// The first run of a trial at `point`, if that trial is neither made nor ruled out.
    pub(crate) fn opening_at(&self, point: &Params) -> Option<Planned> {
        let run = self.expansion.opening_run(point)?;
        let name = self.placed(run.name.clone());
        let is_made = self.places.contains_key(&name) || self.settings.contains_key(&setting(&run));
        (!is_made).then_some(Planned { name, ..run })
    }

    /// The point of the declared `params`, if they lie in the space.
    pub(crate) fn declared_point(&self) -> Option<Params> {
        let located = self.space.locate(&self.expansion.unsearched_params());
        located.into_iter().next().map(|(point, _)| point)
    }

    /// The index of the trial that has the setting of `point`, if one was made.
    pub(crate) fn trial_at(&self, point: &Params) -> Option<usize> {
        self.settings.get(&setting(&self.expansion.opening_run(point)?)).copied()
    }

    /// Adds the trials that have been stored since the last call, by any launcher.
    pub(crate) fn find(&mut self, store: &Store) -> Result {
        let folder = self.folder();
        let is_under = |inner: &str, outer: &str| {
            inner.strip_prefix(outer).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        };
        let visit = |path: &str| {
            let is_near = is_under(path, folder.as_str()) || is_under(folder.as_str(), path);
            if is_near && !self.seen.contains_key(path) { Visit::Enter } else { Visit::Skip }
        };
        let read = |name: &RunName| {
            let dir = store.run(name);
            dir.has_record().then(|| Some((name.clone(), dir.record()?)))
        };
        let mut found: Vec<_> =
            store.find(self.tmp.is_some(), &visit, &read).into_iter().flatten().collect();
        found.sort_by(|left, right| (left.1.created, &left.0).cmp(&(right.1.created, &right.0)));
        let mut expanded = HashMap::new();
        for (name, record) in found {
            let end = record.attempts.last().and_then(|attempt| attempt.end.as_ref());
            let was_pruned = end.is_some_and(|end| end.outcome == Outcome::Pruned);
            self.seen.insert(name.clone(), SeenRun { state: record.state, was_pruned });
            if !self.places.contains_key(&name) {
                self.add_trial_of(&name, &record, &mut expanded)?;
            }
        }
        Ok(())
    }

    /// Adds the trial that a stored run belongs to, if the run lies in today's space. `expanded`
    /// keeps the runs of the points that were looked at, by point.
    fn add_trial_of(
        &mut self,
        name: &RunName,
        record: &Record,
        expanded: &mut HashMap<String, TrialRuns>,
    ) -> Result {
        let mut located = Vec::new();
        for (point, position) in self.space.locate(&record.params) {
            let key = canonical(&point.nested());
            if !expanded.contains_key(&key) {
                expanded.insert(key.clone(), self.runs_at(&point)?);
            }
            located.push((key, point, position));
        }
        let has_name = |runs: &[Planned]| runs.iter().any(|run| run.name == *name);
        // A run under an old label counts too, since `run` will adopt it.
        let would_adopt = |runs: &[Planned]| {
            runs.iter().any(|run| run.params == record.params && !score::is_changed(run, record))
                && !self.settings.contains_key(&setting(&runs[0]))
        };
        let first_that = |holds: &dyn Fn(&[Planned]) -> bool| {
            located.iter().position(|(key, ..)| holds(&expanded[key].runs))
        };
        let Some(index) = first_that(&has_name).or_else(|| first_that(&would_adopt)) else {
            return Ok(());
        };
        let (key, point, position) = located.swap_remove(index);
        let is_new = |trial: &TrialRuns| !self.places.contains_key(&trial.runs[0].name);
        if let Some(trial) = expanded.remove(&key).filter(is_new) {
            let number = self.made.len();
            let places = trial.runs.iter().enumerate();
            self.places.extend(places.map(|(own, run)| (run.name.clone(), (number, own))));
            self.settings.entry(setting(&trial.runs[0])).or_insert(number);
            self.made.push(Trial::new(point, position, trial, self.search.objective.stat));
        }
        Ok(())
    }

    /// Whether any trial may have been stopped early. If so, `declared` and `outdated_prunings`
    /// need the scores to be read first.
    pub(super) fn may_have_pruned(&self) -> bool {
        capping::applies_to(&self.search) || self.seen.values().any(|seen| seen.was_pruned)
    }

    fn was_pruned(&self, run: &Planned) -> bool {
        self.seen.get(&run.name).is_some_and(|seen| seen.was_pruned)
    }

    /// Whether `trial` was stopped early for a reason that still holds.
    fn is_dropped(&self, trial: &Trial) -> bool {
        let mut runs = trial.runs.iter().zip(&trial.scores);
        trial.score().is_pruned()
            || runs.any(|(run, score)| *score == Score::Changed && self.was_pruned(run))
    }

    /// The runs of the trials. Of a trial that was stopped early, only the ended and live ones count.
    pub(crate) fn declared(&self) -> impl Iterator<Item = &Planned> {
        self.made.iter().flat_map(move |trial| {
            let is_dropped = self.is_dropped(trial);
            trial.runs.iter().filter(move |run| {
                let state = self.seen.get(&run.name).map(|seen| seen.state);
                !is_dropped || state.is_some_and(|state| state.is_final() || state.is_live())
            })
        })
    }

    /// The runs of `trial` that were pruned for a reason that no longer holds, such as another
    /// objective. They must be executed again.
    pub(crate) fn outdated_prunings<'a>(
        &'a self,
        trial: &'a Trial,
    ) -> impl Iterator<Item = &'a Planned> {
        let is_dropped = self.is_dropped(trial);
        trial.runs.iter().filter(move |run| !is_dropped && self.was_pruned(run))
    }

    /// The stored runs that had ended when they were found.
    pub(crate) fn ended(&self) -> impl Iterator<Item = &RunName> {
        let has_ended = |state: State| state.is_final() || state == State::Failed;
        self.seen.iter().filter(move |(_, seen)| has_ended(seen.state)).map(|(name, _)| name)
    }

    /// Reads the runs that had no score yet, except those that are `busy` getting a new one.
    pub(crate) fn read_scores(&mut self, store: &Store, busy: &HashSet<RunName>) {
        let column = self.scorer.column();
        self.read_open_trials(store, busy);
        if self.scorer.column() != column {
            // A run has reported a metric of the column's name, so the column's values do not count.
            self.made.iter_mut().for_each(|trial| trial.scores.fill(Score::UnderWay));
            self.read_open_trials(store, busy);
        }
        self.cap_slow_trials();
    }

    fn read_open_trials(&mut self, store: &Store, busy: &HashSet<RunName>) {
        let scorer = &self.scorer;
        let mut open: Vec<_> =
            self.made.iter_mut().filter(|trial| trial.scores.contains(&Score::UnderWay)).collect();
        if open.len() < PARALLEL_FROM {
            for trial in open {
                trial.read_scores(store, scorer, busy);
            }
        } else {
            open.par_iter_mut().for_each(|trial| trial.read_scores(store, scorer, busy));
        }
    }

    /// Marks the unfinished trials that have taken too long to beat the best one.
    fn cap_slow_trials(&mut self) {
        let best = capping::applies_to(&self.search).then(|| self.best()).flatten();
        for index in 0..self.made.len() {
            let trial = &self.made[index];
            self.made[index].capped =
                best.filter(|_| trial.is_unfinished()).and_then(|(best, _)| {
                    capping::hopeless_score(trial, &trial.scores, &self.made[best])
                });
        }
    }

    /// The number of trials that are left to make. A small space may run out before `trials` does.
    pub(crate) fn to_come(&self) -> usize {
        let wanted = self.search.trials.saturating_sub(self.made.len());
        self.space.cube.positions(COUNTED_UP_TO).map_or(wanted, |positions| {
            let mut seen = HashSet::new();
            let open = positions.iter().filter_map(|at| self.opening_at(&self.space.point(at)));
            open.filter(|run| seen.insert(setting(run))).take(wanted).count()
        })
    }

    /// The index and the score of the best trial. Of equal trials, the earlier is better.
    pub(crate) fn best(&self) -> Option<(usize, f64)> {
        let scores = self.made.iter().map(Trial::score).enumerate();
        let loss = |(_, value): &(usize, f64)| self.search.objective.loss(*value);
        let values = scores.filter_map(|(index, score)| Some((index, score.value()?)));
        values.min_by(|left, right| loss(left).total_cmp(&loss(right)))
    }

    /// Describes a trial and its score, as in `loss = 0.25 in trial 7, with lr=0.01`.
    pub(crate) fn describe(&self, (index, value): (usize, f64)) -> String {
        let params = self.made[index].searched();
        let pairs: Vec<_> =
            params.iter().map(|(key, value)| format!("{key}={}", plain(value))).collect();
        let (name, number, value) = (&self.search.objective.name, index + 1, rounded(value));
        printable(&format!("{name} = {value} in trial {number}, with {}", pairs.join(" ")))
    }

    /// Says how far the search is, as in `12 trials made, 88 to come`.
    pub(crate) fn progress(&self) -> String {
        let (made, to_come) = (count(self.made.len(), "trial"), self.to_come());
        if to_come == 0 && self.made.len() < self.search.trials {
            format!("{made} made, which use up the space")
        } else {
            format!("{made} made, {to_come} to come")
        }
    }

    /// A warning, if the search's statistic is undefined for some trials.
    pub(crate) fn stat_warning(&self) -> Option<String> {
        let trials = self.made.iter().filter(|trial| trial.defies_stat()).count();
        let Objective { name, stat, .. } = &self.search.objective;
        let why = match stat {
            TrialStat::Geomean => {
                "0 or less, which a geometric mean cannot take; set `stat = \"median\"`, or add a constant in a computed column"
            }
            TrialStat::Mean | TrialStat::Median => "too large to average",
        };
        (trials > 0).then(|| {
            let (trials, folder) = (count(trials, "trial"), self.folder());
            format!("leaving out {trials} of {folder} where a run's `{name}` is {why}")
        })
    }
}
