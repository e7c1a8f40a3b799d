//! `cargo exp delete`: sets runs aside, or removes them for good.

use super::flags::StoredSelect;
use crate::catalog::Catalog;
use crate::error::Result;
use crate::store::aside::{self, Why};
use crate::store::files;
use crate::terminal::{output, shell};
use crate::text::{bytes, count};
use crate::upkeep::aside::set_aside;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Remove the runs for good, instead of setting them aside
    #[arg(long)]
    purge: bool,
    /// Do not ask before purging
    #[arg(short, long)]
    yes: bool,
    /// Only say what would go
    #[arg(short = 'n', long)]
    dry_run: bool,
    #[command(flatten)]
    select: StoredSelect,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result<u8> {
        let entries = super::results::stored(catalog, &self.select)?;
        if entries.is_empty() {
            shell::note(
                "none of the selected runs is stored; `cargo exp gc` removes those that were set aside",
            );
            return Ok(0);
        }
        if self.purge || self.dry_run {
            let sizes: Vec<_> = entries
                .iter()
                .filter(|entry| !entry.state.is_live())
                .map(|entry| (&entry.name, files::size(catalog.store.run(&entry.name).path())))
                .collect();
            output::lines(
                &sizes
                    .iter()
                    .map(|(name, size)| format!("{:>10}  {name}", bytes(*size)))
                    .collect::<Vec<_>>(),
            )?;
            if self.dry_run {
                return Ok(0);
            }
            if !self.yes && !sizes.is_empty() {
                shell::confirm(&format!(
                    "Remove {} ({}) for good?",
                    count(sizes.len(), "run"),
                    bytes(sizes.iter().map(|(_, size)| size).sum())
                ))?;
            }
        }
        let registration = catalog.store.register(None)?;
        let slot = registration.slot()?;
        let (deleted, code) = super::for_each_reporting(&entries, |entry| {
            // A run that was live was not in the list that the user agreed to.
            let is_purged = self.purge && !entry.state.is_live();
            set_aside(catalog, &slot, &entry.name, Why::Deleted)
                .and_then(|aside| if is_purged { aside::purge(&aside.folder) } else { Ok(()) })
        });
        if self.purge {
            shell::status("Removed", count(deleted, "run"));
        } else if deleted > 0 {
            shell::status(
                "Deleted",
                format!(
                    "{}; `cargo exp restore` undoes this, and `cargo exp gc` frees the space",
                    count(deleted, "run")
                ),
            );
        }
        Ok(code)
    }
}
