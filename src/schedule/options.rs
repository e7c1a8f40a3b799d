//! The options of a launch, which `run`, `resume` and `reproduce` share.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::execute::options::ExecutionOptions;
use crate::manifest::jobs::Jobs;
use crate::manifest::settings::Settings;
use crate::manifest::slurm::Slurm;
use crate::model::resources::Resources;
use crate::model::screen::ProgressView;

// Clap fills this struct itself, so the comment of a field that is a flag is that flag's help.
#[derive(Clone, Default, clap::Args)]
pub(crate) struct LaunchOptions {
    /// How many runs execute at once, or if negative how many CPUs stay free; on Slurm, how many tasks [default: 1; on Slurm, no limit]
    #[arg(short, long, value_name = "N", allow_negative_numbers = true, value_parser = Jobs::parse, display_order = 0)]
    pub(crate) jobs: Option<Jobs>,
    #[command(flatten)]
    pub(crate) execution: ExecutionOptions,
    /// Run with uncommitted changes in spite of `require-clean`
    #[arg(long)]
    pub(crate) allow_dirty: bool,
    /// Build, and say what would run and why; on Slurm, print the scripts
    #[arg(short = 'n', long)]
    pub(crate) dry_run: bool,
    /// Follow the jobs to their end; Ctrl-C stops only the following
    #[arg(long, conflicts_with = "emit", help_heading = "Slurm")]
    pub(crate) wait: bool,
    /// Write scripts for sbatch into DIR, and submit nothing
    #[arg(long, value_name = "DIR", help_heading = "Slurm")]
    pub(crate) emit: Option<PathBuf>,
    #[command(flatten)]
    pub(crate) slurm: Slurm,
    /// What the flags give each run.
    #[arg(skip)]
    pub(crate) resources: Resources,
    /// Whether to go to Slurm, if a flag says. Otherwise `use-slurm` decides.
    #[arg(skip)]
    pub(crate) use_slurm: Option<bool>,
    #[arg(skip)]
    pub(crate) verbosity: u8,
    /// Standard output is for the caller's own data, so a run's output goes elsewhere.
    #[arg(skip)]
    pub(crate) keeps_stdout: bool,
}

impl LaunchOptions {
    /// The `slurm` table with the flags laid over it, if runs with these settings go to Slurm.
    pub(super) fn slurm_for(&self, settings: &Settings) -> Option<Slurm> {
        if !self.use_slurm.unwrap_or(settings.use_slurm) {
            return None;
        }
        let mut slurm = settings.slurm.clone();
        slurm.overlay(&self.slurm);
        // What a flag asks for each run also decides what its task asks of Slurm, unless that is shared.
        if slurm.pack.is_none_or(|pack| pack == 1) && slurm.pool.is_none() {
            if let Some(gpus) = self.resources.gpus.filter(|_| self.slurm.gpus.is_none()) {
                let kind = slurm.gpus.as_ref().and_then(|gpus| gpus.rsplit_once(':'));
                let kind = kind.map(|(kind, _)| format!("{kind}:")).unwrap_or_default();
                slurm.gpus = Some(format!("{kind}{:.0}", gpus.ceil()));
            }
            slurm.cpus = self.slurm.cpus.or(self.resources.workers).or(slurm.cpus);
        }
        Some(slurm)
    }

    /// Fails if Slurm flags were given without `--slurm` or `--no-slurm`. It is for launches that submit nothing.
    pub(super) fn refuse_unused_slurm_flags(&self) -> Result {
        if self.use_slurm.is_none() && (self.slurm != Slurm::default() || self.wait) {
            return Err(Error::usage(
                "Slurm flags were given, but the runs would execute on this machine",
            )
            .help("add `--slurm`, or `--no-slurm` to ignore them"));
        }
        Ok(())
    }

    /// Fails if a flag cannot hold for scripts that the user submits.
    pub(super) fn refuse_what_emit_cannot_do(&self) -> Result {
        if self.emit.is_some() && self.execution.fail_fast {
            return Err(Error::usage(
                "`--fail-fast` cannot be used with `--emit`: the scripts may be submitted separately and again, so they have no one launch to stop",
            )
            .help("submit with `--slurm`, or leave out `--fail-fast`"));
        }
        Ok(())
    }

    /// How many tasks Slurm may run at once.
    pub(super) fn tasks_at_once(&self) -> Result<Option<usize>> {
        match self.jobs {
            None => Ok(None),
            Some(Jobs::Exactly(tasks)) => Ok(Some(tasks)),
            Some(Jobs::AllCpusBut(_)) => Err(Error::usage(
                "a negative `-j` counts this machine's CPUs, but the runs go to Slurm",
            )
            .help("give the number of tasks to run at once, or leave it out")),
        }
    }

    pub(super) fn view(&self, to_run: usize) -> ProgressView {
        ProgressView {
            to_run,
            is_verbose: self.verbosity > 0,
            keeps_stdout: self.keeps_stdout,
            is_following: false,
        }
    }
}
