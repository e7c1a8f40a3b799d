//! `cargo exp show`, which prints one run's parameters, metrics and attempts.

use std::collections::BTreeMap;
use std::io::{self, Write};

use serde_json::json;

use super::flags::StoredSelect;
use super::show_rows;
use crate::catalog::Catalog;
use crate::catalog::entry::{Entry, Found};
use crate::catalog::observation::Observation;
use crate::error::{Result, shown};
use crate::model::outcome::{End, PeakMethod};
use crate::model::provenance::Provenance;
use crate::model::record::{Attempt, Oversubscription, Record};
use crate::model::state::State;
use crate::params::{Key, Params};
use crate::results::runs;
use crate::slurm::ending;
use crate::store::metrics::Latest;
use crate::terminal::output;
use crate::terminal::shell::{self, BOLD, GREEN};
use crate::text::{self, printable, shell_line};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub(super) enum TableOrJson {
    Table,
    Json,
}

#[derive(clap::Args)]
pub(super) struct Args {
    /// `json` includes the whole record
    #[arg(long, default_value = "table")]
    format: TableOrJson,
    #[command(flatten)]
    select: StoredSelect,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let entry = catalog.select_one(&self.select.query())?;
        let record = if matches!(entry.found, Found::Nothing) {
            None
        } else {
            Some(catalog.require_record(&entry)?)
        };
        let latest = catalog.latest(&entry);
        let remarks =
            record.as_ref().map(|record| from_failed_attempts(&latest, record)).unwrap_or_default();
        let run = Observation::new(&entry, latest, catalog.analysis_of(&entry), catalog.screen);
        let observations = catalog.with_rows(run)?;
        let (metrics, rows) = (observations[0].metrics.clone(), &observations[1..]);
        if self.format == TableOrJson::Json {
            let mut object = json!(runs::object(
                catalog,
                &entry,
                entry.actual_params().into_owned(),
                Some(&metrics)
            ));
            object["marks"] = catalog.store.marks_of(&entry.name).into();
            if !remarks.is_empty() {
                object["from_failed_attempt"] =
                    remarks.iter().map(|(name, (number, _))| (name.to_string(), *number)).collect();
            }
            if entry.row_source().is_some() {
                object["rows"] = show_rows::to_json(rows);
            }
            object["record"] = json!(record);
            return output::data(|out| writeln!(out, "{object:#}"));
        }
        output::styled(|out| {
            write_run(out, catalog, &entry, record.as_ref(), (&metrics, &remarks))?;
            show_rows::write(out, rows)
        })
    }
}

/// The metrics that only a failed attempt reported, each with that attempt's number and state.
type FailedAttempts = BTreeMap<Key, (usize, State)>;

fn from_failed_attempts(latest: &Latest, record: &Record) -> FailedAttempts {
    let failed = |(name, index): (&Key, usize)| {
        let state = record.attempts.get(index)?.end.as_ref()?.outcome.state();
        // The last attempt of a run that was stopped as expected is its result.
        let is_result = index + 1 == record.attempts.len()
            && !matches!(record.state, State::Failed | State::Interrupted)
            && !record.state.is_live();
        (state != State::Done && !is_result).then(|| (name.clone(), (index + 1, state)))
    };
    latest.attempts().filter_map(failed).collect()
}

/// Writes a labelled line, unless `value` is empty.
fn field(out: &mut dyn Write, name: &str, value: impl AsRef<str>) -> io::Result<()> {
    if value.as_ref().is_empty() {
        Ok(())
    } else {
        writeln!(out, "{BOLD}{name:>12}{BOLD:#} {}", printable(value.as_ref()))
    }
}

fn values(
    out: &mut dyn Write,
    title: &str,
    values: &Params,
    remarks: &FailedAttempts,
) -> io::Result<()> {
    if !values.is_empty() {
        writeln!(out, "\n{GREEN}{title}{GREEN:#}")?;
    }
    values.iter().try_for_each(|(key, value)| {
        let remark = remarks.get(key).map(|(number, state)| match state {
            State::Failed => format!("  (only from attempt {number}, which failed)"),
            _ => format!("  (only from attempt {number}, which failed to finish)"),
        });
        writeln!(out, "  {} = {value}{}", printable(key), remark.unwrap_or_default())
    })
}

fn write_run(
    out: &mut dyn Write,
    catalog: &Catalog,
    entry: &Entry,
    record: Option<&Record>,
    (metrics, remarks): (&Params, &FailedAttempts),
) -> io::Result<()> {
    let style = shell::style_of(entry.state);
    writeln!(out, "{BOLD}{}{BOLD:#}  {style}{}{style:#}", entry.name, entry.state.word())?;
    field(out, "reason", entry.reason().unwrap_or_default())?;
    field(out, "dir", shown(catalog.store.run(&entry.name).path()))?;
    if let Some(record) = record {
        field(out, "id", &record.id)?;
        field(out, "derived from", record.derived_from.as_deref().unwrap_or_default())?;
        field(out, "marks", catalog.store.marks_of(&entry.name).join(", "))?;
        field(out, "changed", entry.changes())?;
        field(out, "stale", entry.staleness())?;
    }
    values(out, "Parameters", &entry.actual_params(), &FailedAttempts::new())?;
    values(out, "Metrics", metrics, remarks)?;
    let Some(record) = record else { return Ok(()) };
    for (index, attempt) in record.attempts.iter().enumerate() {
        writeln!(out, "\n{GREEN}Attempt {}{GREEN:#}", index + 1)?;
        write_attempt(out, catalog, record, attempt)?;
    }
    if let Some(ticket) = record
        .ticket
        .as_ref()
        .filter(|_| matches!(record.state, State::Failed | State::Interrupted))
    {
        writeln!(
            out,
            "\n{GREEN}Slurm's output{GREEN:#} {}",
            shown(&catalog.store.batch(&ticket.batch).output(ticket.task))
        )?;
        let lines = ending::output(&catalog.store, ticket);
        lines[lines.len().saturating_sub(10)..]
            .iter()
            .try_for_each(|line| writeln!(out, "  {line}"))?;
    }
    Ok(())
}

fn write_attempt(
    out: &mut dyn Write,
    catalog: &Catalog,
    record: &Record,
    attempt: &Attempt,
) -> io::Result<()> {
    field(out, "started", text::local_time(attempt.started))?;
    if let Some(end) = &attempt.end {
        field(out, "ended", end.describe())?;
        field(out, "used", describe_usage(end))?;
    }
    let one_off = attempt
        .params
        .iter()
        .flat_map(|params| params.iter().filter(|(key, _)| !params.agrees(&record.params, key)));
    let one_off: Vec<_> = one_off.map(|(key, value)| format!("{key} = {value}")).collect();
    field(out, "with", one_off.join(", "))?;
    write_machine(out, attempt)?;
    write_provenance(out, catalog, record, attempt)
}

fn describe_usage(end: &End) -> String {
    let bound = if end.peak_memory_is_upper_bound { "at most " } else { "" };
    let method = match end.peak_memory_method {
        Some(PeakMethod::TreeRss) => " (sampled sum of its processes)",
        Some(PeakMethod::TreePss) => " (sampled sum of its processes, shared pages counted once)",
        _ => "",
    };
    let usage = [
        end.wall_seconds.map(|seconds| format!("{} wall", text::seconds(seconds))),
        end.cpu_seconds.map(|seconds| format!("{} CPU", text::seconds(seconds))),
        end.peak_memory_bytes
            .map(|bytes| format!("{bound}{} peak memory{method}", text::bytes(bytes))),
    ];
    usage.into_iter().flatten().collect::<Vec<_>>().join(", ")
}

fn write_machine(out: &mut dyn Write, attempt: &Attempt) -> io::Result<()> {
    field(
        out,
        "host",
        attempt
            .cpu_model
            .as_ref()
            .map_or_else(|| attempt.host.clone(), |model| format!("{} ({model})", attempt.host)),
    )?;
    field(out, "kernel", attempt.kernel.as_deref().unwrap_or_default())?;
    field(out, "CPU governor", attempt.cpu_governor.as_deref().unwrap_or_default())?;
    field(out, "Slurm job", attempt.slurm_job.as_deref().unwrap_or_default())?;
    let shared = if attempt.cpus_are_shared { " (shared with another launcher's run)" } else { "" };
    field(
        out,
        "pinned to",
        attempt.cpus.iter().map(|cpu| format!("CPU {cpu}")).collect::<Vec<_>>().join(", ") + shared,
    )?;
    if let Some(Oversubscription { runs, workers, cpus }) = attempt.oversubscribed {
        let load = [(runs, "run"), (workers as usize, "worker"), (cpus, "CPU")];
        let [runs, workers, cpus] = load.map(|(number, noun)| text::count(number, noun));
        field(out, "overloaded", format!("{runs} at once, with {workers} on {cpus}"))?;
    }
    field(out, "GPUs", attempt.gpus.as_deref().unwrap_or_default())
}

fn write_provenance(
    out: &mut dyn Write,
    catalog: &Catalog,
    record: &Record,
    attempt: &Attempt,
) -> io::Result<()> {
    let made = Provenance::of(attempt);
    field(out, "commit", made.describe_code())?;
    if let Some(git) = &made.git {
        field(out, "remote", git.remote.as_deref().unwrap_or_default())?;
        field(
            out,
            "changes",
            git.patch
                .as_ref()
                .map(|patch| shown(&catalog.store.source_file(patch)))
                .unwrap_or_default(),
        )?;
        field(out, "not recorded", git.omitted.join(", "))?;
    }
    field(out, "binary", format!("{} {}", record.recipe.target.name, attempt.binary))?;
    for (label, text) in made.build_fields(&record.recipe.target) {
        field(out, label, text)?;
    }
    for (input, hash) in attempt.depends_on.iter().flat_map(|noted| &noted.inputs) {
        field(out, "input", format!("{input} {hash}"))?;
    }
    if let Some(vouch) = &attempt.vouched {
        let binary = vouch.resolved.binary.as_ref().map(|hash| format!(", for the binary {hash}"));
        field(out, "vouched", text::local_time(vouch.time) + &binary.unwrap_or_default())?;
    }
    field(out, "command", shell_line(&attempt.command))?;
    field(out, "launched by", shell_line(&made.invocation))
}
