//! The jobs of one launch, the binaries and sources to freeze for them, and the runs left alone.

use std::collections::HashMap;
use std::sync::Arc;

use super::options::LaunchOptions;
use super::search::ActiveSearch;
use super::source_state::SourceState;
use super::staged_search::StagedSearch;
use crate::build::Built;
use crate::build::builds::Builds;
use crate::build::program::Program;
use crate::build::sources::Sources;
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::catalog::inputs::cargo_env_hash;
use crate::catalog::launched::Launched;
use crate::error::{Error, Result};
use crate::execute::job::{self, Job, Setup};
use crate::execute::search::{Requirements, SearchPlan};
use crate::manifest::settings::{Layer, Settings};
use crate::manifest::slurm::Slurm;
use crate::model::RunName;
use crate::model::recipe::Recipe;
use crate::model::resources::Resources;
use crate::model::target::Target;
use crate::notify::slack;
use crate::plan::recipe;
use crate::slurm::submit::request::RemoteJob;
use crate::store::aside::Why;
use crate::store::frozen::Flush;
use crate::store::hashes::Hashes;
use crate::store::launchers::Registration;
use crate::upkeep::aside;

#[derive(Default)]
pub(super) struct Workload {
    /// The jobs for this machine. Here and in `remote`, a job comes after those that it needs.
    pub(super) local: Vec<Job>,
    pub(super) remote: Vec<RemoteJob>,
    pub(super) searches: Vec<ActiveSearch>,
    pub(super) binaries: Vec<Arc<Built>>,
    sources: Vec<Sources>,
    /// The writes of frozen files that are still under way. The launch does not end before them.
    flushes: Vec<Flush>,
    programs: HashMap<Target, Arc<Program>>,
    /// The hashes of the jobs' inputs. They are saved for the workers once the output folder exists.
    pub(super) hashes: Option<Hashes>,
    /// The declarations to save. `resume` and `reproduce` have none.
    pub(super) launched: Option<Launched>,
    pub(super) skipped: usize,
    /// The skipped runs that another launcher has queued or is running.
    pub(super) live: Vec<RunName>,
    pub(super) refused: Vec<Error>,
    /// Earlier runs whose directories would hold new ones.
    pub(super) in_the_way: Vec<RunName>,
}

/// What an experiment's settings and the flags give each of its jobs.
pub(super) struct JobSettings {
    pub(super) setup: Arc<Setup>,
    /// The Slurm settings, if the jobs go there.
    slurm: Option<Arc<Slurm>>,
}

impl JobSettings {
    pub(super) fn new(
        catalog: &Catalog,
        settings: &Settings,
        options: &LaunchOptions,
    ) -> Result<Self> {
        let setup = Setup {
            workspace: catalog.workspace(),
            machine_env: recipe::variables(settings, Layer::Machine),
            cargo_env: cargo_env_hash(catalog)?,
            hidden_env: catalog
                .manifest
                .top
                .slack
                .iter()
                .flat_map(slack::secret_variables)
                .collect(),
            log_level: ["warn", "info", "debug"][usize::from(options.verbosity.min(2))].to_owned(),
            automark: settings.automark.iter().map(|(key, _)| key.clone()).collect(),
        };
        Ok(Self { setup: Arc::new(setup), slurm: options.slurm_for(settings).map(Arc::new) })
    }
}

impl Workload {
    pub(super) fn add(&mut self, job: Job, settings: &JobSettings) {
        match &settings.slurm {
            Some(slurm) => {
                self.remote.push(RemoteJob { job, settings: Arc::clone(slurm), search: None });
            }
            None => self.local.push(job),
        }
    }

    pub(super) fn skip(&mut self, entry: &Entry) {
        self.skipped += 1;
        self.live.extend(entry.state.is_live().then(|| entry.name.clone()));
    }

    /// Adds a search, with today's builds of its programs.
    pub(super) fn add_search(
        &mut self,
        search: StagedSearch,
        settings: &JobSettings,
        flags: Resources,
        (builds, sources): (&Builds<'_>, &SourceState),
    ) -> Result {
        let StagedSearch { trials, signature, recipes, needs, resources, .. } = search;
        let mut programs = Vec::new();
        for recipe in recipes {
            let program = self.program(&recipe.target, builds, sources)?;
            programs.push((recipe, program));
        }
        let plan = SearchPlan {
            expansion: Arc::clone(&trials.expansion),
            tmp: trials.tmp.clone(),
            folder: trials.folder(),
            signature,
            cases: trials.expansion.cases(),
            made_before: trials.made.len(),
            requirements: Requirements { programs, needs, resources },
            setup: Arc::clone(&settings.setup),
            flags,
            defaults: Resources::default(),
            deadline: None,
        };
        let (to_come, slurm) = (trials.to_come(), settings.slurm.clone());
        self.searches.push(ActiveSearch { trials, to_come, runs_submitted: 0, plan, slurm });
        Ok(())
    }

    pub(super) fn jobs(&self) -> impl Iterator<Item = &Job> {
        self.local.iter().chain(self.remote.iter().map(|remote| &remote.job))
    }

    /// The recipes of the jobs and of the searches.
    fn recipes(&self) -> impl Iterator<Item = &Arc<Recipe>> {
        let searched = self.searches.iter().flat_map(|search| &search.plan.requirements.programs);
        self.jobs().map(|job| &job.recipe).chain(searched.map(|(recipe, _)| recipe))
    }

    /// The program that today's build of `target` gives. Its binary and sources will be frozen.
    pub(super) fn program(
        &mut self,
        target: &Target,
        builds: &Builds<'_>,
        sources: &SourceState,
    ) -> Result<Arc<Program>> {
        if let Some(program) = self.programs.get(target) {
            return Ok(Arc::clone(program));
        }
        self.program_of(target, builds.get(target)?, sources)
    }

    pub(super) fn program_of(
        &mut self,
        target: &Target,
        built: Arc<Built>,
        sources: &SourceState,
    ) -> Result<Arc<Program>> {
        let sources = sources.of(target, &built)?;
        let program = Arc::new(Program::new(target, &built, &sources.provenance));
        self.programs.insert(target.clone(), Arc::clone(&program));
        self.binaries.push(built);
        self.sources.push(sources);
        Ok(program)
    }

    fn warn_of_runner(&self, catalog: &Catalog) {
        let runner =
            self.binaries.iter().map(|built| &built.runner).find(|runner| !runner.is_empty());
        if let Some(runner) = runner
            && self.recipes().any(|recipe| recipe.wrapper.is_empty() && !recipe.target.is_command())
        {
            catalog.screen.warn(format!(
                "Cargo's `runner` setting, `{}`, is not applied to runs; to use it, set `wrapper = {}`",
                runner.join(" "),
                serde_json::json!(runner)
            ));
        }
    }

    /// Stores the binaries and sources that the jobs' records will refer to, and sets aside the
    /// runs that are in the way.
    pub(super) fn freeze(&mut self, catalog: &Catalog) -> Result<Registration> {
        let store = &catalog.store;
        store.create()?;
        self.hashes = None;
        let registration = store.register(None)?;
        let mut artifacts = job::artifacts(self.jobs());
        artifacts.extend(self.searches.iter().flat_map(|search| search.plan.artifacts()));
        registration.keep(&artifacts)?;
        self.warn_of_runner(catalog);
        for bundle in
            self.binaries.iter().flat_map(|built| built.generated.iter().chain([&built.bundle]))
        {
            self.flushes.push(store.freeze(bundle)?);
        }
        // A task on another machine may start at once, so the files must be complete first.
        if !self.remote.is_empty() {
            self.flushes.clear();
        }
        self.sources.iter().try_for_each(|sources| sources.store(store))?;
        for name in &self.in_the_way {
            aside::set_aside(catalog, &registration.slot()?, name, Why::Superseded)?;
        }
        Ok(registration)
    }
}
