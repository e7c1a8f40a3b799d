//! Tells when a trial has taken too long to become the best, as in the adaptive capping of Hutter
//! et al. (2009).
//!
//! A time is never negative, so the runs so far give a lower bound of a trial's score. The bound is
//! computed anew from the stored runs each time, so it follows every change to the search.

use super::score::Score;
use super::trial::Trial;
use crate::manifest::search::{Search, TrialStat};

/// An objective is a time if its name ends in one of these words.
const TIME_WORDS: [&str; 9] =
    ["seconds", "secs", "time", "runtime", "elapsed", "duration", "ms", "us", "ns"];
/// A single instant run would bring a geometric mean to 0. So a run that is yet to come is supposed
/// to be at most this many times faster than the best trial's run of the same case.
const GREATEST_SPEEDUP: f64 = 10.0;

/// Whether `search` stops trials early for taking too long.
pub(crate) fn applies_to(search: &Search) -> bool {
    let last_word = search.objective.name.rsplit(['_', '.', '-']).next().unwrap_or_default();
    search.stops_early && !search.objective.is_maximized && TIME_WORDS.contains(&last_word)
}

/// If `trial` can no longer beat `best`, estimates the score that it is heading for. `scores` are
/// those of its runs, where a live one may have `Score::AtLeast`.
pub(crate) fn hopeless_score(trial: &Trial, scores: &[Score], best: &Trial) -> Option<f64> {
    let (stat, best_score) = (trial.stat, best.score().value()?);
    let (mut bounds, mut so_far, mut best_so_far) = (Vec::new(), Vec::new(), Vec::new());
    for (case, score) in trial.cases.iter().zip(scores) {
        let rival = best.value_of(*case);
        let least = match stat {
            TrialStat::Geomean => rival.unwrap_or(0.0) / GREATEST_SPEEDUP,
            TrialStat::Mean | TrialStat::Median => 0.0,
        };
        let spent = match *score {
            Score::Value(value) => Some(value),
            Score::AtLeast(value) if value > least => Some(value),
            _ => None,
        };
        if spent.into_iter().chain(rival).any(|value| value < 0.0) {
            // Whatever its name says, the objective is no time.
            return None;
        }
        bounds.push(spent.unwrap_or(least));
        if let Some((spent, rival)) = spent.zip(rival) {
            so_far.push(spent);
            best_so_far.push(rival);
        }
    }
    let bound = stat.of(&bounds).filter(|bound| *bound > best_score)?;
    // The bound is barely above the best score, and would tell the sampler that the trial was close.
    let slowdown = stat.of(&so_far).zip(stat.of(&best_so_far)).map(|(own, best)| own / best);
    let estimate = slowdown.map(|slowdown| slowdown * best_score).filter(|it| it.is_finite());
    Some(estimate.map_or(bound, |estimate| estimate.max(bound)))
}
