//! Finds what `gc` must leave, because a run that stays refers to it.

use std::collections::HashSet;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};

use walkdir::WalkDir;

use crate::limits;
use crate::model::provenance::Provenance;
use crate::model::record::Record;
use crate::model::state::State;
use crate::store::claim::{self, UNASKED};
use crate::store::run_dir::{RunDir, Stored};

#[derive(Default)]
pub(super) struct GcRoots {
    pub(super) artifacts: HashSet<String>,
    pub(super) batches: HashSet<String>,
    /// A path that could not be read, and so may refer to anything.
    pub(super) unreadable: Option<PathBuf>,
}

impl GcRoots {
    /// Adds what the runs in `folder` refer to, also behind symlinks. It skips the runs that are
    /// `going`.
    pub(super) fn add_runs(&mut self, folder: &Path, going: &HashSet<PathBuf>) {
        let mut entries =
            WalkDir::new(folder).follow_links(true).max_depth(limits::NESTING + 2).into_iter();
        while let Some(entry) = entries.next() {
            match entry {
                Ok(entry) if entry.file_type().is_dir() => {
                    if going.contains(entry.path()) || self.add_run(&RunDir::at(entry.into_path()))
                    {
                        entries.skip_current_dir();
                    }
                }
                Ok(_) => {}
                Err(error) => {
                    // A link that leads nowhere may lead to a disk that is not mounted.
                    let has_gone =
                        error.io_error().is_none_or(|error| error.kind() == ErrorKind::NotFound);
                    let is_doubtful =
                        |path: &&Path| !has_gone || path.is_symlink() && !path.exists();
                    if let Some(path) = error.path().filter(is_doubtful) {
                        self.unreadable = Some(path.to_owned());
                    }
                }
            }
        }
    }

    /// Adds what one run refers to, and returns false if the directory is no run.
    fn add_run(&mut self, dir: &RunDir) -> bool {
        match dir.read() {
            Stored::Nothing => return false,
            Stored::Record(record) => self.add(*record),
            Stored::Damaged if !claim::holder(dir, UNASKED).is_alive() => {}
            Stored::Damaged | Stored::Unreadable(_) => {
                self.unreadable = Some(dir.path().to_owned());
            }
        }
        true
    }

    fn add(&mut self, record: Record) {
        // If a run is not done, only its Slurm task's output may tell how it ended.
        let ticket = record.ticket.filter(|_| record.state != State::Done);
        self.batches.extend(ticket.map(|ticket| ticket.batch));
        for attempt in record.attempts {
            self.artifacts.extend(Provenance::of(&attempt).sources().chain([attempt.binary]));
        }
    }
}
