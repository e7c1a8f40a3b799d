//! `cargo exp restore`: lists the runs that were set aside, or brings them back.

use crate::catalog::Catalog;
use crate::error::Result;
use crate::results::table::{Format, Heading};
use crate::store::aside::Aside;
use crate::terminal::{shell, table};
use crate::text::count;
use crate::upkeep::restore;

#[derive(clap::Args)]
pub(super) struct Args {
    /// A group, then labels or globs in it. Of each run the latest version comes back [default: list them all]
    #[arg(value_name = "SELECT", value_hint = clap::ValueHint::Other)]
    words: Vec<String>,
    /// The versions with these ids
    #[arg(long, value_delimiter = ',')]
    id: Vec<String>,
    /// Only list what was set aside
    #[arg(long)]
    list: bool,
    /// How to print the list
    #[arg(long, default_value = "table")]
    format: Format,
}

impl Args {
    pub(super) fn run(self, catalog: &Catalog) -> Result<u8> {
        let is_listing = self.list || self.words.is_empty() && self.id.is_empty();
        let asides = restore::select(catalog, &self.words, &self.id, !is_listing)?;
        if is_listing {
            return self.print(&asides).map(|()| 0);
        }
        let latest = restore::choose(&catalog.store, &asides, !self.id.is_empty());
        let registration = catalog.store.register(None)?;
        let slot = registration.slot()?;
        let mut swapped = 0;
        let (restored, code) = super::for_each_reporting(&latest, |aside| {
            restore::bring_back(catalog, &slot, aside)
                .map(|was_taken| swapped += usize::from(was_taken))
        });
        let note = if swapped > 0 {
            format!("; the {} that stood there can be restored in turn", count(swapped, "run"))
        } else {
            String::new()
        };
        shell::status("Restored", format!("{}{note}", count(restored, "run")));
        Ok(code)
    }

    fn print(&self, asides: &[Aside]) -> Result {
        let row = |aside: &Aside| {
            let (note, record) = (&aside.note, aside.run().record());
            let (id, state) = record.map(|record| (record.id, record.state.word())).unzip();
            vec![
                id.into(),
                note.name.group().into(),
                note.name.label().into(),
                state.into(),
                note.why.word().into(),
                note.time.strftime("%Y-%m-%dT%H:%M:%SZ").to_string().into(),
            ]
        };
        table::print_rows(
            self.format,
            &["id", "group", "label", "state", "why", "when"].map(Heading::new),
            asides.iter().map(row),
        )?;
        shell::note(if asides.is_empty() {
            "nothing is set aside"
        } else {
            "bring one back with `cargo exp restore GROUP LABEL`, or with `--id`"
        });
        Ok(())
    }
}
