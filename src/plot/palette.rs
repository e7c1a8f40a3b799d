//! Which colour and marker each contender has.
//!
//! A contender must look the same in every figure of a study, whatever is selected. So contenders
//! are numbered among all the runs of their groups, and not among the selected ones. Keys that all
//! selected contenders share are no part of their names in a figure, and so none of their number.

use std::collections::{BTreeSet, HashMap};

use crate::analysis::dataset::Dataset;
use crate::analysis::keys::{self, SEED, fingerprint};
use crate::analysis::roles::Roles;
use crate::catalog::Catalog;
use crate::catalog::observation::Observation;
use crate::catalog::query::Query;
use crate::model::recipe::REPEAT;
use crate::params::Key;

pub(crate) struct Palette<'a> {
    catalog: &'a Catalog,
    roles: Roles,
    /// The keys that tell contenders apart.
    keys: BTreeSet<Key>,
    numbers: HashMap<String, usize>,
}

impl<'a> Palette<'a> {
    /// `query` selected the dataset. `contenders` has an observation of each contender to be drawn.
    pub(crate) fn of(
        dataset: &Dataset<'a>,
        query: &Query,
        roles: &Roles,
        contenders: &[&Observation<'_>],
    ) -> Self {
        let catalog = dataset.catalog;
        let keys = telling_keys(catalog, roles, contenders);
        let mut palette = Self { catalog, roles: roles.clone(), keys, numbers: HashMap::new() };
        let mut groups: Vec<_> =
            contenders.iter().map(|it| it.entry.name.group().to_owned()).collect();
        groups.dedup();
        let is_whole = !query.narrows()
            && query.packages.is_empty()
            && query.words.iter().all(|it| groups.contains(it));
        let has_row_keys = contenders
            .iter()
            .filter_map(|it| it.row_keys())
            .any(|row| row.keys().any(|key| palette.keys.contains(key)));
        for group in
            catalog.group_names().into_iter().filter(|group| !is_whole && groups.contains(group))
        {
            // Whatever is wrong with runs that are not selected is no reason to refuse a figure.
            let entries = catalog.select(&Query::of(vec![group])).unwrap_or_default();
            palette.add(
                &catalog.observe_all(&entries, |_| has_row_keys).unwrap_or_default(),
                has_row_keys,
            );
        }
        palette.add(&dataset.observations, has_row_keys);
        palette
    }

    fn add(&mut self, observations: &[Observation<'_>], has_row_keys: bool) {
        let counts = |it: &&Observation<'_>| match it.entry.row_source() {
            Some(_) => it.is_row() == has_row_keys,
            None => true,
        };
        for observation in observations.iter().filter(counts) {
            let next = self.numbers.len();
            self.numbers.entry(self.identity(observation)).or_insert(next);
        }
    }

    fn identity(&self, observation: &Observation<'_>) -> String {
        let mut keys = self.roles.divide(self.catalog, observation);
        let telling = keys.contender.split_off(|key| self.keys.contains(key));
        [keys.group, keys.experiment, fingerprint(&telling)].join("\0")
    }

    /// The number of the observation's contender.
    pub(crate) fn look(&self, observation: &Observation<'_>) -> usize {
        self.numbers.get(&self.identity(observation)).copied().unwrap_or(self.numbers.len())
    }
}

fn telling_keys(
    catalog: &Catalog,
    roles: &Roles,
    contenders: &[&Observation<'_>],
) -> BTreeSet<Key> {
    let params: Vec<_> = contenders.iter().map(|it| roles.divide(catalog, it).contender).collect();
    let variation = keys::variation(params.iter());
    let first = keys::experiment_of(contenders[0].entry);
    let is_alone = !variation.values().any(|varies| *varies)
        && contenders.iter().all(|it| keys::experiment_of(it.entry) == first);
    // A lone contender may have keys that make cases in a wider selection.
    let is_case = |key: &Key| {
        let entry = contenders[0].entry;
        [SEED, REPEAT].contains(&&**key)
            || catalog.experiment_of(entry).is_some_and(|it| it.shared_keys().contains(key))
            || entry.recipe().is_some_and(|recipe| recipe.files.contains_key(key))
    };
    let telling =
        variation.into_iter().filter(|(key, varies)| *varies || is_alone && !is_case(key));
    telling.map(|(key, _)| key).collect()
}
