//! Contenders that did not get the same chance, because their limits differ.

use crate::analysis::study::{Contender, Replicate, Study};
use crate::model::outcome::Outcome;
use crate::model::resources::Limits;
use crate::text::{bytes, seconds};

/// A run with a result, and the limits that it ran under.
struct Limited<'a> {
    contender: &'a Contender<'a>,
    replicate: &'a Replicate<'a>,
    limits: Limits,
}

pub(super) fn of(studies: &[Study<'_>]) -> Vec<String> {
    let first = |find: fn(&Study<'_>, usize, &[Limited<'_>]) -> Option<String>| {
        let in_case = |study, case| find(study, case, &runs_of(study, case));
        studies
            .iter()
            .find_map(|study| (0..study.cases.len()).find_map(|case| in_case(study, case)))
    };
    first(time).into_iter().chain(first(memory)).collect()
}

fn runs_of<'a>(study: &'a Study<'a>, case: usize) -> Vec<Limited<'a>> {
    let of_contender = |contender: &'a Contender<'a>| {
        contender.cells[case].known().filter_map(move |replicate| {
            let limits = replicate.observation.entry.summary()?.last.limits;
            Some(Limited { contender, replicate, limits })
        })
    };
    study.contenders.iter().flat_map(of_contender).collect()
}

fn on_case(study: &Study<'_>, case: usize) -> String {
    Some(study.case_name(case))
        .filter(|it| !it.is_empty())
        .map_or_else(String::new, |it| format!(" on {it}"))
}

/// A time limit changes nothing until a run reaches it.
fn time(study: &Study<'_>, case: usize, runs: &[Limited<'_>]) -> Option<String> {
    let limit = |run: &Limited<'_>| run.limits.timeout_seconds.unwrap_or(f64::INFINITY);
    let longest = runs.iter().map(limit).fold(0.0, f64::max);
    let is_timeout = |run: &&Limited<'_>| run.replicate.result.word() == Outcome::Timeout.word();
    let run = runs.iter().filter(is_timeout).find(|run| limit(run) < longest)?;
    Some(format!(
        "time limits differ: {} was stopped after {}{}, where another run was allowed longer",
        study.mention(run.contender),
        seconds(limit(run)),
        on_case(study, case)
    ))
}

fn memory(study: &Study<'_>, case: usize, runs: &[Limited<'_>]) -> Option<String> {
    let limit = |run: &&Limited<'_>| run.limits.memory_bytes.unwrap_or(u64::MAX);
    let (least, most) = (runs.iter().min_by_key(limit)?, runs.iter().max_by_key(limit)?);
    let show = |run: &Limited<'_>| run.limits.memory_bytes.map_or("no limit".to_owned(), bytes);
    (limit(&least) < limit(&most)).then(|| {
        format!(
            "memory limits differ: {} had {}{}, where {} had {}",
            study.mention(least.contender),
            show(least),
            on_case(study, case),
            most.contender.name.shown,
            show(most)
        )
    })
}
