//! The parts of a batch that every release writes alike.
//!
//! A queued batch outlives upgrades, so `status`, `cancel` and `gc` meet batches of any age. They
//! read only what is here, and never the whole plan.

use std::fs::File;
use std::io::{BufRead, BufReader};

use serde::Deserialize;

use crate::catalog::scheduler::Scheduler;
use crate::error::{IoContext, Result};
use crate::model::RunName;
use crate::model::provenance::Provenance;
use crate::store::batch::Batch;
use crate::store::{Store, files};

/// The runs of each task. A pool has a single list, which all its tasks share.
pub(crate) fn runs_by_task(batch: &Batch) -> Result<impl Iterator<Item = Vec<RunName>> + use<>> {
    #[derive(Deserialize)]
    struct Named {
        name: RunName,
    }
    let names = |line: String| {
        serde_json::from_str::<Vec<Named>>(&line)
            .unwrap_or_default()
            .into_iter()
            .map(|job| job.name)
            .collect()
    };
    Ok(task_lines(batch)?.map(names))
}

pub(super) fn task_lines(batch: &Batch) -> Result<impl Iterator<Item = String> + use<>> {
    let file = files::retry_stale(|| File::open(batch.tasks())).cannot("open", &batch.tasks())?;
    Ok(BufReader::with_capacity(1 << 20, file).lines().map_while(std::io::Result::ok))
}

/// The stable fields of a `BatchPlan`, which describes them.
#[derive(Deserialize)]
pub(crate) struct BatchHeader {
    tool: String,
    pub(super) is_reserved: bool,
    #[serde(default)]
    pub(super) is_pool: bool,
    #[serde(default)]
    pub(super) cpus: u32,
    #[serde(default)]
    pub(super) isolates_suspects: bool,
    #[serde(default)]
    artifacts: Vec<String>,
    /// Where the first release named its binaries.
    #[serde(default)]
    kits: Vec<FirstReleaseProgram>,
}

#[derive(Deserialize)]
struct FirstReleaseProgram {
    binary: String,
    provenance: Provenance,
}

impl BatchHeader {
    pub(crate) fn read(batch: &Batch) -> Option<Self> {
        files::read_json(&batch.plan())
    }

    /// The names of the frozen files that the tasks refer to.
    pub(crate) fn artifacts(self) -> impl Iterator<Item = String> {
        let first =
            self.kits.into_iter().flat_map(|kit| kit.provenance.sources().chain([kit.binary]));
        first.chain(self.artifacts).chain([self.tool])
    }

    /// Whether no task of the batch will ever run again.
    pub(crate) fn is_spent(&self, batch: &Batch, store: &Store, scheduler: &dyn Scheduler) -> bool {
        let is_done =
            |run: RunName| store.run(&run).record().is_some_and(|record| record.state.is_final());
        // An emitted script may be submitted at any time, until its runs are done.
        (self.is_reserved || runs_by_task(batch).is_ok_and(|tasks| tasks.flatten().all(is_done)))
            && !scheduler.may_hold(&batch.name)
    }
}
