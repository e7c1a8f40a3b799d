//! The functions to minimise, on the unit cube. `with_optuna.py` has the same ones.

use std::f64::consts::PI;

use crate::search::cube::Dimension::{self, Continuous, Ordered, Unordered};
use crate::search::cube::{Condition, Cube, Random, cell};

pub(crate) struct Function {
    pub(crate) name: &'static str,
    pub(crate) cube: Cube,
    pub(crate) value: fn(&[f64]) -> f64,
    /// Draws what is added to the value that the sampler sees.
    pub(crate) noise: fn(&mut Random) -> f64,
}

pub(crate) fn all() -> Vec<Function> {
    let exact = |name, cube, value| Function { name, cube, value, noise: |_| 0.0 };
    let continuous = |count| Cube::flat(&vec![Continuous; count]);
    vec![
        exact("branin", continuous(2), branin as fn(&[f64]) -> f64),
        exact("hartmann6", continuous(6), hartmann),
        exact("rosenbrock4", continuous(4), rosenbrock),
        Function { noise: bell_noise, ..exact("noisy-hartmann6", continuous(6), hartmann) },
        exact("mixed", Cube::flat(&MIXED), mixed),
        exact("diverged", continuous(4), diverged),
        exact("plateau", continuous(4), plateau),
        Function { noise: outliers, ..exact("outliers", Cube::flat(&MIXED), mixed) },
        Function { noise: heavy_tail, ..exact("heavy-tail", continuous(6), hartmann) },
        exact("conditional", optimisers(), conditional),
    ]
}

fn bell_noise(random: &mut Random) -> f64 {
    0.2 * random.bell()
}

/// Makes 15% of the trials worse by anything from 1 to a million, wherever they lie.
fn outliers(random: &mut Random) -> f64 {
    if random.unit() < 0.15 { libm::pow(10.0, 6.0 * random.unit()) } else { 0.0 }
}

/// The size of a Cauchy draw, as when other work on the machine delays a timed run.
fn heavy_tail(random: &mut Random) -> f64 {
    0.05 * libm::tan(PI / 2.0 * random.unit())
}

fn branin(unit: &[f64]) -> f64 {
    let (x, y) = (15.0 * unit[0] - 5.0, 15.0 * unit[1]);
    let valley = y - 5.1 / (4.0 * PI * PI) * x * x + 5.0 / PI * x - 6.0;
    valley * valley + 10.0 * (1.0 - 1.0 / (8.0 * PI)) * libm::cos(x) + 10.0
}

pub(crate) fn hartmann(unit: &[f64]) -> f64 {
    const WELLS: [(f64, [f64; 6], [f64; 6]); 4] = [
        (1.0, [10., 3., 17., 3.5, 1.7, 8.], [0.1312, 0.1696, 0.5569, 0.0124, 0.8283, 0.5886]),
        (1.2, [0.05, 10., 17., 0.1, 8., 14.], [0.2329, 0.4135, 0.8307, 0.3736, 0.1004, 0.9991]),
        (3.0, [3., 3.5, 1.7, 10., 17., 8.], [0.2348, 0.1451, 0.3522, 0.2883, 0.3047, 0.6650]),
        (3.2, [17., 8., 0.05, 10., 0.1, 14.], [0.4047, 0.8828, 0.8732, 0.5743, 0.1091, 0.0381]),
    ];
    let well = |(depth, steepness, centre): &(f64, [f64; 6], [f64; 6])| {
        let distance: f64 = (0..6).map(|i| steepness[i] * square(unit[i] - centre[i])).sum();
        -depth * libm::exp(-distance)
    };
    WELLS.iter().map(well).sum()
}

fn rosenbrock(unit: &[f64]) -> f64 {
    let x: Vec<_> = unit.iter().map(|unit| 4.0 * unit - 2.0).collect();
    x.windows(2).map(|pair| 100.0 * square(pair[1] - square(pair[0])) + square(1.0 - pair[0])).sum()
}

/// A rate from 1e-5 to 1e-1, 1 to 12 layers, one of four optimisers, and a dropout.
pub(crate) const MIXED: [Dimension; 4] = [Continuous, Ordered(12), Unordered(4), Continuous];

/// Shaped like a validation loss, whose best rate depends on the optimiser and the depth. The minimum is 0.
pub(crate) fn mixed(unit: &[f64]) -> f64 {
    let (log_rate, layers) = (4.0 * unit[0] - 5.0, (cell(unit[1], 12) + 1) as f64);
    let (best_rate, handicap) = match cell(unit[2], 4) {
        0 => (-1.5, 0.15),
        1 => (-3.0, 0.0),
        2 => (-3.5, 0.05),
        _ => (-2.2, 0.3),
    };
    let miss = log_rate - best_rate + 0.1 * (layers - 7.0);
    handicap + libm::log1p(square(miss)) + 0.01 * square(layers - 7.0) + square(unit[3] - 0.3)
}

fn bowl(unit: &[f64], centre: &[f64]) -> f64 {
    unit.iter().zip(centre).map(|(at, best)| square(at - best)).sum()
}

/// A bowl, one half of which has diverged. The minimum is 0.
fn diverged(unit: &[f64]) -> f64 {
    if unit[0] > 0.5 { 1e9 } else { bowl(unit, &[0.3, 0.6, 0.4, 0.7]) }
}

/// Most settings learn nothing, and just beyond the best rate the loss explodes. The minimum is 0.
fn plateau(unit: &[f64]) -> f64 {
    let beyond = unit[0] + 0.2 * unit[1] - 0.8;
    if beyond > 0.0 {
        libm::pow(10.0, 2.0 + 40.0 * beyond)
    } else {
        (4.0 * bowl(unit, &[0.62, 0.4, 0.3, 0.7])).min(1.0)
    }
}

/// A rate and one of three optimisers. The second has a momentum, and the third two betas and a warm-up.
fn optimisers() -> Cube {
    let under = |choice| Some(Condition { parent: 1, choice });
    Cube {
        dimensions: vec![Continuous, Unordered(3), Continuous, Continuous, Continuous, Ordered(10)],
        conditions: vec![None, None, under(1), under(2), under(2), under(2)],
    }
}

/// The optimiser with the most parameters is the best, but only once they are tuned. The minimum is 0.
fn conditional(unit: &[f64]) -> f64 {
    let (rate, momentum, warmup) = (unit[0], unit[2], cell(unit[5], 10) as f64);
    match cell(unit[1], 3) {
        0 => 0.2 + 3.0 * square(rate - 0.8),
        1 => 0.1 + 3.0 * square(rate - 0.9 + 0.4 * momentum) + square(momentum - 0.8),
        _ => {
            3.0 * square(rate - 0.35)
                + bowl(&unit[3..5], &[0.7, 0.2])
                + 0.005 * square(warmup - 6.0)
        }
    }
}

fn square(value: f64) -> f64 {
    value * value
}
