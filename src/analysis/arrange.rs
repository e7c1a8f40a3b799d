//! Sorting observations into panels, cases and contenders, and reducing replicates to one result.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use rayon::prelude::*;

use super::names::{self, ContenderName};
use super::roles::{KeysByRole, Placement};
use super::study::{Cell, Contender, Design, KeyValues, Replicate, Study};
use crate::catalog::Catalog;
use crate::catalog::measure::Measurement;
use crate::catalog::observation::Observation;
use crate::error::{Error, Result};

/// No sweep has this many runs, so most pairs of a contender and a case would have none.
const MAX_CELLS: usize = 4 * crate::limits::RUNS;

type PlacedObservation<'a> = (&'a Observation<'a>, Placement);

/// What all panels know of the contenders, by their numbers.
struct Entrants<'a> {
    keys: Vec<(KeysByRole, &'a Observation<'a>)>,
    names: Vec<ContenderName>,
}

/// A study per panel, without baselines yet. Contenders that have no result are still in it.
pub(super) fn studies<'a>(
    catalog: &Catalog,
    observations: &[&'a Observation<'a>],
    design: &Arc<Design>,
) -> Result<Vec<Study<'a>>> {
    let positions = design.roles.positions(catalog, observations);
    let (mut panels, mut keys) = (Vec::<Vec<PlacedObservation<'a>>>::new(), Vec::new());
    for (observation, position) in observations.iter().copied().zip(positions) {
        if position.contender == keys.len() {
            keys.push((design.roles.divide(catalog, observation), observation));
        }
        if position.panel == panels.len() {
            panels.push(Vec::new());
        }
        panels[position.panel].push((observation, position));
    }
    let entrants = Entrants { names: names::give(catalog, &keys, &design.labels), keys };
    panels.into_par_iter().map(|placed| study(catalog, &placed, &entrants, design)).collect()
}

fn study<'a>(
    catalog: &Catalog,
    placed: &[PlacedObservation<'a>],
    entrants: &Entrants<'a>,
    design: &Arc<Design>,
) -> Result<Study<'a>> {
    let (mut examples, mut case_indices) = (Vec::new(), HashMap::new());
    let mut cells = BTreeMap::<usize, Vec<Cell<'a>>>::new();
    for (observation, position) in placed {
        cells.entry(position.contender).or_default();
        case_indices.entry(position.case).or_insert_with(|| {
            examples.push(*observation);
            examples.len() - 1
        });
    }
    require_room(cells.len(), examples.len())?;
    let empty = Cell { result: Measurement::Absent, replicates: Vec::new() };
    for cells in cells.values_mut() {
        cells.resize(examples.len(), empty.clone());
    }
    for &(observation, position) in placed {
        let cell = &mut cells.entry(position.contender).or_default()[case_indices[&position.case]];
        let result = design.metric.measure.of(observation, design.metric.better);
        // Most cells stay at one replicate, and there may be a million of them.
        cell.replicates.reserve_exact(usize::from(cell.replicates.is_empty()));
        cell.replicates.push(Replicate { observation, result });
    }
    let contender = |(number, mut cells): (usize, Vec<Cell<'a>>)| {
        cells.par_iter_mut().for_each(|cell| {
            merge_rows_of_a_run(&mut cell.replicates, design);
            cell.result = reduce(&cell.replicates, design);
        });
        let (keys, example) = &entrants.keys[number];
        let (name, params) = (entrants.names[number].clone(), keys.contender.clone());
        Contender { number, name, params, example, cells, baseline: None }
    };
    let divide = |example| design.roles.divide(catalog, example);
    let case = |example| KeyValues { params: divide(example).case, example };
    Ok(Study {
        design: Arc::clone(design),
        panel: KeyValues { params: divide(examples[0]).panel, example: examples[0] },
        cases: examples.into_par_iter().map(case).collect(),
        contenders: cells.into_iter().map(contender).collect(),
    })
}

fn require_room(contenders: usize, cases: usize) -> Result {
    if contenders.saturating_mul(cases) <= MAX_CELLS {
        return Ok(());
    }
    Err(Error::usage(format!(
        "these runs make {contenders} contenders and {cases} cases, but few of them meet"
    ))
    .help("add to `--on` every parameter that belongs to a case"))
}

/// Rows that one process repeats share its luck, so together they are one replicate.
fn merge_rows_of_a_run(replicates: &mut Vec<Replicate<'_>>, design: &Design) {
    let run = |replicate: &Replicate<'_>| &raw const replicate.observation.entry.name;
    if replicates.len() > 1 && replicates.iter().any(|replicate| replicate.observation.is_row()) {
        replicates.sort_by_key(run);
        let merged = |rows: &[Replicate<'_>]| reduce(rows, design);
        let runs = replicates.chunk_by(|left, right| run(left) == run(right));
        *replicates = runs.map(|rows| Replicate { result: merged(rows), ..rows[0] }).collect();
    }
}

/// The median or mean of the replicates that have a result, in which an unsolved one is infinitely bad.
fn reduce(replicates: &[Replicate<'_>], design: &Design) -> Measurement {
    if let [only] = replicates {
        return only.result;
    }
    let results = || replicates.iter().map(|replicate| replicate.result);
    let known = results().filter(|result| result.is_known());
    let worst = design.metric.better.worst();
    let values: Vec<_> = known.map(|result| result.value().unwrap_or(worst)).collect();
    (design.question.reduction.of(&values).map(Measurement::Solved))
        .or_else(|| results().find(|result| result.is_unsolved()))
        .or_else(|| results().find(|result| *result == Measurement::Pending))
        .or_else(|| results().next())
        .unwrap_or(Measurement::Absent)
}
