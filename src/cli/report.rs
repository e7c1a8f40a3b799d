//! `cargo exp report`: one HTML file, which opens on the view that suits the study.

mod comparison;
mod search;

use std::path::PathBuf;

use super::flags::{Compare, StoredSelect};
use crate::analysis::dataset::Dataset;
use crate::analysis::keys;
use crate::analysis::question::Question;
use crate::analysis::roles::Roles;
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::catalog::measure::Measure;
use crate::error::{Error, Result, shown};
use crate::manifest::analysis::Direction;
use crate::plan::overrides::Overrides;
use crate::plot::look::Look;
use crate::plot::palette::Palette;
use crate::plot::style::{Log, Style};
use crate::results::report::{self, FirstView, PageColours};
use crate::results::search::SearchStatus;
use crate::terminal::shell;
use crate::text::count;

#[derive(clap::Args)]
#[command(mut_arg("over", |over| over.help("The parameters that make replicates [default: seed and repeat]")))]
#[command(mut_arg("metric", |metric| metric.help("A metric, or a column such as `cpu_seconds` [default: what suits the study]")))]
pub(super) struct Args {
    /// The file to write, or `-` for standard output [default: report.html in the output folder]
    #[arg(short, long, value_name = "FILE")]
    pub(super) output: Option<PathBuf>,
    /// The parameter to plot the metric against
    #[arg(long, value_name = "KEY")]
    x: Option<String>,
    /// The logarithmic axes [default: those that suit the data]
    #[arg(long, value_name = "AXES", num_args = 0..=1, default_missing_value = "metric")]
    log: Option<Log>,
    /// The page's heading
    #[arg(long, value_name = "TEXT")]
    title: Option<String>,
    #[command(flatten)]
    compare: Compare,
    #[command(flatten)]
    pub(super) select: StoredSelect,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let entries = super::results::selected(catalog, &self.select)?;
        let page = self.render(catalog, &entries)?;
        let path = self.output.unwrap_or_else(|| catalog.store.root().join("report.html"));
        if super::plot::deliver(&path, page.as_bytes())? {
            let runs = count(entries.iter().filter(|entry| entry.is_stored()).count(), "run");
            shell::status("Wrote", format!("{} with {runs}", shown(&path)));
        }
        Ok(())
    }

    /// The page for the selected `entries`.
    pub(super) fn render(&self, catalog: &Catalog, entries: &[Entry]) -> Result<String> {
        if !entries.iter().any(Entry::is_stored) {
            return Err(Error::failure("there is nothing to report")
                .help("`cargo exp list` shows the runs"));
        }
        let (query, flags) = (self.select.query(), self.compare.question());
        let dataset = Dataset::new(catalog, catalog.observe_selected(entries, &query)?);
        // A report of several groups is useful even if their `analysis` tables disagree.
        let question = dataset.complete(&flags, &mut Vec::new()).unwrap_or_else(|_| flags.clone());
        let mut first = self.first_view(&dataset, &question)?;
        let mut roles = Roles::assign(catalog, &dataset.all(), &question).unwrap_or_default();

        let mut standings = SearchStatus::all(catalog, &query, &Overrides::default(), entries);
        standings.retain(|standing| standing.selected().next().is_some());
        standings.iter().flat_map(|standing| &standing.warnings).for_each(shell::warn);
        let style = Style { log: self.log, ..Style::default() };
        first.searches = standings.iter().map(|it| search::section(catalog, it, &style)).collect();
        let is_asked = !flags.on.is_empty() || flags.baseline.is_some();
        if let Some(standing) =
            standings.first().filter(|_| !is_asked && SearchStatus::cover(&standings, entries))
        {
            let objective = &standing.trials.search.objective;
            if first.metric.is_none() {
                first.metric = Measure::named(&objective.name, &dataset.observations).ok();
                first.is_higher_better = objective.is_maximized;
            }
        } else if let Some(comparison) = comparison::suiting(&dataset, &flags, &question)? {
            first.answer = Some(comparison::answer(&dataset, &query, &comparison, &style));
            shell::note(&comparison.notes[0]);
            comparison.warnings.iter().for_each(shell::warn);
            let design = &comparison.metrics[0].studies[0].design;
            (first.metric, roles) = (Some(design.metric.measure.clone()), design.roles.clone());
            first.cases.clone_from(&roles.on);
        }
        let palette = Palette::of(&dataset, &query, &roles, &dataset.all());
        let colours =
            PageColours { all: Look::css_colours(), of: &|observation| palette.look(observation) };
        let report::Page { html, reading, warnings } = report::page(&dataset, &first, &colours)?;
        reading.iter().for_each(shell::note);
        warnings.iter().for_each(shell::warn);
        Ok(html)
    }

    /// What the flags and the `analysis` table say of the first view.
    fn first_view(&self, dataset: &Dataset<'_>, question: &Question) -> Result<FirstView> {
        keys::require(&dataset.all(), &question.over)?;
        keys::require(&dataset.all(), self.x.as_slice())?;
        let metric =
            question.metrics.first().map(|name| dataset.metric(name, question)).transpose()?;
        if let Some(Measure::Parameter(name)) = metric.as_ref().map(|metric| &metric.measure) {
            return Err(Error::usage(format!("`{name}` is a parameter, and not a metric"))
                .help(format!("`--x {name}` plots a metric against it")));
        }
        let is_declared_higher = metric.as_ref().is_some_and(|it| it.better == Direction::Higher);
        Ok(FirstView {
            over: question.over.clone(),
            is_higher_better: question.is_higher_better || is_declared_higher,
            metric: metric.map(|metric| metric.measure),
            x: self.x.clone(),
            is_logarithmic: matches!(self.log, Some(Log::Y | Log::Xy | Log::Metric)),
            is_x_logarithmic: self
                .log
                .filter(|log| *log != Log::Metric)
                .map(|log| matches!(log, Log::X | Log::Xy)),
            title: self.title.clone(),
            ..FirstView::default()
        })
    }
}
