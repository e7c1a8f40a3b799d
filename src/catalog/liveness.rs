//! Finds out whether a run that is recorded as queued or running still is.
//!
//! A launcher that is killed cannot correct its records, so readers ask the claim and the scheduler.

use super::scheduler::{Scheduler, TaskState};
use crate::model::outcome::{End, Outcome};
use crate::model::record::Record;
use crate::model::state::State;
use crate::store::claim::{self, TaskLife};
use crate::store::run_dir::RunDir;

/// Corrects `record` in memory. If the run is live, its `reason` then says where it is.
pub(crate) fn settle(dir: &RunDir, record: &mut Record, scheduler: &dyn Scheduler) {
    while record.state.is_live() {
        if let Some((state, place)) = whereabouts(dir, record, scheduler) {
            (record.state, record.reason) = (state, Some(place));
            return;
        }
        // The run may have finished, or started another attempt, since its record was read.
        let has_moved_on = |latest: &Record| {
            (latest.state, latest.attempts.len(), &latest.ticket)
                != (record.state, record.attempts.len(), &record.ticket)
        };
        let Some(latest) = dir.record().filter(has_moved_on) else { break };
        *record = latest;
    }
    close(dir, record, scheduler);
}

/// Notes in `record` how a run ended that nobody is executing any more.
pub(crate) fn close(dir: &RunDir, record: &mut Record, scheduler: &dyn Scheduler) {
    if record.ticket.is_some() {
        scheduler.explain(dir, record);
    } else if record.state.is_live() {
        record.finish(End::new(Outcome::Lost, Some("its launcher went away".to_owned())));
    }
}

/// The run's true state and where it is, or `None` if neither a scheduler nor a process has it.
fn whereabouts(
    dir: &RunDir,
    record: &Record,
    scheduler: &dyn Scheduler,
) -> Option<(State, String)> {
    let holder = match record.ticket.as_ref().map(|ticket| scheduler.state(ticket)) {
        Some(TaskState::Waiting(place)) => return Some((State::Queued, place)),
        Some(TaskState::Running(place) | TaskState::Unknown(place)) => {
            return Some((record.state, place));
        }
        Some(TaskState::Over) if record.state == State::Queued => return None,
        Some(TaskState::Over) => claim::holder(dir, &|_| TaskLife::Over),
        None => claim::holder(dir, &|owner| scheduler.life_of(owner)),
    };
    holder.is_alive().then(|| (State::Running, holder.describe()))
}
