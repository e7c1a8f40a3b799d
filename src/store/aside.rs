//! Runs that were deleted or superseded are set aside in `.exp/aside`, from where they can come
//! back until they are purged.

use std::fs;
use std::path::{Path, PathBuf};

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use super::claim::Claim;
use super::run_dir::RunDir;
use super::{Store, files};
use crate::error::{Error, IoContext, Result};
use crate::model::RunName;

const NOTE: &str = "note.json";
const RUN: &str = "run";
/// A run's directory gets this name when its removal begins.
const REMOVING: &str = "removing";

/// Why a run was set aside.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Why {
    Deleted,
    Superseded,
}

impl Why {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Deleted => "deleted",
            Self::Superseded => "superseded",
        }
    }
}

/// What `restore` needs to know of a run that was set aside.
#[derive(Serialize, Deserialize)]
pub(crate) struct AsideNote {
    pub(crate) name: RunName,
    pub(crate) why: Why,
    pub(crate) time: Timestamp,
    pub(crate) marks: Vec<String>,
}

/// A run that was set aside. Its folder holds the note and the run's directory.
pub(crate) struct Aside {
    pub(crate) folder: PathBuf,
    pub(crate) note: AsideNote,
}

impl Aside {
    pub(crate) fn run(&self) -> RunDir {
        RunDir::at(self.folder.join(RUN))
    }

    /// Reads a folder of `.exp/aside`. It returns `None` if the note or the run is missing.
    pub(crate) fn read(folder: PathBuf) -> Option<Self> {
        let aside = Self { note: files::read_json(&folder.join(NOTE))?, folder };
        files::symlink_metadata(aside.run().path()).is_ok().then_some(aside)
    }
}

/// Returns whether the removal of the set-aside run in `folder` was begun and not finished.
pub(crate) fn is_half_purged(folder: &Path) -> bool {
    files::symlink_metadata(&folder.join(REMOVING)).is_ok()
}

/// Removes a set-aside run for good. It is renamed first, so that `restore` gets all of it or none.
pub(crate) fn purge(folder: &Path) -> Result {
    let _ = fs::rename(folder.join(RUN), folder.join(REMOVING));
    files::remove(&folder.join(REMOVING))?;
    files::remove(folder)
}

impl Store {
    /// Moves a run aside and takes its marks along. `claim` is `None` only where a plain file
    /// stands in the run's place, since a file cannot be claimed.
    pub(crate) fn set_aside(
        &self,
        name: &RunName,
        why: Why,
        claim: Option<Claim<'_>>,
    ) -> Result<Aside> {
        let dir = self.run(name);
        self.require_no_symlink(name)?;
        let time = Timestamp::now();
        let folder = self.internal("aside").join(format!(
            "{}-{}",
            time.strftime("%Y%m%d-%H%M%S"),
            crate::text::new_id()
        ));
        let aside = Aside {
            note: AsideNote { name: name.clone(), why, time, marks: self.marks_of(name) },
            folder,
        };
        files::publish(&aside.folder.join(NOTE), &files::to_json(&aside.note))?;
        if let Err(error) = fs::rename(dir.path(), aside.run().path()) {
            let _ = fs::remove_dir_all(&aside.folder);
            return Err(Error::io("set aside", dir.path(), &error));
        }
        if let Some(claim) = claim {
            claim.moved_to(aside.run().path());
        }
        for mark in &aside.note.marks {
            self.unmark(mark, name)?;
        }
        if why == Why::Deleted {
            files::prune_above(dir.path(), &self.root);
        }
        Ok(aside)
    }

    pub(crate) fn aside_folders(&self) -> Vec<PathBuf> {
        files::paths_in(&self.internal("aside"))
    }

    /// Lists the runs that are set aside, oldest first.
    pub(crate) fn asides(&self) -> Vec<Aside> {
        let mut asides: Vec<_> = self.aside_folders().into_iter().filter_map(Aside::read).collect();
        asides.sort_by_key(|aside| aside.note.time);
        asides
    }

    /// Moves a run back and restores its marks. Nothing may stand in its place.
    pub(crate) fn bring_back(&self, aside: &Aside) -> Result {
        let dir = self.run(&aside.note.name);
        files::in_folder(dir.path(), || fs::rename(aside.run().path(), dir.path()))
            .cannot("restore", dir.path())?;
        for mark in &aside.note.marks {
            self.mark(mark, &aside.note.name)?;
        }
        files::remove(&aside.folder)
    }
}
