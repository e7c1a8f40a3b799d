//! Finding the files that differ from a repository's commit, also those that `git status` omits.

use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::{fs, io};

use super::git::{Repository, output, path_of};
use super::patch;
use crate::manifest::LOCAL_FILE;

const MAX_UNTRACKED_FILE: u64 = 1 << 20;
const MAX_TOTAL: u64 = 16 << 20;

/// The state of one repository's working tree. Paths are relative to the repository's top.
#[derive(Default)]
pub(super) struct Changes {
    pub(super) commit: Option<String>,
    pub(super) branch: Option<String>,
    pub(super) changed: Vec<Change>,
    pub(super) tracked: Vec<PathBuf>,
    /// The submodules that are checked out.
    pub(super) submodules: Vec<PathBuf>,
}

pub(super) struct Change {
    pub(super) path: PathBuf,
    is_tracked: bool,
}

impl Changes {
    /// Reads the changes below the paths `within`, except below `excluded`. All of those are absolute.
    pub(super) fn read(
        repository: &Repository,
        within: &[PathBuf],
        excluded: &[PathBuf],
    ) -> io::Result<Self> {
        // Symlinks on the way to a path are resolved, but one at its end is not.
        let resolved =
            |path: &PathBuf| Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?));
        let spec = |magic: &str, path: &Path| {
            Some(format!(":({magic})./{}", path.strip_prefix(&repository.top).ok()?.to_str()?))
        };
        let specs: Vec<_> = within
            .iter()
            .filter_map(|path| spec("literal", path))
            .chain(excluded.iter().filter_map(|path| {
                spec("exclude,literal", &resolved(path).filter(|path| *path != repository.top)?)
            }))
            .collect();
        let ask = |words: &str| {
            output(&repository.git(words.split(' ').chain(specs.iter().map(String::as_str))))
        };
        let (status, index) = rayon::join(
            // The user's own setting may hide a submodule that has moved. Its files are read later.
            || {
                ask(
                    "status --porcelain=v2 --branch --no-ahead-behind --no-renames --untracked-files=all --ignore-submodules=dirty -z --",
                )
            },
            || ask("ls-files -v --stage -z --"),
        );
        let mut changes = Self::default();
        changes.read_status(&status?);
        let unwatched = changes.read_index(&index?, &repository.top);
        for path in patch::differing(repository, changes.commit.as_deref(), &unwatched)? {
            if changes.changed.iter().all(|change| change.path != path) {
                changes.changed.push(Change { path, is_tracked: true });
            }
        }
        changes.changed.retain(|change| !change.path.ends_with(LOCAL_FILE));
        Ok(changes)
    }

    fn read_status(&mut self, status: &[u8]) {
        for entry in status.split(|byte| *byte == 0) {
            let header = |name: &str| {
                Some(String::from_utf8_lossy(entry.strip_prefix(name.as_bytes())?).into_owned())
                    .filter(|value| !value.starts_with('('))
            };
            self.commit = header("# branch.oid ").or(self.commit.take());
            self.branch = header("# branch.head ").or(self.branch.take());
            let fields = match entry.first() {
                Some(b'1') => 9,
                Some(b'u') => 11,
                Some(b'?') => 2,
                _ => continue,
            };
            let path =
                path_of(entry.splitn(fields, |byte| *byte == b' ').last().unwrap_or_default());
            self.changed.push(Change { path, is_tracked: fields != 2 });
        }
    }

    /// Notes the tracked files and submodules, and returns the files that git was told to overlook.
    fn read_index(&mut self, index: &[u8], top: &Path) -> Vec<PathBuf> {
        let mut unwatched = Vec::new();
        for entry in index.split(|byte| *byte == 0) {
            let Some(tab) = entry.iter().position(|byte| *byte == b'\t') else { continue };
            let (tag, path) = (entry[0], path_of(&entry[tab + 1..]));
            if entry[1..].starts_with(b" 160000") {
                self.submodules.extend(top.join(&path).join(".git").exists().then(|| path.clone()));
            } else if tag.eq_ignore_ascii_case(&b'S') {
                // What a sparse checkout leaves out is not deleted.
                unwatched.extend(top.join(&path).symlink_metadata().is_ok().then(|| path.clone()));
            } else if tag.is_ascii_lowercase() {
                unwatched.push(path.clone());
            }
            self.tracked.push(path);
        }
        self.submodules.dedup();
        unwatched
    }

    /// Splits the changed files into those that a patch has room for and the others. Source files go
    /// first, so that stray data cannot crowd them out.
    pub(super) fn within_bounds(&self, top: &Path) -> (Vec<PathBuf>, Vec<PathBuf>) {
        let mut changed: Vec<_> =
            self.changed.iter().filter(|change| !self.submodules.contains(&change.path)).collect();
        changed.sort_by_key(|change| (!is_source(&change.path), !change.is_tracked));
        let (mut room, mut kept, mut left_out) = (MAX_TOTAL, Vec::new(), Vec::new());
        for Change { path, is_tracked } in changed {
            let metadata = top.join(path).symlink_metadata().ok();
            // Even an empty file takes a header in the patch.
            let size = metadata.as_ref().map_or(0, fs::Metadata::len) + 1024;
            let may_be_secret =
                path.file_name().is_some_and(|name| name.as_bytes().starts_with(b".env"));
            let is_repository = metadata.is_some_and(|metadata| metadata.is_dir())
                && top.join(path).join(".git").exists();
            if size <= room
                && !is_repository
                && (*is_tracked || size <= MAX_UNTRACKED_FILE + 1024 && !may_be_secret)
            {
                room -= size;
                kept.push(path.clone());
            } else {
                left_out.push(path.clone());
            }
        }
        (kept, left_out)
    }
}

pub(super) fn is_source(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "rs" || extension == "toml")
}
