//! Keeps a selection up to date for `status --watch`, by reading only the records that change.

use std::collections::{HashMap, HashSet};
use std::time::{Duration, Instant, SystemTime};

use jiff::Timestamp;

use super::entry::Entry;
use super::query::Query;
use super::{Catalog, survey};
use crate::error::Result;
use crate::model::RunName;
use crate::model::state::State;
use crate::params::Params;
use crate::plan::select::Selector;
use crate::stats::summary;
use crate::store::launchers::Launcher;
use crate::store::live_metrics::LiveMetrics;
use crate::store::run_dir::RECORD;

/// Finished runs seldom change and new ones seldom appear, so both are looked for only this often.
const FULL_LOOK: Duration = Duration::from_secs(10);

/// The selected runs, as they were at the last `refresh`.
pub(crate) struct Watched<'a> {
    catalog: &'a Catalog,
    query: Query,
    selector: Selector,
    pub(crate) entries: Vec<Entry>,
    /// The stamp that each entry's record had when it was read.
    stamps: Vec<Stamp>,
    /// Stored runs that the selection's flags leave out.
    unwanted: Vec<Entry>,
    /// The folders of the selected searches, in which new runs keep appearing.
    searches: Vec<String>,
    metrics: HashMap<RunName, LiveMetrics>,
    last_full_look: Instant,
}

/// A file's size and time of change, if it exists.
type Stamp = Option<(u64, SystemTime)>;

fn stamp(catalog: &Catalog, entry: &Entry) -> Stamp {
    let record = catalog.store.run(&entry.name).path().join(RECORD).metadata().ok()?;
    Some((record.len(), record.modified().ok()?))
}

impl<'a> Watched<'a> {
    /// Selects the runs. The caller must filter by state, since runs change state while watched.
    pub(crate) fn new(catalog: &'a Catalog, query: &Query) -> Result<Self> {
        let (query, began) = (Query { states: Vec::new(), ..query.clone() }, SystemTime::now());
        let entries = catalog.select(&query)?;
        // A record that may have been written while it was read gets no stamp, and is read again.
        let settled = |entry| {
            stamp(catalog, entry).filter(|(_, time)| *time + Duration::from_secs(1) < began)
        };
        let selector = catalog.selector_of(&query)?;
        let searches = catalog
            .manifest
            .experiments()
            .filter(|it| it.has_search() && selector.packages.may_admit(it));
        let mut watched = Self {
            searches: searches.map(|it| it.path()).filter(|path| selector.covers(path)).collect(),
            catalog,
            selector,
            query,
            stamps: entries.iter().map(settled).collect(),
            entries,
            unwanted: Vec::new(),
            metrics: HashMap::new(),
            last_full_look: Instant::now(),
        };
        watched.follow_metrics();
        Ok(watched)
    }

    pub(crate) fn refresh(&mut self) {
        let catalog = self.catalog;
        let is_full = self.last_full_look.elapsed() >= FULL_LOOK
            || !self.searches.is_empty()
            || self.is_over();
        for (entry, known) in self
            .entries
            .iter_mut()
            .zip(&mut self.stamps)
            .filter(|(entry, _)| is_full || !entry.state.is_final())
        {
            // A launcher that dies writes nothing, so running runs are looked up every time.
            let may_be_lost =
                entry.state == State::Running || is_full && entry.state == State::Queued;
            let now = stamp(catalog, entry);
            if std::mem::replace(known, now) != now || may_be_lost {
                let id = entry.summary().map(|summary| summary.id.clone());
                entry.state = State::Pending;
                survey::look_up(catalog, entry);
                if entry.summary().map(|summary| &summary.id) != id.as_ref() {
                    entry.differences.clear();
                }
            }
        }
        if is_full {
            self.find_new();
            self.last_full_look = Instant::now();
        }
        self.follow_metrics();
    }

    /// Adds the runs that have appeared, such as those of another launcher's `--sweep`.
    fn find_new(&mut self) {
        let known = self.entries.iter().chain(&self.unwanted);
        for entry in survey::undeclared(self.catalog, &self.selector, known, self.query.with_tmp) {
            let (name, mut wanted) = (entry.name.clone(), vec![entry]);
            let is_narrowed = self.query.slice.is_some()
                || self.catalog.narrow(&mut wanted, &self.query).is_err();
            match wanted.pop().filter(|_| !is_narrowed) {
                Some(entry) => {
                    self.entries.push(entry);
                    self.stamps.push(None);
                }
                None => self.unwanted.push(Entry::unstarted(name)),
            }
        }
    }

    fn follow_metrics(&mut self) {
        let mut earlier = std::mem::take(&mut self.metrics);
        for entry in self.entries.iter().filter(|entry| entry.state == State::Running) {
            let dir = self.catalog.store.run(&entry.name);
            let Some(summary) = entry.summary() else { continue };
            let known =
                earlier.remove(&entry.name).filter(|metrics| metrics.started == summary.started);
            let mut metrics = known.unwrap_or_else(|| {
                LiveMetrics::new(&dir, &summary.recipe.metrics, summary.started)
            });
            metrics.read_on();
            self.metrics.insert(entry.name.clone(), metrics);
        }
    }

    /// The latest metrics of a running run.
    pub(crate) fn metrics(&self, run: &RunName) -> Option<&Params> {
        self.metrics.get(run).map(|metrics| &metrics.values)
    }

    /// Whether every run has ended, and no launcher is about to start one again.
    pub(crate) fn is_over(&self) -> bool {
        let has_ended = |entry: &Entry| !entry.state.is_live() && entry.state != State::Pending;
        self.entries.iter().all(has_ended) && {
            let awaited: HashSet<_> =
                self.catalog.store.live_launchers().iter().flat_map(Launcher::runs).collect();
            self.entries.iter().all(|entry| !awaited.contains(&entry.name))
                && self.searches.iter().all(|folder| !awaited.contains(folder.as_str()))
        }
    }

    /// Estimates the time to the end, supposing that the remaining runs take as long as the ended
    /// ones did, and that as many execute at once as now.
    pub(crate) fn seconds_left(&self) -> Option<f64> {
        let ended = self
            .entries
            .iter()
            .filter(|entry| entry.state.is_final())
            .filter_map(|entry| entry.summary()?.seconds);
        let mean = summary::mean(&ended.collect::<Vec<_>>());
        let waiting = self
            .entries
            .iter()
            .filter(|entry| matches!(entry.state, State::Pending | State::Queued))
            .count();
        let (mut lefts, mut wholes) = (Vec::new(), Vec::new());
        for entry in self.entries.iter().filter(|entry| entry.state == State::Running) {
            let elapsed = Timestamp::now().duration_since(entry.summary()?.started?).as_secs_f64();
            let by_progress =
                self.catalog.store.run(&entry.name).progress().filter(|(done, _)| *done > 0);
            let whole =
                by_progress.map(|(done, total)| elapsed * total as f64 / done as f64).or(mean)?;
            lefts.push((whole - elapsed).max(0.0));
            wholes.push(whole);
        }
        let each = mean.or(summary::mean(&wholes))?;
        let shared = (lefts.iter().sum::<f64>() + each * waiting as f64) / lefts.len() as f64;
        (!lefts.is_empty()).then(|| lefts.into_iter().fold(shared, f64::max))
    }
}
