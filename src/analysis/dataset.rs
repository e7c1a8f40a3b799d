//! The selected observations, and the studies that answer a question about them.

use std::sync::{Arc, OnceLock};

use super::labels::Labels;
use super::metric::Metric;
use super::question::Question;
use super::roles::Roles;
use super::study::{Contender, Design, Study};
use super::{arrange, baselines, duplicates, keys, lacking_rows};
use crate::catalog::Catalog;
use crate::catalog::columns::RunColumn;
use crate::catalog::measure::{Measure, Measurement};
use crate::catalog::observation::Observation;
use crate::error::{Error, Result};
use crate::manifest::analysis::Analysis;
use crate::params::is_within;
use crate::text::{count, some_of};

pub(crate) struct Dataset<'a> {
    pub(crate) catalog: &'a Catalog,
    /// No two are of the same work. Runs that have not started are among them, so that they can be named.
    pub(crate) observations: Vec<Observation<'a>>,
    /// Those of runs whose parameters another run has too.
    pub(crate) duplicates: Vec<Observation<'a>>,
    pub(crate) labels: Labels,
    /// The `analysis` tables of the selected experiments.
    tables: Vec<&'a Analysis>,
    /// Stand-ins for the rows that unfinished runs lack, once a study of rows has asked for them.
    lacking_rows: OnceLock<Vec<Observation<'a>>>,
}

/// The `analysis` tables that hold for any of `observations`.
pub(crate) fn tables_of<'a>(
    catalog: &'a Catalog,
    observations: &[Observation<'a>],
) -> Vec<&'a Analysis> {
    let mut tables = Vec::<&Analysis>::new();
    for table in observations.iter().filter_map(|it| catalog.analysis_of(it.entry)) {
        if !tables.iter().rev().any(|known| std::ptr::eq(*known, table)) {
            tables.push(table);
        }
    }
    tables
}

impl<'a> Dataset<'a> {
    pub(crate) fn new(catalog: &'a Catalog, mut observations: Vec<Observation<'a>>) -> Self {
        let duplicates = duplicates::split_off(catalog, &mut observations);
        Self { duplicates, ..Self::with_duplicates(catalog, observations) }
    }

    /// Keeps every observation, in its place.
    pub(super) fn with_duplicates(
        catalog: &'a Catalog,
        observations: Vec<Observation<'a>>,
    ) -> Self {
        let tables = tables_of(catalog, &observations);
        Self {
            catalog,
            observations,
            duplicates: Vec::new(),
            labels: Labels::of(&tables),
            tables,
            lacking_rows: OnceLock::new(),
        }
    }

    /// The lines of a table: each run, or in its place its rows.
    pub(crate) fn all(&self) -> Vec<&Observation<'a>> {
        self.observations.iter().filter(|observation| !observation.has_rows()).collect()
    }

    pub(crate) fn runs(&self) -> Vec<&Observation<'a>> {
        self.observations.iter().filter(|observation| !observation.is_row()).collect()
    }

    /// Whether rows have values of their own for `metric`. If not, each run must count only once.
    pub(crate) fn is_of_rows(&self, metric: &Metric) -> bool {
        self.observations.iter().any(|observation| metric.measure.is_own_of_row(observation))
    }

    /// The roles for a study of `metric`. One of whole runs has no use for the keys of rows.
    pub(crate) fn roles(&self, question: &Question, metric: &Metric) -> Result<Roles> {
        if self.is_of_rows(metric) {
            // A run whose rows are all filtered out still tells that there is such a contender.
            let is_bare = |run: &&[Observation<'_>]| run.len() == 1 && run[0].has_rows();
            let bare =
                self.observations.chunk_by(|_, next| next.is_row()).filter(is_bare).flatten();
            let observations: Vec<_> = self.all().into_iter().chain(bare).collect();
            return Roles::assign(self.catalog, &observations, question);
        }
        let (runs, all) = (self.runs(), self.all());
        let is_row_key = |name: &String| !keys::exists(&runs, name) && keys::exists(&all, name);
        if let Some(key) = question.by.iter().chain(&question.axis).find(|name| is_row_key(name)) {
            return Err(Error::usage(format!(
                "`{key}` is a key of rows, but `{}` belongs to whole runs",
                metric.name()
            ))
            .help(format!("choose a metric of the rows with `--metric`: {}", self.row_metrics())));
        }
        let mut question = question.clone();
        question.on.retain(|name| !is_row_key(name));
        question.over.retain(|name| !is_row_key(name));
        Roles::assign(self.catalog, &runs, &question)
    }

    /// The metric of Criterion's or libtest's rows, if there are such.
    fn bench_metric(&self) -> Option<&'static str> {
        let mut rows = self.observations.iter().filter(|observation| observation.is_row());
        rows.find_map(|row| row.entry.row_source()?.default_metric())
    }

    pub(crate) fn is_bench(&self) -> bool {
        self.bench_metric().is_some()
    }

    /// Names the metrics of the first row. It is empty if there are no rows.
    pub(crate) fn row_metrics(&self) -> String {
        let first = self.observations.iter().find(|observation| observation.is_row());
        let names: Vec<_> =
            first.iter().flat_map(|row| row.metrics.keys()).map(|it| format!("`{it}`")).collect();
        some_of(&names)
    }

    /// Fills what the flags leave open from the `analysis` tables.
    pub(crate) fn complete(
        &self,
        flags: &Question,
        warnings: &mut Vec<String>,
    ) -> Result<Question> {
        let mut question = flags.with_defaults(&self.tables, &self.all(), warnings)?;
        // A metric's own name may hold a comma.
        let whole = question.metrics.join(",");
        if question.metrics.len() > 1 && Measure::named(&whole, &self.observations).is_ok() {
            question.metrics = vec![whole];
        }
        Ok(question)
    }

    /// The metrics that `question` names, or else the default one.
    pub(crate) fn metrics(&self, question: &Question) -> Result<Vec<Metric>> {
        require_ended(&self.all())?;
        let default = [self.bench_metric().unwrap_or(RunColumn::Seconds.name()).to_owned()];
        let names = if question.metrics.is_empty() { &default[..] } else { &question.metrics };
        names.iter().map(|name| self.metric(name, question)).collect()
    }

    pub(crate) fn metric(&self, name: &str, question: &Question) -> Result<Metric> {
        Metric::named(name, &self.observations, &self.labels, question.is_higher_better)
    }

    /// A study per panel, at least one. `question` is as `complete` returns it.
    pub(crate) fn studies(
        &'a self,
        question: &Question,
        metric: Metric,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Study<'a>>> {
        let roles = self.roles(question, &metric)?;
        let (question, labels) = (question.clone(), self.labels.clone());
        self.arranged(Design { question, roles, metric, labels }, warnings)
    }

    /// As `studies`, for a view that gives the roles itself.
    pub(crate) fn arranged(
        &'a self,
        design: Design,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Study<'a>>> {
        let mut observations = if self.is_of_rows(&design.metric) {
            let lacking = || lacking_rows::of(self.catalog, &self.observations, &design.roles);
            let mut rows = self.all();
            rows.retain(|it| it.is_row() || it.entry.row_source().is_none() || it.is_complete());
            rows.extend(self.lacking_rows.get_or_init(lacking));
            rows
        } else {
            self.runs()
        };
        let design = Arc::new(design);
        warnings.extend(duplicates::warning(&self.duplicates));
        for name in design.roles.by.iter().chain(&design.roles.on) {
            warnings.extend(drop_without_key(&mut observations, name)?);
        }
        require_ended(&observations)?;
        let mut studies = arrange::studies(self.catalog, &observations, &design)?;
        warnings.extend(drop_without_results(&mut studies, design.metric.name()));
        if studies.is_empty() {
            let name = design.metric.name();
            return Err(Error::usage(format!("no selected run has a number for `{name}`"))
                .help("`cargo exp results` shows the metrics; choose one with `--metric`"));
        }
        baselines::choose(&mut studies, warnings)?;
        Ok(studies)
    }
}

fn require_ended(observations: &[&Observation<'_>]) -> Result {
    if observations.iter().any(|observation| observation.entry.has_ended()) {
        return Ok(());
    }
    Err(Error::failure("none of the selected runs has finished")
        .help("start them with `cargo exp run`"))
}

/// Removes the observations that belong to no case or panel, such as a run that prepares the data.
fn drop_without_key(
    observations: &mut Vec<&Observation<'_>>,
    name: &str,
) -> Result<Option<String>> {
    if [keys::GROUP, keys::EXPERIMENT].contains(&name) {
        return Ok(None);
    }
    let has = |params: &crate::params::Params| params.keys().any(|key| is_within(key, name));
    if observations.iter().any(|observation| has(&observation.entry.volatile)) {
        return Err(Error::usage(format!("`{name}` is volatile, so its values make no cases"))
            .help("name a parameter that is swept"));
    }
    let dropped = observations.extract_if(.., |observation| !observation.has_param(name));
    let mut names: Vec<_> = dropped.map(|observation| &observation.entry.name).collect();
    names.dedup();
    Ok((!names.is_empty()).then(|| {
        let runs = count(names.len(), "run");
        format!("left out {runs} without a parameter `{name}`: {}", some_of(&names))
    }))
}

/// A contender with no result at all would leave the others no case in common.
fn drop_without_results(studies: &mut Vec<Study<'_>>, metric: &str) -> Vec<String> {
    let (mut pending, mut unmeasured) = (Vec::new(), Vec::new());
    for study in studies.iter_mut() {
        let is_blank = |it: &mut Contender<'_>| !it.cells.iter().any(|it| it.result.is_known());
        for blank in study.contenders.extract_if(.., is_blank).collect::<Vec<_>>() {
            let is_done = blank.cells.iter().any(|cell| cell.result == Measurement::Unmeasured);
            if is_done { &mut unmeasured } else { &mut pending }.push(study.mention(&blank));
        }
    }
    studies.retain(|study| !study.contenders.is_empty());
    let no_number = format!("gave no number for `{metric}`");
    let kinds = [(pending, "has yet to run"), (unmeasured, &no_number)];
    let kinds = kinds.iter().filter(|(names, _)| !names.is_empty());
    kinds
        .map(|(names, why)| format!("left out every contender that {why}: {}", some_of(names)))
        .collect()
}
