//! `run --best` executes the winner of each search again, usually on other seeds.
//!
//! The best of many noisy scores is partly luck, so a winner must be measured afresh before it is
//! compared. Each search's winner goes to its own experiment only.

use std::collections::HashSet;

use crate::catalog::planner::{Plan, PlannedSearch, Planner};
use crate::catalog::score::Score;
use crate::catalog::trials::Trials;
use crate::error::{Error, Result};
use crate::model::screen::Screen;
use crate::plan::Planned;
use crate::plan::overrides::Overrides;
use crate::plan::select::Selector;
use crate::text::count;

/// Replaces each search of `plan` by the runs of its winner. The winner is that of the search as it
/// is declared, and its runs get the overrides of `plan`. Other experiments stay as they are.
pub(super) fn replace_searches_by_winners(
    planner: Planner<'_>,
    selector: &Selector,
    plan: &mut Plan,
) -> Result {
    if plan.searches.is_empty() {
        return Err(Error::usage("`--best` runs the winners of searches, but none is selected")
            .help("select an experiment that has a `search`"));
    }
    let (store, screen) = (&planner.catalog.store, planner.catalog.screen);
    let mut declared = planner.plan(selector, &Overrides::default())?;
    declared.problems.pop().map_or(Ok(()), Err)?;
    for PlannedSearch { trials: overridden, .. } in std::mem::take(&mut plan.searches) {
        let folder = overridden.folder();
        let mut searches = declared.searches.iter_mut().map(|search| &mut search.trials);
        let winner = searches.find(|trials| trials.folder() == folder).and_then(|trials| {
            trials.read_scores(store, &HashSet::new());
            Some((trials.best()?, &*trials))
        });
        let (best, trials) = winner.ok_or_else(|| {
            Error::failure(format!("the search {folder} has no best trial yet"))
                .help("run it without `--best` and without overrides first")
        })?;
        let mut runs = overridden.runs_at(&trials.made[best.0].point)?.runs;
        if runs.is_empty() {
            return Err(Error::usage(format!(
                "with these overrides, `where` or `check` rules out the winner of {folder}"
            ))
            .help("give overrides that they allow"));
        }
        runs.retain(|run| selector.matches(run.name.as_str()));
        screen.status("Best", format!("{folder}: {}", trials.describe(best)));
        warn_of_doubts(screen, trials, &runs);
        plan.runs.retain(|run| !overridden.holds(&run.name));
        plan.runs.extend(runs);
    }
    Ok(())
}

/// Warns if the winner may yet change, or if its `runs` are those that made it the winner.
fn warn_of_doubts(screen: &'static dyn Screen, trials: &Trials, runs: &[Planned]) {
    let folder = trials.folder();
    let unfinished = trials.made.iter().filter(|trial| trial.score() == Score::UnderWay).count();
    if let open @ 1.. = unfinished + trials.to_come() {
        screen.warn(format!(
            "{folder} has {} to finish, so its winner may change",
            count(open, "trial")
        ));
    }
    if let reused @ 1.. = runs.iter().filter(|run| trials.place_of(&run.name).is_some()).count() {
        screen.warn(format!(
            "the search {folder} chose its winner by {} among these, which flatters it; give other seeds, as in `--sweep seed=100..110`",
            count(reused, "run")
        ));
    }
    trials.stat_warning().into_iter().for_each(|warning| screen.warn(warning));
}
