//! Running on a Slurm cluster.
//!
//! Queued work must survive edits and upgrades, and nothing of ours stays on the login node to
//! steer it. So `submit` freezes the jobs into batches, one per job array, and each task of an
//! array starts a frozen copy of this tool, which `task` drives. `plan` is what the two sides pass
//! through the output folder. Later commands learn how the work stands from the runs' records,
//! from `queue`, which asks Slurm, and from `ending`, which reads a task's output. Only `client`
//! calls Slurm's commands.

pub(crate) mod batch;
pub(crate) mod cancel;
pub(crate) mod client;
pub(crate) mod ending;
pub(crate) mod fail_fast;
pub(crate) mod follow;
mod host_job;
mod naming;
pub(crate) mod plan;
pub(crate) mod queue;
pub(crate) mod searches;
mod steps;
pub(crate) mod submit;
pub(crate) mod task;
