//! One HTML file with the runs' data and the page that shows it.

pub(crate) mod answer;
mod first_view;
mod history;
mod opening;
mod run;

use std::collections::BTreeSet;

use rayon::prelude::*;
use serde_json::json;

use crate::analysis::dataset::Dataset;
use crate::analysis::duplicates;
use crate::catalog::measure::Measure;
use crate::catalog::observation::Observation;
use crate::error::Result;
use crate::model::state::State;
use crate::stats::mean::t_factor;
pub(crate) use first_view::FirstView;
use run::PageRun;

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

/// With more rows than this the page would be too heavy for a browser, so its tables show whole runs.
const MAX_ROWS: usize = 50_000;

/// The colours of `plot`, so that a contender has the same one everywhere.
pub(crate) struct PageColours<'a> {
    /// As CSS writes them.
    pub(crate) all: Vec<String>,
    /// The number of an observation's contender.
    pub(crate) of: &'a dyn Fn(&Observation<'_>) -> usize,
}

pub(crate) struct Page {
    pub(crate) html: String,
    /// How the first view reads the runs, unless it is a comparison, which says so itself.
    pub(crate) reading: Option<String>,
    /// The warnings of the first view, which the page shows too.
    pub(crate) warnings: Vec<String>,
}

pub(crate) fn page(
    dataset: &Dataset<'_>,
    first: &FirstView,
    colours: &PageColours<'_>,
) -> Result<Page> {
    let catalog = dataset.catalog;
    let has_too_many_rows = dataset.observations.iter().filter(|it| it.is_row()).count() > MAX_ROWS;
    let mut rows = if has_too_many_rows { dataset.runs() } else { dataset.all() };
    rows.retain(|row| row.entry.is_stored());
    let duplicates = dataset.duplicates.iter().filter(|row| row.entry.is_stored() && !row.is_row());
    let all: Vec<_> = rows.iter().copied().chain(duplicates).collect();
    let groups: BTreeSet<_> = all.iter().map(|row| row.entry.name.group()).collect();
    let measures = run::measures(&all);
    let curves: usize = all.iter().map(|row| row.metrics.len()).sum();
    let points = (POINT_BUDGET / curves.max(1)).clamp(POINTS_PER_CURVE.0, POINTS_PER_CURVE.1);
    let mut runs: Vec<_> = all
        .par_iter()
        .map(|row| PageRun::of(dataset, row, &measures, points, groups.len() > 1))
        .collect();
    runs.iter_mut().zip(&all).for_each(|(run, row)| run.look = (colours.of)(row));
    let provenance = history::fill_in(catalog, &all, &mut runs);

    let opening = opening::Opening::of(dataset, &rows, &measures, first);
    let done = || rows.iter().copied().filter(|row| row.entry.state == State::Done);
    let mut warnings = Vec::from_iter(duplicates::warning(&dataset.duplicates));
    warnings.extend(opening.undeclared.clone());
    warnings.extend(has_too_many_rows.then(|| format!("the page lists up to {MAX_ROWS} rows, so its tables show whole runs; select fewer with `--where`")));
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
        "made": made(&all),
        "colours": colours.all,
        "opening": opening,
        "answer": first.answer,
        "searches": first.searches,
        "warnings": warnings,
        "tFactors": (0..=200).map(t_factor).collect::<Vec<_>>(),
        "provenance": provenance,
    });
    warnings
        .extend(opening.caveats.get(&opening.metric).filter(|_| first.answer.is_none()).cloned());
    let reading = first.answer.is_none().then_some(opening.reading);
    warnings.extend(opening.warnings);
    // No `<` is left, so nothing in the data can end its element.
    let data = serde_json::to_string(&(header, runs)).unwrap_or_default().replace('<', "\\u003c");
    let variables = minijinja::context! { data, style => STYLE, script => SCRIPTS.concat() };
    Ok(Page { html: crate::templates::render("the report", PAGE, variables)?, reading, warnings })
}

/// It names no time of its own, so that the same runs give the same page.
fn made(observations: &[&Observation<'_>]) -> String {
    let latest = observations.iter().filter_map(|it| it.entry.summary()?.ended).max();
    let latest = latest.map(|time| format!(", from runs until {}", crate::text::local_time(time)));
    format!("by cargo exp {}{}", env!("CARGO_PKG_VERSION"), latest.unwrap_or_default())
}
