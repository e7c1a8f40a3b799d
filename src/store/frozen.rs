//! Copies of the binaries and sources that runs were made with, each stored once under the hash of
//! its content. A run executes such a frozen copy, so that a later build cannot change it.

use std::collections::BTreeSet;
use std::fs::{self, File, Permissions};
use std::io::{self, Seek};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

use super::{Store, files};
use crate::error::{Error, Result};
use crate::runtime::disk;

/// An executable and its libraries. They are held open, because the next build may replace them by name.
#[derive(Default)]
pub(crate) struct Bundle {
    pub(crate) hash: String,
    /// The files by their relative paths, with the executable first.
    pub(crate) files: Vec<(PathBuf, File)>,
}

impl Bundle {
    pub(crate) fn hash_of(files: &[(PathBuf, File)]) -> io::Result<String> {
        let mut hasher = blake3::Hasher::new();
        for (name, file) in files {
            hasher
                .update(name.as_os_str().as_encoded_bytes())
                .update(&file.metadata()?.len().to_le_bytes())
                .update_reader(rewound(file)?)?;
        }
        Ok(hasher.finalize().to_hex()[..32].to_owned())
    }

    pub(crate) fn copy_to(&self, folder: &Path) -> io::Result<()> {
        for (name, source) in &self.files {
            let path = folder.join(name);
            let mut copy = files::in_folder(&path, || File::create(&path))?;
            io::copy(&mut rewound(source)?, &mut copy)?;
            copy.set_permissions(Permissions::from_mode(0o555))?;
        }
        Ok(())
    }
}

/// A flush to disk on a thread of its own, so that the first runs need not wait. Dropping it waits
/// for its end.
pub(crate) struct Flush(Option<std::thread::JoinHandle<()>>);

impl Drop for Flush {
    fn drop(&mut self) {
        let _ = self.0.take().map(std::thread::JoinHandle::join);
    }
}

fn rewound(mut file: &File) -> io::Result<&File> {
    file.rewind()?;
    Ok(file)
}

impl Store {
    pub(crate) fn binary_folder(&self, hash: &str) -> PathBuf {
        self.internal("bin").join(hash)
    }

    pub(crate) fn source_file(&self, name: &str) -> PathBuf {
        self.internal("sources").join(name)
    }

    /// Lists every frozen binary's folder and every stored source file.
    pub(crate) fn artifacts(&self) -> Vec<PathBuf> {
        [files::paths_in(&self.internal("bin")), files::paths_in(&self.internal("sources"))]
            .concat()
    }

    /// Copies a bundle into the store, unless a complete copy is there.
    pub(crate) fn freeze(&self, bundle: &Bundle) -> Result<Flush> {
        let folder = self.binary_folder(&bundle.hash);
        let size =
            |metadata: io::Result<fs::Metadata>| metadata.ok().map(|metadata| metadata.len());
        let is_whole = || {
            bundle.files.iter().all(|(name, file)| {
                size(files::metadata(&folder.join(name))) == size(file.metadata())
            })
        };
        if is_whole() {
            return Ok(Flush(None));
        }
        let draft = files::draft_of(&folder);
        // Renaming file by file also mends an incomplete copy, and never takes a file from a live
        // run.
        let frozen = bundle.copy_to(&draft).and_then(|()| {
            bundle.files.iter().try_for_each(|(name, _)| {
                files::in_folder(&folder.join(name), || {
                    fs::rename(draft.join(name), folder.join(name))
                })
            })
        });
        let _ = fs::remove_dir_all(&draft);
        frozen.map_err(|error| Error::io("freeze the binary in", &folder, &error))?;
        // A file's name is safe only once the folders that lead to it are flushed too.
        let copies = bundle
            .files
            .iter()
            .flat_map(|(name, _)| name.ancestors().map(|path| folder.join(path)));
        let paths: BTreeSet<_> = copies.chain([self.internal("bin")]).collect();
        Ok(Flush(Some(std::thread::spawn(move || {
            for path in paths.iter().rev() {
                if let Err(cause) = File::open(path).and_then(|file| disk::flush(&file)) {
                    tracing::warn!(target: "cargo_exp::store", path = %path.display(), %cause, "cannot flush");
                }
            }
        }))))
    }

    pub(crate) fn keep_source(&self, name: &str, bytes: &[u8]) -> Result {
        let path = self.source_file(name);
        if files::metadata(&path).is_ok_and(|metadata| metadata.len() == bytes.len() as u64) {
            Ok(())
        } else {
            files::publish(&path, bytes)
        }
    }
}
