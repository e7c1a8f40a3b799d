//! Makes a search's next trial.

use std::sync::Arc;

use super::plan::SearchPlan;
use crate::catalog::score::Score;
use crate::catalog::trial::Trial;
use crate::catalog::trials::Trials;
use crate::error::{Error, Result};
use crate::execute::job::Job;
use crate::model::record::Record;
use crate::params::Params;
use crate::plan::problems::Problems;
use crate::search::sampler::{self, Loss, ObservedTrial};
use crate::store::Store;
use crate::store::claim::{Slot, UNASKED};

/// Returns the first job of a new trial, unless the search is complete. The declared `params` are
/// tried first, so that the winner is never worse than the user's own setting.
pub(crate) fn propose(store: &Store, trials: &Trials, plan: &SearchPlan) -> Result<Option<Job>> {
    if trials.made.len() >= trials.search.trials {
        return Ok(None);
    }
    let job_at = |point: &Params| {
        let run = trials.opening_at(point)?;
        let dir = store.run(&run.name);
        // Whatever lies there is no trial, and would not become one.
        plan.job(&run, 0).filter(|_| !dir.has_record() && !dir.is_foreign())
    };
    let sampled = || {
        let (space, seed) = (&trials.space, trials.search.seed);
        let mut is_open = |position: &[f64]| job_at(&space.point(position)).is_some();
        let position = sampler::propose(&space.cube, &observations(trials), seed, &mut is_open)?;
        Some(space.point(&position))
    };
    let declared = trials.declared_point().filter(|point| job_at(point).is_some());
    let Some(point) = declared.or_else(sampled) else { return Ok(None) };
    let mut problems = Problems::default();
    for run in trials.runs_at(&point)?.runs {
        let params = run.params.merged(&run.volatile);
        problems
            .extend(run.declaration.resolver.verify(&params, run.name.label()), Some(&run.name));
        problems.extend(run.problems, Some(&run.name));
    }
    problems.into_result().map(|()| job_at(&point))
}

/// The trials as the sampler sees them. A pruned trial never counts as better than the best.
fn observations(trials: &Trials) -> Vec<ObservedTrial> {
    let objective = &trials.search.objective;
    let best = trials.best().map_or(f64::NEG_INFINITY, |(_, value)| objective.loss(value));
    let observe = |trial: &Trial| ObservedTrial {
        position: trial.position.clone(),
        loss: match trial.score() {
            Score::UnderWay | Score::AtLeast(_) => Loss::UnderWay,
            Score::Changed => Loss::Unknown,
            Score::Bad | Score::Pruned(None) => Loss::Bad,
            Score::Pruned(Some(value)) => Loss::Known(objective.loss(value).max(best)),
            Score::Value(value) => Loss::Known(objective.loss(value)),
        },
    };
    trials.made.iter().map(observe).collect()
}

/// Writes the record of a new trial's first run, from which moment the trial exists.
pub(super) fn write_down(store: &Store, slot: &Slot, job: &Job, trials: &mut Trials) -> Result {
    let dir = store.run(&job.name);
    dir.create()?;
    let Ok(_claim) = slot.claim(&dir, UNASKED)? else { return Ok(()) };
    if dir.has_record() {
        return Ok(());
    }
    let (params, volatile) = (job.params.clone(), job.volatile.clone());
    dir.write(&Record::new(&job.name, params, volatile, Arc::clone(&job.recipe)), false)?;
    trials.find(store)?;
    if trials.place_of(&job.name).is_none() {
        store.discard_unused(&job.name);
        let error =
            Error::usage(format!("{} would not keep the values that were proposed", job.name));
        return Err(error.help("search only parameters that nothing else sets"));
    }
    Ok(())
}
