//! Decides which declarations a launch saves in the output folder.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::Catalog;
use super::saved_declarations::{has_folder, save_experiment, save_index};
use crate::error::Result;
use crate::plan::Expansion;
use crate::plan::overrides::Overrides;
use crate::plan::select::{Selector, Word};
use crate::store::declared::Declared;

/// The experiments of one launch.
#[derive(Default)]
pub(crate) struct Launched {
    /// The `GROUP/NAME` of each experiment that the launch has runs of.
    pub(crate) experiments: BTreeSet<String>,
    /// The experiments that the launch has planned with no overrides, which need no second plan.
    pub(crate) planned: Vec<Arc<Expansion>>,
}

impl Launched {
    /// Saves the declarations of these experiments, and of any that has runs but no saved one.
    /// Every other experiment keeps the declaration that its runs were made under.
    pub(crate) fn save(self, catalog: &Catalog) -> Result {
        let Catalog { manifest, store, .. } = catalog;
        let mut by_path: HashMap<_, _> =
            self.planned.into_iter().map(|it| (it.resolver.experiment.path(), it)).collect();
        for path in manifest.experiments().map(|experiment| experiment.path()) {
            let is_unsaved =
                || !store.has_declared(Declared::Experiment(&path)) && has_folder(store, &path);
            if !self.experiments.contains(&path) && !is_unsaved() {
                continue;
            }
            let plan = || {
                let selector = Selector::new(&[Word::Exact(path.clone())], &[]);
                let planner = catalog.planner();
                planner.plan_without_building(&selector, &Overrides::default()).expansions.pop()
            };
            if let Some(expansion) = by_path.remove(&path).or_else(plan) {
                save_experiment(store, manifest, &expansion)?;
            }
        }
        save_index(store, manifest)
    }
}
