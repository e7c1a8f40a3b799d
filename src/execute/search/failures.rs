//! Tells a broken program from one that is badly tuned, so that only the first ends a search.
//!
//! In many spaces most settings fail, and a search must get past them. So its opening trials stop
//! it only if they fail in the same way whatever their setting, and only in the first launch.

use std::sync::LazyLock;

use regex::Regex;

use crate::catalog::observation::Observation;
use crate::catalog::score::{self, Score};
use crate::catalog::trial::Trial;
use crate::catalog::trials::Trials;
use crate::error::{Error, Result};
use crate::model::outcome::Outcome;
use crate::model::state::State;
use crate::plan::Planned;
use crate::runtime::suggest::hint;
use crate::store::{Store, log};
use crate::text::count;

/// A search stops if this many trials at its start fail alike.
pub(crate) const OPENING_TRIALS: usize = 6;
/// Two failures are compared by this many of their last lines of output.
const LINES_COMPARED: usize = 5;

/// Matches what differs between two runs of the same setting: times of day and thread ids.
static INCIDENTAL: LazyLock<Option<Regex>> =
    LazyLock::new(|| Regex::new(r"\d\d:\d\d:\d\d([.,]\d+)?|' \(\d+\) panicked").ok());

/// How a run went wrong.
#[derive(PartialEq)]
enum Symptom {
    /// The program succeeded, but never reported the objective.
    NotReported,
    /// The program failed, and this is its exit status with the end of its output.
    Crash(String),
}

/// Fails if the first trials are all bad in the same way, and no later one has a score.
pub(super) fn fail_if_first_trials_bad(store: &Store, trials: &Trials) -> Result {
    let opening: Vec<_> = counted(trials).take(OPENING_TRIALS).collect();
    let is_bad = |trial: &&Trial| trial.score() == Score::Bad;
    if opening.len() < OPENING_TRIALS || !opening.iter().all(is_bad) || trials.best().is_some() {
        return Ok(());
    }
    let mut symptoms = opening.iter().map(|trial| symptom(store, trials, trial));
    match symptoms.next().flatten() {
        Some(first) if symptoms.all(|other| other.as_ref() == Some(&first)) => {
            let which = format!("stops, since its first {} gave", count(OPENING_TRIALS, "trial"));
            Err(no_number(store, trials, &which).note(
                "they failed alike; if most settings are expected to, the same command goes on",
            ))
        }
        _ => Ok(()),
    }
}

/// Fails if the search has made all its trials, and every one is bad.
pub(super) fn fail_if_all_trials_bad(store: &Store, trials: &Trials) -> Result {
    let mut scores = counted(trials).map(Trial::score).peekable();
    if scores.peek().is_some() && scores.all(|score| score == Score::Bad) && trials.to_come() == 0 {
        let which = format!("has ended, and its {} gave", count(counted(trials).count(), "trial"));
        return Err(no_number(store, trials, &which));
    }
    Ok(())
}

fn counted(trials: &Trials) -> impl Iterator<Item = &Trial> {
    trials.made.iter().filter(|trial| trial.score() != Score::Changed)
}

/// How a trial's first bad run went wrong. Returns `None` for what a bad setting typically causes,
/// such as a loss of NaN or a limit that was reached.
fn symptom(store: &Store, trials: &Trials, trial: &Trial) -> Option<Symptom> {
    let run = &trial.runs[trial.scores.iter().position(|score| *score == Score::Bad)?];
    let dir = store.run(&run.name);
    let record = dir.record()?;
    let attempt = record.attempts.last()?.clone();
    let end = attempt.end.as_ref()?;
    match end.outcome {
        Outcome::Success => score::with_observation(store, run, record, |observation| {
            let number = trials.scorer.measure(observation).and_then(|it| it.number(observation));
            (number.is_none() && observation.meets_solved).then_some(Symptom::NotReported)
        }),
        Outcome::Exit | Outcome::Signal | Outcome::NotStarted => {
            let output = log::tail(&dir.log(), attempt.log_offset, LINES_COMPARED).join("\n");
            let text = format!("{}\n{output}", end.describe()).replace(run.name.as_str(), "");
            Some(Symptom::Crash(INCIDENTAL.as_ref()?.replace_all(&text, "").into_owned()))
        }
        _ => None,
    }
}

/// The error of a search that has no score. `which` says how it stands and which trials are meant.
fn no_number(store: &Store, trials: &Trials, which: &str) -> Error {
    let (name, folder) = (&trials.search.objective.name, trials.folder());
    let error = Error::failure(format!("the search {folder} {which} no number for `{name}`"));
    let advice_if_done = |run: &Planned| {
        let record = store.run(&run.name).record().filter(|record| record.state == State::Done)?;
        Some(score::with_observation(store, run, record, |done| advice(run, done, name)))
    };
    let advice = counted(trials).flat_map(|trial| &trial.runs).find_map(advice_if_done);
    error.help(advice.unwrap_or_else(|| {
        "fix what makes them fail, or narrow the search; the same command tries them again"
            .to_owned()
    }))
}

/// Says what to do about a run that is done, but has no number for the objective `name`.
fn advice(run: &Planned, done: &Observation<'_>, name: &str) -> String {
    if !done.meets_solved {
        "`analysis.solved` does not hold for its runs; correct that, or narrow the search"
            .to_owned()
    } else if done.metric(name).is_some() {
        "narrow the search, or fix the program and pass `--rerun stale`".to_owned()
    } else if score::is_computed(run, name) {
        format!(
            "the formula of `{name}` gives no value; `cargo exp results` shows what it can read"
        )
    } else if done.metrics.is_empty() {
        "its runs report no metric; write `metrics.json`, or set `capture`".to_owned()
    } else {
        hint(name, done.metric_names())
    }
}
