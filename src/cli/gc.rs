//! `cargo exp gc`: lists what can be removed, asks, and removes it.

use std::collections::HashMap;
use std::time::Duration;

use crate::catalog::Catalog;
use crate::error::{Result, shown};
use crate::store::files;
use crate::terminal::{output, shell};
use crate::text::{bytes, count, printable};
use crate::upkeep::garbage::{self, Garbage};
use crate::upkeep::gc;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Keep runs that were set aside or made with --tmp more recently than this, such as 30d
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    older_than: Option<Duration>,
    /// Do not ask
    #[arg(short, long)]
    yes: bool,
    /// Only say what would go
    #[arg(short = 'n', long)]
    dry_run: bool,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let min_age = self.older_than.unwrap_or_default();
        let mut found = garbage::runs(catalog, min_age)?;
        let unused = garbage::unused(catalog, &found);
        found.extend(unused.garbage);
        if let Some(path) = unused.unreadable {
            shell::note(format!(
                "{} cannot be read and may need any binary or source, so all of those stay",
                shown(&path)
            ));
        }
        if found.is_empty() {
            shell::note("there is nothing to remove");
            return Ok(());
        }
        let sizes: HashMap<_, _> =
            found.iter().map(|item| (item.path.clone(), files::size(&item.path))).collect();
        let total = |items: &[Garbage]| bytes(items.iter().map(|item| sizes[&item.path]).sum());
        output::lines(
            &found
                .iter()
                .map(|item| format!("{:>10}  {}", bytes(sizes[&item.path]), printable(&item.what)))
                .collect::<Vec<_>>(),
        )?;
        if self.dry_run {
            return Ok(());
        }
        if !self.yes {
            shell::confirm(&format!(
                "Remove {} ({}) for good?",
                count(found.len(), "item"),
                total(&found)
            ))?;
        }
        let removed = gc::collect(catalog, &found, min_age)?;
        shell::status("Removed", format!("{}, {}", count(removed.len(), "item"), total(&removed)));
        Ok(())
    }
}
