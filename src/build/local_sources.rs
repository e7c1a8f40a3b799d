//! The local files that a binary was built from.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// What a binary was built from, apart from registries and git dependencies.
#[derive(Clone, Default)]
pub(crate) struct LocalSources {
    pub(super) manifests: BTreeSet<PathBuf>,
    /// The source files, and the files and folders that build scripts watch.
    pub(super) files: BTreeSet<PathBuf>,
}

impl LocalSources {
    /// Returns the source files, without the bookkeeping in which two checkouts of one state differ.
    pub(super) fn compiled(&self) -> impl Iterator<Item = &PathBuf> {
        let is_bookkeeping = |path: &Path| {
            path.iter().any(|part| part == ".git" || part == "Cargo.toml" || part == "Cargo.lock")
        };
        self.files.iter().filter(move |path| !is_bookkeeping(path) && path.is_file())
    }
}
