//! How much a contender differs from its baseline where both solved, and what evidence says so.

use crate::analysis::average::{Average, ENOUGH_CASES, holding};
use crate::analysis::keys::SEED;
use crate::analysis::study::{Contender, Study};
use crate::stats::student::{Estimate, LEVEL, Sample};
use crate::stats::summary::{finite, mean};

/// With two replicates, values that merely happen to be equal look as if they never vary.
pub(crate) const ENOUGH_REPLICATES: usize = 3;

/// A ratio or a difference.
#[derive(Clone)]
pub(crate) struct Effect {
    /// A geometric mean makes it a ratio, and an arithmetic one a difference.
    pub(crate) average: Average,
    pub(crate) value: f64,
    /// On the scale of the average: for a ratio, of its logarithm.
    estimate: Option<Estimate>,
    pub(crate) basis: Basis,
}

/// What an effect's interval and test rest on.
#[derive(Clone, PartialEq)]
pub(crate) enum Basis {
    /// The claim is about such cases in general.
    Cases,
    /// The claim is about these cases only.
    Replicates(ReplicateCounts),
    /// There are too few of either for a test.
    Nothing,
}

#[derive(Clone, PartialEq)]
pub(crate) struct ReplicateCounts {
    /// The key whose values they are, such as `seed`.
    pub(crate) key: String,
    /// The contender's, and the baseline's.
    pub(crate) units: [usize; 2],
    pub(crate) is_paired: bool,
}

/// The indices of the cases that both solved.
pub(crate) fn solved_by_both([own, baseline]: [&Contender<'_>; 2]) -> Vec<usize> {
    let is_solved =
        |case: &usize| [own, baseline].iter().all(|it| it.cells[*case].value().is_some());
    (0..own.cells.len()).filter(is_solved).collect()
}

/// The distance between the two on each of `cases`, unless `average` cannot take some value.
pub(crate) fn gaps(
    duel: [&Contender<'_>; 2],
    cases: &[usize],
    average: Average,
) -> Option<Vec<f64>> {
    let [own, baseline] = duel.map(|contender| contender.values(cases));
    let is_possible = own.iter().chain(&baseline).all(|value| average.takes(*value));
    is_possible
        .then(|| own.iter().zip(baseline).map(|(own, other)| average.gap(*own, other)).collect())
}

impl Effect {
    /// The effect on `cases`, which both solved. Returns `None` if `average` cannot take their values.
    pub(crate) fn on<'a>(
        study: &Study<'a>,
        duel: [&Contender<'a>; 2],
        cases: &[usize],
        average: Average,
    ) -> Option<Self> {
        let gaps = gaps(duel, cases, average)?;
        let value = finite(average.effect_of(mean(&gaps)?))?;
        let over_cases = Estimate::of_mean(&gaps);
        let over_replicates = || over_replicates(study, duel, cases, average);
        let (estimate, basis) = match over_cases.filter(|_| cases.len() >= ENOUGH_CASES) {
            // A process that was slow as a whole moves all its cases alike, which only replicates show.
            Some(estimate) if study.cases_share_runs() => {
                let enough = over_replicates().filter(|(_, counts)| counts.is_enough());
                let wider =
                    enough.map(|(it, _)| it).filter(|it| it.margin(LEVEL) > estimate.margin(LEVEL));
                (wider.or(Some(estimate)), Basis::Cases)
            }
            Some(estimate) => (Some(estimate), Basis::Cases),
            None => match over_replicates() {
                Some((estimate, counts)) => (Some(estimate), Basis::of(counts)),
                None => (over_cases, Basis::Nothing),
            },
        };
        Some(Self { average, value, estimate, basis })
    }

    /// The effect between all the seeds that each of the two solved, for seeds that do not pair up.
    pub(crate) fn unpaired(duel: [&Contender<'_>; 2], average: Average) -> Option<Self> {
        let sample = |contender: &Contender<'_>| {
            let values = contender.cells.iter().enumerate();
            let values =
                values.filter_map(|(case, cell)| Some((case, average.to_scale(cell.value()?))));
            Sample::of(vec![values.collect()])
        };
        let (own, baseline) = (sample(duel[0])?, sample(duel[1])?);
        let (estimate, units) = (own.minus(&baseline), [own.units, baseline.units]);
        let counts = ReplicateCounts { key: SEED.to_owned(), units, is_paired: false };
        let value = finite(average.effect_of(estimate.value))?;
        Some(Self { average, value, estimate: Some(estimate), basis: Basis::of(counts) })
    }

    pub(crate) fn is_ratio(&self) -> bool {
        self.average != Average::Arithmetic
    }

    pub(crate) fn noun(&self) -> &'static str {
        match self.average {
            Average::Geometric { shift: 0.0 } => "ratio",
            Average::Geometric { .. } => "shifted ratio",
            Average::Arithmetic => "difference",
        }
    }

    /// The value that means no difference.
    pub(crate) fn neutral(&self) -> f64 {
        self.average.effect_of(0.0)
    }

    /// The 95% interval.
    pub(crate) fn interval(&self) -> Option<[f64; 2]> {
        self.interval_at(LEVEL)
    }

    /// The interval that misses with the chance `level`.
    pub(crate) fn interval_at(&self, level: f64) -> Option<[f64; 2]> {
        let [low, high] = self.estimate?.interval(level).map(|end| self.average.effect_of(end));
        Some(holding([finite(low)?, finite(high)?], self.value))
    }

    /// The p of Student's t, if there is enough evidence for a test.
    pub(crate) fn p(&self) -> Option<f64> {
        self.estimate.filter(|_| self.basis != Basis::Nothing).map(Estimate::p)
    }
}

impl ReplicateCounts {
    fn is_enough(&self) -> bool {
        self.units.iter().all(|units| *units >= ENOUGH_REPLICATES)
    }
}

impl Basis {
    fn of(counts: ReplicateCounts) -> Self {
        if counts.is_enough() { Self::Replicates(counts) } else { Self::Nothing }
    }
}

fn over_replicates<'a>(
    study: &Study<'a>,
    duel: [&Contender<'a>; 2],
    cases: &[usize],
    average: Average,
) -> Option<(Estimate, ReplicateCounts)> {
    let units = |contender| study.replicate_units(contender, cases, average);
    let (own, baseline) = (units(duel[0])?, units(duel[1])?);
    let counts = ReplicateCounts {
        key: own.key.to_owned(),
        units: [own.sample.units, baseline.sample.units],
        is_paired: own.sample.pairs_with(&baseline.sample),
    };
    Some((own.sample.minus(&baseline.sample), counts))
}
