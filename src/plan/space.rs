//! A search's parameters as the sampler sees them: from values to positions in the unit cube, and back.

use serde_json::Value;

use super::points;
use crate::manifest::distribution::Distribution;
use crate::manifest::search::{Draw, Search};
use crate::params::axis::Axis;
use crate::params::{Key, Params, canonical, literal};
use crate::search::cube::{self, Dimension, Position};

pub(crate) struct Space {
    pub(crate) scales: Vec<Scale>,
    /// A value of each searched key that an override replaces, since labels spell those keys too.
    replaced: Params,
}

/// One searched parameter.
pub(crate) struct Scale {
    pub(crate) key: Key,
    pub(crate) dimension: Dimension,
    pub(super) is_prepared: bool,
    /// A list has each value once, and numbers in rising order.
    pub(crate) from: Distribution,
}

impl Scale {
    pub(super) fn new(Draw { key, from, is_prepared }: &Draw) -> Self {
        let mut from = from.clone();
        let is_ordered = match &mut from {
            Distribution::Choice(Axis::List(values)) => {
                let mut seen = std::collections::HashSet::new();
                values.retain(|value| seen.insert(canonical(value)));
                let are_numbers = values.iter().all(Value::is_number);
                if are_numbers {
                    values.sort_by(|left, right| number(left).total_cmp(&number(right)));
                }
                are_numbers
            }
            Distribution::Choice(Axis::Files(_)) => false,
            _ => true,
        };
        let dimension = match from.count() {
            None => Dimension::Continuous,
            Some(count) if is_ordered => Dimension::Ordered(count),
            Some(count) => Dimension::Unordered(count),
        };
        Self { key: key.clone(), dimension, is_prepared: *is_prepared, from }
    }

    pub(crate) fn value(&self, coordinate: f64) -> Value {
        let index = self.dimension.cells().map_or(0, |cells| cube::cell(coordinate, cells));
        points::value_at(&self.from, coordinate, index.into())
    }

    /// The value that `params` have and its coordinate, if that is one of this scale's.
    fn locate(&self, params: &Params) -> Option<(Value, f64)> {
        let value = params.lookup(&self.key)?;
        let within = |low: f64, high: f64| value.as_f64().filter(|it| (low..=high).contains(it));
        let index = match self.from {
            Distribution::Uniform(low, high) => {
                return within(low, high).map(|it| (it.into(), (it - low) / (high - low)));
            }
            Distribution::LogUniform(low, high) => {
                let share = |it: f64| libm::log(it / low) / libm::log(high / low);
                return within(low, high).map(|it| (it.into(), share(it)));
            }
            Distribution::Whole(low, high) => {
                let whole =
                    canonical(&value).parse().ok().filter(|it| (low..=high).contains(it))?;
                let index = u64::try_from(whole - low).ok()?;
                return Some((
                    literal::whole(whole)?,
                    cube::centre(index, self.dimension.cells()?),
                ));
            }
            Distribution::Choice(ref axis) => self.index_in(axis, &value, params)?,
        };
        let coordinate = cube::centre(index as u64, self.dimension.cells()?);
        Some((self.value(coordinate), coordinate))
    }

    fn index_in(&self, axis: &Axis, value: &Value, params: &Params) -> Option<usize> {
        let mut candidates = 0..axis.len();
        if !matches!(axis, Axis::List(_) | Axis::Files(_)) {
            // A generated axis may be long, but it only rises or only falls.
            let is_rising = number(&axis.get(0)) <= number(&axis.get(axis.len() - 1));
            while candidates.len() > 2 {
                let middle = candidates.start + candidates.len() / 2;
                if (number(&axis.get(middle)) < number(value)) == is_rising {
                    candidates.start = middle;
                } else {
                    candidates.end = middle + 1;
                }
            }
        }
        // A run may have more below the key than a table among the choices sets, so the fullest match counts.
        let matched = |index: usize| {
            let mut leaves = Params::default();
            points::set(&mut leaves, &self.key, axis.get(index));
            leaves.keys().all(|key| leaves.agrees(params, key)).then_some((leaves.len(), index))
        };
        candidates.filter_map(matched).max().map(|(_, index)| index)
    }
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

impl Space {
    pub(super) fn new(search: &Search, is_replaced: impl Fn(&str) -> bool) -> Self {
        let mut space = Self { scales: Vec::new(), replaced: Params::default() };
        for scale in search.draws.iter().map(Scale::new) {
            if is_replaced(&scale.key) {
                points::set(&mut space.replaced, &scale.key, scale.value(0.5));
            } else {
                space.scales.push(scale);
            }
        }
        space
    }

    pub(crate) fn dimensions(&self) -> Vec<Dimension> {
        self.scales.iter().map(|scale| scale.dimension).collect()
    }

    pub(crate) fn point(&self, position: &[f64]) -> Params {
        let mut point = self.replaced.clone();
        for (scale, coordinate) in self.scales.iter().zip(position) {
            points::set(&mut point, &scale.key, scale.value(*coordinate));
        }
        point
    }

    /// The point that a run with these parameters is at, unless it lies outside the space.
    pub(crate) fn locate(&self, params: &Params) -> Option<(Params, Position)> {
        let (mut point, mut position) = (self.replaced.clone(), Vec::new());
        for scale in &self.scales {
            let (value, coordinate) = scale.locate(params)?;
            points::set(&mut point, &scale.key, value);
            position.push(coordinate);
        }
        Some((point, position))
    }
}
