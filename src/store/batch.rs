//! One Slurm job array's folder: its script, its frozen plan and what Slurm printed.

use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::owner::Owner;
use super::{Store, files};
use crate::error::Result;
use crate::model::RunName;

/// Who submitted a batch, and as which job. It is written before `sbatch` is called, and again when it has answered.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Submission {
    pub(crate) submitter: Owner,
    pub(crate) user: u32,
    pub(crate) time: Timestamp,
    pub(crate) job: Option<String>,
    pub(crate) cluster: Option<String>,
}

#[derive(Clone)]
pub(crate) struct Batch {
    pub(crate) name: String,
    folder: PathBuf,
}

impl Store {
    pub(crate) fn batch(&self, name: &str) -> Batch {
        Batch { name: name.to_owned(), folder: self.internal("batches").join(name) }
    }

    pub(crate) fn batches(&self) -> Vec<Batch> {
        files::names_in(&self.internal("batches")).iter().map(|name| self.batch(name)).collect()
    }
}

impl Batch {
    pub(crate) fn folder(&self) -> &Path {
        &self.folder
    }

    pub(crate) fn script(&self) -> PathBuf {
        self.folder.join("job.sh")
    }

    /// The file with what all the tasks share.
    pub(crate) fn plan(&self) -> PathBuf {
        self.folder.join("plan.json")
    }

    /// The file with a line of runs per task.
    pub(crate) fn tasks(&self) -> PathBuf {
        self.folder.join("tasks.jsonl")
    }

    /// The file name of a task's output. `task` is a number, or Slurm's pattern for one.
    pub(crate) fn output_name(task: impl std::fmt::Display) -> String {
        format!("task-{task}.out")
    }

    pub(crate) fn output(&self, task: usize) -> PathBuf {
        self.folder.join(Self::output_name(task))
    }

    pub(crate) fn submission_file(&self) -> PathBuf {
        self.folder.join("submission.json")
    }

    pub(crate) fn submission(&self) -> Option<Submission> {
        files::read_json(&self.submission_file())
    }

    pub(crate) fn note_submission(&self, submission: &Submission) -> Result {
        files::publish(&self.submission_file(), &files::to_json(submission))
    }

    /// The folder of the search that the tasks execute, and a run that tells that search from others there.
    pub(crate) fn search(&self) -> Option<(RunName, RunName)> {
        files::read_json(&self.folder.join("search.json"))
    }

    pub(crate) fn note_search(&self, search: &(RunName, RunName)) -> Result {
        files::publish(&self.folder.join("search.json"), &files::to_json(search))
    }

    /// The users who have submitted the batch's emitted script, as far as its tasks have noted them.
    pub(crate) fn users(&self) -> Vec<u32> {
        let names = files::names_in(&self.folder.join("users"));
        names.iter().filter_map(|name| name.parse().ok()).collect()
    }

    pub(crate) fn note_user(&self, user: u32) {
        let _ = std::fs::create_dir_all(self.folder.join(format!("users/{user}")));
    }

    /// The run whose failure has stopped the batch's launch, under `--fail-fast`.
    pub(crate) fn failed_run(&self) -> Option<RunName> {
        files::read_json(&self.folder.join("failed.json"))
    }

    /// Notes that `run` has failed, unless the batch is gone, or is yet to be written.
    pub(crate) fn note_failure(&self, run: &RunName) {
        if files::exists(&self.plan()) {
            let _ = files::publish(&self.folder.join("failed.json"), &files::to_json(run));
        }
    }

    /// Returns true for exactly one of all the processes that ask with the same `name`.
    pub(crate) fn is_first_at(&self, name: &str) -> bool {
        std::fs::create_dir(self.folder.join(name)).is_ok()
    }
}
