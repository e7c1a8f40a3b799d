//! `cargo exp compare`: which contender is better, by how much, and how surely.

use super::flags::{Compare, Stored};
use crate::analysis::dataset::Dataset;
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::compare::comparison::{Block, Comparison};
use crate::compare::tables::{self, CaseLayout};
use crate::error::{Error, Result};
use crate::results::table::Format;
use crate::terminal::{output, shell, table};

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    compare: Compare,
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
    format: Format,
    #[command(flatten)]
    select: Stored,
}

/// The selected runs, with those that have yet to start.
pub(super) fn selected(catalog: &Catalog, select: &Stored) -> Result<Vec<Entry>> {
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
        let entries = selected(catalog, &self.select)?;
        let (dataset, question) = (
            Dataset::new(catalog, catalog.observe_selected(&entries, &self.select.query())?),
            self.compare.question(),
        );
        let mut comparison = Comparison::of(&dataset, &question)?;
        if self.fail_if_different && comparison.blocks().all(|block| block.agreements.is_empty()) {
            return Err(Error::usage("`--fail-if-different` has nothing to check")
                .help("name the answers that must agree with `--same`, or in `analysis.same`"));
        }
        if self.format.is_for_people() && !self.per_case {
            comparison.add_overall(&dataset, &question);
        }
        comparison.notes.iter().for_each(shell::note);
        comparison.warnings.iter().for_each(shell::warn);
        self.print(&comparison)?;
        Ok(u8::from(self.fail_if_different && comparison.has_disagreement()))
    }

    fn print(&self, comparison: &Comparison<'_>) -> Result {
        let (format, blocks) = (self.format, comparison.blocks());
        let layout = CaseLayout { is_relative: self.relative, is_transposed: self.transpose };
        let sheet = match (format.is_json(), self.per_case) {
            (true, true) => {
                return table::print_json(
                    format,
                    blocks.flat_map(|it| tables::case_objects(it, layout)),
                );
            }
            (true, false) => return table::print_json(format, blocks.flat_map(Block::standings)),
            (false, true) => tables::per_case(comparison, layout, format),
            (false, false) => tables::per_contender(comparison, format),
        };
        table::print_lines(format, &sheet.headings, sheet.lines.into_iter())?;
        let sentences = comparison.sentences();
        if format == Format::Table && !sentences.is_empty() {
            output::lines(&[vec![String::new()], sentences].concat())?;
        }
        Ok(())
    }
}
