//! Finding and hashing a `command`, a program that Cargo does not build and that is not copied.

use std::fs::{File, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use super::git::normal;
use super::{BinaryInfo, Builder, Built, environment};
use crate::error::{Error, IoContext, Result, shown};
use crate::model::target::Target;
use crate::platform;
use crate::store::files;
use crate::store::frozen::Bundle;

impl Builder<'_> {
    /// Finds the command. A bare name is looked for on the PATH, and a relative path in the workspace.
    pub(super) fn locate(&self, target: &Target) -> Result<PathBuf> {
        let root = &self.packages.root;
        let word = self.in_workspace(target.command.first().map_or("", String::as_str));
        if !word.contains('/') {
            return platform::find_on_path(&word).ok_or_else(|| {
                let help = if root.join(&word).is_file() {
                    format!("for the workspace's own file, write `./{word}`")
                } else {
                    "install it, or give its path".to_owned()
                };
                Error::usage(format!("the command `{word}` is not on the PATH")).help(help)
            });
        }
        let path = root.join(word);
        let path = if path.iter().any(|part| part == "..") { path } else { normal(&path) };
        match path.metadata() {
            Ok(file) if file.is_file() && file.mode() & 0o111 != 0 => Ok(path),
            Ok(_) => Err(Error::usage(format!("the command {} is not an executable file", shown(&path)))
                .help("make it one with `chmod +x`, or put its interpreter first, as in `[\"python3\", \"solve.py\"]`")),
            Err(cause) => Err(Error::usage(format!("cannot find the command {}: {cause}", shown(&path)))
                .help("a relative path starts at the workspace root")),
        }
    }

    /// Returns the command's path and hash. The file is hashed again only if it has changed.
    pub(super) fn examine(&self, target: &Target) -> Result<(PathBuf, BinaryInfo)> {
        let path = self.locate(target)?;
        let (stamp, cache) =
            (stamp(&path.metadata().cannot("read", &path)?), self.info_file(target));
        if let Some(info) = files::read_json(&cache).filter(|info: &BinaryInfo| info.stamp == stamp)
        {
            return Ok((path, info));
        }
        let info =
            BinaryInfo { stamp, hash: hash(&path).cannot("read", &path)?, ..BinaryInfo::default() };
        // This is only a cache, so a failure to write it does no harm.
        let _ = self.own_folder("").and_then(|_| files::publish(&cache, &files::to_json(&info)));
        Ok((path, info))
    }

    pub(super) fn external(&self, target: &Target) -> Result<Built> {
        let (executable, info) = self.examine(target)?;
        Ok(Built {
            bundle: Bundle { hash: info.hash.clone(), files: Vec::new() },
            env: environment::variables(None, &self.config()?),
            info,
            executable,
            ..Built::default()
        })
    }
}

/// Returns a text that changes whenever the file does, even if its date is put back.
pub(super) fn stamp(file: &Metadata) -> String {
    format!("{} {} {}.{}", file.ino(), file.len(), file.ctime(), file.ctime_nsec())
}

/// Returns the first 32 digits of the file's hash, as `b3sum` prints it.
pub(super) fn hash(path: &Path) -> std::io::Result<String> {
    Ok(blake3::Hasher::new().update_reader(File::open(path)?)?.finalize().to_hex()[..32].to_owned())
}
