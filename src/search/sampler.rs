//! Proposes where to try next, as a function of the seed and the trials so far.
//!
//! The first trials are spread over the space. After them, proposals take turns between a model of
//! the whole space and one of the best trial's surroundings, as in Diouane et al., "TREGO" (2023).
//! Either model holds a bounded number of trials, so a proposal costs no more in a long search.

use super::cube::{Cube, Dimension, Position, Random};
use super::divergence::mark_diverged;
use super::process::{FITTED, TrainingPoint};
use super::surrogate::Surrogate;

/// A model predicts from at most this many trials.
const MODELLED: usize = 96;
/// This many candidates are drawn for a proposal.
const CANDIDATES: usize = 240;
/// This many of the best candidates are then improved, each by `CLIMBING_STEPS` random steps.
const CLIMBERS: usize = 3;
const CLIMBING_STEPS: usize = 70;
/// A space that is too large to go through counts as used up when this many draws are ruled out.
const LAST_DRAWS: usize = 100_000;

/// How a trial went.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Loss {
    UnderWay,
    /// The trial has ended, but its result does not count.
    Unknown,
    /// The trial failed, or gave no number.
    Bad,
    /// The trial has this finite loss. Lower is better.
    Known(f64),
}

/// A trial as the sampler sees it.
pub(crate) struct ObservedTrial {
    pub(crate) position: Position,
    pub(crate) loss: Loss,
}

/// Whether a position may be tried: it is new, and no rule forbids it.
pub(crate) type IsOpen<'a> = &'a mut dyn FnMut(&[f64]) -> bool;

/// Proposes the next trial, or returns `None` if no open position is left. The `observations` are
/// in the order of their trials.
pub(crate) fn propose(
    cube: &Cube,
    observations: &[ObservedTrial],
    seed: u64,
    is_open: IsOpen<'_>,
) -> Option<Position> {
    let turn = observations.len();
    let mut sampler = Sampler { cube, random: Random::new(seed, turn as u64 + 1), is_open };
    let opening = (2 * cube.dimensions.len() + 2).clamp(6, 12);
    let ended = samples(cube, observations);
    let chosen = if turn < opening {
        Some(latin(cube, seed, turn, opening)).filter(|position| (sampler.is_open)(position))
    } else if ended.len() < 4 {
        None
    } else {
        sampler.by_model(ended, observations, turn >= 2 * opening && turn % 2 == 1)
    };
    chosen.or_else(|| sampler.far_from(observations)).or_else(|| sampler.any())
}

/// Returns row `turn` of a Latin hypercube, whose `rows` spread evenly over every dimension.
fn latin(cube: &Cube, seed: u64, turn: usize, rows: usize) -> Position {
    let mut random = Random::new(seed, 0);
    let coordinate = |_| {
        let mut strata: Vec<_> = (0..rows).map(|row| row as f64 + random.unit()).collect();
        random.shuffle(&mut strata);
        strata[turn] / rows as f64
    };
    cube.snap(cube.dimensions.iter().map(coordinate).collect())
}

/// The ended trials, best first, with an infinite loss for each that failed or diverged. Trials
/// that all tie tell nothing, and give no samples.
fn samples<'a>(cube: &Cube, observations: &'a [ObservedTrial]) -> Vec<TrainingPoint<'a>> {
    let sample = |ObservedTrial { position, loss }: &'a ObservedTrial| match loss {
        Loss::UnderWay | Loss::Unknown => None,
        Loss::Bad => Some((position.as_slice(), f64::INFINITY)),
        Loss::Known(loss) => Some((position.as_slice(), *loss)),
    };
    let mut samples: Vec<_> = observations.iter().filter_map(sample).collect();
    samples.sort_by(|left, right| left.1.total_cmp(&right.1));
    if samples.first().zip(samples.last()).is_none_or(|(best, worst)| worst.1 <= best.1) {
        return Vec::new();
    }
    mark_diverged(cube, &mut samples);
    samples
}

struct Sampler<'a, 'b> {
    cube: &'a Cube,
    random: Random,
    is_open: IsOpen<'b>,
}

/// The lowest and the highest coordinate that a candidate may have in each dimension.
type Bounds = Vec<(f64, f64)>;

impl Sampler<'_, '_> {
    fn draw(&mut self) -> Position {
        self.cube.snap(self.random.coordinates(self.cube))
    }

    /// Proposes by a model of the whole space or, if `is_local`, of the best trial's surroundings.
    fn by_model(
        &mut self,
        mut samples: Vec<TrainingPoint<'_>>,
        observations: &[ObservedTrial],
        is_local: bool,
    ) -> Option<Position> {
        let mut leaders: Vec<_> = samples.iter().take(4).map(|(position, _)| *position).collect();
        let best = leaders[0];
        let mut region = vec![(0.0, 1.0); self.cube.dimensions.len()];
        if is_local {
            samples.sort_by_cached_key(|(position, _)| {
                self.cube.squared_distance(position, best).to_bits()
            });
            samples.truncate((samples.len() * 2 / 3).clamp(4, FITTED));
            region = self.around(best, &samples[..samples.len().div_ceil(2)]);
            leaders.truncate(1);
        } else if samples.len() > FITTED {
            self.random.shuffle(&mut samples[FITTED / 4..]);
            samples.truncate(MODELLED);
        }
        let widths: Vec<_> = region.iter().map(|(low, high)| high - low).collect();
        let mut model = Surrogate::new(&self.cube.dimensions, &samples, &widths);
        let under_way = observations.iter().rev().filter(|trial| trial.loss == Loss::UnderWay);
        under_way.take(MODELLED).for_each(|trial| model.rule_out(&trial.position));
        self.best_candidate(&model, &region, &leaders)
    }

    /// A box around `best` that is about as wide as its `neighbours` lie apart.
    fn around(&self, best: &[f64], neighbours: &[TrainingPoint<'_>]) -> Bounds {
        let ends = |(index, dimension): (usize, &Dimension)| {
            let gaps = neighbours.iter().map(|(position, _)| (position[index] - best[index]).abs());
            let least = match dimension {
                Dimension::Continuous => 1e-4,
                Dimension::Ordered(cells) => 1.4 / *cells as f64,
                Dimension::Unordered(_) => 1.0,
            };
            let reach = (gaps.sum::<f64>() * 1.5 / neighbours.len() as f64).max(least);
            ((best[index] - reach).max(0.0), (best[index] + reach).min(1.0))
        };
        self.cube.dimensions.iter().enumerate().map(ends).collect()
    }

    /// Moves `from` in some dimensions, by about `stride` times the width of the region.
    fn step(&mut self, from: &[f64], region: &Bounds, stride: f64) -> Position {
        let mut position = from.to_vec();
        let active: Vec<_> =
            (0..from.len()).filter(|index| self.cube.is_active(*index, from)).collect();
        let sure_to_move = active[self.random.below(active.len())];
        let share = self.random.unit().min(8.0 / from.len() as f64);
        for (index, (dimension, (low, high))) in self.cube.dimensions.iter().zip(region).enumerate()
        {
            if index != sure_to_move && self.random.unit() > share {
                continue;
            }
            let least = dimension.cells().map_or(0.0, |cells| 0.7 / cells as f64);
            let moved = match dimension {
                Dimension::Unordered(_) if index == sure_to_move => self.random.unit(),
                Dimension::Unordered(_) => continue,
                _ => from[index] + self.random.bell() * (stride * (high - low)).max(least),
            };
            position[index] = moved.clamp(*low, *high);
        }
        self.cube.snap(position)
    }

    /// Looks for the open position with the highest expected improvement, among random ones and
    /// those near the `leaders`.
    fn best_candidate(
        &mut self,
        model: &Surrogate<'_>,
        region: &Bounds,
        leaders: &[&[f64]],
    ) -> Option<Position> {
        let mut candidates = Vec::with_capacity(CANDIDATES);
        for index in 0..CANDIDATES {
            let position = if index % 2 == 0 {
                let inside = |(low, high): &(f64, f64)| low + self.random.unit() * (high - low);
                self.cube.snap(region.iter().map(inside).collect())
            } else {
                let stride = 0.4 * libm::exp(-4.0 * self.random.unit());
                self.step(leaders[index / 2 % leaders.len()], region, stride)
            };
            candidates.push((model.log_expected_improvement(&position), position));
        }
        candidates.sort_by(|left, right| right.0.total_cmp(&left.0));
        candidates.dedup_by(|left, right| left.1 == right.1);
        let open = candidates.into_iter().filter(|(_, position)| (self.is_open)(position));
        let mut climbers: Vec<_> = open.take(CLIMBERS).collect();
        for (gain, position) in &mut climbers {
            let mut stride: f64 = 0.05;
            for _ in 0..CLIMBING_STEPS {
                let next = self.step(position, region, stride);
                let next_gain = model.log_expected_improvement(&next);
                if next_gain > *gain && (self.is_open)(&next) {
                    (*gain, *position, stride) = (next_gain, next, (stride * 1.5).min(0.3));
                } else {
                    stride *= 0.88;
                }
            }
        }
        climbers.into_iter().max_by(|left, right| left.0.total_cmp(&right.0)).map(|best| best.1)
    }

    /// Draws a few open positions, and returns the one that is furthest from the latest trials.
    fn far_from(&mut self, observations: &[ObservedTrial]) -> Option<Position> {
        let mut draws: Vec<_> = (0..8).map(|_| self.draw()).collect();
        draws.retain(|position| (self.is_open)(position));
        draws.into_iter().max_by_key(|draw| {
            let latest = observations.iter().rev().take(MODELLED);
            latest.map(|trial| self.cube.squared_distance(draw, &trial.position).to_bits()).min()
        })
    }

    /// Finds any open position. A small space is gone through, so that its last one is found too.
    fn any(&mut self) -> Option<Position> {
        if let Some(mut positions) = self.cube.positions(LAST_DRAWS) {
            self.random.shuffle(&mut positions);
            return positions.into_iter().find(|position| (self.is_open)(position));
        }
        (0..LAST_DRAWS).find_map(|_| Some(self.draw()).filter(|position| (self.is_open)(position)))
    }
}
