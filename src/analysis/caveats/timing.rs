//! Times that may differ because of the machine, and not because of the programs.

use std::collections::BTreeSet;

use jiff::Timestamp;

use super::runs::distinct;
use crate::analysis::study::{Cell, Contender, Study};
use crate::catalog::columns::RunColumn;
use crate::catalog::entry::Entry;
use crate::catalog::measure::Measure;
use crate::catalog::record_summary::LastAttempt;
use crate::model::reporting::RowSource;
use crate::model::target::TargetKind;
use crate::text::{count, some_of};

/// Two contenders did not take turns on a case if one was through with it before the other began,
/// and this many of their runs started meanwhile. Runs side by side often overtake fewer.
const RUNS_APART: usize = 6;

pub(super) fn of(studies: &[Study<'_>]) -> Vec<String> {
    if !studies[0].metric().is_timed {
        return Vec::new();
    }
    let known = studies.iter().flat_map(Study::cells).flat_map(Cell::known);
    let entries = distinct(known.map(|replicate| replicate.observation.entry));
    let differing = |what: &str, of: fn(&LastAttempt) -> &Option<String>| {
        let values = entries.iter().filter_map(|entry| of(&entry.summary()?.last).as_deref());
        let values = Vec::from_iter(values.collect::<BTreeSet<_>>());
        (values.len() > 1)
            .then(|| format!("these times come from different {what}: {}", some_of(&values)))
    };
    let machines = [
        differing("CPU models", |attempt| &attempt.cpu_model),
        differing("kernels", |attempt| &attempt.kernel),
        differing("CPU governors", |attempt| &attempt.cpu_governor),
        crowded(&entries),
        bench_by_seconds(&studies[0], &entries),
        studies.iter().find_map(few_processes),
    ];
    machines.into_iter().flatten().chain(timed_apart(studies)).collect()
}

/// A harness repeats each benchmark for a fixed time, so a slower one takes no longer.
fn bench_by_seconds(study: &Study<'_>, entries: &[&Entry]) -> Option<String> {
    let is_usage = matches!(
        study.metric().measure,
        Measure::Column(RunColumn::Seconds | RunColumn::CpuSeconds)
    );
    let has_times =
        |entry: &Entry| entry.row_source().and_then(RowSource::default_metric).is_some();
    let is_bench = |entry: &&&Entry| {
        has_times(entry) || entry.recipe().is_some_and(|it| it.target.kind == TargetKind::Bench)
    };
    let bench = entries.iter().find(is_bench).filter(|_| is_usage)?;
    let way = if has_times(bench) {
        "leave out `--metric`"
    } else {
        "declare `rows = \"criterion\"` or `rows = \"libtest\"`"
    };
    Some(format!(
        "{} is a bench, and Criterion and libtest run for a fixed time, so `{}` does not show its speed; {way} to compare their own times",
        bench.name,
        study.metric().name()
    ))
}

/// With one or two processes per contender, nothing shows how much a whole process varies.
fn few_processes(study: &Study<'_>) -> Option<String> {
    let runs = |contender: &Contender<'_>| -> BTreeSet<_> {
        contender.replicates().map(|it| &raw const it.observation.entry.name).collect()
    };
    let is_few = |duel: [&Contender<'_>; 2]| {
        let [own, other] = duel.map(runs);
        own.len().min(other.len()) < 3 && own != other
    };
    (study.cases_share_runs() && study.duels().any(is_few)).then(|| {
        "each contender's rows come from fewer than three processes, so a process that was slow as a whole looks like a difference; set `repeat = 5`".to_owned()
    })
}

fn crowded(entries: &[&Entry]) -> Option<String> {
    let loads = entries.iter().filter_map(|entry| entry.summary()?.last.oversubscribed.as_ref());
    let worst = loads.clone().max_by_key(|load| load.workers)?;
    Some(format!(
        "timed {} with more runs at once than cores, up to {} on {}; redo with `cargo exp run --force` and a lower `-j`",
        count(loads.count(), "run"),
        worst.workers,
        count(worst.cpus, "core"),
    ))
}

/// A warning if the metric depends on the machine's load, and contenders did not take turns.
pub(crate) fn timed_apart(studies: &[Study<'_>]) -> Option<String> {
    let mut pairs = Vec::new();
    for study in studies.iter().filter(|study| study.metric().is_timed) {
        let apart = study.duels().filter(|duel| is_timed_apart(*duel));
        pairs.extend(
            apart.map(|[own, other]| format!("{} and {}", own.name.shown, study.mention(other))),
        );
    }
    let (first, others) = pairs.split_first()?;
    let more = match others.len() {
        0 => String::new(),
        more => format!(" (like {})", count(more, "more pair")),
    };
    Some(format!(
        "{first}{more} were timed apart, so a change in the machine's load looks like a difference between them; \
         they take turns if one `cargo exp run --force` starts both, or `cargo exp versus` for a revision"
    ))
}

/// Whether the two did not take turns on a quarter of the cases that both ran.
fn is_timed_apart(duel: [&Contender<'_>; 2]) -> bool {
    let known = duel.iter().flat_map(|contender| &contender.cells).flat_map(Cell::known);
    let entries = distinct(known.map(|replicate| replicate.observation.entry));
    let mut starts: Vec<_> = entries.iter().filter_map(|entry| entry.summary()?.started).collect();
    starts.sort_unstable();
    let (mut cases, mut apart) = (0, 0);
    for (own, other) in duel[0].cells.iter().zip(&duel[1].cells) {
        let Some((own_span, other_span)) = span(own).zip(span(other)) else { continue };
        let ([_, earlier_end], [later_start, _]) =
            (own_span.min(other_span), own_span.max(other_span));
        cases += 1;
        if earlier_end <= later_start {
            let between = starts.partition_point(|start| *start < later_start)
                - starts.partition_point(|start| *start < earlier_end);
            apart +=
                usize::from(own.known().count() + other.known().count() + between >= RUNS_APART);
        }
    }
    apart > 0 && 4 * apart >= cases
}

/// When the first run of a case started, and when the last one ended.
fn span(cell: &Cell<'_>) -> Option<[Timestamp; 2]> {
    let runs = || cell.known().filter_map(|replicate| replicate.observation.entry.summary());
    Some([runs().filter_map(|run| run.started).min()?, runs().filter_map(|run| run.ended).max()?])
}
