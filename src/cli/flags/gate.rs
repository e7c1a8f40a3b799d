//! `--fail-if-worse` turns a comparison into an exit code, for a gate in CI.

use clap::Args;

use crate::analysis::caveats::first_few;
use crate::compare::comparison::Comparison;
use crate::compare::gate::{self, GateFinding, Judged};
use crate::error::{Error, Result, exit};
use crate::terminal::shell;
use crate::text::{count, printable};

#[derive(Args)]
pub(crate) struct Gate {
    /// Exit with 1 if a case is lost, or clearly worse by more than this, such as 5%
    #[arg(long, value_name = "MARGIN", value_parser = parse_margin)]
    fail_if_worse: Option<f64>,
}

/// Reads a percentage. A bare number is refused, since `0.05` and `5` could both mean 5%.
fn parse_margin(text: &str) -> std::result::Result<f64, &'static str> {
    let number = text.strip_suffix('%').or(Some(text).filter(|text| *text == "0"));
    let percent = number.and_then(|number| number.trim().parse::<f64>().ok());
    percent
        .filter(|percent| (0.0..f64::INFINITY).contains(percent))
        .ok_or("write a percentage from 0 up, such as `5%`")
}

impl Gate {
    /// Holds every contender against its baseline, and returns the exit code.
    pub(crate) fn judge(&self, comparison: &Comparison<'_>) -> Result<u8> {
        if self.fail_if_worse.is_none() {
            return Ok(0);
        }
        let judged = gate::judge_all(comparison, |_| true);
        gate::exactness_note(&judged).into_iter().for_each(shell::note);
        self.judge_cases(&judged, |it| {
            let case = if it.case.is_some() { it.case_name() } else { it.case_name() + " overall" };
            let metric = it.study.metric().name();
            format!("{}, {metric}, {}", it.contender.name.shown, case.trim())
                .trim_end_matches(", ")
                .to_owned()
        })
    }

    /// Says which of `judged` are beyond the margin, each by its `name`, and returns the exit code.
    pub(crate) fn judge_cases(
        &self,
        judged: &[Judged<'_>],
        name: impl Fn(&Judged<'_>) -> String,
    ) -> Result<u8> {
        let Some(percent) = self.fail_if_worse else { return Ok(0) };
        let (margin, limit) = (percent / 100.0, format!("{percent}%"));
        let failure = |it: &Judged<'_>| {
            let why = match it.change.filter(|_| it.finding() != GateFinding::Lost) {
                Some(change) => change.describe(),
                None => format!("{}, where the baseline solved it", it.results[0].word()),
            };
            printable(&format!("{}: {} ({why})", name(it), it.word()))
        };
        let failures: Vec<_> = judged.iter().filter(|it| it.exceeds(margin)).map(failure).collect();
        if !failures.is_empty() {
            let error = Error::failure(format!("worse than `--fail-if-worse {limit}` allows"));
            shell::error(&first_few(failures).into_iter().fold(error, Error::note));
            return Ok(exit::FAILED);
        }
        if judged.iter().all(|it| it.finding() == GateFinding::NotJudged) {
            return Err(Error::usage("`--fail-if-worse` has too few results to judge").help(
                "it needs a baseline and a contender that solved the same case three times each, as with `--repeat 5`, or five cases",
            ));
        }
        // A seed is a draw from the same case, and is not meant to be judged alone.
        let is_open = |it: &&Judged<'_>| {
            it.case.is_some()
                && it.finding() == GateFinding::NotJudged
                && !it.study.design.roles.has_seeds_as_cases()
        };
        if let open @ 1.. = judged.iter().filter(is_open).count() {
            let cases = count(open, "case");
            shell::warn(format!(
                "`--fail-if-worse` could not judge {cases} alone, for lack of results or repeats"
            ));
        }
        shell::status("Passed", format!("nothing is clearly worse by more than {limit}"));
        Ok(0)
    }
}
