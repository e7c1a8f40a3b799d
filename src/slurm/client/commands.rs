//! Every call of a Slurm command.

use std::ffi::OsString;
use std::io::{self, BufRead, BufReader};
use std::path::Path;
use std::time::Duration;

use super::answers::QueuedJob;
use super::job_info::{self, JobInfo};
use super::listing::{JobListing, SQUEUE_FORMAT};
use super::{answers, variables};
use crate::error::{Error, Result};
use crate::manifest::slurm::parse_seconds;
use crate::platform;

/// A command that inherits our variables, except those for which `is_dropped` holds.
fn command(
    program: &str,
    args: impl IntoIterator<Item = OsString>,
    is_dropped: impl Fn(&str) -> bool,
) -> duct::Expression {
    let dropped = std::env::vars_os().filter(|(name, _)| is_dropped(&name.to_string_lossy()));
    dropped
        .fold(platform::command(program, args), |command, (name, _)| command.env_remove(name))
        .stdin_null()
        .unchecked()
}

/// Runs `program` for `cluster`, or else for the local one, and returns what it printed.
fn call(cluster: Option<&str>, program: &str, args: &[&str]) -> io::Result<String> {
    let cluster = cluster.map(|cluster| format!("--clusters={cluster}"));
    let args = cluster.as_deref().into_iter().chain(args.iter().copied()).map(OsString::from);
    let output = command(program, args, variables::shapes_queries)
        .stdout_capture()
        .stderr_capture()
        .run()?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into_owned());
    }
    Err(io::Error::other(String::from_utf8_lossy(&output.stderr).trim().replace('\n', "; ")))
}

pub(crate) fn require_sbatch() -> Result {
    if platform::find_on_path("sbatch").is_some() {
        return Ok(());
    }
    Err(Error::failure("`sbatch` is not on the PATH, so nothing can be submitted from this machine")
        .help("go to the cluster's login node, or run here with `--no-slurm`; `--dry-run` and `--emit DIR` work anywhere"))
}

pub(crate) fn config(cluster: Option<&str>) -> io::Result<String> {
    call(cluster, "scontrol", &["show", "config"])
}

/// The most tasks in one array; 0 if the cluster has no arrays.
pub(crate) fn array_limit(cluster: Option<&str>) -> usize {
    answers::array_limit(&config(cluster).unwrap_or_default())
}

/// The time limit that a job gets if it names none, in Slurm's notation.
pub(crate) fn default_time(cluster: Option<&str>, partition: Option<&str>) -> Option<String> {
    let listing = call(cluster, "sinfo", &["--noheader", "--all", "--format=%P|%L|%l"]).ok()?;
    answers::default_time(&listing, partition)
}

/// All jobs of `users`. It asks by user, because `squeue` fails on a job id that it has forgotten.
pub(crate) fn list_jobs(
    cluster: Option<&str>,
    users: impl IntoIterator<Item = u32>,
) -> io::Result<JobListing> {
    let users: Vec<_> = users.into_iter().map(|user| user.to_string()).collect();
    let users = format!("--user={}", users.join(","));
    let args = ["--noheader", "--array", "--all", "--states=all", SQUEUE_FORMAT, &users];
    call(cluster, "squeue", &args).map(|printed| JobListing::parse(&printed))
}

/// Describes `job`, or returns `None` if Slurm knows no such job.
pub(crate) fn job_info(job: &str) -> io::Result<Option<JobInfo>> {
    match call(None, "scontrol", &["show", "job", job]) {
        Ok(printed) => JobInfo::parse(&printed, job)
            .map(Some)
            .ok_or_else(|| io::Error::other("scontrol showed no job")),
        Err(error) if error.to_string().contains("Invalid job id") => Ok(None),
        Err(error) => Err(error),
    }
}

/// How many hardware threads each core of `node` has.
pub(crate) fn threads_per_core(node: &str) -> Option<u32> {
    let printed = call(None, "scontrol", &["show", "node", node]).ok()?;
    job_info::field(&printed, "ThreadsPerCore")?.parse().ok()
}

/// The time until `job` reaches its limit, or `None` if it has none or Slurm does not say.
pub(crate) fn time_left(job: &str) -> Option<Duration> {
    let args = ["--noheader", "--array", "--format=%L", &format!("--jobs={job}")];
    let printed = call(None, "squeue", &args).ok()?;
    parse_seconds(printed.lines().next()?.trim()).map(Duration::from_secs)
}

pub(crate) fn requeue(job: &str) -> io::Result<()> {
    call(None, "scontrol", &["requeue", job]).map(drop)
}

pub(crate) fn cancel(cluster: Option<&str>, jobs: &[String]) -> io::Result<()> {
    let args: Vec<_> = ["--quiet"].into_iter().chain(jobs.iter().map(String::as_str)).collect();
    call(cluster, "scancel", &args).map(drop)
}

/// Cancels the tasks of `job` that have not started.
pub(crate) fn cancel_pending(cluster: Option<&str>, job: &str) -> io::Result<()> {
    call(cluster, "scancel", &["--quiet", "--state=PENDING", job]).map(drop)
}

/// Sends TERM to the steps of `job`. Without `--batch`, `scancel` spares the job's script.
pub(crate) fn terminate_steps(job: &str) -> io::Result<()> {
    call(None, "scancel", &["--signal=TERM", job]).map(drop)
}

/// Submits `script`, and returns the job. An error holds Slurm's reason.
/// `directives` name the options that the script sets.
pub(crate) fn sbatch(
    script: &Path,
    directives: &[&str],
    options: &[String],
) -> io::Result<QueuedJob> {
    let is_in_job = std::env::var_os("SLURM_JOB_ID").is_some();
    let args = std::iter::once("--parsable".into())
        .chain(options.iter().map(OsString::from))
        .chain([script.into()]);
    // The streams are swapped, because it is the complaints that must be read as they come.
    let handle =
        command("sbatch", args, |name| variables::spoils_submission(name, directives, is_in_job))
            .stdout_stderr_swap()
            .stderr_capture()
            .reader()?;
    let mut complaints = Vec::new();
    for line in BufReader::new(&handle).split(b'\n') {
        let line = String::from_utf8_lossy(&line?).into_owned();
        // With a full queue, `sbatch` would try again for minutes.
        match line.split_once(", sleeping and retrying") {
            Some((complaint, _)) => {
                handle.kill()?;
                complaints.push(complaint.to_owned());
            }
            None => complaints.push(line),
        }
    }
    let output = handle.try_wait()?.ok_or_else(|| io::Error::other("sbatch did not end"))?;
    answers::queued_job(&String::from_utf8_lossy(&output.stderr)).ok_or_else(|| {
        io::Error::other(if complaints.is_empty() {
            format!("sbatch gave no job id ({})", output.status)
        } else {
            complaints.join("; ")
        })
    })
}
