//! The limits of a launch that runs inside a scheduler's job which the user wrote.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

use super::demands::Demands;
use super::job::Job;
use super::stopping::StopPolicy;
use crate::catalog::scheduler::{HostJobInfo, Scheduler};
use crate::text::count;

pub(super) struct HostJob {
    pub(super) info: HostJobInfo,
    scheduler: &'static str,
    /// When the job reaches its time limit. It is known only if some run has a `timeout`.
    deadline: Option<Instant>,
    has_remarked_on_time: AtomicBool,
}

impl HostJob {
    /// The job that this process runs in, if any.
    pub(super) fn find(scheduler: &dyn Scheduler, demands: &Demands<'_>) -> Option<Self> {
        let asked = Instant::now();
        let info = scheduler.host_job(demands.has_timeout())?;
        Some(Self {
            deadline: info.time_left.map(|left| asked + left),
            info,
            scheduler: scheduler.name(),
            has_remarked_on_time: AtomicBool::new(false),
        })
    }

    pub(super) fn stop_policy(&self) -> StopPolicy {
        StopPolicy {
            step_launcher: Some(self.info.step_launcher),
            is_broadcast: true,
            ..StopPolicy::LOCAL
        }
    }

    /// If `jobs_at_once` runs may need more CPUs than the job has, returns its CPUs and a remark for
    /// the user. The steps of a job of several processes are left for the scheduler to place.
    pub(super) fn cpu_shortage(
        &self,
        demands: &Demands<'_>,
        jobs_at_once: usize,
    ) -> Option<(u32, String)> {
        let (cpus, policy) = (self.info.cpus?, self.stop_policy());
        let widest = demands.most_workers();
        let is_short = (widest as usize).saturating_mul(jobs_at_once) > cpus as usize;
        let remark = format!(
            "{} job {} has {} here, so runs start side by side only as far as their workers fit",
            self.scheduler,
            self.info.name,
            count(cpus as usize, "CPU")
        );
        let has_steps = || demands.recipes().any(|recipe| policy.is_step(&recipe.wrapper));
        (is_short && (self.info.sizes_steps || !has_steps())).then_some((cpus, remark))
    }

    pub(super) fn has_time_for(&self, job: &Job) -> bool {
        let left = self.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        left.zip(job.resources.timeout).is_none_or(|(left, timeout)| timeout <= left)
    }

    /// A remark that `job` is not started for lack of time. Only the first call returns one.
    pub(super) fn remark_on_time(&self, job: &Job) -> Option<String> {
        (!self.has_remarked_on_time.swap(true, Ordering::Relaxed)).then(|| {
            format!(
                "runs whose `timeout` exceeds the time left to {} job {} are not started, such as {}; lower `--timeout`, or repeat the command in another job",
                self.scheduler, self.info.name, job.name
            )
        })
    }
}
