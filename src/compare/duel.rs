//! A contender against its baseline, and the verdict on that.
//!
//! A duel has up to two tests: who solves more, and who is better where both solve. All tests of a
//! panel are corrected together by Holm's method, so that the chance of any false claim in it stays
//! at the level. A test of solving that no outcome could pass takes no part, and so costs nothing.

use std::cmp::Ordering;

use rayon::prelude::*;
use serde::Serialize;

use super::effect::{self, Basis, Effect};
use super::solving::Solving;
use crate::analysis::average::{Average, ENOUGH_CASES};
use crate::analysis::study::{Contender, Study};
use crate::stats::significance::{holm, wilcoxon};
use crate::stats::student::LEVEL;

const RATIO: Average = Average::Geometric { shift: 0.0 };

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    Better,
    Worse,
    Unclear,
}

/// What a verdict's p was computed from.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Evidence {
    Cases,
    Replicates,
    Solved,
}

pub(crate) struct Duel {
    /// The indices of the cases that both solved.
    pub(crate) pairs: Vec<usize>,
    /// Cases on which the contender did better, equally well and worse. Solving beats not solving.
    pub(crate) wins_ties_losses: [usize; 3],
    pub(crate) ratio: Option<Effect>,
    pub(crate) shifted_ratio: Option<Effect>,
    /// Only where there is no ratio to test.
    pub(crate) difference: Option<Effect>,
    pub(crate) solving: Option<Solving>,
    /// Wilcoxon's test over the cases, and the same after Holm's correction. No verdict rests on them.
    pub(crate) wilcoxon_p: Option<f64>,
    pub(crate) wilcoxon_p_holm: Option<f64>,
    /// The corrected p of the effect's test, and that of solving.
    pub(crate) effect_p: Option<f64>,
    pub(crate) solving_p: Option<f64>,
    /// Whether other tests were made in the panel, so that those two are higher than they would be alone.
    pub(crate) is_corrected: bool,
}

/// For each contender, its duel if it has a baseline.
pub(crate) fn all(study: &Study<'_>) -> Vec<Option<Duel>> {
    let duel = |own: &Contender<'_>| Some(Duel::of(study, [own, &study.contenders[own.baseline?]]));
    let mut duels: Vec<_> = study.contenders.par_iter().map(duel).collect();
    let tests = |duel: &Duel| {
        let can_pass = |solving: &&Solving| solving.test.least_p < LEVEL;
        [
            duel.effect().and_then(Effect::p),
            duel.solving.as_ref().filter(can_pass).map(|it| it.test.p),
        ]
    };
    let corrected = holm(&duels.iter().flatten().flat_map(tests).collect::<Vec<_>>());
    let wilcoxon = holm(&duels.iter().flatten().map(|duel| duel.wilcoxon_p).collect::<Vec<_>>());
    let is_corrected = corrected.iter().flatten().count() > 1;
    for (index, duel) in duels.iter_mut().flatten().enumerate() {
        (duel.effect_p, duel.solving_p) = (corrected[2 * index], corrected[2 * index + 1]);
        (duel.wilcoxon_p_holm, duel.is_corrected) = (wilcoxon[index], is_corrected);
    }
    duels
}

impl Duel {
    fn of<'a>(study: &Study<'a>, duel: [&Contender<'a>; 2]) -> Self {
        let (question, pairs) = (&study.design.question, effect::solved_by_both(duel));
        let is_unpaired = has_unpaired_seeds(study, duel, pairs.len());
        let effect = |average| {
            let unpaired = is_unpaired.then(|| Effect::unpaired(duel, average)).flatten();
            unpaired.or_else(|| Effect::on(study, duel, &pairs, average))
        };
        let allowed = |average| (!question.wants_difference).then(|| effect(average)).flatten();
        let ratio = allowed(RATIO);
        let shifted = Some(question.shift).filter(|shift| *shift > 0.0);
        let shifted_ratio = shifted.and_then(|shift| allowed(Average::Geometric { shift }));
        // A replicate of 0 has no logarithm, even where the median of its case has one.
        let is_better_tested = |difference: &Effect| {
            ratio.as_ref().is_none_or(|ratio| ratio.p().is_none() && difference.p().is_some())
        };
        let difference = effect(Average::Arithmetic).filter(is_better_tested);
        let ranked = if ratio.is_some() { RATIO } else { Average::Arithmetic };
        Self {
            wilcoxon_p: effect::gaps(duel, &pairs, ranked).and_then(|gaps| wilcoxon(&gaps)),
            wins_ties_losses: wins_ties_losses(study, duel),
            solving: Solving::of(study, duel),
            pairs,
            ratio,
            shifted_ratio,
            difference,
            wilcoxon_p_holm: None,
            effect_p: None,
            solving_p: None,
            is_corrected: false,
        }
    }

    /// The ratio or difference that the sentence gives.
    pub(crate) fn effect(&self) -> Option<&Effect> {
        self.shifted_ratio.as_ref().or(self.difference.as_ref()).or(self.ratio.as_ref())
    }

    /// Whether the contender clearly solves more or less.
    pub(crate) fn clear_solving(&self) -> Option<Ordering> {
        let order = self.solving.as_ref()?.order;
        (self.solving_p? < LEVEL).then_some(order)
    }

    /// Whether the contender's values are clearly higher or lower where both solved.
    pub(crate) fn clear_effect(&self) -> Option<Ordering> {
        let effect = self.effect()?;
        let [low, high] = effect.interval()?;
        let is_clear = self.effect_p? < LEVEL && !(low..=high).contains(&effect.neutral());
        is_clear.then(|| effect.value.total_cmp(&effect.neutral()))
    }

    /// Solving comes first. An effect decides only if the other side does not seem to solve more,
    /// since the cases that a contender fails may be just those on which it would have lost.
    pub(crate) fn verdict(&self, study: &Study<'_>) -> Verdict {
        let verdict = |is_better| if is_better { Verdict::Better } else { Verdict::Worse };
        if let Some(order) = self.clear_solving() {
            return verdict(order.is_gt());
        }
        let Some(order) = self.clear_effect() else { return Verdict::Unclear };
        let is_better = study.metric().better.loss(f64::from(order as i8)) < 0.0;
        let objects = |it: &Solving| it.test.p < LEVEL && it.order.is_gt() != is_better;
        if self.solving.as_ref().is_some_and(objects) {
            Verdict::Unclear
        } else {
            verdict(is_better)
        }
    }

    /// The test that the verdict rests on, with its corrected p.
    pub(crate) fn deciding_test(&self, study: &Study<'_>) -> Option<(Evidence, f64)> {
        let solving = self.solving.as_ref().map(|it| self.solving_p.unwrap_or(it.test.p));
        let solving = solving.map(|p| (Evidence::Solved, p));
        let is_overruled = self.clear_effect().is_some() && self.verdict(study) == Verdict::Unclear;
        if self.clear_solving().is_some() || is_overruled {
            return solving;
        }
        let evidence = |effect: &Effect| match effect.basis {
            Basis::Cases => Evidence::Cases,
            _ => Evidence::Replicates,
        };
        self.effect().map(evidence).zip(self.effect_p).or(solving)
    }
}

/// Whether the cases are seeds, of which the two have too few in common but more of their own.
fn has_unpaired_seeds(
    study: &Study<'_>,
    [own, baseline]: [&Contender<'_>; 2],
    pairs: usize,
) -> bool {
    let cells = || own.cells.iter().zip(&baseline.cells);
    study.design.roles.on == [crate::analysis::keys::SEED]
        && pairs < ENOUGH_CASES
        && cells().any(|(own, other)| own.replicates.is_empty() != other.replicates.is_empty())
}

fn wins_ties_losses(study: &Study<'_>, [own, baseline]: [&Contender<'_>; 2]) -> [usize; 3] {
    let better = study.metric().better;
    let loss = |cell: &crate::analysis::study::Cell<'_>| {
        cell.result.is_known().then(|| cell.value().map_or(f64::INFINITY, |it| better.loss(it)))
    };
    let pairs = own.cells.iter().zip(&baseline.cells);
    let orders: Vec<_> =
        pairs.filter_map(|(own, other)| loss(own)?.partial_cmp(&loss(other)?)).collect();
    [Ordering::Less, Ordering::Equal, Ordering::Greater]
        .map(|wanted| orders.iter().filter(|order| **order == wanted).count())
}
