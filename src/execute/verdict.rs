//! The table by which a job is admitted. It is a pure function of what is in the run's directory,
//! who asks, and the job's intent.

use super::job::Intent;
use crate::model::event::Skip;
use crate::model::state::State;

/// What stands in the run's place.
#[derive(Clone, Debug)]
pub(super) enum Occupant<'a> {
    Nothing,
    /// The directory has files but no record, so it may be somebody's data.
    Foreign,
    /// The record cannot be parsed.
    Damaged {
        has_same_params: bool,
    },
    /// The run belongs to a scheduler's live task, other than the one that asks.
    Scheduled(Skip),
    Record(IdleRun<'a>),
}

/// A record that nobody is executing.
#[derive(Clone, Copy, Debug)]
pub(super) struct IdleRun<'a> {
    pub(super) id: &'a str,
    pub(super) state: State,
    /// The run was queued or running for the task that asks.
    pub(super) was_mine: bool,
    /// The run has had an attempt since the job was planned.
    pub(super) has_moved_on: bool,
    /// The job's parameters or recipe differ from the record's.
    pub(super) is_changed: bool,
}

/// The kind of process that asks for admission.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Asker {
    Launcher,
    /// A task from a script of `--emit`, for which nobody marked runs as queued.
    Task,
    /// A task whose runs were marked as queued for it.
    ReservedTask,
}

#[derive(Debug, PartialEq)]
pub(super) enum Ruling {
    /// Execute the job with a new record.
    Start,
    /// Execute it with a new record, among the files of the run whose record is damaged.
    Repair,
    /// Execute it with the stored record.
    Continue,
    /// Move what is there out of the way, and ask again.
    SetAside,
    Skip(Skip),
    /// Take the failure that the record shows for our own.
    ReportFailure,
    RefuseForeign,
}

pub(super) fn decide(occupant: Occupant<'_>, asker: Asker, intent: &Intent) -> Ruling {
    let may_replace = matches!(intent, Intent::Replace(None));
    let must_exist = asker == Asker::ReservedTask || matches!(intent, Intent::Resume { .. });
    match occupant {
        Occupant::Nothing | Occupant::Foreign if must_exist => Ruling::Skip(Skip::Deleted),
        Occupant::Nothing => Ruling::Start,
        Occupant::Foreign if !may_replace => Ruling::RefuseForeign,
        // The run's checkpoint is worth keeping if the parameters are known to be the same.
        Occupant::Damaged { has_same_params: true } if !may_replace => Ruling::Repair,
        Occupant::Foreign | Occupant::Damaged { .. } => Ruling::SetAside,
        Occupant::Record(IdleRun { was_mine: true, .. }) if asker == Asker::ReservedTask => {
            Ruling::Continue
        }
        _ if asker == Asker::ReservedTask => Ruling::Skip(Skip::NoLongerQueued),
        Occupant::Scheduled(skip) => Ruling::Skip(skip),
        Occupant::Record(record) => on_record(record, asker, intent),
    }
}

fn on_record(record: IdleRun<'_>, asker: Asker, intent: &Intent) -> Ruling {
    let is_known = matches!(intent, Intent::Retry(id) if id == record.id) && !record.has_moved_on;
    match intent {
        Intent::Replace(Some(id)) if id == record.id => Ruling::SetAside,
        Intent::Resume { id, .. } if id == record.id && !record.has_moved_on => Ruling::Continue,
        // The job holds the parameters of the run as it was, and must not put them on this one.
        Intent::Resume { id, .. } if id != record.id || record.is_changed => {
            Ruling::Skip(Skip::Replaced)
        }
        // The plan took the run for failed, because its limit is no longer expected.
        Intent::Retry(_) if is_known && record.state == State::Stopped => Ruling::Continue,
        _ if record.state.is_final() => Ruling::Skip(Skip::Ended(record.state)),
        _ if record.is_changed && !is_known => Ruling::SetAside,
        // Launchers that share the work do not repeat each other's failures.
        _ if record.has_moved_on && record.state == State::Failed && asker == Asker::Launcher => {
            Ruling::ReportFailure
        }
        _ => Ruling::Continue,
    }
}

#[cfg(test)]
mod tests {
    use super::Asker::{Launcher, ReservedTask, Task};
    use super::{IdleRun, Intent, Occupant, Ruling, Skip, State, decide};

    const FAILED: IdleRun<'_> = IdleRun {
        id: "old",
        state: State::Failed,
        was_mine: false,
        has_moved_on: false,
        is_changed: false,
    };
    const DONE: IdleRun<'_> = IdleRun { state: State::Done, ..FAILED };
    const SKIP_DONE: Ruling = Ruling::Skip(Skip::Ended(State::Done));

    fn resume(id: &str) -> Intent {
        Intent::Resume { id: id.to_owned(), save: true }
    }

    #[test]
    fn a_place_without_a_record_is_taken_only_if_nothing_is_lost() {
        let damaged = |has_same_params| Occupant::Damaged { has_same_params };
        for (occupant, intent, expected) in [
            (Occupant::Nothing, Intent::Continue, Ruling::Start),
            (Occupant::Nothing, resume("old"), Ruling::Skip(Skip::Deleted)),
            (Occupant::Foreign, Intent::Continue, Ruling::RefuseForeign),
            (Occupant::Foreign, Intent::Replace(Some("old".into())), Ruling::RefuseForeign),
            (Occupant::Foreign, Intent::Replace(None), Ruling::SetAside),
            (damaged(true), Intent::Continue, Ruling::Repair),
            (damaged(true), Intent::Replace(None), Ruling::SetAside),
            (damaged(false), Intent::Continue, Ruling::SetAside),
        ] {
            assert_eq!(decide(occupant.clone(), Launcher, &intent), expected, "{occupant:?}");
        }
    }

    #[test]
    fn done_work_is_redone_only_by_a_job_that_was_planned_on_it() {
        for (record, intent, expected) in [
            (DONE, Intent::Continue, SKIP_DONE),
            (IdleRun { is_changed: true, ..DONE }, Intent::Continue, SKIP_DONE),
            (DONE, Intent::Replace(Some("old".into())), Ruling::SetAside),
            (DONE, Intent::Replace(Some("older".into())), SKIP_DONE),
            (DONE, Intent::Replace(None), SKIP_DONE),
            (DONE, resume("old"), Ruling::Continue),
            (DONE, resume("older"), Ruling::Skip(Skip::Replaced)),
            (
                IdleRun { state: State::Stopped, ..DONE },
                Intent::Continue,
                Ruling::Skip(Skip::Ended(State::Stopped)),
            ),
            (IdleRun { has_moved_on: true, ..DONE }, resume("old"), SKIP_DONE),
        ] {
            assert_eq!(decide(Occupant::Record(record), Launcher, &intent), expected, "{record:?}");
        }
    }

    #[test]
    fn an_unfinished_run_goes_on_unless_it_is_another_run_or_has_just_failed() {
        let (changed, just_failed) =
            (IdleRun { is_changed: true, ..FAILED }, IdleRun { has_moved_on: true, ..FAILED });
        for (record, asker, intent, expected) in [
            (FAILED, Launcher, Intent::Continue, Ruling::Continue),
            (changed, Launcher, Intent::Continue, Ruling::SetAside),
            (changed, Launcher, Intent::Retry("old".into()), Ruling::Continue),
            (changed, Launcher, Intent::Retry("older".into()), Ruling::SetAside),
            (just_failed, Launcher, Intent::Continue, Ruling::ReportFailure),
            (just_failed, Task, Intent::Continue, Ruling::Continue),
        ] {
            assert_eq!(decide(Occupant::Record(record), asker, &intent), expected, "{record:?}");
        }
    }

    #[test]
    fn a_reserved_task_executes_only_what_is_still_queued_for_it() {
        let elsewhere = Skip::Scheduled { state: State::Queued, scheduler: "Slurm" };
        let ask = |occupant, asker| decide(occupant, asker, &Intent::Replace(Some("old".into())));
        assert_eq!(
            ask(Occupant::Record(IdleRun { was_mine: true, ..FAILED }), ReservedTask),
            Ruling::Continue
        );
        assert_eq!(ask(Occupant::Record(FAILED), ReservedTask), Ruling::Skip(Skip::NoLongerQueued));
        assert_eq!(ask(Occupant::Nothing, ReservedTask), Ruling::Skip(Skip::Deleted));
        assert_eq!(ask(Occupant::Scheduled(elsewhere.clone()), Launcher), Ruling::Skip(elsewhere));
    }
}
