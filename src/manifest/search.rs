//! Reads the `search` table of a group or an experiment.

mod draw;

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Serialize};

pub(crate) use draw::Draw;

use super::analysis::Direction;
use super::files::FileFinder;
use super::settings::Settings;
use crate::error::{Place, Result};
use crate::params::node::Node;
use crate::params::template::Template;
use crate::params::{Key, Params, overlap};
use crate::runtime::suggest::hint;
use crate::stats::summary;

/// At most this many combinations of values may decide a search's programs and needs, since all
/// of those are made before it starts.
pub(crate) const MAX_COMBINATIONS: usize = 256;

/// A search as the manifest declares it. It is stored in `.exp/declared`, so a new field needs a
/// default.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Search {
    pub(crate) objective: Objective,
    pub(crate) trials: usize,
    #[serde(default)]
    pub(crate) seed: u64,
    #[serde(default)]
    pub(crate) stops_early: bool,
    /// The searched parameters, sorted by key so that their order in the manifest changes no trial.
    pub(crate) draws: Vec<Draw>,
    pub(crate) place: Place,
}

/// What makes one trial better than another.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub(crate) struct Objective {
    /// The name of a metric or a column.
    pub(crate) name: String,
    pub(crate) is_maximized: bool,
    #[serde(default)]
    pub(crate) stat: TrialStat,
}

/// How the values of a trial's runs make its score.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum TrialStat {
    #[default]
    Mean,
    Geomean,
    Median,
}

impl Objective {
    /// Turns a value into a loss, for which lower is better. It also turns a loss back.
    pub(crate) fn loss(&self, value: f64) -> f64 {
        self.direction().loss(value)
    }

    pub(crate) fn direction(&self) -> Direction {
        if self.is_maximized { Direction::Higher } else { Direction::Lower }
    }
}

impl TrialStat {
    const ALL: [Self; 3] = [Self::Mean, Self::Geomean, Self::Median];

    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Mean => "mean",
            Self::Geomean => "geomean",
            Self::Median => "median",
        }
    }

    /// Returns `None` where the statistic is undefined, as the geometric mean is for a zero.
    pub(crate) fn of(self, values: &[f64]) -> Option<f64> {
        match self {
            Self::Mean => summary::mean(values),
            Self::Geomean => summary::geomean(values, 0.0),
            Self::Median => summary::median(values),
        }
    }

    fn read(node: &Node) -> Result<Self> {
        let word = node.string()?;
        Self::ALL.into_iter().find(|stat| stat.word() == word).ok_or_else(|| {
            let error = node.place.error(format!("a search has no statistic `{word}`"));
            error.help(hint(&word, Self::ALL.map(Self::word)))
        })
    }
}

/// A search as a factor of a sweep: with its number of points, and its keys with their places.
pub(super) type SearchFactor = (Search, usize, BTreeMap<Key, Place>);

impl Search {
    /// Reads the group's table and then the experiment's, which adds parameters and replaces the
    /// other keys. The factor has a point for each combination that decides the program or its needs.
    pub(super) fn read_factor(
        tables: &[Node],
        settings: &Settings,
        label: Option<&(Template, Place)>,
        finder: &FileFinder<'_>,
    ) -> Result<Option<SearchFactor>> {
        let Some(last) = tables.last() else { return Ok(None) };
        let (mut goal, mut trials, mut seed, mut stops_early) = (None, None, 0, false);
        let (mut stat, mut leaves) = (TrialStat::default(), BTreeMap::new());
        for table in tables {
            let [minimize, maximize, own_stat, count, own_seed, pruning, params] =
                table.fields([
                    "minimize",
                    "maximize",
                    "stat",
                    "trials",
                    "seed",
                    "stop-early",
                    "params",
                ])?;
            if let Some(second) = minimize.and(maximize) {
                let error = second.place.error("a search has one objective, but this has two");
                return Err(error.help("keep either `minimize` or `maximize`"));
            }
            if let Some(name) = minimize.or(maximize) {
                goal = Some((name.string()?, maximize.is_some()));
            }
            stat = own_stat.map_or(Ok(stat), TrialStat::read)?;
            trials = count.map(|count| count.whole(1)).transpose()?.or(trials);
            seed = own_seed.map_or(Ok(seed), |seed| seed.whole(0))?;
            stops_early = pruning.map_or(Ok(stops_early), Node::boolean)?;
            leaves.extend(params.map(Node::leaves).transpose()?.unwrap_or_default());
        }
        let (name, is_maximized) = goal.ok_or_else(|| {
            let error = last.place.error("this search has no objective");
            error.help("name a metric or a column, as in `minimize = \"loss\"` or `maximize = \"accuracy\"`")
        })?;
        let trials = trials.ok_or_else(|| last.missing("trials"))?;
        if leaves.is_empty() {
            let error = last.place.error("this search has no parameters");
            return Err(error.help("add some, as in `params.lr = \"loguniform(1e-5, 1e-1)\"`"));
        }
        let deciding = deciding_names(settings);
        let (mut draws, mut combinations) = (Vec::new(), 1);
        for (key, leaf) in &leaves {
            let draw = Draw::read(key, &leaf.node, &deciding, finder)?;
            combinations = add_combinations(combinations, &draw, &leaf.place)?;
            label.map_or(Ok(()), |label| require_in_label(&draw, label))?;
            draws.push(draw);
        }
        let (objective, place) = (Objective { name, is_maximized, stat }, last.place.clone());
        let keys = leaves.into_iter().map(|(key, leaf)| (key, leaf.place.clone())).collect();
        Ok(Some((Self { objective, trials, seed, stops_early, draws, place }, combinations, keys)))
    }
}

/// Multiplies `combinations` by the values of `draw`, if that decides the program or its needs.
fn add_combinations(combinations: usize, draw: &Draw, place: &Place) -> Result<usize> {
    if !draw.affects_build_or_needs {
        return Ok(combinations);
    }
    let values = draw.from.count().and_then(|count| usize::try_from(count).ok());
    let product = values.and_then(|values| values.checked_mul(combinations));
    product.filter(|product| *product <= MAX_COMBINATIONS).ok_or_else(|| {
        let key = &draw.key;
        place.error(format!("`{key}` decides the program or its needs, and has too many values")).help(
            format!("those are all made before the search starts; list at most {MAX_COMBINATIONS} combinations"),
        )
    })
}

/// Fails if the label leaves out a searched parameter.
fn require_in_label(draw: &Draw, label @ (template, place): &(Template, Place)) -> Result {
    let key = &draw.key;
    if !template.names().iter().any(|name| overlap(name, key)) {
        let error = place.error(format!("trials that differ in `{key}` would share a folder"));
        return Err(error.help(format!("put `{{{key}}}` in the `label`")));
    }
    draw.nested.iter().try_for_each(|(_, nested)| require_in_label(nested, label))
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

/// The placeholders of the program and of `needs`, and every parameter that those are derived from.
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
