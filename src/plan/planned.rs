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

/// How a declared run is to be executed.
#[derive(Clone)]
pub(crate) struct Declaration {
    pub(crate) resolver: Arc<Resolver>,
    /// The run's recipe, which runs with an equal one share.
    pub(crate) recipe: Arc<Recipe>,
    /// The resources that the manifest gives, before flags. Runs with equal ones share them.
    pub(crate) resources: Arc<Resources>,
}

impl Declaration {
    /// What would make the run today, under the command's `flags`, for comparing with a stored
    /// run that had `workers_then` workers.
    pub(crate) fn origin<'a>(
        &'a self,
        params: &'a Params,
        flags: Resources,
        workers_then: Option<u32>,
    ) -> Origin<'a> {
        let settings = &self.experiment().settings;
        // A run that names no workers gets its task's CPUs on Slurm and one elsewhere. Both count
        // as declared.
        let unnamed = workers_then.filter(|then| settings.slurm.cpus == Some(*then)).unwrap_or(1);
        let workers = Some(flags.or(*self.resources).workers.unwrap_or(unnamed));
        Origin { workers, overlaid: &settings.overlaid, ..Origin::declared(params, &self.recipe) }
    }

    pub(crate) fn experiment(&self) -> &Experiment {
        &self.resolver.experiment
    }

    /// Whether the run's parameters and the flags name a program. If not, the run has a problem
    /// that says why.
    pub(crate) fn has_program(&self) -> bool {
        !self.resolver.is_draft
    }
}

/// A declared run with its name and parameters.
#[derive(Clone)]
pub(crate) struct Planned {
    pub(crate) name: RunName,
    pub(crate) declaration: Declaration,
    /// The parameters that identify the run. `{workspace}` is not yet replaced in them.
    pub(crate) params: Params,
    pub(crate) volatile: Params,
    pub(crate) problems: Vec<Error>,
}
