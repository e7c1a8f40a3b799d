//! `cargo exp reproduce` repeats a stored run, and compares the two results.

use globset::{Glob, GlobSet};

use super::flags::{Execute, Global, Set, StoredSelect};
use crate::error::{Error, Result, exit, shown};
use crate::results::mismatch::MatchRules;
use crate::schedule::options::LaunchOptions;
use crate::schedule::reproduce::reproduce;
use crate::terminal::{output, shell};
use crate::text::{count, shell_word};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Build the recorded commit and changes, instead of using the frozen binary
    #[arg(long)]
    rebuild: bool,
    /// Let numbers in metrics and text files differ by this much: relative, or absolute below 1
    #[arg(long, value_name = "NUMBER", default_value = "0", value_parser = parse_tolerance)]
    tolerance: f64,
    /// Leave out the files and metrics that match this glob
    #[arg(long, value_name = "GLOB", value_parser = Glob::new)]
    ignore: Vec<Glob>,
    #[command(flatten)]
    select: StoredSelect,
    #[command(flatten)]
    set: Set,
    #[command(flatten)]
    execute: Execute,
}

fn parse_tolerance(text: &str) -> std::result::Result<f64, String> {
    text.parse()
        .ok()
        .filter(|tolerance: &f64| tolerance.is_finite() && *tolerance >= 0.0)
        .ok_or_else(|| "it must be a number from 0, such as 1e-6".to_owned())
}

impl Args {
    pub(super) fn run(self, global: &Global) -> Result<u8> {
        let (catalog, options) =
            (global.open()?, LaunchOptions { keeps_stdout: true, ..self.execute.options(global)? });
        let comparison = MatchRules {
            tolerance: self.tolerance,
            ignored: GlobSet::new(&self.ignore).map_err(|error| Error::usage(error.to_string()))?,
        };
        let entry = catalog.select_one(&self.select.query())?;
        let (name, summary) =
            reproduce(&catalog, &entry, &self.set.overrides()?, self.rebuild, &options)?;
        let (old, new) = (catalog.store.run(&entry.name), catalog.store.run(&name));
        let Some(repeated) =
            new.record().filter(|record| !record.state.is_live() && summary.signal.is_none())
        else {
            return Ok(summary.exit_code());
        };
        if !name.is_tmp() {
            shell::note(format!(
                "compare the new run with `cargo exp diff {} {}`",
                shell_word(entry.name.as_str()),
                shell_word(name.as_str())
            ));
            return Ok(summary.exit_code());
        }
        let differences =
            comparison.repetition((&old, &catalog.require_record(&entry)?), (&new, &repeated));
        if differences.is_empty() {
            let within = if self.tolerance > 0.0 { " within the tolerance" } else { "" };
            shell::status(
                "Reproduced",
                format!("{}: files and metrics are identical{within}", entry.name),
            );
            return Ok(0);
        }
        output::lines(&differences.iter().map(ToString::to_string).collect::<Vec<_>>())?;
        let error = Error::new(
            exit::FAILED,
            format!(
                "{} was not reproduced: {}",
                entry.name,
                count(differences.len(), "difference")
            ),
        );
        Err(error
            .note(format!("the repetition is in {}", shown(new.path())))
            .help("allow for noise with `--tolerance`, and leave out timings with `--ignore`"))
    }
}
