//! What a launch heeds when it runs inside a job that the user submitted.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::job::Job;
use super::stopping::StopPolicy;
use crate::catalog::scheduler::{HostJobInfo, Scheduler};
use crate::text::count;

pub(super) struct Enclosure {
    pub(super) job: HostJobInfo,
    scheduler: &'static str,
    deadline: Option<Instant>,
    has_told: AtomicBool,
}

impl Enclosure {
    pub(super) fn find(scheduler: &dyn Scheduler, jobs: &[&Job]) -> Option<Self> {
        let asked = Instant::now();
        let job = scheduler.host_job(jobs.iter().any(|job| job.resources.timeout.is_some()))?;
        Some(Self {
            deadline: job.time_left.map(|left| asked + left),
            job,
            scheduler: scheduler.name(),
            has_told: AtomicBool::new(false),
        })
    }

    pub(super) fn stop_policy(&self) -> StopPolicy {
        StopPolicy {
            step_launcher: Some(self.job.step_launcher),
            is_broadcast: true,
            ..StopPolicy::LOCAL
        }
    }

    /// The CPUs to share out and a remark, if `jobs_at_once` runs may need more. Steps are the scheduler's to place.
    pub(super) fn shortage(&self, jobs: &[&Job], jobs_at_once: usize) -> Option<(u32, String)> {
        let (cpus, policy) = (self.job.cpus?, self.stop_policy());
        let widest = jobs.iter().map(|job| job.resources.workers.unwrap_or(1)).max()?;
        let is_short = (widest as usize).saturating_mul(jobs_at_once) > cpus as usize;
        let remark = format!(
            "{} job {} has {} here, so runs start side by side only as far as their workers fit",
            self.scheduler,
            self.job.name,
            count(cpus as usize, "CPU")
        );
        (is_short && !jobs.iter().any(|job| policy.is_step(&job.recipe.wrapper)))
            .then_some((cpus, remark))
    }

    pub(super) fn has_time_for(&self, job: &Job) -> bool {
        let left = self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        left.zip(job.resources.timeout).is_none_or(|(left, timeout)| timeout <= left)
    }

    /// Only for the first run that there is no time for.
    pub(super) fn lack_of_time(&self, job: &Job) -> Option<String> {
        (!self.has_told.swap(true, Ordering::Relaxed)).then(|| {
            format!(
                "runs whose `timeout` exceeds the time left to {} job {} are not started, such as {}; lower `--timeout`, or repeat the command in another job",
                self.scheduler, self.job.name, job.name
            )
        })
    }
}
