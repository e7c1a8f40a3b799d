//! What the runs of a launch will ask for, as far as it is known before the first one starts.

use super::job::Job;
use super::search::SearchPlan;
use crate::model::recipe::Recipe;
use crate::model::resources::Resources;

/// The planned jobs of a launch, and the searches that will add trials to them.
pub(crate) struct Demands<'a> {
    pub(super) jobs: Vec<&'a Job>,
    pub(super) searches: &'a [SearchPlan],
}

impl<'a> Demands<'a> {
    pub(crate) fn new(jobs: impl IntoIterator<Item = &'a Job>, searches: &'a [SearchPlan]) -> Self {
        Self { jobs: jobs.into_iter().collect(), searches }
    }

    /// The resources of every job, and all those that a trial may ask for.
    pub(crate) fn resources(&self) -> impl Iterator<Item = Resources> {
        let of_trials = self.searches.iter().flat_map(SearchPlan::resources);
        self.jobs.iter().map(|job| job.resources).chain(of_trials)
    }

    /// The recipe of every job, and all those that a trial may have.
    pub(super) fn recipes(&self) -> impl Iterator<Item = &Recipe> {
        let programs = self.searches.iter().flat_map(|search| &search.requirements.programs);
        self.jobs.iter().map(|job| &*job.recipe).chain(programs.map(|(recipe, _)| &**recipe))
    }

    /// The most workers that one run has.
    pub(crate) fn most_workers(&self) -> u32 {
        self.resources().filter_map(|resources| resources.workers).max().unwrap_or(1)
    }

    /// The most GPUs that one run asks for.
    pub(crate) fn most_gpus(&self) -> f64 {
        self.resources().map(|resources| resources.gpus()).fold(0.0, f64::max)
    }

    /// Whether any run has a `timeout`, so that the time left to a scheduler's job matters.
    pub(crate) fn has_timeout(&self) -> bool {
        self.resources().any(|resources| resources.timeout.is_some())
    }
}
