//! Everything that it takes to make a search's jobs, with no manifest and no Cargo.

use std::sync::Arc;
use std::time::Instant;

use serde::{Deserialize, Serialize};

use crate::build::program::Program;
use crate::catalog::trials::Trials;
use crate::execute::job::{Intent, Job, Setup};
use crate::manifest::search::deciding_needs;
use crate::model::RunName;
use crate::model::recipe::Recipe;
use crate::model::resources::Resources;
use crate::params::Params;
use crate::plan::{Expansion, Planned};

/// A search as a launcher or a Slurm task receives it.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct SearchPlan {
    pub(crate) expansion: Arc<Expansion>,
    /// The launch whose temporary folder gets the runs, with `--tmp`.
    pub(crate) tmp: Option<String>,
    /// The experiment's folder, below which all the runs lie.
    pub(crate) folder: RunName,
    /// A run name that tells this search from those that overrides make in the same folder.
    pub(crate) signature: RunName,
    /// The number of runs in a trial.
    pub(crate) cases: usize,
    /// The number of trials that there were before this launch.
    pub(crate) made_before: usize,
    pub(crate) requirements: Requirements,
    pub(crate) setup: Arc<Setup>,
    /// The resources that the command line gives each run.
    pub(crate) flags: Resources,
    /// The resources that hold where neither the command line nor the manifest gives any.
    pub(crate) defaults: Resources,
    /// When the runs will be asked to stop. No run starts whose `timeout` reaches past it.
    #[serde(skip)]
    pub(crate) deadline: Option<Instant>,
}

/// What a search's trials may call for. All of it is made ready before the first trial.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Requirements {
    /// Each program that a trial may run, with the recipe that starts it.
    pub(crate) programs: Vec<(Arc<Recipe>, Arc<Program>)>,
    /// The needed runs for each value of the parameters that the patterns of `needs` mention.
    pub(crate) needs: Vec<(Params, Arc<[RunName]>)>,
    /// The different resources that the manifest gives the runs.
    pub(crate) resources: Vec<Resources>,
}

impl SearchPlan {
    /// Creates an empty set of the search's trials; `Trials::find` loads them.
    pub(crate) fn trials(&self) -> Option<Trials> {
        Trials::of(&self.expansion, self.tmp.clone())
    }

    /// Every run that a trial may need.
    pub(crate) fn needs(&self) -> impl Iterator<Item = &RunName> {
        self.requirements.needs.iter().flat_map(|(_, runs)| runs.iter())
    }

    /// The different resources that its runs ask for, with the flags and defaults applied.
    pub(crate) fn resources(&self) -> impl Iterator<Item = Resources> {
        self.requirements.resources.iter().map(|declared| self.complete(*declared))
    }

    /// The names of the frozen files that its runs will refer to.
    pub(crate) fn artifacts(&self) -> impl Iterator<Item = String> {
        self.requirements.programs.iter().flat_map(|(_, program)| program.artifacts())
    }

    pub(crate) fn is_out_of_time(&self) -> bool {
        let longest = self.resources().filter_map(|resources| resources.timeout).max();
        self.deadline.zip(longest).is_some_and(|(deadline, time)| Instant::now() + time > deadline)
    }

    fn complete(&self, declared: Resources) -> Resources {
        let mut resources = self.flags.or(declared);
        resources.gpus.take_if(|gpus| *gpus == 0.0 && self.defaults.gpus.is_some());
        resources.or(self.defaults)
    }

    /// Makes the job of a trial's run. Returns `None` if its program or needs were not made
    /// ready, which happens only under rules that very few points pass.
    pub(super) fn job(&self, run: &Planned, attempts_seen: usize) -> Option<Job> {
        let (declaration, Requirements { programs, needs, .. }) =
            (&run.declaration, &self.requirements);
        let (_, program) =
            programs.iter().find(|(recipe, _)| recipe.target == declaration.recipe.target)?;
        let deciding = deciding_needs(&declaration.experiment().settings, &run.params);
        let (_, needs) = needs.iter().find(|(params, _)| *params == deciding)?;
        Some(Job {
            name: run.name.clone(),
            params: run.params.clone(),
            volatile: run.volatile.clone(),
            recipe: Arc::clone(&declaration.recipe),
            program: Arc::clone(program),
            setup: Arc::clone(&self.setup),
            resources: self.complete(*declaration.resources),
            needs: Arc::clone(needs),
            intent: Intent::Trial,
            attempts_seen,
        })
    }
}
