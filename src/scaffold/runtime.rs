//! Copies the runtime into the user's workspace as a crate, so that experiments depend neither on a
//! registry nor on a checkout of this repository.

use std::path::{Path, PathBuf};

use toml_edit::Value;

use super::template::NewFile;
use crate::error::{Error, Result, shown};
use crate::manifest::packages::Packages;
use crate::store::files;

pub(super) const FOLDER: &str = "cargo-exp-runtime";
const PACKAGE: &str = "cargo-exp";
const MANIFEST: &str = include_str!("../../templates/runtime/Cargo.toml.jinja");

macro_rules! sources {
    ($($file:literal),*) => { [$((concat!("src/runtime/", $file, ".rs"), include_str!(concat!("../runtime/", $file, ".rs")))),*] };
}

const SOURCES: [(&str, &str); 17] = sources!(
    "mod",
    "checkpoint",
    "current",
    "disk",
    "entry",
    "flags",
    "logging",
    "metrics",
    "protocol",
    "run",
    "stop",
    "suggest",
    "schema/mod",
    "schema/complete",
    "schema/listing",
    "schema/scalar",
    "schema/shape"
);

/// Where a new crate gets the runtime from.
#[derive(Clone)]
pub(crate) enum RuntimeSource {
    Git(String),
    Path(PathBuf),
}

impl RuntimeSource {
    pub(crate) fn parse(text: &str) -> std::result::Result<Self, String> {
        match text.split_once('=') {
            Some(("git", url)) if !url.is_empty() => Ok(Self::Git(url.to_owned())),
            Some(("path", folder)) => match Path::new(folder).canonicalize() {
                Ok(folder) if folder.join("Cargo.toml").is_file() => Ok(Self::Path(folder)),
                _ => Err(format!("there is no crate in `{folder}`")),
            },
            _ => Err("write `git=URL` or `path=DIR`".to_owned()),
        }
    }
}

/// Returns the files of the runtime's copy in `folder`.
fn crate_files(folder: &Path) -> Result<Vec<NewFile>> {
    let manifest = crate::templates::render(
        "the runtime",
        MANIFEST,
        minijinja::context! { version => env!("CARGO_PKG_VERSION") },
    )?;
    let own = [
        ("Cargo.toml", manifest.as_str()),
        ("src/lib.rs", include_str!("../../templates/runtime/lib.rs")),
        ("rustfmt.toml", include_str!("../../templates/runtime/rustfmt.toml")),
    ];
    Ok(own
        .into_iter()
        .chain(SOURCES)
        .map(|(path, text)| (folder.join(path), text.as_bytes().to_vec()))
        .collect())
}

/// Returns the TOML with which a crate in `folder` depends on the runtime, and the files to write if
/// the workspace has no runtime yet. Unless one is `chosen`, the runtime in use is shared.
pub(super) fn dependency(
    chosen: Option<&RuntimeSource>,
    packages: Option<&Packages>,
    root: &Path,
    folder: &Path,
) -> Result<(String, Vec<NewFile>)> {
    let member = packages
        .and_then(|packages| packages.named(PACKAGE)?.manifest_path.parent())
        .map(|folder| RuntimeSource::Path(folder.into()));
    let mut used = packages
        .into_iter()
        .flat_map(|packages| packages.members.iter())
        .flat_map(|member| &member.dependencies)
        .filter(|dependency| dependency.name == PACKAGE);
    let shared = used.find_map(|dependency| {
        let git = || {
            Some(RuntimeSource::Git(
                dependency.source.as_ref()?.repr.strip_prefix("git+")?.to_owned(),
            ))
        };
        dependency.path.clone().map(|path| RuntimeSource::Path(path.into())).or_else(git)
    });
    let (source, files) = match chosen.cloned().or(member).or(shared) {
        Some(source) => (source, Vec::new()),
        None => (RuntimeSource::Path(root.join(FOLDER)), crate_files(&root.join(FOLDER))?),
    };
    let location = match source {
        RuntimeSource::Git(url) => {
            match url.split_once('?').and_then(|(url, query)| Some((url, query.split_once('=')?))) {
                Some((url, (kind, name))) => {
                    format!("git = {}, {kind} = {}", Value::from(url), Value::from(name))
                }
                None => format!("git = {}", Value::from(url)),
            }
        }
        RuntimeSource::Path(path) => {
            let up = "../"
                .repeat(folder.strip_prefix(root).map_or(0, |inside| inside.components().count()));
            let path = path
                .strip_prefix(root)
                .map_or_else(|_| path.clone(), |inside| Path::new(&up).join(inside));
            format!("path = {}", Value::from(&*path.to_string_lossy()))
        }
    };
    Ok((format!("{{ {location}, default-features = false }}"), files))
}

/// Rewrites the copy that `new` made, and returns its folder.
pub(crate) fn update(packages: &Packages) -> Result<PathBuf> {
    let none = || {
        Error::usage("the workspace has no copy of the runtime")
            .help("`cargo exp new NAME` writes one with the first typed experiment")
    };
    let package = packages.named(PACKAGE).ok_or_else(none)?;
    let folder = PathBuf::from(package.manifest_path.parent().ok_or_else(none)?);
    if package.metadata.get("cargo-exp-runtime").is_none() {
        return Err(Error::usage(format!(
            "{} was not written by `cargo exp new`, so it is left alone",
            shown(&folder)
        )));
    }
    for (path, bytes) in crate_files(&folder)? {
        // An unchanged file keeps its time, which spares a rebuild.
        if std::fs::read(&path).ok().as_ref() != Some(&bytes) {
            files::publish(&path, &bytes)?;
        }
    }
    Ok(folder)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_copy_depends_on_what_the_runtime_does() {
        let required = |manifest: &str| {
            let document: toml_edit::DocumentMut = manifest.parse().unwrap();
            let dependencies = document["dependencies"]
                .as_table()
                .unwrap()
                .iter()
                .filter(|(_, item)| item.get("optional").is_none());
            dependencies.map(|(name, item)| format!("{name} ={item}")).collect::<Vec<_>>()
        };
        assert_eq!(required(super::MANIFEST), required(include_str!("../../Cargo.toml")));
    }
}
