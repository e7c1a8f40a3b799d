//! One run's directory: the names of its files, and reading and writing its record.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Read, Write};
use std::path::{Path, PathBuf};

use serde::Deserialize;

use super::files;
use crate::error::{Error, IoContext, Result, shown};
use crate::model::record::Record;
use crate::model::{RunName, format};
use crate::platform;
use crate::runtime::disk;
use crate::runtime::protocol::ERROR_FILE;

pub(crate) const RECORD: &str = "exp.run.json";
pub(crate) const PARAMS: &str = "exp.params.json";
pub(crate) const LOG: &str = "exp.log";
pub(crate) const METRICS: [&str; 2] = ["metrics.jsonl", "metrics.json"];
pub(super) const CLAIM: &str = "exp.claim";
const ATTEMPT_PARAMS: &str = "exp.attempt.json";
const NEEDS: &str = "exp.needs.json";
const PROGRESS: &str = "exp.progress";

/// Returns whether a file in a run's directory is the tool's, and not the program's.
pub(crate) fn is_ours(file_name: &str) -> bool {
    file_name.starts_with("exp.")
}

/// A directory's inode and creation time.
pub(crate) type DirIdentity = (u64, Option<std::time::SystemTime>);

/// What a directory has in the place of a record.
pub(crate) enum Stored {
    Nothing,
    Record(Box<Record>),
    /// The record is empty or cut short, as a power cut leaves it.
    Damaged,
    /// The record cannot be read, or is of a newer format. The run must be left as it is.
    Unreadable(Error),
}

#[derive(Clone)]
pub(crate) struct RunDir(PathBuf);

impl RunDir {
    pub(crate) fn at(path: PathBuf) -> Self {
        Self(path)
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    pub(crate) fn log(&self) -> PathBuf {
        self.0.join(LOG)
    }

    /// Returns the stored parameters' file, or that of an attempt with one-off overrides.
    pub(crate) fn params_file(&self, is_one_off: bool) -> PathBuf {
        self.0.join(if is_one_off { ATTEMPT_PARAMS } else { PARAMS })
    }

    pub(crate) fn needs_file(&self) -> PathBuf {
        self.0.join(NEEDS)
    }

    pub(crate) fn needs(&self) -> Vec<RunName> {
        files::read_json::<BTreeMap<RunName, PathBuf>>(&self.needs_file())
            .unwrap_or_default()
            .into_keys()
            .collect()
    }

    /// Makes the directory, and returns whether it is new.
    pub(crate) fn create(&self) -> Result<bool> {
        match files::in_folder(&self.0, || fs::create_dir(&self.0)) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(false),
            other => other.map(|()| true).cannot("create", &self.0),
        }
    }

    pub(crate) fn has_record(&self) -> bool {
        files::exists(&self.0.join(RECORD))
    }

    pub(crate) fn read(&self) -> Stored {
        #[derive(Deserialize)]
        struct Version {
            format: u32,
        }
        let path = self.0.join(RECORD);
        let bytes = match read_small(&path) {
            Ok(bytes) => bytes,
            Err(error)
                if matches!(error.kind(), ErrorKind::NotFound | ErrorKind::NotADirectory) =>
            {
                return Stored::Nothing;
            }
            Err(error) => return Stored::Unreadable(Error::io("read", &path, &error)),
        };
        // Checking the whole text once is faster than letting serde check each string.
        let Ok(text) = std::str::from_utf8(&bytes) else { return Stored::Damaged };
        match serde_json::from_str::<Box<Record>>(text) {
            Ok(record) if (format::FIRST..=format::LATEST).contains(&record.format) => {
                Stored::Record(record)
            }
            parsed => match serde_json::from_str(text) {
                Ok(Version { format }) if format > format::LATEST => Stored::Unreadable(
                    Error::failure(format!(
                        "{} has format {format}, which is newer than this cargo exp can read",
                        shown(&path)
                    ))
                    .help("upgrade cargo exp; the run is untouched"),
                ),
                // The JSON is complete, so this is no damage, and the run may well be done.
                Ok(Version { .. }) if let Err(cause) = parsed => Stored::Unreadable(
                    Error::failure(format!(
                        "{} holds something newer than this cargo exp can read: {cause}",
                        shown(&path)
                    ))
                    .help("upgrade cargo exp, or mend the file; the run is untouched"),
                ),
                _ => Stored::Damaged,
            },
        }
    }

    pub(crate) fn record(&self) -> Option<Record> {
        if let Stored::Record(record) = self.read() { Some(*record) } else { None }
    }

    /// Replaces the record, and with `is_durable` flushes it to disk first. Only the holder of the
    /// claim may call this, so the draft needs no unique name.
    pub(crate) fn write(&self, record: &Record, is_durable: bool) -> Result {
        let (draft, path) = (self.0.join("exp.run.new"), self.0.join(RECORD));
        let written = File::create(&draft).and_then(|mut file| {
            file.write_all(&files::to_json(record))?;
            if is_durable { disk::flush(&file) } else { Ok(()) }
        });
        let published = written.and_then(|()| platform::replace_file(&draft, &path));
        if published.is_err() {
            let _ = fs::remove_file(&draft);
        }
        published.cannot("write", &path)
    }

    /// Saves a copy of a damaged record before it is replaced.
    pub(crate) fn keep_damaged_record(&self) -> Result {
        let path = self.0.join(RECORD);
        fs::copy(&path, path.with_added_extension("damaged")).map(drop).cannot("copy", &path)
    }

    /// Returns whether the directory has no record but holds files that are not the tool's.
    pub(crate) fn is_foreign(&self) -> bool {
        let has_files = match files::entries(&self.0) {
            Ok(entries) => entries.iter().any(|entry| {
                !is_ours(&entry.file_name().to_string_lossy()) && !is_empty_tree(&entry.path())
            }),
            Err(_) => files::symlink_metadata(&self.0).is_ok(),
        };
        // A launcher writes the record before its program writes files, so we look in reverse
        // order.
        has_files && !self.has_record()
    }

    pub(crate) fn foreign_error(&self) -> Error {
        Error::failure(format!(
            "{} holds files but no record, so it is somebody's data",
            shown(&self.0)
        ))
        .help("move it away, or pass `--force` to set it aside; `cargo exp restore` brings it back")
    }

    /// Returns what tells this directory from a later one at the same path.
    pub(crate) fn identity(&self) -> Option<DirIdentity> {
        files::metadata(&self.0).ok().map(|metadata| {
            (std::os::unix::fs::MetadataExt::ino(&metadata), metadata.created().ok())
        })
    }

    pub(super) fn discard_unused(&self) {
        for name in [RECORD, PARAMS, NEEDS, CLAIM] {
            let _ = fs::remove_file(self.0.join(name));
        }
        let _ = fs::remove_dir(&self.0);
    }

    /// Reads and removes the message that a typed program left to explain its failure.
    pub(crate) fn take_error(&self) -> Option<String> {
        let path = self.0.join(ERROR_FILE);
        let bytes = read_up_to(&path, 4096).ok()?;
        let _ = fs::remove_file(path);
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }

    /// Returns the steps done and the steps in all, as the program last reported them.
    pub(crate) fn progress(&self) -> Option<(u64, u64)> {
        files::read_json(&self.0.join(PROGRESS))
    }

    pub(crate) fn set_progress(&self, progress: Option<(u64, u64)>) {
        let path = self.0.join(PROGRESS);
        let _ = progress.map_or_else(
            || fs::remove_file(&path),
            |(done, total)| fs::write(&path, format!("[{done},{total}]")),
        );
    }

    /// Lists the run's regular files by their relative paths, sorted.
    pub(crate) fn files(&self) -> Vec<PathBuf> {
        files::tree(&self.0)
            .into_iter()
            .filter(|(path, kind)| kind.is_file() && !path.ends_with(platform::FINDER_FILE))
            .filter_map(|(path, _)| Some(path.strip_prefix(&self.0).ok()?.to_owned()))
            .collect()
    }

    /// Puts every file on disk, so that no power cut leaves a done record beside lost output.
    pub(crate) fn sync(&self) -> Result {
        for path in self.files().into_iter().map(|file| self.0.join(file)) {
            let file = files::retry_stale(|| File::open(&path));
            file.map_or(Ok(()), |file| disk::flush(&file)).cannot("flush", &path)?;
        }
        Ok(())
    }
}

fn is_empty_tree(path: &Path) -> bool {
    walkdir::WalkDir::new(path)
        .follow_root_links(false)
        .into_iter()
        .all(|entry| entry.is_ok_and(|entry| entry.file_type().is_dir()))
}

/// Reads a file that is likely to be small, without the `stat` by which `fs::read` sizes its buffer.
pub(crate) fn read_small(path: &Path) -> io::Result<Vec<u8>> {
    read_up_to(path, crate::limits::FILE_BYTES)
}

fn read_up_to(path: &Path, limit: u64) -> io::Result<Vec<u8>> {
    files::retry_stale(|| {
        let mut bytes = Vec::with_capacity(4096);
        File::open(path)?.take(limit).read_to_end(&mut bytes)?;
        Ok(bytes)
    })
}
