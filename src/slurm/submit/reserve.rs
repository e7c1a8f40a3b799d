//! Marking runs as queued for a batch, and taking that back.

use super::arrays::Array;
use crate::execute::admission::{Admission, Admittance};
use crate::execute::prepare::prepare;
use crate::model::RunName;
use crate::model::event::Ending;
use crate::model::record::{Record, Ticket};
use crate::model::state::State;
use crate::slurm::queue::Queue;
use crate::store::batch::Batch;
use crate::store::claim::{Slot, UNASKED};
use crate::store::{Store, files};

/// A run that was marked as queued, and its record from before, if it had one.
pub(super) type Reserved = (RunName, Option<Box<Record>>);

/// Marks the runs as queued before Slurm hears of them, so that nobody else takes them in between.
pub(super) fn reserve(
    store: &Store,
    array: &Array<'_>,
    batch: &Batch,
    slot: &Slot,
    queue: &Queue,
    mut left_out: impl FnMut(&RunName, Ending),
) -> Vec<Reserved> {
    let admission = Admission { store, scheduler: queue, task: None };
    let mut reserved = Vec::new();
    for (index, job) in array.jobs.iter().enumerate() {
        let outcome = admission.admit(slot, job).and_then(|answer| match answer {
            Admittance::Denied(ending) => Ok(Err(ending)),
            Admittance::Granted(_claim, mut record) => {
                let dir = store.run(&job.name);
                let before = dir.has_record().then(|| record.clone());
                prepare(store, job, &mut record)?;
                let ticket = Ticket {
                    batch: batch.name.clone(),
                    task: index / array.pack(),
                    job: None,
                    is_pooled: array.is_pool(),
                };
                record.set_live(State::Queued, Some(ticket));
                dir.write(&record, false).map(|()| Ok(before))
            }
        });
        match outcome.unwrap_or_else(|error| Err(Ending::Refused(error))) {
            Ok(before) => reserved.push((job.name.clone(), before)),
            Err(ending) => left_out(&job.name, ending),
        }
    }
    reserved
}

/// Undoes `reserve` after `sbatch` has failed. If Slurm took the job after all, its tasks find that
/// the runs are not theirs.
pub(super) fn release(store: &Store, reserved: Vec<Reserved>, batch: &Batch, slot: &Slot) {
    let mut is_unused = true;
    for (name, before) in reserved {
        let dir = store.run(&name);
        let claim = slot.claim(&dir, UNASKED).ok().and_then(std::result::Result::ok);
        if claim.is_none() || dir.record().is_none_or(|record| record.state != State::Queued) {
            is_unused = false;
        } else if let Some(before) = before {
            let _ = dir.write(&before, false);
        } else {
            store.discard_unused(&name);
        }
    }
    if is_unused {
        let _ = files::remove(batch.folder());
    }
}
