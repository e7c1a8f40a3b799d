//! Finds the workspace and reads the experiments that it declares.
//!
//! A setting may stand in the workspace's table, a package's, a machine file, a preset, a group or
//! an experiment, and a mistake in any of them should point at its line. `packages` asks Cargo for
//! the members, `top` and `machine` read the outer tables, and `groups` applies them layer by layer
//! to give each `Experiment` its `Settings`. The other files each read one family of keys. Nothing
//! here expands a sweep; `plan` does that.

pub(crate) mod analysis;
mod commits;
pub(crate) mod distribution;
mod experiment;
pub(crate) mod files;
mod groups;
pub(crate) mod jobs;
mod machine;
pub(crate) mod metrics;
mod names;
pub(crate) mod outputs;
pub(crate) mod packages;
pub(crate) mod program;
pub(crate) mod resources;
pub(crate) mod search;
pub(crate) mod settings;
pub(crate) mod slurm;
pub(crate) mod sweep;
pub(crate) mod target;
pub(crate) mod top;

use std::path::{Path, PathBuf};
use std::sync::Arc;

pub(crate) use experiment::Experiment;
pub(crate) use groups::Group;
pub(crate) use machine::LOCAL_FILE;
pub(crate) use names::{check_group_name, check_label};
use packages::{Cargo, Packages};
use settings::{Layer, Settings};
use top::{Top, TopTable};

use crate::error::{Error, IoContext, Result};
use crate::formats;
use crate::params::node::Node;
use crate::params::toml;

/// The command-line flags that decide which files are read, beside those that always are.
#[derive(Clone, Default)]
pub(crate) struct LoadOptions {
    pub(crate) manifest_path: Option<PathBuf>,
    pub(crate) output_dir: Option<PathBuf>,
    /// The value of each `--config`, as `FILE[:PRESET]`.
    pub(crate) configs: Vec<String>,
    pub(crate) presets: Vec<String>,
    pub(crate) cargo: Cargo,
}

/// Everything that a workspace declares, with the machine's files applied.
pub(crate) struct Manifest {
    pub(crate) packages: Packages,
    pub(crate) cargo: Cargo,
    pub(crate) output_dir: PathBuf,
    pub(crate) top: Top,
    pub(crate) groups: Vec<Group>,
    /// The settings for a stored run whose experiment is no longer declared.
    pub(crate) fallback: Settings,
    /// The `--preset` and `--config` flags that were applied.
    pub(crate) overlays: Vec<String>,
}

impl Manifest {
    pub(crate) fn load(options: &LoadOptions) -> Result<Self> {
        Self::of(Packages::discover(&options.cargo, options.manifest_path.as_deref())?, options)
    }

    pub(crate) fn of(packages: Packages, options: &LoadOptions) -> Result<Self> {
        let declared = declared_tables(&packages)?;
        let machine =
            machine::tables(&packages.root, &declared, &options.configs, &options.presets)?;

        Self::of_tables(packages, &declared, &machine, options)
    }

    /// Makes a manifest whose only declarations are those of `table`, as for a bench that no
    /// manifest declares. The machine's settings apply, but not those for groups.
    pub(crate) fn of_table(
        packages: Packages,
        table: &Node,
        options: &LoadOptions,
    ) -> Result<Self> {
        let declared = [TopTable::read(table, Layer::Workspace, None)?];
        let mut machine =
            machine::tables(&packages.root, &declared, &options.configs, &options.presets)?;
        for table in &mut machine {
            table.groups.clear();
        }
        Self::of_tables(packages, &declared, &machine, options)
    }

    fn of_tables(
        packages: Packages,
        declared: &[TopTable],
        machine: &[TopTable],
        options: &LoadOptions,
    ) -> Result<Self> {
        let mut top = Top::default();
        let mut fallback = Settings::default();
        for table in declared.iter().chain(machine) {
            top.apply(table)?;
            // A package's settings are applied to a scratch value, so that a mistake in an unused
            // table is found too.
            let mut unused = Settings::default();
            let settings = if table.package.is_none() { &mut fallback } else { &mut unused };
            settings.apply_all(&table.settings, table.layer)?;
        }
        let groups = groups::read(&packages, declared, machine)?;
        let output_dir = match &options.output_dir {
            Some(dir) => std::path::absolute(dir).cannot("find", dir)?,
            None => packages.root.join(top.output_dir.as_deref().unwrap_or(Path::new("results"))),
        };
        check_output_dir(&output_dir, &packages.root)?;
        let configs = options.configs.iter().map(|file| format!("--config {file}"));
        let overlays =
            configs.chain(options.presets.iter().map(|name| format!("--preset {name}"))).collect();
        Ok(Self {
            packages,
            cargo: options.cargo.clone(),
            output_dir,
            top,
            groups,
            fallback,
            overlays,
        })
    }

    /// Creates a manifest without groups, for an output folder whose workspace is out of reach.
    pub(crate) fn empty(root: PathBuf, output_dir: PathBuf) -> Self {
        Self {
            packages: Packages { root, ..Packages::default() },
            cargo: Cargo::default(),
            output_dir,
            top: Top::default(),
            groups: Vec::new(),
            fallback: Settings::default(),
            overlays: Vec::new(),
        }
    }

    pub(crate) fn root(&self) -> &Path {
        &self.packages.root
    }

    pub(crate) fn experiments(&self) -> impl Iterator<Item = &Arc<Experiment>> {
        self.groups.iter().flat_map(|group| &group.experiments)
    }

    pub(crate) fn experiment(&self, group: &str, name: &str) -> Option<&Arc<Experiment>> {
        self.experiments().find(|experiment| experiment.group == group && experiment.name == name)
    }
}

/// Reads the workspace's `metadata.exp` table, then those of its members.
fn declared_tables(packages: &Packages) -> Result<Vec<TopTable>> {
    let read =
        |path: &Path, section| toml::table(&formats::read(path)?, &[section, "metadata", "exp"]);
    let mut tables = Vec::new();
    if let Some(node) = read(&packages.root.join("Cargo.toml"), "workspace")? {
        tables.push(TopTable::read(&node, Layer::Workspace, None)?);
    }
    for package in packages.members.iter().filter(|package| package.metadata.get("exp").is_some()) {
        if let Some(node) = read(package.manifest_path.as_std_path(), "package")? {
            tables.push(TopTable::read(&node, Layer::Package, Some(package.name.to_string()))?);
        }
    }
    top::check_members_agree(&tables)?;
    Ok(tables)
}

fn check_output_dir(dir: &Path, root: &Path) -> Result {
    if dir.to_str().is_none() {
        return Err(Error::usage(format!(
            "the output folder {} is not named in UTF-8, so no record could name it",
            dir.display()
        ))
        .help("choose another with `--output-dir`"));
    }
    if dir
        .canonicalize()
        .is_ok_and(|dir| root.canonicalize().is_ok_and(|root| root.starts_with(dir)))
    {
        return Err(Error::usage(format!(
            "the output folder {} holds the workspace itself",
            dir.display()
        ))
        .help("give results a folder of their own, such as `results`"));
    }
    Ok(())
}
