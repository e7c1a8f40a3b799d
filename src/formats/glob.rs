//! Finds the files that a glob or a folder stands for.

use std::fs;
use std::io::ErrorKind;
use std::path::Path;

use globset::{GlobBuilder, GlobMatcher};
use walkdir::{DirEntry, WalkDir};

use crate::error::{Error, Result, shown};
use crate::platform::FINDER_FILE;
use crate::text::{printable, some_of};

/// The file with which a folder asks backup programs to skip it.
const CACHE_TAG: &str = "CACHEDIR.TAG";
const WILDCARDS: [char; 4] = ['*', '?', '[', '{'];

pub(crate) fn is_glob(text: &str) -> bool {
    text.contains(WILDCARDS)
}

/// Splits `glob` after the last slash that comes before any wildcard.
pub(crate) fn split(glob: &str) -> (&str, &str) {
    let fixed = &glob[..glob.find(WILDCARDS).unwrap_or(glob.len())];
    glob.split_at(fixed.rfind('/').map_or(0, |slash| slash + 1))
}

/// What a walk found, by paths from its folder.
#[derive(Default)]
pub(crate) struct GlobMatches {
    /// The files that match, sorted.
    files: Vec<String>,
    /// Symlinks that match but lead nowhere, as git-annex leaves them until their content is fetched.
    broken_links: Vec<String>,
    /// Each broken link, and anything else that may hide a match, with what is wrong with it.
    faults: Vec<String>,
}

impl GlobMatches {
    /// Names what matches and cannot be read, as the rest of a sentence that starts with the glob.
    pub(crate) fn unreadable(&self) -> Option<String> {
        (!self.faults.is_empty())
            .then(|| format!("matches what cannot be read: {}", some_of(&self.faults)))
    }

    /// Returns the files and the broken links, sorted. A link stands for an instance even while
    /// its content is away, so its run must not drop out of the study.
    pub(crate) fn with_broken_links(mut self) -> Vec<String> {
        self.files.append(&mut self.broken_links);
        self.files.sort_unstable();
        self.files
    }
}

/// Returns the files below `folder` that match `glob`, by their paths from there, sorted. A match
/// that cannot be read is an error.
pub(crate) fn matching(folder: &Path, glob: &str) -> Result<Vec<String>> {
    let matches = list(folder, glob)?;
    match matches.unreadable() {
        Some(names) => Err(Error::usage(format!("`{}` {names}", shown(&folder.join(glob))))
            .help("fetch or remove what is missing, or narrow the glob")),
        None => Ok(matches.files),
    }
}

/// Finds what matches `glob` below `folder`. As in a shell, `*` stops at a slash, and hidden files
/// are left out unless the glob spells a leading dot.
pub(crate) fn list(folder: &Path, glob: &str) -> Result<GlobMatches> {
    let matcher = compile(glob)
        .map_err(|error| Error::usage(format!("`{glob}` is not a glob: {}", error.kind())))?;
    // Any name matches `**`, so only the folders that the glob names before that are expected.
    let folders = glob.match_indices('/').map(|(slash, _)| &glob[..slash]);
    let folders: Vec<_> = folders
        .filter(|folder| !folder.contains("**"))
        .filter_map(|folder| compile(folder).ok())
        .collect();
    let with_hidden = glob.split('/').any(|part| part.starts_with('.'));
    GlobWalk {
        folder,
        depth: if glob.contains("**") { usize::MAX } else { glob.split('/').count() },
        is_seen: &|path| with_hidden || !is_hidden(path),
        is_wanted: &|path| matcher.is_match(path),
        is_wanted_folder: &|path| folders.iter().any(|folder| folder.is_match(path)),
    }
    .run()
}

/// Returns every file below `folder`, by its path from there, sorted. Hidden caches such as
/// `.pytest_cache` are left out, since they change with every use.
pub(crate) fn below(folder: &Path) -> Result<Vec<String>> {
    let is_cache = |path: &Path| is_hidden(path) && path.join(CACHE_TAG).exists();
    let is_seen =
        |path: &Path| !path.ends_with(".git") && !path.ends_with(FINDER_FILE) && !is_cache(path);
    let walk = GlobWalk {
        folder,
        depth: usize::MAX,
        is_seen: &is_seen,
        is_wanted: &|_| true,
        is_wanted_folder: &|_| false,
    };
    Ok(walk.run()?.files)
}

fn compile(glob: &str) -> std::result::Result<GlobMatcher, globset::Error> {
    Ok(GlobBuilder::new(glob).literal_separator(true).build()?.compile_matcher())
}

fn is_hidden(path: &Path) -> bool {
    path.file_name().is_some_and(|name| name.as_encoded_bytes().starts_with(b"."))
}

/// Whether `folder` is Cargo's target folder or an output folder, whose files come and go with our
/// own work. The cache tag alone does not tell, because people also keep data sets out of backups
/// with it.
fn is_generated(folder: &Path) -> bool {
    let is_target = |tag: String| {
        tag.contains("created by cargo")
            || [".rustc_info.json", "cargo-exp"].iter().any(|name| folder.join(name).exists())
    };
    folder.join(".exp").exists() || fs::read_to_string(folder.join(CACHE_TAG)).is_ok_and(is_target)
}

/// A walk through a folder that follows symlinks, and does not enter generated folders.
struct GlobWalk<'a> {
    folder: &'a Path,
    depth: usize,
    /// Whether a file or folder is looked at. It gets the whole path.
    is_seen: &'a dyn Fn(&Path) -> bool,
    /// Whether a file matches. It gets the path from `folder`.
    is_wanted: &'a dyn Fn(&Path) -> bool,
    /// Whether matches are expected in a folder with this path from `folder`.
    is_wanted_folder: &'a dyn Fn(&Path) -> bool,
}

impl GlobWalk<'_> {
    fn run(&self) -> Result<GlobMatches> {
        let is_entered = |entry: &DirEntry| {
            entry.depth() == 0
                || (self.is_seen)(entry.path())
                    && !(entry.file_type().is_dir() && is_generated(entry.path()))
        };
        let entries = WalkDir::new(self.folder).follow_links(true).max_depth(self.depth);
        let mut matches = GlobMatches::default();
        for entry in entries.into_iter().filter_entry(is_entered) {
            match entry {
                Ok(entry) if entry.file_type().is_dir() || entry.depth() == 0 => {}
                Ok(entry) if !(self.is_wanted)(self.relative(entry.path())) => {}
                Ok(entry) if entry.file_type().is_file() => {
                    matches.files.push(self.name(entry.path())?);
                }
                Ok(entry) => matches.faults.push(fault(entry.path(), "not a regular file")),
                Err(error) => self.note(&error, &mut matches)?,
            }
        }
        matches.files.sort_unstable();
        matches.faults.sort_unstable();
        Ok(matches)
    }

    /// Notes a broken link if it matches. A folder that cannot be listed is an error.
    fn note(&self, error: &walkdir::Error, matches: &mut GlobMatches) -> Result {
        // A link to a folder above it has no cause, and adds no file.
        let Some(cause) = error.io_error() else { return Ok(()) };
        let is_gone = cause.kind() == ErrorKind::NotFound;
        let link = error
            .path()
            .filter(|path| !path.exists())
            .and_then(|path| Some((path, fs::read_link(path).ok()?)));
        match link {
            Some((path, _)) if error.depth() == 0 || !(self.is_seen)(path) => {}
            Some((path, target)) => {
                let why = if is_gone {
                    format!("a link to {}, which does not exist", target.display())
                } else {
                    format!("a link that cannot be followed: {cause}")
                };
                if (self.is_wanted)(self.relative(path)) {
                    matches.faults.push(fault(path, &why));
                    matches.broken_links.extend(self.name(path));
                } else if is_gone && (self.is_wanted_folder)(self.relative(path)) {
                    matches.faults.push(fault(path, &why));
                }
            }
            None if is_gone => {}
            None => {
                return Err(Error::usage(format!(
                    "cannot list the files of {}: {error}",
                    shown(self.folder)
                )));
            }
        }
        Ok(())
    }

    fn relative<'p>(&self, path: &'p Path) -> &'p Path {
        path.strip_prefix(self.folder).unwrap_or(path)
    }

    fn name(&self, path: &Path) -> Result<String> {
        self.relative(path).to_str().map(str::to_owned).ok_or_else(|| {
            Error::usage(format!(
                "{} is not named in UTF-8, so no record could name it",
                shown(path)
            ))
            .help("rename it")
        })
    }
}

fn fault(path: &Path, why: &str) -> String {
    printable(&format!("{} ({why})", shown(path)))
}
