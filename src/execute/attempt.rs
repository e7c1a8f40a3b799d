//! One execution of a run. A scheduler's task goes through this same code as a local job.

use std::fs::{File, TryLockError};
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::capacity::Lease;
use super::command::command;
use super::context::Context;
use super::cores::Pinned;
use super::job::Job;
use super::prepare::{prepare, write};
use super::stopping::StopReason;
use super::supervisor::{Exit, LOOK_INTERVAL, Live, Start};
use crate::catalog::scheduler::Finish;
use crate::error::{Error, IoContext, Result, shown};
use crate::model::event::Event;
use crate::model::outcome::{End, Outcome, PeakMethod};
use crate::model::record::{Attempt, Record};
use crate::model::resolved::Dependencies;
use crate::model::state::State;
use crate::platform::{self, Invocation, Placement};
use crate::store::claim::{Claim, UNASKED};
use crate::store::files;
use crate::store::metrics::{self, Leftovers};
use crate::store::owner::log_is_held;
use crate::store::run_dir::RunDir;
use crate::text::{self, shell_word};

/// A run this long is flushed to disk before it counts as done; for shorter ones that would cost more than redoing them.
const DURABLE_FROM: Duration = Duration::from_secs(5);

/// Whoever only asks whether the log is locked holds its lock for a moment.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);

static CPU_MODEL: LazyLock<Option<String>> = LazyLock::new(platform::cpu_model);

pub(super) struct Execution<'a, 'launch> {
    pub(super) context: &'a Context<'launch>,
    pub(super) job: &'a Job,
    pub(super) lease: &'a Lease,
    pub(super) pinned: Option<&'a Pinned>,
    pub(super) dir: RunDir,
    pub(super) claim: &'a Claim<'a>,
    /// The fingerprint of the needed runs.
    pub(super) needs: Option<String>,
    pub(super) dependencies: Dependencies,
}

impl Execution<'_, '_> {
    /// Leaves the attempt's end in `record`, and on disk.
    pub(super) fn attempt(&self, record: &mut Record) -> Result {
        let context = self.context;
        let permit = context.descriptors.acquire();
        let log = self.open_log()?;
        let stored = prepare(context.store, self.job, record)?;
        let log_offset = log.metadata().cannot("read", &self.dir.log())?.len();
        let leftovers = if record.attempts.is_empty() {
            Leftovers::default()
        } else {
            Leftovers::find(&self.dir, &self.job.recipe.metrics)
        };
        let invocation = self.begin(record, log_offset, &leftovers)?;

        self.dir.write(record, record.attempts.len() > 1)?;
        context.notices.register(&record.id, &self.job.name);
        context.tell(Event::Started {
            name: self.job.name.clone(),
            attempt: record.attempts.len(),
            log_offset,
        });

        let resources = &self.lease.resources;
        let start = Start {
            run: &self.job.name,
            id: &record.id,
            invocation: &invocation,
            log: self.dir.log(),
            timeout: resources.timeout,
            wrapper: &self.job.recipe.wrapper,
            placement: Placement { cpus: self.cpus(), is_measured: resources.is_measured() },
        };
        let spawned = context.supervisor.spawn(start, &log);
        drop(log);
        if let Ok(live) = &spawned {
            self.claim.note_child(live.child);
        }
        drop(permit);
        let mut end = match spawned {
            Ok(live) => self.see_out(&live, log_offset).cannot("wait for", &invocation.program)?,
            Err(cause) => {
                let message = format!("cannot start {}: {cause}", invocation.program.display());
                End { wall_seconds: Some(0.0), ..End::new(Outcome::NotStarted, Some(message)) }
            }
        };
        end.time = Some(Timestamp::now());
        let is_durable = end.wall_seconds >= Some(DURABLE_FROM.as_secs_f64());
        let _permit = context.descriptors.acquire();
        self.conclude(record, end, &stored, &leftovers, is_durable)
    }

    fn cpus(&self) -> &[usize] {
        self.pinned.map_or(&[], |pinned| &pinned.cpus)
    }

    /// Returns when the program and all that it started have ended.
    fn see_out(&self, live: &Live, log_offset: u64) -> io::Result<End> {
        let (context, run, resources) = (self.context, &self.job.name, &self.lease.resources);
        if resources.is_measured() {
            context.memory.add(run, &live.tree, resources.memory);
        }
        let exit = context.supervisor.wait(run, live);
        let sampled = resources.is_measured().then(|| context.memory.remove(run));
        let has_succeeded = |exit: &Exit| {
            exit.stop.is_none()
                && exit.status.code().is_some_and(|code| self.job.recipe.is_success(code))
        };
        let permit = context.descriptors.acquire();
        // A daemon that a good run started, and that writes elsewhere, is meant to stay.
        let may_have_strays =
            !exit.as_ref().is_ok_and(has_succeeded) || log_is_held(&self.dir.log());
        drop(permit);
        context.supervisor.sweep(run, live, may_have_strays);
        let mut exit = exit?;
        let outside = (exit.stop.is_none() && context.job_name().is_some()).then(|| {
            let _permit = context.descriptors.acquire();
            let (log, has_succeeded) = (&self.dir.log(), has_succeeded(&exit));
            context.scheduler.outside_stop(&Finish {
                log,
                log_offset,
                is_step: live.is_step,
                has_succeeded,
            })
        });
        let outside = outside.flatten();
        if outside.as_ref().is_some_and(|stop| stop.is_of_job) {
            exit.stop = context.supervisor.raise_warning().map(StopReason::Signal);
        }

        let higher = sampled.filter(|sample| sample.bytes > exit.usage.peak_memory);
        let peak = higher.map_or(exit.usage.peak_memory, |sample| sample.bytes);
        let is_upper_bound = higher.is_none() && live.started.may_have_inherited(peak);
        // Whether a run keeps to its limit must not depend on when the samples fell.
        if !is_upper_bound && resources.memory.is_some_and(|limit| peak > limit) {
            exit.stop.get_or_insert(StopReason::OutOfMemory);
        }
        let method = match higher.filter(|sample| sample.processes > 1) {
            None => PeakMethod::Process,
            Some(sample) if sample.is_proportional => PeakMethod::TreePss,
            Some(_) => PeakMethod::TreeRss,
        };
        Ok(End {
            exit_code: exit.status.code(),
            signal: exit.status.signal(),
            wall_seconds: Some(exit.wall.as_micros() as f64 / 1e6),
            cpu_seconds: Some(exit.usage.cpu.as_micros() as f64 / 1e6),
            peak_memory_bytes: Some(peak),
            peak_memory_is_upper_bound: is_upper_bound,
            peak_memory_method: sampled.map(|_| method),
            ..outside
                .filter(|_| exit.stop.is_none())
                .map_or_else(|| self.ending(exit.status, exit.stop), |stop| stop.end)
        })
    }

    fn open_log(&self) -> Result<File> {
        let path = self.dir.log();
        let log = File::options().create(true).append(true).open(&path).cannot("open", &path)?;
        // The program inherits the lock, which shows that it lives even if we are killed.
        let start = Instant::now();
        while matches!(log.try_lock(), Err(TryLockError::WouldBlock)) {
            if start.elapsed() > LOCK_PATIENCE {
                return Err(Error::failure(format!("a process of an earlier attempt of {} still has its log open, so no other starts", self.job.name))
                    .help(format!("end it; `fuser {}` names it, on the host where it runs", shell_word(&shown(&path)))));
            }
            std::thread::sleep(LOOK_INTERVAL);
        }
        Ok(log)
    }

    /// Adds the attempt to the record, and makes its command.
    fn begin(
        &self,
        record: &mut Record,
        log_offset: u64,
        leftovers: &Leftovers,
    ) -> Result<Invocation> {
        let (job, task) = (self.job, self.context.task());
        let is_one_off = record.params != job.params;
        let params_file = self.dir.params_file(is_one_off);
        if is_one_off {
            write(&params_file, &files::to_json(&job.given(&job.params)), false)?;
        }
        let (words, invocation) = command(self.context, job, self.lease, record, &params_file)?;
        if !record.attempts.is_empty() {
            self.dir.take_error();
        }
        record.set_live(State::Running, task.map(|task| task.ticket.clone()));
        record.attempts.push(Attempt {
            started: Timestamp::now(),
            params: is_one_off.then(|| job.params.clone()),
            volatile: job.volatile.clone(),
            command: words,
            binary: job.program.hash().to_owned(),
            workers: self.lease.resources.workers,
            gpus: self.lease.gpus().map(str::to_owned),
            cpus: self.cpus().to_vec(),
            cpus_are_shared: self.pinned.is_some_and(|pinned| pinned.is_shared),
            limits: self.lease.resources.limits(),
            needs: self.needs.clone(),
            depends_on: Some(self.dependencies.clone()),
            vouched: None,
            host: platform::hostname().to_owned(),
            cpu_model: CPU_MODEL.clone(),
            kernel: Some(platform::kernel_release().to_owned()),
            cpu_governor: platform::cpu_governor(self.cpus()),
            slurm_job: self.context.job_name().cloned(),
            log_offset,
            inherited: leftovers.inherited(&self.dir),
            end: None,
            provenance: job.program.provenance(),
        });
        Ok(invocation)
    }

    fn ending(&self, status: ExitStatus, stop: Option<StopReason>) -> End {
        let end = |outcome, message: String| End::new(outcome, Some(message));
        match (stop, self.context.allocation) {
            (Some(StopReason::Timeout), _) => end(
                Outcome::Timeout,
                format!(
                    "timed out after {}",
                    humantime::format_duration(self.lease.resources.timeout.unwrap_or_default())
                ),
            ),
            (Some(StopReason::OutOfMemory), _) => end(
                Outcome::OutOfMemory,
                format!(
                    "ran out of memory at its limit of {}",
                    text::bytes(self.lease.resources.memory.unwrap_or_default())
                ),
            ),
            (Some(StopReason::Pruned), _) => {
                end(Outcome::Pruned, "pruned, since its trial lags".to_owned())
            }
            (Some(StopReason::Cancel), _) => End::cancelled(),
            (Some(StopReason::Signal(signal)), Some(allocation)) => allocation.ending(signal),
            (Some(StopReason::Signal(signal)), None) => end(
                Outcome::Interrupted,
                format!(
                    "stopped by {}",
                    signal_hook::low_level::signal_name(signal).unwrap_or("a signal")
                ),
            ),
            (None, _) if status.code().is_some_and(|code| self.job.recipe.is_success(code)) => {
                End::new(Outcome::Success, None)
            }
            (None, _) => End::new(
                if status.code().is_some() { Outcome::Exit } else { Outcome::Signal },
                self.dir.take_error(),
            ),
        }
    }

    fn conclude(
        &self,
        record: &mut Record,
        end: End,
        stored_params: &[u8],
        leftovers: &Leftovers,
        is_durable: bool,
    ) -> Result {
        // A program that empties its directory takes the claim with it, and may still have done its work.
        let reclaimed = if self.claim.is_held() { None } else { Some(self.reclaim(record)?) };
        write(&self.dir.params_file(false), stored_params, false)?;
        if let Some(attempt) = record.attempts.last_mut() {
            attempt.inherited = leftovers.inherited(&self.dir);
        }
        if is_durable {
            self.dir.sync()?;
        }
        if let Some(ticket) = record.ticket.as_mut().filter(|_| end.outcome == Outcome::Requeued) {
            ticket.is_pooled = self.context.task().is_some_and(|task| task.is_pooled);
        }
        record.finish(end);
        metrics::capture(&self.dir, record);
        self.dir.write(record, is_durable || record.attempts.len() > 1)?;
        drop(reclaimed);
        Ok(())
    }

    fn reclaim(&self, record: &Record) -> Result<Claim<'_>> {
        let is_same_place =
            self.dir.identity().is_some() && self.dir.identity() == self.claim.place();
        let claim = is_same_place
            .then(|| self.claim.slot().claim(&self.dir, UNASKED))
            .transpose()?
            .and_then(std::result::Result::ok);
        claim.filter(|_| self.dir.record().is_none_or(|stored| stored.id == record.id && stored.attempts.len() == record.attempts.len())).ok_or_else(|| {
            Error::failure(format!("{} was deleted or taken over while its program ran, so the result is not recorded", shown(self.dir.path()))).help("run it again")
        })
    }
}
