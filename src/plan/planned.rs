//! A run as the manifest and the flags declare it today.

use std::sync::Arc;

use super::resolve::Resolver;
use crate::error::Error;
use crate::manifest::Experiment;
use crate::model::RunName;
use crate::model::origin::Origin;
use crate::model::recipe::Recipe;
use crate::model::resources::Resources;
use crate::params::Params;

#[derive(Clone)]
pub(crate) struct Declaration {
    pub(crate) resolver: Arc<Resolver>,
    /// This run's own, which it shares with the runs that have an equal one.
    pub(crate) recipe: Arc<Recipe>,
    /// As the manifest gives them; flags go on top. Shared like the recipe.
    pub(crate) resources: Arc<Resources>,
}

impl Declaration {
    /// What it declares, under the command's `flags`. `workers_then` are those of the stored run.
    pub(crate) fn origin<'a>(
        &'a self,
        params: &'a Params,
        flags: Resources,
        workers_then: Option<u32>,
    ) -> Origin<'a> {
        let settings = &self.experiment().settings;
        // A run that names no workers has its task's CPUs on Slurm and one elsewhere, and either is as declared.
        let unnamed = workers_then.filter(|then| settings.slurm.cpus == Some(*then)).unwrap_or(1);
        let workers = Some(flags.or(*self.resources).workers.unwrap_or(unnamed));
        Origin { workers, overlaid: &settings.overlaid, ..Origin::declared(params, &self.recipe) }
    }

    pub(crate) fn experiment(&self) -> &Experiment {
        &self.resolver.experiment
    }

    /// False if its parameters or the flags come to none, which is then among the run's problems.
    pub(crate) fn has_program(&self) -> bool {
        !self.resolver.is_draft
    }
}

#[derive(Clone)]
pub(crate) struct Planned {
    pub(crate) name: RunName,
    pub(crate) declaration: Declaration,
    /// The run's identity, with `{workspace}` still in it.
    pub(crate) params: Params,
    pub(crate) volatile: Params,
    pub(crate) problems: Vec<Error>,
}
