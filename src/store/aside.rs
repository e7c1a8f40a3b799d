//! Runs that were deleted or superseded. They can come back until they are purged.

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
/// The name of a run whose removal has begun.
const REMOVING: &str = "removing";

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

#[derive(Serialize, Deserialize)]
pub(crate) struct Note {
    pub(crate) name: RunName,
    pub(crate) why: Why,
    pub(crate) time: Timestamp,
    pub(crate) marks: Vec<String>,
}

pub(crate) struct Aside {
    pub(crate) folder: PathBuf,
    pub(crate) note: Note,
}

impl Aside {
    pub(crate) fn run(&self) -> RunDir {
        RunDir::at(self.folder.join(RUN))
    }

    /// `None` if it has no note, or no run any more.
    pub(crate) fn read(folder: PathBuf) -> Option<Self> {
        let aside = Self { note: files::read_json(&folder.join(NOTE))?, folder };
        files::symlink_metadata(aside.run().path()).is_ok().then_some(aside)
    }
}

/// Whether the removal of the set-aside run in `folder` was begun and not finished.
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
    /// `claim` is `None` only for what cannot hold one: a file where a run belongs.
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
            note: Note { name: name.clone(), why, time, marks: self.marks_of(name) },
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

    /// Oldest first.
    pub(crate) fn asides(&self) -> Vec<Aside> {
        let mut asides: Vec<_> = self.aside_folders().into_iter().filter_map(Aside::read).collect();
        asides.sort_by_key(|aside| aside.note.time);
        asides
    }

    /// Its place must be free.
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
