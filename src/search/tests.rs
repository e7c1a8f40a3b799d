//! Tests of the sampler on functions whose minimum is known.

use super::cube::Dimension::{self, Continuous, Ordered, Unordered};
use super::cube::{Condition, Cube, Random, cell};
use super::sampler::{Loss, ObservedTrial, propose};

fn search(
    space: &[Dimension],
    count: usize,
    loss: impl FnMut(&[f64]) -> Loss,
) -> Vec<ObservedTrial> {
    search_in(&Cube::flat(space), count, loss)
}

fn search_in(
    space: &Cube,
    count: usize,
    mut loss: impl FnMut(&[f64]) -> Loss,
) -> Vec<ObservedTrial> {
    let mut trials: Vec<ObservedTrial> = Vec::new();
    while trials.len() < count {
        let mut is_new = |position: &[f64]| trials.iter().all(|trial| trial.position != position);
        let Some(position) = propose(space, &trials, 7, &mut is_new) else { break };
        trials.push(ObservedTrial { loss: loss(&position), position });
    }
    trials
}

#[test]
fn it_finds_a_minimum_beside_a_region_that_fails() {
    let loss = |at: &[f64]| match cell(at[2], 3) {
        _ if at[0] > 0.8 => Loss::Bad,
        1 => Loss::Known((at[0] - 0.3).powi(2) + (at[1] - 0.6).powi(2)),
        _ => Loss::Known(0.2 + (at[0] - 0.3).powi(2) + (at[1] - 0.6).powi(2)),
    };
    let trials = search(&[Continuous, Continuous, Unordered(3)], 36, loss);
    // Random search gets this close once in thirty such searches.
    assert!(trials.iter().any(|trial| matches!(trial.loss, Loss::Known(loss) if loss < 1e-3)));
}

#[test]
fn a_small_space_is_tried_once_over() {
    assert_eq!(search(&[Ordered(5), Unordered(3)], 99, |at| Loss::Known(at[0])).len(), 15);
    assert_eq!(search(&[], 99, |_| Loss::Bad).len(), 1);
}

#[test]
fn trials_under_way_keep_the_next_ones_apart() {
    let mut trials = search(&[Continuous; 2], 7, |at| Loss::Known((at[0] - 0.4).abs() + at[1]));
    for _ in 0..4 {
        let position = propose(&Cube::flat(&[Continuous; 2]), &trials, 7, &mut |_| true).unwrap();
        let gap = |other: &[f64]| (other[0] - position[0]).hypot(other[1] - position[1]);
        assert!(trials[7..].iter().all(|trial| gap(&trial.position) > 0.01));
        trials.push(ObservedTrial { position, loss: Loss::UnderWay });
    }
}

#[test]
fn ties_and_extreme_losses_leave_proposals_inside_the_space() {
    for losses in [[1.0, 1.0], [f64::MIN, f64::MAX], [0.0, 5e-324], [1e-300, 1e300]] {
        let loss = |at: &[f64]| Loss::Known(losses[usize::from(at[0] > 0.5)]);
        let trials = search(&[Continuous; 2], 16, loss);
        let coordinates = trials.iter().flat_map(|trial| &trial.position);
        assert_eq!(coordinates.filter(|at| (0.0..=1.0).contains(*at)).count(), 32, "{losses:?}");
    }
}

fn bowl(at: &[f64]) -> f64 {
    at.iter().zip([0.3, 0.6, 0.4]).map(|(at, best)| (at - best).powi(2)).sum()
}

/// The lowest loss of 40 trials in three dimensions.
fn lowest(mut loss: impl FnMut(&[f64]) -> f64) -> f64 {
    let mut lowest = f64::INFINITY;
    search(&[Continuous; 3], 40, |at| {
        let loss = loss(at);
        lowest = lowest.min(loss);
        Loss::Known(loss)
    });
    lowest
}

#[test]
fn a_diverged_region_costs_little_whatever_its_loss() {
    for diverged in [100.0, 1e9, 1e300] {
        let found = lowest(|at| if at[0] > 0.5 { diverged * (1.0 + at[1]) } else { bowl(at) });
        assert!(found < 1e-5, "{found} beside {diverged}");
    }
}

#[test]
fn outliers_that_strike_anywhere_cost_little() {
    for size in [0.5, 1e6] {
        let mut random = Random::new(1, 0);
        let found = lowest(|at| bowl(at) + if random.unit() < 0.15 { size } else { 0.0 });
        assert!(found < 1e-4, "{found} with outliers of {size}");
    }
}

#[test]
fn a_dimension_makes_new_positions_only_under_its_choice() {
    let under = |parent, choice| Some(Condition { parent, choice });
    let cube = Cube {
        dimensions: vec![Unordered(3), Unordered(2), Ordered(4), Ordered(5)],
        conditions: vec![None, under(0, 1), under(1, 1), under(0, 2)],
    };
    assert_eq!(cube.positions(11).map(|all| all.len()), Some(1 + (1 + 4) + 5));
    assert_eq!(cube.positions(10), None);
    assert_eq!(search_in(&cube, 99, |at| Loss::Known(at.iter().sum())).len(), 11);
}
