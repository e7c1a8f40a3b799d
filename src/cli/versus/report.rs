//! Prints what `versus` found: a line per case with the changed ones first, and then the verdict.

use std::collections::BTreeSet;

use serde_json::{Map, Value};

use crate::analysis::keys;
use crate::analysis::labels::Labels;
use crate::catalog::measure::Measurement;
use crate::compare::gate::{self, GateFinding, Judged, RelativeChange, percent};
use crate::error::Result;
use crate::results::escape;
use crate::results::rounding::rounded;
use crate::results::table::{Format, Heading, Line, Sheet};
use crate::stats::summary::median;
use crate::terminal::output::{self, Destination};
use crate::terminal::shell;
use crate::text::{capitalised, count, printable, some_of};

/// The fields of the formats that programs read.
const FIELDS: [&str; 10] = [
    "experiment",
    "contender",
    "metric",
    "case",
    "baseline",
    "value",
    "change",
    "low",
    "high",
    "finding",
];

pub(super) struct VersusReport<'a> {
    /// The cases with the largest changes first, and then each contender's cases together.
    pub(super) judged: Vec<Judged<'a>>,
    revision: &'a str,
    remarks: Vec<String>,
    /// Whether there are several groups, contenders and metrics. A name spells only those that vary.
    varies: [bool; 3],
}

/// The group, the contender and the metric that a line is about.
fn subject<'a>(judged: &Judged<'a>) -> [&'a str; 3] {
    let contender = judged.contender;
    [contender.example.entry.name.group(), &contender.name.shown, judged.study.metric().name()]
}

impl<'a> VersusReport<'a> {
    pub(super) fn new(
        mut judged: Vec<Judged<'a>>,
        revision: &'a str,
        mut remarks: Vec<String>,
    ) -> Self {
        let size = |it: &Judged<'_>| match it.finding() {
            GateFinding::Worse | GateFinding::Better => {
                it.change.map_or(0.0, |change| change.share.abs())
            }
            _ => 0.0,
        };
        let rank = |it: &Judged<'_>| (it.case.is_none(), it.finding());
        judged.sort_by(|left, right| {
            rank(left).cmp(&rank(right)).then(size(right).total_cmp(&size(left)))
        });
        let varies = [0, 1, 2].map(|part| {
            judged.iter().map(|it| subject(it)[part]).collect::<BTreeSet<_>>().len() > 1
        });
        remarks.extend(gate::exactness_note(&judged).map(|note| capitalised(&note) + "."));
        Self { judged, revision, remarks, varies }
    }

    /// Names a line by what tells it from the others.
    pub(super) fn name(&self, judged: &Judged<'_>) -> String {
        let (subject, case) = (subject(judged), judged.case_name());
        let varying = subject.into_iter().zip(self.varies).filter(|(_, varies)| *varies);
        let parts = varying.map(|(part, _)| part).chain([case.as_str()]);
        let parts = parts.chain(judged.case.is_none().then_some("overall"));
        let name = parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(" ");
        if name.is_empty() { subject[0].to_owned() } else { name }
    }

    pub(super) fn print(&self, format: Format) -> Result {
        let mut out = Destination::Stdout;
        if format.is_json() {
            let object = |it| -> Map<_, _> {
                FIELDS.map(str::to_owned).into_iter().zip(fields(it)).collect()
            };
            out.json(format, self.judged.iter().map(object))?;
        } else if format.is_for_people() {
            out.sheet(format, self.sheet())?;
        } else {
            let lines = self.judged.iter().map(|it| Line::from(fields(it))).collect();
            out.sheet(
                format,
                Sheet { headings: FIELDS.map(Heading::new).into(), lines, caption: None },
            )?;
        }
        let sentences = self.verdict().into_iter().map(|sentence| printable(&sentence));
        let lines: Vec<_> = match format {
            Format::Table => sentences.collect(),
            Format::Markdown => {
                sentences.map(|it| format!("- {}", escape::markdown(&it))).collect()
            }
            _ => {
                sentences.for_each(shell::note);
                return Ok(());
            }
        };
        output::lines(&[vec![String::new()], lines].concat())
    }

    fn cases(&self) -> impl Iterator<Item = &Judged<'a>> {
        self.judged.iter().filter(|it| it.case.is_some())
    }

    fn sheet(&self) -> Sheet {
        let line = |it: &Judged<'_>| {
            let largest =
                it.results.iter().filter_map(|it| it.value()).map(f64::abs).fold(0.0, f64::max);
            let unit = it.study.metric().display_unit(largest);
            let [own, baseline] = it.results.map(|result| match result {
                Measurement::Solved(value) => {
                    format!("{} {}", rounded(value / unit.size), unit.symbol).trim_end().to_owned()
                }
                other => other.word().to_owned(),
            });
            let change = it.change.map(|change| percent(change.share)).unwrap_or_default();
            let interval = match it.change.and_then(|change| change.interval) {
                Some([low, high]) if low < high => format!("{} to {}", percent(low), percent(high)),
                Some(_) => "exact".to_owned(),
                None => String::new(),
            };
            let cells = [self.name(it), baseline, own, change, interval, it.word().to_owned()];
            Line::from(Vec::from(cells.map(Value::from)))
        };
        let headings = ["case", self.revision, "working tree", "change", "interval", "finding"];
        Sheet {
            headings: headings.map(Heading::new).into(),
            lines: self.cases().map(line).collect(),
            caption: None,
        }
    }

    fn verdict(&self) -> Vec<String> {
        let all = count(self.cases().count(), "case");
        let mut sentences = Vec::new();
        let cases: Vec<_> = self.cases().collect();
        for alike in cases.chunk_by(|left, right| left.word() == right.word()) {
            let with_change = |it: &&Judged<'_>| match it.change {
                Some(change) if it.finding() < GateFinding::NotJudged => {
                    format!("{} ({})", self.name(it), percent(change.share))
                }
                _ => self.name(it),
            };
            let (number, word) = (alike.len(), capitalised(alike[0].word()));
            let names = some_of(&alike.iter().map(with_change).collect::<Vec<_>>());
            sentences.push(match alike[0].finding() {
                GateFinding::Unclear => format!("{word} in {number} of {all}."),
                _ => format!("{word} in {number} of {all}: {names}."),
            });
        }
        for overall in self
            .judged
            .iter()
            .filter(|it| it.case.is_none() && it.finding() != GateFinding::NotJudged)
        {
            let change = overall.change.map(RelativeChange::describe).unwrap_or_default();
            let name = Some(self.name(overall)).filter(|name| name != "overall");
            let name = name.as_deref().unwrap_or("Overall");
            sentences.push(format!("{name}: {} ({change}).", overall.word()));
        }
        sentences.extend(self.resolution());
        sentences.extend(self.remarks.iter().cloned());
        sentences
    }

    /// Says how large a change could have hidden in the cases that show none.
    fn resolution(&self) -> Option<String> {
        let half_width = |it: &'_ Judged<'_>| {
            let [low, high] =
                it.change?.interval.filter(|_| it.finding() == GateFinding::Unclear)?;
            Some(((high - low) / 2.0, self.name(it))).filter(|(width, _)| *width > 0.0)
        };
        let widths: Vec<_> = self.cases().filter_map(half_width).collect();
        let (widest, noisiest) = widths.iter().max_by(|left, right| left.0.total_cmp(&right.0))?;
        let typical = median(&widths.iter().map(|(width, _)| *width).collect::<Vec<_>>())?;
        let [typical, widest] = [typical, *widest].map(|width| percent(width).replace('+', ""));
        let size = if typical == widest {
            typical
        } else {
            format!("{typical} in a typical case, or {widest} in {noisiest}")
        };
        Some(format!(
            "These runs could not have seen a change below about {size}; more repeats see more."
        ))
    }
}

/// The values of `FIELDS`. Changes are shares, and all cases together have a null `case`.
fn fields(judged: &Judged<'_>) -> Vec<Value> {
    let (entry, [own, baseline]) = (judged.contender.example.entry, judged.results);
    let interval = judged.change.and_then(|change| change.interval);
    let finding = match judged.finding() {
        GateFinding::Lost => "lost",
        GateFinding::Worse => "worse",
        GateFinding::Better => "better",
        GateFinding::Gained => "gained",
        GateFinding::NotJudged => "not-judged",
        GateFinding::Unclear => "unclear",
    };
    vec![
        format!("{}/{}", entry.name.group(), keys::experiment_of(entry)).into(),
        judged.contender.name.real.as_str().into(),
        judged.study.metric().name().into(),
        judged.case.map(|case| real_case_name(judged, case)).into(),
        baseline.value().into(),
        own.value().into(),
        judged.change.map(|change| change.share).into(),
        interval.map(|[low, _]| low).into(),
        interval.map(|[_, high]| high).into(),
        finding.into(),
    ]
}

/// Names a case with its panel, whatever `analysis.names` calls them.
fn real_case_name(Judged { study, .. }: &Judged<'_>, case: usize) -> String {
    let panel = study.panel.describe(&Labels::default());
    format!("{panel} {}", study.case_name(case)).trim().to_owned()
}
