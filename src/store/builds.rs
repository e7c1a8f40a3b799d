//! The hash of each program's latest build. It is kept with the results, so that stale runs are
//! still known to be stale after `cargo clean`.

use std::path::PathBuf;

use super::{Store, files};
use crate::model::target::Target;
use crate::text::digest;

impl Store {
    fn build_note(&self, target: &Target) -> PathBuf {
        self.internal("builds").join(digest(files::to_json(target), 16))
    }

    pub(crate) fn latest_build(&self, target: &Target) -> Option<String> {
        files::read_text(&self.build_note(target)).ok().filter(|hash| !hash.is_empty())
    }

    /// Stores the hash of a build, unless the output folder is read-only or not there yet.
    pub(crate) fn note_build(&self, target: &Target, hash: &str) {
        if self.exists() && self.latest_build(target).as_deref() != Some(hash) {
            let _ = files::publish(&self.build_note(target), hash.as_bytes());
        }
    }
}
