//! File operations that the rest of the store shares.
//!
//! The output folder is often on NFS, where a read fails with ESTALE if another host has just
//! replaced the file. Every read here is then repeated, so use these functions instead of `std::fs`.

use std::path::{Path, PathBuf};
use std::time::Duration;
use std::{fs, io};

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::error::{IoContext, Result};
use crate::text::new_id;

/// How often a read is tried while its file handle is stale. The pauses add up to half a second.
const STALE_TRIES: u32 = 10;

/// Calls `read`, and again while it fails with ESTALE. `read` must open its file anew each time.
pub(crate) fn retry_stale<T>(mut read: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    for attempt in 0..STALE_TRIES - 1 {
        match read() {
            Err(error) if is_stale(&error) => {
                std::thread::sleep(Duration::from_millis((1 << attempt) - 1));
            }
            result => return result,
        }
    }
    read()
}

fn is_stale(error: &io::Error) -> bool {
    error.kind() == io::ErrorKind::StaleNetworkFileHandle
}

pub(crate) fn read(path: &Path) -> io::Result<Vec<u8>> {
    retry_stale(|| fs::read(path))
}

pub(super) fn read_text(path: &Path) -> io::Result<String> {
    retry_stale(|| fs::read_to_string(path))
}

/// Returns the metadata of what `path` leads to.
pub(crate) fn metadata(path: &Path) -> io::Result<fs::Metadata> {
    retry_stale(|| path.metadata())
}

/// Returns the metadata of `path` itself, even if it is a symlink.
pub(super) fn symlink_metadata(path: &Path) -> io::Result<fs::Metadata> {
    retry_stale(|| path.symlink_metadata())
}

pub(crate) fn exists(path: &Path) -> bool {
    metadata(path).is_ok()
}

/// Lists a folder, in no order.
pub(super) fn entries(folder: &Path) -> io::Result<Vec<fs::DirEntry>> {
    retry_stale(|| fs::read_dir(folder)?.collect())
}

/// Lists all that lies below `folder`, depth first and sorted by name. It follows no symlink, and
/// leaves out a folder that cannot be read.
pub(super) fn tree(folder: &Path) -> Vec<(PathBuf, fs::FileType)> {
    let children = |folder: &Path| {
        let entries = entries(folder).unwrap_or_default().into_iter();
        let mut children: Vec<_> =
            entries.filter_map(|entry| Some((entry.path(), entry.file_type().ok()?))).collect();
        children.sort_by(|(one, _), (other, _)| other.cmp(one));
        children
    };
    let (mut found, mut stack) = (Vec::new(), children(folder));
    while let Some((path, kind)) = stack.pop() {
        if kind.is_dir() {
            stack.extend(children(&path));
        }
        found.push((path, kind));
    }
    found
}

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

/// Returns a unique name beside `path`, under which to write a file before it is renamed.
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

/// Reads a JSON file. It returns `None` for one that is missing, unreadable or not a `T`.
pub(crate) fn read_json<T: DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&read(path).ok()?).ok()
}

/// Lists the names in a folder, sorted. A folder that cannot be read counts as empty.
pub(crate) fn names_in(folder: &Path) -> Vec<String> {
    let mut names: Vec<_> = entries(folder)
        .into_iter()
        .flatten()
        .filter_map(|entry| entry.file_name().into_string().ok())
        .collect();
    names.sort();
    names
}

/// Returns how long ago the file was modified.
pub(crate) fn age(path: &Path) -> Option<Duration> {
    Some(symlink_metadata(path).ok()?.modified().ok()?.elapsed().unwrap_or_default())
}

/// Adds up the sizes of the files at or below `path`. It follows no symlink.
pub(crate) fn size(path: &Path) -> u64 {
    let entries = walkdir::WalkDir::new(path).follow_root_links(false).into_iter().flatten();
    entries
        .filter(|entry| entry.file_type().is_file())
        .filter_map(|entry| entry.metadata().ok())
        .map(|metadata| metadata.len())
        .sum()
}

/// Removes a file or a whole folder, if it exists. It follows no symlink.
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

/// Lists the paths in a folder, as `names_in` does its names.
pub(crate) fn paths_in(folder: &Path) -> Vec<PathBuf> {
    names_in(folder).iter().map(|name| folder.join(name)).collect()
}
