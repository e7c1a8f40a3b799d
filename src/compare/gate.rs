//! How each case has changed against its baseline, and whether that is worse than a margin allows.
//!
//! An average over many cases hides one that got slower, so each case is also judged alone, from its
//! replicates. Their intervals are widened by Bonferroni's method, so that the chance of a false
//! alarm in any of them is that of a single test.

use super::comparison::{Block, Comparison};
use super::duel::Duel;
use super::effect::{Basis, ENOUGH_REPLICATES, Effect};
use crate::analysis::average::{Average, ENOUGH_CASES};
use crate::analysis::study::{Cell, Contender, Study};
use crate::catalog::measure::Measurement;
use crate::stats::student::LEVEL;
use crate::stats::summary::mean;

/// A change as a share of the baseline's value, so that 0.2 is 20% higher.
#[derive(Clone, Copy)]
pub(crate) struct RelativeChange {
    pub(crate) share: f64,
    /// It is absent where there are too few runs to tell noise from change.
    pub(crate) interval: Option<[f64; 2]>,
    /// Whether the metric is taken to be free of noise without enough repeats to show that.
    pub(crate) is_assumed_exact: bool,
}

/// What became of a case, or of all together. The order is that in which they are listed.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum GateFinding {
    /// The baseline solved the case, and the contender did not.
    Lost,
    Worse,
    Better,
    /// The contender solved the case, and the baseline did not.
    Gained,
    /// A side has no result, neither solved the case, or there are too few runs.
    NotJudged,
    Unclear,
}

/// One case of a contender against its baseline, or all cases together.
pub(crate) struct Judged<'a> {
    pub(crate) study: &'a Study<'a>,
    pub(crate) contender: &'a Contender<'a>,
    /// The index of the case. It is absent for all cases together.
    pub(crate) case: Option<usize>,
    /// The contender's result, and the baseline's. All cases together have none.
    pub(crate) results: [Measurement; 2],
    pub(crate) change: Option<RelativeChange>,
}

/// Judges each case of each contender whose baseline `is_wanted`, and its cases together.
pub(crate) fn judge_all<'a>(
    comparison: &'a Comparison<'a>,
    is_wanted: impl Fn(&Contender<'_>) -> bool,
) -> Vec<Judged<'a>> {
    let mut duels = Vec::new();
    for Block { study, duels: of_block, .. } in comparison.blocks() {
        for (own, duel) in study.contenders.iter().zip(of_block) {
            let baseline = own.baseline.map(|index| &study.contenders[index]);
            if let Some((baseline, duel)) = baseline.filter(|it| is_wanted(it)).zip(duel.as_ref()) {
                duels.push((study, [own, baseline], duel));
            }
        }
    }
    let tests: usize = duels.iter().map(|(study, pair, _)| own_cases(study, *pair).len()).sum();
    let level = LEVEL / tests.max(1) as f64;
    let mut judged = Vec::new();
    for &(study, pair @ [contender, _], duel) in &duels {
        let cases = own_cases(study, pair);
        for &case in &cases {
            let results = pair.map(|side| side.cells[case].result);
            let change = change_of_case(study, pair, case, level);
            judged.push(Judged { study, contender, case: Some(case), results, change });
        }
        if cases.len() > 1 {
            let change = overall_change(pair[1], duel, LEVEL / duels.len() as f64);
            let results = [Measurement::Absent; 2];
            judged.push(Judged { study, contender, case: None, results, change });
        }
    }
    judged
}

/// The cases that either side has. The others belong to other contenders.
fn own_cases(study: &Study<'_>, pair: [&Contender<'_>; 2]) -> Vec<usize> {
    let is_own = |case: &usize| pair.iter().any(|it| it.cells[*case].result != Measurement::Absent);
    (0..study.cases.len()).filter(is_own).collect()
}

fn change_of_case<'a>(
    study: &Study<'a>,
    pair: [&Contender<'a>; 2],
    case: usize,
    level: f64,
) -> Option<RelativeChange> {
    let cells = pair.map(|side| &side.cells[case]);
    let (own, baseline) = (cells[0].value()?, cells[1].value()?);
    let share = relative(own - baseline, baseline);
    if study.design.roles.has_seeds_as_cases() && study.cases.len() >= ENOUGH_CASES {
        // Any change to a randomised program is lucky on some seeds. Only all together tell.
        return Some(RelativeChange { share, interval: None, is_assumed_exact: false });
    }
    let question = &study.design.question;
    let ratio =
        (!question.wants_difference).then_some(Average::Geometric { shift: question.shift });
    let averages = ratio.into_iter().chain([Average::Arithmetic]);
    let mut effects = averages.filter_map(|average| Effect::on(study, pair, &[case], average));
    if let Some(effect) = effects.find(|effect| effect.basis != Basis::Nothing) {
        return Some(change_of(&effect, baseline, level));
    }
    let is_exact = is_count(study, cells);
    let has_few_runs = cells.iter().any(|cell| cell.solved().count() < ENOUGH_REPLICATES);
    Some(RelativeChange {
        share,
        interval: is_exact.then_some([share; 2]),
        is_assumed_exact: is_exact && has_few_runs,
    })
}

/// Whether the metric looks like a count on this case: whole numbers that no clock or memory gives,
/// and the same in every run of a side. A single seed is a draw, however exact its value.
fn is_count(study: &Study<'_>, cells: [&Cell<'_>; 2]) -> bool {
    let metric = study.metric();
    let is_constant = |cell: &&Cell<'_>| {
        let first = cell.value().filter(|value| value.fract() == 0.0);
        cell.solved().all(|(_, value)| Some(value) == first)
    };
    !metric.is_timed
        && !metric.is_cost()
        && !study.design.roles.has_seeds_as_cases()
        && cells.iter().all(is_constant)
}

fn overall_change(baseline: &Contender<'_>, duel: &Duel, level: f64) -> Option<RelativeChange> {
    let sizes: Vec<_> = baseline.values(&duel.pairs).into_iter().map(f64::abs).collect();
    Some(change_of(duel.effect()?, mean(&sizes)?, level))
}

/// Expresses a ratio, or a difference from the value `baseline`, as a share.
fn change_of(effect: &Effect, baseline: f64, level: f64) -> RelativeChange {
    let share =
        |value: f64| if effect.is_ratio() { value - 1.0 } else { relative(value, baseline) };
    let interval = effect.interval_at(level).filter(|_| effect.basis != Basis::Nothing);
    let value = share(effect.value);
    // Values that do not vary still leave an interval as wide as a rounding error.
    let settle = |end: f64| if (share(end) - value).abs() < 1e-12 { value } else { share(end) };
    RelativeChange {
        share: value,
        interval: interval.map(|ends| ends.map(settle)),
        is_assumed_exact: false,
    }
}

/// Any change from a baseline of 0 is infinitely large.
fn relative(difference: f64, baseline: f64) -> f64 {
    if difference == 0.0 { 0.0 } else { difference / baseline.abs() }
}

/// Writes a share as a signed percentage, such as `+20%` or `-0.35%`.
pub(crate) fn percent(share: f64) -> String {
    let percent = 100.0 * share;
    match percent.abs() {
        0.0 => "0%".to_owned(),
        ..0.01 => format!("{percent:+.0e}%"),
        ..0.995 => format!("{percent:+.2}%"),
        ..9.95 => format!("{percent:+.1}%"),
        _ => format!("{percent:+.0}%"),
    }
}

impl RelativeChange {
    /// Such as `+20%, from +15% to +26%`. An exact change has no interval to show.
    pub(crate) fn describe(self) -> String {
        match self.interval.filter(|[low, high]| low < high) {
            Some([low, high]) => {
                format!("{}, from {} to {}", percent(self.share), percent(low), percent(high))
            }
            None => percent(self.share),
        }
    }
}

impl Judged<'_> {
    pub(crate) fn finding(&self) -> GateFinding {
        let better = self.study.metric().better;
        match (self.results, self.change.and_then(|change| change.interval)) {
            ([Measurement::Unsolved(_) | Measurement::Unmeasured, Measurement::Solved(_)], _) => {
                GateFinding::Lost
            }
            ([Measurement::Solved(_), Measurement::Unsolved(_)], _) => GateFinding::Gained,
            (_, None) => GateFinding::NotJudged,
            (_, Some(ends)) if ends.iter().all(|end| better.loss(*end) > 0.0) => GateFinding::Worse,
            (_, Some(ends)) if ends.iter().all(|end| better.loss(*end) < 0.0) => {
                GateFinding::Better
            }
            (_, Some(_)) => GateFinding::Unclear,
        }
    }

    /// Whether the case is lost, or the whole interval is worse than the baseline by more than the
    /// share `margin`.
    pub(crate) fn exceeds(&self, margin: f64) -> bool {
        // The slack keeps an exact change of just the margin from failing by a rounding error.
        let is_beyond = |end: &f64| self.study.metric().better.loss(*end) > margin + 1e-12;
        let interval = self.change.and_then(|change| change.interval);
        self.finding() == GateFinding::Lost
            || interval.is_some_and(|ends| ends.iter().all(is_beyond))
    }

    /// Names the case with its panel. It is empty where no key makes either.
    pub(crate) fn case_name(&self) -> String {
        let labels = &self.study.design.labels;
        let case = self.case.map(|case| self.study.cases[case].describe(labels));
        let parts = [self.study.panel.describe(labels), case.unwrap_or_default()];
        parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ")
    }

    /// The finding in a word or two, such as `slower`.
    pub(crate) fn word(&self) -> &'static str {
        let metric = self.study.metric();
        match self.finding() {
            GateFinding::Lost => "lost",
            GateFinding::Gained => "newly solved",
            GateFinding::Worse if metric.is_time() => "slower",
            GateFinding::Better if metric.is_time() => "faster",
            GateFinding::Worse => "worse",
            GateFinding::Better => "better",
            GateFinding::NotJudged => "not judged",
            GateFinding::Unclear => "no clear change",
        }
    }
}

/// A note if some cases were judged without repeats.
pub(crate) fn exactness_note(judged: &[Judged<'_>]) -> Option<String> {
    let exact = judged.iter().find(|it| it.change.is_some_and(|change| change.is_assumed_exact))?;
    Some(format!(
        "the metric {} is a whole number, so it is taken to be exact; if it varies between runs, repeat them",
        exact.study.metric().name()
    ))
}
