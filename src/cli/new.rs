use std::path::PathBuf;

use super::flags::Global;
use crate::error::{Result, shown};
use crate::manifest::packages::Packages;
use crate::scaffold::{Flavour, New, runtime};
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
    /// Make no crate, and declare this binary of the workspace
    #[arg(long, value_name = "BINARY", group = "flavour")]
    bin: Option<String>,
    /// Copy this folder, filling in its .jinja files
    #[arg(long, value_name = "DIR", group = "flavour")]
    template: Option<PathBuf>,
    /// Depend on the library there, instead of on a copy in the workspace
    #[arg(long, value_name = "git=URL|path=DIR", value_parser = runtime::Source::parse, conflicts_with_all = ["plain", "bin"])]
    runtime: Option<runtime::Source>,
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
        let flavour = self
            .bin
            .map(Flavour::ExistingBinary)
            .or(self.template.map(Flavour::Template))
            .unwrap_or(if self.plain { Flavour::Plain } else { Flavour::Typed });
        let made = New { name: name.clone(), group: self.group, flavour, runtime: self.runtime }
            .make(&options)?;
        for folder in &made.folders {
            shell::status("Created", shown(folder));
        }
        shell::status("Declared", format!("{}/{name} in the workspace's Cargo.toml", made.group));
        shell::note(format!("run it with `cargo exp run {}`", shell_line(&[made.group, name])));
        Ok(())
    }
}
