//! Counting the memory that a run keeps in memfds and in files of `/dev/shm`.
//!
//! Pages that a program puts there with `write` belong to no process's resident memory, although
//! they fill the machine's. A file is the run's if one of its processes is seen to have it open for
//! writing. A data set that the run only reads is therefore not counted.

use std::collections::HashMap;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::time::{Duration, SystemTime};

use super::os;
use super::process_info::ProcessInfo;

/// Files are dated by a coarse clock, which can be behind by this much.
const CLOCK_LAG: Duration = Duration::from_millis(20);

/// The device and the inode.
type FileId = (u64, u64);

/// The files in memory that one run has been seen to write.
pub(super) struct MemoryFiles {
    run_start: SystemTime,
    files: HashMap<FileId, MemoryFile>,
}

struct MemoryFile {
    /// The path of a descriptor, which works while the file is open, and the file's own path.
    paths: [PathBuf; 2],
    /// The bytes that are not the run's. For a file older than the run, that is its least size yet.
    baseline: u64,
}

impl MemoryFiles {
    pub(super) fn new(run_start: SystemTime) -> Self {
        Self { run_start: run_start - CLOCK_LAG, files: HashMap::new() }
    }

    /// Adds the files that `processes` have open now.
    pub(super) fn find(&mut self, processes: &[ProcessInfo]) {
        for paths in processes.iter().flat_map(|process| os::open_memory_files(process.pid)) {
            let Ok(file) = paths[0].metadata() else { continue };
            // Before Linux 5.18 these files have no date of birth.
            let born = file.created().or_else(|_| file.modified());
            let baseline =
                if born.is_ok_and(|born| born >= self.run_start) { 0 } else { size(&file) };
            self.files
                .entry(id(&file))
                .and_modify(|known| known.paths.clone_from(&paths))
                .or_insert(MemoryFile { paths, baseline });
        }
    }

    /// Returns the bytes in these files that are not in the resident memory of `processes` already.
    ///
    /// All shared memory that they have mapped is taken to be of these files. The result may thus be
    /// too low, but it counts no page twice.
    pub(super) fn unmapped_bytes(&mut self, processes: &[ProcessInfo]) -> u64 {
        let mut written = 0;
        self.files.retain(|known_id, known| {
            let mut found = known.paths.iter().filter_map(|path| path.metadata().ok());
            let Some(file) = found.find(|file| id(file) == *known_id) else { return false };
            known.baseline = known.baseline.min(size(&file));
            written += size(&file) - known.baseline;
            true
        });
        if written == 0 {
            return 0;
        }
        let mapped = processes.iter().filter_map(|process| os::mapped_shared_memory(process.pid));
        written.saturating_sub(mapped.sum())
    }
}

fn id(file: &Metadata) -> FileId {
    (file.dev(), file.ino())
}

/// Returns the bytes that the file takes up, which leaves out its holes.
fn size(file: &Metadata) -> u64 {
    file.blocks() * 512
}
