//! The two hidden commands that job scripts call. Neither needs a workspace or Cargo.

use super::flags::Global;
use crate::backup::uploader::Uploader;
use crate::error::{Error, Result};
use crate::model::listener::{Listener, Listeners};
use crate::model::screen::ProgressView;
use crate::model::summary::Summary;
use crate::notify::progress_file::ProgressFiles;
use crate::notify::slurm_task::{self, TaskReporter};
use crate::slurm::plan::BatchPlan;
use crate::slurm::task::SlurmTask;
use crate::store::Store;
use crate::terminal::Terminal;
use crate::terminal::progress::Progress;

#[derive(clap::Args)]
pub(super) struct Args {
    batch: String,
}

fn store(global: &Global) -> Result<Store> {
    global
        .output_dir
        .clone()
        .map(Store::at)
        .ok_or_else(|| Error::usage("`--output-dir` is missing"))
}

impl Args {
    /// `slurm-task`: executes one task of the batch, and returns the exit code.
    pub(super) fn task(self, global: &Global) -> Result<u8> {
        let store = store(global)?;
        let batch = store.batch(&self.batch);
        let plan = BatchPlan::read(&batch)?;
        let mut listeners: Vec<Box<dyn Listener>> = vec![
            Box::new(ProgressFiles::new(&store)),
            Box::new(TaskReporter::new(&store, &batch, &plan.reporting, &Terminal)),
        ];
        if let Some(settings) = &plan.reporting.backup {
            listeners.push(Box::new(Uploader::start(
                settings,
                plan.workspace.as_ref(),
                &store,
                &Terminal,
            )));
        }
        let task = SlurmTask::load(&store, &batch, &plan)?;
        let summary = Summary::new(task.own_runs(), 0);
        listeners.push(Box::new(
            Progress::new(
                &store,
                &summary,
                ProgressView {
                    to_run: task.own_runs(),
                    is_verbose: false,
                    keeps_stdout: false,
                    is_following: false,
                },
            )
            .without_output(),
        ));
        Ok(task.execute(Listeners::new(listeners, summary))?.exit_code())
    }

    /// `slurm-summary`: tells Slack how the batch's runs have ended.
    pub(super) fn summary(self, global: &Global) -> Result {
        let store = store(global)?;
        slurm_task::summarize(&store, &store.batch(&self.batch), &Terminal)
    }
}
