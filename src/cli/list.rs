//! `cargo exp list`: shows the declared and stored runs as a tree or a table.

use super::flags::{StoredSelect, Vary};
use crate::catalog::Catalog;
use crate::catalog::columns::RunColumn;
use crate::catalog::entry::{Entry, Found};
use crate::catalog::observation::Observation;
use crate::catalog::query::Query;
use crate::error::{Error, Result};
use crate::model::state::State;
use crate::plan::overrides::Overrides;
use crate::results::runs;
use crate::results::sheet::View;
use crate::results::table::Format;
use crate::schedule::stages::HOW_TO_START;
use crate::terminal::shell::{self, DIM, YELLOW};
use crate::terminal::{output, table, tree};
use crate::text::printable;

#[derive(clap::Args)]
pub(super) struct Args {
    /// How to print; `table` draws a tree
    #[arg(long, default_value = "table")]
    format: Format,
    /// Print only each run's parameters; as jsonl, that is a sweep file
    #[arg(long)]
    params_only: bool,
    #[command(flatten)]
    select: StoredSelect,
    #[command(flatten)]
    vary: Vary,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let query = self.select.query();
        let overrides = self.vary.overrides()?;
        let mut entries = catalog.entries(&query, &overrides, true)?;
        let searches = searches(catalog, &query, &overrides);
        if self.params_only || self.format != Format::Table {
            searches.iter().for_each(shell::note);
        }
        if catalog.has_workspace() && catalog.manifest.groups.is_empty() {
            shell::note(format!("the workspace declares no experiments; {HOW_TO_START}"));
        } else if entries.is_empty() && searches.is_empty() {
            shell::note(query.why_empty());
        }
        if self.params_only {
            entries.retain(|entry| entry.declaration.is_some());
            if !self.format.is_json() {
                return Err(
                    Error::usage("`--params-only` prints JSON").help("add `--format jsonl`")
                );
            }
            return table::print_json(self.format, entries.iter().map(|entry| &entry.params));
        }
        if self.format != Format::Table {
            return print_data(catalog, &entries, self.format);
        }
        let remark = |path: &str| {
            let group = catalog
                .manifest
                .groups
                .iter()
                .find(|group| group.name == path)
                .and_then(|group| group.description.as_deref());
            group
                .or_else(|| {
                    path.split_once('/').and_then(|(group, name)| {
                        catalog.manifest.experiment(group, name)?.description.as_deref()
                    })
                })
                .map(printable)
        };
        output::styled(|out| {
            tree::write(
                out,
                &entries,
                |entry| entry.name.as_str(),
                |entry| describe(catalog, entry),
                remark,
            )?;
            searches.iter().try_for_each(|line| writeln!(out, "{line}"))
        })
    }
}

/// Returns a line on each selected search, since its future trials cannot be listed as runs.
pub(super) fn searches(catalog: &Catalog, query: &Query, overrides: &Overrides) -> Vec<String> {
    let searches = if query.narrows() { Vec::new() } else { catalog.searches(query, overrides) };
    searches.iter().map(|it| printable(&format!("{}: {}", it.folder(), it.progress()))).collect()
}

/// Prints a row for each run. `status` uses this too, for every format but `table`.
pub(super) fn print_data(catalog: &Catalog, entries: &[Entry], format: Format) -> Result {
    if format.is_json() {
        return table::print_json(
            format,
            entries.iter().map(|entry| {
                runs::object(catalog, entry, entry.params.merged(&entry.volatile), None)
            }),
        );
    }
    let rows: Vec<_> = entries.iter().map(Observation::without_metrics).collect();
    let view = View { format, is_on_terminal: output::width().is_some(), ..View::default() };
    table::print(format, runs::table(catalog, rows, &view)?)
}

pub(super) fn outcome(entry: &Entry) -> Option<String> {
    RunColumn::Outcome.of(entry).as_str().map(printable)
}

fn describe(catalog: &Catalog, entry: &Entry) -> String {
    let style = shell::style_of(entry.state);
    let obstacle = match entry.found {
        Found::Foreign(_) => Some("other files are in its place"),
        Found::Unreadable(_) => Some("record is unreadable or of a newer format"),
        Found::Damaged => Some("record is damaged"),
        Found::Nothing | Found::Record(_) => None,
    };
    let flags = entry.flags().chain(obstacle).map(|flag| format!("{YELLOW}{flag}{YELLOW:#}"));
    let undeclared = (catalog.is_undeclared(entry) && !entry.name.is_tmp())
        .then(|| format!("{DIM}not declared{DIM:#}"));
    std::iter::once(format!("{style}{}{style:#}", entry.state.word()))
        .chain((entry.state == State::Stopped).then(|| outcome(entry)).flatten())
        .chain(flags)
        .chain(undeclared)
        .collect::<Vec<_>>()
        .join(", ")
}
