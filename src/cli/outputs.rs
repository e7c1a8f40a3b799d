//! `cargo exp outputs`: the tables and figures that the manifest lists, written or checked in one go.

use std::path::{Path, PathBuf};

use clap::Parser;

use super::{compare, plot, report, results};
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::error::{Error, Result, shown};
use crate::manifest::outputs::DeclaredOutput;
use crate::runtime::suggest::hint;
use crate::store::files;
use crate::terminal::output::Destination;
use crate::terminal::shell;
use crate::text::{count, some_of};

#[derive(clap::Args)]
pub(super) struct Args {
    /// Only these files, as the manifest names them or as paths from here [default: all]
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Write nothing, and exit with 1 if a file would change or rests on missing, changed or stale runs
    #[arg(long)]
    check: bool,
}

/// The commands that can make an output. A flag given twice keeps its last value, so the text's `--format` wins.
#[derive(Parser)]
#[command(
    name = "cargo exp",
    no_binary_name = true,
    args_override_self = true,
    disable_help_flag = true,
    disable_help_subcommand = true
)]
enum OutputCommand {
    Results(results::Args),
    Compare(compare::Args),
    Plot(plot::Args),
    Report(report::Args),
}

impl Args {
    /// One output that fails does not hold up the others. Returns the exit code.
    pub(super) fn run(self, catalog: &Catalog) -> Result<u8> {
        let chosen = self.chosen(catalog)?;
        let commands = chosen.iter().map(|output| parse(output)).collect::<Result<Vec<_>>>()?;
        let code_of = |(output, command): (&&DeclaredOutput, &OutputCommand)| {
            self.make(catalog, output, command).unwrap_or_else(|error| {
                let error = error.note(format!("this concerns the output `{}`", output.file));
                shell::error(&error);
                error.code()
            })
        };
        Ok(chosen.iter().zip(&commands).map(code_of).max().unwrap_or(0))
    }

    fn chosen<'a>(&self, catalog: &'a Catalog) -> Result<Vec<&'a DeclaredOutput>> {
        let declared = &catalog.manifest.top.outputs;
        if declared.is_empty() {
            return Err(Error::usage("the manifest lists no outputs")
                .help("add a line such as \"paper/table.tex\" = \"compare main\" under [workspace.metadata.exp.outputs]"));
        }
        let find = |file: &PathBuf| {
            let is_it = |output: &&DeclaredOutput| {
                Path::new(&output.file) == file
                    || std::path::absolute(file)
                        .is_ok_and(|path| path == catalog.manifest.root().join(&output.file))
            };
            declared.iter().find(is_it).ok_or_else(|| {
                let name = file.to_string_lossy();
                Error::usage(format!("the manifest lists no output `{name}`"))
                    .help(hint(&name, declared.iter().map(|it| &it.file)))
            })
        };
        if self.files.is_empty() {
            Ok(declared.iter().collect())
        } else {
            self.files.iter().map(find).collect()
        }
    }

    /// Writes or checks one output, and returns the exit code. An unchanged file keeps its date, for `make`.
    fn make(
        &self,
        catalog: &Catalog,
        output: &DeclaredOutput,
        command: &OutputCommand,
    ) -> Result<u8> {
        let path = catalog.manifest.root().join(&output.file);
        shell::status(if self.check { "Checking" } else { "Making" }, shown(&path));
        let (bytes, code, doubts) = command.render(catalog, &path)?;
        let is_current = std::fs::read(&path).is_ok_and(|old| old == bytes);
        if !self.check {
            if !is_current {
                files::publish(&path, &bytes)?;
            }
            shell::status(if is_current { "Unchanged" } else { "Wrote" }, shown(&path));
            return Ok(code);
        }
        if !doubts.is_empty() {
            return Err(Error::failure(format!("it rests on {}", doubts.join("; and on ")))
                .help("`cargo exp run --rerun changed,stale` brings the runs up to date"));
        }
        if !is_current {
            let problem =
                if path.exists() { "the file would change" } else { "the file does not exist" };
            return Err(Error::failure(problem).help("`cargo exp outputs` writes it"));
        }
        Ok(code)
    }
}

fn parse(output: &DeclaredOutput) -> Result<OutputCommand> {
    let mut words = output.words.clone();
    let ending = Path::new(&output.file).extension().map(|it| it.to_string_lossy().to_lowercase());
    let format = match ending.as_deref() {
        Some("tex") => "latex",
        Some("md") => "markdown",
        Some(same @ ("csv" | "json" | "jsonl")) => same,
        _ => "table",
    };
    if words.first().is_some_and(|command| command == "results" || command == "compare") {
        words.insert(1, format!("--format={format}"));
    }
    let command = OutputCommand::try_parse_from(words).map_err(|error| {
        let message = error.render().to_string();
        let lines = message
            .trim_start_matches("error: ")
            .lines()
            .take_while(|line| !line.starts_with("Usage:"));
        let message = lines
            .map(str::trim)
            .filter(|line| !line.is_empty() && !line.starts_with("For more"))
            .collect::<Vec<_>>();
        output
            .place
            .error(message.join(" "))
            .help("write a `results`, `compare`, `plot` or `report` command, without `cargo exp`")
    })?;
    match &command {
        OutputCommand::Plot(plot::Args { output: Some(_), .. })
        | OutputCommand::Report(report::Args { output: Some(_), .. }) => Err(output
            .place
            .error("an output's command cannot have `-o`")
            .help("the key names the file")),
        _ => Ok(command),
    }
}

impl OutputCommand {
    /// The content of the file `path`, the command's exit code, and the runs that make it doubtful.
    fn render(&self, catalog: &Catalog, path: &Path) -> Result<(Vec<u8>, u8, Vec<String>)> {
        let select = match self {
            Self::Results(args) => &args.select,
            Self::Compare(args) => &args.select,
            Self::Plot(args) => &args.select,
            Self::Report(args) => &args.select,
        };
        let mut entries = compare::selected(catalog, select)?;
        let (doubts, mut code) = (doubts(&entries), 0);
        let bytes = match self {
            Self::Results(args) => {
                entries.retain(Entry::is_stored);
                Destination::capture(|out| args.write(catalog, &entries, out))
            }
            Self::Compare(args) => {
                Destination::capture(|out| args.write(catalog, &entries, out).map(|own| code = own))
            }
            Self::Plot(args) => args.render(catalog, &entries, path),
            Self::Report(args) => args.render(catalog, &entries).map(String::into_bytes),
        };
        Ok((bytes?, code, doubts))
    }
}

/// A run that failed is a result, and no reason for doubt.
fn doubts(entries: &[Entry]) -> Vec<String> {
    let kind = |what: &str, is_it: fn(&Entry) -> bool| {
        let names: Vec<_> =
            entries.iter().filter(|entry| is_it(entry)).map(|entry| &entry.name).collect();
        (!names.is_empty())
            .then(|| format!("{}: {}", count(names.len(), &format!("{what} run")), some_of(&names)))
    };
    let kinds = [
        kind("missing", |entry| !entry.has_ended()),
        kind("changed", Entry::is_changed),
        kind("stale", Entry::is_stale),
    ];
    kinds.into_iter().flatten().collect()
}
