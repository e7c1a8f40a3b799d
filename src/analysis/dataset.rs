//! The selected observations, and the studies that answer a question about them.

use std::sync::Arc;

use super::labels::Labels;
use super::metric::Metric;
use super::question::Question;
use super::roles::Roles;
use super::study::{Contender, Design, Study};
use super::{arrange, baselines, duplicates, keys};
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
        Self { catalog, observations, duplicates: Vec::new(), labels: Labels::of(&tables), tables }
    }

    pub(crate) fn all(&self) -> Vec<&Observation<'a>> {
        self.observations.iter().collect()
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
        let default = [RunColumn::Seconds.name().to_owned()];
        let names = if question.metrics.is_empty() { &default[..] } else { &question.metrics };
        names.iter().map(|name| self.metric(name, question)).collect()
    }

    pub(crate) fn metric(&self, name: &str, question: &Question) -> Result<Metric> {
        Metric::named(name, &self.observations, &self.labels, question.is_higher_better)
    }

    /// A study per panel, at least one. `question` is as `complete` returns it.
    pub(crate) fn studies(
        &self,
        question: &Question,
        metric: Metric,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Study<'_>>> {
        let roles = Roles::assign(self.catalog, &self.all(), question)?;
        let (question, labels) = (question.clone(), self.labels.clone());
        self.arranged(Design { question, roles, metric, labels }, warnings)
    }

    /// As `studies`, for a view that gives the roles itself.
    pub(crate) fn arranged(
        &self,
        design: Design,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Study<'_>>> {
        let (design, mut observations) = (Arc::new(design), self.all());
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
    let dropped = observations.extract_if(.., |observation| !has(&observation.params()));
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
