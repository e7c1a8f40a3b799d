//! Calls Cargo, and asks it for the workspace's packages and folders.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use cargo_metadata::{Metadata, Package};
use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::model::target::{Target, TargetKind};
use crate::platform;

/// How to call Cargo. It forwards none of its flags to a subcommand, so we pass them on ourselves.
#[derive(Clone, Default)]
pub(crate) struct Cargo {
    /// Whichever of `--locked`, `--offline` and `--frozen` were given.
    pub(crate) flags: Vec<&'static str>,
    pub(crate) quiet: bool,
    pub(crate) color: Option<&'static str>,
    /// Where Cargo looks for its configuration, if not in the working directory.
    pub(crate) folder: Option<PathBuf>,
    /// Configuration files beyond those that Cargo finds by itself, the strongest last.
    pub(crate) config_files: Vec<PathBuf>,
    /// Settings as `KEY=VALUE`, which win over any file.
    pub(crate) config_values: Vec<String>,
    /// Environment variables to set. `None` removes one.
    pub(crate) env: BTreeMap<String, Option<OsString>>,
}

impl Cargo {
    pub(crate) fn program() -> OsString {
        std::env::var_os("CARGO").unwrap_or_else(|| "cargo".into())
    }

    pub(crate) fn command(&self, mut args: Vec<OsString>) -> duct::Expression {
        args.extend(self.flags.iter().map(OsString::from));
        let files = self.config_files.iter().map(OsString::from);
        for config in files.chain(self.config_values.iter().map(OsString::from)) {
            args.extend(["--config".into(), config]);
        }
        self.beside(self.variable("CARGO").unwrap_or_else(|| "cargo".into()), args).unchecked()
    }

    /// Prepares a call of any program, in Cargo's folder and with Cargo's variables.
    pub(crate) fn beside<A: Into<OsString>>(
        &self,
        program: impl Into<OsString>,
        args: impl IntoIterator<Item = A>,
    ) -> duct::Expression {
        let command = platform::command(program, args).stdin_null();
        let command = self.env.iter().fold(command, |command, (name, value)| match value {
            Some(value) => command.env(name, value),
            None => command.env_remove(name),
        });
        self.folder.iter().fold(command, |command, folder| command.dir(folder))
    }

    /// Returns an environment variable as Cargo will see it.
    pub(crate) fn variable(&self, name: &str) -> Option<OsString> {
        self.env.get(name).cloned().unwrap_or_else(|| std::env::var_os(name))
    }

    pub(crate) fn set(&mut self, name: &str, value: impl Into<OsString>) {
        self.env.insert(name.to_owned(), Some(value.into()));
    }

    pub(crate) fn missing(cause: &std::io::Error) -> Error {
        Error::failure(format!("cannot start Cargo: {cause}"))
            .help("put `cargo` on the PATH; to read results without it, pass `--output-dir`")
    }
}

/// The workspace's folders and members, as `cargo metadata` reports them.
#[derive(Clone, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Packages {
    pub(crate) root: PathBuf,
    pub(crate) target_dir: PathBuf,
    /// The folder for Cargo's intermediate files. It is the target folder unless `build.build-dir`
    /// is set.
    pub(crate) build_dir: PathBuf,
    pub(crate) members: Arc<[Package]>,
}

impl Packages {
    pub(crate) fn discover(cargo: &Cargo, manifest_path: Option<&Path>) -> Result<Self> {
        let mut args = ["metadata", "--no-deps", "--format-version=1", "--color=never"]
            .map(OsString::from)
            .to_vec();
        args.extend(
            manifest_path.into_iter().flat_map(|path| ["--manifest-path".into(), path.into()]),
        );
        let output = cargo
            .command(args)
            .stdout_capture()
            .stderr_capture()
            .run()
            .map_err(|cause| Cargo::missing(&cause))?;
        if !output.status.success() {
            let said = String::from_utf8_lossy(&output.stderr);
            let error = Error::usage(said.trim().trim_start_matches("error: "));
            return Err(if said.contains("could not find `Cargo.toml`") {
                error.help("go to a workspace, name one with `--manifest-path`, or start one with `cargo exp new NAME`; to read results without one, pass `--output-dir`")
            } else {
                error
            });
        }
        let metadata: Metadata = serde_json::from_slice(&output.stdout)
            .map_err(|error| Error::failure(format!("cannot read Cargo's metadata: {error}")))?;
        Ok(Self {
            root: metadata.workspace_root.into(),
            build_dir: metadata
                .build_directory
                .unwrap_or_else(|| metadata.target_directory.clone())
                .into(),
            target_dir: metadata.target_directory.into(),
            members: metadata.packages.into(),
        })
    }

    /// Whether `path` lies in a folder that Cargo writes.
    pub(crate) fn is_built(&self, path: &Path) -> bool {
        path.starts_with(&self.target_dir) || path.starts_with(&self.build_dir)
    }

    /// Whether `target` is a bench that uses Criterion. A package may have other benches too, so
    /// the bench's source must mention it.
    pub(crate) fn is_criterion_bench(&self, target: &Target) -> bool {
        let Some(package) =
            self.named(&target.package).filter(|_| target.kind == TargetKind::Bench)
        else {
            return false;
        };
        let bench = package
            .targets
            .iter()
            .find(|it| it.name == target.name && TargetKind::Bench.covers(it));
        let source = || std::fs::read_to_string(&bench?.src_path).ok();
        package.dependencies.iter().any(|dependency| dependency.name.contains("criterion"))
            && source().is_some_and(|text| text.contains("criterion") || text.contains("Criterion"))
    }

    pub(crate) fn named(&self, name: &str) -> Option<&Package> {
        self.members.iter().find(|package| package.name == name)
    }
}
