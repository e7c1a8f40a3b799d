//! Fills in the template of a new crate, which is one of templates/ or a team's own folder.

use std::fs;
use std::path::{Path, PathBuf};

use super::Flavour;
use crate::error::{Error, IoContext, Result, shown};
use crate::templates;

/// This file of a template holds the experiment's keys. It goes into the manifest, not the crate.
const DECLARATION: &str = "experiment.toml";

macro_rules! embedded {
    ($folder:literal) => {
        embedded!($folder: "Cargo.toml.jinja", "experiment.toml.jinja", "src/main.rs")
    };
    ($folder:literal: $($file:literal),*) => {
        vec![$((PathBuf::from($file), include_bytes!(concat!("../../templates/", $folder, "/", $file)).to_vec())),*]
    };
}

/// The path and the content of a file to be written.
pub(super) type NewFile = (PathBuf, Vec<u8>);

pub(super) struct RenderedCrate {
    /// The paths of these files are relative to the new crate.
    pub(super) files: Vec<NewFile>,
    /// The TOML of the experiment's own keys.
    pub(super) declaration: String,
}

/// Renders a template. Files that end in `.jinja` are filled in and lose that ending; others are copied.
pub(super) fn render(
    flavour: &Flavour,
    name: &str,
    group: &str,
    runtime: &str,
) -> Result<RenderedCrate> {
    let sources = match flavour {
        Flavour::Template(folder) => read_folder(folder)?,
        Flavour::Plain => embedded!("plain"),
        _ => embedded!("typed"),
    };
    let mut rendered =
        RenderedCrate { files: Vec::new(), declaration: format!("bin = \"{name}\"\n") };
    for (mut path, mut bytes) in sources {
        if path.extension().is_some_and(|extension| extension == "jinja") {
            let text = crate::formats::decode(&bytes).map_err(|why| {
                Error::usage(format!("cannot read the template's {}: {why}", path.display()))
            })?;
            bytes = templates::render(
                &path.to_string_lossy(),
                &text,
                minijinja::context! { name, group, runtime },
            )?
            .into_bytes();
            path.set_extension("");
        }
        if path == Path::new(DECLARATION) {
            rendered.declaration = String::from_utf8_lossy(&bytes).into_owned();
        } else {
            rendered.files.push((path, bytes));
        }
    }
    if !rendered.files.iter().any(|(path, _)| path == Path::new("Cargo.toml")) {
        return Err(Error::usage("the template has no Cargo.toml.jinja").help("a template is a crate's folder, in whose `.jinja` files `{{ name }}` stands for the new name"));
    }
    Ok(rendered)
}

fn read_folder(folder: &Path) -> Result<Vec<NewFile>> {
    let is_wanted = |entry: &walkdir::DirEntry| {
        entry.depth() != 1
            || !["target", ".git", "Cargo.lock"].iter().any(|name| entry.file_name() == *name)
    };
    let mut files = Vec::new();
    for entry in
        walkdir::WalkDir::new(folder).sort_by_file_name().into_iter().filter_entry(is_wanted)
    {
        let entry = entry.map_err(|error| {
            Error::usage(format!("cannot read the template {}: {error}", shown(folder)))
        })?;
        if entry.path().is_file() {
            files.push((
                entry.path().strip_prefix(folder).unwrap_or(entry.path()).to_owned(),
                fs::read(entry.path()).cannot("read", entry.path())?,
            ));
        }
    }
    Ok(files)
}
