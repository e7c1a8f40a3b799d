//! Warns of stored results that differ from what is declared today.

use std::collections::BTreeMap;

use super::decision::{Decided, Decision, RunReason};
use crate::model::difference::Difference;
use crate::model::screen::Screen;
use crate::text::{count, printable, some_of};

/// A warning lists at most this many kinds of difference.
const KINDS_SHOWN: usize = 5;

pub(super) fn warn_of_old_results(screen: &'static dyn Screen, decided: &[Decided]) {
    let is_skipped =
        |run: &Decided| run.entry.state.is_final() && matches!(run.decision, Decision::Skip);
    if let Some((runs, why)) = describe(decided, is_skipped, Difference::is_change) {
        screen.warn(format!("skipping {runs} done with parameters or settings that have since changed; redo with `--rerun changed`{why}"));
    }
    if let Some((runs, why)) = describe(decided, is_skipped, |difference| !difference.is_change()) {
        screen.warn(format!("skipping {runs} now stale; redo with `--rerun stale`, or vouch for them with `cargo exp touch`{why}"));
    }
    for (reason, became) in [
        (RunReason::UnfinishedAndChanged, "changed"),
        (RunReason::UnfinishedAndStale, "went stale"),
    ] {
        let is_restarted =
            |run: &Decided| matches!(run.decision, Decision::Run(its) if its == reason);
        if let Some((runs, why)) = describe(decided, is_restarted, Difference::spoils_checkpoint) {
            screen.warn(format!("{runs} {became} while unfinished and will start afresh; `cargo exp restore` brings back what was there{why}"));
        }
    }
    let is_revived =
        |run: &&Decided| matches!(run.decision, Decision::Run(RunReason::OutdatedPruning));
    if let revived @ 1.. = decided.iter().filter(is_revived).count() {
        let runs = count(revived, "run");
        screen.note(format!("redoing {runs} pruned under another objective, or against a trial that no longer counts"));
    }
    let is_continued = |run: &Decided| {
        matches!(run.decision, Decision::Run(RunReason::Failed | RunReason::Interrupted))
    };
    if let Some((runs, why)) =
        describe(decided, is_continued, |difference| *difference == Difference::Binary)
    {
        screen.note(format!(
            "continuing {runs} in place with a new binary; `--force` starts afresh{why}"
        ));
    }
}

/// Returns the count of chosen runs that have such differences, and a line for each kind.
fn describe(
    decided: &[Decided],
    is_chosen: impl Fn(&Decided) -> bool,
    is_such: fn(&Difference) -> bool,
) -> Option<(String, String)> {
    let mut by_kind = BTreeMap::<_, Vec<_>>::new();
    for Decided { entry, .. } in
        decided.iter().filter(|run| run.entry.differences.iter().any(is_such) && is_chosen(run))
    {
        by_kind.entry(entry.describe(is_such)).or_default().push(&entry.name);
    }
    let lines = by_kind.iter().take(KINDS_SHOWN).fold(String::new(), |text, (kind, runs)| {
        text + "\n  " + &some_of(runs) + ": " + &printable(kind)
    });
    (!by_kind.is_empty()).then(|| (count(by_kind.values().map(Vec::len).sum(), "run"), lines))
}
