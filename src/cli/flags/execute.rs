//! The flags that say how runs are executed. Most are fields of `LaunchOptions`; those here need
//! interpreting first.

use std::time::Duration;

use clap::Args;

use super::Global;
use crate::error::{Place, Result};
pub(super) use crate::manifest::slurm::positive;
use crate::manifest::{resources, slurm};
use crate::model::resources::Resources;
use crate::schedule::options::LaunchOptions;

#[derive(Args)]
#[command(next_help_heading = "Execution")]
pub(crate) struct Execute {
    /// How many threads each run may use; on Slurm, also its CPUs
    #[arg(short, long, value_name = "N", value_parser = positive::<u32>)]
    workers: Option<u32>,
    /// GPUs for each run: a number, a share such as 0.5, or on Slurm TYPE:N
    #[arg(long, value_name = "N")]
    gpus: Option<String>,
    /// Stop an attempt after this long, such as 90s or 2h
    #[arg(long, value_name = "TIME", value_parser = resources::parse_timeout)]
    timeout: Option<Duration>,
    /// Stop an attempt whose processes hold more memory than this, such as 4G
    #[arg(long, value_name = "SIZE", value_parser = resources::parse_size)]
    memory: Option<u64>,
    /// Give each run as many physical cores to itself as it has workers
    #[arg(long)]
    pin: bool,
    /// Try a run that fails or times out up to N more times
    #[arg(long, value_name = "N")]
    retries: Option<u32>,
    /// Submit to Slurm and return
    #[arg(long, overrides_with = "no_slurm", help_heading = "Slurm")]
    slurm: bool,
    /// Execute here in spite of `use-slurm`
    #[arg(long, conflicts_with = "emit", help_heading = "Slurm")]
    no_slurm: bool,
    #[command(flatten)]
    options: LaunchOptions,
}

impl Execute {
    /// Completes the launch options by the flags of this file.
    pub(crate) fn options(self, global: &Global) -> Result<LaunchOptions> {
        let invalid = |message: String| Place::named("`--gpus`").error(message);
        let typed_gpus = self
            .gpus
            .as_deref()
            .filter(|gpus| gpus.contains(':'))
            .map(slurm::parse_gpus)
            .transpose()
            .map_err(invalid)?;
        let gpus = self
            .gpus
            .as_deref()
            .and_then(|gpus| gpus.rsplit(':').next())
            .map(resources::parse_gpus)
            .transpose()
            .map_err(invalid)?;
        let resources = Resources {
            workers: self.workers,
            gpus,
            timeout: self.timeout,
            retries: self.retries,
            memory: self.memory,
            pin: self.pin.then_some(true),
            ..Resources::default()
        };
        let use_slurm = (self.slurm || self.options.emit.is_some())
            .then_some(true)
            .or(self.no_slurm.then_some(false));
        let mut options =
            LaunchOptions { resources, use_slurm, verbosity: global.verbose, ..self.options };
        options.slurm.gpus = typed_gpus;
        Ok(options)
    }
}
