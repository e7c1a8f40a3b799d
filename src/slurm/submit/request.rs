//! What a task asks of Slurm: the `slurm` table, completed by what its runs need.

use std::sync::Arc;

use super::extra;
use crate::error::{Error, Result};
use crate::execute::job::Job;
use crate::execute::search::SearchPlan;
use crate::manifest::slurm::{Slurm, parse_seconds};
use crate::model::RunName;
use crate::model::resources::Resources;
use crate::slurm::client::commands;

/// The bounds on the default warning before the time limit, in seconds.
const SHORTEST_WARNING: u64 = 10;
const LONGEST_WARNING: u64 = 120;

/// A job that goes to Slurm, and the `slurm` table that holds for it.
pub(crate) struct RemoteJob {
    pub(crate) job: Job,
    pub(crate) settings: Arc<Slurm>,
    /// The search that the job is a run of, if the tasks are to make further trials.
    pub(crate) search: Option<Arc<SearchPlan>>,
}

impl RemoteJob {
    /// The runs that the job needs, and those that any trial of its search may need.
    pub(crate) fn needs(&self) -> impl Iterator<Item = &RunName> {
        self.job.needs.iter().chain(self.search.iter().flat_map(|search| search.needs()))
    }

    /// The address of the search's plan, which tells the searches of one launch apart.
    pub(super) fn search_address(&self) -> Option<usize> {
        self.search.as_ref().map(|search| Arc::as_ptr(search).addr())
    }
}

/// The request of a task with these `settings`, each of whose runs needs `resources`.
pub(super) fn for_task(settings: &Slurm, resources: &Resources) -> Result<Slurm> {
    let mut request = settings.clone();
    extra::absorb(&mut request);
    request.cpus = request.cpus.max(resources.workers);
    let names_memory = request.mem.is_some()
        || request.mem_per_cpu.is_some()
        || extra::has_any(settings, &["--mem", "--mem-per-cpu", "--mem-per-gpu"]);
    if let Some(bytes) = resources.memory.filter(|_| !names_memory) {
        let runs = request.pool.map_or(request.pack.unwrap_or(1), |_| u32::MAX);
        let at_once = (request.cpus.unwrap_or(1) / resources.workers.unwrap_or(1)).clamp(1, runs);
        request.mem = Some(match bytes.div_ceil(1 << 20).saturating_mul(at_once.into()) {
            mebibytes if mebibytes % 1024 == 0 => format!("{}G", mebibytes / 1024),
            mebibytes => format!("{mebibytes}M"),
        });
    }
    // Otherwise Slurm's CPUs may be the threads of half as many cores.
    if resources.is_pinned() && !extra::has_any(settings, &["--hint", "--threads-per-core"]) {
        request.extra.get_or_insert_default().push("--threads-per-core=1".to_owned());
    }
    let gpus = resources.gpus();
    match request.gpu_count() {
        None if gpus > 0.0 => request.gpus = Some(format!("{:.0}", gpus.ceil())),
        Some(count) if f64::from(count) < gpus => {
            return Err(Error::usage(format!(
                "a run asks for {gpus} GPUs, but `slurm.gpus` gives its task {count}"
            ))
            .help("raise `slurm.gpus`, or remove it"));
        }
        _ => {}
    }
    Ok(request)
}

/// The task's time limit in seconds, if it has one. Slurm is asked if the request names none.
pub(super) fn time_limit(request: &Slurm) -> Option<u64> {
    let by_default =
        || commands::default_time(extra::cluster(request).as_deref(), request.partition.as_deref());
    parse_seconds(&request.time.clone().or_else(by_default)?).filter(|limit| *limit > 0)
}

/// How many seconds before its time limit the task is warned, if at all. Slurm may warn early, so
/// the default is a small part of a short job.
pub(super) fn warning(request: &Slurm) -> Option<u64> {
    let of_limit = |limit: u64| (limit / 6).clamp(SHORTEST_WARNING, LONGEST_WARNING);
    request.warning.or_else(|| {
        request.may_requeue().then(|| time_limit(request).map_or(LONGEST_WARNING, of_limit))
    })
}
