//! The command line. Each command has a file, which defines its flags, calls the lower layers and
//! prints the result.
//!
//! Flags that several commands share are in `flags`. The doc comments of flags and of the variants
//! below are the text of the help, to which `help` adds examples.

mod backup;
mod best;
mod cancel;
mod check;
mod compare;
mod completions;
mod delete;
mod diff;
mod flags;
mod gc;
mod habits;
mod help;
mod list;
mod logs;
mod mark;
mod new;
mod notify_test;
mod outputs;
mod params;
mod plot;
mod report;
mod reproduce;
mod restore;
mod results;
mod resume;
mod run;
mod show;
mod show_rows;
mod slurm;
mod status;
mod touch;
mod versus;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::builder::styling::Styles;
use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::error::Result;
use crate::terminal::shell::{self, CYAN, GREEN, RED, YELLOW};
use flags::Global;

const STYLES: Styles = Styles::styled()
    .header(GREEN)
    .usage(GREEN)
    .literal(CYAN)
    .placeholder(anstyle::AnsiColor::Cyan.on_default())
    .error(RED)
    .valid(CYAN)
    .invalid(YELLOW);

/// Run the experiments that Cargo.toml declares, here or on Slurm, and compare their results
#[derive(Parser)]
#[command(name = "cargo-exp", bin_name = "cargo exp", version, styles = STYLES, max_term_width = 110)]
struct Cli {
    #[command(subcommand)]
    command: CliCommand,
    #[command(flatten)]
    global: Global,
}

#[derive(Subcommand)]
enum CliCommand {
    /// Create an experiment and declare it in the workspace
    New(new::Args),
    /// Show the runs and their states, without building
    List(list::Args),
    /// Build, then execute the runs that are not done
    Run(Box<run::Args>),
    /// Find every problem of a plan, without running it
    Check(check::Args),
    /// Show parameters with their types, values and where those were set
    Params(params::Args),
    /// Count runs by state, and show those that are live or went wrong
    Status(status::Args),
    /// Show a run's parameters, metrics, attempts and provenance
    Show(show::Args),
    /// Print a run's output
    Logs(logs::Args),
    /// Stop runs that are running, queued, or waiting in a launcher
    Cancel(cancel::Args),
    /// Continue runs in place with their stored parameters
    Resume(Box<resume::Args>),
    /// Repeat a run from its record and compare the outputs
    Reproduce(Box<reproduce::Args>),
    /// Show how two runs differ in parameters, code and metrics
    Diff(diff::Args),
    /// Print a table of parameters and metrics
    Results(results::Args),
    /// Print the parameters of a search's best trial, as a file for `--params`
    Best(best::Args),
    /// Compare contenders: which is better, by how much, and how surely
    Compare(compare::Args),
    /// Run the working tree against a git revision, and say whether it got slower
    Versus(Box<versus::Args>),
    /// Draw a figure, as SVG or for LaTeX
    Plot(plot::Args),
    /// Write one HTML file with tables and plots
    Report(report::Args),
    /// Write the tables and figures that the manifest lists, or check that they are current
    Outputs(outputs::Args),
    /// Vouch that stale results still stand, say after editing a comment
    Touch(touch::Args),
    /// Give runs a mark, to select them by
    Mark(mark::Args),
    /// Take a mark, and those nested in it, from runs
    Unmark(mark::Args),
    /// Set runs aside, or remove them for good
    Delete(delete::Args),
    /// Bring back deleted or superseded runs
    Restore(restore::Args),
    /// Remove runs that were set aside, temporary runs and unused binaries
    Gc(gc::Args),
    /// Copy to the backup whatever it lacks
    Backup(backup::Args),
    /// Send a message to check the Slack set-up
    NotifyTest,
    /// Print a script that sets up tab completion
    Completions(completions::Args),
    #[command(hide = true)]
    Complete(completions::CompletionRequest),
    #[command(hide = true)]
    SlurmTask(slurm::Args),
    #[command(hide = true)]
    SlurmSummary(slurm::Args),
}

/// Returns the definition of the command line, with its help pages.
fn definition() -> clap::Command {
    help::with_pages(Cli::command())
}

/// Does all the work of the binary's `main`. This function is not part of the API.
#[must_use]
pub fn command_line() -> ExitCode {
    crate::platform::serve_as_reaper_if_asked();
    let mut args: Vec<OsString> = std::env::args_os().collect();
    // Cargo passes the subcommand's name on.
    if args.get(1).is_some_and(|first| first == "exp") {
        args.remove(1);
    }
    let parsed = definition()
        .try_get_matches_from(args)
        .and_then(|mut matches| Cli::from_arg_matches_mut(&mut matches));
    let Cli { command, global } = parsed.unwrap_or_else(|error| habits::with_advice(error).exit());
    global.apply();
    crate::terminal::diagnostics::start();
    ExitCode::from(execute(command, &global).unwrap_or_else(|error| {
        shell::error(&error);
        error.code()
    }))
}

/// Runs a command, and returns its exit code.
fn execute(command: CliCommand, global: &Global) -> Result<u8> {
    let fine = |result: Result| result.map(|()| 0);
    match command {
        CliCommand::New(args) => fine(args.run(global)),
        CliCommand::List(args) => fine(args.run(&global.open_for_reading()?)),
        CliCommand::Run(args) => args.run(global),
        CliCommand::Check(args) => fine(args.run(&global.open()?)),
        CliCommand::Params(args) => fine(args.run(&global.open()?)),
        CliCommand::Status(args) => fine(args.run(&global.open_for_reading()?)),
        CliCommand::Show(args) => fine(args.run(&global.open_for_reading()?)),
        CliCommand::Logs(args) => fine(args.run(&global.open_for_reading()?)),
        CliCommand::Cancel(args) => fine(args.run(&global.open()?)),
        CliCommand::Resume(args) => args.run(global),
        CliCommand::Reproduce(args) => args.run(global),
        CliCommand::Diff(args) => fine(args.run(&global.open_for_reading()?)),
        CliCommand::Results(args) => fine(args.run(&global.open_for_reading()?)),
        CliCommand::Best(args) => fine(args.run(&global.open_for_reading()?)),
        CliCommand::Compare(args) => args.run(&global.open_for_reading()?),
        CliCommand::Versus(args) => args.run(global),
        CliCommand::Plot(args) => fine(args.run(&global.open_for_reading()?)),
        CliCommand::Report(args) => fine(args.run(&global.open_for_reading()?)),
        CliCommand::Outputs(args) => args.run(&global.open()?),
        CliCommand::Touch(args) => args.run(&global.open()?),
        CliCommand::Mark(args) => fine(args.mark(&global.open()?)),
        CliCommand::Unmark(args) => fine(args.unmark(&global.open()?)),
        CliCommand::Delete(args) => args.run(&global.open()?),
        CliCommand::Restore(args) => args.run(&global.open()?),
        CliCommand::Gc(args) => fine(args.run(&global.open()?)),
        CliCommand::Backup(args) => fine(args.run(&global.open()?)),
        CliCommand::NotifyTest => fine(notify_test::run(&global.open()?)),
        CliCommand::Completions(args) => fine(args.run()),
        CliCommand::Complete(request) => fine(request.run()),
        CliCommand::SlurmTask(args) => args.task(global),
        CliCommand::SlurmSummary(args) => fine(args.summary(global)),
    }
}

/// Does `action` for every item, so that one that is refused does not hold up the rest. Returns how many went well, and the exit code.
fn for_each_reporting<T>(items: &[T], mut action: impl FnMut(&T) -> Result) -> (usize, u8) {
    let good = items.iter().filter(|item| action(item).inspect_err(shell::error).is_ok()).count();
    (good, u8::from(good < items.len()))
}
