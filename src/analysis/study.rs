//! One panel's observations, arranged by contender and case, with a result for each pair.

use std::sync::Arc;

use super::labels::Labels;
use super::metric::{DisplayUnit, Metric};
use super::names::ContenderName;
use super::question::Question;
use super::roles::Roles;
use crate::catalog::measure::Measurement;
use crate::catalog::observation::Observation;
use crate::params::Params;
use crate::text::{count, some_of};

/// How the observations are read. All panels of an answer share it.
pub(crate) struct Design {
    /// With the defaults of the `analysis` table filled in.
    pub(crate) question: Question,
    pub(crate) roles: Roles,
    pub(crate) metric: Metric,
    pub(crate) labels: Labels,
}

pub(crate) struct Study<'a> {
    pub(crate) design: Arc<Design>,
    /// Without `--by` there is one panel, which has no keys.
    pub(crate) panel: KeyValues<'a>,
    pub(crate) cases: Vec<KeyValues<'a>>,
    /// There is at least one, and each has a result for some case.
    pub(crate) contenders: Vec<Contender<'a>>,
}

/// The keys and values that make a panel or a case.
#[derive(Clone)]
pub(crate) struct KeyValues<'a> {
    pub(crate) params: Params,
    /// Any one of its observations.
    pub(crate) example: &'a Observation<'a>,
}

pub(crate) struct Contender<'a> {
    /// The same number in every panel, in the order of the declarations.
    pub(crate) number: usize,
    pub(crate) name: ContenderName,
    /// Its keys, whether they vary or not.
    pub(crate) params: Params,
    /// Any one of its observations.
    pub(crate) example: &'a Observation<'a>,
    /// One for each of the study's cases.
    pub(crate) cells: Vec<Cell<'a>>,
    /// The index in `Study::contenders` of the one that it is held against.
    pub(crate) baseline: Option<usize>,
}

/// How one contender did on one case.
#[derive(Clone)]
pub(crate) struct Cell<'a> {
    /// The median or mean of the replicates that have a result. An unsolved one is infinitely bad.
    pub(crate) result: Measurement,
    /// One for each run.
    pub(crate) replicates: Vec<Replicate<'a>>,
}

#[derive(Clone, Copy)]
pub(crate) struct Replicate<'a> {
    pub(crate) observation: &'a Observation<'a>,
    pub(crate) result: Measurement,
}

impl<'a> Cell<'a> {
    pub(crate) fn value(&self) -> Option<f64> {
        self.result.value()
    }

    /// The replicates that have a result, good or bad.
    pub(crate) fn known(&self) -> impl Iterator<Item = &Replicate<'a>> {
        self.replicates.iter().filter(|replicate| replicate.result.is_known())
    }

    /// The replicates that solved the case, each with its value.
    pub(crate) fn solved(&self) -> impl Iterator<Item = (&'a Observation<'a>, f64)> {
        self.replicates.iter().filter_map(|it| Some((it.observation, it.result.value()?)))
    }

    /// The share of its replicates with a result that solved the case.
    pub(crate) fn solved_share(&self) -> Option<f64> {
        let known = Some(self.known().count()).filter(|known| *known > 0)?;
        Some(self.solved().count() as f64 / known as f64)
    }
}

impl<'a> Contender<'a> {
    pub(crate) fn replicates(&self) -> impl Iterator<Item = &Replicate<'a>> {
        self.cells.iter().flat_map(|cell| &cell.replicates)
    }

    /// Its values on those of `cases` that it solved.
    pub(crate) fn values(&self, cases: &[usize]) -> Vec<f64> {
        cases.iter().filter_map(|case| self.cells[*case].value()).collect()
    }
}

impl KeyValues<'_> {
    pub(crate) fn describe(&self, labels: &Labels) -> String {
        labels.describe(self.example.entry, &self.params)
    }
}

impl<'a> Study<'a> {
    pub(crate) fn metric(&self) -> &Metric {
        &self.design.metric
    }

    pub(crate) fn cells(&self) -> impl Iterator<Item = &Cell<'a>> {
        self.contenders.iter().flat_map(|contender| &contender.cells)
    }

    /// Each contender together with this study, for going through those of all panels.
    pub(crate) fn contenders_with(&self) -> impl Iterator<Item = (&Self, &Contender<'a>)> {
        self.contenders.iter().map(move |contender| (self, contender))
    }

    /// Whether one process measured several cases, which then share its luck.
    pub(crate) fn cases_share_runs(&self) -> bool {
        let case = self.cases.iter().find(|case| case.example.is_row());
        case.is_some_and(|case| {
            case.example
                .row_keys()
                .is_some_and(|row| row.keys().any(|key| case.params.get(key).is_some()))
        })
    }

    /// Each contender that has a baseline, with that baseline.
    pub(crate) fn duels(&self) -> impl Iterator<Item = [&Contender<'a>; 2]> {
        self.contenders.iter().filter_map(|own| Some([own, &self.contenders[own.baseline?]]))
    }

    /// The indices of the cases that every contender solved.
    pub(crate) fn common(&self) -> Vec<usize> {
        let is_solved =
            |case: &usize| self.contenders.iter().all(|it| it.cells[*case].value().is_some());
        (0..self.cases.len()).filter(is_solved).collect()
    }

    /// The real name of a case. It is empty where no key makes cases.
    pub(crate) fn case_name(&self, case: usize) -> String {
        self.cases[case].describe(&Labels::default())
    }

    /// Such as `5 cases: a, b, c and 2 more`.
    pub(crate) fn list_cases(&self, cases: &[usize]) -> String {
        let counted = count(cases.len(), "case");
        if self.design.roles.on.is_empty() {
            return counted;
        }
        // Only the first few are shown, and there may be a million.
        let mut names: Vec<_> = cases.iter().take(10).map(|case| self.case_name(*case)).collect();
        names.resize(cases.len(), String::new());
        format!("{counted}: {}", some_of(&names))
    }

    /// A contender's name for messages, with its panel if there are panels.
    pub(crate) fn mention(&self, contender: &Contender<'_>) -> String {
        if self.panel.params.is_empty() {
            return contender.name.shown.clone();
        }
        format!("{} ({})", contender.name.shown, self.panel.describe(&self.design.labels))
    }
}

/// The unit that suits the values of all `studies`, which are about one metric.
pub(crate) fn display_unit(studies: &[Study<'_>]) -> DisplayUnit {
    let values = studies.iter().flat_map(Study::cells).filter_map(Cell::value);
    studies[0].metric().display_unit(values.map(f64::abs).fold(0.0, f64::max))
}
