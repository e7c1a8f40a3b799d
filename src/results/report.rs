//! One HTML file with the runs' data and the page that shows it.

pub(crate) mod answer;
mod history;
mod opening;
mod run;

use std::collections::BTreeSet;

use rayon::prelude::*;
use serde_json::json;

use crate::analysis::dataset::Dataset;
use crate::analysis::duplicates;
use crate::catalog::measure::Measure;
use crate::error::Result;
use crate::model::state::State;
use crate::stats::mean::t_factor;
use answer::{Answer, SearchSection};
use run::Run;

const PAGE: &str = include_str!("../../templates/report/page.html.jinja");
const STYLE: &str = include_str!("../../templates/report/style.css");
/// Plain scripts that share one scope, in the order in which they run.
const SCRIPTS: [&str; 10] = [
    include_str!("../../templates/report/numbers.js"),
    include_str!("../../templates/report/data.js"),
    include_str!("../../templates/report/table.js"),
    include_str!("../../templates/report/scales.js"),
    include_str!("../../templates/report/drawing.js"),
    include_str!("../../templates/report/chart.js"),
    include_str!("../../templates/report/plots.js"),
    include_str!("../../templates/report/answer.js"),
    include_str!("../../templates/report/details.js"),
    include_str!("../../templates/report/page.js"),
];
/// Curves are thinned to about this many points in all, and each to a number in the range.
const POINT_BUDGET: usize = 600_000;
const POINTS_PER_CURVE: (usize, usize) = (16, 400);

/// What the page shows when it opens. What is not given is chosen to suit the runs.
#[derive(Default)]
pub(crate) struct FirstView {
    /// The parameters whose values count as repetitions.
    pub(crate) over: Vec<String>,
    pub(crate) metric: Option<Measure>,
    pub(crate) is_higher_better: bool,
    /// The parameter that the metric is plotted against.
    pub(crate) x: Option<String>,
    pub(crate) is_logarithmic: bool,
    pub(crate) is_x_logarithmic: Option<bool>,
    pub(crate) title: Option<String>,
    pub(crate) answer: Option<Answer>,
    pub(crate) searches: Vec<SearchSection>,
    /// The parameters that make a case of the answer.
    pub(crate) cases: Vec<String>,
}

pub(crate) struct Page {
    pub(crate) html: String,
    /// Those of the first view, which the page shows too.
    pub(crate) warnings: Vec<String>,
}

pub(crate) fn page(dataset: &Dataset<'_>, first: &FirstView) -> Result<Page> {
    let catalog = dataset.catalog;
    let mut rows = dataset.all();
    rows.retain(|row| row.entry.is_stored());
    let duplicates = dataset.duplicates.iter().filter(|row| row.entry.is_stored());
    let all: Vec<_> = rows.iter().copied().chain(duplicates).collect();
    let groups: BTreeSet<_> = all.iter().map(|row| row.entry.name.group()).collect();
    let measures = run::measures(&all);
    let curves: usize = all.iter().map(|row| row.metrics.len()).sum();
    let points = (POINT_BUDGET / curves.max(1)).clamp(POINTS_PER_CURVE.0, POINTS_PER_CURVE.1);
    let mut runs: Vec<_> = all
        .par_iter()
        .map(|row| Run::of(catalog, row, &measures, points, groups.len() > 1))
        .collect();
    let provenance = history::fill_in(catalog, &all, &mut runs);

    let opening = opening::Opening::of(catalog, &rows, &measures, first);
    let done = || rows.iter().copied().filter(|row| row.entry.state == State::Done);
    let mut warnings = Vec::from_iter(duplicates::warning(&dataset.duplicates));
    warnings.extend(opening.undeclared.clone());
    warnings.extend(measures.iter().filter_map(|(_, measure)| {
        measure.mixture(done()).filter(|_| matches!(measure, Measure::Metric(_)))
    }));
    let is_said = |warning: &String| {
        first.answer.as_ref().is_some_and(|answer| answer.warnings.contains(warning))
    };
    warnings.retain(|warning| !is_said(warning));
    let questions = catalog
        .manifest
        .groups
        .iter()
        .filter(|group| groups.contains(group.name.as_str()))
        .filter_map(|group| group.description.as_deref());
    let workspace = catalog.manifest.root().file_name().unwrap_or_default().display();
    let header = json!({
        "title": first.title.clone().unwrap_or_else(|| format!("{workspace}: {}", Vec::from_iter(groups.clone()).join(", "))),
        "question": questions.collect::<Vec<_>>().join(" "),
        "made": format!("{} by cargo exp {}", crate::text::local_time(jiff::Timestamp::now()), env!("CARGO_PKG_VERSION")),
        "opening": opening,
        "answer": first.answer,
        "searches": first.searches,
        "warnings": warnings,
        "tFactors": (0..=200).map(t_factor).collect::<Vec<_>>(),
        "provenance": provenance,
    });
    warnings
        .extend(opening.caveats.get(&opening.metric).filter(|_| first.answer.is_none()).cloned());
    warnings.extend(opening.warnings);
    // No `<` is left, so nothing in the data can end its element.
    let data = serde_json::to_string(&(header, runs)).unwrap_or_default().replace('<', "\\u003c");
    let variables = minijinja::context! { data, style => STYLE, script => SCRIPTS.concat() };
    Ok(Page { html: crate::templates::render("the report", PAGE, variables)?, warnings })
}
