//! What Slurm says of our tasks, from one `squeue` per cluster however many runs ask.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::{Arc, Mutex, OnceLock};
use std::time::{Duration, Instant};

use super::client::listing::{JobListing, TaskStatus};
use super::client::{answers, commands};
use super::steps::{self, StepLimits};
use super::{ending, host_job};
use crate::catalog::scheduler::{
    FinishedProgram, HostJobInfo, OutsideStop, RunShare, Scheduler, StepSetup, TaskState,
};
use crate::model::record::{Record, Ticket};
use crate::platform;
use crate::store::Store;
use crate::store::batch::{Batch, Submission};
use crate::store::claim::TaskLife;
use crate::store::owner::HostJobId;
use crate::store::run_dir::RunDir;
use crate::sync::lock;

/// How long an answer of Slurm's is reused.
const MAX_AGE: Duration = Duration::from_secs(30);

/// The `Scheduler` for Slurm. It calls no command until an answer is needed.
pub(crate) struct Queue {
    store: Store,
    snapshot: Mutex<Option<Arc<QueueSnapshot>>>,
    /// Jobs that are known to be older than the snapshot.
    covered: Mutex<HashSet<(String, Option<String>)>>,
    /// What `scontrol show config` says, by cluster. Only other users' jobs make it matter.
    configs: Mutex<HashMap<Option<String>, Option<String>>>,
    /// The jobs that users have started launchers in, each with when Slurm was asked and its answer.
    hosts: Mutex<HashMap<HostJobId, (Instant, TaskLife)>>,
    step_limits: OnceLock<StepLimits>,
}

/// The batches of the output folder, and Slurm's jobs, at one moment.
struct QueueSnapshot {
    taken: Instant,
    /// Each batch's submission, and whether its submitter was still at work. They are read before
    /// Slurm is asked, so that none is newer than the listings.
    submissions: HashMap<String, (Submission, bool)>,
    /// The batches that another user has submitted.
    foreign: HashSet<String>,
    /// The answer of `squeue`, or why it failed, by cluster.
    listings: HashMap<Option<String>, Result<JobListing, String>>,
}

impl Queue {
    pub(crate) fn new(store: &Store) -> Self {
        Self {
            store: store.clone(),
            snapshot: Mutex::default(),
            covered: Mutex::default(),
            configs: Mutex::default(),
            hosts: Mutex::default(),
            step_limits: OnceLock::new(),
        }
    }

    fn snapshot(&self) -> Arc<QueueSnapshot> {
        let mut snapshot = lock(&self.snapshot);
        snapshot.take_if(|snapshot| snapshot.taken.elapsed() > MAX_AGE);
        Arc::clone(snapshot.get_or_insert_with(|| Arc::new(QueueSnapshot::take(&self.store))))
    }

    pub(super) fn task(&self, ticket: &Ticket) -> TaskStatus {
        let snapshot = self.snapshot();
        let Some((submission, is_submitting)) = snapshot.submissions.get(&ticket.batch) else {
            let is_new = self.store.batch(&ticket.batch).submission().is_some();
            return if is_new {
                TaskStatus::Waiting("being submitted".to_owned())
            } else {
                TaskStatus::Over(None)
            };
        };
        let listing = match snapshot.listings.get(&submission.cluster) {
            Some(Ok(listing)) => listing,
            Some(Err(why)) => {
                return TaskStatus::Unknown(format!("its state is unknown, because {why}"));
            }
            None => return TaskStatus::Unknown("Slurm was not asked".to_owned()),
        };
        let Some(job) = snapshot
            .job(ticket)
            .filter(|job| listing.belongs_to(job, &ticket.batch, submission.job.is_none()))
        else {
            return if *is_submitting && ticket.job.is_none() {
                TaskStatus::Waiting("being submitted".to_owned())
            } else if snapshot.foreign.contains(&ticket.batch)
                && self.hides_jobs(submission.cluster.as_deref())
            {
                TaskStatus::Unknown(
                    "its state is unknown, because this cluster hides other users' jobs".to_owned(),
                )
            } else {
                TaskStatus::Over(None)
            };
        };
        if ticket.is_pooled { listing.pool(job) } else { listing.task(job, ticket.task) }
    }

    /// A setting of the cluster's configuration, or `None` if Slurm does not answer.
    fn setting(&self, cluster: Option<&str>, name: &str) -> Option<String> {
        let mut configs = lock(&self.configs);
        let config = configs.entry(cluster.map(str::to_owned)).or_default();
        if config.is_none() {
            *config = commands::config(cluster).ok();
        }
        Some(answers::setting(config.as_ref()?, name).unwrap_or_default().to_owned())
    }

    fn hides_jobs(&self, cluster: Option<&str>) -> bool {
        self.setting(cluster, "PrivateData").is_none_or(|hidden| hidden.contains("jobs"))
    }

    /// Why `squeue` failed, if it did.
    pub(super) fn failure(&self) -> Option<String> {
        self.snapshot().listings.values().find_map(|listing| listing.as_ref().err().cloned())
    }

    /// All jobs that execute `batch`. An emitted script may have been submitted several times.
    pub(super) fn jobs_of(&self, batch: &str) -> Vec<String> {
        let snapshot = self.snapshot();
        snapshot
            .listings
            .values()
            .flatten()
            .flat_map(|listing| listing.jobs_of(batch))
            .cloned()
            .collect()
    }

    /// Asks Slurm whether a job that the user wrote is still running.
    fn ask_about_host_job(&self, host: &HostJobId) -> TaskLife {
        let is_visible = || host.user == platform::user_id() || !self.hides_jobs(None);
        if host.cluster.is_none() || self.setting(None, "ClusterName") != host.cluster {
            return TaskLife::Unknown;
        }
        match commands::job_info(&host.id) {
            Ok(Some(info)) if info.restarts > host.restarts && info.is_running => TaskLife::Over,
            Ok(Some(info)) if !info.is_running => TaskLife::Doubtful,
            Ok(None) if is_visible() => TaskLife::Doubtful,
            // A job may well outlive a launcher in it.
            _ => TaskLife::Unknown,
        }
    }

    /// The id of the task's whole array.
    pub(crate) fn array(&self, ticket: &Ticket) -> Option<String> {
        self.snapshot().job(ticket).cloned()
    }

    /// The cluster and the id of the batch's job, if Slurm confirms that a task of it is left.
    pub(super) fn live_job(&self, batch: &Batch) -> Option<(Option<String>, String)> {
        let any_task = Ticket { batch: batch.name.clone(), task: 0, job: None, is_pooled: true };
        let is_live = matches!(self.task(&any_task), TaskStatus::Waiting(_) | TaskStatus::Running);
        Some((batch.submission()?.cluster, self.array(&any_task).filter(|_| is_live)?))
    }

    /// The name of the ticket's task as `scancel` takes it, such as `7_1`.
    pub(crate) fn job_name(&self, ticket: &Ticket) -> Option<String> {
        let snapshot = self.snapshot();
        let job = snapshot.job(ticket)?;
        let is_single_job =
            snapshot.listings.values().flatten().any(|listing| listing.is_single_job(job));
        Some(if is_single_job || ticket.is_pooled {
            job.clone()
        } else {
            format!("{job}_{}", ticket.task)
        })
    }
}

impl Scheduler for Queue {
    fn name(&self) -> &'static str {
        "Slurm"
    }

    fn state(&self, ticket: &Ticket) -> TaskState {
        let job = || {
            self.job_name(ticket)
                .map_or_else(|| "Slurm job".to_owned(), |name| format!("Slurm job {name}"))
        };
        match self.task(ticket) {
            TaskStatus::Waiting(reason) => TaskState::Waiting(format!("{}: {reason}", job())),
            TaskStatus::Running => TaskState::Running(job()),
            TaskStatus::Over(_) => TaskState::Over,
            TaskStatus::Unknown(why) => TaskState::Unknown(format!("{}; {why}", job())),
        }
    }

    fn life(&self, ticket: &Ticket) -> TaskLife {
        // A snapshot from before the job existed would call it over, and its claim would be taken
        // while it runs. A job that we have heard of is older than any snapshot taken afterwards,
        // so the first question about each job discards the snapshot.
        let mut covered = lock(&self.covered);
        if covered.insert((
            ticket.job.as_ref().map(|_| ticket.batch.clone()).unwrap_or_default(),
            ticket.job.clone(),
        )) {
            self.forget();
        }
        match self.task(ticket) {
            TaskStatus::Over(_) => TaskLife::Over,
            TaskStatus::Unknown(_) => TaskLife::Unknown,
            TaskStatus::Waiting(_) | TaskStatus::Running => TaskLife::Live,
        }
    }

    fn may_hold(&self, batch: &str) -> bool {
        let snapshot = self.snapshot();
        let Some((submission, is_submitting)) = snapshot.submissions.get(batch) else {
            return true;
        };
        let Some(Ok(listing)) = snapshot.listings.get(&submission.cluster) else { return true };
        *is_submitting
            || listing.jobs_of(batch).any(|job| listing.has_live_task(job))
            || snapshot.foreign.contains(batch) && self.hides_jobs(submission.cluster.as_deref())
    }

    fn life_of_host(&self, host: &HostJobId) -> TaskLife {
        let mut hosts = lock(&self.hosts);
        hosts.retain(|_, (asked, _)| asked.elapsed() < MAX_AGE);
        hosts
            .entry(host.clone())
            .or_insert_with(|| (Instant::now(), self.ask_about_host_job(host)))
            .1
    }

    fn host_job(&self, wants_time: bool) -> Option<HostJobInfo> {
        host_job::find(wants_time)
    }

    fn step_setup(&self, share: &RunShare<'_>, is_shared: bool) -> StepSetup {
        steps::setup(share, is_shared, || *self.step_limits.get_or_init(StepLimits::ask))
    }

    fn outside_stop(&self, finish: &FinishedProgram<'_>) -> Option<OutsideStop> {
        host_job::outside_stop(finish)
    }

    fn explain(&self, dir: &RunDir, record: &mut Record) {
        match record.ticket.clone().filter(|_| record.state.is_live()) {
            Some(ticket) => {
                let state =
                    if let TaskStatus::Over(state) = self.task(&ticket) { state } else { None };
                let end = ending::explain(&self.store, dir, record, &ticket, state.as_deref());
                record.finish(end);
            }
            None => ending::refine(&self.store, record),
        }
    }

    fn forget(&self) {
        *lock(&self.snapshot) = None;
    }
}

impl QueueSnapshot {
    fn take(store: &Store) -> Self {
        let (mut submissions, mut foreign) = (HashMap::new(), HashSet::new());
        let me = platform::user_id();
        let mut users = BTreeMap::<_, BTreeSet<_>>::new();
        for batch in store.batches() {
            let Some(first) = batch.submission() else { continue };
            let is_submitting =
                first.job.is_none() && first.submitter.launcher_is_alive(&batch.submission_file());
            // The submitter may have noted the id just before it ended.
            let submission =
                if first.job.is_none() { batch.submission().unwrap_or(first) } else { first };
            // Anybody may submit an emitted script.
            let mut its_users = if submission.job.is_none() { batch.users() } else { Vec::new() };
            if its_users.is_empty() {
                its_users.push(submission.user);
            }
            if its_users.iter().any(|user| *user != me) {
                foreign.insert(batch.name.clone());
            }
            let asked = its_users.into_iter().chain([submission.user, me]);
            users.entry(submission.cluster.clone()).or_default().extend(asked);
            submissions.insert(batch.name, (submission, is_submitting));
        }
        let list = |(cluster, users): (Option<String>, BTreeSet<u32>)| {
            let listing = commands::list_jobs(cluster.as_deref(), users);
            (cluster, listing.map_err(|cause| format!("squeue failed: {cause}")))
        };
        let listings = users.into_iter().map(list).collect();
        Self { taken: Instant::now(), submissions, foreign, listings }
    }

    /// The id of the ticket's job: from the ticket, else from its batch, else from the listing.
    fn job<'a>(&'a self, ticket: &'a Ticket) -> Option<&'a String> {
        let noted = || self.submissions.get(&ticket.batch)?.0.job.as_ref();
        ticket.job.as_ref().or_else(noted).or_else(|| {
            self.listings.values().flatten().find_map(|listing| listing.job_of(&ticket.batch))
        })
    }
}
