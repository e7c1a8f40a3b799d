//! A search's section of the report.

use serde_json::Value;

use super::comparison::panel;
use crate::catalog::Catalog;
use crate::params::axis::round_to;
use crate::plot::search;
use crate::plot::style::Style;
use crate::results::report::answer::{Printed, SearchSection};
use crate::results::search::SearchStatus;
use crate::text::capitalised;

/// The section ranks this many trials. The others are among the report's runs.
const TRIALS_RANKED: usize = 10;

pub(super) fn section(catalog: &Catalog, standing: &SearchStatus, style: &Style) -> SearchSection {
    let (trials, ranking) = (&standing.trials, standing.ranking());
    let (objective, searched) = (&trials.search.objective, &trials.space.searched);
    // A parameter may be nested in several choices.
    let mut distinct: Vec<_> = searched.iter().map(|param| &*param.key).collect();
    distinct.sort_unstable();
    distinct.dedup();
    let keys = || distinct.iter().copied();
    let row = |&(index, value): &(usize, f64)| {
        let recipe = &trials.expansion.resolver.recipe;
        let shown = |key| {
            let value = trials.made[index].point.lookup(key).unwrap_or_default();
            recipe.shown(key, &value).into_owned()
        };
        let (number, value) = (Value::from(index + 1), round_to(value, value, 6).into());
        [number].into_iter().chain(keys().map(shown)).chain([value]).collect()
    };
    let headings = ["trial"].into_iter().chain(keys()).chain([objective.name.as_str()]);
    let against = |key| {
        panel(&format!("Against {key}"), "", search::against(catalog, &[standing], key), style)
    };
    let history = panel("Best so far", "", search::history(catalog, &[standing]), style);
    let best = ranking.first().map(|best| format!("The best is {}.", trials.describe(*best)));
    let declared = ranking.first().and_then(|best| standing.against_declared(*best));
    let notes = [standing.counts()].into_iter().chain(standing.scope()).chain(declared);
    let direction = if objective.is_maximized { "higher" } else { "lower" };
    SearchSection {
        title: format!("Search {}: {}, {direction} is better", trials.folder(), objective.name),
        sentences: best.into_iter().chain(notes.map(|note| capitalised(&note) + ".")).collect(),
        warnings: standing.warnings.clone(),
        trials: Printed::ranked(
            headings.map(str::to_owned).collect(),
            ranking.iter().take(TRIALS_RANKED).map(row),
        ),
        figures: [history].into_iter().chain(keys().map(against)).collect(),
    }
}
