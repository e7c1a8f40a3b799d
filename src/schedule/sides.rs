//! Plans the two sides of `versus`: the same runs with a revision's build and the working tree's.
//!
//! Both sides go into one launch, so that they take turns in the fair order and a drift in the
//! machine's speed hits both alike.

use std::collections::BTreeSet;

use crate::catalog::entry::Entry;
use crate::catalog::planner::Plan;
use crate::catalog::query::Query;
use crate::catalog::{Catalog, survey};
use crate::error::{Error, Result};
use crate::plan::Planned;
use crate::plan::overrides::Overrides;
use crate::text::{new_id, some_of};

/// The revision that the working tree is held against, and where the runs of both go.
#[derive(Clone)]
pub(crate) struct Sides {
    pub(crate) revision: String,
    /// The launch whose temporary folder gets the runs.
    pub(super) launch: String,
}

/// Makes a name for a new temporary folder.
pub(super) fn new_launch() -> String {
    format!("{}-{}", jiff::Timestamp::now().strftime("%Y%m%d-%H%M%S"), &new_id()[..4])
}

/// Alternates the two lists. The fair order keeps to the planned one among a case's contenders, so
/// each run then starts right beside its twin.
fn side_by_side(first: Vec<Planned>, second: Vec<Planned>) -> Vec<Planned> {
    let mut runs: Vec<_> =
        [first, second].into_iter().flat_map(|side| side.into_iter().enumerate()).collect();
    runs.sort_by_key(|(index, _)| *index);
    runs.into_iter().map(|(_, run)| run).collect()
}

impl Sides {
    pub(crate) fn new(revision: String) -> Self {
        Self { revision, launch: new_launch() }
    }

    /// Plans both sides with `plan`, each run beside its twin. Experiments that do not build the
    /// working tree are left out, and named in a warning of the plan.
    pub(super) fn plan(
        &self,
        overrides: &Overrides,
        plan: impl Fn(&Overrides) -> Result<Plan>,
    ) -> Result<Plan> {
        let mut working = plan(overrides)?;
        if !working.problems.is_empty() {
            return Ok(working);
        }
        if let Some(search) = working.searches.first() {
            let folder = search.trials.folder();
            return Err(Error::usage(format!(
                "{folder} is a search, whose runs are not known in advance"
            ))
            .help("select other experiments"));
        }
        let path = |run: &Planned| run.declaration.experiment().path();
        let is_fixed = |run: &&Planned| {
            let target = &run.declaration.recipe.target;
            target.is_command() || target.rev.is_some()
        };
        let fixed: BTreeSet<_> = working.runs.iter().filter(is_fixed).map(path).collect();
        working.runs.retain(|run| !fixed.contains(&path(run)));
        if working.runs.is_empty() {
            return Err(Error::usage("no selected experiment builds the working tree")
                .help("select one that has neither a `command` nor a `rev`, or name a bench with `--bench`"));
        }
        let mut at_revision = overrides.clone();
        at_revision.build.rev = Some(self.revision.clone());
        let mut both = plan(&at_revision)?;
        both.runs.retain(|run| !fixed.contains(&path(run)));
        both.runs = side_by_side(both.runs, working.runs);
        both.warnings.extend((!fixed.is_empty()).then(|| {
            let names = some_of(&Vec::from_iter(fixed));
            format!("leaving out what has a `command` or a `rev` of its own: {names}")
        }));
        Ok(both)
    }

    /// The runs of both sides that the launch has stored.
    pub(crate) fn entries(
        &self,
        catalog: &Catalog,
        query: &Query,
        overrides: &Overrides,
    ) -> Result<Vec<Entry>> {
        let (planner, selector) = (catalog.planner(), catalog.selector_of(query)?);
        let plan = self.plan(overrides, |it| Ok(planner.plan_without_building(&selector, it)))?;
        let stored = |run: Planned| {
            let mut entry = Entry::from(Planned { name: run.name.in_tmp(&self.launch), ..run });
            survey::look_up(catalog, &mut entry);
            entry.is_stored().then_some(entry)
        };
        Ok(plan.runs.into_iter().filter_map(stored).collect())
    }
}
