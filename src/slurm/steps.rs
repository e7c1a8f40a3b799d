//! What `srun` must be told, so that a step gets its run's share of the task.

use std::path::Path;

use super::host_job::STEP_LAUNCHER;
use crate::execute::allocation::{Share, StepSetup};

/// `is_shared` tells that several runs execute in the task at once.
pub(super) fn setup(share: &Share<'_>, is_shared: bool) -> StepSetup {
    let is_launcher = |word: &String| Path::new(word).ends_with(STEP_LAUNCHER);
    let options = share.wrapper.iter().position(is_launcher).map(|at| &share.wrapper[at + 1..]);
    let has = |starts: &[&str]| {
        options.into_iter().flatten().any(|word| starts.iter().any(|start| word.starts_with(start)))
    };
    let is_divided = is_shared && has(&["--exact", "--exclusive"]);
    let mut setup = StepSetup::default();
    // Slurm 22.05 does not hand `--cpus-per-task` on.
    let cpus = if is_divided {
        Some(share.workers.to_string())
    } else {
        std::env::var("SLURM_CPUS_PER_TASK").ok()
    };
    if std::env::var_os("SRUN_CPUS_PER_TASK").is_none() && !has(&["-n", "--ntasks"]) {
        setup.variables.extend(cpus.map(|cpus| ("SRUN_CPUS_PER_TASK", cpus)));
    }
    if is_shared && options.is_some() && !is_divided {
        // Otherwise the first step takes all the CPUs, memory and GPUs, and the others wait for it.
        setup.variables.push(("SLURM_OVERLAP", "1".to_owned()));
        // Slurm then names all the task's GPUs to each.
        if let Some(devices) = share.gpus {
            setup.prefix = vec!["env".to_owned(), format!("CUDA_VISIBLE_DEVICES={devices}")];
        }
    }
    setup
}
