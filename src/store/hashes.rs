//! A cache of the hashes of input files, so that an unchanged file is not read again. Losing the
//! cache costs only time.

use std::collections::HashMap;
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, SystemTime};

use super::{Store, files};
use crate::error::{IoContext, Result};
use crate::sync::lock;

/// The cache in memory. It saves its new hashes when it is dropped.
pub(crate) struct Hashes {
    file: PathBuf,
    /// The stamp and the hash of each file, by its path.
    known: OnceLock<Mutex<HashMap<String, (String, String)>>>,
    /// The paths that were hashed since the cache was read.
    learned: Mutex<Vec<String>>,
}

impl Store {
    pub(crate) fn hashes(&self) -> Hashes {
        Hashes { file: self.internal("hashes"), known: OnceLock::new(), learned: Mutex::default() }
    }
}

/// Returns a text that changes whenever the file does. It uses `ctime`, which unlike `mtime` no
/// program can set back.
fn stamp(file: &fs::Metadata) -> String {
    format!("{}-{}-{}.{}", file.ino(), file.len(), file.ctime(), file.ctime_nsec())
}

/// Returns whether any later write would change the file's stamp. A file system's clock ticks every
/// few milliseconds, or every two seconds if it keeps no fractions.
fn is_settled(file: &fs::Metadata) -> bool {
    let tick = Duration::from_millis(if file.ctime_nsec() == 0 { 2000 } else { 20 });
    let changed = Duration::new(
        file.ctime().try_into().unwrap_or(0),
        file.ctime_nsec().try_into().unwrap_or(0),
    );
    (SystemTime::UNIX_EPOCH + changed)
        .elapsed()
        .map_or_else(|ahead| ahead.duration() > tick, |age| age > tick)
}

impl Hashes {
    fn read(&self) -> HashMap<String, (String, String)> {
        let entry = |line: &str| {
            let (stamp, (hash, path)) = line
                .split_once(' ')
                .and_then(|(stamp, rest)| Some((stamp, rest.split_once(' ')?)))?;
            Some((path.to_owned(), (stamp.to_owned(), hash.to_owned())))
        };
        files::read_text(&self.file).unwrap_or_default().lines().filter_map(entry).collect()
    }

    /// Returns the hash of the regular file at `path`, whose `metadata` has just been read.
    pub(crate) fn of(&self, path: &Path, metadata: &fs::Metadata) -> Result<String> {
        let known = self.known.get_or_init(|| Mutex::new(self.read()));
        let (key, stamp) = (path.to_string_lossy(), stamp(metadata));
        if let Some((_, hash)) = lock(known).get(&*key).filter(|(known, _)| *known == stamp) {
            return Ok(hash.clone());
        }
        tracing::debug!(target: "cargo_exp::inputs", file = %key, "hashing");
        let may_keep = is_settled(metadata) && !key.contains(['\n', '\r']);
        let read = || Ok(blake3::Hasher::new().update_reader(File::open(path)?)?.finalize());
        let hash = files::retry_stale(read).cannot("read the input", path)?;
        let hash = hash.to_hex()[..32].to_owned();
        if may_keep {
            lock(known).insert(key.to_string(), (stamp, hash.clone()));
            lock(&self.learned).push(key.into_owned());
        }
        Ok(hash)
    }
}

impl Drop for Hashes {
    fn drop(&mut self) {
        let learned = std::mem::take(&mut *lock(&self.learned));
        // A command that only reads must not create the output folder.
        let Some(known) = self
            .known
            .get()
            .filter(|_| !learned.is_empty() && self.file.parent().is_some_and(Path::exists))
        else {
            return;
        };
        // Other processes may have saved their hashes meanwhile.
        let (mut all, mut known) = (self.read(), lock(known));
        all.extend(learned.iter().filter_map(|path| known.remove_entry(path)));
        let lines =
            all.iter().flat_map(|(path, (stamp, hash))| [stamp, " ", hash, " ", path, "\n"]);
        let _ = files::publish(&self.file, lines.collect::<String>().as_bytes());
    }
}
