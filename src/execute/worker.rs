//! A thread that takes one job at a time and sees it through.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use super::admission::{Admission, Admittance};
use super::attempt::Execution;
use super::capacity::Lease;
use super::context::LaunchContext;
use super::cores::Pinned;
use super::job::Job;
use super::workers::Workers;
use crate::catalog::inputs::InputLocator;
use crate::catalog::{liveness, needs};
use crate::error::{Error, Result};
use crate::model::event::{Ending, Event};
use crate::model::outcome::{Blocker, End, Outcome};
use crate::model::record::Record;
use crate::model::resolved::{Dependencies, InputHashes};
use crate::model::state::State;
use crate::store::claim::{self, Slot};

/// How often a worker checks on a needed run, or on cores, that another launcher has.
const POLL_INTERVAL: Duration = Duration::from_millis(200);

pub(super) struct Worker<'a> {
    pub(super) context: &'a LaunchContext<'a>,
    pub(super) slot: &'a Slot,
}

/// Why a job cannot start: what the listeners hear, and what the record of a queued run gets.
struct Obstacle {
    ending: Ending,
    end: End,
}

impl Worker<'_> {
    /// Executes jobs until there are no more, or the launch is halted.
    pub(super) fn work(&self, pool: &Workers<'_>) {
        let context = self.context;
        while let Some((job, lease)) = pool.next(|event| context.tell(event)) {
            let _seat = context.allocation.and_then(|task| task.await_seat(&job.name));
            if context.supervisor.signal().is_some() || context.has_peer_failed() {
                return pool.halt();
            }
            if let Some(host_job) = context.host_job.filter(|_| !context.has_time_for(&job)) {
                // A search gives up on a refusal. With no event of its end, the run counts as not started.
                let refusal = Ending::Refused(Error::failure("the job has too little time left"));
                pool.finish(&job, lease, refusal, drop);
                if let Some(remark) = host_job.remark_on_time(&job) {
                    context.tell(Event::Remark(remark));
                }
                continue;
            }
            let ending = self.carry_out(&job, &lease).unwrap_or_else(Ending::Refused);
            let is_failure =
                matches!(ending, Ending::Refused(_) | Ending::Ran { state: State::Failed, .. });
            if is_failure && context.options.fail_fast {
                pool.halt();
                context.peers.inspect(|peers| peers.report_failure(&job.name));
            } else if matches!(&ending, Ending::Refused(error) if error.is_out_of_space()) {
                // With a full disk, every further run would only lose its work too.
                pool.halt();
            }
            pool.finish(&job, lease, ending, |ending| {
                context.tell(Event::Finished { name: job.name.clone(), ending });
            });
        }
    }

    /// Waits for what the job needs, claims its run, and executes it.
    fn carry_out(&self, job: &Job, lease: &Lease) -> Result<Ending> {
        let context = self.context;
        let needed = self.await_needs(job);
        let pinned = needed.is_ok().then(|| self.await_cores(job, lease)).flatten();
        if pinned.is_some() && context.supervisor.signal().is_some() {
            return Ok(Ending::Cancelled);
        }
        // This comes before the claim, so that a missing input sets nothing aside.
        let dependencies = match self.check_start(job, needed.as_ref().err()) {
            Ok(dependencies) => dependencies,
            Err(obstacle) => return self.give_up(job, *obstacle),
        };
        let (claim, mut record) = match self.admit(job)? {
            Admittance::Granted(claim, record) => (claim, record),
            Admittance::Denied(ending) => return Ok(ending),
        };
        let execution = Execution {
            context,
            job,
            lease,
            pinned: pinned.as_ref(),
            dir: context.store.run(&job.name),
            claim: &claim,
            needs: needed.ok().flatten(),
            dependencies,
        };
        let _beating = context.heartbeat.include(&job.name);
        self.attempt_with_retries(&execution, &mut record)?;
        let _permit = context.descriptors.acquire();
        drop(claim);
        Ok(Ending::of(&record))
    }

    /// Returns what the run depends on, unless it is cancelled, blocked, or lacks an input.
    fn check_start(
        &self,
        job: &Job,
        blocker: Option<&Blocker>,
    ) -> std::result::Result<Dependencies, Box<Obstacle>> {
        let obstacle = |ending, end| Box::new(Obstacle { ending, end });
        if self.context.supervisor.is_cancelled(&job.name) {
            return Err(obstacle(Ending::Cancelled, End::cancelled()));
        }
        if let Some(blocker) = blocker {
            return Err(obstacle(Ending::Blocked(blocker.clone()), End::blocked(blocker.clone())));
        }
        self.dependencies(job).map_err(|error| {
            let end = End::new(Outcome::NotStarted, Some(error.message().to_owned()));
            obstacle(Ending::Refused(error), end)
        })
    }

    /// Ends a job that cannot start. Only a run that was marked as queued has a record to correct.
    fn give_up(&self, job: &Job, Obstacle { ending, end }: Obstacle) -> Result<Ending> {
        if !self.context.task().is_some_and(|task| task.is_reserved) {
            return Ok(ending);
        }
        match self.admit(job)? {
            Admittance::Granted(_claim, mut record) => {
                record.finish(end);
                self.context.store.run(&job.name).write(&record, false).map(|()| ending)
            }
            Admittance::Denied(ending) => Ok(ending),
        }
    }

    fn admit(&self, job: &Job) -> Result<Admittance<'_>> {
        let LaunchContext { store, scheduler, descriptors, .. } = self.context;
        let _permit = descriptors.acquire();
        Admission { store, scheduler: *scheduler, task: self.context.task() }.admit(self.slot, job)
    }

    /// Executes the run once, and again after each failure for as long as `retries` allows.
    fn attempt_with_retries(&self, execution: &Execution<'_, '_>, record: &mut Record) -> Result {
        let (context, job) = (self.context, execution.job);
        for retries_left in (0..=execution.lease.resources.retries.unwrap_or(0)).rev() {
            execution.attempt(record)?;
            if record.state != State::Failed
                || retries_left == 0
                || !context.has_time_for(job)
                || context.supervisor.signal().is_some()
                || context.supervisor.is_cancelled(&job.name)
                || !execution.claim.is_held()
            {
                break;
            }
            context.tell(Event::Retrying {
                name: job.name.clone(),
                reason: record.reason.clone().unwrap_or_default(),
            });
        }
        Ok(())
    }

    /// Hashes the run's inputs as they are now, which may be long after the plan was made.
    fn dependencies(&self, job: &Job) -> Result<Dependencies> {
        let mut dependencies =
            Dependencies { cargo_env: job.setup.cargo_env.clone(), inputs: InputHashes::new() };
        if job.recipe.has_inputs() {
            let _permit = self.context.descriptors.acquire();
            let surroundings = InputLocator {
                store: self.context.store,
                workspace: job.setup.workspace.as_ref(),
                needs: &job.needs,
            };
            for input in
                surroundings.inputs(&job.recipe, &job.params.merged(&job.volatile), &job.name)?
            {
                let hash = input.hash(&self.context.hashes)?;
                dependencies.inputs.insert(input.name, hash);
            }
        }
        Ok(dependencies)
    }

    /// Takes cores for a pinned run. It waits for those of a launcher on the same output folder, but
    /// shares those of any other, which might keep them for days.
    fn await_cores(&self, job: &Job, lease: &Lease) -> Option<Pinned> {
        let LaunchContext { store, supervisor, contention, .. } = self.context;
        let remark = |has_told: &AtomicBool, text: &str| {
            if !has_told.swap(true, Ordering::Relaxed) {
                self.context.tell(Event::Remark(text.to_owned()));
            }
        };
        loop {
            let pinned = lease.pin()?;
            if !pinned.is_shared
                || supervisor.signal().is_some()
                || supervisor.is_cancelled(&job.name)
            {
                return Some(pinned);
            }
            drop(pinned);
            if store.live_launchers().iter().filter(|launcher| launcher.owner.is_local()).count()
                > 1
            {
                remark(
                    &contention.has_waited,
                    "waiting for cores on which another launcher has pinned its runs",
                );
                std::thread::sleep(POLL_INTERVAL);
                continue;
            }
            // The other launcher may just have left.
            let pinned = lease.pin()?;
            if pinned.is_shared {
                remark(
                    &contention.has_shared,
                    "a launcher of another output folder has pinned runs to the same cores, so times will be disturbed",
                );
            }
            return Some(pinned);
        }
    }

    /// Waits while another launcher executes a needed run. Returns the fingerprint of the needed
    /// runs, if there are any.
    fn await_needs(&self, job: &Job) -> std::result::Result<Option<String>, Blocker> {
        let context = self.context;
        if job.needs.is_empty() {
            return Ok(None);
        }
        let mut has_told = false;
        loop {
            let Blocker { run, .. } = match needs::fingerprint(context.store, &job.needs) {
                Ok(fingerprint) => return Ok(Some(fingerprint)),
                Err(blocker) => blocker,
            };
            let dir = context.store.run(&run);
            // The claim is read before the record, which a launcher finishes before it lets go.
            let is_claimed =
                claim::holder(&dir, &|owner| context.scheduler.life_of(owner)).is_alive();
            let mut record = dir.record();
            if let Some(record) = &mut record {
                liveness::settle(&dir, record, context.scheduler);
            }
            let is_scheduled = record
                .as_ref()
                .is_some_and(|record| record.state.is_live() && record.ticket.is_some());
            match record.map_or(State::Pending, |record| record.state) {
                State::Done => continue,
                _ if is_claimed && !is_scheduled && context.supervisor.signal().is_none() => {}
                state => return Err(Blocker { run, state }),
            }
            if !std::mem::replace(&mut has_told, true) {
                context.tell(Event::Remark(format!(
                    "waiting for {run}, which another launcher is running"
                )));
            }
            std::thread::sleep(POLL_INTERVAL);
        }
    }
}
