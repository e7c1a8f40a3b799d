//! How to execute, as the flags say.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::manifest::jobs::Jobs;
use crate::manifest::settings::Settings;
use crate::manifest::slurm::Slurm;
use crate::model::resources::Resources;
use crate::model::screen::ProgressView;

#[derive(Clone, Default)]
pub(crate) struct LaunchOptions {
    pub(crate) jobs: Option<Jobs>,
    pub(crate) resources: Resources,
    pub(crate) fail_fast: bool,
    pub(crate) allow_dirty: bool,
    pub(crate) dry_run: bool,
    pub(crate) verbosity: u8,
    pub(crate) use_slurm: Option<bool>,
    pub(crate) slurm: Slurm,
    pub(crate) wait: bool,
    pub(crate) emit: Option<PathBuf>,
    /// Standard output is for the caller's own data, so a run's output goes elsewhere.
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
