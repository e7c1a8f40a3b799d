//! `--same`: whether the contenders gave the same answer on each case.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::analysis::study::{Replicate, Study};
use crate::catalog::measure::Measure;
use crate::params::{canonical, plain, quantity};
use crate::text::{count, some_of};

/// The check of one key of `--same` in one panel.
pub(crate) struct Agreement {
    pub(crate) key: String,
    /// The cases for which two contenders or more have an answer.
    checked: usize,
    /// The cases in which a contender is done but has no answer, with that contender's index.
    unanswered: Vec<(usize, usize)>,
    pub(crate) disagreements: Vec<Disagreement>,
}

pub(crate) struct Disagreement {
    pub(crate) case: usize,
    /// The indices of contenders, each with what it answered.
    pub(crate) answers: Vec<(usize, String)>,
}

impl Agreement {
    /// Runs that gave up, or for which `analysis.solved` is false, claim no answer.
    pub(crate) fn of(study: &Study<'_>, key: &str, measure: &Measure) -> Self {
        let (mut checked, mut unanswered, mut disagreements) = (0, Vec::new(), Vec::new());
        let claims_answer =
            |it: &&Replicate<'_>| it.observation.is_complete() && it.observation.meets_solved;
        for case in 0..study.cases.len() {
            let mut answers = Vec::new();
            for (index, contender) in study.contenders.iter().enumerate() {
                let done = contender.cells[case].replicates.iter().filter(claims_answer);
                let (missing, given): (Vec<_>, Vec<_>) =
                    done.map(|it| measure.value(it.observation)).partition(|value| value.is_null());
                unanswered.extend((!missing.is_empty()).then_some((case, index)));
                answers.extend(given.into_iter().map(|value| (index, value)));
            }
            checked += usize::from(answers.first().map(|it| it.0) != answers.last().map(|it| it.0));
            if answers.iter().any(|(_, value)| !agree(value, &answers[0].1)) {
                let mut answers: Vec<_> =
                    answers.iter().map(|(it, value)| (*it, plain(value))).collect();
                answers.dedup();
                disagreements.push(Disagreement { case, answers });
            }
        }
        Self { key: key.to_owned(), checked, unanswered, disagreements }
    }

    pub(crate) fn warnings(&self, study: &Study<'_>) -> Vec<String> {
        let key = &self.key;
        let disagreement = |Disagreement { case, answers }: &Disagreement| {
            let from = |(index, answer): &(usize, String)| {
                format!("{answer} from {}", study.mention(&study.contenders[*index]))
            };
            let answers: Vec<_> = answers.iter().map(from).collect();
            let case = Some(study.case_name(*case)).filter(|name| !name.is_empty());
            let case = case.map(|name| format!(" for {name}")).unwrap_or_default();
            format!("contenders disagree on `{key}`{case}: {}", answers.join(", "))
        };
        let unanswered = (!self.unanswered.is_empty()).then(|| {
            let (cases, contenders): (BTreeSet<_>, BTreeSet<_>) =
                self.unanswered.iter().copied().unzip();
            let names: Vec<_> =
                contenders.iter().map(|it| study.mention(&study.contenders[*it])).collect();
            let cases = study.list_cases(&Vec::from_iter(cases));
            format!("{} gave no `{key}` to check in {cases}", some_of(&names))
        });
        unanswered.into_iter().chain(self.disagreements.iter().map(disagreement)).collect()
    }
}

/// Says how many of `cases` the checks of one key, one per panel, covered. It is `Err` if they covered none.
pub(crate) fn tally(checks: &[&Agreement], cases: usize) -> Result<String, String> {
    let key = &checks[0].key;
    let checked: usize = checks.iter().map(|check| check.checked).sum();
    let differing: usize = checks.iter().map(|check| check.disagreements.len()).sum();
    if checked == 0 {
        return Err(format!("`--same {key}` checked nothing: no case has it from two contenders"));
    }
    let found = match differing {
        0 => "all agree".to_owned(),
        _ => format!("the answers differ in {differing}"),
    };
    let unchecked = match cases - checked {
        0 => String::new(),
        left => format!("; {} had no answer from two contenders", count(left, "case")),
    };
    Ok(format!("`--same {key}` checked {checked} of {}: {found}{unchecked}", count(cases, "case")))
}

/// `1,200` and 1200 are one answer. Large whole numbers are compared exactly, as checksums must be.
fn agree(left: &Value, right: &Value) -> bool {
    let numbers = quantity::number(left).zip(quantity::number(right));
    let is_same_number =
        numbers.is_some_and(|(left, right)| left.total_cmp(&right).is_eq() && left.abs() < 9e15);
    is_same_number || canonical(left) == canonical(right)
}
