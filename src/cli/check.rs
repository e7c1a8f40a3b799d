//! `cargo exp check` reports every problem of a plan without running anything.

use super::flags::{Select, Vary};
use crate::catalog::Catalog;
use crate::error::Result;
use crate::schedule::stages::{self, RunRequest};
use crate::terminal::shell;
use crate::text::count;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    select: Select,
    #[command(flatten)]
    vary: Vary,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let request = RunRequest {
            query: self.select.query(),
            overrides: self.vary.overrides()?,
            ..RunRequest::default()
        };
        let runs = stages::check(catalog, &request)?;
        shell::status("Checked", format!("{}: no problems", count(runs, "run")));
        Ok(())
    }
}
