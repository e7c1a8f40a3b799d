//! The table of `--over`: a row per set of replicates.

use std::collections::BTreeSet;

use serde_json::value::to_raw_value;

use super::grouping::{POOLED_COLUMNS, Pooling, ReplicateSet};
use super::rounding::Margins;
use super::sheet::{self, Column, View};
use super::table::{Format, Heading, Table};
use crate::analysis::keys;
use crate::analysis::labels::Labels;
use crate::catalog::columns::{IS_UPPER_BOUND, RunColumn};
use crate::catalog::measure::Measure;
use crate::error::Result;
use crate::params::Key;

type Columns<'a> = Vec<Column<'a, ReplicateSet<'a>>>;

pub(crate) fn table<'a>(
    sets: Vec<ReplicateSet<'a>>,
    pooling: Pooling<'a>,
    view: &'a View,
) -> Result<Table<'a>> {
    view.table(columns(&sets, pooling, view), sets, |set| to_raw_value(&serde_json::json!(set)))
}

/// Scripts may count the columns of CSV, so there the newer ones come last.
pub(crate) fn columns<'a>(
    sets: &[ReplicateSet<'_>],
    pooling: Pooling<'a>,
    view: &'a View,
) -> Columns<'a> {
    let (is_brief, labels) = (view.format.is_for_people(), &view.labels);
    let keys = keys::variation(sets.iter().map(|set| &set.params));
    let metrics: BTreeSet<_> = sets.iter().flat_map(|set| set.metrics.keys().cloned()).collect();
    let is_own = |name: &str| keys.contains_key(name) || metrics.contains(name);
    let maker = ColumnMaker { sets, pooling, is_brief, labels };
    let mut columns = vec![
        Column::new(Heading::new("group"), |set: &ReplicateSet<'_>| set.group.into())
            .shown_if(!is_brief || sets.iter().any(|set| set.group != sets[0].group)),
        Column::new(Heading::new("experiment"), |set: &ReplicateSet<'_>| {
            labels.name(&set.experiment).into()
        }),
    ];
    let counts = maker.counts(keys.contains_key("n"));
    for (key, varies) in keys.clone() {
        let column = maker.parameter(key, &[&columns, &counts]);
        columns.push(column.shown_if(varies || !is_brief));
    }
    columns.extend(counts);
    let mut remarks = vec![
        maker.count("stopped", |set| set.stopped).within("run", is_own("stopped")),
        Column::new(Heading::new("mixed"), |set: &ReplicateSet<'_>| set.mixed.into())
            .within("run", is_own("mixed"))
            .shown_if(!is_brief || sets.iter().any(|set| set.mixed)),
    ];
    let mut newest =
        vec![maker.count("unsolved", |set| set.unsolved).within("run", is_own("unsolved"))];
    if is_brief {
        columns.append(&mut newest);
        columns.append(&mut remarks);
    }
    for name in &metrics {
        maker.add(&mut columns, &Measure::Metric(name.clone()), name);
    }
    columns.append(&mut remarks);
    for column in POOLED_COLUMNS {
        let name = column.name();
        let name = if is_own(name) { format!("run.{name}") } else { name.to_owned() };
        maker.add_run_column(&mut columns, column, &name, !metrics.is_empty(), view);
    }
    let is_bound = Column::new(Heading::new(IS_UPPER_BOUND), |set: &ReplicateSet<'_>| {
        set.peak_memory_is_upper_bound.into()
    });
    columns.push(is_bound.within("run", is_own(IS_UPPER_BOUND)).shown_if(!is_brief));
    columns.append(&mut newest);
    columns
}

struct ColumnMaker<'a, 's> {
    sets: &'s [ReplicateSet<'s>],
    pooling: Pooling<'a>,
    is_brief: bool,
    labels: &'a Labels,
}

impl<'a> ColumnMaker<'a, '_> {
    /// A count of runs, which people see only if some row has one.
    fn count(
        &self,
        name: &str,
        of: fn(&ReplicateSet<'_>) -> usize,
    ) -> Column<'a, ReplicateSet<'a>> {
        Column::new(Heading::new(name), move |set: &ReplicateSet<'_>| of(set).into())
            .shown_if(!self.is_brief || self.sets.iter().any(|set| of(set) > 0))
    }

    /// CSV keeps the heading `n` for the count even beside a parameter `n`, because scripts read it.
    fn counts(&self, has_parameter_n: bool) -> Columns<'a> {
        let n = if has_parameter_n && self.is_brief { "runs" } else { "n" };
        let is_dull = self.sets.iter().all(|set| set.failed == 0);
        vec![
            self.count(n, |set| set.n).shown_if(true).alias("run.n"),
            self.count("failed", |set| set.failed)
                .shown_if(true)
                .alias("run.failed")
                .spare(2 * u8::from(is_dull)),
            self.count("unfinished", |set| set.unfinished).alias("run.unfinished"),
        ]
    }

    /// `--columns` and `--sort` mean the parameter by its name, whatever else is headed so.
    fn parameter(&self, key: Key, others: &[&Columns<'a>]) -> Column<'a, ReplicateSet<'a>> {
        let (labels, name) = (self.labels, key.to_string());
        let is_taken = others.iter().any(|columns| sheet::is_taken(columns, &key));
        let column =
            Column::new(Heading::new(&name), move |set: &ReplicateSet<'_>| set.shown(&key, labels));
        let column = column.within("params", is_taken);
        let column = if is_taken { column } else { column.labelled(labels.heading(&name)) };
        Column { claims: is_taken.then_some(name), ..column }
    }

    /// The statistics of time or memory, which give way to the program's own metrics where room is short.
    fn add_run_column(
        &self,
        columns: &mut Columns<'a>,
        column: RunColumn,
        name: &str,
        has_metrics: bool,
        view: &View,
    ) {
        let start = columns.len();
        self.add(columns, &Measure::Column(column), name);
        let has_room = !matches!(view.format, Format::Markdown | Format::Latex) || !has_metrics;
        let is_vague = column == RunColumn::PeakMemoryBytes
            && self.sets.iter().any(|set| set.peak_memory_is_upper_bound);
        let is_asked_for = self.is_brief && view.mentions(name);
        let is_wanted = is_asked_for
            || has_room && column != RunColumn::ExitCode && !(self.is_brief && is_vague);
        let spare = match column {
            _ if is_asked_for => 0,
            RunColumn::Seconds if !has_metrics => 0,
            RunColumn::Seconds => 3,
            RunColumn::PeakMemoryBytes => 5,
            _ => 7,
        };
        for added in &mut columns[start..] {
            added.is_shown &= is_wanted;
            added.heading.spare += spare;
        }
    }

    /// Adds a column for each statistic of `measure`.
    fn add(&self, columns: &mut Columns<'a>, measure: &Measure, name: &str) {
        let all = || self.sets.iter().filter_map(|set| Some((set, set.statistics(measure)?.stats)));
        let is_ragged = all().any(|(set, stats)| stats.n != set.n);
        let margins = Margins::of(all().filter_map(|(_, stats)| stats.mean.zip(stats.ci95)));
        let label = self.labels.heading(name);
        let prefix = if matches!(measure, Measure::Metric(_)) { "metrics" } else { "run" };
        let qualified = format!("{prefix}.{}", measure.name());
        for (index, statistic) in self.pooling.statistics().into_iter().enumerate() {
            let full = format!("{name}_{statistic}");
            let heading = match statistic {
                "mean" if self.is_brief && !sheet::is_taken(columns, name) => &label,
                "ci95" if self.is_brief => "±95%",
                "std" if self.is_brief => "std",
                _ => &full,
            };
            let (measure, added) = (measure.clone(), self.pooling.added);
            let get = move |set: &ReplicateSet<'_>| {
                let statistics = set.statistics(&measure);
                statistics.and_then(|it| it.values(added).nth(index)).unwrap_or_default()
            };
            let heading = Heading::statistic(heading, &qualified, statistic);
            let column = Column::new(Heading { margins: margins.clone(), ..heading }, get)
                .alias(full)
                .alias(format!("{qualified}_{statistic}"))
                .shown_if(!self.is_brief || statistic != "n" || is_ragged)
                .spare(u8::from(statistic == "std"));
            columns.push(if statistic == "mean" {
                column.alias(name).alias(&qualified)
            } else {
                column
            });
        }
    }
}
