//! `--over`: statistics of the runs that differ in nothing but the named parameters.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};

use rayon::prelude::*;
use serde::Serialize;
use serde_json::Value;

use crate::analysis::caveats::runs::distinct;
use crate::analysis::labels::Labels;
use crate::analysis::roles::Roles;
use crate::analysis::{keys, reading, replicates};
use crate::catalog::Catalog;
use crate::catalog::columns::RunColumn;
use crate::catalog::entry::Entry;
use crate::catalog::measure::{Measure, metric_names};
use crate::catalog::observation::Observation;
use crate::model::origin::mixture;
use crate::model::state::State;
use crate::params::{Key, Params};
use crate::stats::mean::Stats;
use crate::stats::summary::Statistic;
use crate::text::{count, some_of};

/// The columns of a run that have statistics.
pub(crate) const POOLED_COLUMNS: [RunColumn; 4] =
    [RunColumn::Seconds, RunColumn::CpuSeconds, RunColumn::PeakMemoryBytes, RunColumn::ExitCode];

/// `--over`, `--by` and `--stat`.
#[derive(Clone, Copy)]
pub(crate) struct Pooling<'a> {
    /// No key makes cases here.
    pub(crate) roles: &'a Roles,
    pub(crate) added: &'a [Statistic],
}

impl Pooling<'_> {
    /// The names of the statistics, in the order of `Statistics::values`.
    pub(crate) fn statistics(self) -> Vec<&'static str> {
        let added = self.added.iter().map(|added| added.word());
        ["mean", "std", "ci95", "n"].into_iter().chain(added).collect()
    }
}

/// The statistics of one measure.
#[derive(Serialize)]
pub(crate) struct Statistics {
    #[serde(flatten)]
    pub(crate) stats: Stats,
    #[serde(flatten)]
    added: BTreeMap<Statistic, Option<f64>>,
}

impl Statistics {
    pub(crate) fn of(replicates: replicates::Stratum<'_>, pooling: Pooling<'_>) -> Self {
        let values: Vec<_> = replicates.iter().map(|(_, value)| *value).collect();
        Self {
            stats: replicates::stats(replicates, &pooling.roles.over),
            added: pooling.added.iter().map(|added| (*added, added.of(&values))).collect(),
        }
    }

    /// `added` are the statistics that it was made with.
    pub(crate) fn values(&self, added: &[Statistic]) -> impl Iterator<Item = Value> {
        let added = added.iter().map(|it| self.added.get(it).copied().flatten().into());
        self.stats.cells().into_iter().chain(added)
    }
}

/// Runs that are replicates of one another. Scripts rely on these fields.
#[derive(Serialize)]
pub(crate) struct ReplicateSet<'a> {
    pub(crate) group: &'a str,
    pub(crate) experiment: String,
    pub(crate) params: Params,
    /// The parameters of `--by`, which are in `params` too.
    #[serde(skip_serializing_if = "Params::is_empty")]
    pub(crate) by: Params,
    /// How many are done and solved; only those are measured.
    pub(crate) n: usize,
    pub(crate) failed: usize,
    pub(crate) unfinished: usize,
    pub(crate) stopped: usize,
    /// How many are done, but do not meet `analysis.solved`.
    pub(crate) unsolved: usize,
    pub(crate) mixed: bool,
    pub(crate) metrics: BTreeMap<Key, Statistics>,
    /// These stand beside `metrics`, as they do in a run.
    #[serde(flatten)]
    columns: BTreeMap<&'static str, Statistics>,
    /// Whether that holds for any measured run.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) peak_memory_is_upper_bound: bool,
    /// What the measured runs differ in, other than parameters.
    #[serde(skip)]
    pub(crate) mixture: Vec<&'static str>,
    /// The number of its panel.
    #[serde(skip)]
    pub(crate) panel: usize,
    /// Any one of its observations.
    #[serde(skip)]
    pub(crate) example: &'a Observation<'a>,
    #[serde(skip)]
    pub(crate) measured: Vec<&'a Observation<'a>>,
}

impl<'a> ReplicateSet<'a> {
    fn new(catalog: &Catalog, example: &'a Observation<'a>, roles: &Roles, panel: usize) -> Self {
        let keys = roles.divide(catalog, example);
        let is_pooled = |key: &str| keys::is_among(key, &roles.over);
        Self {
            group: if is_pooled(keys::GROUP) { "" } else { example.entry.name.group() },
            experiment: if is_pooled(keys::EXPERIMENT) {
                keys.experiment
            } else {
                keys::experiment_of(example.entry)
            },
            params: keys.contender.merged(&keys.panel),
            by: keys.panel,
            n: 0,
            failed: 0,
            unfinished: 0,
            stopped: 0,
            unsolved: 0,
            mixed: false,
            metrics: BTreeMap::new(),
            columns: BTreeMap::new(),
            peak_memory_is_upper_bound: false,
            mixture: Vec::new(),
            panel,
            example,
            measured: Vec::new(),
        }
    }

    fn add(&mut self, observation: &'a Observation<'a>) {
        match observation.entry.state {
            _ if observation.is_complete() && observation.meets_solved => {
                self.measured.push(observation);
            }
            _ if observation.is_complete() => self.unsolved += 1,
            State::Failed => self.failed += 1,
            State::Stopped => self.stopped += 1,
            _ => self.unfinished += 1,
        }
    }

    fn take_stock(&mut self) {
        let entries = distinct(self.measured.iter().map(|observation| observation.entry));
        self.n = self.measured.len();
        self.peak_memory_is_upper_bound =
            entries.iter().any(|entry| RunColumn::PeakMemoryBytes.is_upper_bound(entry));
        self.mixture = mixture(entries.into_iter().filter_map(Entry::origin));
        self.mixed = !self.mixture.is_empty();
    }

    fn measure(&mut self, pooling: Pooling<'_>) {
        let statistics = |measure: Measure| {
            // What belongs to a run counts once, however many rows it has, and only if it is done.
            let mut runs = HashSet::new();
            let counts = |it: &&&Observation<'_>| {
                !it.is_row()
                    || measure.is_own_of_row(it)
                    || it.entry.state == State::Done && runs.insert(&raw const *it.entry)
            };
            let numbered = self
                .measured
                .iter()
                .filter(counts)
                .filter_map(|it| Some((*it, measure.number(it)?)));
            let numbered: Vec<_> = numbered.collect();
            (!numbered.is_empty()).then(|| Statistics::of(numbered, pooling))
        };
        let metric = |name: Key| Some((name.clone(), statistics(Measure::Metric(name))?));
        let column =
            |column: RunColumn| Some((column.name(), statistics(Measure::Column(column))?));
        self.metrics =
            metric_names(self.measured.iter().copied()).into_iter().filter_map(metric).collect();
        self.columns = POOLED_COLUMNS.into_iter().filter_map(column).collect();
    }

    /// A parameter as tables show it, or null.
    pub(crate) fn shown(&self, key: &str, labels: &Labels) -> Value {
        self.params.get(key).map(|it| labels.value(self.example.entry, key, it)).unwrap_or_default()
    }

    pub(crate) fn statistics(&self, measure: &Measure) -> Option<&Statistics> {
        match measure {
            Measure::Metric(name) => self.metrics.get(name),
            Measure::Column(column) => self.columns.get(column.name()),
            Measure::Parameter(_) => None,
        }
    }
}

/// The sets with their statistics, panel by panel.
pub(crate) fn measured<'a>(
    catalog: &Catalog,
    observations: &[&'a Observation<'a>],
    pooling: Pooling<'_>,
) -> Vec<ReplicateSet<'a>> {
    let (mut sets, _) = unmeasured(catalog, observations, pooling.roles);
    sets.par_iter_mut().for_each(|set| set.measure(pooling));
    sets.sort_by_key(|set| set.panel);
    sets
}

/// The sets without their statistics, and for each observation the index of its set.
pub(crate) fn unmeasured<'a>(
    catalog: &Catalog,
    observations: &[&'a Observation<'a>],
    roles: &Roles,
) -> (Vec<ReplicateSet<'a>>, Vec<usize>) {
    let (mut sets, mut known) = (Vec::new(), HashMap::new());
    let mut indices = Vec::with_capacity(observations.len());
    for (observation, position) in observations.iter().zip(roles.positions(catalog, observations)) {
        let index = *known.entry((position.panel, position.contender)).or_insert_with(|| {
            sets.push(ReplicateSet::new(catalog, observation, roles, position.panel));
            sets.len() - 1
        });
        sets[index].add(observation);
        indices.push(index);
    }
    sets.par_iter_mut().for_each(ReplicateSet::take_stock);
    (sets, indices)
}

/// Such as `mean of 5 seeds`.
pub(crate) fn reduction(sets: &[ReplicateSet<'_>], roles: &Roles) -> String {
    let groups = sets.iter().map(|set| set.measured.clone()).filter(|group| !group.is_empty());
    reading::replicates_of(groups, &roles.over)
        .map_or_else(|| "value of one run".to_owned(), |it| format!("mean of {it}"))
}

/// Offers the keys that are pooled with those that they are derived from, although they only sort them into kinds.
pub(crate) fn derived_kinds(
    catalog: &Catalog,
    sets: &[ReplicateSet<'_>],
    roles: &Roles,
) -> Option<String> {
    let replicates = &sets.iter().max_by_key(|set| set.n)?.measured;
    let values = |key: &str| -> BTreeSet<_> {
        replicates.iter().map(|it| it.param(key).as_ref().map(crate::params::canonical)).collect()
    };
    let kind = |key: &Key| {
        let is_source = |source: &&String| {
            keys::follows(catalog, replicates[0], key, std::slice::from_ref(source))
                && (2..values(source).len()).contains(&values(key).len())
        };
        let source = roles.over.iter().find(is_source).filter(|_| !roles.names(key))?;
        Some(format!(
            "`{key}` is derived from `{source}`, and so is pooled too; `--by {key}` keeps its values apart"
        ))
    };
    replicates.first()?.params().keys().find_map(kind)
}

/// What the statistics mix or leave out.
pub(crate) fn warnings(catalog: &Catalog, sets: &[ReplicateSet<'_>]) -> Vec<String> {
    let total = |of: fn(&ReplicateSet<'_>) -> usize| sets.iter().map(of).sum::<usize>();
    let measured = || sets.iter().flat_map(|set| &set.measured);
    let is_odd = |it: &&&Observation<'_>| it.metric_names().any(|name| !it.is_finite_or_text(name));
    let left_out = [
        (total(|set| set.failed), "failed"),
        (total(|set| set.stopped), "stopped early or at a limit"),
        (total(|set| set.unsolved), "did not meet `analysis.solved`"),
        (total(|set| set.unfinished), "did not finish yet"),
    ];
    let left_out = left_out.into_iter().filter(|(runs, _)| *runs > 0).map(|(runs, what)| {
        format!("{} {what}, and the statistics leave them out", count(runs, "run"))
    });
    let odd =
        Some(distinct(measured().filter(is_odd).map(|it| it.entry)).len()).filter(|it| *it > 0);
    let odd = odd.map(|runs| {
        format!(
            "{} ended with a NaN or infinite metric, which the statistics leave out",
            count(runs, "run")
        )
    });
    let short =
        distinct(measured().map(|it| it.entry).filter(|entry| entry.state != State::Done)).len();
    let short = (short > 0).then(|| {
        format!(
            "{} failed or stopped after some rows, so the later rows rest on fewer runs",
            count(short, "run")
        )
    });
    left_out
        .chain(short)
        .chain(odd)
        .chain(mixed(sets))
        .chain(without_geomean(sets))
        .chain(undeclared(catalog, sets))
        .collect()
}

fn without_geomean(sets: &[ReplicateSet<'_>]) -> Option<String> {
    let lacks_it = |(name, statistics): (&Key, &Statistics)| {
        (statistics.stats.n > 0 && statistics.added.get(&Statistic::Geomean) == Some(&None))
            .then(|| format!("`{name}`"))
    };
    let names: BTreeSet<_> =
        sets.iter().flat_map(|set| &set.metrics).filter_map(lacks_it).collect();
    (!names.is_empty()).then(|| {
        let names = some_of(&Vec::from_iter(names));
        format!("a geometric mean needs positive values, so some rows have none for {names}")
    })
}

pub(crate) fn undeclared(catalog: &Catalog, sets: &[ReplicateSet<'_>]) -> Option<String> {
    let entries = sets.iter().flat_map(|set| &set.measured).map(|observation| observation.entry);
    match distinct(entries.filter(|entry| catalog.is_undeclared(entry))).len() {
        0 => None,
        1 => Some(
            "1 pooled run is no longer declared, or never was; `--declared` leaves it out"
                .to_owned(),
        ),
        runs => Some(format!(
            "{runs} pooled runs are no longer declared, or never were; `--declared` leaves them out"
        )),
    }
}

/// A warning for each way in which sets are mixed.
pub(crate) fn mixed(sets: &[ReplicateSet<'_>]) -> impl Iterator<Item = String> {
    let mut by_kind = BTreeMap::<_, Vec<&ReplicateSet<'_>>>::new();
    for set in sets.iter().filter(|set| set.mixed) {
        by_kind.entry(set.mixture.join(", ")).or_default().push(set);
    }
    by_kind.into_iter().map(|(kind, sets)| {
        format!(
            "{} mixed: runs that differ in {kind} are pooled, as with {}; `cargo exp diff` shows how two runs differ",
            if sets.len() == 1 { "1 row is".to_owned() } else { format!("{} rows are", sets.len()) },
            sets[0].measured[0].entry.name,
        )
    })
}
