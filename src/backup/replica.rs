//! Chooses which of a run's files are copied, and copies them to a folder or a bucket.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use globset::{Glob, GlobSet};

use super::bucket::Bucket;
use super::fault::{Fault, FaultKind, Result};
use crate::manifest::top::Backup;
use crate::model::RunName;
use crate::model::reporting::MetricSources;
use crate::store::Store;
use crate::store::aside::Aside;
use crate::store::metrics::rows;
use crate::store::run_dir::{LOG, METRICS, PARAMS, RECORD};

enum BackupDestination {
    Folder(PathBuf),
    Bucket(Box<Bucket>),
}

pub(crate) struct Replica {
    destination: BackupDestination,
    include: GlobSet,
    store: Store,
    /// The runs of which an earlier version was set aside, as far as `seen_asides` tells.
    replaced: HashSet<RunName>,
    seen_asides: HashSet<PathBuf>,
}

impl Replica {
    pub(crate) fn open(settings: &Backup, workspace: &Path, store: &Store) -> Result<Self> {
        let include =
            GlobSet::new(settings.include.iter().filter_map(|pattern| Glob::new(pattern).ok()))
                .map_err(|error| FaultKind::Setup.because(error.to_string()))?;
        let destination = match settings.url.strip_prefix("gs://") {
            Some(location) => BackupDestination::Bucket(Box::new(Bucket::open(
                location,
                settings.project.clone(),
            )?)),
            None if workspace.join(&settings.url).starts_with(store.root()) => {
                return Err(FaultKind::Setup.because("the backup folder lies in the output folder"));
            }
            None => BackupDestination::Folder(workspace.join(&settings.url)),
        };
        Ok(Self {
            destination,
            include,
            store: store.clone(),
            replaced: HashSet::new(),
            seen_asides: HashSet::new(),
        })
    }

    /// Returns the files to copy, with the record last, and the names of all that may hold metrics.
    /// `declared` is what the manifest says today, which may name files that the record does not.
    fn files(
        &self,
        name: &RunName,
        declared: Option<&MetricSources>,
    ) -> (Vec<String>, Vec<String>) {
        let dir = self.store.run(name);
        let recorded = dir.record().map(|record| record.recipe.metrics.clone()).unwrap_or_default();
        let sources = declared.map(|declared| declared.over(&recorded)).unwrap_or(recorded);
        let named = sources.file().into_iter().chain(sources.rows_file());
        let metrics: Vec<_> =
            METRICS.into_iter().chain(named).chain([LOG]).map(str::to_owned).collect();
        let needs_log = sources.reads_output() || !sources.series.is_empty();
        let all = dir.files().into_iter().map(|path| path.to_string_lossy().into_owned());
        let mut files: Vec<_> = all
            .filter(|file| {
                file == PARAMS
                    || file == RECORD
                    || metrics.contains(file) && (file != LOG || needs_log)
                    || rows::are_read_from(&sources, file)
                    || self.include.is_match(file) && !file.starts_with("exp.claim")
            })
            .collect();
        files.sort_by_key(|file| file == RECORD);
        (files, metrics)
    }

    /// Returns the run's files that are missing or differ in the replica, and how many are current.
    pub(crate) fn compare(
        &mut self,
        name: &RunName,
        declared: Option<&MetricSources>,
    ) -> Result<(Vec<String>, usize)> {
        let (mut lacking, mut current) = (Vec::new(), 0);
        for file in self.files(name, declared).0 {
            if self.has(name, &file)? {
                current += 1;
            } else {
                lacking.push(file);
            }
        }
        Ok((lacking, current))
    }

    /// Copies the files of a run, or only those that are `lacking`. Returns the faults of single files.
    ///
    /// A record in the replica promises that the files beside it are complete. So the old record is
    /// removed first, with the metric files that only its run had, and the new one is copied last.
    pub(crate) fn update(
        &mut self,
        name: &RunName,
        lacking: Option<&[String]>,
    ) -> Result<Vec<Fault>> {
        let dir = self.store.run(name);
        let version =
            || dir.record().map(|record| (record.id, record.params, record.attempts.len()));
        let (before, (files, metrics)) = (version(), self.files(name, None));
        let copied = lacking.unwrap_or(&files);
        let has_record = copied.iter().any(|file| file == RECORD);
        if has_record && self.remove(name, RECORD)? {
            for file in metrics.iter().filter(|file| !dir.path().join(file).exists()) {
                self.remove(name, file)?;
            }
        }
        let mut faults = Vec::new();
        for file in copied.iter().filter(|file| *file != RECORD) {
            match self.put(name, file) {
                Err(fault) if fault.stops_all() => return Err(fault),
                other => faults.extend(other.err()),
            }
        }
        if version() != before {
            faults.push(
                FaultKind::File.because(format!("{name} was started again while it was copied")),
            );
        }
        // A file that can never be stored must not hold back the record for ever.
        if has_record && faults.iter().all(|fault| fault.kind == FaultKind::Unfit) {
            match self.put(name, RECORD) {
                Err(fault) if fault.stops_all() => return Err(fault),
                other => faults.extend(other.err()),
            }
        }
        Ok(faults)
    }

    /// Copies the parameters of a run that has just started, unless they would stand beside an earlier result.
    pub(crate) fn begin(&mut self, name: &RunName) -> Result {
        match &mut self.destination {
            BackupDestination::Folder(folder)
                if folder.join(name.as_str()).join(RECORD).exists() =>
            {
                Ok(())
            }
            BackupDestination::Folder(_) => self.put(name, PARAMS),
            BackupDestination::Bucket(bucket) => {
                // Not every server with this API honours "create only", so runs that were replaced
                // here are skipped.
                let new = self
                    .store
                    .aside_folders()
                    .into_iter()
                    .filter(|folder| self.seen_asides.insert(folder.clone()));
                self.replaced.extend(new.filter_map(Aside::read).map(|aside| aside.note.name));
                if self.replaced.contains(name) {
                    return Ok(());
                }
                bucket
                    .put(
                        &format!("{name}/{PARAMS}"),
                        &self.store.run(name).params_file(false),
                        false,
                    )
                    .map_err(|fault| fault.of(&format!("{name}/{PARAMS}")))
            }
        }
    }

    /// Removes a file from the replica, and returns whether it existed.
    fn remove(&mut self, name: &RunName, file: &str) -> Result<bool> {
        match &mut self.destination {
            BackupDestination::Bucket(bucket) => bucket.remove(&format!("{name}/{file}")),
            BackupDestination::Folder(folder) => {
                let path = folder.join(name.as_str()).join(file);
                // If the replica links to the run itself, removing would take the only copy.
                let source = self.store.run(name).path().join(file);
                if !path.is_file() || path.canonicalize().ok() == source.canonicalize().ok() {
                    return Ok(false);
                }
                fs::remove_file(&path).map(|()| true).map_err(|cause| {
                    FaultKind::File.because(format!("cannot replace {}: {cause}", path.display()))
                })
            }
        }
    }

    fn has(&mut self, name: &RunName, file: &str) -> Result<bool> {
        let source = self.store.run(name).path().join(file);
        match &mut self.destination {
            BackupDestination::Bucket(bucket) => bucket.has(&format!("{name}/{file}"), &source),
            BackupDestination::Folder(folder) => {
                let stamp = |path: &Path| {
                    path.metadata().ok().map(|metadata| (metadata.len(), metadata.modified().ok()))
                };
                let copy = stamp(&folder.join(name.as_str()).join(file));
                Ok(copy.is_some() && copy == stamp(&source))
            }
        }
    }

    fn put(&mut self, name: &RunName, file: &str) -> Result {
        let (source, object) = (self.store.run(name).path().join(file), format!("{name}/{file}"));
        let copied = match &mut self.destination {
            _ if file.contains(char::REPLACEMENT_CHARACTER) && !source.exists() => {
                Err(FaultKind::Unfit
                    .because("its name is not UTF-8; rename it, or leave it out of `include`"))
            }
            BackupDestination::Bucket(bucket) => bucket.put(&object, &source, true),
            BackupDestination::Folder(folder) => {
                copy(&source, &folder.join(&object)).map_err(|cause| match cause.kind() {
                    ErrorKind::InvalidFilename => FaultKind::Unfit.because(cause.to_string()),
                    _ if folder.is_dir() => FaultKind::File.because(cause.to_string()),
                    _ => FaultKind::Setup
                        .because(format!("cannot copy to {}: {cause}", folder.display())),
                })
            }
        };
        copied.map_err(|fault| fault.of(&object))
    }
}

/// Copies a file atomically. The copy gets the source's time, by which `has` sees that it is
/// current.
fn copy(source: &Path, target: &Path) -> io::Result<()> {
    let folder = target.parent().unwrap_or(target);
    fs::create_dir_all(folder)?;
    let mut source = File::open(source)?;
    let metadata = source.metadata()?;
    let mut draft =
        tempfile::Builder::new().permissions(metadata.permissions()).tempfile_in(folder)?;
    io::copy(&mut source, draft.as_file_mut())?;
    draft.as_file().set_modified(metadata.modified()?)?;
    draft.persist(target).map(drop).map_err(|error| error.error)
}
