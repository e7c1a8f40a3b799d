//! The role of each key: it makes panels, cases, replicates or contenders.

use std::collections::{BTreeSet, HashMap};

use rayon::prelude::*;

use super::keys::{self, EXPERIMENT, GROUP, SEED, fingerprint, is_among};
use super::question::Question;
use crate::catalog::Catalog;
use crate::catalog::observation::Observation;
use crate::error::{Error, Result};
use crate::manifest::Experiment;
use crate::model::recipe::REPEAT;
use crate::params::{Params, overlap};

/// Observations are grouped in batches of this many, so that their fingerprints never fill memory.
const BATCH: usize = 1 << 14;

/// Keys that are in none of the lists, and are derived from none that is, make contenders.
#[derive(Clone, Default)]
pub(crate) struct Roles {
    /// Each of their values gets an answer of its own.
    pub(crate) by: Vec<String>,
    /// They make a case: a problem that all contenders face.
    pub(crate) on: Vec<String>,
    /// They make replicates: the same thing again, for noise.
    pub(crate) over: Vec<String>,
    /// They make the points of a contender's line in a figure. They count as keys of cases, but a run need not have them.
    pub(crate) settings: Vec<String>,
}

/// An observation's keys, divided by role. Those of replicates are left out.
pub(crate) struct KeysByRole {
    pub(crate) panel: Params,
    pub(crate) case: Params,
    /// These two are empty where a flag gives `group` or `experiment` another role.
    pub(crate) group: String,
    pub(crate) experiment: String,
    pub(crate) contender: Params,
}

/// Where an observation belongs. Each number counts from 0, in the order of first appearance.
#[derive(Clone, Copy)]
pub(crate) struct Placement {
    pub(crate) panel: usize,
    pub(crate) case: usize,
    pub(crate) contender: usize,
}

impl Roles {
    /// The roles that `question` gives, with the defaults for the rest.
    pub(crate) fn assign(
        catalog: &Catalog,
        observations: &[&Observation<'_>],
        question: &Question,
    ) -> Result<Self> {
        let Question { by, on, over, axis, .. } = question.clone();
        let mut roles = Self { by, on, over, settings: Vec::new() };
        let has_default_cases = roles.on.is_empty();
        roles.on.extend(axis.filter(|axis| !roles.on.contains(axis)));
        roles.check(observations)?;
        if has_default_cases {
            let defaults = roles.default_cases(catalog, observations);
            roles.on.splice(..0, defaults);
        }
        roles.over.extend((!roles.names(REPEAT)).then(|| REPEAT.to_owned()));
        if has_default_cases {
            let row_keys = roles.row_cases(catalog, observations);
            roles.on.extend(row_keys);
        }
        if has_default_cases && roles.on.len() > 1 && question.axis.as_deref() != Some(SEED) {
            roles.on.retain(|key| key != SEED);
        }
        if has_default_cases
            && roles.on == [SEED]
            && roles.has_unpaired_cases(catalog, observations)
        {
            roles.over.append(&mut roles.on);
        }
        if !roles.on.is_empty() && !roles.names(SEED) && keys::varies(observations, SEED) {
            roles.over.push(SEED.to_owned());
        }
        Ok(roles)
    }

    /// Refuses a key that no observation has, or that has two roles.
    pub(crate) fn check(&self, observations: &[&Observation<'_>]) -> Result {
        let flags = [("--by", &self.by), ("--on", &self.on), ("--over", &self.over)];
        for (index, (flag, names)) in flags.iter().enumerate() {
            keys::require(observations, names)?;
            for (other_flag, others) in &flags[..index] {
                if let Some(key) = names.iter().find(|key| others.iter().any(|it| overlap(key, it)))
                {
                    return Err(Error::usage(format!(
                        "`{key}` is in both `{other_flag}` and `{flag}`"
                    ))
                    .help("`--by` answers for each value, `--on` makes the values cases, and `--over` reduces them to one"));
                }
            }
        }
        Ok(())
    }

    /// Whether `key` has a role other than that of contenders.
    pub(crate) fn names(&self, key: &str) -> bool {
        self.by.iter().chain(&self.on).chain(&self.over).any(|name| overlap(key, name))
    }

    /// Whether the cases are mere noise, and no different problems.
    pub(crate) fn has_seeds_as_cases(&self) -> bool {
        !self.on.is_empty() && self.on.iter().all(|key| key == SEED || key == REPEAT)
    }

    /// The keys of the groups' shared sweeps, else `seed`, else the axes of files.
    fn default_cases(&self, catalog: &Catalog, observations: &[&Observation<'_>]) -> Vec<String> {
        let mut entries: Vec<_> = observations.iter().map(|it| it.entry).collect();
        entries.dedup_by_key(|entry| entry.recipe().map(std::ptr::from_ref));
        let experiments = entries.iter().filter_map(|entry| catalog.experiment_of(entry));
        let shared = experiments.flat_map(Experiment::shared_keys).map(|key| &**key).collect();
        let recipes = entries.iter().filter_map(|entry| entry.recipe());
        let files = recipes.flat_map(|recipe| recipe.files.keys()).map(|key| &**key).collect();
        let usable = |candidates: BTreeSet<&str>| -> Vec<_> {
            let free = candidates.into_iter().filter(|key| *key != REPEAT && !self.names(key));
            free.filter(|key| keys::varies(observations, key)).map(str::to_owned).collect()
        };
        let mut choices = [shared, BTreeSet::from([SEED]), files].into_iter().map(usable);
        choices.find(|keys| !keys.is_empty()).unwrap_or_default()
    }

    /// The keys of rows that vary, if there are several contenders without them.
    fn row_cases(&self, catalog: &Catalog, observations: &[&Observation<'_>]) -> Vec<String> {
        if !observations.iter().any(|observation| observation.is_row()) {
            return Vec::new();
        }
        let mut examples = observations.to_vec();
        examples.dedup_by_key(|observation| std::ptr::from_ref(observation.entry));
        let with_rows = examples.iter().filter(|it| it.entry.row_source().is_some());
        let runs: Vec<_> = with_rows.map(|it| Observation::without_metrics(it.entry)).collect();
        let mut without_seeds = self.clone();
        without_seeds.over.push(SEED.to_owned());
        if without_seeds
            .positions(catalog, &Vec::from_iter(&runs))
            .iter()
            .all(|it| it.contender == 0)
        {
            return Vec::new();
        }
        let is_free = |row: &Observation<'_>, key: &str| {
            let is_derived = keys::derived_row_keys(row).iter().any(|(derived, _)| *derived == key);
            !is_derived && !self.names(key) && !keys::is_replaced_by_parts(row, key, &self.on)
        };
        let mut free = BTreeSet::new();
        for row in examples {
            free.extend(
                row.row_keys().into_iter().flat_map(Params::keys).filter(|key| is_free(row, key)),
            );
        }
        free.into_iter()
            .filter(|key| keys::varies(observations, key))
            .map(ToString::to_string)
            .collect()
    }

    /// Whether there are several contenders, but no two of them meet on any case.
    fn has_unpaired_cases(&self, catalog: &Catalog, observations: &[&Observation<'_>]) -> bool {
        let positions = self.positions(catalog, observations);
        let mut owners = HashMap::new();
        positions.iter().any(|it| it.contender > 0)
            && positions.iter().all(|it| {
                *owners.entry((it.panel, it.case)).or_insert(it.contender) == it.contender
            })
    }

    pub(crate) fn divide(&self, catalog: &Catalog, observation: &Observation<'_>) -> KeysByRole {
        let entry = observation.entry;
        let mut own = keys::identity(catalog, observation);
        let (mut group, mut experiment) = (entry.name.group(), keys::experiment_of(entry));
        if self.names(GROUP) && own.get(GROUP).is_none() {
            own.insert(GROUP.into(), std::mem::take(&mut group).into());
        }
        if self.names(EXPERIMENT) && own.get(EXPERIMENT).is_none() {
            // What follows the name, such as `rev=HEAD`, still tells contenders apart.
            let name = entry.recipe().map_or(entry.name.label(), |recipe| &recipe.experiment);
            own.insert(EXPERIMENT.into(), name.into());
            experiment = experiment[name.len()..].trim_start().to_owned();
        }
        let panel = own.split_off(|key| is_among(key, &self.by));
        let case = own.split_off(|key| is_among(key, &self.on) || is_among(key, &self.settings));
        let lists = [&self.by, &self.on, &self.over, &self.settings];
        let is_settled = |key: &str, names: &[String]| {
            keys::follows(catalog, observation, key, names)
                || keys::is_replaced_by_parts(observation, key, names)
        };
        own.split_off(|key| lists.iter().any(|names| is_settled(key, names)));
        KeysByRole { panel, case, group: group.to_owned(), experiment, contender: own }
    }

    /// The position of each observation.
    pub(crate) fn positions(
        &self,
        catalog: &Catalog,
        observations: &[&Observation<'_>],
    ) -> Vec<Placement> {
        let fingerprints = |observation: &&Observation<'_>| {
            let keys = self.divide(catalog, observation);
            let contender = [keys.group, keys.experiment, fingerprint(&keys.contender)].join("\0");
            [fingerprint(&keys.panel), fingerprint(&keys.case), contender]
        };
        let [mut panels, mut cases, mut contenders] = Default::default();
        let number = |known: &mut HashMap<String, usize>, fingerprint| {
            let next = known.len();
            *known.entry(fingerprint).or_insert(next)
        };
        let mut positions = Vec::with_capacity(observations.len());
        for batch in observations.chunks(BATCH) {
            let batch: Vec<_> = batch.par_iter().map(fingerprints).collect();
            positions.extend(batch.into_iter().map(|[panel, case, contender]| Placement {
                panel: number(&mut panels, panel),
                case: number(&mut cases, case),
                contender: number(&mut contenders, contender),
            }));
        }
        positions
    }
}
