//! `cargo exp touch`: clears `stale` on results that still hold.

use super::flags::StoredSelect;
use crate::catalog::Catalog;
use crate::error::Result;
use crate::terminal::shell;
use crate::text::{count, some_of};
use crate::upkeep::touch;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    select: StoredSelect,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result<u8> {
        let mut runs = touch::candidates(catalog, &self.select.query())?;
        let changed: Vec<_> =
            runs.iter().filter(|run| run.entry.is_changed()).map(|run| &run.entry.name).collect();
        if !changed.is_empty() {
            shell::warn(format!(
                "`touch` clears only `stale`, so `changed` stays on {}; redo with `cargo exp run --rerun changed`",
                some_of(&changed)
            ));
        }
        runs.retain(touch::Candidate::needs_vouch);
        if runs.is_empty() {
            shell::note("none of the selected runs is done and stale");
            return Ok(0);
        }
        let registration = catalog.store.register(None)?;
        let slot = registration.slot()?;
        let (vouched, code) = super::for_each_reporting(&runs, |run| run.vouch(catalog, &slot));
        shell::status(
            "Touched",
            format!("{}; the records keep what really made them", count(vouched, "run")),
        );
        Ok(code)
    }
}
