//! `cargo exp backup`: copies to the replica whatever it lacks.

use super::flags::Select;
use crate::backup::fault::Fault;
use crate::backup::replica::Replica;
use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::terminal::{output, shell};
use crate::text::count;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Only say what would be copied
    #[arg(short = 'n', long)]
    dry_run: bool,
    #[command(flatten)]
    select: Select,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let settings = catalog.manifest.top.backup.as_ref().ok_or_else(|| {
            Error::usage("no backup is set up").help("add `backup = { url = \"gs://BUCKET/PREFIX\" }`, or a folder as `url`, to [workspace.metadata.exp] or exp.local.toml")
        })?;
        let failed = |cause: Fault| {
            Error::failure(format!("the backup is incomplete: {cause}"))
                .help("the same command goes on where this one stopped")
        };
        let mut replica =
            Replica::open(settings, catalog.manifest.root(), &catalog.store).map_err(failed)?;
        let (mut copied, mut current, mut left_out) = (0, 0, 0);
        for entry in catalog.select(&self.select.query())?.iter().filter(|entry| entry.is_stored())
        {
            let declared = entry.declaration.as_ref().map(|declared| &declared.recipe.metrics);
            let (lacking, present) = replica.compare(&entry.name, declared).map_err(failed)?;
            (copied, current) = (copied + lacking.len(), current + present);
            if self.dry_run {
                output::lines(
                    &lacking
                        .iter()
                        .map(|file| format!("{}/{file}", entry.name))
                        .collect::<Vec<_>>(),
                )?;
            } else if !lacking.is_empty() {
                let faults = replica.update(&entry.name, Some(&lacking)).or_else(|fault| {
                    if fault.stops_all() { Err(failed(fault)) } else { Ok(vec![fault]) }
                })?;
                left_out += usize::from(!faults.is_empty());
                for fault in faults {
                    shell::warn(fault.to_string());
                }
            }
        }
        if left_out > 0 {
            return Err(Error::failure(format!(
                "the backup of {} is incomplete",
                count(left_out, "run")
            ))
            .note("everything else was copied"));
        }
        shell::status(
            if self.dry_run { "Would copy" } else { "Copied" },
            format!("{} to {}; {current} already there", count(copied, "file"), settings.url),
        );
        Ok(())
    }
}
