//! Cases for which a contender has no result, or fewer results than runs.

use crate::analysis::study::{Cell, Contender, Study};
use crate::catalog::measure::Measurement;
use crate::text::count;

pub(super) fn of(studies: &[Study<'_>]) -> Vec<String> {
    let of_study = |study| Study::contenders_with(study).flat_map(|(study, it)| gaps(study, it));
    studies.iter().flat_map(of_study).collect()
}

fn gaps(study: &Study<'_>, contender: &Contender<'_>) -> Vec<String> {
    let cases = |is_it: &dyn Fn(&Cell<'_>) -> bool| {
        let chosen: Vec<_> =
            (0..study.cases.len()).filter(|case| is_it(&contender.cells[*case])).collect();
        (!chosen.is_empty()).then(|| study.list_cases(&chosen))
    };
    let with_result = |result| cases(&|cell| cell.result == result);
    let is_partial =
        |cell: &Cell<'_>| cell.result.is_known() && cell.known().count() < cell.replicates.len();
    let hides_failure = |cell: &Cell<'_>| cell.value().is_some() && unsolved(cell) > 0;
    let metric = study.metric().name();
    // Lines of a figure may well cover different values of its axis.
    let is_absence_odd = study.design.question.axis.is_none();
    let absent = if study.cases_share_runs() { "row" } else { "selected run" };
    let gaps = [
        with_result(Measurement::Pending).map(|cases| format!("has yet to run {cases}")),
        with_result(Measurement::Absent)
            .filter(|_| is_absence_odd)
            .map(|cases| format!("has no {absent} for {cases}")),
        with_result(Measurement::Unmeasured)
            .map(|cases| format!("gave no number for `{metric}` in {cases}")),
        cases(&is_partial).map(|cases| format!("has results for only some of its runs in {cases}")),
        cases(&hides_failure).map(|cases| {
            let cells = contender.cells.iter().filter(|cell| hides_failure(cell));
            let runs = count(cells.map(unsolved).sum(), "unsolved run");
            format!("has {runs} ({}) that the median hides, in {cases}", outcomes(contender))
        }),
    ];
    gaps.into_iter().flatten().map(|gap| format!("{} {gap}", study.mention(contender))).collect()
}

fn unsolved(cell: &Cell<'_>) -> usize {
    cell.replicates.iter().filter(|replicate| replicate.result.is_unsolved()).count()
}

/// How the unsolved runs of the contender's solved cases ended, such as `timeout`.
fn outcomes(contender: &Contender<'_>) -> String {
    let cells = contender.cells.iter().filter(|cell| cell.value().is_some());
    let results = cells.flat_map(|cell| &cell.replicates).map(|replicate| replicate.result);
    let words = results.filter(|result| result.is_unsolved()).map(Measurement::word);
    Vec::from_iter(words.collect::<std::collections::BTreeSet<_>>()).join(", ")
}
