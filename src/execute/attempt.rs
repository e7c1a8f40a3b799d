//! One execution of a run: writing its record, starting its program and recording its end.
//!
//! A scheduler's task goes through this same code as a local job.

mod ending;
mod usage;

use std::fs::{File, TryLockError};
use std::io;
use std::sync::{LazyLock, Once};
use std::time::{Duration, Instant};

use jiff::Timestamp;

use super::capacity::Lease;
use super::command::command;
use super::context::LaunchContext;
use super::cores::Pinned;
use super::job::Job;
use super::prepare::{prepare, write};
use super::supervisor::{LiveProgram, SUPERVISION_INTERVAL, SpawnRequest};
use crate::error::{Error, IoContext, Result, shown};
use crate::model::event::Event;
use crate::model::outcome::{End, Outcome};
use crate::model::record::{Attempt, Record};
use crate::model::resolved::Dependencies;
use crate::model::state::State;
use crate::platform::{self, Invocation};
use crate::store::claim::{Claim, UNASKED};
use crate::store::files;
use crate::store::metrics::{self, Leftovers};
use crate::store::run_dir::RunDir;
use crate::text::shell_word;

/// A run this long is flushed to disk before it counts as done. For shorter ones, that would cost
/// more than redoing them.
const DURABLE_FROM: Duration = Duration::from_secs(5);

/// How long to wait for the log's lock, which a process that merely tests it holds for a moment.
const LOCK_PATIENCE: Duration = Duration::from_secs(2);

const NO_REAPER: &str = "no helper process could be started, so workers that a program does not \
    wait for are not counted, and a small program may get no peak memory; raise `ulimit -n` and \
    `ulimit -u`, and if you launch from the library, put this version's `cargo-exp` on the PATH";

static CPU_MODEL: LazyLock<Option<String>> = LazyLock::new(platform::cpu_model);

/// A job that has been admitted, with all that it holds while it executes.
pub(super) struct Execution<'a, 'launch> {
    pub(super) context: &'a LaunchContext<'launch>,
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
    /// Executes the run once, and leaves the attempt's end in `record` and on disk.
    pub(super) fn attempt(&self, record: &mut Record) -> Result {
        let context = self.context;
        let permit = context.descriptors.acquire();
        let log = self.open_log()?;
        let stored_params = prepare(context.store, self.job, record)?;
        let log_offset = log.metadata().cannot("read", &self.dir.log())?.len();
        let leftovers = if record.attempts.is_empty() {
            Leftovers::default()
        } else {
            Leftovers::find(&self.dir, &self.job.recipe.metrics)
        };
        let invocation = self.begin(record, log_offset, &leftovers)?;
        let number = record.attempts.len();

        self.dir.write(record, number > 1)?;
        context.notices.register(&record.id, &self.job.name);
        context.tell(Event::Started { name: self.job.name.clone(), attempt: number, log_offset });
        let started = self.start(&record.id, &invocation, log);
        drop(permit);

        let mut end = match started {
            Ok(live) => self.await_end(live, &mut record.attempts[number - 1]),
            Err(cause) => {
                let message = format!("cannot start {}: {cause}", invocation.program.display());
                End { wall_seconds: Some(0.0), ..End::new(Outcome::NotStarted, Some(message)) }
            }
        };
        end.time = Some(Timestamp::now());
        let _permit = context.descriptors.acquire();
        self.record_end(record, end, &stored_params, &leftovers)
    }

    fn cpus(&self) -> &[usize] {
        self.pinned.map_or(&[], |pinned| &pinned.cpus)
    }

    /// Starts the program and names it in the claim. Only the program then holds the `log`'s lock.
    fn start(&self, id: &str, invocation: &Invocation, log: File) -> io::Result<LiveProgram> {
        let resources = &self.lease.resources;
        let request = SpawnRequest {
            run: &self.job.name,
            id,
            invocation,
            log: self.dir.log(),
            timeout: resources.timeout,
            workers: resources.workers.unwrap_or(1),
            wrapper: &self.job.recipe.wrapper,
        };
        let live = self.context.supervisor.spawn(request, &log)?;
        drop(log);
        self.claim.note_child(live.process);
        if cfg!(target_os = "linux") && resources.is_measured() && live.child.reaper().is_none() {
            static WARNED: Once = Once::new();
            WARNED.call_once(|| self.context.tell(Event::Remark(NO_REAPER.to_owned())));
        }
        Ok(live)
    }

    /// Opens the run's log and locks it. Fails if a process of an earlier attempt still has the lock.
    fn open_log(&self) -> Result<File> {
        let path = self.dir.log();
        let log = File::options().create(true).append(true).open(&path).cannot("open", &path)?;
        // The program inherits the lock, which shows that it lives even if we are killed.
        let start = Instant::now();
        while matches!(log.try_lock(), Err(TryLockError::WouldBlock)) {
            if start.elapsed() > LOCK_PATIENCE {
                let error = Error::failure(format!(
                    "a process of an earlier attempt of {} still has its log open, so no other starts",
                    self.job.name
                ));
                return Err(error.help(format!(
                    "end it; `fuser {}` names it, on the host where it runs",
                    shell_word(&shown(&path))
                )));
            }
            std::thread::sleep(SUPERVISION_INTERVAL);
        }
        Ok(log)
    }

    /// Adds the attempt to the record, and returns how to start its program.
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
            oversubscribed: None,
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
        Ok(Invocation { cpus: self.cpus().to_vec(), ..invocation })
    }

    fn record_end(
        &self,
        record: &mut Record,
        end: End,
        stored_params: &[u8],
        leftovers: &Leftovers,
    ) -> Result {
        let is_durable = end.wall_seconds >= Some(DURABLE_FROM.as_secs_f64());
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

    /// Claims the run's directory again, unless it was replaced or another launcher has used it since.
    fn reclaim(&self, record: &Record) -> Result<Claim<'_>> {
        let is_same_place =
            self.dir.identity().is_some() && self.dir.identity() == self.claim.place();
        let claim = is_same_place
            .then(|| self.claim.slot().claim(&self.dir, UNASKED))
            .transpose()?
            .and_then(std::result::Result::ok);
        let is_ours = |stored: Record| {
            stored.id == record.id && stored.attempts.len() == record.attempts.len()
        };
        claim.filter(|_| self.dir.record().is_none_or(is_ours)).ok_or_else(|| {
            Error::failure(format!(
                "{} was deleted or taken over while its program ran, so the result is not recorded",
                shown(self.dir.path())
            ))
            .help("run it again")
        })
    }
}
