//! Decides what `run` will do with each run, and why. Admission decides again under the run's claim.

use std::collections::HashSet;

use super::stages::{RunRequest, Stage};
use crate::catalog::entry::{Entry, Found};
use crate::catalog::judge::Judge;
use crate::error::{Error, Result};
use crate::execute::job::Intent;
use crate::model::difference::Difference;
use crate::model::resources::Resources;
use crate::model::state::State;
use crate::plan::Planned;

pub(super) enum Decision {
    Run(RunReason),
    Skip,
    Refuse(Error),
}

/// Why a run is to be executed.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum RunReason {
    Pending,
    Forced,
    Changed,
    Stale,
    HigherLimit,
    OutdatedPruning,
    UnfinishedAndChanged,
    UnfinishedAndStale,
    Damaged,
    Failed,
    Interrupted,
}

impl RunReason {
    pub(super) fn describe(self) -> &'static str {
        match self {
            Self::Pending => "pending",
            Self::Forced => "forced; what is there is set aside",
            Self::Changed => "changed; the old result is set aside",
            Self::Stale => "stale; the old result is set aside",
            Self::HigherLimit => "stopped under a lower limit; the old result is set aside",
            Self::OutdatedPruning => "pruned for a reason that no longer holds; it starts afresh",
            Self::UnfinishedAndChanged => "unfinished and changed; it starts afresh",
            Self::UnfinishedAndStale => "unfinished and stale; it starts afresh",
            Self::Damaged => "its record is damaged",
            Self::Failed => "failed; another attempt",
            Self::Interrupted => "interrupted; another attempt",
        }
    }

    pub(super) fn intent(self, entry: &Entry) -> Intent {
        let id = entry.summary().map(|summary| summary.id.clone());
        match self {
            Self::Pending | Self::Damaged => Intent::Continue,
            Self::Failed | Self::Interrupted => id.map_or(Intent::Continue, Intent::Retry),
            Self::Forced
            | Self::UnfinishedAndStale
            | Self::Changed
            | Self::Stale
            | Self::HigherLimit
            | Self::OutdatedPruning
            | Self::UnfinishedAndChanged => Intent::Replace(id),
        }
    }
}

/// A run with its flags, and the decision on it.
pub(super) struct Decided {
    pub(super) entry: Entry,
    pub(super) decision: Decision,
    is_pulled_in: bool,
}

/// Flags and decides on each run of the stages, in order. Their programs must have been built.
pub(super) fn decide_all(
    stages: Vec<Stage>,
    outdated_prunings: &[Planned],
    request: &RunRequest,
    flags: Resources,
    judge: &mut Judge<'_>,
) -> Result<Vec<Decided>> {
    judge.hash_inputs(
        stages.iter().flat_map(|stage| &stage.entries).filter(|entry| entry.is_stored()),
    );
    let outdated: HashSet<_> = outdated_prunings.iter().map(|run| &run.name).collect();
    let mut decided = Vec::with_capacity(stages.iter().map(|stage| stage.entries.len()).sum());
    for Stage { entries, is_pulled_in, .. } in stages {
        for mut entry in entries {
            judge.flag(&mut entry)?;
            let decision = if entry.state == State::Stopped && outdated.contains(&entry.name) {
                Decision::Run(RunReason::OutdatedPruning)
            } else {
                decide(&entry, request, flags, request.force && !is_pulled_in)
            };
            if let Decision::Run(_) = decision {
                judge.will_run(&entry.name);
            }
            decided.push(Decided { entry, decision, is_pulled_in });
        }
    }
    Ok(decided)
}

fn decide(entry: &Entry, request: &RunRequest, flags: Resources, force: bool) -> Decision {
    Decision::Run(match (&entry.found, entry.state) {
        (Found::Unreadable(error), _) => return Decision::Refuse(error.clone()),
        (Found::Foreign(error), _) if !force => return Decision::Refuse(error.clone()),
        (_, State::Queued | State::Running) => return Decision::Skip,
        (Found::Nothing, _) => RunReason::Pending,
        (Found::Record(_), State::Pending) if !entry.is_changed() => RunReason::Pending,
        _ if force => RunReason::Forced,
        (_, State::Done | State::Stopped) if entry.is_changed() && request.rerun_changed => {
            RunReason::Changed
        }
        (_, State::Done | State::Stopped)
            if request.rerun_stale && entry.differences.iter().any(is_cured_by_rerun) =>
        {
            RunReason::Stale
        }
        (_, State::Stopped) if has_higher_limit(entry, flags) => RunReason::HigherLimit,
        (_, State::Done | State::Stopped) => return Decision::Skip,
        _ if entry.is_changed() => RunReason::UnfinishedAndChanged,
        _ if entry.differences.iter().any(Difference::spoils_checkpoint) => {
            RunReason::UnfinishedAndStale
        }
        (Found::Damaged | Found::Foreign(_), _) => RunReason::Damaged,
        (_, State::Failed) => RunReason::Failed,
        _ => RunReason::Interrupted,
    })
}

/// Whether a difference makes a run stale, and would go if the run were executed again.
fn is_cured_by_rerun(difference: &Difference) -> bool {
    !difference.is_change() && difference.is_its_own()
}

/// Whether a run that a limit stopped would get a higher limit today.
fn has_higher_limit(entry: &Entry, flags: Resources) -> bool {
    entry.summary().zip(entry.declaration.as_ref()).is_some_and(|(summary, declaration)| {
        let limits = flags.or(*declaration.resources).limits();
        summary.last.outcome.is_some_and(|outcome| limits.exceed(&summary.last.limits, outcome))
    })
}

impl Decided {
    /// The line that a dry run prints for the run.
    pub(super) fn preview(&self) -> String {
        let (entry, needed) = (&self.entry, if self.is_pulled_in { "needed; " } else { "" });
        match &self.decision {
            Decision::Run(why) => format!("run     {}  ({needed}{})", entry.name, why.describe()),
            Decision::Skip => {
                let words: Vec<_> =
                    std::iter::once(entry.state.word()).chain(entry.flags()).collect();
                format!("skip    {}  ({needed}{})", entry.name, words.join(", "))
            }
            Decision::Refuse(error) => format!("refuse  {}  ({})", entry.name, error.message()),
        }
    }
}
