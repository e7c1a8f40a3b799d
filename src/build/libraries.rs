//! Finding the dynamic libraries and generated files that a binary uses when it runs.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::path::{Path, PathBuf};

use super::site::Site;
use crate::store::files;
use crate::store::frozen::Bundle;

/// Beyond these bounds, an `OUT_DIR` holds the makings of a native library, not data for the run.
const MAX_GENERATED_FILES: usize = 32;
const MAX_GENERATED_BYTES: u64 = 16 << 20;

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn is_dynamic(path: &Path) -> bool {
    name_of(path).split('.').skip(1).any(|part| part == "so" || part == "dylib") && path.is_file()
}

/// Returns the dynamic libraries among `paths`, each name once. They are sorted, so that no hash
/// depends on the order in which Cargo finished them.
pub(super) fn by_name(paths: impl IntoIterator<Item = PathBuf>) -> Vec<PathBuf> {
    let named: BTreeMap<_, _> = paths
        .into_iter()
        .filter(|path| is_dynamic(path))
        .map(|path| (name_of(&path), path))
        .collect();
    named.into_values().collect()
}

/// Returns the profile's folder in the build folder and in the target folder. `cargo run` puts
/// these and their `deps` on the library path.
pub(super) fn profile_folders(site: &Site, executable: &Path) -> Vec<PathBuf> {
    let roots = [&site.packages.build_dir, &site.packages.target_dir];
    let inside = roots.iter().filter_map(|root| executable.parent()?.strip_prefix(root).ok());
    let Some(mut profile) = inside.min_by_key(|path| path.as_os_str().len()) else {
        return Vec::new();
    };
    if profile.ends_with("examples") || profile.ends_with("deps") {
        profile = profile.parent().unwrap_or(profile);
    }
    let mut folders = roots.map(|root| root.join(profile)).to_vec();
    folders.dedup();
    folders
}

pub(super) fn in_folders(folders: impl IntoIterator<Item = PathBuf>) -> Vec<PathBuf> {
    by_name(folders.into_iter().flat_map(|folder| files::paths_in(&folder)))
}

/// Returns the `candidates` whose names occur in the bytes of one of `users`, or of another library
/// that is found in this way.
pub(super) fn named_by(mut users: Vec<PathBuf>, mut candidates: Vec<PathBuf>) -> Vec<PathBuf> {
    let mut named = Vec::new();
    while let Some(user) = users.pop().filter(|_| !candidates.is_empty()) {
        let bytes = fs::read(user).unwrap_or_default();
        let is_named = |library: &mut PathBuf| {
            let name = name_of(library);
            let bare = name.trim_start_matches("lib").split('.').next().unwrap_or_default();
            // A program may load a library by its bare name. Libraries that Cargo built, which have
            // dep-info beside them, come and go with other builds and must be named in full.
            let is_cargos =
                [library.with_extension("d"), library.with_file_name(format!("{bare}.d"))]
                    .iter()
                    .any(|file| file.exists());
            regex::bytes::Regex::new(&regex::escape(if is_cargos { &name } else { bare }))
                .is_ok_and(|name| name.is_match(&bytes))
        };
        let found: Vec<_> = candidates.extract_if(.., is_named).collect();
        users.extend_from_slice(&found);
        named.extend(found);
    }
    named
}

/// Returns the files of an `OUT_DIR`, if it has any and is small.
pub(super) fn generated(folder: &Path) -> Option<Bundle> {
    let entries = walkdir::WalkDir::new(folder).sort_by_file_name().into_iter().flatten();
    let paths: Vec<_> = entries
        .map(walkdir::DirEntry::into_path)
        .filter(|path| path.is_file())
        .take(MAX_GENERATED_FILES + 1)
        .collect();
    let size: u64 =
        paths.iter().filter_map(|path| path.metadata().ok()).map(|metadata| metadata.len()).sum();
    if !(1..=MAX_GENERATED_FILES).contains(&paths.len()) || size > MAX_GENERATED_BYTES {
        return None;
    }
    let open =
        |path: &PathBuf| Some((path.strip_prefix(folder).ok()?.to_owned(), File::open(path).ok()?));
    let files: Vec<_> = paths.iter().map(open).collect::<Option<_>>()?;
    Some(Bundle { hash: Bundle::hash_of(&files).ok()?, files })
}
