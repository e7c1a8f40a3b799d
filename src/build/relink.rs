//! Pointing the path dependencies and symlinks of a checkout at the right folders.

use std::path::{Path, PathBuf};
use std::{fs, io};

use toml_edit::{DocumentMut, Item, TableLike};

use super::git::normal;
use crate::error::{IoContext, Result};

/// The restored folders, each as its original path and the path of its copy.
#[derive(Default)]
pub(super) struct Places(Vec<(PathBuf, PathBuf)>);

impl Places {
    pub(super) fn add(&mut self, original: PathBuf, copy: PathBuf) {
        self.0.push((original, copy));
    }

    /// Returns where `path` lies in the innermost restored folder that holds it.
    pub(super) fn copy_of(&self, path: &Path) -> Option<PathBuf> {
        let inside = self
            .0
            .iter()
            .filter_map(|(original, copy)| Some((copy, path.strip_prefix(original).ok()?)));
        inside
            .min_by_key(|(_, rest)| rest.as_os_str().len())
            .map(|(copy, rest)| normal(&copy.join(rest)))
    }

    /// Returns the restored copy of a dependency's folder, or the folder itself if there is none.
    fn destination(&self, original: PathBuf) -> PathBuf {
        let restored =
            |path: &Path| self.copy_of(path).filter(|copy| copy.join("Cargo.toml").exists());
        let is_link = |real: &PathBuf| *real != original;
        let linked = original.canonicalize().ok().filter(is_link).and_then(|real| restored(&real));
        linked.or_else(|| restored(&original)).unwrap_or(original)
    }
}

/// Rewrites the paths that are absolute or leave their repository. From the copy, they would lead to
/// today's source or nowhere.
pub(super) fn relink(places: &Places) -> Result {
    for (original, copy) in &places.0 {
        // A restored repository within this one has a turn of its own.
        let is_own = |entry: &walkdir::DirEntry| {
            entry.file_name() != ".git"
                && (entry.depth() == 0 || places.0.iter().all(|(_, other)| other != entry.path()))
        };
        for file in walkdir::WalkDir::new(copy).into_iter().filter_entry(is_own).flatten() {
            let (path, here) = (file.path(), file.path().parent().unwrap_or(copy));
            let there = original.join(here.strip_prefix(copy).unwrap_or(here));
            if file.path_is_symlink() {
                relink_symlink(path, [here, &there], places).cannot("write", path)?;
            } else if file.file_name() == "Cargo.toml" {
                relink_manifest(path, [here, &there], places).cannot("write", path)?;
            }
        }
    }
    Ok(())
}

/// `here` is the folder of `link`, and `there` is the original of that folder.
fn relink_symlink(link: &Path, [here, there]: [&Path; 2], places: &Places) -> io::Result<()> {
    let written = fs::read_link(link)?;
    let target = normal(&there.join(&written));
    let destination = places.copy_of(&target).unwrap_or(target);
    if destination == normal(&here.join(written)) {
        return Ok(());
    }
    fs::remove_file(link)?;
    std::os::unix::fs::symlink(destination, link)
}

/// `here` is the folder of `file`, and `there` is the original of that folder.
fn relink_manifest(file: &Path, [here, there]: [&Path; 2], places: &Places) -> io::Result<()> {
    let text = fs::read_to_string(file).unwrap_or_default();
    // A repository may hold broken manifests, for instance as test data.
    let Ok(mut manifest) = text.parse::<DocumentMut>() else { return Ok(()) };
    let mut is_edited = false;
    for_each_path(manifest.as_table_mut(), false, &mut |item| {
        let written = item.as_str().unwrap_or_default();
        let destination = places.destination(normal(&there.join(written)));
        if destination != normal(&here.join(written)) {
            *item = toml_edit::value(destination.to_string_lossy().as_ref());
            is_edited = true;
        }
    });
    if is_edited { fs::write(file, manifest.to_string()) } else { Ok(()) }
}

/// Calls `visit` with the `path` of each dependency, patch and replacement in a manifest.
fn for_each_path(table: &mut dyn TableLike, is_dependency: bool, visit: &mut dyn FnMut(&mut Item)) {
    for (key, item) in table.iter_mut() {
        let key = key.get();
        if is_dependency && key == "path" && item.is_str() {
            visit(item);
        } else if let Some(inner) =
            item.as_table_like_mut().filter(|_| is_dependency || key != "metadata")
        {
            let lists_them = key.ends_with("dependencies") || key == "patch" || key == "replace";
            for_each_path(inner, is_dependency || lists_them, visit);
        }
    }
}
