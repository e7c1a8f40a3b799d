//! Deciding, under a run's claim, whether a job may go ahead. Plans are made
//! without claims, so this is the decision that counts.

use std::sync::Arc;
use std::time::Duration;

use super::allocation::TaskIdentity;
use super::job::{Intent, Job};
use super::verdict::{Asker, IdleRun, Occupant, Ruling, decide};
use crate::catalog::liveness;
use crate::catalog::scheduler::{Scheduler, TaskState};
use crate::error::{Error, Result};
use crate::model::RunName;
use crate::model::event::{Ending, Skip};
use crate::model::origin::Origin;
use crate::model::outcome::{End, Outcome};
use crate::model::record::{Record, Ticket};
use crate::params::Params;
use crate::store::aside::Why;
use crate::store::claim::{self, Claim, Holder, Slot, TaskLife};
use crate::store::owner::Owner;
use crate::store::run_dir::{RunDir, Stored};
use crate::store::{Store, files};

pub(crate) struct Admission<'a> {
    pub(crate) store: &'a Store,
    pub(crate) scheduler: &'a dyn Scheduler,
    /// The scheduler's task that this process is.
    pub(crate) task: Option<&'a TaskIdentity>,
}

/// Either the run's claim and its record, or how the job ends without being executed.
pub(crate) enum Admittance<'a> {
    Granted(Claim<'a>, Box<Record>),
    Denied(Ending),
}

impl Admission<'_> {
    /// Claims the run for `slot` if the job may go ahead, and sets aside what is in its way.
    pub(crate) fn admit<'a>(&self, slot: &'a Slot, job: &Job) -> Result<Admittance<'a>> {
        let dir = self.store.run(&job.name);
        loop {
            let is_new = self.asker(job) != Asker::ReservedTask && dir.create()?;
            if !is_new {
                // The first look is without the claim, so that what must not be touched gets no
                // claim file either.
                let (ruling, record) = self.judge(&dir, job, false)?;
                if ruling == Ruling::SetAside && !dir.path().is_dir() {
                    self.store.set_aside(&job.name, Why::Superseded, None)?;
                    continue;
                }
                if let Some(ending) = denial(&ruling, &dir, record.as_deref())? {
                    return Ok(Admittance::Denied(ending));
                }
            }
            let claim = match slot.claim(&dir, &|owner| self.life(owner))? {
                Ok(claim) => claim,
                Err(Holder::Nobody) => continue,
                // The submitter, or somebody who is only looking, lets go in a moment.
                Err(Holder::Launcher(owner))
                    if owner.ticket.is_none() && self.asker(job) == Asker::ReservedTask =>
                {
                    std::thread::sleep(Duration::from_millis(20));
                    continue;
                }
                Err(holder) => {
                    return Ok(Admittance::Denied(Ending::Skipped(Skip::Held(holder.describe()))));
                }
            };
            let (ruling, record) = self.judge(&dir, job, is_new)?;
            if let Some(ending) = denial(&ruling, &dir, record.as_deref())? {
                return Ok(Admittance::Denied(ending));
            }
            if ruling == Ruling::SetAside {
                self.store.set_aside(&job.name, Why::Superseded, Some(claim))?;
                continue;
            }
            if ruling == Ruling::Repair {
                dir.keep_damaged_record()?;
            }
            return Ok(Admittance::Granted(claim, record.unwrap_or_else(|| new_record(job))));
        }
    }

    fn asker(&self, job: &Job) -> Asker {
        match self.task {
            _ if matches!(job.intent, Intent::Trial) => Asker::Launcher,
            None => Asker::Launcher,
            Some(task) if task.is_reserved => Asker::ReservedTask,
            Some(_) => Asker::Task,
        }
    }

    /// Whether the task or job of a claim's owner still lives.
    fn life(&self, owner: &Owner) -> TaskLife {
        // A requeued task starts only when its earlier life has ended.
        if self.task.is_some_and(|task| Some(&task.ticket) == owner.ticket.as_ref()) {
            TaskLife::Over
        } else {
            self.scheduler.life_of(owner)
        }
    }

    /// Rules on the job, and returns the stored record too. `is_new` says that this process has
    /// just made the run's directory.
    fn judge(
        &self,
        dir: &RunDir,
        job: &Job,
        is_new: bool,
    ) -> Result<(Ruling, Option<Box<Record>>)> {
        let mut stored = dir.read();
        let occupant = match &mut stored {
            Stored::Unreadable(error) => return Err(error.clone()),
            Stored::Nothing if is_new || !dir.is_foreign() => Occupant::Nothing,
            Stored::Nothing => Occupant::Foreign,
            Stored::Damaged => {
                let params = files::read_json::<Params>(&dir.params_file(false));
                Occupant::Damaged { has_same_params: params == Some(job.given(&job.params)) }
            }
            Stored::Record(record) => self.occupant(dir, record, job),
        };
        let ruling = decide(occupant.clone(), self.asker(job), &job.intent);
        tracing::debug!(target: "cargo_exp::admission", run = %job.name, ?occupant, intent = ?job.intent, verdict = ?ruling);
        if matches!(occupant, Occupant::Foreign) && ruling == Ruling::SetAside {
            self.require_idle(&self.store.runs_below(&job.name))?;
        }
        Ok((ruling, if let Stored::Record(record) = stored { Some(record) } else { None }))
    }

    /// Describes a stored record for the table. If it counts as live although its owner is gone, it
    /// is finished first.
    fn occupant<'r>(&self, dir: &RunDir, record: &'r mut Record, job: &Job) -> Occupant<'r> {
        let is_same = |(task, its): (&TaskIdentity, &Ticket)| {
            let mine = &task.ticket;
            mine.batch == its.batch
                && (mine.task == its.task || its.is_pooled)
                && (its.job.is_none() || its.job == mine.job)
        };
        let was_mine =
            record.state.is_live() && self.task.zip(record.ticket.as_ref()).is_some_and(is_same);
        let scheduler = self.scheduler.name();
        match &record.ticket {
            _ if !record.state.is_live() => {}
            Some(ticket) if was_mine => {
                let message = format!("{scheduler} restarted task {}", ticket.task);
                record.finish(End::new(Outcome::Lost, Some(message)));
            }
            Some(ticket) if !matches!(self.scheduler.state(ticket), TaskState::Over) => {
                return Occupant::Scheduled(Skip::Scheduled { state: record.state, scheduler });
            }
            _ => liveness::close(dir, record, self.scheduler),
        }
        let (then, now) = (
            Origin::declared(&record.params, &record.recipe),
            Origin::declared(&job.params, &job.recipe),
        );
        Occupant::Record(IdleRun {
            id: &record.id,
            state: record.state,
            was_mine,
            has_moved_on: record.attempts.len() > job.attempts_seen,
            is_changed: !then.compare(now).is_empty(),
        })
    }

    /// Fails if any of `runs` is queued or running.
    fn require_idle(&self, runs: &[RunName]) -> Result {
        let is_live = |name: &&RunName| {
            let dir = self.store.run(name);
            let ticket = dir
                .record()
                .filter(|record| record.state.is_live())
                .and_then(|record| record.ticket);
            ticket.is_some_and(|ticket| !matches!(self.scheduler.state(&ticket), TaskState::Over))
                || claim::holder(&dir, &|owner| self.life(owner)).is_alive()
        };
        match runs.iter().find(is_live) {
            Some(name) => Err(Error::failure(format!("{name} is in the way, and still live"))
                .help("wait for it, or stop it with `cargo exp cancel`")),
            None => Ok(()),
        }
    }
}

/// How the job ends, if the ruling is against it.
fn denial(ruling: &Ruling, dir: &RunDir, record: Option<&Record>) -> Result<Option<Ending>> {
    match ruling {
        Ruling::Skip(why) => Ok(Some(Ending::Skipped(why.clone()))),
        Ruling::ReportFailure => Ok(record.map(Ending::of)),
        Ruling::RefuseForeign => Err(dir.foreign_error()),
        Ruling::Start | Ruling::Repair | Ruling::Continue | Ruling::SetAside => Ok(None),
    }
}

fn new_record(job: &Job) -> Box<Record> {
    let mut record =
        Record::new(&job.name, job.params.clone(), job.volatile.clone(), Arc::clone(&job.recipe));
    if let Intent::Derive(id) = &job.intent {
        record.derived_from = Some(id.clone());
    }
    Box::new(record)
}
