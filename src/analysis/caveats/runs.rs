//! Runs that count in an answer although something is odd about them.

use std::collections::{BTreeSet, HashSet};

use crate::analysis::study::{Cell, Contender, Replicate, Study};
use crate::catalog::columns::RunColumn;
use crate::catalog::entry::Entry;
use crate::catalog::measure::{Measure, Measurement};
use crate::catalog::observation::Observation;
use crate::model::origin::mixture;
use crate::model::state::State;
use crate::text::{count, some_of};

pub(super) fn of(studies: &[Study<'_>]) -> Vec<String> {
    let counted: Vec<_> = studies.iter().flat_map(Study::cells).flat_map(Cell::known).collect();
    let measure = &studies[0].metric().measure;
    let is_usage_time =
        matches!(measure, Measure::Column(RunColumn::Seconds | RunColumn::CpuSeconds));
    let entries = || distinct(counted.iter().map(|replicate| replicate.observation.entry));
    let done = counted.iter().map(|it| it.observation).filter(|it| it.entry.state == State::Done);
    let mixed = studies.iter().flat_map(Study::contenders_with).filter_map(mixed);
    (summed_times(entries().into_iter().filter(|_| is_usage_time)).into_iter())
        .chain(measure.mixture(done))
        .chain(odd_runs(&counted, measure))
        .chain(from_outside_the_sweep(studies))
        .chain(mixed_exit_codes(&counted))
        .chain(unknown_in_solved(&counted))
        .chain(mixed)
        .collect()
}

/// A run with rows stands in many places, but is named once.
pub(crate) fn distinct<'a>(entries: impl Iterator<Item = &'a Entry>) -> Vec<&'a Entry> {
    let mut seen = HashSet::new();
    entries.filter(|entry| seen.insert(std::ptr::from_ref(*entry))).collect()
}

/// Such as `2 runs failed: a, b; advice`.
fn naming<'a>(
    entries: impl Iterator<Item = &'a Entry>,
    what: &str,
    advice: &str,
) -> Option<String> {
    let names: Vec<_> = distinct(entries).into_iter().map(|entry| &entry.name).collect();
    (!names.is_empty())
        .then(|| format!("{} {what}: {}; {advice}", count(names.len(), "run"), some_of(&names)))
}

fn odd_runs(counted: &[&Replicate<'_>], measure: &Measure) -> Vec<String> {
    let kind = |what, advice, is_it: &dyn Fn(&Entry, Measurement) -> bool| {
        let chosen = counted.iter().filter(|it| is_it(it.observation.entry, it.result));
        naming(chosen.map(|replicate| replicate.observation.entry), what, advice)
    };
    let is_memory = *measure == Measure::Column(RunColumn::PeakMemoryBytes);
    let kinds = [
        kind("failed", "a failed run counts as unsolved", &|entry, result| {
            entry.state == State::Failed && result.is_unsolved()
        }),
        kind("ended on NaN or infinity", "that counts as unsolved", &|_, result| {
            result == Measurement::Unsolved(Measurement::DIVERGED)
        }),
        kind("had settings that have since changed", "`cargo exp list` shows them", &|entry, _| {
            entry.is_changed()
        }),
        kind("became stale", "`cargo exp list` shows them", &|entry, _| entry.is_stale()),
        kind(
            "gave only an upper bound on memory",
            "with `memory`, `pin` or `repeat` set, it is exact",
            &|entry, _| is_memory && RunColumn::PeakMemoryBytes.is_upper_bound(entry),
        ),
    ];
    kinds.into_iter().flatten().collect()
}

/// A contender made of undeclared runs alone was asked for, as with `--rev`. A few among declared ones were not.
fn from_outside_the_sweep(studies: &[Study<'_>]) -> Option<String> {
    let is_declared = |it: &Replicate<'_>| it.observation.entry.declaration.is_some();
    let contenders = studies.iter().flat_map(|study| &study.contenders);
    let declared = contenders.filter(|contender| contender.replicates().any(is_declared));
    let strays = declared.flat_map(Contender::replicates).filter(|it| !is_declared(it));
    let entries = strays.map(|replicate| replicate.observation.entry);
    naming(entries, "came from outside today's sweep", "`--declared` leaves such runs out")
}

/// A SAT solver exits with 10 or 20 for an answer, and with 0 when it gives up.
fn mixed_exit_codes(counted: &[&Replicate<'_>]) -> Option<String> {
    let solved = counted.iter().filter(|it| it.result.value().is_some()).map(|it| it.observation);
    let says_nothing =
        |entry: &&Entry| entry.experiment().is_none_or(|it| it.settings.analysis.solved.is_none());
    let done = solved.map(|it| it.entry).filter(|it| it.state == State::Done).filter(says_nothing);
    let code = |entry: &Entry| entry.summary().and_then(|summary| summary.last.exit_code);
    let (zero, other): (Vec<_>, Vec<_>) = done.partition(|entry| code(entry) == Some(0));
    let codes: BTreeSet<_> = other.into_iter().filter_map(code).collect();
    let codes: Vec<_> = codes.iter().map(i32::to_string).collect();
    let what = format!("exited with 0 where others exited with {}", codes.join(" or "));
    let advice = "all count as solved, unless you set `analysis.solved`, say to \"exit_code != 0\"";
    naming(zero.into_iter().filter(|_| !codes.is_empty()), &what, advice)
}

/// A misspelled name in `analysis.solved` makes every run unsolved.
fn unknown_in_solved(counted: &[&Replicate<'_>]) -> Option<String> {
    let unsolved = counted.iter().map(|it| it.observation).find(|it| !it.meets_solved)?;
    let solved = unsolved.entry.experiment()?.settings.analysis.solved.as_ref()?;
    let is_known = |name: &&str| {
        counted.iter().any(|it| Observation::any_knows(std::slice::from_ref(it.observation), name))
    };
    let name = solved.0.variables().find(|name| !is_known(name))?;
    Some(format!("`analysis.solved` reads `{name}`, which no run has, so runs count as unsolved"))
}

fn mixed((study, contender): (&Study<'_>, &Contender<'_>)) -> Option<String> {
    let known = contender.cells.iter().flat_map(Cell::known);
    let entries = distinct(known.map(|replicate| replicate.observation.entry));
    let respects = mixture(entries.into_iter().filter_map(Entry::origin));
    (!respects.is_empty()).then(|| {
        format!(
            "{} is mixed: its runs differ in {}; `cargo exp diff` shows how two runs differ",
            study.mention(contender),
            respects.join(", ")
        )
    })
}

/// A warning of done runs whose times add up several attempts, which is wrong for a program that started over.
pub(crate) fn summed_times<'a>(entries: impl Iterator<Item = &'a Entry>) -> Option<String> {
    let is_summed = |entry: &&Entry| {
        entry.state == State::Done && entry.summary().is_some_and(|summary| summary.attempts > 1)
    };
    let names: Vec<_> = distinct(entries.filter(is_summed)).iter().map(|it| &it.name).collect();
    (!names.is_empty()).then(|| {
        format!(
            "the time of {} adds up several attempts: {}; unless the program continues from a checkpoint, redo with `cargo exp run --force --where 'attempts > 1'`",
            count(names.len(), "run"),
            some_of(&names)
        )
    })
}
