//! What the submitter writes down for the tasks of a batch: a plan that all share, and a line of
//! jobs for each.

use std::collections::HashMap;
use std::fs;
use std::ops::Range;
use std::os::unix::fs::PermissionsExt;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::batch::task_lines;
use crate::build::program::Program;
use crate::error::{Error, Result, shown};
use crate::execute::job::{self, Intent, Job, Setup};
use crate::execute::options::ExecutionOptions;
use crate::execute::search::SearchPlan;
use crate::manifest::top::{Backup, Slack};
use crate::model::RunName;
use crate::model::recipe::Recipe;
use crate::model::resources::Resources;
use crate::params::Params;
use crate::store::batch::Batch;
use crate::store::files;

/// The plan of one batch. Only the frozen tool that wrote it reads all of it, and other releases
/// read a `BatchUse`.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct BatchPlan {
    pub(crate) workspace: String,
    /// The hash of the frozen copy of this tool that the tasks start.
    pub(super) tool: String,
    /// Whether the runs were marked as queued for this batch. Those of `--emit` are not.
    pub(super) is_reserved: bool,
    /// Whether all the tasks share one line of jobs.
    pub(super) is_pool: bool,
    /// The indices of a pool's standby tasks, which start only in place of others that have ended.
    pub(super) standby: Range<usize>,
    /// Whether a run that may have killed a task executes alone. Older releases lack this.
    pub(super) isolates_suspects: bool,
    /// The CPUs and GPUs that Slurm gives each task.
    pub(super) cpus: u32,
    pub(super) gpus: u32,
    /// How often a task may be requeued.
    pub(super) requeues: u32,
    /// How many seconds before its time limit a task is warned.
    pub(super) warning: Option<u64>,
    pub(super) options: ExecutionOptions,
    /// Under `--fail-fast`, the names of all the batches of the launch.
    pub(super) launch_batches: Vec<String>,
    pub(crate) reporting: Reporting,
    /// The names of the frozen files that the jobs refer to, which `gc` must keep.
    pub(super) artifacts: Vec<String>,
    pub(super) shared: SharedParts,
    pub(super) search: Option<SearchPlan>,
}

/// Where the tasks report to: Slack, and the backup.
#[derive(Clone, Default, Serialize, Deserialize)]
pub(crate) struct Reporting {
    pub(crate) title: String,
    pub(crate) slack: Option<Slack>,
    /// The channel and time of the launch's first message.
    pub(crate) thread: Option<(String, String)>,
    pub(crate) backup: Option<Backup>,
}

/// What many jobs have in common, so that it is written once.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct SharedParts {
    recipes: Vec<Arc<Recipe>>,
    programs: Vec<Arc<Program>>,
    setups: Vec<Arc<Setup>>,
    needs: Vec<Arc<[RunName]>>,
}

/// A job, with indices into `SharedParts`.
#[derive(Serialize, Deserialize)]
struct WrittenJob {
    name: RunName,
    params: Params,
    volatile: Params,
    recipe: usize,
    program: usize,
    setup: usize,
    needs: usize,
    resources: Resources,
    intent: Intent,
    attempts_seen: usize,
}

/// Returns a function that gives a value its index in `list`, and appends it there if it is new.
fn indexer<T: ?Sized>(list: &mut Vec<Arc<T>>) -> impl FnMut(&Arc<T>) -> usize {
    let mut known = HashMap::new();
    move |value| {
        *known.entry(Arc::as_ptr(value).addr()).or_insert_with(|| {
            list.push(Arc::clone(value));
            list.len() - 1
        })
    }
}

impl SharedParts {
    /// Stores what the jobs share, and returns a line of JSON for each task.
    fn lines(&mut self, tasks: &[&[&Job]]) -> String {
        let (mut recipe, mut program) = (indexer(&mut self.recipes), indexer(&mut self.programs));
        let (mut setup, mut needs) = (indexer(&mut self.setups), indexer(&mut self.needs));
        let mut written = |job: &&Job| WrittenJob {
            name: job.name.clone(),
            params: job.params.clone(),
            volatile: job.volatile.clone(),
            recipe: recipe(&job.recipe),
            program: program(&job.program),
            setup: setup(&job.setup),
            needs: needs(&job.needs),
            resources: job.resources,
            intent: job.intent.clone(),
            attempts_seen: job.attempts_seen,
        };
        let line = |jobs: &&[&Job]| {
            serde_json::to_string(&jobs.iter().map(&mut written).collect::<Vec<_>>())
                .unwrap_or_default()
                + "\n"
        };
        tasks.iter().map(line).collect()
    }

    fn job(&self, job: WrittenJob) -> Option<Job> {
        Some(Job {
            recipe: self.recipes.get(job.recipe)?.clone(),
            program: self.programs.get(job.program)?.clone(),
            setup: self.setups.get(job.setup)?.clone(),
            needs: self.needs.get(job.needs)?.clone(),
            name: job.name,
            params: job.params,
            volatile: job.volatile,
            resources: job.resources,
            intent: job.intent,
            attempts_seen: job.attempts_seen,
        })
    }
}

impl BatchPlan {
    pub(super) fn write(mut self, batch: &Batch, tasks: &[&[&Job]]) -> Result {
        self.artifacts = job::artifacts(tasks.iter().copied().flatten().copied());
        if let Some(search) = &self.search {
            self.artifacts.extend(search.artifacts());
            batch.note_search(&(search.folder.clone(), search.signature.clone()))?;
        }
        let lines = self.shared.lines(tasks);
        files::publish(&batch.plan(), &files::to_json(&self))?;
        // Variables from the machine's own files may be secret, so only those who may write to the
        // batch, and can therefore submit it, may read them.
        if self.shared.setups.iter().any(|setup| !setup.machine_env.is_empty()) {
            let writers =
                batch.folder().metadata().map_or(0, |folder| folder.permissions().mode() & 0o022);
            let _ =
                fs::set_permissions(batch.plan(), fs::Permissions::from_mode(0o600 | writers << 1));
        }
        files::publish(&batch.tasks(), lines.as_bytes())
    }

    pub(crate) fn read(batch: &Batch) -> Result<Self> {
        files::read_json(&batch.plan()).ok_or_else(|| {
            Error::failure(format!("cannot read the plan {}", shown(&batch.plan())))
                .help("compute nodes must see the output folder at the same path")
        })
    }

    /// The jobs of the task with the index `task`.
    pub(super) fn jobs_of(&self, batch: &Batch, task: usize) -> Result<Vec<Job>> {
        let written = task_lines(batch)?
            .nth(if self.is_pool { 0 } else { task })
            .and_then(|line| serde_json::from_str::<Vec<WrittenJob>>(&line).ok());
        written
            .and_then(|jobs| jobs.into_iter().map(|job| self.shared.job(job)).collect())
            .ok_or_else(|| Error::usage(format!("the batch has no task {task}")))
    }
}
