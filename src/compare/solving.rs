//! Whether a contender solves more or less than its baseline.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use crate::analysis::average::ENOUGH_CASES;
use crate::analysis::replicates::unit_of;
use crate::analysis::study::{Cell, Contender, Study};
use crate::stats::significance::{ExactTest, fisher, sign_test};

/// How the two did on the cases that both have a result for. Pairs are the contender's, then the baseline's.
pub(crate) struct Solving {
    pub(crate) cases: usize,
    pub(crate) solved_cases: [usize; 2],
    pub(crate) runs: [usize; 2],
    pub(crate) solved_runs: [usize; 2],
    /// Whether the test finds the contender solving more or less.
    pub(crate) order: Ordering,
    pub(crate) test: ExactTest,
}

impl Solving {
    /// Returns `None` if they solve the same share of their runs on every case.
    pub(crate) fn of<'a>(study: &Study<'a>, [own, baseline]: [&Contender<'a>; 2]) -> Option<Self> {
        let pairs = own.cells.iter().zip(&baseline.cells).map(<[_; 2]>::from);
        let pairs: Vec<_> =
            pairs.filter(|pair| pair.iter().all(|it| it.result.is_known())).collect();
        let with_order = |order| {
            let has_it = |[own, other]: &&[&Cell<'_>; 2]| {
                own.solved_share().partial_cmp(&other.solved_share()) == Some(order)
            };
            pairs.iter().filter(has_it).count()
        };
        let (more, less) = (with_order(Ordering::Greater), with_order(Ordering::Less));
        if more + less == 0 {
            return None;
        }
        let over_replicates = || over_replicates(&pairs, &study.design.roles.over);
        let (order, test) = (pairs.len() < ENOUGH_CASES)
            .then(over_replicates)
            .flatten()
            .unwrap_or_else(|| (more.cmp(&less), sign_test(more, less)));
        let total = |of: fn(&Cell<'_>) -> usize| {
            [0, 1].map(|side| pairs.iter().map(|pair| of(pair[side])).sum())
        };
        Some(Self {
            cases: pairs.len(),
            solved_cases: total(|cell| usize::from(cell.value().is_some())),
            runs: total(|cell| cell.known().count()),
            solved_runs: total(|cell| cell.solved().count()),
            order,
            test,
        })
    }
}

/// Fisher's test on how many replicates, such as seeds, solved all their cases. As for an effect,
/// the key that leaves the most doubt decides, and `repeat` only if no other varies.
fn over_replicates(pairs: &[[&Cell<'_>; 2]], over: &[String]) -> Option<(Ordering, ExactTest)> {
    // A case that neither ever solves would make every replicate a failure.
    let is_solvable = |pair: &&[&Cell<'_>; 2]| pair.iter().any(|it| it.solved().next().is_some());
    let tally = |key: &str, side: usize| {
        let mut units = BTreeMap::<String, bool>::new();
        for replicate in pairs.iter().filter(is_solvable).flat_map(|pair| pair[side].known()) {
            let is_solved = units.entry(unit_of(replicate.observation, key)).or_insert(true);
            *is_solved &= replicate.result.value().is_some();
        }
        (units.values().filter(|is_solved| **is_solved).count(), units.len())
    };
    let by_key = |key: &String| {
        let (own, other) = (tally(key, 0), tally(key, 1));
        let order = (own.0 * other.1).cmp(&(other.0 * own.1));
        (own.1 > 1 && other.1 > 1).then(|| (order, fisher(own, other)))
    };
    crate::analysis::replicates::most_doubtful(over, by_key, |(_, test)| test.p)
}
