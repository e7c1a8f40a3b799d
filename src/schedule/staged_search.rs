//! A search that a launch will continue, and what it needs: programs, needed runs and resources.

use std::collections::HashSet;
use std::sync::Arc;

use crate::catalog::entry::Entry;
use crate::catalog::inputs::InputPath;
use crate::catalog::judge::Judge;
use crate::catalog::trials::Trials;
use crate::manifest::search::deciding_needs;
use crate::model::RunName;
use crate::model::recipe::Recipe;
use crate::model::resources::Resources;
use crate::params::{Params, canonical};

/// A checked search whose programs are yet to be built.
pub(crate) struct StagedSearch {
    pub(super) trials: Trials,
    /// A run name that tells this search from those that overrides make in the same folder.
    pub(super) signature: RunName,
    /// One recipe for each program that a trial may run.
    pub(super) recipes: Vec<Arc<Recipe>>,
    /// The needed runs for each value of the parameters that decide them.
    pub(super) needs: Vec<(Params, Arc<[RunName]>)>,
    pub(super) resources: Vec<Resources>,
    /// Files that trials will read. The launcher hashes them once, which spares each task the work.
    pub(super) inputs: HashSet<InputPath>,
}

impl StagedSearch {
    /// Gathers the requirements from `samples`, which are checked runs from across the space.
    pub(super) fn new(trials: Trials, samples: &[Entry], judge: &mut Judge<'_>) -> Self {
        let mut search = Self {
            signature: samples.first().map_or_else(|| trials.folder(), |first| first.name.clone()),
            trials,
            recipes: Vec::new(),
            needs: Vec::new(),
            resources: Vec::new(),
            inputs: HashSet::new(),
        };
        let mut seen = HashSet::new();
        for sample in samples {
            let Some(declaration) = &sample.declaration else { continue };
            if search.recipes.iter().all(|recipe| recipe.target != declaration.recipe.target) {
                search.recipes.push(Arc::clone(&declaration.recipe));
            }
            if !search.resources.contains(&declaration.resources) {
                search.resources.push(*declaration.resources);
            }
            let deciding = deciding_needs(&declaration.experiment().settings, &sample.params);
            if seen.insert(canonical(&deciding.nested())) {
                search.needs.push((deciding, judge.needs.of(sample).unwrap_or_default()));
            }
            search.inputs.extend(judge.inputs_of(sample).unwrap_or_default());
        }
        search
    }
}
