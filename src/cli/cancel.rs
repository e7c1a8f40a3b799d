//! `cargo exp cancel`: stops runs that are running, queued or waiting.

use super::flags::StoredSelect;
use crate::catalog::Catalog;
use crate::catalog::query::Query;
use crate::error::Result;
use crate::terminal::shell;
use crate::text::{count, some_of};
use crate::upkeep::cancel;

#[derive(clap::Args)]
pub(super) struct Args {
    #[command(flatten)]
    select: StoredSelect,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result {
        let query = Query { with_tmp: true, ..self.select.query() };
        let unfinished = cancel::cancel(catalog, &query)?;
        if unfinished.is_empty() {
            shell::note("none of the selected runs is queued or running");
        } else {
            shell::status(
                "Cancelled",
                format!("{}: {}", count(unfinished.len(), "run"), some_of(&unfinished)),
            );
        }
        Ok(())
    }
}
