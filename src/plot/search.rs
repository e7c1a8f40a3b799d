//! The figures of a search: its best value against trials, and its objective against a parameter.

use serde_json::Value;

use super::chart::{
    AxisPlan, Caption, Chart, ChartForm, ChartPanel, Dot, TickChoice, Trace, spans_decades,
};
use super::request::{FigureKind, FigureRequest};
use crate::analysis::labels::Labels;
use crate::catalog::Catalog;
use crate::catalog::entry::Entry;
use crate::error::{Error, Result};
use crate::manifest::distribution::Distribution;
use crate::params::axis::Axis as Values;
use crate::params::plain;
use crate::plan::space::SearchedParam;
use crate::results::search::SearchStatus;
use crate::runtime::suggest::hint;
use crate::search::cube::{self, Dimension};
use crate::text::count;

impl FigureRequest {
    /// Returns `None` if it is no figure of a search. `against` is one where all `runs` are trials, and nothing else is asked.
    pub(crate) fn search_chart(
        &self,
        catalog: &Catalog,
        standings: &[SearchStatus],
        runs: &[Entry],
    ) -> Result<Option<Chart>> {
        let Some(first) = standings.first() else { return Ok(None) };
        let (objective, searched) = (&first.trials.search.objective, &first.trials.space.searched);
        let is_objective = self.question.metrics.iter().all(|name| *name == objective.name);
        let is_plain = self.question.on.is_empty() && self.question.by.is_empty();
        let x = match (self.kind, self.x.as_deref()) {
            (FigureKind::Search, _) if !is_objective => {
                return Err(Error::usage(format!(
                    "this figure shows the search's objective, `{}`",
                    objective.name
                ))
                .help("leave out `--metric`"));
            }
            (FigureKind::Search, x) => x,
            (FigureKind::Against, _)
                if !is_objective || !is_plain || !SearchStatus::cover(standings, runs) =>
            {
                return Ok(None);
            }
            (FigureKind::Against, Some(x)) if searched.iter().any(|param| *param.key == *x) => {
                Some(x)
            }
            (FigureKind::Against, None) if searched.len() == 1 => Some(&*searched[0].key),
            _ => return Ok(None),
        };
        SearchStatus::require_one_objective(standings)?;
        let all: Vec<_> = standings.iter().collect();
        let mut chart =
            x.map_or_else(|| history(catalog, &all), |key| against(catalog, &all, key))?;
        chart.warnings.extend(standings.iter().flat_map(|standing| standing.warnings.clone()));
        Ok(Some(chart))
    }
}

fn labels_of(standing: &SearchStatus) -> Labels {
    Labels::of(&[&standing.trials.expansion.resolver.experiment.settings.analysis])
}

/// A chart of the searches' `traces`, with a warning of the trials that have no mark.
fn chart(standings: &[&SearchStatus], x: AxisPlan, traces: Vec<Trace>) -> Result<Chart> {
    let objective = &standings[0].trials.search.objective;
    let name = &objective.name;
    if traces.iter().all(|trace| trace.dots.is_empty()) {
        return Err(Error::failure(format!("no trial has a number for `{name}` yet"))
            .help("`cargo exp run` makes trials"));
    }
    let suits_log = spans_decades(traces.iter().flat_map(|trace| &trace.dots).map(|dot| dot.y));
    let y = AxisPlan {
        shows_metric: true,
        suits_log,
        ..AxisPlan::labelled(labels_of(standings[0]).heading(name))
    };
    let mut chart = Chart::new(
        ChartForm::Marks,
        [x, y],
        vec![ChartPanel { title: Caption::default(), traces }],
    );
    let direction = if objective.is_maximized { "Higher" } else { "Lower" };
    chart.caption = Some(format!(
        "{direction} is better. Each point is a trial, at the {} of its runs.",
        objective.stat.word()
    ));
    let unscored: usize =
        standings.iter().map(|it| it.selected().count() - it.values().count()).sum();
    chart.warnings.extend(
        (unscored > 0)
            .then(|| format!("left out {} with no final `{name}`", count(unscored, "trial"))),
    );
    Ok(chart)
}

/// A search has the same look whatever else is selected. `what` follows its name in the legend.
fn trace(catalog: &Catalog, standing: &SearchStatus, what: &str, dots: Vec<Dot>) -> Trace {
    let experiment = &standing.trials.expansion.resolver.experiment;
    let real = if experiment.name == "default" { &experiment.group } else { &experiment.name };
    let name = Caption {
        real: real.clone(),
        shown: format!("{}: {what}", labels_of(standing).name(real)),
    };
    let mut searches = catalog.manifest.experiments().filter(|other| other.has_search());
    let look = searches.position(|other| other.path() == experiment.path()).unwrap_or(0);
    Trace { name, look, dots, outline: Vec::new() }
}

/// Draws a mark for each trial, and a line for the best so far. The searches have one objective.
pub(crate) fn history(catalog: &Catalog, standings: &[&SearchStatus]) -> Result<Chart> {
    let objective = &standings[0].trials.search.objective;
    let with_best = |standing: &&SearchStatus| {
        let dots = standing.values().map(|(index, value)| Dot::exact(((index + 1) as f64, value)));
        let mut trace = trace(catalog, standing, "trials, and the best so far", dots.collect());
        for &Dot { x, y, .. } in &trace.dots {
            match trace.outline.last().map(|(_, best)| *best) {
                Some(best) if objective.loss(y) >= objective.loss(best) => {}
                best => {
                    trace.outline.extend(best.map(|best| (x, best)).into_iter().chain([(x, y)]));
                }
            }
        }
        let last = standing.trials.made.len() as f64;
        trace.outline.extend(trace.outline.last().map(|(_, best)| (last, *best)));
        trace
    };
    let holds = standings.iter().map(|standing| standing.trials.made.len() as f64).chain([1.0]);
    let x = AxisPlan {
        holds: holds.collect(),
        ticks: TickChoice::Whole,
        ..AxisPlan::labelled("trial")
    };
    chart(standings, x, standings.iter().map(with_best).collect())
}

/// The dimensions of a search that draw `key`. There are several if it is nested in several choices.
fn dimensions_of<'a>(
    standing: &'a SearchStatus,
    key: &'a str,
) -> impl Iterator<Item = (usize, &'a SearchedParam)> {
    standing.trials.space.searched.iter().enumerate().filter(move |(_, param)| *param.key == *key)
}

/// A point for each scored trial in which `key` counts. With `names`, each value is placed by its
/// index among those, and added if it is new.
fn marks_against(
    standing: &SearchStatus,
    key: &str,
    mut names: Option<&mut Vec<String>>,
) -> Vec<Dot> {
    let trials = &standing.trials;
    let mut place = |value: Value| {
        let Some(names) = &mut names else { return value.as_f64() };
        let name = plain(&trials.expansion.resolver.recipe.shown(key, &value));
        let index = names.iter().position(|known| *known == name).unwrap_or(names.len());
        names.extend((index == names.len()).then_some(name));
        Some(index as f64)
    };
    for (_, param) in dimensions_of(standing, key) {
        if let Dimension::Unordered(cells) = param.dimension {
            // Choices appear in the declared order, whether or not they were tried.
            (0..cells).for_each(|index| _ = place(param.value(cube::centre(index, cells))));
        }
    }
    let mark = |(trial, score): (usize, f64)| {
        let position = &trials.made[trial].position;
        let (index, param) = dimensions_of(standing, key)
            .find(|(index, _)| trials.space.cube.is_active(*index, position))?;
        Some(Dot::exact((place(param.value(position[index]))?, score)))
    };
    standing.values().filter_map(mark).collect()
}

/// Draws a mark for each trial of the searches that search `key`.
pub(crate) fn against(catalog: &Catalog, standings: &[&SearchStatus], key: &str) -> Result<Chart> {
    let mut chosen = standings.to_vec();
    chosen.retain(|standing| dimensions_of(standing, key).next().is_some());
    let params = || chosen.iter().flat_map(|it| dimensions_of(it, key)).map(|(_, param)| param);
    let Some(first) = params().next() else {
        let keys =
            standings.iter().flat_map(|it| &it.trials.space.searched).map(|param| &param.key);
        return Err(Error::usage(format!("`{key}` is not searched")).help(hint(key, keys)));
    };
    let is_named = params().any(|param| matches!(param.dimension, Dimension::Unordered(_)));
    let mut names = Vec::new();
    let marks = |it: &&SearchStatus| {
        trace(catalog, it, "trials", marks_against(it, key, is_named.then_some(&mut names)))
    };
    let traces = chosen.iter().map(marks).collect();
    let suits_log = matches!(
        first.from,
        Distribution::LogUniform(..)
            | Distribution::Choice(Values::Logarithmic { first: 0.0.., .. })
    );
    let categories = names.into_iter().map(Caption::plain).collect();
    let x =
        AxisPlan { categories, suits_log, ..AxisPlan::labelled(labels_of(chosen[0]).heading(key)) };
    chart(&chosen, x, traces)
}
