//! The Slurm job that this process runs in, as its variables and `scontrol` describe it.

use std::path::Path;

use super::client::commands;
use super::ending::Cause;
use crate::catalog::scheduler::{FinishedProgram, HostJobInfo, OutsideStop};
use crate::model::outcome::{End, Outcome};
use crate::store::log;
use crate::store::owner::HostJobId;

pub(super) const STEP_LAUNCHER: &str = "srun";

pub(super) fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// Whether the job asks for one process on one node, unlike that of an MPI program.
pub(super) fn is_single_process() -> bool {
    ["SLURM_NTASKS", "SLURM_JOB_NUM_NODES"]
        .into_iter()
        .all(|name| variable(name).is_none_or(|count| count == "1"))
}

/// How often the job has been requeued before this start.
pub(super) fn restarts() -> u32 {
    variable("SLURM_RESTART_COUNT").and_then(|count| count.parse().ok()).unwrap_or(0)
}

/// Describes the job, or returns `None` outside one. Its time left is asked for only if `wants_time`.
pub(super) fn find(wants_time: bool) -> Option<HostJobInfo> {
    let id = variable("SLURM_JOB_ID")?;
    // A terminal multiplexer keeps the variables of a job long after it. In a container Slurm cannot be asked.
    if commands::job_info(&id).is_ok_and(|info| !info.is_some_and(|info| info.is_running)) {
        return None;
    }
    // The shell of `salloc` may be on the login node, where the job neither limits nor ends it.
    let is_on_node = variable("SLURMD_NODENAME").is_some();
    let of_step = variable("SLURM_STEP_ID").and_then(|_| variable("SLURM_CPUS_PER_TASK"));
    let cpus = of_step.or_else(|| variable("SLURM_CPUS_ON_NODE")).filter(|_| is_on_node);
    let name = variable("SLURM_ARRAY_JOB_ID")
        .zip(variable("SLURM_ARRAY_TASK_ID"))
        .map_or_else(|| id.clone(), |(array, task)| format!("{array}_{task}"));
    Some(HostJobInfo {
        cpus: cpus.and_then(|cpus| cpus.parse().ok()),
        time_left: wants_time.then(|| commands::time_left(&name)).flatten(),
        sizes_steps: is_on_node && is_single_process() && variable("SLURM_STEP_ID").is_none(),
        step_launcher: STEP_LAUNCHER,
        name,
        host: is_on_node.then(|| HostJobId {
            id,
            restarts: restarts(),
            user: crate::platform::user_id(),
            cluster: variable("SLURM_CLUSTER_NAME"),
        }),
    })
}

/// Finds out whether a program ended because Slurm told it to.
///
/// When a preemption's grace time begins, and on `scancel --signal`, Slurm signals the steps and not
/// the script. `srun` then passes on the program's exit code, and only a notice in the log tells.
pub(super) fn outside_stop(finish: &FinishedProgram<'_>) -> Option<OutsideStop> {
    let job = variable("SLURM_JOB_ID")?;
    let notice = step_notice(finish.log, finish.log_offset);
    if notice.is_none() && !finish.is_step {
        return None;
    }
    let info = commands::job_info(&job).ok().flatten();
    if let Some(cause) = info.and_then(|info| Cause::of_job(&info, restarts())) {
        let end = End::new(Outcome::Interrupted, cause.end().message);
        return Some(OutsideStop { end, is_of_job: true });
    }
    // A program may end steps of its own, and a process that fails has Slurm end the rest of its step.
    let cause = Cause::find(&[notice?], None).filter(|_| finish.is_step && finish.has_succeeded)?;
    Some(OutsideStop { end: cause.end(), is_of_job: false })
}

/// The last notice of a stopped step that Slurm wrote to `log` after `offset`.
fn step_notice(log: &Path, offset: u64) -> Option<String> {
    let mut notice = None;
    let _ = log::for_each_line(log, offset, |line| {
        if line.ends_with(b" ***") {
            let line = String::from_utf8_lossy(line);
            if line.contains("error: *** STEP ") {
                notice = Some(line.into_owned());
            }
        }
    });
    notice
}
