//! A run that is ready to execute. It needs no manifest and no Cargo.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::build::program::Program;
use crate::model::RunName;
use crate::model::recipe::Recipe;
use crate::model::resources::Resources;
use crate::params::Params;
use crate::params::template::Template;

#[derive(Clone)]
pub(crate) struct Job {
    pub(crate) name: RunName,
    pub(crate) params: Params,
    /// The parameters that do not make it another run when they change.
    pub(crate) volatile: Params,
    pub(crate) recipe: Arc<Recipe>,
    pub(crate) program: Arc<Program>,
    pub(crate) setup: Arc<Setup>,
    pub(crate) resources: Resources,
    pub(crate) needs: Arc<[RunName]>,
    pub(crate) intent: Intent,
    /// How many attempts the run had when this was planned; more means that another
    /// launcher was faster.
    pub(crate) attempts_seen: usize,
}

/// What the machine and the call add to a run. It may hold secrets.
#[derive(Serialize, Deserialize)]
pub(crate) struct Setup {
    pub(crate) workspace: String,
    pub(crate) machine_env: BTreeMap<String, Template>,
    /// The hash of Cargo's `[env]`, which alone of these is recorded.
    pub(crate) cargo_env: String,
    /// Variables that hold our own secrets, which a program could spill into its log.
    pub(crate) hidden_env: Vec<String>,
    pub(crate) log_level: String,
    pub(crate) automark: Vec<String>,
}

/// What the planner means to do with whatever is in the run's directory.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) enum Intent {
    /// Go on in place if the parameters are the same, else start afresh.
    Continue,
    /// As `Continue`, but the run with this id is known to be the same.
    Retry(String),
    /// Set aside the run with this id, or else whatever is in the way.
    Replace(Option<String>),
    /// Go on with the run of this id, with the job's parameters, for this attempt or for good.
    Resume { id: String, save: bool },
    /// As `Continue`, for a run that a search has come up with, and that nobody has queued.
    Trial,
    /// Make a new run from the one with this id.
    Derive(String),
}

impl Job {
    /// The parameters that the program would be given, were the run's parameters `params`.
    pub(crate) fn given(&self, params: &Params) -> Params {
        self.recipe.for_program(self.in_place(params))
    }

    /// Returns `params` with the volatile ones, and with `{workspace}` replaced.
    pub(super) fn in_place(&self, params: &Params) -> Params {
        params.merged(&self.volatile).in_workspace(&self.setup.workspace)
    }
}

/// The names of the frozen files that the runs of `jobs` will refer to.
pub(crate) fn artifacts<'a>(jobs: impl IntoIterator<Item = &'a Job>) -> Vec<String> {
    let mut seen = HashSet::new();
    let programs = jobs
        .into_iter()
        .map(|job| &job.program)
        .filter(|program| seen.insert(Arc::as_ptr(program)));
    programs.flat_map(|program| program.artifacts()).collect()
}
