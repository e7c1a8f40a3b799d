//! Flags stored runs as changed or stale, by finding out what would make each of them today.

use std::cell::OnceCell;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use rayon::prelude::*;

use super::declared_needs::DeclaredNeeds;
use super::entry::Entry;
use super::inputs::{InputLocator, InputPath, cargo_env_hash};
use super::planner::Planner;
use super::{needs, survey};
use crate::build::BuildRequest;
use crate::error::Result;
use crate::model::RunName;
use crate::model::origin::Origin;
use crate::model::recipe::Recipe;
use crate::model::resolved::{FlaggedNeeds, Needed, Resolved};
use crate::model::resources::Resources;
use crate::model::target::Target;
use crate::store::files;
use crate::store::hashes::Hashes;
use crate::text::digest;

/// This stands for the hash of an input that is gone or cannot be read.
pub(crate) const MISSING: &str = "missing";

/// Compares stored runs with today's declarations, binaries, inputs and needed runs.
///
/// It builds the binaries if its planner may build, and otherwise goes by their latest builds.
/// Every hash is computed once.
pub(crate) struct Judge<'a> {
    planner: Planner<'a>,
    pub(crate) needs: DeclaredNeeds<'a>,
    /// The resources that the command line gives, which are part of what would run today.
    flags: Resources,
    hashes: Hashes,
    binaries: HashMap<Target, Option<String>>,
    cargo_env: OnceCell<Option<String>>,
    inputs: HashMap<InputPath, String>,
    needed: HashMap<Arc<[RunName]>, (Needed, Option<FlaggedNeeds>)>,
    /// For each needed run that was compared, a hash of its differences if it has any.
    flagged: HashMap<RunName, Option<String>>,
    /// The needed runs that this launch will execute again.
    redone: HashSet<RunName>,
}

impl<'a> Judge<'a> {
    pub(crate) fn new(planner: Planner<'a>, flags: Resources) -> Self {
        Self {
            planner,
            needs: DeclaredNeeds::new(planner),
            flags,
            hashes: planner.catalog.store.hashes(),
            binaries: HashMap::new(),
            cargo_env: OnceCell::new(),
            inputs: HashMap::new(),
            needed: HashMap::new(),
            flagged: HashMap::new(),
            redone: HashSet::new(),
        }
    }

    /// Notes that `run` will be executed, which makes the runs that need it stale.
    pub(crate) fn will_run(&mut self, run: &RunName) {
        if self.needs.planned(run).is_some()
            && self.redone.insert(run.clone())
            && !self.needed.is_empty()
        {
            self.needed = HashMap::new();
        }
    }

    pub(crate) fn into_hashes(self) -> Hashes {
        self.hashes
    }

    /// Forgets what is known of needed runs and inputs. Call it after runs have moved.
    pub(crate) fn forget_needed(&mut self) {
        (self.needed, self.flagged, self.inputs) = Default::default();
    }

    pub(crate) fn flag_all(&mut self, entries: &mut [Entry]) -> Result {
        self.hash_inputs(entries.iter().filter(|entry| entry.summary().is_some()));
        entries.iter_mut().try_for_each(|entry| self.flag(entry).map(drop))
    }

    /// Hashes the inputs of `entries` on all cores, so that `flag` finds them ready.
    pub(crate) fn hash_inputs<'e>(&mut self, entries: impl Iterator<Item = &'e Entry>) {
        let inputs = entries.flat_map(|entry| self.inputs_of(entry).unwrap_or_default()).collect();
        self.hash_all(inputs);
    }

    /// Hashes `inputs` on all cores, and remembers the hashes.
    pub(crate) fn hash_all(&mut self, mut inputs: HashSet<InputPath>) {
        inputs.retain(|input| !self.inputs.contains_key(input));
        if !inputs.is_empty() {
            let hashes = &self.hashes;
            self.inputs.par_extend(inputs.into_par_iter().map(|input| {
                let hash = input.hash(hashes).unwrap_or_else(|_| MISSING.to_owned());
                (input, hash)
            }));
        }
    }

    /// Sets an entry's differences, and returns what the run would be made of today. A run that is
    /// not declared is compared under its own recipe.
    pub(crate) fn flag(&mut self, entry: &mut Entry) -> Result<Resolved> {
        let Some(then) = entry.origin() else { return Ok(Resolved::default()) };
        let recipe =
            entry.declaration.as_ref().map_or(then.recipe, |declaration| &declaration.recipe);
        let (needs, flagged_needs) =
            self.needs_of(entry).map(|needs| self.needed(needs)).transpose()?.unzip();
        let catalog = self.planner.catalog;
        let inputs = self.inputs_of(entry).ok().filter(|_| catalog.has_workspace()).map(|inputs| {
            inputs.into_iter().map(|input| (input.name.clone(), self.hash(input))).collect()
        });
        // Without the workspace it is only partly known how a needed run differs, so what
        // `touch` has vouched for stands.
        let vouched = then.resolved.flagged_needs.clone().filter(|_| !catalog.has_workspace());
        let cargo_env = || catalog.has_workspace().then(|| cargo_env_hash(catalog).ok()).flatten();
        let resolved = Resolved {
            binary: self.binary(&recipe.target)?,
            cargo_env: self.cargo_env.get_or_init(cargo_env).clone(),
            inputs,
            needs,
            flagged_needs: vouched.or(flagged_needs.flatten()),
            is_patchwork: false,
        };
        let now = entry.declaration.as_ref().map_or(then, |declaration| {
            declaration.origin(&entry.params, self.flags, then.workers)
        });
        entry.differences = then.compare(Origin { resolved: &resolved, ..now });
        Ok(resolved)
    }

    /// The runs that an entry needs, or `None` if its `needs` has a mistake.
    fn needs_of(&mut self, entry: &Entry) -> Option<Arc<[RunName]>> {
        match entry.origin() {
            _ if entry.declaration.is_some() => self.needs.of(entry).ok(),
            Some(then) if then.resolved.needs == Some(Needed::Nothing) => Some(Arc::default()),
            _ => Some(self.needs.stored(&entry.name)),
        }
    }

    pub(crate) fn inputs_of(&mut self, entry: &Entry) -> Result<Vec<InputPath>> {
        let declared = entry.declaration.as_ref().map(|declaration| &*declaration.recipe);
        let can_read =
            |recipe: &&Recipe| recipe.has_inputs() && self.planner.catalog.has_workspace();
        let Some(recipe) = declared.or(entry.recipe()).filter(can_read) else {
            return Ok(Vec::new());
        };
        let (catalog, needs) = (self.planner.catalog, self.needs_of(entry).unwrap_or_default());
        let surroundings = InputLocator {
            store: &catalog.store,
            workspace: catalog.manifest.root(),
            needs: &needs,
        };
        surroundings.inputs(recipe, &entry.params.merged(&entry.volatile), &entry.name)
    }

    fn hash(&mut self, input: InputPath) -> String {
        let hash =
            |input: &InputPath| input.hash(&self.hashes).unwrap_or_else(|_| MISSING.to_owned());
        self.inputs.entry(input).or_insert_with_key(hash).clone()
    }

    /// The hash of today's binary of `target`. It is also noted in the output folder, for readers
    /// without the workspace.
    pub(crate) fn binary(&mut self, target: &Target) -> Result<Option<String>> {
        if let Some(known) = self.binaries.get(target) {
            return Ok(known.clone());
        }
        let hash = if self.planner.catalog.has_workspace() {
            self.binary_in_workspace(target)?
        } else {
            self.planner.catalog.store.latest_build(target)
        };
        self.binaries.insert(target.clone(), hash.clone());
        Ok(hash)
    }

    fn binary_in_workspace(&self, target: &Target) -> Result<Option<String>> {
        let catalog = self.planner.catalog;
        let built = match self.planner.builds {
            Some(builds) => {
                builds.ensure([BuildRequest { target, is_typed: false }])?;
                Some(builds.get(target)?.info.hash.clone())
            }
            None => catalog.builder().last_build(target).map(|info| info.hash),
        };
        Ok(built.inspect(|hash| catalog.store.note_build(target, hash)).or_else(|| {
            catalog
                .store
                .latest_build(target)
                .map(|hash| catalog.builder().unless_moved(target, hash))
        }))
    }

    /// Says whether `needs` are all done, with which results, and whether any is flagged.
    fn needed(&mut self, needs: Arc<[RunName]>) -> Result<(Needed, Option<FlaggedNeeds>)> {
        if needs.is_empty() {
            return Ok((Needed::Nothing, None));
        }
        if let Some(known) = self.needed.get(&needs) {
            return Ok(known.clone());
        }
        let is_redone = needs.iter().any(|run| self.redone.contains(run));
        let fingerprint = (!is_redone)
            .then(|| needs::fingerprint(&self.planner.catalog.store, &needs).ok())
            .flatten();
        let mut flagged = Vec::new();
        for run in needs.iter().filter(|_| fingerprint.is_some()) {
            flagged.extend(self.flagged(run)?.map(|hash| (hash, run)));
        }
        flagged.sort();
        let flagged = flagged.first().map(|(_, first)| FlaggedNeeds {
            first: (*first).clone(),
            hash: digest(flagged.iter().map(|(hash, _)| hash.as_str()).collect::<String>(), 16),
        });
        let needed = (fingerprint.map_or(Needed::Unmet, Needed::Done), flagged);
        self.needed.insert(needs, needed.clone());
        Ok(needed)
    }

    /// A hash of how a needed run differs from one made today, if it does.
    fn flagged(&mut self, run: &RunName) -> Result<Option<String>> {
        if let Some(known) = self.flagged.get(run) {
            return Ok(known.clone());
        }
        // The run is entered before it is compared, so that a cycle of needs ends here.
        self.flagged.insert(run.clone(), None);
        let mut entry = self
            .needs
            .planned(run)
            .cloned()
            .map_or_else(|| Entry::unstarted(run.clone()), Entry::from);
        survey::look_up(self.planner.catalog, &mut entry);
        let resolved = self.flag(&mut entry)?;
        let today = files::to_json(&(resolved, entry.changes()));
        let hash = (!entry.differences.is_empty()).then(|| digest(today, 16));
        self.flagged.insert(run.clone(), hash.clone());
        Ok(hash)
    }
}
