//! Reading `search`.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

use super::distribution::{Distribution, read_distribution};
use super::files::FileFinder;
use super::settings::Settings;
use super::sweep::Sweep;
use crate::error::{Place, Result};
use crate::params::node::Node;
use crate::params::template::Template;
use crate::params::{Key, Params, overlap};

/// The combinations of values that decide a search's programs and needs. All are prepared before it starts.
const MAX_PREPARED: u64 = 256;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Search {
    pub(crate) objective: Objective,
    pub(crate) trials: usize,
    #[serde(default)]
    pub(crate) seed: u64,
    #[serde(default)]
    pub(crate) stops_early: bool,
    /// By key, so that their order in the manifest makes no other trials.
    pub(crate) draws: Vec<Draw>,
    pub(crate) place: Place,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Draw {
    pub(crate) key: Key,
    pub(crate) from: Distribution,
    /// Its value decides which program a run has, or which runs it needs.
    pub(crate) is_prepared: bool,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Objective {
    /// A metric or a column.
    pub(crate) name: String,
    pub(crate) is_maximized: bool,
}

impl Objective {
    /// Lower is better. It is its own inverse.
    pub(crate) fn loss(&self, value: f64) -> f64 {
        if self.is_maximized { -value } else { value }
    }
}

/// A search as a factor of a sweep: with its number of points, and its keys with their places.
pub(super) type SearchFactor = (Search, usize, BTreeMap<Key, Place>);

impl Search {
    /// `tables` are the group's and then the experiment's, which adds parameters and replaces the rest.
    /// The result is a factor of the sweep, with a point for each combination that is prepared.
    pub(super) fn read(
        tables: &[Node],
        settings: &Settings,
        label: Option<&(Template, Place)>,
        finder: &FileFinder<'_>,
    ) -> Result<Option<Sweep>> {
        let factor = Self::read_factor(tables, settings, label, finder)?;
        Ok(factor.map(|(search, size, keys)| Sweep::of_search(search, size, keys)))
    }

    pub(super) fn read_factor(
        tables: &[Node],
        settings: &Settings,
        label: Option<&(Template, Place)>,
        finder: &FileFinder<'_>,
    ) -> Result<Option<SearchFactor>> {
        let Some(last) = tables.last() else { return Ok(None) };
        let (mut objective, mut trials, mut seed, mut stops_early) = (None, None, 0, false);
        let mut leaves = BTreeMap::new();
        for table in tables {
            let [minimize, maximize, count, own_seed, pruning, params] =
                table.fields(["minimize", "maximize", "trials", "seed", "stop-early", "params"])?;
            if let Some(second) = minimize.and(maximize) {
                let error = second.place.error("a search has one objective, but this has two");
                return Err(error.help("keep either `minimize` or `maximize`"));
            }
            if let Some(name) = minimize.or(maximize) {
                objective =
                    Some(Objective { name: name.string()?, is_maximized: maximize.is_some() });
            }
            trials = count.map(|count| count.whole(1)).transpose()?.or(trials);
            seed = own_seed.map_or(Ok(seed), |seed| seed.whole(0))?;
            stops_early = pruning.map_or(Ok(stops_early), Node::boolean)?;
            leaves.extend(params.map(Node::leaves).transpose()?.unwrap_or_default());
        }
        let objective = objective.ok_or_else(|| {
            let error = last.place.error("this search has no objective");
            error.help("name a metric or a column, as in `minimize = \"loss\"` or `maximize = \"accuracy\"`")
        })?;
        let trials = trials.ok_or_else(|| last.missing("trials"))?;
        if leaves.is_empty() {
            let error = last.place.error("this search has no parameters");
            return Err(error.help("add some, as in `params.lr = \"loguniform(1e-5, 1e-1)\"`"));
        }
        let deciding = deciding_names(settings);
        let (mut draws, mut prepared) = (Vec::new(), 1u64);
        for (key, leaf) in &leaves {
            let from = read_distribution(&leaf.node, finder)?;
            let is_prepared = deciding.iter().any(|name| overlap(name, key));
            if is_prepared {
                prepared = prepared.saturating_mul(from.count().unwrap_or(u64::MAX));
            }
            if prepared > MAX_PREPARED {
                let message =
                    format!("`{key}` decides the program or its needs, and has too many values");
                return Err(leaf.place.error(message).help(format!(
                    "those are all made before the search starts; list at most {MAX_PREPARED} combinations"
                )));
            }
            if let Some((label, place)) = label
                && !label.names().iter().any(|name| overlap(name, key))
            {
                let error =
                    place.error(format!("trials that differ in `{key}` would share a folder"));
                return Err(error.help(format!("put `{{{key}}}` in the `label`")));
            }
            draws.push(Draw { key: key.clone(), from, is_prepared });
        }
        let place = last.place.clone();
        Ok(Some((
            Self { objective, trials, seed, stops_early, draws, place },
            usize::try_from(prepared).unwrap_or(1),
            leaves.into_iter().map(|(key, leaf)| (key, leaf.place.clone())).collect(),
        )))
    }
}

/// The parameters among `params` that decide which runs a run needs.
pub(crate) fn deciding_needs(settings: &Settings, params: &Params) -> Params {
    params.clone().split_off(|key| names_in_needs(settings).any(|name| overlap(name, key)))
}

/// The placeholders in the patterns of `needs`.
fn names_in_needs(settings: &Settings) -> impl Iterator<Item = &str> {
    let parts = settings.needs.iter().flat_map(|(pattern, _)| pattern.split('{').skip(1));
    parts.filter_map(|part| Some(part.split_once('}')?.0))
}

/// The placeholders of the program and of `needs`, and all that those are derived from.
fn deciding_names(settings: &Settings) -> BTreeSet<String> {
    let mut open = settings.program.names();
    open.extend(names_in_needs(settings).map(str::to_owned));
    let mut names = BTreeSet::new();
    while let Some(name) = open.pop() {
        if names.insert(name.clone()) {
            let sources = settings.derive.iter().filter(|(key, _)| overlap(key, &name));
            open.extend(sources.flat_map(|(_, (_, from))| from.names().map(ToString::to_string)));
        }
    }
    names
}
