//! The environment that `cargo run` would give a program.

use std::env;
use std::path::Path;

use cargo_metadata::Package;
use serde::{Deserialize, Serialize};

use super::config::Config;
use crate::manifest::packages::Cargo;
use crate::platform::{Environment, LIBRARY_PATH};

/// An environment variable for a program.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Variable {
    name: String,
    value: String,
    /// Whether the value wins over one in the launcher's own environment.
    is_forced: bool,
}

impl Variable {
    pub(crate) fn forced(name: &str, value: &str) -> Self {
        Self { name: name.to_owned(), value: value.to_owned(), is_forced: true }
    }
}

/// Returns the variables of Cargo's `[env]` table, and those that describe the package.
pub(super) fn variables(package: Option<&Package>, config: &Config<'_>) -> Vec<Variable> {
    let configured = config.env().map(|entry| Variable {
        name: entry.name,
        value: entry.value,
        is_forced: entry.is_forced,
    });
    let described = package
        .into_iter()
        .flat_map(of_package)
        .map(|(name, value)| Variable::forced(&name, &value));
    configured.chain(described).collect()
}

fn of_package(package: &Package) -> [(String, String); 17] {
    fn text(value: Option<&impl ToString>) -> String {
        value.map(ToString::to_string).unwrap_or_default()
    }
    let version = &package.version;
    [
        ("CARGO", Cargo::program().to_string_lossy().into_owned()),
        ("CARGO_MANIFEST_DIR", text(package.manifest_path.parent().as_ref())),
        ("CARGO_MANIFEST_PATH", package.manifest_path.to_string()),
        ("CARGO_PKG_NAME", package.name.to_string()),
        ("CARGO_PKG_VERSION", version.to_string()),
        ("CARGO_PKG_VERSION_MAJOR", version.major.to_string()),
        ("CARGO_PKG_VERSION_MINOR", version.minor.to_string()),
        ("CARGO_PKG_VERSION_PATCH", version.patch.to_string()),
        ("CARGO_PKG_VERSION_PRE", version.pre.to_string()),
        ("CARGO_PKG_AUTHORS", package.authors.join(":")),
        ("CARGO_PKG_DESCRIPTION", text(package.description.as_ref())),
        ("CARGO_PKG_HOMEPAGE", text(package.homepage.as_ref())),
        ("CARGO_PKG_REPOSITORY", text(package.repository.as_ref())),
        ("CARGO_PKG_LICENSE", text(package.license.as_ref())),
        ("CARGO_PKG_LICENSE_FILE", text(package.license_file.as_ref())),
        ("CARGO_PKG_README", text(package.readme.as_ref())),
        ("CARGO_PKG_RUST_VERSION", text(package.rust_version.as_ref())),
    ]
    .map(|(name, value)| (name.to_owned(), value))
}

/// Returns the value that a program would see, from `variables` or the launcher's environment.
pub(super) fn value(variables: &[Variable], name: &str) -> Option<String> {
    let inherited = env::var(name).ok();
    let wins = |it: &&Variable| it.name == name && (it.is_forced || inherited.is_none());
    variables.iter().rfind(wins).map(|variable| variable.value.clone()).or(inherited)
}

/// Returns the environment for a frozen binary. `bundle` is the folder with its `bin` and `lib`.
pub(super) fn of_binary(variables: &[Variable], bundle: &Path) -> Environment {
    let mut environment = Environment::default();
    let mut inherited = env::var_os(LIBRARY_PATH);
    for variable in variables
        .iter()
        .filter(|variable| variable.is_forced || env::var_os(&variable.name).is_none())
    {
        if variable.name == LIBRARY_PATH {
            inherited = Some(variable.value.clone().into());
        }
        environment.set(&variable.name, &variable.value);
    }
    // The loader tries every folder for every library, so an absent one is left out.
    let Some(own) = Some(bundle.join("lib")).filter(|folder| folder.is_dir()) else {
        return environment;
    };
    let folders = std::iter::once(own).chain(inherited.iter().flat_map(env::split_paths));
    if let Ok(path) = env::join_paths(folders.filter(|folder| !folder.as_os_str().is_empty())) {
        environment.set(LIBRARY_PATH, path);
    }
    environment
}
