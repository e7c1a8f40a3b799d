//! `cargo exp new`: creates or declares an experiment, or updates the workspace's runtime.

use std::path::PathBuf;

use super::flags::Global;
use crate::error::{Result, shown};
use crate::manifest::packages::Packages;
use crate::model::target::TargetKind;
use crate::scaffold::{Flavour, NewExperiment, runtime};
use crate::terminal::shell;
use crate::text::shell_line;

#[derive(clap::Args)]
pub(super) struct Args {
    /// The name of the experiment and of its crate
    #[arg(required_unless_present = "update_runtime")]
    name: Option<String>,
    /// The group to add it to [default: main, unless that is set up for another binary]
    #[arg(long)]
    group: Option<String>,
    /// Make a program with no dependencies, which takes its parameters as arguments
    #[arg(long, group = "flavour")]
    plain: bool,
    /// Make no crate, and declare this binary of the workspace, or else this example, bench or test
    #[arg(long, value_name = "BINARY", group = "flavour")]
    bin: Option<String>,
    /// Make no crate, and declare this example of the workspace
    #[arg(long, value_name = "EXAMPLE", group = "flavour")]
    example: Option<String>,
    /// Make no crate, and declare this bench of the workspace
    #[arg(long, value_name = "BENCH", group = "flavour")]
    bench: Option<String>,
    /// Make no crate, and declare this test of the workspace
    #[arg(long, value_name = "TEST", group = "flavour")]
    test: Option<String>,
    /// Copy this folder, filling in its .jinja files
    #[arg(long, value_name = "DIR", group = "flavour")]
    template: Option<PathBuf>,
    /// Depend on the library there, instead of on a copy in the workspace
    #[arg(long, value_name = "git=URL|path=DIR", value_parser = runtime::RuntimeSource::parse, conflicts_with_all = ["plain", "bin", "example", "bench", "test"])]
    runtime: Option<runtime::RuntimeSource>,
    /// Rewrite the workspace's copy of the library with this tool's
    #[arg(long, conflicts_with_all = ["name", "flavour", "runtime", "group"])]
    update_runtime: bool,
}

impl Args {
    pub(super) fn run(self, global: &Global) -> Result {
        let options = global.options();
        let Some(name) = self.name else {
            let folder = runtime::update(&Packages::discover(
                &options.cargo,
                options.manifest_path.as_deref(),
            )?)?;
            shell::status("Updated", shown(&folder));
            return Ok(());
        };
        let programs = [
            (TargetKind::Bin, self.bin),
            (TargetKind::Example, self.example),
            (TargetKind::Bench, self.bench),
            (TargetKind::Test, self.test),
        ];
        let flavour = programs
            .into_iter()
            .find_map(|(kind, name)| Some(Flavour::Existing(kind, name?)))
            .or(self.template.map(Flavour::Template))
            .unwrap_or(if self.plain { Flavour::Plain } else { Flavour::Typed });
        let made =
            NewExperiment { name: name.clone(), group: self.group, flavour, runtime: self.runtime }
                .create(&options)?;
        for folder in &made.folders {
            shell::status("Created", shown(folder));
        }
        shell::status("Declared", format!("{}/{name} in the workspace's Cargo.toml", made.group));
        shell::note(format!("run it with `cargo exp run {}`", shell_line(&[made.group, name])));
        Ok(())
    }
}
