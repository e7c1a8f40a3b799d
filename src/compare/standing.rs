//! The numbers of a comparison, a row per contender. Scripts rely on these fields.

use std::collections::BTreeSet;

use serde::Serialize;

use super::agreement::Agreement;
use super::duel::{Duel, Evidence, Verdict};
use super::effect::Effect;
use crate::analysis::caveats::runs::distinct;
use crate::analysis::study::{Cell, Contender, Replicate, Study};
use crate::params::Params;
use crate::stats::summary::{geomean, mean, median};

/// A statistic that is undefined is `None`, and a note says why.
#[derive(Serialize)]
pub(crate) struct Standing<'a> {
    pub(crate) contender: &'a str,
    group: &'a str,
    experiment: Option<&'a str>,
    params: &'a Params,
    #[serde(skip_serializing_if = "Params::is_empty")]
    pub(crate) by: &'a Params,
    metric: &'a str,
    pub(crate) cases: usize,
    pub(crate) solved: usize,
    pub(crate) unsolved: usize,
    /// Cases without a result, which are neither solved nor unsolved.
    pub(crate) missing: usize,
    pub(crate) common: usize,
    /// Runs with a result, over all cases and replicates.
    pub(crate) runs: usize,
    pub(crate) unsolved_runs: usize,
    pub(crate) geomean: Option<f64>,
    pub(crate) median: Option<f64>,
    pub(crate) mean: Option<f64>,
    pub(crate) par2: Option<f64>,
    #[serde(flatten)]
    pub(crate) duel: DuelFields<'a>,
    /// With `--same`, the cases in which it answered and not all agree.
    #[serde(skip_serializing_if = "Option::is_none")]
    disagreements: Option<Vec<String>>,
}

/// The baseline's own are all `None`.
#[derive(Default, Serialize)]
pub(crate) struct DuelFields<'a> {
    pub(crate) baseline: Option<&'a str>,
    pairs: Option<usize>,
    ratio: Option<f64>,
    ratio_ci95: Option<[f64; 2]>,
    difference: Option<f64>,
    difference_ci95: Option<[f64; 2]>,
    shifted_ratio: Option<f64>,
    shifted_ratio_ci95: Option<[f64; 2]>,
    pub(crate) wins: Option<usize>,
    pub(crate) ties: Option<usize>,
    pub(crate) losses: Option<usize>,
    p: Option<f64>,
    p_holm: Option<f64>,
    pub(crate) verdict: Option<Verdict>,
    pub(crate) verdict_p: Option<f64>,
    evidence: Option<Evidence>,
}

/// In the order of the contenders, as are `duels`.
pub(super) fn all<'a>(
    study: &'a Study<'_>,
    duels: &[Option<Duel>],
    agreements: &[Agreement],
) -> Vec<Standing<'a>> {
    let common = study.common();
    let standing = |(index, (contender, duel)): (usize, (&'a Contender<'_>, &Option<Duel>))| {
        let (entry, values) = (contender.example.entry, contender.values(&common));
        let cases =
            |is_it: fn(&Cell<'_>) -> bool| contender.cells.iter().filter(|it| is_it(it)).count();
        let runs = |is_it: fn(&&Replicate<'_>) -> bool| {
            distinct(contender.replicates().filter(is_it).map(|it| it.observation.entry)).len()
        };
        Standing {
            contender: &contender.name.real,
            group: entry.name.group(),
            experiment: entry.recipe().map(|recipe| recipe.experiment.as_str()),
            params: &contender.params,
            by: &study.panel.params,
            metric: study.metric().name(),
            cases: study.cases.len(),
            solved: cases(|cell| cell.value().is_some()),
            unsolved: cases(|cell| cell.result.is_unsolved()),
            missing: cases(|cell| !cell.result.is_known()),
            common: common.len(),
            runs: runs(|replicate| replicate.result.is_known()),
            unsolved_runs: runs(|replicate| replicate.result.is_unsolved()),
            geomean: geomean(&values, study.design.question.shift),
            median: median(&values),
            mean: mean(&values),
            par2: study.metric().is_seconds().then(|| par2(study, contender)).flatten(),
            duel: duel
                .as_ref()
                .map(|duel| DuelFields::of(study, contender, duel))
                .unwrap_or_default(),
            disagreements: (!agreements.is_empty()).then(|| disputed(study, agreements, index)),
        }
    };
    study.contenders.iter().zip(duels).enumerate().map(standing).collect()
}

impl<'a> DuelFields<'a> {
    fn of(study: &'a Study<'_>, contender: &Contender<'_>, duel: &Duel) -> Self {
        let value = |effect: &Option<Effect>| effect.as_ref().map(|effect| effect.value);
        let interval = |effect: &Option<Effect>| effect.as_ref().and_then(Effect::interval);
        let [wins, ties, losses] = duel.wins_ties_losses.map(Some);
        let (evidence, verdict_p) = duel.deciding_test(study).unzip();
        Self {
            baseline: contender.baseline.map(|index| study.contenders[index].name.real.as_str()),
            pairs: Some(duel.pairs.len()),
            ratio: value(&duel.ratio),
            ratio_ci95: interval(&duel.ratio),
            difference: value(&duel.difference),
            difference_ci95: interval(&duel.difference),
            shifted_ratio: value(&duel.shifted_ratio),
            shifted_ratio_ci95: interval(&duel.shifted_ratio),
            wins,
            ties,
            losses,
            p: duel.wilcoxon_p,
            p_holm: duel.wilcoxon_p_holm,
            verdict: Some(duel.verdict(study)),
            verdict_p,
            evidence,
        }
    }
}

/// The penalised average runtime. It needs all cases: a mean over fewer could not be held against another contender's.
fn par2(study: &Study<'_>, contender: &Contender<'_>) -> Option<f64> {
    let cost = |cell: &Cell<'_>| {
        let solved: Vec<_> = cell.solved().map(|(_, value)| value).collect();
        let value = cell.value().or_else(|| study.design.question.reduction.of(&solved));
        let of_run = |replicate: &Replicate<'_>| match replicate.result.value() {
            Some(_) => value,
            None => {
                Some(2.0 * replicate.observation.entry.summary()?.last.timeout()?.as_secs_f64())
            }
        };
        mean(&cell.known().map(of_run).collect::<Option<Vec<_>>>()?)
    };
    mean(&contender.cells.iter().map(cost).collect::<Option<Vec<_>>>()?)
}

fn disputed(study: &Study<'_>, agreements: &[Agreement], contender: usize) -> Vec<String> {
    let disagreements = agreements.iter().flat_map(|agreement| &agreement.disagreements);
    let own = disagreements.filter(|it| it.answers.iter().any(|(index, _)| *index == contender));
    let cases: BTreeSet<_> = own.map(|disagreement| disagreement.case).collect();
    cases.into_iter().map(|case| study.case_name(case)).collect()
}
