//! Calling `cargo build` once, and reading its JSON messages.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{BufReader, ErrorKind};
use std::path::{Path, PathBuf};

use cargo_metadata::{Artifact, BuildScript, Message, Package};

use super::git::normal;
use super::local_sources::LocalSources;
use super::site::Site;
use crate::error::{Error, IoContext, Result};
use crate::manifest::packages::Cargo;
use crate::model::target::Target;

/// What one call of `cargo build` produced.
#[derive(Default)]
pub(super) struct BuildOutput {
    pub(super) has_succeeded: bool,
    /// Whether another build took a binary away before it could be opened.
    pub(super) was_overtaken: bool,
    /// The path and the opened file of each binary, by target name.
    pub(super) executables: HashMap<String, (PathBuf, File)>,
    /// Files that may be dynamic libraries, which `cargo clean` would take away.
    pub(super) libraries: Vec<PathBuf>,
    /// `OUT_DIR` and the variables that the package's own build script sets.
    pub(super) script_env: BTreeMap<String, String>,
    /// The crates that were built from a local folder, and not from a registry or git.
    pub(super) units: Vec<Artifact>,
}

/// Returns the arguments with which `cargo build` and `cargo clean` begin.
fn common_args(site: &Site, verb: &str, package: &Package, profile: &str) -> Vec<OsString> {
    let mut args = vec![
        verb.into(),
        "--manifest-path".into(),
        package.manifest_path.clone().into(),
        format!("--profile={profile}").into(),
    ];
    args.extend(site.cargo.color.map(|when| format!("--color={when}").into()));
    args
}

/// Builds `targets`, which differ only in their names.
pub(super) fn build(
    site: &Site,
    package: &Package,
    targets: &[Target],
    is_quiet: bool,
) -> Result<BuildOutput> {
    let first = &targets[0];
    let mut args = common_args(site, "build", package, &first.profile);
    args.extend([
        "--message-format=json-render-diagnostics".into(),
        format!("--package={}", package.id).into(),
    ]);
    args.extend(
        targets.iter().map(|target| format!("--{}={}", target.kind.word(), target.name).into()),
    );
    args.extend(first.features.iter().map(|feature| format!("--features={feature}").into()));
    args.extend(first.no_default_features.then(|| "--no-default-features".into()));
    args.extend((is_quiet || site.cargo.quiet).then(|| "--quiet".into()));
    let reader = site.cargo.command(args).reader().map_err(|cause| Cargo::missing(&cause))?;

    let mut output = BuildOutput::default();
    for message in Message::parse_stream(BufReader::new(&reader)).flatten() {
        match message {
            Message::CompilerArtifact(artifact) => {
                let is_wanted =
                    artifact.package_id == package.id && first.kind.covers(&artifact.target);
                if let Some(path) =
                    artifact.executable.clone().map(PathBuf::from).filter(|_| is_wanted)
                {
                    // The file is opened at once, since anybody's next build may replace it.
                    match File::open(&path) {
                        Err(cause) if cause.kind() == ErrorKind::NotFound => {
                            output.was_overtaken = true;
                        }
                        opened => drop(output.executables.insert(
                            artifact.target.name.clone(),
                            (path.clone(), opened.cannot("open", &path)?),
                        )),
                    }
                } else if artifact.target.is_dylib() || artifact.target.is_cdylib() {
                    output.libraries.extend(artifact.filenames.iter().map(PathBuf::from));
                }
                output
                    .units
                    .extend(artifact.package_id.repr.contains("path+file:").then_some(artifact));
            }
            Message::BuildScriptExecuted(script) => output.read_script(script, site, package),
            _ => {}
        }
    }
    output.has_succeeded =
        reader.try_wait().is_ok_and(|ended| ended.is_some_and(|ended| ended.status.success()));
    Ok(output)
}

/// Makes Cargo forget what it built of the packages that `names` names.
pub(super) fn clean(
    site: &Site,
    package: &Package,
    profile: &str,
    names: &BTreeSet<String>,
) -> Result {
    let mut args = common_args(site, "clean", package, profile);
    args.extend(
        names.iter().map(|name| format!("--package={name}").into()).chain(["--quiet".into()]),
    );
    if site.cargo.command(args).run().map_err(|cause| Cargo::missing(&cause))?.status.success() {
        Ok(())
    } else {
        Err(Error::failure("cannot remove an outdated build").help("run `cargo clean`"))
    }
}

impl BuildOutput {
    fn read_script(&mut self, script: BuildScript, site: &Site, package: &Package) {
        for path in script.linked_paths.iter().map(|path| path.as_str()) {
            let folder = Path::new(
                path.strip_prefix("native=").or(path.strip_prefix("all=")).unwrap_or(path),
            );
            if site.packages.is_built(folder) || folder.starts_with(&script.out_dir) {
                self.libraries.extend(crate::store::files::paths_in(folder));
            }
        }
        if script.package_id == package.id {
            self.script_env.insert("OUT_DIR".to_owned(), script.out_dir.into());
            self.script_env.extend(script.env);
        }
    }

    /// Reads a binary's sources from the dep-info files. For a bin or example, Cargo writes one that
    /// lists them all. A test or bench has only those that rustc writes for each crate.
    pub(super) fn sources(&self, site: &Site, executable: &Path) -> LocalSources {
        let is_library =
            |unit: &&Artifact| unit.executable.is_none() && !unit.target.is_custom_build();
        let of_libraries = self.units.iter().filter(is_library).filter_map(|unit| {
            let file = unit.filenames.first()?;
            Some(
                file.with_file_name(format!("{}.d", file.file_stem()?.strip_prefix("lib")?)).into(),
            )
        });
        let scripts = self
            .units
            .iter()
            .filter(|unit| unit.target.is_custom_build())
            .map(|unit| unit.target.src_path.clone().into());
        let root = &site.packages.root;
        let listed = of_libraries
            .chain([executable.with_extension("d")])
            .flat_map(|file| prerequisites(&file));
        LocalSources {
            manifests: self.units.iter().map(|unit| unit.manifest_path.clone().into()).collect(),
            files: listed
                .chain(scripts)
                .map(|path| normal(&root.join(path)))
                .filter(|path| !site.packages.is_built(path))
                .collect(),
        }
    }
}

/// Returns the prerequisites of the first rule in a makefile, which is the form of a dep-info file.
pub(super) fn prerequisites(file: &Path) -> Vec<PathBuf> {
    let text = fs::read_to_string(file).unwrap_or_default();
    let rule = text.lines().next().and_then(|line| line.split_once(": ")).unwrap_or_default().1;
    rule.replace("\\ ", "\0")
        .split_whitespace()
        .map(|path| path.replace('\0', " ").into())
        .collect()
}
