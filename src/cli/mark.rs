//! `cargo exp mark` and `unmark`: give runs names to select them by, and take those away.

use std::collections::HashSet;

use super::flags::StoredSelect;
use crate::catalog::Catalog;
use crate::error::{Error, Result};
use crate::manifest::check_label;
use crate::runtime::suggest::hint;
use crate::terminal::shell;
use crate::text::count;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The mark; `/` nests marks, as in `paper/fig2`
    #[arg(value_hint = clap::ValueHint::Other)]
    key: String,
    #[command(flatten)]
    select: StoredSelect,
}

impl Args {
    pub(super) fn mark(self, catalog: &Catalog) -> Result {
        check_label(&self.key)
            .map_err(|error| error.help("a mark becomes a path, such as `paper/fig2`"))?;
        let entries = super::results::stored(catalog, &self.select)?;
        if entries.is_empty() {
            return Err(Error::usage(
                "none of the selected runs has been started, so there is nothing to mark",
            )
            .help("`cargo exp list` shows the runs"));
        }
        entries.iter().try_for_each(|entry| catalog.store.mark(&self.key, &entry.name))?;
        shell::status("Marked", format!("{} as {}", count(entries.len(), "run"), self.key));
        Ok(())
    }

    pub(super) fn unmark(self, catalog: &Catalog) -> Result {
        let mut marks = catalog.store.marks();
        if !marks.iter().any(|mark| mark.is_under(&self.key)) || self.key.is_empty() {
            return Err(Error::usage(format!("no run has the mark `{}`", self.key)).help(hint(
                &self.key,
                marks.iter().map(|mark| &mark.key).collect::<std::collections::BTreeSet<_>>(),
            )));
        }
        let query = crate::catalog::query::Query { with_tmp: true, ..self.select.query() };
        let selected: HashSet<_> =
            catalog.select(&query)?.into_iter().map(|entry| entry.name).collect();
        marks.retain(|mark| mark.is_under(&self.key) && selected.contains(&mark.run));
        marks.iter().try_for_each(|mark| catalog.store.unmark(&mark.key, &mark.run))?;
        shell::status("Removed", count(marks.len(), "mark"));
        Ok(())
    }
}
