//! `cargo exp resume` continues stored runs in place.

use super::flags::{Execute, Global, Set, StoredSelect};
use crate::error::{Error, Result};
use crate::schedule::resume::resume;

#[derive(clap::Args)]
pub(super) struct Args {
    /// Keep the overrides as the run's stored parameters
    #[arg(long)]
    save: bool,
    #[command(flatten)]
    select: StoredSelect,
    #[command(flatten)]
    set: Set,
    #[command(flatten)]
    execute: Execute,
}

impl Args {
    pub(super) fn run(self, global: &Global) -> Result<u8> {
        let overrides = self.set.overrides()?;
        if self.save && overrides.is_empty() {
            return Err(Error::usage("`--save` has nothing to save").help("add `--set KEY=VALUE`"));
        }
        let (catalog, options) = (global.open()?, self.execute.options(global)?);
        Ok(resume(
            &catalog,
            &catalog.select(&self.select.query())?,
            &overrides,
            self.save,
            &options,
        )?
        .exit_code())
    }
}
