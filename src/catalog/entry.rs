//! One run, as it is declared and as it is stored.

use std::borrow::Cow;

use serde_json::Value;

use super::record_summary::RecordSummary;
use crate::error::Error;
use crate::manifest::Experiment;
use crate::model::RunName;
use crate::model::difference::Difference;
use crate::model::origin::Origin;
use crate::model::recipe::Recipe;
use crate::model::reporting::{MetricSources, RowSource};
use crate::model::state::State;
use crate::params::Params;
use crate::plan::{Declaration, Planned};

/// A run that is declared, stored or both.
pub(crate) struct Entry {
    pub(crate) name: RunName,
    /// The declaration is absent for a run that is only stored.
    pub(crate) declaration: Option<Declaration>,
    /// The declared parameters, or the stored ones if the run is not declared.
    pub(crate) params: Params,
    pub(crate) volatile: Params,
    pub(crate) problems: Vec<Error>,
    pub(crate) state: State,
    /// How the stored run differs from one made today. It is empty until `Judge` has flagged it.
    pub(crate) differences: Vec<Difference>,
    pub(crate) found: Found,
}

/// What lies in a run's directory.
pub(crate) enum Found {
    Nothing,
    Record(Box<RecordSummary>),
    /// The record is empty or cut short.
    Damaged,
    /// The directory holds files that are not a run's.
    Foreign(Error),
    /// The record cannot be read, and must be left as it is.
    Unreadable(Error),
}

impl Entry {
    pub(crate) fn unstarted(name: RunName) -> Self {
        Self {
            name,
            declaration: None,
            params: Params::default(),
            volatile: Params::default(),
            problems: Vec::new(),
            state: State::Pending,
            differences: Vec::new(),
            found: Found::Nothing,
        }
    }

    pub(crate) fn summary(&self) -> Option<&RecordSummary> {
        if let Found::Record(summary) = &self.found { Some(summary) } else { None }
    }

    /// Whether it has a result, good or bad.
    pub(crate) fn has_ended(&self) -> bool {
        matches!(self.state, State::Done | State::Failed | State::Stopped)
    }

    pub(crate) fn is_stored(&self) -> bool {
        matches!(self.found, Found::Record(_) | Found::Damaged)
    }

    /// The parameters that the run had, or will have if it has not run, volatile ones included.
    pub(crate) fn actual_params(&self) -> Cow<'_, Params> {
        match self.summary().and_then(|summary| summary.ran_with.as_deref()) {
            Some(ran_with) => Cow::Borrowed(ran_with),
            None if self.volatile.is_empty() => Cow::Borrowed(&self.params),
            None => Cow::Owned(self.params.merged(&self.volatile)),
        }
    }

    /// The stored recipe, or the declared one if nothing is stored.
    pub(crate) fn recipe(&self) -> Option<&Recipe> {
        let declared = || self.declaration.as_ref().map(|declaration| &*declaration.recipe);
        self.summary().map(|summary| &*summary.recipe).or_else(declared)
    }

    /// Where its metrics come from, as declared today or else as stored.
    pub(crate) fn metric_sources(&self) -> Option<&MetricSources> {
        let declared = self.declaration.as_ref().map(|declaration| &*declaration.recipe);
        declared.or(self.recipe()).map(|recipe| &recipe.metrics)
    }

    /// Where its rows come from, if it has any.
    pub(crate) fn row_source(&self) -> Option<&RowSource> {
        self.metric_sources()?.rows.as_ref().or_else(|| self.recipe()?.metrics.rows.as_ref())
    }

    pub(crate) fn experiment(&self) -> Option<&Experiment> {
        self.declaration.as_ref().map(Declaration::experiment)
    }

    /// Shortens a value of the parameter `key` as tables show it, such as a path to its file name.
    pub(crate) fn shown<'a>(&self, key: &str, value: &'a Value) -> Cow<'a, Value> {
        let declared = self.declaration.as_ref().map(|declaration| &*declaration.recipe);
        declared.or(self.recipe()).map_or(Cow::Borrowed(value), |recipe| recipe.shown(key, value))
    }

    /// The parameters, recipe, binary and inputs that made the stored run.
    pub(crate) fn origin(&self) -> Option<Origin<'_>> {
        self.summary().map(|summary| Origin {
            workers: summary.last.workers,
            resolved: &summary.resolved,
            ..Origin::declared(
                summary.comparable.as_deref().unwrap_or(&self.params),
                &summary.recipe,
            )
        })
    }

    pub(crate) fn is_changed(&self) -> bool {
        self.differences.iter().any(Difference::is_change)
    }

    pub(crate) fn is_stale(&self) -> bool {
        !self.differences.iter().all(Difference::is_change)
    }

    /// The words `changed` and `stale`, as far as they apply to the run.
    pub(crate) fn flags(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.is_changed().then_some("changed").into_iter().chain(self.is_stale().then_some("stale"))
    }

    /// Says why the run is changed.
    pub(crate) fn changes(&self) -> String {
        self.describe(Difference::is_change)
    }

    /// Says why the run is stale.
    pub(crate) fn staleness(&self) -> String {
        self.describe(|difference| !difference.is_change())
    }

    /// Lists the chosen differences in words.
    pub(crate) fn describe(&self, is_chosen: fn(&Difference) -> bool) -> String {
        let chosen = self.differences.iter().filter(|difference| is_chosen(difference));
        chosen.map(ToString::to_string).collect::<Vec<_>>().join(", ")
    }

    /// Says why the run is not done or, if it is live, where it is.
    pub(crate) fn reason(&self) -> Option<&str> {
        match &self.found {
            Found::Nothing => None,
            Found::Record(summary) => summary.reason.as_deref(),
            Found::Damaged => Some("its record is damaged"),
            Found::Foreign(error) | Found::Unreadable(error) => Some(error.message()),
        }
    }
}

impl From<Planned> for Entry {
    fn from(Planned { name, declaration, params, volatile, problems }: Planned) -> Self {
        Self { declaration: Some(declaration), params, volatile, problems, ..Self::unstarted(name) }
    }
}
