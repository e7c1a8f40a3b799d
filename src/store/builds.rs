//! The hash of each program's latest build, which must outlive `cargo clean` for runs to stay stale.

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

    /// A folder that is read-only, or not there yet, goes without.
    pub(crate) fn note_build(&self, target: &Target, hash: &str) {
        if self.exists() && self.latest_build(target).as_deref() != Some(hash) {
            let _ = files::publish(&self.build_note(target), hash.as_bytes());
        }
    }
}
