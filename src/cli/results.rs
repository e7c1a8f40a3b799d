//! `cargo exp results`: a table of runs, or of their statistics.

use super::flags::Stored;
use crate::analysis::caveats::runs::summed_times;
use crate::analysis::dataset::{self, Dataset};
use crate::analysis::duplicates;
use crate::analysis::labels::Labels;
use crate::analysis::roles::Roles;
use crate::catalog::Catalog;
use crate::catalog::entry::{Entry, Found};
use crate::catalog::observation::Observation;
use crate::error::Result;
use crate::results::grouping::{self, Pooling, ReplicateSet};
use crate::results::sheet::View;
use crate::results::table::Format;
use crate::results::{runs, series, summary_table};
use crate::stats::summary::Statistic;
use crate::terminal::{output, shell, table};
use crate::text::count;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Mean, standard deviation, 95% interval and n over these parameters, such as `seed`
    #[arg(long, value_name = "KEYS", value_delimiter = ',')]
    over: Vec<String>,
    /// With --over, keep these parameters apart, even if they are derived from a pooled one
    #[arg(long, value_name = "KEYS", value_delimiter = ',', requires = "over")]
    by: Vec<String>,
    /// More statistics for --over
    #[arg(long, value_name = "STATS", value_delimiter = ',', requires = "over")]
    stat: Vec<Statistic>,
    /// Order by these columns, lowest first; `-COLUMN` puts the highest first
    #[arg(long, value_name = "COLUMNS", value_delimiter = ',', allow_hyphen_values = true)]
    sort: Vec<String>,
    /// Only the first N rows
    #[arg(long, value_name = "N")]
    top: Option<usize>,
    /// Only these columns; with --series, these metrics
    #[arg(long, value_delimiter = ',')]
    columns: Vec<String>,
    /// Every value of each metric, a row per step
    #[arg(long)]
    series: bool,
    /// How to print
    #[arg(long, default_value = "table")]
    format: Format,
    #[command(flatten)]
    select: Stored,
}

/// The selected runs. If none has a record, a note says why.
pub(super) fn selected(catalog: &Catalog, select: &Stored) -> Result<Vec<Entry>> {
    let query = select.query();
    let entries = catalog.select(&query)?;
    warn_of_broken_records(&entries);
    if entries.is_empty() {
        shell::note(query.why_empty());
    } else if entries.iter().all(|entry| matches!(entry.found, Found::Nothing)) {
        shell::note("none of the selected runs has been started; `cargo exp run` starts them");
    } else if !entries.iter().any(Entry::is_stored) {
        shell::note("none of the selected runs has a record that can be read");
    }
    Ok(entries)
}

pub(super) fn warn_of_broken_records(entries: &[Entry]) {
    let is_broken = |entry: &&Entry| matches!(entry.found, Found::Unreadable(_) | Found::Damaged);
    for entry in entries.iter().filter(is_broken).take(10) {
        shell::warn(format!("{}: {}", entry.name, entry.reason().unwrap_or_default()));
    }
}

/// The selected runs that have a record.
pub(super) fn stored(catalog: &Catalog, select: &Stored) -> Result<Vec<Entry>> {
    let mut entries = selected(catalog, select)?;
    entries.retain(Entry::is_stored);
    Ok(entries)
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let entries = stored(catalog, &self.select)?;
        let observations = catalog.observe_selected(&entries, &self.select.query())?;
        let view = View {
            sort: self.sort.clone(),
            top: self.top,
            columns: self.columns.clone(),
            format: self.format,
            is_on_terminal: output::width().is_some(),
            labels: if self.format.is_for_people() {
                Labels::of(&dataset::tables_of(catalog, &observations))
            } else {
                Labels::default()
            },
        };
        if self.over.is_empty() {
            self.print_runs(catalog, observations, &view)
        } else {
            self.print_statistics(&Dataset::new(catalog, observations), &view)
        }
    }

    fn print_runs(
        &self,
        catalog: &Catalog,
        mut observations: Vec<Observation<'_>>,
        view: &View,
    ) -> Result {
        observations.retain(|it| if self.series { !it.is_row() } else { !it.has_rows() });
        let warnings = runs::mixtures(&Vec::from_iter(&observations), view);
        let table = if self.series {
            series::of_runs(catalog, observations, view)
        } else {
            runs::table(catalog, observations, view)
        };
        table::print(view.format, table?)?;
        warnings.iter().for_each(shell::warn);
        Ok(())
    }

    fn print_statistics(&self, dataset: &Dataset<'_>, view: &View) -> Result {
        let (catalog, observations) =
            (dataset.catalog, if self.series { dataset.runs() } else { dataset.all() });
        let roles = Roles { by: self.by.clone(), on: Vec::new(), over: self.over.clone() };
        roles.check(&observations)?;
        let mut added = Vec::new();
        for statistic in &self.stat {
            added.extend((!added.contains(statistic)).then_some(*statistic));
        }
        let pooling = Pooling { roles: &roles, added: &added };
        let sets = grouping::measured(catalog, &observations, pooling);
        let reading = (!sets.is_empty()).then(|| {
            format!("{}, each the {}", count(sets.len(), "row"), grouping::reduction(&sets, &roles))
        });
        let notes = [reading, grouping::derived_kinds(catalog, &sets, &roles)];
        let warnings = warnings(dataset, &sets, view);
        let table = if self.series {
            series::of_sets(catalog, sets, pooling, view)
        } else {
            summary_table::table(sets, pooling, view)
        }?;
        notes.iter().flatten().for_each(shell::note);
        table::print(view.format, table)?;
        warnings.iter().for_each(shell::warn);
        Ok(())
    }
}

fn warnings(dataset: &Dataset<'_>, sets: &[ReplicateSet<'_>], view: &View) -> Vec<String> {
    let measured: Vec<_> = sets.iter().flat_map(|set| set.measured.iter().copied()).collect();
    let asks_for_time = view.mentions("seconds") || view.mentions("cpu_seconds");
    let is_timed = |entry: &&Entry| asks_for_time || entry.recipe().is_some_and(|it| it.repeats);
    (grouping::warnings(dataset.catalog, sets).into_iter())
        .chain(duplicates::warning(&dataset.duplicates))
        .chain(runs::mixtures(&measured, view))
        .chain(summed_times(measured.iter().map(|it| it.entry).filter(is_timed)))
        .collect()
}
