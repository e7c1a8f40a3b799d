//! `cargo exp results`: a table of runs, or of their statistics.

use super::flags::StoredSelect;
use crate::analysis::caveats::runs::summed_times;
use crate::analysis::dataset::{self, Dataset};
use crate::analysis::duplicates;
use crate::analysis::labels::Labels;
use crate::analysis::question::Question;
use crate::analysis::roles::Roles;
use crate::catalog::Catalog;
use crate::catalog::entry::{Entry, Found};
use crate::catalog::observation::Observation;
use crate::error::Result;
use crate::results::grouping::{self, Pooling, ReplicateSet};
use crate::results::sheet::View;
use crate::results::table::Format;
use crate::results::{pivot, runs, series, summary_table};
use crate::stats::summary::Statistic;
use crate::terminal::output::Destination;
use crate::terminal::shell;
use crate::text::count;

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("pooled").args(["over", "pivot"]).multiple(true)))]
pub(super) struct Args {
    /// Mean, standard deviation, 95% interval and n over these parameters, such as `seed`
    #[arg(long, value_name = "KEYS", value_delimiter = ',')]
    over: Vec<String>,
    /// With --over, keep these parameters apart, even if they are derived from a pooled one
    #[arg(long, value_name = "KEYS", value_delimiter = ',', requires = "pooled")]
    by: Vec<String>,
    /// A column for each value of this parameter, with `mean ± sd` cells and the best in bold
    #[arg(long, value_name = "KEY", conflicts_with_all = ["stat", "sort", "top", "series"])]
    pivot: Option<String>,
    /// With --pivot, the metrics to show [default: `analysis.metric`, else the only one]
    #[arg(
        long,
        value_name = "NAMES",
        value_delimiter = ',',
        requires = "pivot",
        conflicts_with = "columns"
    )]
    metric: Vec<String>,
    /// With --pivot, higher values are better
    #[arg(long, requires = "pivot")]
    higher: bool,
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
    pub(super) select: StoredSelect,
}

/// The selected runs. If none has a record, a note says why.
pub(super) fn selected(catalog: &Catalog, select: &StoredSelect) -> Result<Vec<Entry>> {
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
pub(super) fn stored(catalog: &Catalog, select: &StoredSelect) -> Result<Vec<Entry>> {
    let mut entries = selected(catalog, select)?;
    entries.retain(Entry::is_stored);
    Ok(entries)
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        self.write(catalog, &stored(catalog, &self.select)?, &mut Destination::Stdout)
    }

    /// Writes the table of `entries`, which are the selected runs that have a record.
    pub(super) fn write(
        &self,
        catalog: &Catalog,
        entries: &[Entry],
        out: &mut Destination,
    ) -> Result {
        let observations = catalog.observe_selected(entries, &self.select.query())?;
        let view = View {
            sort: self.sort.clone(),
            top: self.top,
            columns: self.columns.clone(),
            format: self.format,
            is_on_terminal: out.width().is_some(),
            labels: if self.format.is_for_people() {
                Labels::of(&dataset::tables_of(catalog, &observations))
            } else {
                Labels::default()
            },
        };
        match &self.pivot {
            Some(key) => self.print_pivot(&Dataset::new(catalog, observations), key, &view, out),
            None if self.over.is_empty() => self.print_runs(catalog, observations, &view, out),
            None => self.print_statistics(&Dataset::new(catalog, observations), &view, out),
        }
    }

    fn print_pivot(
        &self,
        dataset: &Dataset<'_>,
        key: &str,
        view: &View,
        out: &mut Destination,
    ) -> Result {
        let flags = Question {
            by: [&self.by[..], &[key.to_owned()]].concat(),
            over: self.over.clone(),
            metrics: [&self.metric[..], &self.columns].concat(),
            is_higher_better: self.higher,
            ..Question::default()
        };
        let question = dataset.complete(&flags, &mut Vec::new())?;
        let (metrics, roles) =
            (pivot::metrics(dataset, &question)?, pivot::roles(dataset, &question)?);
        let sets = grouping::measured(
            dataset.catalog,
            &dataset.all(),
            Pooling { roles: &roles, added: &[] },
        );
        let (sheet, reading) = pivot::table(&sets, &roles, key, &metrics, view);
        shell::note(reading);
        out.sheet(view.format, sheet)?;
        warnings(dataset, &sets, view).iter().for_each(shell::warn);
        Ok(())
    }

    fn print_runs(
        &self,
        catalog: &Catalog,
        mut observations: Vec<Observation<'_>>,
        view: &View,
        out: &mut Destination,
    ) -> Result {
        observations.retain(|it| if self.series { !it.is_row() } else { !it.has_rows() });
        let warnings = runs::mixtures(&Vec::from_iter(&observations), view);
        let table = if self.series {
            series::of_runs(catalog, observations, view)
        } else {
            runs::table(catalog, observations, view)
        };
        out.table(view.format, table?)?;
        warnings.iter().for_each(shell::warn);
        Ok(())
    }

    fn print_statistics(
        &self,
        dataset: &Dataset<'_>,
        view: &View,
        out: &mut Destination,
    ) -> Result {
        let (catalog, observations) =
            (dataset.catalog, if self.series { dataset.runs() } else { dataset.all() });
        let roles = Roles { by: self.by.clone(), over: self.over.clone(), ..Roles::default() };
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
        let caption = format!("Each value is the {}.", grouping::reduction(&sets, &roles));
        let notes = [reading, grouping::derived_kinds(catalog, &sets, &roles)];
        let warnings = warnings(dataset, &sets, view);
        let table = if self.series {
            series::of_sets(catalog, sets, pooling, view)
        } else {
            summary_table::table(sets, pooling, view)
        }?;
        notes.iter().flatten().for_each(shell::note);
        out.captioned(view.format, table, Some(&caption))?;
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
