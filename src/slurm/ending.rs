//! Why a task ended without finishing its runs. Slurm soon forgets, and `sacct` is
//! often absent, but what Slurm printed into the task's output stays.

use signal_hook::consts::SIGKILL;

use super::batch::{BatchHeader, runs_by_task};
use super::client::job_info::JobInfo;
use crate::catalog::needs;
use crate::model::outcome::{End, Outcome};
use crate::model::record::{Attempt, Record, Ticket};
use crate::model::state::State;
use crate::store::run_dir::RunDir;
use crate::store::{Store, log};

/// The script prints this line first. A requeued task appends to its output, so what follows the
/// last such line belongs to the latest start.
pub(super) const SCRIPT_STARTS: &str = "cargo exp: the job script starts";
/// The tool prints this line once the `setup` lines have succeeded.
pub(crate) const TASK_STARTS: &str = "cargo exp: the task starts";
/// A task prints this line if it ends at the warning, because Slurm then prints no notice.
pub(super) const OUT_OF_TIME: &str = "cargo exp: the task ends before its time limit";

const OUT_OF_MEMORY: &str = "ran out of memory under Slurm";
const OUT_OF_SHARED_MEMORY: &str =
    "its Slurm task ran out of memory, perhaps through no fault of this run";

/// The exit code of a shell whose child was killed.
const KILLED_CHILD: i32 = 128 + SIGKILL;

/// Why Slurm ends a task.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Cause {
    TimeLimit,
    OutOfMemory,
    Preempted,
    Requeued,
    NodeFailure,
    Cancelled,
}

impl Cause {
    /// Finds the cause in Slurm's notices in `output`, or in the `state` that `squeue` shows.
    pub(super) fn find(output: &[String], state: Option<&str>) -> Option<Self> {
        const SIGNS: [(Cause, &str, &str); 6] = [
            (Cause::OutOfMemory, "Exceeded job memory limit", "OUT_OF_MEMORY"),
            (Cause::TimeLimit, "DUE TO TIME LIMIT", "TIMEOUT"),
            (Cause::Preempted, "DUE TO PREEMPTION", "PREEMPTED"),
            (Cause::Requeued, "DUE TO JOB REQUEUE", "REQUEUED"),
            (Cause::NodeFailure, "DUE TO NODE FAILURE", "NODE_FAIL"),
            (Cause::Cancelled, "CANCELLED AT", "CANCELLED"),
        ];
        let notices = || output.iter().filter(|line| line.contains("error: "));
        // These notices may stand alone, or before a notice that the job was cancelled.
        let of_memory = ["oom-kill event", "oom_kill event", "exceeded memory limit"];
        if notices().any(|line| of_memory.iter().any(|sign| line.contains(sign))) {
            return Some(Self::OutOfMemory);
        }
        SIGNS
            .into_iter()
            .find(|(_, notice, word)| {
                state == Some(word) || notices().any(|line| line.contains(notice))
            })
            .map(|(cause, ..)| cause)
    }

    /// Why Slurm is ending the start of a job that came after so many `restarts`, if it is.
    pub(super) fn of_job(info: &JobInfo, restarts: u32) -> Option<Self> {
        [
            (info.is_preempted, Self::Preempted),
            (info.is_out_of_time, Self::TimeLimit),
            (info.restarts > restarts, Self::Requeued),
            (!info.is_running, Self::Cancelled),
        ]
        .into_iter()
        .find_map(|(applies, cause)| applies.then_some(cause))
    }

    /// Whether the task did nothing wrong, and may go on elsewhere or later.
    pub(super) fn is_transient(self) -> bool {
        matches!(self, Self::TimeLimit | Self::Preempted | Self::Requeued | Self::NodeFailure)
    }

    /// How an attempt ends that is stopped for this cause.
    pub(super) fn end(self) -> End {
        let (outcome, message) = match self {
            Self::TimeLimit => (Outcome::Timeout, "timed out at Slurm's time limit"),
            Self::OutOfMemory => (Outcome::OutOfMemory, OUT_OF_MEMORY),
            Self::Preempted => (Outcome::Interrupted, "preempted by Slurm"),
            Self::Requeued => (Outcome::Interrupted, "requeued by Slurm"),
            Self::NodeFailure => (Outcome::Lost, "its node failed"),
            Self::Cancelled => (Outcome::Cancelled, "cancelled in Slurm"),
        };
        End::new(outcome, Some(message.to_owned()))
    }
}

/// The last lines that the task has printed since its latest start.
pub(crate) fn output(store: &Store, ticket: &Ticket) -> Vec<String> {
    let mut lines = log::tail(&store.batch(&ticket.batch).output(ticket.task), 0, 100);
    lines.split_off(lines.iter().rposition(|line| line == SCRIPT_STARTS).unwrap_or(0))
}

/// The end of a run that no task of its pool got to.
fn left_over() -> End {
    End::new(
        Outcome::Lost,
        Some("left over when its pool ended; the same command goes on".to_owned()),
    )
}

/// Whether no other run was executing in the task. Running out of memory can be a run's result, so
/// it is recorded only for a run that is known to have caused it.
fn had_task_to_itself(store: &Store, record: &Record, ticket: &Ticket) -> bool {
    let batch = store.batch(&ticket.batch);
    let workers = record.attempts.last().and_then(|attempt| attempt.workers).unwrap_or(1);
    let is_packed = || {
        runs_by_task(&batch)
            .is_ok_and(|mut tasks| tasks.nth(ticket.task).is_some_and(|runs| runs.len() > 1))
    };
    let was_suspect = record.attempts.iter().rev().skip(1).any(may_have_killed_task);
    let is_shared = |plan: BatchHeader| {
        plan.cpus / workers.max(1) > 1
            && !(plan.isolates_suspects && was_suspect)
            && (plan.is_pool || is_packed())
    };
    record.state != State::Queued && !BatchHeader::read(&batch).is_some_and(is_shared)
}

/// The end of a run that was one of several in a task that ran out of memory.
pub(super) fn out_of_shared_memory() -> End {
    End::new(Outcome::Interrupted, Some(OUT_OF_SHARED_MEMORY.to_owned()))
}

/// Whether a Slurm task died during this attempt, perhaps by the run's own doing.
pub(super) fn may_have_killed_task(attempt: &Attempt) -> bool {
    let is_kill = |end: &End| {
        end.outcome == Outcome::Lost
            || matches!(end.message.as_deref(), Some(OUT_OF_MEMORY | OUT_OF_SHARED_MEMORY))
    };
    attempt.slurm_job.is_some() && attempt.end.as_ref().is_none_or(is_kill)
}

/// How a run ended whose record says queued or running although its task is over. `state` is the
/// task's last one, if Slurm remembers it.
pub(super) fn explain(
    store: &Store,
    dir: &RunDir,
    record: &Record,
    ticket: &Ticket,
    state: Option<&str>,
) -> End {
    let end = end_of_task(store, dir, record, ticket, state);
    if end.outcome == Outcome::NotStarted {
        return end;
    }
    match store.batch(&ticket.batch).failed_run() {
        Some(failed) if record.state == State::Queued => End::new(
            Outcome::Cancelled,
            Some(format!("left out by `--fail-fast`, because {failed} failed")),
        ),
        _ if ticket.is_pooled => left_over(),
        _ => end,
    }
}

/// What the end of the ticket's task means for a run of it, by the task's output.
fn end_of_task(
    store: &Store,
    dir: &RunDir,
    record: &Record,
    ticket: &Ticket,
    state: Option<&str>,
) -> End {
    let output = output(store, ticket);
    if output.is_empty()
        && let Err(blocker) = needs::fingerprint(store, &dir.needs())
    {
        return End::blocked(blocker);
    }
    let was_warned = output.iter().any(|line| line == OUT_OF_TIME).then_some(Cause::TimeLimit);
    match Cause::find(&output, state).or(was_warned) {
        Some(Cause::TimeLimit) if record.state == State::Queued => {
            let message = "its Slurm task reached its time limit before the run could start";
            return End::new(Outcome::Interrupted, Some(message.to_owned()));
        }
        Some(Cause::OutOfMemory) if !had_task_to_itself(store, record, ticket) => {
            return out_of_shared_memory();
        }
        Some(cause) => return cause.end(),
        None => {}
    }
    let said: Vec<_> =
        output.iter().filter(|line| *line != SCRIPT_STARTS).map(String::as_str).collect();
    if record.state == State::Queued && !output.is_empty() && !said.contains(&TASK_STARTS)
        || output.is_empty() && state == Some("FAILED")
    {
        let last = said[said.len().saturating_sub(3)..].join("; ");
        return End::new(
            Outcome::NotStarted,
            Some(format!(
                "its job failed before the program started: {}",
                if last.is_empty() { "it printed nothing" } else { &last }
            )),
        );
    }
    let message = if output.is_empty() {
        "its Slurm job vanished, or was cancelled, before it started"
    } else {
        "its Slurm job vanished"
    };
    End::new(Outcome::Lost, Some(message.to_owned()))
}

/// Whether the last attempt ended by SIGKILL. A shell that outlives its program reports that by its
/// exit code.
pub(super) fn was_killed(record: &Record) -> bool {
    record.attempts.last().and_then(|attempt| attempt.end.as_ref()).is_some_and(|end| {
        matches!(
            (end.outcome, end.signal, end.exit_code),
            (Outcome::Signal, Some(SIGKILL), _) | (Outcome::Exit, _, Some(KILLED_CHILD))
        )
    })
}

/// Corrects a finished record if its program was killed for memory. That looks like any other kill
/// until Slurm adds its notice, at the end of the task.
pub(crate) fn refine(store: &Store, record: &mut Record) {
    let Some(end) = record.attempts.last().and_then(|attempt| attempt.end.as_ref()) else { return };
    let Some(ticket) =
        record.ticket.as_ref().filter(|_| record.state == State::Failed && was_killed(record))
    else {
        return;
    };
    if Cause::find(&output(store, ticket), None) != Some(Cause::OutOfMemory) {
        return;
    }
    if !had_task_to_itself(store, record, ticket) {
        record.reason = out_of_shared_memory().message;
        return;
    }
    let End { outcome, message, .. } = Cause::OutOfMemory.end();
    let end = End { outcome, message, ..end.clone() };
    if let Some(attempt) = record.attempts.last_mut() {
        attempt.end = None;
    }
    record.finish(end);
}

#[cfg(test)]
mod tests {
    use super::{Cause, JobInfo};

    #[test]
    fn a_running_job_has_no_cause_until_slurm_shows_one() {
        let running = include_str!("../../fixtures/slurm-output/scontrol-job.txt");
        let cause =
            |from, to| Cause::of_job(&JobInfo::parse(&running.replace(from, to), "6").unwrap(), 0);
        assert!(cause("RUNNING", "SUSPENDED").is_none());
        assert!(cause("Reason=None", "Reason=TimeLimit") == Some(Cause::TimeLimit));
        assert!(cause("Restarts=0", "Restarts=1") == Some(Cause::Requeued));
        assert!(cause("RUNNING", "COMPLETING") == Some(Cause::Cancelled));
        let ended = running.replace("JobId=6", "JobId=7").replace("RUNNING", "FAILED");
        assert!(JobInfo::parse(&format!("{ended}\n{running}"), "6").unwrap().is_running);
    }

    #[test]
    fn memory_notices_of_old_and_new_slurm_are_known() {
        for notice in [
            "slurmstepd: error: Detected 1 oom-kill event(s) in StepId=7.batch.",
            "slurmstepd: error: Detected 1 oom_kill event in StepId=7.batch.",
            "slurmstepd-n1: error: StepId=5.batch exceeded memory limit (351121408 > 104857600), being killed",
        ] {
            assert!(Cause::find(&[notice.to_owned()], Some("FAILED")) == Some(Cause::OutOfMemory));
        }
        assert!(Cause::find(&["my program says CANCELLED AT noon".to_owned()], None).is_none());
    }
}
