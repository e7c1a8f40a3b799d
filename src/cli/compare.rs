//! `cargo exp compare`: which contender is better, by how much, and how surely.

use super::flags::{Compare, Gate, StoredSelect};
use crate::analysis::dataset::Dataset;
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::compare::comparison::{Block, Comparison};
use crate::compare::macros;
use crate::compare::tables::{self, CaseLayout};
use crate::error::{Error, Result};
use crate::results::table::Format;
use crate::terminal::output::Destination;
use crate::terminal::shell;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    compare: Compare,
    #[command(flatten)]
    gate: Gate,
    /// Exit with 1 if --same finds a disagreement
    #[arg(long)]
    fail_if_different: bool,
    /// A row per case and a column per contender
    #[arg(long)]
    per_case: bool,
    /// With --per-case, divide each value by the baseline's
    #[arg(long, requires = "per_case")]
    relative: bool,
    /// With --per-case, a row per contender and a column per case
    #[arg(long, requires = "per_case")]
    transpose: bool,
    /// How to print
    #[arg(long, default_value = "table")]
    format: ComparisonFormat,
    #[command(flatten)]
    pub(super) select: StoredSelect,
}

/// The formats of every table, and one more.
#[derive(Clone, Copy, clap::ValueEnum)]
enum ComparisonFormat {
    Table,
    Json,
    Jsonl,
    Csv,
    Markdown,
    Latex,
    /// Every number as a LaTeX command, for running text
    Macros,
}

impl ComparisonFormat {
    fn of_table(self) -> Option<Format> {
        Some(match self {
            Self::Table => Format::Table,
            Self::Json => Format::Json,
            Self::Jsonl => Format::Jsonl,
            Self::Csv => Format::Csv,
            Self::Markdown => Format::Markdown,
            Self::Latex => Format::Latex,
            Self::Macros => return None,
        })
    }
}

/// The selected runs, with those that have yet to start.
pub(super) fn selected(catalog: &Catalog, select: &StoredSelect) -> Result<Vec<Entry>> {
    let query = select.query();
    let entries = catalog.select(&query)?;
    if entries.is_empty() {
        return Err(Error::failure(query.why_empty()));
    }
    super::results::warn_of_broken_records(&entries);
    Ok(entries)
}

impl Args {
    /// Returns the exit code.
    pub(super) fn run(self, catalog: &Catalog) -> Result<u8> {
        self.write(catalog, &selected(catalog, &self.select)?, &mut Destination::Stdout)
    }

    /// Compares the selected `entries`, and returns the exit code.
    pub(super) fn write(
        &self,
        catalog: &Catalog,
        entries: &[Entry],
        out: &mut Destination,
    ) -> Result<u8> {
        let dataset =
            Dataset::new(catalog, catalog.observe_selected(entries, &self.select.query())?);
        let question = self.compare.question();
        let mut comparison = Comparison::of(&dataset, &question)?;
        if self.fail_if_different && comparison.blocks().all(|block| block.agreements.is_empty()) {
            return Err(Error::usage("`--fail-if-different` has nothing to check")
                .help("name the answers that must agree with `--same`, or in `analysis.same`"));
        }
        if self.format.of_table().is_none_or(Format::is_for_people) && !self.per_case {
            comparison.add_overall(&dataset, &question);
        }
        comparison.notes.iter().for_each(shell::note);
        comparison.warnings.iter().for_each(shell::warn);
        self.print(&comparison, out)?;
        let is_different = self.fail_if_different && comparison.has_disagreement();
        Ok(self.gate.judge(&comparison)?.max(u8::from(is_different)))
    }

    fn print(&self, comparison: &Comparison<'_>, out: &mut Destination) -> Result {
        let Some(format) = self.format.of_table() else {
            let text = macros::of(comparison, self.per_case)?;
            return out.data(|out| out.write_all(text.as_bytes()));
        };
        let layout = CaseLayout { is_relative: self.relative, is_transposed: self.transpose };
        let blocks = comparison.blocks();
        match (format.is_json(), self.per_case) {
            (true, true) => {
                out.json(format, blocks.flat_map(|it| tables::case_objects(it, layout)))
            }
            (true, false) => out.json(format, blocks.flat_map(Block::standings)),
            (false, true) => out.sheet(format, tables::per_case(comparison, layout, format)),
            (false, false) => out.sheet(format, tables::per_contender(comparison, format)),
        }?;
        let sentences = if format == Format::Table { comparison.sentences() } else { Vec::new() };
        if sentences.is_empty() {
            return Ok(());
        }
        out.data(|out| writeln!(out, "\n{}", sentences.join("\n")))
    }
}
