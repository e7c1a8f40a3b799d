//! A plain sentence on each contender, which claims no more than its duel shows.

use std::cmp::Ordering;

use super::duel::Duel;
use super::effect::{Basis, Effect, ReplicateCounts};
use super::solving::Solving;
use crate::analysis::replicates::counted;
use crate::analysis::study::{Contender, Study};
use crate::results::rounding::{probability, together};
use crate::text::{count, printable};

/// Such as `ours: 2.0 × faster than theirs (1.8 to 2.2, 6 cases, p < 0.001)`.
pub(crate) fn of(study: &Study<'_>, contender: &Contender<'_>, duel: &Duel) -> String {
    let baseline = contender.baseline.map_or("", |index| &study.contenders[index].name.shown);
    let effect = duel.effect().map(|effect| effect_clause(study, duel, effect, baseline));
    let claim = match (duel.solving.as_ref().map(|it| solving_clause(duel, it, baseline)), effect) {
        (Some(solving), Some(effect)) => format!("{solving}; where both solved, {effect}"),
        (Some(clause), None) | (None, Some(clause)) => clause,
        (None, None) => {
            format!("cannot be compared with {baseline}, as no case was solved by both")
        }
    };
    printable(&format!("{}: {claim}", contender.name.shown))
}

fn p_words(p: f64, is_corrected: bool) -> String {
    let name = if is_corrected { "corrected p" } else { "p" };
    format!("{name} {}{}", if p < 0.001 { "" } else { "= " }, probability(p))
}

fn solving_clause(duel: &Duel, solving: &Solving, baseline: &str) -> String {
    let Solving { cases, solved_cases, runs, solved_runs, order, test } = solving;
    let p =
        duel.solving_p.map_or_else(|| p_words(test.p, false), |p| p_words(p, duel.is_corrected));
    let by_cases = solved_cases[0].cmp(&solved_cases[1]);
    let (noun, counts) = if by_cases == *order && (order.is_ne() || runs[0] == *cases) {
        ("cases", format!("{} against {} of {cases}", solved_cases[0], solved_cases[1]))
    } else {
        let [own, other] = [0, 1].map(|side| format!("{} of {}", solved_runs[side], runs[side]));
        ("runs", format!("{own} against {other}"))
    };
    let amount = match order {
        Ordering::Greater => "more",
        Ordering::Less => "fewer",
        Ordering::Equal => "other",
    };
    let doubt = if duel.clear_solving().is_some() { "" } else { ", which may be chance" };
    format!("solves {amount} {noun} than {baseline}{doubt} ({counts}, {p})")
}

fn effect_clause(study: &Study<'_>, duel: &Duel, effect: &Effect, baseline: &str) -> String {
    let noun = effect.noun();
    let [value, low, high] = together(effect.value, effect.interval(), effect.neutral());
    let cases = duel.pairs.len();
    let Some(p) = duel.effect_p.map(|p| p_words(p, duel.is_corrected)) else {
        let few = if study.design.roles.on.is_empty() { "runs" } else { "cases" };
        return format!(
            "too few {few} to tell it from {baseline} ({noun} {value}, {})",
            count(cases, "case")
        );
    };
    let (scope, evidence) = match &effect.basis {
        Basis::Replicates(counts) => (scope(study, cases), replicate_words(counts)),
        _ => (String::new(), count(cases, "case")),
    };
    match duel.clear_effect() {
        Some(order) => {
            let [amount, low, high] = size_words(study, effect, order);
            let shift = if duel.shifted_ratio.is_some() { "shifted ratio, " } else { "" };
            format!("{amount} than {baseline}{scope} ({shift}{low} to {high}, {evidence}, {p})")
        }
        None => format!(
            "no clear difference from {baseline}{scope} ({noun} {value}, {low} to {high}, {evidence}, {p})"
        ),
    }
}

/// Replicates say nothing of other cases. Seeds that do not pair up are no cases to speak of.
fn scope(study: &Study<'_>, cases: usize) -> String {
    let has_all_seeds = study.design.roles.has_seeds_as_cases() && cases < study.cases.len();
    match cases {
        _ if has_all_seeds => String::new(),
        1 => " on this case only".to_owned(),
        _ => format!(" on these {cases} cases only"),
    }
}

fn replicate_words(ReplicateCounts { key, units, is_paired }: &ReplicateCounts) -> String {
    if *is_paired {
        counted(units[0], key)
    } else {
        format!("{} and {}, unpaired", units[0], counted(units[1], key))
    }
}

/// Such as `2.0 × faster`, with the ends of its interval. A lower value is turned round, so that the size is above 1 or 0.
fn size_words(study: &Study<'_>, effect: &Effect, order: Ordering) -> [String; 3] {
    let size = |number: f64| match (order.is_lt(), effect.is_ratio()) {
        (false, _) => number,
        (true, true) => number.recip(),
        (true, false) => -number,
    };
    let ends = effect.interval().map(|ends| ends.map(size)).map(|[a, b]| [a.min(b), a.max(b)]);
    let [value, low, high] = together(size(effect.value), ends, effect.neutral());
    let (metric, direction) = (study.metric(), if order.is_lt() { "lower" } else { "higher" });
    let amount = match (effect.is_ratio(), metric.is_time()) {
        (true, true) => format!("{value} × {}", if order.is_lt() { "faster" } else { "slower" }),
        (true, false) => format!("{value} × {direction} {}", metric.name()),
        (false, _) => format!("{value} {direction} {}", metric.name()),
    };
    [amount, low, high]
}
