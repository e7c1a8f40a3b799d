//! Putting together a binary's provenance, and the patches and lock file that it refers to.

use std::sync::Arc;

use super::Built;
use super::snapshot::SourceSnapshot;
use crate::error::Result;
use crate::model::provenance::{External, Provenance};
use crate::model::target::Target;
use crate::store::Store;
use crate::text::digest;

/// A binary's provenance, with the files that must be stored for it.
pub(crate) struct Sources {
    pub(crate) provenance: Provenance,
    /// The files that are not as committed.
    pub(crate) changed: Vec<String>,
    contents: Vec<(String, Arc<[u8]>)>,
}

impl Sources {
    /// `snapshot` is the state of the workspace's own repository.
    pub(crate) fn of(
        target: &Target,
        built: &Built,
        snapshot: Option<&SourceSnapshot>,
    ) -> Result<Self> {
        let snapshot = built
            .revision
            .as_deref()
            .or(snapshot)
            .map(|snapshot| snapshot.with(&built.sources))
            .transpose()?;
        let git = snapshot.as_ref().map(SourceSnapshot::git);
        let (changed, mut contents) =
            snapshot.map(|snapshot| (snapshot.changed, snapshot.patches)).unwrap_or_default();
        let lockfile =
            built.lockfile.as_ref().and_then(|path| std::fs::read(path).ok()).map(|bytes| {
                let name = format!("{}.lock", digest(&bytes, 32));
                contents.push((name.clone(), bytes.into()));
                name
            });
        let provenance = Provenance {
            git,
            lockfile,
            profile: target.profile.clone(),
            features: target.features.clone(),
            external: target.is_command().then(|| External {
                path: built.executable.to_string_lossy().into_owned(),
                frozen: false,
            }),
            ..Provenance::default()
        };
        Ok(Self { provenance: built.add_to_provenance(provenance), changed, contents })
    }

    pub(crate) fn store(&self, store: &Store) -> Result {
        self.contents.iter().try_for_each(|(name, bytes)| store.keep_source(name, bytes))
    }
}
