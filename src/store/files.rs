//! File operations that the rest of the store shares.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{IoContext, Result};
use crate::text::new_id;

/// Writes a file that readers see whole or not at all, even with several writers.
pub(crate) fn publish(path: &Path, bytes: &[u8]) -> Result {
    let draft = draft_of(path);
    let written =
        in_folder(&draft, || fs::write(&draft, bytes)).and_then(|()| fs::rename(&draft, path));
    if written.is_err() {
        let _ = fs::remove_file(&draft);
    }
    written.cannot("write", path)
}

pub(super) fn draft_of(path: &Path) -> PathBuf {
    path.with_added_extension(format!("{}.new", new_id()))
}

/// Does `action`, making the parent of `path` if that turns out to be missing.
pub(super) fn in_folder<T>(path: &Path, action: impl Fn() -> io::Result<T>) -> io::Result<T> {
    match (action(), path.parent()) {
        (Err(error), Some(parent)) if error.kind() == io::ErrorKind::NotFound => {
            fs::create_dir_all(parent).and_then(|()| action())
        }
        (result, _) => result,
    }
}

pub(crate) fn to_json(value: &impl Serialize) -> Vec<u8> {
    // Only maps with keys that are not strings fail, and none is stored.
    let mut bytes = serde_json::to_vec_pretty(value).unwrap_or_default();
    bytes.push(b'\n');
    bytes
}

pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

/// Sorted. A folder that cannot be read has none.
pub(crate) fn names_in(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(|entry| entry.file_name().into_string().ok())
        .collect();
    names.sort();
    names
}

/// How long ago the file changed.
pub(crate) fn age(path: &Path) -> Option<Duration> {
    Some(path.symlink_metadata().ok()?.modified().ok()?.elapsed().unwrap_or_default())
}

/// Follows no symlink.
pub(crate) fn size(path: &Path) -> u64 {
    let entries = walkdir::WalkDir::new(path).follow_root_links(false).into_iter().flatten();
    entries
        .filter(|entry| entry.file_type().is_file())
        .filter_map(|entry| entry.metadata().ok())
        .map(|metadata| metadata.len())
        .sum()
}

/// Follows no symlink.
pub(crate) fn remove(path: &Path) -> Result {
    let removed = if path.symlink_metadata().is_ok_and(|metadata| metadata.is_dir()) {
        fs::remove_dir_all(path)
    } else {
        fs::remove_file(path)
    };
    removed
        .or_else(|error| if error.kind() == io::ErrorKind::NotFound { Ok(()) } else { Err(error) })
        .cannot("remove", path)
}

/// Removes the folders above `path` that are now empty, up to but without `top`.
pub(super) fn prune_above(path: &Path, top: &Path) {
    let _ = path
        .ancestors()
        .skip(1)
        .take_while(|folder| *folder != top && folder.starts_with(top))
        .try_for_each(fs::remove_dir);
}

pub(crate) fn paths_in(folder: &Path) -> Vec<PathBuf> {
    names_in(folder).iter().map(|name| folder.join(name)).collect()
}
