mod comparison;
mod search;

use std::path::PathBuf;

use super::flags::{Compare, Stored};
use crate::analysis::dataset::Dataset;
use crate::analysis::keys;
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::catalog::measure::Measure;
use crate::error::{Error, Result, shown};
use crate::manifest::analysis::Direction;
use crate::plan::overrides::Overrides;
use crate::plot::request::{Log, Style};
use crate::results::report::{self, FirstView};
use crate::results::search::Standing;
use crate::store::files;
use crate::terminal::{output, shell};
use crate::text::count;

#[derive(clap::Args)]
#[command(mut_arg("over", |over| over.help("The parameters whose values count as repetitions [default: seed and repeat]")))]
#[command(mut_arg("metric", |metric| metric.help("A metric, or a column such as `cpu_seconds` [default: what suits the study]")))]
pub(super) struct Args {
    /// The file to write, or `-` for standard output [default: report.html in the output folder]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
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
    select: Stored,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let entries = super::results::selected(catalog, &self.select)?;
        if !entries.iter().any(Entry::is_stored) {
            return Err(Error::failure("there is nothing to report")
                .help("`cargo exp list` shows the runs"));
        }
        let (dataset, flags) = (
            Dataset::new(catalog, catalog.observe_selected(&entries, &self.select.query())?),
            self.compare.question(),
        );
        // A report of several groups is useful even if their `analysis` tables disagree.
        let question = dataset.complete(&flags, &mut Vec::new()).unwrap_or_else(|_| flags.clone());
        keys::require(&dataset.all(), &question.over)?;
        keys::require(&dataset.all(), self.x.as_slice())?;
        let metric =
            question.metrics.first().map(|name| dataset.metric(name, &question)).transpose()?;
        let mut first = FirstView {
            over: question.over.clone(),
            is_higher_better: flags.is_higher_better
                || metric.as_ref().is_some_and(|it| it.better == Direction::Higher),
            metric: metric.map(|metric| metric.measure),
            x: self.x,
            is_logarithmic: matches!(self.log, Some(Log::Y | Log::Xy | Log::Metric)),
            is_x_logarithmic: self
                .log
                .filter(|log| *log != Log::Metric)
                .map(|log| matches!(log, Log::X | Log::Xy)),
            title: self.title,
            ..FirstView::default()
        };
        if let Some(Measure::Parameter(name)) = &first.metric {
            return Err(Error::usage(format!("`{name}` is a parameter, and not a metric"))
                .help(format!("`--x {name}` plots a metric against it")));
        }

        let mut standings =
            Standing::all(catalog, &self.select.query(), &Overrides::default(), &entries);
        standings.retain(|standing| standing.selected().next().is_some());
        standings.iter().flat_map(|standing| &standing.warnings).for_each(shell::warn);
        let style = Style { title: None, log: self.log };
        first.searches = standings.iter().map(|it| search::section(it, &style)).collect();
        let is_asked = !question.on.is_empty() || question.baseline.is_some();
        if let Some(standing) =
            standings.first().filter(|_| !is_asked && Standing::cover(&standings, &entries))
        {
            let objective = &standing.trials.search.objective;
            if first.metric.is_none() {
                first.metric = Measure::named(&objective.name, &dataset.observations).ok();
                first.is_higher_better = objective.is_maximized;
            }
        } else if let Some(comparison) = comparison::suiting(&dataset, &flags, &question)? {
            let answer = comparison::answer(&comparison, &style);
            shell::note(&comparison.notes[0]);
            answer.warnings.iter().for_each(shell::warn);
            let design = &comparison.metrics[0].studies[0].design;
            (first.answer, first.metric, first.cases) =
                (Some(answer), Some(design.metric.measure.clone()), design.roles.on.clone());
        }
        let runs = count(entries.iter().filter(|entry| entry.is_stored()).count(), "run");
        let report::Page { html: page, warnings } = report::page(&dataset, &first)?;
        warnings.iter().for_each(shell::warn);
        let path = self.output.unwrap_or_else(|| catalog.store.root().join("report.html"));
        if path.as_os_str() == "-"
            || path.metadata().is_ok_and(|metadata| !metadata.is_file() && !metadata.is_dir())
        {
            let write = |out: &mut dyn std::io::Write| out.write_all(page.as_bytes());
            return if path.as_os_str() == "-" {
                output::data(write)
            } else {
                std::fs::write(&path, &page).map_err(|cause| Error::io("write", &path, &cause))
            };
        }
        files::publish(&path, page.as_bytes())?;
        shell::status("Wrote", format!("{} with {runs}", shown(&path)));
        Ok(())
    }
}
