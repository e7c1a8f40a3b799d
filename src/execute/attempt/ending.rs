//! Waiting for an attempt's program, and deciding how the attempt ended.

use std::os::unix::process::ExitStatusExt;
use std::time::SystemTime;

use super::Execution;
use super::usage::{MeasuredUsage, seconds};
use crate::catalog::scheduler::FinishedProgram;
use crate::execute::stopping::StopReason;
use crate::execute::supervisor::{LiveProgram, ProgramExit};
use crate::model::outcome::{End, Outcome};
use crate::model::record::Attempt;
use crate::store::owner::log_is_held;
use crate::{platform, text};

impl Execution<'_, '_> {
    /// Blocks until the program and all that it started have ended.
    pub(super) fn await_end(&self, mut live: LiveProgram, attempt: &mut Attempt) -> End {
        let (context, run, resources) = (self.context, &self.job.name, &self.lease.resources);
        if resources.is_measured() {
            let age = platform::now().saturating_sub(live.child.started_at());
            context.memory.add(run, &live.tree, SystemTime::now() - age, resources.memory);
        }
        let exit = context.supervisor.wait(run, &mut live);
        let sampled = resources.is_measured().then(|| context.memory.remove(run));
        let has_succeeded = exit.as_ref().is_ok_and(|exit| self.has_succeeded(exit));
        if !has_succeeded || self.has_left_processes(&live) {
            context.supervisor.stop_leftovers(run, &live);
        }
        let is_step = live.is_step;
        // Of a step, the kernel has counted only `srun`. The program is the scheduler's child.
        let counted = context.supervisor.finish(run, live).ok().filter(|_| !is_step);
        let mut exit = match exit {
            Ok(exit) => exit,
            Err(cause) => {
                return End::new(Outcome::Lost, Some(format!("cannot wait for it: {cause}")));
            }
        };
        attempt.oversubscribed = exit.oversubscribed;

        let finish = FinishedProgram {
            log: &self.dir.log(),
            log_offset: attempt.log_offset,
            is_step,
            has_succeeded,
        };
        let by_scheduler = self.ask_scheduler(&finish, &mut exit);
        let usage = MeasuredUsage::new(counted.as_ref(), sampled);
        // Whether a run keeps to its limit must not depend on when the samples fell.
        if resources.memory.is_some_and(|limit| usage.exceeds(limit)) {
            exit.stop.get_or_insert(StopReason::OutOfMemory);
        }
        let end = match exit.stop {
            Some(reason) => self.end_by_stop(reason),
            None => by_scheduler.unwrap_or_else(|| self.end_by_status(&exit)),
        };
        usage.add_to(End {
            exit_code: exit.status.code(),
            signal: exit.status.signal(),
            wall_seconds: Some(seconds(exit.wall)),
            ..end
        })
    }

    fn has_succeeded(&self, exit: &ProgramExit) -> bool {
        exit.stop.is_none()
            && exit.status.code().is_some_and(|code| self.job.recipe.is_success(code))
    }

    /// Returns whether a successful program has left processes in its group or on its log. A daemon
    /// that has left the group and writes elsewhere is meant to stay.
    fn has_left_processes(&self, live: &LiveProgram) -> bool {
        if !live.child.may_have_orphans() {
            return false;
        }
        let _permit = self.context.descriptors.acquire();
        live.process.group_is_alive() || log_is_held(&self.dir.log())
    }

    /// Returns the attempt's end if the scheduler stopped the program without telling the launcher.
    /// If the whole job is ending, the launcher stops too, which is then noted in `exit`.
    fn ask_scheduler(&self, finish: &FinishedProgram<'_>, exit: &mut ProgramExit) -> Option<End> {
        if exit.stop.is_some() || self.context.job_name().is_none() {
            return None;
        }
        let _permit = self.context.descriptors.acquire();
        let stop = self.context.scheduler.outside_stop(finish)?;
        if stop.is_of_job {
            exit.stop = self.context.supervisor.raise_warning().map(StopReason::Signal);
        }
        Some(stop.end)
    }

    fn end_by_stop(&self, reason: StopReason) -> End {
        let resources = &self.lease.resources;
        let (outcome, message) = match (reason, self.context.allocation) {
            (StopReason::Cancel, _) => return End::cancelled(),
            (StopReason::Signal(signal), Some(allocation)) => return allocation.ending(signal),
            (StopReason::Signal(signal), None) => {
                let name = signal_hook::low_level::signal_name(signal).unwrap_or("a signal");
                (Outcome::Interrupted, format!("stopped by {name}"))
            }
            (StopReason::Timeout, _) => {
                let limit = humantime::format_duration(resources.timeout.unwrap_or_default());
                (Outcome::Timeout, format!("timed out after {limit}"))
            }
            (StopReason::OutOfMemory, _) => {
                let limit = text::bytes(resources.memory.unwrap_or_default());
                (Outcome::OutOfMemory, format!("ran out of memory at its limit of {limit}"))
            }
            (StopReason::Pruned, _) => (Outcome::Pruned, "pruned, since its trial lags".to_owned()),
        };
        End::new(outcome, Some(message))
    }

    fn end_by_status(&self, exit: &ProgramExit) -> End {
        if self.has_succeeded(exit) {
            return End::new(Outcome::Success, None);
        }
        let outcome = if exit.status.code().is_some() { Outcome::Exit } else { Outcome::Signal };
        End::new(outcome, self.dir.take_error())
    }
}
