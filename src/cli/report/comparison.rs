//! Whether a report opens on a comparison, and what `compare` and `plot` give it then.

use serde_json::Value;

use crate::analysis::dataset::Dataset;
use crate::analysis::keys;
use crate::analysis::question::Question;
use crate::analysis::roles::Roles;
use crate::catalog::query::Query;
use crate::compare::comparison::Comparison;
use crate::compare::tables::{self, CaseLayout};
use crate::error::Result;
use crate::model::state::State;
use crate::params::quantity;
use crate::plot::chart::Chart;
use crate::plot::kinds::cases;
use crate::plot::kinds::subject::Subject;
use crate::plot::style::Style;
use crate::results::report::answer::{Answer, Panel, Printed};
use crate::results::table::Format;
use crate::text::count;

/// More make a sweep, which figures with a line for each would not show.
const MAX_CONTENDERS: usize = 24;
/// Runs that are looked at to learn whether the study has curves.
const SAMPLE: usize = 32;
/// A study that reports one of these is about that, and not about its time.
const QUALITIES: [&str; 8] =
    ["loss", "regret", "error", "acc", "accuracy", "reward", "score", "f1"];

/// A comparison that was asked for must succeed. One that merely suits the runs need not.
/// `question` is `flags` with the defaults of the `analysis` table.
pub(super) fn suiting<'a>(
    dataset: &'a Dataset<'a>,
    flags: &Question,
    question: &Question,
) -> Result<Option<Comparison<'a>>> {
    let asks = |Question { on, by, baseline, same, shift, .. }: &Question| {
        !on.is_empty() || !by.is_empty() || baseline.is_some() || !same.is_empty() || *shift > 0.0
    };
    let comparison = || Comparison::of(dataset, flags);
    if asks(flags) {
        return comparison().map(Some);
    }
    let comparison =
        (asks(question) || suits(dataset, question)).then(comparison).and_then(Result::ok);
    let is_readable = |it: &Comparison<'_>| {
        it.blocks().all(|it| (2..=MAX_CONTENDERS).contains(&it.study.contenders.len()))
    };
    Ok(comparison.filter(is_readable))
}

/// Whether the runs look like contenders that are timed on cases.
fn suits(dataset: &Dataset<'_>, question: &Question) -> bool {
    let (catalog, rows) = (dataset.catalog, &dataset.observations);
    let cases = Roles::assign(catalog, &dataset.all(), question).unwrap_or_default().on;
    let is_file =
        |value: &Value| value.as_str().is_some_and(|text| text.starts_with("{workspace}/"));
    let has_files =
        rows.iter().any(|row| cases.iter().any(|key| row.params().get(key).is_some_and(is_file)));
    let metrics = || {
        rows.iter()
            .flat_map(|row| row.metrics.iter())
            .filter(|(_, value)| quantity::number(value).is_some())
    };
    let is_quality = |name: &str| name.split(['.', '_', '/']).any(|word| QUALITIES.contains(&word));
    if cases.is_empty()
        || question.metrics.is_empty() && metrics().any(|(name, _)| is_quality(name))
    {
        return false;
    }
    if has_files || dataset.is_bench() || rows.iter().any(|row| row.entry.state == State::Stopped) {
        return true;
    }
    let done = rows.iter().filter(|row| row.entry.state == State::Done);
    let mut sample = done.step_by(rows.len().div_ceil(SAMPLE));
    let has_curves =
        sample.any(|row| catalog.curves(row.entry).values().any(|curve| curve.len() > 1));
    let first = keys::experiment_of(rows[0].entry);
    let has_rivals = rows.iter().any(|row| keys::experiment_of(row.entry) != first);
    let is_clear_what_counts = !question.metrics.is_empty() || metrics().next().is_none();
    !has_curves && (cases != ["seed"] || has_rivals && is_clear_what_counts)
}

pub(super) fn answer(
    dataset: &Dataset<'_>,
    query: &Query,
    comparison: &Comparison<'_>,
    style: &Style,
) -> Answer {
    let studies = &comparison.metrics[0].studies;
    let (study, subject) = (&studies[0], Subject::new(dataset, query, studies));
    let [contenders, cases] = [
        tables::per_contender(comparison, Format::Table),
        tables::per_case(comparison, CaseLayout::default(), Format::Table),
    ]
    .map(|sheet| Printed::of(&sheet.headings, sheet.lines));
    let mut notes = comparison.notes.clone();
    let mut figures = Vec::new();
    if study.contenders.len() > MAX_CONTENDERS {
        notes
            .push(format!("there are figures for up to {MAX_CONTENDERS} contenders; select fewer"));
    } else {
        figures.push(panel(
            "Cactus",
            "Each contender's solved cases, from its best to its worst.",
            Ok(cases::cactus(&subject)),
            style,
        ));
        figures.extend((study.contenders.len() > 1).then(|| {
            panel(
                "Scatter",
                "A mark for each case, against the baseline. On the diagonal both do equally well.",
                cases::scatter(&subject),
                style,
            )
        }));
    }
    let direction = study.metric().better.word();
    Answer {
        title: format!(
            "Comparison on {}: {}, {direction} is better",
            count(studies.iter().map(|study| study.cases.len()).sum(), "case"),
            study.metric().name()
        ),
        sentences: comparison.sentences(),
        warnings: comparison.warnings.clone(),
        notes,
        contenders,
        cases,
        figures,
    }
}

pub(super) fn panel(title: &str, caption: &str, chart: Result<Chart>, style: &Style) -> Panel {
    let title = title.to_owned();
    match chart.and_then(|mut chart| Ok((chart.svg(style)?, chart.warnings))) {
        Ok((svg, warnings)) => {
            let warnings = warnings.iter().map(|warning| format!(" Note: {warning}."));
            let note: String = std::iter::once(caption.to_owned()).chain(warnings).collect();
            Panel { title, note: note.trim_start().to_owned(), svg: Some(svg) }
        }
        Err(error) => {
            Panel { title, note: format!("It cannot be drawn: {}.", error.message()), svg: None }
        }
    }
}
