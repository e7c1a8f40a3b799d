//! `cargo exp run` builds and executes the selected runs.

use super::flags::{Execute, Global, Select, Vary};
use crate::error::Result;
use crate::plan::overrides::Overrides;
use crate::results::table::Format;
use crate::schedule::run::run;
use crate::schedule::stages::RunRequest;
use crate::terminal::output;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Rerun {
    Changed,
    Stale,
}

#[derive(clap::Args)]
#[command(disable_help_flag = true)]
pub(super) struct Args {
    /// Run again from the start even if done; what was there is set aside
    #[arg(short, long)]
    force: bool,
    /// Redo done runs whose parameters (changed) or binary (stale) differ now
    #[arg(long, value_name = "WHICH", value_delimiter = ',')]
    rerun: Vec<Rerun>,
    /// Run in a throw-away folder that `results` leaves out
    #[arg(long)]
    tmp: bool,
    /// Run the best trial of each search instead of the search, such as on other seeds
    #[arg(long)]
    best: bool,
    /// Print the common options; after a group, its experiments and parameters
    #[arg(short = 'h')]
    short_help: bool,
    /// Print all options; after a group, its experiments and parameters
    #[arg(long)]
    help: bool,
    #[command(flatten)]
    select: Select,
    #[command(flatten)]
    vary: Vary,
    #[command(flatten)]
    execute: Execute,
}

impl Args {
    pub(super) fn run(self, global: &Global) -> Result<u8> {
        if self.help || self.short_help {
            return self.print_help(global).map(|()| 0);
        }
        let request = RunRequest {
            query: self.select.query(),
            overrides: self.vary.overrides()?,
            force: self.force,
            rerun_changed: self.rerun.contains(&Rerun::Changed),
            rerun_stale: self.rerun.contains(&Rerun::Stale),
            tmp: self.tmp,
            best: self.best,
            sides: None,
        };
        let options = self.execute.options(global)?;
        Ok(run(&global.open()?, &request, &options)?.exit_code())
    }

    fn print_help(&self, global: &Global) -> Result {
        if self.select.words.is_empty() {
            let mut cli = super::definition();
            cli.build();
            let render = if self.help {
                clap::Command::render_long_help
            } else {
                clap::Command::render_help
            };
            let help = cli.find_subcommand_mut("run").map(render).unwrap_or_default();
            return output::styled(|out| write!(out, "{}", help.ansi()));
        }
        super::params::print(
            &global.open()?,
            &self.select.words,
            &Overrides::default(),
            Format::Table,
        )?;
        output::lines(&["\nChange a parameter with `--set KEY=VALUE` or `--sweep KEY=AXIS`. `cargo exp run --help` lists all options.".to_owned()])
    }
}
