//! The trials of a search, found among the stored runs. Nothing else is kept of a search.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use rayon::prelude::*;

use super::score::{self, Score};
use crate::error::Result;
use crate::manifest::search::Search;
use crate::model::RunName;
use crate::model::outcome::Outcome;
use crate::model::record::Record;
use crate::model::state::State;
use crate::params::{Params, canonical, plain};
use crate::plan::space::Space;
use crate::plan::{Expansion, Planned};
use crate::search::cube::{self, Position};
use crate::store::{Store, Visit};

/// A space of up to this many points is gone through, to tell how many trials are left in it.
const COUNTED_UP_TO: u64 = 4096;

pub(crate) struct Trial {
    /// The searched parameters.
    pub(crate) point: Params,
    pub(crate) position: Position,
    pub(crate) runs: Vec<Planned>,
    /// Of each run, as of the last `Trials::read_scores`.
    pub(crate) scores: Vec<Score>,
}

impl Trial {
    /// The searched parameters as its runs have them, overrides included.
    pub(crate) fn searched(&self) -> Params {
        let mut params = self.point.clone();
        for key in self.point.keys() {
            let mut values = self.runs.iter().map(|run| run.params.get(key));
            match values.next().flatten().filter(|first| values.all(|it| it == Some(first))) {
                Some(value) => params.set(key, value.clone()),
                None => drop(params.split_off(|other| *other == **key)),
            }
        }
        params
    }

    pub(crate) fn score(&self) -> Score {
        Score::of_trial(&self.scores)
    }

    /// Reads the runs that had no score yet. Those that are `busy` are about to get a new one.
    pub(crate) fn read_scores(&mut self, store: &Store, search: &Search, busy: &HashSet<RunName>) {
        let open = self.runs.iter().zip(&mut self.scores);
        for (run, score) in open.filter(|(_, score)| **score == Score::UnderWay) {
            let dir = store.run(&run.name);
            if let Some(record) = (!busy.contains(&run.name)).then(|| dir.record()).flatten() {
                *score = Score::of_run(&search.objective, run, &dir, &record);
            }
        }
    }
}

pub(crate) struct Trials {
    pub(crate) expansion: Arc<Expansion>,
    pub(crate) search: Search,
    pub(crate) space: Space,
    /// The launch whose temporary folder holds them.
    pub(crate) tmp: Option<String>,
    /// In the order in which they were made.
    pub(crate) made: Vec<Trial>,
    /// Each of their runs, with the index of its trial and its own.
    places: HashMap<RunName, (usize, usize)>,
    /// Stored runs that have been read, trials or not: the state that each had, and whether it was pruned.
    seen: HashMap<RunName, (State, bool)>,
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
            expansion: Arc::clone(expansion),
            search: search.clone(),
            tmp,
            made: Vec::new(),
            places: HashMap::new(),
            seen: HashMap::new(),
        }
    }

    /// The experiment's, below which all its runs lie.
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

    /// The index of the run's trial, and its own in that.
    pub(crate) fn place_of(&self, run: &RunName) -> Option<(usize, usize)> {
        self.places.get(run).copied()
    }

    /// The runs that a trial at `point` has. None if it is ruled out.
    pub(crate) fn runs_at(&self, point: &Params) -> Result<Vec<Planned>> {
        let placed = |run: Planned| Planned { name: self.placed(run.name.clone()), ..run };
        Ok(self.expansion.trial(point)?.into_iter().map(placed).collect())
    }

    /// The first run of a trial at `position`, if that is neither made nor ruled out.
    pub(crate) fn opening_at(&self, position: &[f64]) -> Option<Planned> {
        let run = self.expansion.opening_run(&self.space.point(position))?;
        let name = self.placed(run.name.clone());
        (!self.places.contains_key(&name)).then_some(Planned { name, ..run })
    }

    /// Adds the trials that have been stored since the last call, by whomever.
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
            let is_pruned = end.is_some_and(|end| end.outcome == Outcome::Pruned);
            self.seen.insert(name.clone(), (record.state, is_pruned));
            if !self.places.contains_key(&name) {
                self.consider(&name, &record, &mut expanded)?;
            }
        }
        Ok(())
    }

    /// A stored run makes a trial if it lies in today's space, and is a run of the trial at its point or could be adopted as one.
    fn consider(
        &mut self,
        name: &RunName,
        record: &Record,
        expanded: &mut HashMap<String, Vec<Planned>>,
    ) -> Result {
        let Some((point, position)) = self.space.locate(&record.params) else { return Ok(()) };
        let key = canonical(&point.nested());
        if !expanded.contains_key(&key) {
            expanded.insert(key.clone(), self.runs_at(&point)?);
        }
        let Some(runs) = expanded.get_mut(&key) else { return Ok(()) };
        let is_it = |run: &Planned| {
            run.name == *name || run.params == record.params && !score::is_changed(run, record)
        };
        if runs.iter().any(is_it) && !self.places.contains_key(&runs[0].name) {
            let runs = std::mem::take(runs);
            let places = runs.iter().enumerate();
            self.places.extend(places.map(|(own, run)| (run.name.clone(), (self.made.len(), own))));
            self.made.push(Trial {
                point,
                position,
                scores: vec![Score::UnderWay; runs.len()],
                runs,
            });
        }
        Ok(())
    }

    /// The runs that the trials found stand for. A trial that was pruned has only those that had got somewhere.
    pub(crate) fn declared(&self) -> impl Iterator<Item = &Planned> {
        self.made.iter().flat_map(|trial| {
            let stored = |run: &Planned| self.seen.get(&run.name).copied();
            let is_pruned = trial.runs.iter().filter_map(stored).any(|(_, is_pruned)| is_pruned);
            trial.runs.iter().filter(move |run| {
                !is_pruned
                    || stored(run).is_some_and(|(state, _)| state.is_final() || state.is_live())
            })
        })
    }

    /// The stored runs that had ended when they were found.
    pub(crate) fn ended(&self) -> impl Iterator<Item = &RunName> {
        let has_ended = |state: State| state.is_final() || state == State::Failed;
        self.seen.iter().filter(move |(_, (state, _))| has_ended(*state)).map(|(name, _)| name)
    }

    pub(crate) fn read_scores(&mut self, store: &Store, busy: &HashSet<RunName>) {
        let search = &self.search;
        let mut open: Vec<_> =
            self.made.iter_mut().filter(|trial| trial.scores.contains(&Score::UnderWay)).collect();
        if open.len() < 64 {
            for trial in open {
                trial.read_scores(store, search, busy);
            }
        } else {
            open.par_iter_mut().for_each(|trial| trial.read_scores(store, search, busy));
        }
    }

    /// What is left of `trials`, or of a small space if that is less.
    pub(crate) fn to_come(&self) -> usize {
        let (wanted, dimensions) =
            (self.search.trials.saturating_sub(self.made.len()), self.space.dimensions());
        cube::size(&dimensions).filter(|size| *size <= COUNTED_UP_TO).map_or(wanted, |size| {
            let open =
                (0..size).filter_map(|index| self.opening_at(&cube::nth(&dimensions, index)));
            open.take(wanted).count()
        })
    }

    /// Its index and its value. Of equal trials, the earlier is better.
    pub(crate) fn best(&self) -> Option<(usize, f64)> {
        let scores = self.made.iter().map(Trial::score).enumerate();
        let loss = |(_, value): &(usize, f64)| self.search.objective.loss(*value);
        let values = scores.filter_map(|(index, score)| Some((index, score.value()?)));
        values.min_by(|left, right| loss(left).total_cmp(&loss(right)))
    }

    /// Such as `loss = 0.25 in trial 7, with lr=0.01`.
    pub(crate) fn describe(&self, (index, value): (usize, f64)) -> String {
        let params = self.made[index].searched();
        let pairs: Vec<_> =
            params.iter().map(|(key, value)| format!("{key}={}", plain(value))).collect();
        let value = canonical(&crate::params::axis::round_to(value, value, 6).into());
        let (name, number) = (&self.search.objective.name, index + 1);
        crate::text::printable(&format!(
            "{name} = {value} in trial {number}, with {}",
            pairs.join(" ")
        ))
    }

    /// Such as `12 trials made, 88 to come`.
    pub(crate) fn progress(&self) -> String {
        let (made, to_come) = (crate::text::count(self.made.len(), "trial"), self.to_come());
        if to_come == 0 && self.made.len() < self.search.trials {
            format!("{made} made, which use up the space")
        } else {
            format!("{made} made, {to_come} to come")
        }
    }
}
