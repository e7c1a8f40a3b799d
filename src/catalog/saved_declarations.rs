//! Declarations saved in the output folder, so that its tables come out the same without the workspace.
//!
//! Runs alone do not tell which parameters are derived or make a case, which runs were dropped or
//! are yet to start, or what a search looks for. The saved files are a stored format: a reader
//! ignores fields that it does not know, and gives missing ones their defaults.

use std::collections::{BTreeSet, HashMap};
use std::path::PathBuf;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::manifest::{Group, Manifest};
use crate::model::RunName;
use crate::plan::Expansion;
use crate::plan::variants::Variants;
use crate::store::Store;
use crate::store::declared::Declared;

/// The saved list of groups and experiments.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct SavedIndex {
    workspace: PathBuf,
    groups: Vec<SavedGroup>,
}

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
struct SavedGroup {
    name: String,
    description: Option<String>,
    experiments: Vec<String>,
}

/// The saved declaration of one experiment.
#[derive(Serialize, Deserialize)]
struct SavedExperiment<E> {
    /// The `--preset` and `--config` flags of the launch that saved it.
    #[serde(default)]
    overlays: Vec<String>,
    expansion: E,
}

/// Saves the declaration of one experiment of `manifest`.
pub(super) fn save_experiment(store: &Store, manifest: &Manifest, expansion: &Expansion) -> Result {
    let saved = SavedExperiment { overlays: manifest.overlays.clone(), expansion };
    store.note_declared(Declared::Experiment(&expansion.resolver.experiment.path()), &json(&saved)?)
}

/// Saves the list of groups and experiments.
pub(super) fn save_index(store: &Store, manifest: &Manifest) -> Result {
    let group = |group: &Group| SavedGroup {
        name: group.name.clone(),
        description: group.description.clone(),
        experiments: group.experiments.iter().map(|experiment| experiment.path()).collect(),
    };
    let groups = manifest.groups.iter().map(group).collect();
    let index = SavedIndex { workspace: manifest.root().to_owned(), groups };
    store.note_declared(Declared::Workspace, &json(&index)?)
}

/// Reads the saved declaration of one experiment, if there is one that can be read.
pub(super) fn saved_expansion(store: &Store, experiment: &str) -> Option<Expansion> {
    let bytes = store.declared(Declared::Experiment(experiment))?;
    Some(serde_json::from_slice::<SavedExperiment<_>>(&bytes).ok()?.expansion)
}

fn json(value: &impl Serialize) -> Result<Vec<u8>> {
    serde_json::to_vec(value).map_err(|error| Error::failure(error.to_string()))
}

pub(super) fn has_folder(store: &Store, experiment: &str) -> bool {
    store.run(&RunName::new(experiment)).path().exists()
}

/// The declarations that an output folder has saved.
#[derive(Default)]
pub(crate) struct SavedDeclarations {
    /// Each experiment's file. It stays unparsed, since each plan needs an `Expansion` of its own.
    files: HashMap<String, Vec<u8>>,
    /// The `--preset` and `--config` flags of the launches that saved them.
    pub(crate) overlays: BTreeSet<String>,
    /// The experiments that have runs, but no saved declaration that can be read.
    pub(crate) lacking: Vec<String>,
}

impl SavedDeclarations {
    /// Reads the saved declarations and makes a manifest of them. Returns `None` if there are none.
    pub(crate) fn read(store: &Store) -> Option<(Self, Manifest)> {
        let index: SavedIndex =
            serde_json::from_slice(&store.declared(Declared::Workspace)?).ok()?;
        let mut saved = Self::default();
        let mut manifest = Manifest::empty(index.workspace, store.root().to_owned());
        for SavedGroup { name, description, experiments: paths } in index.groups {
            let mut experiments = Vec::new();
            for path in paths {
                let bytes = store.declared(Declared::Experiment(&path)).unwrap_or_default();
                if let Ok(file) = serde_json::from_slice::<SavedExperiment<Expansion>>(&bytes) {
                    experiments.push(Arc::clone(&file.expansion.resolver.experiment));
                    saved.overlays.extend(file.overlays);
                    saved.files.insert(path, bytes);
                } else if has_folder(store, &path) {
                    saved.lacking.push(path);
                }
            }
            if !experiments.is_empty() {
                manifest.groups.push(Group { name, description, experiments });
            }
        }
        (!saved.files.is_empty()).then_some((saved, manifest))
    }

    pub(super) fn expansion(&self, experiment: &str) -> Result<Expansion> {
        let bytes = self.files.get(experiment).map_or(&[][..], Vec::as_slice);
        let SavedExperiment::<Expansion> { mut expansion, .. } = serde_json::from_slice(bytes)
            .map_err(|error| {
                Error::failure(format!("cannot read what `{experiment}` declared: {error}"))
            })?;
        expansion.variants.iter_mut().for_each(Variants::leave_workspace);
        Ok(expansion)
    }
}
