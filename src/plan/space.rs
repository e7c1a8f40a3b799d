//! A search's parameters as the sampler sees them: from values to positions in the unit cube, and back.

use std::cmp::Reverse;
use std::collections::HashSet;

use serde_json::{Map, Value};

use super::points;
use crate::manifest::distribution::Distribution;
use crate::manifest::search::{Draw, Search};
use crate::params::axis::Axis;
use crate::params::{Key, Params, canonical, is_within, literal};
use crate::search::cube::{self, Condition, Cube, Dimension, Position};

/// At most this many points are offered for one set of parameters.
const MOST_LOCATED: usize = 256;

/// The settings that a search may try.
#[derive(Default)]
pub(crate) struct Space {
    /// One for each dimension of the cube. A nested parameter comes after its choice.
    pub(crate) searched: Vec<SearchedParam>,
    pub(crate) cube: Cube,
    /// A value of each searched key that an override replaces, since labels spell those keys too.
    replaced: Params,
}

/// One searched parameter.
pub(crate) struct SearchedParam {
    pub(crate) key: Key,
    pub(crate) dimension: Dimension,
    pub(super) affects_build_or_needs: bool,
    /// A list has each value once, numbers in rising order, and tables without their nested draws.
    pub(crate) from: Distribution,
    /// The keys inside its choices that an override sets. They do not tell the choices apart.
    overridden: Vec<Key>,
}

impl SearchedParam {
    /// Returns the parameter and the draws nested in it, each with the cell of its choice.
    fn new<'a>(draw: &'a Draw, is_replaced: &dyn Fn(&str) -> bool) -> (Self, Vec<(u64, &'a Draw)>) {
        let (mut from, mut nested, mut overridden) = (draw.from.clone(), Vec::new(), Vec::new());
        let is_ordered = match &mut from {
            Distribution::Choice(Axis::List(values)) => {
                nested = distinct_choices(values, draw, is_replaced);
                for value in &*values {
                    let leaves = leaves(&draw.key, value.clone());
                    overridden.extend(leaves.keys().filter(|key| is_replaced(key)).cloned());
                }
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
        let (key, affects_build_or_needs) = (draw.key.clone(), draw.affects_build_or_needs);
        (Self { key, dimension, affects_build_or_needs, from, overridden }, nested)
    }

    pub(crate) fn value(&self, coordinate: f64) -> Value {
        let index = self.dimension.cells().map_or(0, |cells| cube::cell(coordinate, cells));
        points::value_at(&self.from, coordinate, index.into())
    }

    /// The values of this parameter that `params` agree with, each with its coordinate.
    fn locate(&self, params: &Params) -> Vec<(Value, f64)> {
        let Distribution::Choice(axis) = &self.from else {
            return Vec::from_iter(params.get(&self.key).and_then(|it| self.locate_number(it)));
        };
        let at = |index: usize| (axis.get(index), cube::centre(index as u64, axis.len() as u64));
        self.matching_choices(axis, params).into_iter().map(at).collect()
    }

    fn locate_number(&self, value: &Value) -> Option<(Value, f64)> {
        let within = |low: f64, high: f64| value.as_f64().filter(|it| (low..=high).contains(it));
        match self.from {
            Distribution::Uniform(low, high) => {
                within(low, high).map(|it| (it.into(), (it - low) / (high - low)))
            }
            Distribution::LogUniform(low, high) => {
                let share = |it: f64| libm::log(it / low) / libm::log(high / low);
                within(low, high).map(|it| (it.into(), share(it)))
            }
            Distribution::Whole(low, high) => {
                let whole = canonical(value).parse().ok().filter(|it| (low..=high).contains(it))?;
                let index = u64::try_from(whole - low).ok()?;
                Some((literal::whole(whole)?, cube::centre(index, self.dimension.cells()?)))
            }
            Distribution::Choice(_) => None,
        }
    }

    /// The indices of the choices that `params` agree with, those that set most keys first.
    /// Several tables can agree, since a run has more keys than its choice sets.
    fn matching_choices(&self, axis: &Axis, params: &Params) -> Vec<usize> {
        let mut candidates = 0..axis.len();
        if !matches!(axis, Axis::List(_) | Axis::Files(_)) {
            // A generated axis may be long, but it only rises or only falls.
            let value = params.get(&self.key).map_or(f64::NAN, number);
            let is_rising = number(&axis.get(0)) <= number(&axis.get(axis.len() - 1));
            while candidates.len() > 2 {
                let middle = candidates.start + candidates.len() / 2;
                if (number(&axis.get(middle)) < value) == is_rising {
                    candidates.start = middle;
                } else {
                    candidates.end = middle + 1;
                }
            }
        }
        let ranked = |index: usize| {
            let leaves = leaves(&self.key, axis.get(index));
            let agrees = |(key, value): (&Key, &Value)| {
                let is_empty_table = value.as_object().is_some_and(Map::is_empty);
                leaves.agrees(params, key) || is_empty_table || self.overridden.contains(key)
            };
            leaves.iter().all(agrees).then_some((Reverse(leaves.len()), index))
        };
        let mut matches: Vec<_> = candidates.filter_map(ranked).collect();
        matches.sort_unstable();
        matches.into_iter().map(|(_, index)| index).collect()
    }
}

/// Drops the repeated choices of `draw` from `values`, and takes the nested draws out of the
/// others. Returns those draws, each with the new index of its choice.
fn distinct_choices<'a>(
    values: &mut Vec<Value>,
    draw: &'a Draw,
    is_replaced: &dyn Fn(&str) -> bool,
) -> Vec<(u64, &'a Draw)> {
    let (mut seen, mut all_nested) = (HashSet::new(), Vec::new());
    for (index, value) in std::mem::take(values).into_iter().enumerate() {
        let own =
            draw.nested.iter().filter(|(choice, it)| *choice == index && !is_replaced(&it.key));
        let own: Vec<_> = own.map(|(_, nested)| nested).collect();
        if !own.is_empty() {
            let mut table = Params::from_nested(value);
            table.split_off(|key| own.iter().any(|nested| is_within(key, draw.inner_key(nested))));
            all_nested.extend(own.into_iter().map(|nested| (values.len() as u64, nested)));
            values.push(table.nested());
        } else if seen.insert(canonical(&value)) {
            values.push(value);
        }
    }
    all_nested
}

fn leaves(key: &Key, value: Value) -> Params {
    let mut leaves = Params::default();
    points::set(&mut leaves, key, value);
    leaves
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}

impl Space {
    /// Makes the space of `search`, without the keys that an override replaces.
    pub(super) fn new(search: &Search, is_replaced: &dyn Fn(&str) -> bool) -> Self {
        let mut space = Self::default();
        for draw in &search.draws {
            if is_replaced(&draw.key) {
                let value = SearchedParam::new(draw, is_replaced).0.value(0.5);
                points::set(&mut space.replaced, &draw.key, value);
            } else {
                space.add(draw, None, is_replaced);
            }
        }
        space
    }

    fn add(
        &mut self,
        draw: &Draw,
        condition: Option<Condition>,
        is_replaced: &dyn Fn(&str) -> bool,
    ) {
        let (parent, (param, nested)) =
            (self.searched.len(), SearchedParam::new(draw, is_replaced));
        self.cube.dimensions.push(param.dimension);
        self.cube.conditions.push(condition);
        self.searched.push(param);
        for (choice, draw) in nested {
            self.add(draw, Some(Condition { parent, choice }), is_replaced);
        }
    }

    /// The values of the parameters that count at `position`.
    pub(crate) fn point(&self, position: &[f64]) -> Params {
        let mut point = self.replaced.clone();
        for (index, param) in self.searched.iter().enumerate() {
            if self.cube.is_active(index, position) {
                points::set(&mut point, &param.key, param.value(position[index]));
            }
        }
        point
    }

    /// The points that a run with these parameters may have been made from. There is none if it
    /// lies outside the space, and there are several only where tables among the choices overlap.
    pub(crate) fn locate(&self, params: &Params) -> Vec<(Params, Position)> {
        let mut located = vec![(self.replaced.clone(), vec![0.5; self.searched.len()])];
        for (index, param) in self.searched.iter().enumerate() {
            let values = param.locate(params);
            let extend = |(point, position): (Params, Position)| {
                if !self.cube.is_active(index, &position) {
                    return vec![(point, position)];
                }
                let with = |(value, coordinate): &(Value, f64)| {
                    let (mut point, mut position) = (point.clone(), position.clone());
                    points::set(&mut point, &param.key, value.clone());
                    position[index] = *coordinate;
                    (point, position)
                };
                values.iter().map(with).collect()
            };
            located = located.into_iter().flat_map(extend).take(MOST_LOCATED).collect();
        }
        located.into_iter().map(|(point, position)| (point, self.cube.snap(position))).collect()
    }
}
